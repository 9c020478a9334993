"""When a file's labels change, and when they do not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import seglab
from seglab.core.arrays import running_count
from seglab.core.run_lengths import RunLengths
from seglab.export.plan import plan_for_file, plan_for_files
from seglab.project import history
from seglab.project.class_edits import add_class, delete_class, merge_class, set_background, set_locked
from seglab.project.inputs import Renewal, Status
from seglab.project.layer import Layer
from seglab.project.project import Project
from seglab.project.setting_edits import set_option
from seglab.project.solving import confidence_of, labelling_of
from seglab.project.storage import read_project, save_project
from seglab.project.teaching import LessonCache
from tests.projects import opened, paint, patch, pictures, prepared, solved, state, stored
from tests.scenes import accuracy, picture, save_picture

SQUARE_AS_DISC = patch(2, (50, 70), (105, 130))


@pytest.fixture
def project(tmp_path):
    """Of which a is painted, b is a corrected prediction, and c is predicted."""
    project, _ = pictures(tmp_path / "in")
    _, second, third = project.files
    prepared(project, second)
    paint(project, second, patch(1, (110, 114), (20, 60)))
    prepared(project, second)
    prepared(project, third)
    return project


def labelling(project, file, renewal=Renewal.PREDICTIONS):
    return labelling_of(project.inputs(file, renewal), file.source.read(), LessonCache())


def statuses(project):
    return [project.inputs(file).status for file in project.files]


def test_only_a_prediction_follows_the_other_files(project):
    first, second, third = project.files
    before = stored(second), stored(third)
    project.clear("Clear", first, ["seeds"])
    project.set_follows(first, False)
    paint(project, first, np.array([0, 1, 3, 2])[picture()[2]])
    solved(project, first)
    assert statuses(project) == [Status.PAINTED, Status.OUT_OF_DATE, Status.PREDICTED]
    kept = labelling(project, second)
    assert np.array_equal(kept.labels, before[0].ravel()) and "out of date" in kept.notes[0]
    assert accuracy(labelling(project, third).labels, before[1].ravel()) < 0.85
    assert accuracy(labelling(project, second, Renewal.ASKED).labels, before[0].ravel()) < 0.85


def test_a_done_file_takes_no_edit_and_no_labels(project):
    first, second, _ = project.files
    project.set_done(second, True)
    before = state(project)[0][1]
    edits = [
        lambda: paint(project, second, SQUARE_AS_DISC),
        lambda: project.clear("Clear", second, ["seeds"]),
        lambda: project.import_layer(second, "start", first.labels.runs),
        lambda: project.set_sizes(second, {2: 0.5}),
        lambda: project.set_follows(second, False),
    ]
    for edit in edits:
        with pytest.raises(seglab.InputError, match=r"b\.png is marked as done"):
            edit()
    set_option(project, "smoothness", 90)
    project.store(second, first.labels, asked=True)
    assert state(project)[0][1] == before and not labelling(project, second, Renewal.ASKED).renewed


def test_a_class_painted_elsewhere_later_comes_only_when_invited(project):
    _, second, third = project.files
    paint(project, third, patch(4, (50, 66), (105, 130)))
    assert 4 not in solved(project, second)
    project.set_invited(second, 4, True)
    project.set_invited(second, 3, False)
    assert set(np.unique(solved(project, second))) == {1, 2, 4}


def test_class_sizes_belong_to_one_file(project):
    first, _, third = project.files
    project.set_sizes(first, {2: (0.4, 0.5)})
    assert np.mean(solved(project, first) == 2) >= 0.4 and np.mean(solved(project, third) == 2) < 0.15


def test_a_lesson_is_learned_again_after_new_strokes(project):
    first, _, third = project.files
    cache = LessonCache()
    assert 4 not in solved(project, third, cache)
    paint(project, first, patch(4, (40, 80), (98, 138)))
    assert solved(project, third, cache)[54, 118] == 4


def test_a_touch_up_changes_only_what_it_covers_even_in_labels_that_are_out_of_date(project):
    second = project.files[1]
    set_option(project, "smoothness", 90)
    before = stored(second)
    paint(project, second, SQUARE_AS_DISC, touch_up=True)
    assert np.array_equal(stored(second), np.where(SQUARE_AS_DISC, 2, before))
    assert not project.inputs(second).is_edited and not project.inputs(second).is_current


@pytest.mark.parametrize("background", [False, True])
def test_a_mask_drawn_by_hand_is_exported(tmp_path, background):
    save_picture(tmp_path / "a.png")
    project = Project([opened(tmp_path / "a.png")])
    set_background(project, 1, background)
    paint(project, project.current, SQUARE_AS_DISC, touch_up=True)
    plan = plan_for_file(project, tmp_path / "mask.png")
    plan.write(plan.items[0], project.current.source.read(), LessonCache())
    assert np.array_equal(Image.open(tmp_path / "mask.png"), np.where(SQUARE_AS_DISC, 2, int(background)))


@pytest.mark.parametrize("done", [False, True])
def test_changed_data_is_told_of_and_solved_again_unless_done(project, done):
    first = project.current
    project.set_done(first, done)
    before = stored(first)
    truth, _ = save_picture(first.path, shift=15)
    outcome = labelling(project, first, Renewal.NONE)
    assert "a.png has changed" in outcome.notes[0]
    assert accuracy(outcome.labels, (before if done else truth).ravel()) > 0.995
    assert "a.png has changed" in " ".join(labelling(project, project.files[2], Renewal.ASKED).notes)


def test_a_prediction_made_while_a_painted_file_is_gone_says_so_and_does_not_last(project):
    _, second, third = project.files
    second.path.unlink()
    solved(project, third)
    assert "b.png were not learned from" in third.labels.notes[0] and not project.inputs(third).is_current


def test_stored_labels_that_the_solver_would_not_give_have_low_confidence(project):
    first = project.current
    first.labels = first.labels.with_runs(RunLengths.of(np.where(SQUARE_AS_DISC, 2, stored(first)).astype(np.uint16)))
    confidence = confidence_of(labelling(project, first), project.inputs(first), first.source.read(), LessonCache())
    altered = SQUARE_AS_DISC.ravel() > 0
    assert confidence[altered].max() <= 0.5 and np.median(confidence[~altered]) > 0.9


def test_a_plan_is_not_reached_by_later_edits(project, tmp_path):
    first, _, third = project.files
    expected, third.labels = stored(third), None
    plan = plan_for_files(project, [third], tmp_path / "out")
    paint(project, first, patch(4, (40, 80), (98, 138)))
    plan.write(plan.items[0], third.source.read(), LessonCache())
    assert np.array_equal(Image.open(tmp_path / "out/c.png"), expected)


def test_export_all_never_replaces_an_input_nor_a_file_that_the_user_has_not_agreed_to(project, tmp_path):
    data = project.current.source.read()
    plan = plan_for_files(project, project.files, tmp_path / "in")
    with pytest.raises(seglab.InputError, match="input itself"):
        plan.replacing(plan.paths()).write(plan.items[0], data, LessonCache())
    (tmp_path / "out").mkdir()
    (tmp_path / "out/a.png").write_text("old")
    plan = plan_for_files(project, project.files, tmp_path / "out")
    assert plan.existing() == [tmp_path / "out/a.png"] and len(plan.paths()) == 3
    allowed = plan.replacing(plan.existing())
    (tmp_path / "out/a.png").write_text("corrected since")
    for refused in (plan, allowed):
        with pytest.raises(seglab.InputError, match="in the way"):
            refused.write(plan.items[0], data, LessonCache())


def test_a_new_edit_ends_redo(project):
    paint(project, project.current, SQUARE_AS_DISC)
    project.history.undo()
    add_class(project)
    assert project.history.redo() is None and not project.current.layers["seeds"].array()[52 * 160 + 106]


def test_undo_keeps_labels_that_could_not_be_made_again_and_may_drop_those_that_could(project, tmp_path, monkeypatch):
    monkeypatch.setattr(history, "_KEPT_LABEL_BYTES", 0)
    save_project(project, tmp_path / "p.seglab")
    project = read_project(tmp_path / "p.seglab")
    saved = project.current.labels
    for marks in (SQUARE_AS_DISC, patch(3, (100, 104), (0, 50))):
        paint(project, project.current, marks)
        solved(project)
    project.history.undo()
    assert project.inputs(project.current).is_edited
    project.history.undo()
    assert project.current.labels is saved


EDITS = [
    lambda project, n: paint(project, project.files[0], patch(n % 3 + 1, (n, n + 3), (0, n))),
    lambda project, n: paint(project, project.files[-1], patch(1, (n, n + 3), (0, n)), touch_up=True),
    lambda project, n: project.paint(project.files[0], np.arange(n, 150 * n), 0),
    lambda project, n: add_class(project),
    lambda project, n: delete_class(project, n % 4 + 1),
    lambda project, n: project.classes and merge_class(project, n % 4 + 5, project.classes[0].id),
    lambda project, n: len(project.classes) > 1 and merge_class(project, project.classes[-1].id, project.classes[0].id),
    lambda project, n: set_locked(project, n % 3 + 1, bool(n % 2)),
    lambda project, n: project.define("Rename", [seglab.LabelClass(1, str(n))]),
    lambda project, n: set_option(project, "smoothness", n),
    lambda project, n: project.clear("Clear", project.files[0], ["seeds"]),
    lambda project, n: len(project.files) > 1 and project.remove_files([project.files[n % 2]]),
    lambda project, n: project.files[0].release(),
]


@given(st.lists(st.tuples(st.sampled_from(EDITS), st.integers(1, 99)), max_size=12))
def test_undo_and_redo_retrace_any_edits(project, edits):
    project = project.copy()
    states = [state(project)]
    for edit, number in edits:
        edit(project, number)
        assert len(project.history.undoable) in (len(states) - 1, len(states))
        states[len(project.history.undoable) :] = [state(project)]
    for expected in states[-2::-1]:
        assert project.history.undo() and state(project) == expected
    for expected in states[1:]:
        assert project.history.redo() and state(project) == expected


@given(st.lists(st.tuples(st.sets(st.integers(0, 29), min_size=1), st.integers(0, 2), st.booleans()), max_size=8))
def test_a_layers_runs_are_always_those_of_a_plain_array(strokes):
    layer, plain = Layer(30), np.zeros(30, np.uint16)
    for elements, class_id, packs in strokes:
        layer.paint(np.array(list(elements)), class_id)
        plain[list(elements)] = class_id
        if packs:
            layer.release()
    runs = layer.runs()
    assert (runs and runs.digest) == (RunLengths.of(plain).digest if plain.any() else None)


@pytest.mark.parametrize("longest", [3, 900_000])
def test_run_lengths_of_a_large_array_expand_to_it(longest):
    random = np.random.default_rng(0)
    count = 4_000_000 // longest
    labels = np.repeat(random.integers(0, 4, count).astype(np.uint16), random.integers(1, longest, count))
    assert np.array_equal(RunLengths.of(labels).expanded(), labels)
    assert np.array_equal(running_count(labels > 0), np.cumsum(labels > 0))
