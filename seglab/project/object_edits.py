"""Making, reshaping, splitting, joining, deleting and reclassifying objects. Each is one undo step.

An object that is edited becomes a touch-up, which is what keeps it as it is through later solves. The others are
settled as they are, so that they are not divided or numbered afresh until the labels or the rules change.
"""

import dataclasses
from collections.abc import Collection, Mapping

import numpy as np

from seglab.core.arrays import Array, distinct
from seglab.core.errors import InputError
from seglab.core.run_lengths import RunLengths
from seglab.objects.finding import NO_OBJECT, usual_rule
from seglab.objects.objects import FOUND, Objects
from seglab.project.file import ProjectFile
from seglab.project.overlaps import Stacked, stacked, whole_of
from seglab.project.project import Project
from seglab.project.solving import finding_digest

# The rest of a found object becomes background if it is smaller than this share of the object made from it.
_FRINGE = 0.25
_NONE = np.empty(0, np.int64)


def free_to_take(objects: Objects | None, clicked: Array, elements: Array) -> Array:
    """Return those of `elements` that are in no object, or in an automatically found one that was clicked."""
    if objects is None:
        return elements
    ids = objects.ids.ravel()
    # With only a box, the object that holds most of the selection counts as clicked.
    held, counts = np.unique(ids[elements], return_counts=True)
    open_ids = set((ids[clicked] if len(clicked) else held[counts == counts.max(initial=0)]).tolist())
    return np.asarray(elements[np.isin(ids[elements], [0, *(open_ids - objects.made_ids)])])


def free_to_add(file: ProjectFile, objects: Objects | None, elements: Array, class_id: int) -> Array:
    """Return those of `elements` that can be added to an object of a class.

    A point is in only one object, so it is taken from none but a found one of another class, which is mislabelled.
    """
    is_free = file.layers["frozen"].at(elements) == 0
    if objects is None:
        return np.asarray(elements[is_free])
    ids = objects.ids.ravel()[elements]
    if objects.can_overlap:
        return np.asarray(elements[is_free | (ids > 0)])
    gives_way = (objects.labels[elements] != class_id) & ~np.isin(ids, list(objects.made_ids))
    return np.asarray(elements[is_free & ((ids == 0) | gives_way)])


def make_object(project: Project, file: ProjectFile, objects: Objects | None, elements: Array, class_id: int) -> int:
    """Make these elements one object of a class, taking them from any found objects, and return its id."""
    (object_id,) = _new_ids(file, objects, 1)
    outlines = {object_id: elements}
    if objects is not None:
        losers = set(np.unique(objects.ids.ravel()[elements]).tolist()) - {0}
        if len(np.setdiff1d(objects.elements_of(losers), elements, assume_unique=True)) < _FRINGE * len(elements):
            outlines |= dict.fromkeys(losers, _NONE)
    _apply(project, "Make object", file, objects, outlines, {object_id: class_id}, overlapping=False)
    return object_id


def draw_object(project: Project, file: ProjectFile, objects: Objects | None, elements: Array, class_id: int) -> int:
    """Make these elements one object of a class, which may overlap others, and return its id."""
    (object_id,) = _new_ids(file, objects, 1)
    _apply(project, "Draw object", file, objects, {object_id: elements}, {object_id: class_id})
    return object_id


def reshape_object(project: Project, file: ProjectFile, objects: Objects, object_id: int, elements: Array) -> None:
    """Make these sorted elements the whole of an object. With none, it is deleted."""
    before = whole_of(objects, object_id)
    if not np.array_equal(before, elements):
        title = "Add to object" if len(elements) > len(before) else "Cut from object"
        _apply(project, title, file, objects, {object_id: elements}, {})


def split_objects(project: Project, file: ProjectFile, objects: Objects, pieces: dict[int, Array]) -> None:
    """Split objects. `pieces` numbers the whole of each one by piece, and the largest piece keeps the id."""
    new_ids = iter(_new_ids(file, objects, sum(len(np.unique(numbers)) for numbers in pieces.values())))
    outlines, class_ids = {}, {}
    for object_id, numbers in pieces.items():
        whole = whole_of(objects, object_id)
        _, ranks, sizes = np.unique(numbers, return_inverse=True, return_counts=True)
        for rank in range(len(sizes)):
            piece_id = object_id if rank == sizes.argmax() else next(new_ids)
            outlines[piece_id], class_ids[piece_id] = whole[ranks == rank], objects.class_of(object_id)
    _apply(project, "Split object", file, objects, outlines, class_ids)


def join_objects(project: Project, file: ProjectFile, objects: Objects, object_ids: Collection[int]) -> int:
    """Give these objects the id and the class of the largest, and return that id."""
    if len(object_ids) < 2:
        raise InputError("choose two objects or more to join")
    wholes = {one: whole_of(objects, one) for one in object_ids}
    largest = max(wholes, key=lambda one: len(wholes[one]))
    outlines = dict.fromkeys(wholes, _NONE) | {largest: distinct(np.concatenate(list(wholes.values())))}
    _apply(project, "Join objects", file, objects, outlines, {})
    return largest


