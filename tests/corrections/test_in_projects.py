"""Fixes as edits to a project, and the places that are worth checking."""

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import seglab
from seglab.base.marks import Painted
from seglab.corrections.doubts import doubtful_places
from seglab.corrections.patches import patch_under
from seglab.project.class_edits import merge_class, set_locked
from seglab.project.fixing import apply_fix, correction_for
from seglab.project.inputs import Status
from seglab.project.storage import read_project, save_project
from tests.projects import paint, patch, pictures, solved, state, stored
from tests.scenes import delivered, partition_of

NONE = np.empty(0, int)


def erase_the_stroke_on_the_square(project, truth):
    with project.step("Erase"), project.labels_keep_up(project.files):
        project.paint(project.current, np.flatnonzero(truth == 3), 0)


def fix(project, stroke, file=None):
    file = file or project.current
    scene = file.source.read().scene
    project.include([int(stroke.max())])
    dab = Painted.of(stroke.ravel().astype(np.uint16), scene)
    correction = correction_for(project, file, scene, stored(file).ravel(), dab, None)
    found = patch_under(correction, dab.elements).elements
    apply_fix(project, "Fix", file, correction.class_id, dab.elements, found)


@settings(max_examples=10, suppress_health_check=list(HealthCheck))
@given(seed=st.integers(0, 10**6))
def test_undo_restores_every_label_and_redo_brings_the_fixes_back(tmp_path_factory, seed):
    project, _ = pictures(tmp_path_factory.mktemp("work"), "a")
    random, states = np.random.default_rng(seed), [state(project)]
    for _ in range(4):
        row, column = random.integers(0, 110, 2)
        fix(project, patch(random.integers(1, 4), (row, row + 5), (column, column + 5)))
        states.append(state(project))
        assert project.inputs(project.current).status is Status.PAINTED
    for expected in states[-2::-1]:
        project.history.undo()
        assert state(project) == expected
    while project.history.redo():
        pass
    assert state(project) == states[-1]


def test_a_fix_is_saved_and_outlives_later_solves_and_merges(tmp_path):
    project, (truth,) = pictures(tmp_path, "a")
    erase_the_stroke_on_the_square(project, truth)
    fix(project, patch(4, (44, 49), (112, 117)))
    fixed = stored(project.current) == 4
    assert fixed.sum() > 200 and (truth[fixed] == 3).all()
    save_project(project, tmp_path / "p.seglab")
    again = read_project(tmp_path / "p.seglab")
    assert state(again) == state(project) and again.inputs(again.current).is_current
    paint(again, again.current, patch(1, (110, 114), (10, 60)))
    assert np.array_equal(solved(again) == 4, fixed)
    merge_class(again, 4, 2)
    assert again.current.runs("dabs").ids == {2} and (solved(again)[fixed] == 2).all()


def test_a_fix_leaves_locks_hidden_classes_and_touch_ups_made_by_hand(tmp_path):
    project, (truth,) = pictures(tmp_path, "a")
    erase_the_stroke_on_the_square(project, truth)
    by_hand = patch(3, (38, 44), (96, 140))
    paint(project, project.current, by_hand, touch_up=True)
    before, file = stored(project.current), project.current
    dab = Painted(np.array([60 * 160 + 112]), np.array([2], np.uint16))
    correction = correction_for(project, file, file.source.read().scene, before.ravel(), dab, None)
    assert np.array_equal(correction.may_change(np.flatnonzero(before == 3)), by_hand[before == 3] == 0)
    for protect in (lambda: set_locked(project, 3, True), lambda: project.assign("", project, hidden=frozenset({3}))):
        protect()
        correction = correction_for(project, file, file.source.read().scene, before.ravel(), dab, None)
        assert not correction.may_change(np.flatnonzero(before == 3)).any()
        project.history.undo()


def test_a_dab_on_a_wrong_touch_up_mends_all_of_it(tmp_path):
    project, (truth,) = pictures(tmp_path, "a")
    paint(project, project.current, patch(2, (90, 110), (100, 130)), touch_up=True)
    fix(project, patch(1, (98, 103), (112, 117)))
    assert np.mean(stored(project.current)[90:110, 100:130] == truth[90:110, 100:130]) > 0.95


def test_the_dab_teaches_other_files_until_it_is_erased(tmp_path):
    project, truths = pictures(tmp_path, "ab")
    first, second = project.files
    erase_the_stroke_on_the_square(project, truths[0])
    solved(project)
    assert 3 not in solved(project, second)
    fix(project, patch(3, (55, 65), (113, 123)))
    assert np.mean(solved(project, second)[truths[1] == 3] == 3) > 0.8
    with project.stroke("Erase", first):
        project.paint(first, np.arange(truths[0].size), 0)
    assert first.runs("dabs") is None and first.runs("patches") is None


def test_the_first_doubt_is_the_gap_between_two_strokes_on_a_blank():
    image, seeds = seglab.Image(np.zeros((100, 300))), np.zeros((100, 300), int)
    seeds[:, 10], seeds[:, 290] = 1, 2
    result = seglab.segment(image, seeds)
    first, *_ = doubtful_places(partition_of(image), result.labels, result.confidence, NONE)
    assert 120 < first % 300 < 180


def test_doubts_come_largest_first_and_a_checked_one_does_not_come_again():
    image, confidence = seglab.Image(np.zeros((100, 300))), np.ones((100, 300), np.float32)
    for left, side in ((10, 15), (100, 60), (220, 30)):
        confidence[20 : 20 + side, left : left + side] = 0.4
    labels = np.ones(image.shape, np.uint16)
    places = doubtful_places(partition_of(image), labels, confidence, NONE)
    assert [place % 300 // 100 for place in places] == [1, 2, 0]
    assert doubtful_places(partition_of(image), labels, confidence, np.array([50 * 300 + 130])) == places[1:]


def test_in_delivered_labels_the_first_doubt_is_the_roof_that_is_called_a_tree():
    xyz, truth, labels = delivered()
    first, *_ = doubtful_places(partition_of(seglab.Cloud(xyz)), labels, None, NONE)
    assert labels[first] != truth[first]
