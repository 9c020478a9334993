"""Merging, deleting, locking and loading classes, and the classes that presets and regions go to."""

import itertools

import laspy
import numpy as np
import pytest

import seglab
from seglab import LabelClass
from seglab.core.classes import CLASS_PRESETS
from seglab.core.run_lengths import RunLengths
from seglab.export.plan import plan_for_file
from seglab.project.class_edits import (
    add_class,
    classes_renamed_by,
    delete_class,
    load_classes,
    merge_class,
    set_locked,
)
from seglab.project.inputs import Renewal, Status
from seglab.project.project import Project
from seglab.project.setting_edits import set_option, set_preset, set_regions, set_solver
from seglab.project.teaching import LessonCache
from tests.projects import opened, paint, patch, pictures, prepared, solved, stored
from tests.scenes import HOUSE, TREE, accuracy, save_picture, save_village

ASPRS = CLASS_PRESETS["ASPRS"]
GERMAN_ASPRS = tuple(LabelClass(*row) for row in ((2, "Boden"), (5, "Bäume"), (6, "Gebäude"), (9, "Wasser")))


@pytest.fixture
def photos(tmp_path):
    project, truths = pictures(tmp_path)
    for file, truth in zip(project.files, truths):
        prepared(project, file)
        project.import_layer(file, "truth", RunLengths.of(truth.astype(np.uint16)))
    paint(project, project.files[1], patch(3, (55, 59), (110, 125)))
    prepared(project, project.files[1])
    project.set_done(project.files[2], True)
    return project


def test_a_merge_reaches_the_strokes_labels_and_truth_of_every_file_and_leaves_none_out_of_date(photos):
    before = [stored(file) for file in photos.files]
    merge_class(photos, 3, into=2)
    for file, labels in zip(photos.files, before):
        assert np.array_equal(stored(file), np.minimum(labels, 2)) and file.class_ids() == {1, 2}
    assert [photos.inputs(file).status for file in photos.files] == [Status.PAINTED, Status.PAINTED, Status.DONE]


def test_what_is_merged_into_a_locked_class_is_locked_with_it(photos):
    objects = stored(photos.current) > 1
    set_locked(photos, 2, True)
    merge_class(photos, 3, into=2)
    assert np.array_equal(solved(photos) == 2, objects)


def test_a_deleted_class_is_unlabelled_until_a_file_is_solved_again(photos):
    first, _, done = photos.files
    before = stored(done)
    delete_class(photos, 3)
    assert np.array_equal(stored(done), before * (before < 3)) and photos.inputs(first).is_edited
    assert set(np.unique(solved(photos))) == {1, 2}


def test_deleting_an_unused_class_or_locking_one_puts_nothing_out_of_date(photos):
    delete_class(photos, add_class(photos).id)
    set_locked(photos, 2, True)
    assert all(photos.inputs(file).is_current for file in photos.files[:2])


def test_a_locked_class_keeps_its_extent_and_counts_towards_the_whole(photos):
    extent = stored(photos.current) == 2
    set_locked(photos, 2, True)
    paint(photos, photos.current, patch(3, (60, 61), (0, 160)))
    photos.set_sizes(photos.current, {3: (0.4, 0.4)})
    labels = solved(photos)
    assert np.array_equal(labels == 2, extent) and np.mean(labels == 3) == 0.4


def test_new_classes_repeat_no_colour_and_no_code():
    project = Project.blank()
    set_preset(project, "ladar")
    for _ in range(20):
        add_class(project)
    colours = [np.array(entry.rgb) for entry in project.classes]
    assert min(np.linalg.norm(first - second) for first, second in itertools.combinations(colours, 2)) > 40
    assert len({entry.export_code for entry in project.classes}) == 23


@pytest.mark.parametrize(("rename", "expected"), [(True, "Ground"), (False, "Car")])
def test_a_table_that_gives_a_named_classs_id_to_another(photos, rename, expected):
    photos.define("Rename", [LabelClass(2, "Car")])
    assert [(own.name, other.name) for own, other in classes_renamed_by(photos, ASPRS)] == [("Car", "Ground")]
    load_classes(photos, ASPRS, rename=rename)
    assert all(photos.class_of(int(stored(file)[62, 45])).name == expected for file in photos.files)
    assert len({entry.export_code for entry in photos.classes}) == len(photos.classes)


def test_a_table_that_has_a_class_under_another_id_takes_its_strokes_there(photos):
    photos.define("Rename", [LabelClass(2, "water")])
    load_classes(photos, ASPRS)
    assert stored(photos.current)[60, 45] == solved(photos)[60, 45] == 9