def delete_objects(project: Project, file: ProjectFile, objects: Objects, object_ids: Collection[int]) -> None:
    """Make these objects background. With no such class they keep their class, but are no longer objects."""
    _apply(project, "Delete objects", file, objects, dict.fromkeys(object_ids, _NONE), {})


def reclassify_objects(
    project: Project, file: ProjectFile, objects: Objects, object_ids: Collection[int], class_id: int
) -> None:
    """Give these objects a class. A background class has no objects, so that deletes them."""
    if class_id == project.background_id:
        delete_objects(project, file, objects, object_ids)
        return
    outlines = {one: whole_of(objects, one) for one in object_ids}
    _apply(project, "Reclassify objects", file, objects, outlines, dict.fromkeys(object_ids, class_id))


def set_rule(project: Project, class_id: int, **changes: bool | int | None) -> None:
    rules = {**project.object_rules, class_id: dataclasses.replace(project.rule_of(class_id), **changes)}  # type: ignore[arg-type]
    if rules[class_id] == usual_rule(project.class_of(class_id)):
        del rules[class_id]
    project.assign("Change how objects are found", project, object_rules=rules)


def _apply(
    project: Project,
    title: str,
    file: ProjectFile,
    objects: Objects | None,
    outlines: Mapping[int, Array],
    class_ids: Mapping[int, int],
    *,
    overlapping: bool = True,
) -> None:
    """Give some objects new outlines, and those in `class_ids` a class. Nothing is changed if that is refused."""
    file.check_editable()
    frozen = file.layers["frozen"]
    if objects is None:
        change = Stacked(_NONE, outlines, {})
    else:
        change = stacked(objects, outlines, frozen, overlapping=overlapping and objects.can_overlap)
    placed = np.concatenate([_NONE, *change.visible.values()])
    if frozen.at(placed).any() or frozen.at(change.freed).any():
        raise InputError("that lies in a locked class; unlock it first")
    new_classes = {one: objects.class_of(one) for one in change.visible.keys() - class_ids.keys()} if objects else {}
    new_classes |= class_ids
    sizes = [len(elements) for elements in change.visible.values()]
    ids = _runs(placed, np.repeat(list(change.visible), sizes), frozen.size)
    freed = _runs(change.freed, np.full(len(change.freed), NO_OBJECT), frozen.size)
    # A deleted object keeps its id on the background, so that later solves leave no rim of it.
    deleted = objects.runs.only(outlines.keys() - change.visible.keys()).where_empty(ids) if objects else freed
    with project.step(title, file):
        with project.stroke(title, file, touch_up=True):
            classes = np.repeat([new_classes[one] for one in change.visible], sizes)
            for class_id in set(new_classes.values()):
                project.paint(file, np.sort(placed[classes == class_id]), class_id, touch_up=True)
            if project.background_id:
                project.paint(file, change.freed, project.background_id, touch_up=True)
        edited = {*outlines, *change.visible}
        made = file.made_objects and _without(file.made_objects, edited).where_empty(freed)
        extras = {one: own for one, own in file.object_extras.items() if one not in edited} | dict(change.extras)
        made = ids.over((deleted if project.background_id else freed).over(made))
        project.assign("", file, made_objects=made, object_extras=extras)
        if objects is not None:
            _settle(project, file, ids.over(objects.runs.where_empty(freed)))


def _settle(project: Project, file: ProjectFile, ids: RunLengths) -> None:
    """Keep these as all the file's objects, for as long as nothing that they are found from changes."""
    if file.labels:
        project.assign("", file, settled_objects=ids)
        record = {"digest": finding_digest(file.labels, project.inputs(file))}
        project.assign("", file, object_extras={**file.object_extras, FOUND: record})


def _runs(elements: Array, ids: Array, size: int) -> RunLengths:
    order = np.argsort(elements, kind="stable")
    return RunLengths.sparse(elements[order], ids[order].astype(np.uint32), size)


def _without(runs: RunLengths, object_ids: Collection[int]) -> RunLengths:
    return runs.where_empty(runs.only(object_ids))


def _new_ids(file: ProjectFile, objects: Objects | None, count: int) -> list[int]:
    """Return the lowest `count` object ids that are free."""
    used = np.concatenate([objects.row_ids if objects else [], file.made_objects.values if file.made_objects else []])
    used = np.unique(np.append(used, list(file.object_extras)).astype(np.int64))
    return list(np.setdiff1d(np.arange(1, len(used) * 2 + count + 1), np.append(used, used & 0xFFFF))[:count].tolist())
