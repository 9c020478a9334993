"""Drawing and editing objects in a project: each edit changes only its own objects."""

import json
import random

import numpy as np
import pytest
from pycocotools.coco import COCO

import seglab
from seglab.core.run_lengths import RunLengths
from seglab.export.plan import Choices, plan_for_file
from seglab.project import object_edits as edits
from seglab.project.class_edits import add_class, set_locked
from seglab.project.importing_objects import import_objects, objects_for_file
from seglab.project.overlaps import whole_of
from seglab.project.project import Project, first_classes
from seglab.project.solving import Labelling, objects_of
from seglab.project.teaching import LessonCache
from tests.projects import opened, paint, patch, solved, state
from tests.scenes import cells, save_cells, save_village

IDS = cells()[1]


class Work:
    """A project of one file."""

    def __init__(self, path):
        self.file = opened(path)
        self.data = self.file.source.read()
        self.project = Project([self.file], first_classes(self.data.scene))

    @property
    def objects(self):
        labels = self.file.labels
        return labels and objects_of(Labelling(labels), self.project.inputs(self.file), self.data.scene)

    def start_from(self, labels):
        self.project.import_layer(self.file, "start", RunLengths.of(labels.astype(np.uint16)))
        solved(self.project)

    def edit(self, change, *arguments):
        return change(self.project, self.file, self.objects, *arguments)

    def draw(self, rows, columns):
        object_id = self.edit(edits.draw_object, box(rows, columns), 2)
        if self.file.labels is None:
            solved(self.project)
        return object_id

    def wholes(self):
        objects = self.objects
        return {one: (objects.class_of(one), whole_of(objects, one).tolist()) for one in objects.row_ids.tolist()}

    def exported(self, path):
        plan = plan_for_file(self.project, path, Choices(format="coco"))
        plan.write(plan.items[0], self.data, LessonCache())
        coco = COCO(path)
        return {one["id"]: np.flatnonzero(coco.annToMask(one)).tolist() for one in coco.anns.values()}


def box(rows, columns):
    return np.flatnonzero(patch(1, rows, columns))


@pytest.fixture
def work(tmp_path):
    save_cells(tmp_path / "cells.png")
    return Work(tmp_path / "cells.png")


