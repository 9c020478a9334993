"""What the strokes on some scenes teach about others of the same kind."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.errors import InputError
from seglab.pipeline.cloud_term import resemblance
from seglab.pipeline.image_term import appearance_evidence
from seglab.scenes.cells import Cells
from seglab.scenes.cloud_cells import CloudCells
from seglab.scenes.image import Image
from seglab.scenes.image_cells import ImageCells
from seglab.scenes.scene import Scene
from seglab.scenes.table import Table

_EXAMPLES = 400


@dataclass(frozen=True, eq=False)
class Lesson:
    """Examples of each class, in features that mean the same from file to file. Made by `learn`."""

    _kind: str
    _names: tuple[str, ...]
    _examples: dict[int, Array]

    @property
    def classes(self) -> list[int]:
        return sorted(self._examples)

    def _digest(self) -> bytes:
        examples = [(label, rows.tobytes()) for label, rows in self._examples.items()]
        return hashlib.sha256(repr((self._kind, self._names, examples)).encode()).digest()


def examples_of(scene: Scene, cells: Cells, ids: Array, cell_classes: list[Array]) -> Lesson:
    """`cell_classes` holds arrays of each cell's place in `ids`, or -1. Each gives examples."""
    names, values = _portable(scene, cells)
    share = _EXAMPLES // len(cell_classes)
    examples = {
        int(label): np.vstack([values[thinned(np.flatnonzero(classes == number), share)] for classes in cell_classes])
        for number, label in enumerate(ids)
    }
    return Lesson(_description(scene), names, {label: rows for label, rows in examples.items() if len(rows)})


def combined(lessons: Iterable[Lesson]) -> Lesson:
    """One lesson from several, over the features that all of them have."""
    first, *others = lessons
    for other in others:
        if other._kind != first._kind:
            raise InputError(f"strokes on {first._kind} and on {other._kind} cannot be combined")
    names = tuple(name for name in first._names if all(name in other._names for other in others))
    pools: dict[int, list[Array]] = {}
    for lesson in (first, *others):
        for label, rows in lesson._examples.items():
            pools.setdefault(label, []).append(rows[:, [lesson._names.index(name) for name in names]])
    return Lesson(first._kind, names, {label: thinned(np.vstack(rows), 3 * _EXAMPLES) for label, rows in pools.items()})


def mismatch(lesson: Lesson, scene: Scene) -> str:
    """Why the lesson cannot be applied to the scene; empty if it can."""
    if _description(scene) == lesson._kind:
        return ""
    return f"{scene.name} is {_description(scene)}, but the strokes were painted on {lesson._kind}"


def lesson_evidence(lesson: Lesson, scene: Scene, cells: Cells, ids: list[int]) -> tuple[Array, list[str]]:
    """Log-odds of the lesson's classes `ids`, and a note on any field that had to be dropped."""
    names, values = _portable(scene, cells)
    shared = [name for name in lesson._names if name in names]
    lacking = [_FIELD_OF[name] for name in lesson._names if name not in names and name in _FIELD_OF]
    looks = as_float32(values[:, [names.index(name) for name in shared]])
    examples = [as_float32(lesson._examples[label][:, [lesson._names.index(name) for name in shared]]) for label in ids]
    evidence = (
        resemblance(cells, looks, examples) if isinstance(cells, CloudCells) else appearance_evidence(looks, examples)
    )
    return evidence, [f"{scene.name} has no {field}, so it was labelled without" for field in lacking]


_FIELD_OF = {"intensity": "intensity", "passed through": "return counts", "red": "colour"}


def _description(scene: Scene) -> str:
    if isinstance(scene, Image):
        return f"an image of {scene.band_count} band{'s' * (scene.band_count > 1)}"
    if isinstance(scene, Table):
        return f"a table of {len(scene.columns)} columns"
    return "a network" if scene.kind == "network" else "a point cloud"


def _portable(scene: Scene, cells: Cells) -> tuple[tuple[str, ...], Array]:
    if isinstance(cells, CloudCells):
        return tuple(cells.sites.names), cells.features
    if scene.kind == "network":
        raise InputError("a network's nodes have no features, so strokes cannot be carried from one to another")
    if isinstance(scene, Table):
        rows = np.arange(scene.size) if scene.valid is None else np.flatnonzero(scene.valid)
        values = np.empty((cells.count, len(scene.columns)), np.float32)
        values[cells.sites.locate(rows)] = scene.features[rows]
    else:
        assert isinstance(cells, ImageCells)
        values = cells.sites.portable(cells.features)
    return tuple(f"feature {number}" for number in range(values.shape[1])), values
