"""Lessons by the features of nodes, for the kinds that have a `Teacher`: making one, and applying it."""

from typing import Any

import numpy as np

from seglab.base.kind import Teacher
from seglab.base.lesson import Lesson, column_names, combined, examples_of, shares_columns
from seglab.base.partition import Partition
from seglab.base.seeding import PlacedSeeds
from seglab.base.task import Task
from seglab.core.arrays import Array, thinned
from seglab.core.errors import InputError
from seglab.pipeline.kinds import kind_of
from seglab.scenes.scene import Scene

# The most examples of a class that one scene gives.
_EXAMPLES_PER_SCENE = 400


def lesson_from_nodes(task: Task[Any], partition: Partition, node_classes: list[Array]) -> Lesson:
    """Return a lesson with examples from each of some arrays, which hold every node's class number or -1."""
    scene, features = task.scene, _teacher_of(task.scene).features(partition)
    most = _EXAMPLES_PER_SCENE // len(node_classes)
    examples = {}
    for number, class_id in enumerate(task.ids.tolist()):
        chosen = np.concatenate([thinned(np.flatnonzero(classes == number), most) for classes in node_classes])
        if len(chosen):
            examples[class_id] = features.values[chosen]
    names = column_names(scene)
    return Lesson(scene.description, names or features.names, examples, bool(names))


def lesson_log_odds(task: Task[Any], placed: PlacedSeeds[Any]) -> tuple[list[int], Array, list[str]]:
    """Return the classes that a task's lesson and strokes teach, their log-odds, and notes on missing fields."""
    scene, lesson, teacher = task.scene, task.lesson, _teacher_of(task.scene)
    assert lesson is not None
    taught_names = lesson._names
    own = lesson_from_nodes(task, placed.partition, [placed.seeds])
    if set(own.classes) - set(lesson.classes):
        lesson = combined([lesson, own])
    features, names, notes = teacher.features(placed.partition), lesson._names, []
    by_name = shares_columns(lesson, column_names(scene))
    if by_name:
        features = features.renamed(column_names(scene))
    elif lesson._by_name or column_names(scene):
        if len(features.names) != len(names):
            raise InputError(f"{scene.name} has none of the columns that were learned from: {', '.join(names)}")
        features = features.renamed(names)
        notes.append(f"the columns of {scene.name} are not named like those that taught, so they were taken in order")
    shared = [name for name in names if name in features.names]
    examples = [taught.narrowed(shared) for taught in examples_of(lesson, lesson.classes)]
    lacking = [name for name in taught_names if name not in shared]
    fields = [f"column '{name}'" if by_name else teacher.field_of_feature.get(name) for name in lacking]
    notes += [f"{scene.name} has no {field}, so it was labelled without" for field in fields if field]
    return lesson.classes, teacher.log_odds(placed.partition, features.narrowed(shared), examples), notes


def _teacher_of(scene: Scene) -> Teacher:
    if teacher := kind_of(scene).teacher:
        return teacher
    raise InputError(
        f"a {scene.kind}'s {scene.element_name}s have no features, so strokes cannot be carried from one to another"
    )
