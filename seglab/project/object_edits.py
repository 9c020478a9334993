"""Making, splitting, joining, deleting and reclassifying objects. Each is one undo step.

An object that is edited becomes a touch-up, which is what keeps it as it is through later solves.
"""

import dataclasses
from collections.abc import Collection

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.run_lengths import RunLengths
from seglab.io.annotations.outlines import uncovered
from seglab.objects.finding import NO_OBJECT, usual_rule
from seglab.objects.objects import Objects
from seglab.project.file import ProjectFile
from seglab.project.project import Project

# The rest of a found object becomes background if it is smaller than this share of the object made from it.
_FRINGE = 0.25


def free_to_take(file: ProjectFile, objects: Objects | None, clicked: Array, elements: Array) -> Array:
    """Return those of `elements` that are in no object, or in an automatically found one that was clicked."""
    if objects is None:
        return elements
    ids = objects.ids.ravel()
    # With only a box, the object that holds most of the selection counts as clicked.
    held, counts = np.unique(ids[elements], return_counts=True)
    open_ids = np.setdiff1d(
        ids[clicked] if len(clicked) else held[counts == counts.max(initial=0)],
        file.made_objects.values if file.made_objects else [],
    )
    return np.asarray(elements[np.isin(ids[elements], [0, *open_ids])])


def make_object(project: Project, file: ProjectFile, objects: Objects | None, elements: Array, class_id: int) -> int:
    """Make these elements one object of a class, and return its id."""
    (object_id,) = _new_ids(file, objects, 1)
    background = project.background_id
    with project.stroke("Make object", file, touch_up=True):
        if objects is not None and background:
            rest = np.setdiff1d(objects.elements_of(np.unique(objects.ids.ravel()[elements]).tolist()), elements)
            if len(rest) < _FRINGE * len(elements):
                project.paint(file, rest, background, touch_up=True)
        _fix(project, file, elements, object_id, class_id)
    return object_id


def split_objects(project: Project, file: ProjectFile, objects: Objects, pieces: dict[int, Array]) -> None:
    """Split objects. `pieces` numbers each one's elements by piece, and the largest piece keeps the id."""
    new_ids = iter(_new_ids(file, objects, sum(len(np.unique(numbers)) for numbers in pieces.values())))
    with project.stroke("Split object", file, touch_up=True):
        for object_id, numbers in pieces.items():
            _, ranks, sizes = np.unique(numbers, return_inverse=True, return_counts=True)
            ids = np.array([object_id if rank == sizes.argmax() else next(new_ids) for rank in range(len(sizes))])
            _fix(project, file, objects.elements_of([object_id]), ids[ranks], objects.class_of(object_id))
        _forget_extras(project, file, pieces)


def join_objects(project: Project, file: ProjectFile, objects: Objects, object_ids: Collection[int]) -> int:
    """Give these objects the id and the class of the largest, and return that id."""
    if len(object_ids) < 2:
        raise InputError("choose two objects or more to join")
    largest = max(object_ids, key=lambda one: objects.sizes[np.searchsorted(objects.row_ids, one)])
    with project.stroke("Join objects", file, touch_up=True):
        _fix(project, file, objects.elements_of(object_ids), largest, objects.class_of(largest))
        _forget_extras(project, file, set(object_ids) - {largest})
    return largest


def delete_objects(project: Project, file: ProjectFile, objects: Objects, object_ids: Collection[int]) -> None:
    """Make these objects background. With no such class they keep their class, but are no longer objects."""
    elements, background = objects.elements_of(object_ids), project.background_id
    with project.stroke("Delete objects", file, touch_up=True):
        if background:
            _fix(project, file, elements, objects.ids.ravel()[elements], background)
        else:
            _check_unlocked(file, elements)
            _write(project, file, elements, NO_OBJECT)
        _forget_extras(project, file, object_ids)
        _uncover(project, file, objects, elements)


def _uncover(project: Project, file: ProjectFile, objects: Objects, freed: Array) -> None:
    """Give freed pixels back to the imported objects that lay under them, the smallest first."""
    covered = [one for one, extras in file.object_extras.items() if extras.get("under") and one in objects.row_ids]
    for object_id in sorted(covered, key=lambda one: file.object_extras[one]["print"][0]):
        own = objects.elements_of([object_id])
        regained, extras = uncovered(file.object_extras[object_id], own, freed, objects.ids.shape)
        if len(regained):
            _fix(project, file, regained, object_id, objects.class_of(object_id))
            project.assign("", file, object_extras={**file.object_extras, object_id: extras})
            freed = np.setdiff1d(freed, regained)


def reclassify_objects(
    project: Project, file: ProjectFile, objects: Objects, object_ids: Collection[int], class_id: int
) -> None:
    elements = objects.elements_of(object_ids)
    with project.stroke("Reclassify objects", file, touch_up=True):
        _fix(project, file, elements, objects.ids.ravel()[elements], class_id)


def set_rule(project: Project, class_id: int, **changes: bool | int) -> None:
    rules = {**project.object_rules, class_id: dataclasses.replace(project.rule_of(class_id), **changes)}  # type: ignore[arg-type]
    if rules[class_id] == usual_rule(project.class_of(class_id)):
        del rules[class_id]
    project.assign("Change how objects are found", project, object_rules=rules)


def _fix(project: Project, file: ProjectFile, elements: Array, ids: Array | int, class_id: int) -> None:
    _check_unlocked(file, elements)
    project.paint(file, elements, class_id, touch_up=True)
    _write(project, file, elements, ids)


def _check_unlocked(file: ProjectFile, elements: Array) -> None:
    if file.layers["frozen"].at(elements).any():
        raise InputError("that lies in a locked class; unlock it first")


def _write(project: Project, file: ProjectFile, elements: Array, ids: Array | int) -> None:
    values = np.broadcast_to(np.uint32(ids), elements.shape)
    runs = RunLengths.sparse(elements, values, file.layers["touch_ups"].size)
    project.assign("", file, made_objects=runs.over(file.made_objects))


def _new_ids(file: ProjectFile, objects: Objects | None, count: int) -> list[int]:
    """Return the lowest `count` object ids that are free."""
    used = np.concatenate([objects.row_ids if objects else [], file.made_objects.values if file.made_objects else []])
    used = np.unique(used.astype(np.int64))
    return list(np.setdiff1d(np.arange(1, len(used) * 2 + count + 1), np.append(used, used & 0xFFFF))[:count].tolist())


def _forget_extras(project: Project, file: ProjectFile, object_ids: Collection[int]) -> None:
    extras = {object_id: own for object_id, own in file.object_extras.items() if object_id not in object_ids}
    project.assign("", file, object_extras=extras)
