"""Lessons: what the strokes on some scenes teach about others of the same kind."""

import dataclasses
import hashlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.errors import InputError
from seglab.scenes.scene import Scene
from seglab.scenes.table import Table

# The most examples of a class that a lesson keeps of several scenes.
_EXAMPLES_IN_ALL = 1200


@dataclass(frozen=True, eq=False)
class Features:
    """Named columns of features, with a row for each node or example."""

    names: tuple[str, ...]
    values: Array

    @classmethod
    def numbered(cls, values: Array) -> Features:
        return cls(tuple(f"feature {number}" for number in range(values.shape[1])), values)

    def renamed(self, names: tuple[str, ...]) -> Features:
        return Features(names, self.values)

    def columns(self, names: list[str]) -> Array:
        return as_float32(self.values[:, [self.names.index(name) for name in names]])

    def narrowed(self, names: list[str]) -> Features:
        return Features(tuple(names), self.columns(names))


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

    # The `description` of the scenes that taught.
    _kind: str
    _names: tuple[str, ...]
    _examples: dict[int, Array]
    # Whether the names are those of a table's columns.
    _by_name: bool = False
    # For a pixel classifier: unlabelled rows from all over the scenes that taught.
    _context: Array | None = None

    @property
    def classes(self) -> list[int]:
        return sorted(self._examples)

    def _digest(self) -> bytes:
        examples = [(class_id, rows.tobytes()) for class_id, rows in self._examples.items()]
        return hashlib.sha256(repr((self._kind, self._names, examples)).encode()).digest()


def examples_of(lesson: Lesson, ids: Iterable[int]) -> list[Features]:
    """Return a lesson's examples of each of some classes. One that it does not teach has none."""
    none = np.empty((0, len(lesson._names)), np.float32)
    return [Features(lesson._names, lesson._examples.get(class_id, none)) for class_id in ids]


def context_of(lesson: Lesson) -> Features:
    """Return the features of unlabelled pixels from all over the images that taught."""
    assert lesson._context is not None
    return Features(lesson._names, lesson._context)


def column_names(scene: Scene) -> tuple[str, ...]:
    """Return the names by which a scene's features are matched; empty if they go by their order."""
    return scene.column_names if isinstance(scene, Table) else ()


def combined(lessons: Iterable[Lesson]) -> Lesson:
    """Return one lesson from several, over the features that all of them have."""
    first, *others = lessons
    for place, other in enumerate(others):
        if other._by_name and shares_columns(first, other._names):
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
    examples = {class_id: thinned(np.vstack(rows), _EXAMPLES_IN_ALL) for class_id, rows in pools.items()}
    return Lesson(first._kind, names, examples, first._by_name, np.vstack(contexts) if contexts else None)


def narrowed(lesson: Lesson, classes: Collection[int]) -> Lesson:
    """Return the part of a lesson that is about some classes."""
    examples = {class_id: rows for class_id, rows in lesson._examples.items() if class_id in classes}
    return dataclasses.replace(lesson, _examples=examples)


def mismatch(lesson: Lesson, scene: Scene) -> str:
    """Return why the lesson cannot be applied to the scene; empty if it can."""
    if scene.description == lesson._kind or shares_columns(lesson, column_names(scene)):
        return ""
    return f"{scene.name} is {scene.description}, but the strokes were painted on {lesson._kind}"


def shares_columns(lesson: Lesson, names: tuple[str, ...]) -> bool:
    return lesson._by_name and not set(lesson._names).isdisjoint(names)
