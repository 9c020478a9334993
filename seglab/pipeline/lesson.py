"""What the strokes on some scenes teach about others of the same kind."""

import dataclasses
import hashlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, thinned
from seglab.core.errors import InputError
from seglab.core.labels import class_numbers, ids_by_appearance
from seglab.core.progress import Progress
from seglab.model.kind import Features
from seglab.model.lesson import Examples
from seglab.model.partition import Cells
from seglab.pipeline.marks import Painted
from seglab.scenes.scene import Scene


@dataclass(frozen=True)
class _Weights:
    # The most examples of a class that one scene gives, and that a lesson keeps of several.
    examples_per_scene: int = 400
    examples_in_all: int = 1200


_WEIGHTS = _Weights()


@dataclass(frozen=True, eq=False)
class Lesson:
    """Examples of each class, in features that mean the same from file to file.

    A lesson is made by `learn` and given to `segment`. It holds none of the scenes that it came from.

    Attributes
    ----------
    classes : list of int
        The class ids that it teaches, in order.

    Examples
    --------
    >>> import numpy as np
    >>> import seglab
    >>> features = np.random.default_rng(0).normal(size=(60, 2))
    >>> features[30:] += 10
    >>> seeds = np.zeros(60, int)
    >>> seeds[[0, 59]] = 7, 3
    >>> seglab.learn([(seglab.Table(features), seeds)]).classes
    [3, 7]
    """

    _kind: str
    _names: tuple[str, ...]
    _examples: dict[int, Array]
    # Whether the names are those of a table's columns.
    _by_name: bool = False
    # From a `Learner`: rows from all over the scenes that taught.
    _context: Array | None = None

    @property
    def classes(self) -> list[int]:
        return sorted(self._examples)

    def _digest(self) -> bytes:
        examples = [(class_id, rows.tobytes()) for class_id, rows in self._examples.items()]
        return hashlib.sha256(repr((self._kind, self._names, examples)).encode()).digest()


def examples_of(scene: Scene, cells: Cells, ids: Array, cell_classes: list[Array]) -> Lesson:
    """`cell_classes` holds arrays of each cell's place in `ids`, or -1. Each gives examples."""
    features = scene.segmenter.portable_features(cells)
    most = _WEIGHTS.examples_per_scene // len(cell_classes)
    examples = {}
    for number, class_id in enumerate(ids):
        chosen = np.concatenate([thinned(np.flatnonzero(classes == number), most) for classes in cell_classes])
        if len(chosen):
            examples[int(class_id)] = features.values[chosen]
    return Lesson(scene.description, scene.column_names or features.names, examples, bool(scene.column_names))


def learned_from(scene: Scene, painted: Painted, progress: Progress, *, learned: bool) -> Lesson:
    """Of a scene that has a learner."""
    ids = ids_by_appearance(painted.ids)
    found = scene.learner(progress).examples(
        painted.elements, class_numbers(ids)[painted.ids], len(ids), learned=learned
    )
    examples = {int(class_id): own.values for class_id, own in zip(ids, found.classes)}
    return Lesson(scene.description, found.context.names, examples, _context=found.context.values)


def examples_in(lesson: Lesson, ids: Array) -> Examples:
    """For a learner."""
    assert lesson._context is not None
    none = lesson._context[:0]
    classes = [Features(lesson._names, lesson._examples.get(class_id, none)) for class_id in ids.tolist()]
    return Examples(classes, Features(lesson._names, lesson._context))


def combined(lessons: Iterable[Lesson]) -> Lesson:
    """One lesson from several, over the features that all of them have."""
    first, *others = lessons
    for place, other in enumerate(others):
        if other._by_name and _shares_columns(first, other._names):
            continue
        if other._kind == first._kind and (first._by_name or other._by_name):
            others[place] = dataclasses.replace(other, _names=first._names)
        if other._kind != first._kind:
            raise InputError(f"strokes on {first._kind} and on {other._kind} cannot be combined")
    shared = set(first._names).intersection(*(other._names for other in others))
    names = tuple(name for name in first._names if name in shared)
    if not names:
        raise InputError("the tables that were painted have no column in common, so their strokes cannot be combined")
    pools: dict[int, list[Array]] = {}
    contexts = []
    for lesson in (first, *others):
        columns = [lesson._names.index(name) for name in names]
        contexts += [] if lesson._context is None else [lesson._context[:, columns]]
        for class_id, rows in lesson._examples.items():
            pools.setdefault(class_id, []).append(rows[:, columns])
    examples = {class_id: thinned(np.vstack(rows), _WEIGHTS.examples_in_all) for class_id, rows in pools.items()}
    return Lesson(first._kind, names, examples, first._by_name, np.vstack(contexts) if contexts else None)


def narrowed(lesson: Lesson, classes: Collection[int]) -> Lesson:
    """What it teaches of some classes only."""
    examples = {class_id: rows for class_id, rows in lesson._examples.items() if class_id in classes}
    return dataclasses.replace(lesson, _examples=examples)


def mismatch(lesson: Lesson, scene: Scene) -> str:
    """Why the lesson cannot be applied to the scene; empty if it can."""
    if scene.description == lesson._kind or _shares_columns(lesson, scene.column_names):
        return ""
    return f"{scene.name} is {scene.description}, but the strokes were painted on {lesson._kind}"


def lesson_evidence(lesson: Lesson, scene: Scene, cells: Cells) -> tuple[Array, list[str]]:
    """Log-odds of each of the lesson's `classes`, and a note on any field that had to be dropped."""
    segmenter = scene.segmenter
    features = segmenter.portable_features(cells)
    by_name = _shares_columns(lesson, scene.column_names)
    notes = []
    if by_name:
        features = features.renamed(scene.column_names)
    elif lesson._by_name or scene.column_names:
        if len(features.names) != len(lesson._names):
            raise InputError(f"{scene.name} has none of the columns that were learned from: {', '.join(lesson._names)}")
        features = features.renamed(lesson._names)
        notes.append(f"the columns of {scene.name} are not named like those that taught, so they were taken in order")
    shared = [name for name in lesson._names if name in features.names]
    examples = [Features(lesson._names, lesson._examples[class_id]).narrowed(shared) for class_id in lesson.classes]
    evidence = segmenter.lesson_evidence(cells, features.narrowed(shared), examples)
    lacking = [name for name in lesson._names if name not in shared]
    fields = [f"column '{name}'" if by_name else segmenter.field_of_feature.get(name) for name in lacking]
    return evidence, notes + [f"{scene.name} has no {field}, so it was labelled without" for field in fields if field]


def _shares_columns(lesson: Lesson, names: tuple[str, ...]) -> bool:
    return lesson._by_name and not set(lesson._names).isdisjoint(names)