@pytest.fixture
def scan(tmp_path):
    truth, seeds = save_village(tmp_path / "a.laz")
    return Project([opened(tmp_path / "a.laz")], (LabelClass(1), LabelClass(2))), truth, seeds


def las_codes(project, renewal=Renewal.ASKED):
    path = project.current.path.with_name("out.las")
    plan = plan_for_file(project, path, renewal=renewal).replacing([path])
    plan.write(plan.items[0], project.current.source.read(), LessonCache())
    return np.array(laspy.read(path).classification)


@pytest.mark.parametrize("table", [ASPRS, GERMAN_ASPRS])
@pytest.mark.parametrize("table_first", [True, False])
def test_the_preset_and_the_asprs_table_in_either_order(scan, table, table_first):
    project, truth, _ = scan
    load_classes(project, table if table_first else project.classes)
    set_preset(project, "ladar")
    solved(project)
    load_classes(project, table)
    assert project.classes == table and project.inputs(project.current).is_current
    for renewal in (Renewal.NONE, Renewal.ASKED):
        assert accuracy(las_codes(project, renewal), np.array([0, 2, 5, 6])[truth]) > 0.99


def test_the_library_saves_a_presets_result_under_the_callers_table(scan, tmp_path):
    scene = seglab.load(tmp_path / "a.laz")
    seglab.save(tmp_path / "out.las", scene, seglab.segment(scene, preset="ladar"), classes=ASPRS)
    assert accuracy(laspy.read(tmp_path / "out.las").classification, np.array([0, 2, 5, 6])[scan[1]]) > 0.99


@pytest.mark.parametrize(
    ("edit", "codes"),
    [
        (lambda project: delete_class(project, TREE), [2, 0, 6]),
        (lambda project: merge_class(project, TREE, HOUSE), [2, 6, 6]),
        (lambda project: merge_class(project, HOUSE, add_class(project).id), [2, 5, 4]),
    ],
)
def test_a_role_follows_its_class_through_a_merge_and_is_unlabelled_without_one(scan, edit, codes):
    project, truth, _ = scan
    set_preset(project, "ladar")
    solved(project)
    edit(project)
    set_option(project, "smoothness", 1.1)
    for renewal in (Renewal.NONE, Renewal.ASKED):
        assert accuracy(las_codes(project, renewal), np.array([0, *codes])[truth]) > 0.99


@pytest.mark.parametrize("name", ["", "Car"])
def test_turning_the_preset_on_changes_no_strokes_class(scan, name):
    project, truth, seeds = scan
    project.define("Rename", [LabelClass(2, name)])
    paint(project, project.current, 2 * (seeds == HOUSE))
    set_preset(project, "ladar")
    assert project.current.runs("seeds").ids == {2} and project.class_of(2).name == (name or "Class 2")
    codes = las_codes(project)
    assert set(codes[seeds == HOUSE]).isdisjoint({2, 5, 6}) and np.mean(codes[truth == TREE] == 5) > 0.98


def test_merged_regions_stay_merged_until_another_number_is_asked_for(tmp_path):
    truth, _ = save_picture(tmp_path / "a.png")
    save_picture(tmp_path / "b.png", seed=1)
    project = Project([opened(tmp_path / "a.png"), opened(tmp_path / "b.png")])
    set_solver(project, "potts")
    set_regions(project, 3)
    assert accuracy(solved(project), truth) > 0.99
    merge_class(project, 2, into=3)
    set_option(project, "smoothness", 2)
    paint(project, project.current, patch(1, (4, 8), (20, 60)))
    assert accuracy(solved(project), np.array([0, 1, 3, 3])[truth]) > 0.99
    assert set(np.unique(solved(project, project.files[1]))) == {1, 3}
    set_regions(project, 3)
    assert accuracy(solved(project), truth) > 0.99


def test_a_lock_beats_a_touch_up_in_a_file_that_has_no_strokes(tmp_path):
    save_picture(tmp_path / "a.png")
    project, locked = Project([opened(tmp_path / "a.png")]), patch(2, (10, 30), (10, 30))
    paint(project, project.current, locked, touch_up=True)
    solved(project)
    set_locked(project, 2, True)
    with project.step("Touch up"):
        project.include([3])
        project.replace_layer(
            project.current, "touch_ups", RunLengths.of(patch(3, (20, 40), (20, 40)).astype(np.uint16))
        )
    labels = solved(project)
    assert np.array_equal(labels == 2, locked == 2) and np.count_nonzero(labels == 3) == 300