def random_edit(work, dice, areas):
    """Make an edit, and return what all the objects should then be."""
    wanted, area = work.wholes(), areas()
    one, other = dice.sample(sorted(wanted), 2)
    class_id, whole = wanted[one]
    if not work.objects.can_overlap:
        area = area[work.objects.ids[area] == 0]
    match dice.choice(["draw", "add", "cut", "split", "class", *["join", "delete"] * (len(wanted) > 3)]):
        case "draw" if len(area):
            wanted[work.edit(edits.draw_object, area, 2)] = 2, area.tolist()
        case "add":
            wanted[one] = class_id, np.union1d(whole, area).tolist()
            work.edit(edits.reshape_object, one, np.array(wanted[one][1]))
        case "cut":
            wanted[one] = class_id, whole[len(whole) // 3 :]
            work.edit(edits.reshape_object, one, np.array(wanted[one][1]))
        case "split" if len(whole) > 9:
            work.edit(edits.split_objects, {one: np.arange(len(whole)) < len(whole) // 3})
            (new,) = work.wholes().keys() - wanted.keys()
            wanted |= {one: (class_id, whole[len(whole) // 3 :]), new: (class_id, whole[: len(whole) // 3])}
        case "class":
            work.edit(edits.reclassify_objects, [one], 3)
            wanted[one] = 3, whole
        case "join":
            kept = work.edit(edits.join_objects, [one, other])
            class_id = wanted[kept][0]
            wanted[kept] = class_id, np.union1d(wanted.pop(one)[1], wanted.pop(other)[1]).tolist()
        case "delete":
            work.edit(edits.delete_objects, [one])
            del wanted[one]
    return wanted


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["image", "cloud"])
def test_an_edit_changes_only_its_objects_and_undo_restores_everything(work, tmp_path, kind, seed):
    dice, labels = random.Random(seed), 1 + (IDS > 0)
    if kind == "cloud":
        labels, _ = save_village(tmp_path / "village.laz")
        work = Work(tmp_path / "village.laz")
        edits.set_rule(work.project, 1, is_counted=False)

    def area():
        top, left = dice.randrange(100), dice.randrange(140)
        if kind == "cloud":
            return np.arange(top * 50, top * 50 + left)
        return box((top, top + dice.randint(3, 70)), (left, left + dice.randint(3, 70)))

    add_class(work.project)
    edits.set_rule(work.project, 2, split=True)
    work.start_from(labels)
    history, states = work.project.history, {}
    for _ in range(25):
        depth = len(history.undoable)
        states[depth] = state(work.project), work.wholes(), work.objects.ids.tobytes(), work.file.object_extras
        assert random_edit(work, dice, area) == work.wholes()
        assert len(history.undoable) <= depth + 1
    if kind == "image":
        assert work.exported(tmp_path / "a.json") == {one: whole for one, (_, whole) in work.wholes().items()}
    for depth, expected in reversed(states.items()):
        while len(history.undoable) > depth:
            history.undo()
        assert (state(work.project), work.wholes(), work.objects.ids.tobytes(), work.file.object_extras) == expected


def test_drawn_objects_stay_whole_with_find_off_and_through_solves_and_imports(work, tmp_path):
    edits.set_rule(work.project, 2, is_counted=False)
    shapes = [((10, 50), (10, 50)), ((10, 50), (50, 70)), ((20, 30), (20, 30)), ((20, 30), (20, 30))]
    wanted = {work.draw(*shape): box(*shape).tolist() for shape in shapes}
    paint(work.project, work.file, patch(1, (110, 113), (5, 60)) + patch(2, (84, 87), (86, 92)))
    solved(work.project)
    assert work.exported(tmp_path / "a.json") == wanted
    annotation = {"id": 1, "image_id": 1, "category_id": 2, "bbox": [40, 40, 40, 40]}
    content = {"images": [{"id": 1, "file_name": "cells.png"}], "annotations": [annotation]}
    (tmp_path / "theirs.json").write_text(json.dumps(content))
    import_objects(work.project, objects_for_file(tmp_path / "theirs.json", work.file.source, work.data), "start")
    solved(work.project)
    shown = [whole for _, whole in work.wholes().values()]
    assert sorted(shown) == sorted([*wanted.values(), box((40, 80), (40, 80)).tolist()])
    work.project.clear("Remove imported labels", work.file, ("start",))
    solved(work.project)
    assert sorted(work.exported(tmp_path / "b.json").values()) == sorted(wanted.values())


def test_strokes_among_made_objects_do_not_flood_the_file(work):
    work.draw((5, 35), (10, 40))
    for marks in (patch(2, (23, 26), (76, 84)), patch(3, (27, 30), (131, 139))):
        paint(work.project, work.file, marks)
        labels = solved(work.project)
        assert (labels[marks > 0] == marks.max()).all() and np.mean(labels == 1) > 0.8


def test_a_stroke_beside_a_made_object_does_not_flood_a_cloud(tmp_path):
    truth, _ = save_village(tmp_path / "village.laz")
    work, things = Work(tmp_path / "village.laz"), np.flatnonzero(truth > 1)
    work.edit(edits.draw_object, things[:50], 2)
    work.project.paint(work.file, things[-5:], 2)
    assert np.mean(solved(work.project)[truth == 1] == 2) < 0.05


def test_a_locked_object_is_neither_edited_nor_holed(work):
    locked = work.draw((10, 50), (10, 50))
    set_locked(work.project, 2, True)
    before = work.wholes()
    for change in ((edits.reshape_object, locked, box((10, 20), (10, 50))), (edits.delete_objects, [locked])):
        with pytest.raises(seglab.InputError, match="locked"):
            work.edit(*change)
    small = box((45, 55), (45, 55))
    new = work.edit(edits.draw_object, small, add_class(work.project).id)
    assert work.wholes() == before | {new: (3, small.tolist())} and np.sum(work.objects.ids == locked) == 1600


def test_lifting_the_done_mark_renumbers_nothing(work):
    work.start_from(1 + (IDS > 0))
    work.edit(edits.join_objects, [1, 2])
    before = work.wholes()
    work.project.set_done(work.file, True, work.objects.runs)
    with pytest.raises(seglab.InputError, match="done"):
        work.edit(edits.delete_objects, [3])
    work.project.set_done(work.file, False)
    assert work.wholes() == before


def test_specks_are_no_objects_except_in_a_file_that_was_done_with_them(work):
    labels = 1 + (IDS > 0)
    labels[0, :3] = 2
    work.start_from(labels)
    work.project.set_done(work.file, True)
    assert len(work.objects) == len(seglab.find_objects(work.data.scene, labels, [2], min_size=None)) == 5
    work.file.object_extras = {}
    assert len(work.objects) == len(seglab.find_objects(work.data.scene, labels, [2])) == 6
