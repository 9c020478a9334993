"""A cloud's sites: its finite points in spatial order, with their neighbours and features."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from seglab.core.arrays import Array, as_float32
from seglab.core.jit import kernel
from seglab.core.progress import Progress
from seglab.core.threads import in_chunks
from seglab.graphs.contraction import group_means
from seglab.graphs.neighbours import nearest
from seglab.scenes.cells import ListedSites, SpatialSites
from seglab.scenes.ground import Columns, heights_above_ground
from seglab.scenes.shape import Shapes, local_shapes, neighbour_means, plane_misfits, voxels

NEIGHBOURS = 10
# In point spacings.
_VOXEL_SIDES = {"medium": 2.5, "coarse": 7.0}
COLUMN_WIDTH = 2.5

# Each feature spans about 0..1 before it is weighted. Those up to `blue` belong to the point
# itself; the rest describe its surroundings, and so blur across a boundary.
FEATURE_WEIGHTS = {
    "off ground": 1.5, "height": 0.7, "misfit": 2.0, "tilt": 0.6, "passed through": 0.6, "intensity": 0.55,
    "red": 0.8, "green": 0.8, "blue": 0.8,
    "roughness": 0.6, "breadth": 0.4, "top": 1.2, "clearance": 0.5, "cover": 0.25,
    "medium roughness": 0.25, "medium tilt": 0.3, "medium breadth": 0.3, "medium misfit": 1.2,
    "coarse roughness": 0.9, "coarse tilt": 0.3, "coarse breadth": 0.2, "coarse misfit": 1.0,
    "medium passed through": 0.7, "coarse passed through": 0.4, "medium intensity": 0.4, "coarse intensity": 0.25,
}  # fmt: skip
_SHARP = tuple(FEATURE_WEIGHTS)[: list(FEATURE_WEIGHTS).index("blue") + 1]


@dataclass(frozen=True)
class CloudScale:
    """The lengths that features are measured against. The tiles of one file share theirs."""

    spacing: float
    # How far the taller things stand above the ground.
    stature: float


class PointSites(ListedSites, SpatialSites):
    """`xyz` is upright, centred and in `order`; so are the `signals`, which span 0..1."""

    def __init__(
        self, xyz: Array, order: Array, elements: int, sample: Array, signals: dict[str, Array], neighbours: int,
        scale: CloudScale | None, progress: Progress,
    ) -> None:  # fmt: skip
        super().__init__(order, elements)
        self.xyz = xyz
        self.table, squares = nearest(xyz, neighbours or NEIGHBOURS, lambda stage, share: progress(stage, 0.35 * share))
        spacing = scale.spacing if scale else spacing_of(squares[self.locate(sample)], xyz)
        del squares
        progress("Finding the ground", 0.35)
        columns = Columns.over(xyz, COLUMN_WIDTH * spacing)
        self.heights = heights_above_ground(xyz, columns)
        tops = columns.highest(self.heights)
        self.scale = scale or CloudScale(spacing, stature_of(tops[np.isfinite(tops)], spacing))
        progress("Measuring shapes", 0.45)
        shapes = local_shapes(xyz, self.table)
        self.normals = shapes.normals
        self.names = feature_names(signals)
        self.sharp = sum(name in _SHARP for name in self.names)
        self.features = np.empty((len(xyz), len(self.names)), np.float32)
        measures = ((*signals.items(), *self._height_features(columns, tops)), self._shape_features(shapes, signals))
        done = 0
        for group in measures:
            for name, values in group:
                done += 1
                progress("Measuring shapes", 0.45 + 0.25 * done / len(self.names))
                self.features[:, self.names.index(name)] = values * np.float32(FEATURE_WEIGHTS[name])

    @staticmethod
    def weight(name: str) -> float:
        return FEATURE_WEIGHTS[name]

    def positions(self, sites: Array) -> Array:
        return as_float32(self.xyz.take(sites, axis=0) / np.float32(self.scale.spacing))

    def neighbours(self, sites: Array) -> Array:
        return self.table.take(sites, axis=0)

    def near_boundaries(self, labels: Array) -> Array:
        near = np.empty(len(labels), bool)
        in_chunks(_beside_another_label, len(labels), labels, self.table, near)
        return near

    def _height_features(self, columns: Columns, tops: Array) -> Iterator[tuple[str, Array]]:
        stature = np.float32(self.scale.stature)

        def graded(heights: Array, half_at: float) -> Array:
            raised = np.maximum(heights, 0)
            return as_float32(raised / (raised + half_at * stature))

        yield "off ground", graded(self.heights, 0.025)
        yield "height", graded(self.heights, 0.3)
        yield "top", columns.at_points(graded(ndimage.maximum_filter(tops, 3), 0.3))
        yield "clearance", graded(columns.at_points(columns.lowest(self.heights)), 0.1)
        yield "cover", graded(columns.at_points(tops) - self.heights, 0.1)

    def _shape_features(self, shapes: Shapes, signals: dict[str, Array]) -> Iterator[tuple[str, Array]]:
        misfit = np.sqrt(plane_misfits(self.xyz, self.table, shapes))
        yield "misfit", misfit
        yield from _described(shapes)
        averaged = {"misfit": misfit} | {
            name: signals[name] for name in signals if name in ("passed through", "intensity")
        }
        rows, voxel_of = np.column_stack([self.xyz, *averaged.values()]), None
        for level, side in _VOXEL_SIDES.items():
            numbers, count = voxels(as_float32(rows[:, :3]), side * self.scale.spacing)
            rows, voxel_of = (
                group_means(rows, numbers, count)[0],
                numbers if voxel_of is None else numbers.take(voxel_of),
            )
            centres = as_float32(rows[:, :3])
            table = nearest(centres, NEIGHBOURS)[0]
            means = (
                (name, neighbour_means(as_float32(rows[:, 3 + slot]), table)) for slot, name in enumerate(averaged)
            )
            for name, values in (*_described(local_shapes(centres, table)), *means):
                yield f"{level} {name}", values.take(voxel_of)


def feature_names(signals: Iterable[str]) -> list[str]:
    """Those of a cloud whose sensor gave these signals."""
    missing = {"passed through", "intensity", "red", "green", "blue"} - set(signals)
    return [name for name in FEATURE_WEIGHTS if name.removeprefix("medium ").removeprefix("coarse ") not in missing]


def _described(shapes: Shapes) -> Iterator[tuple[str, Array]]:
    yield "roughness", np.sqrt(shapes.roughness)
    yield "breadth", shapes.breadth
    yield "tilt", 1 - shapes.normals[:, 2]


def stature_of(column_tops: Array, spacing: float) -> float:
    return max(float(np.percentile(column_tops, 95)), 8 * spacing)


def spacing_of(squares: Array, xyz: Array) -> float:
    """The side of the square of surface that a typical point has to itself.

    `squares` are some points' squared distances to their neighbours.
    """
    reaches = np.sqrt(squares[:, -1:].ravel())
    reaches = reaches[reaches > 0]
    if len(reaches):
        return float(np.median(reaches) * np.sqrt(np.pi / squares.shape[1]))
    return float(np.ptp(xyz, axis=0).max() / np.sqrt(len(xyz))) or 1.0


@kernel
def _beside_another_label(start: int, stop: int, labels: Array, table: Array, near: Array) -> None:
    for point in range(start, stop):
        differences = 0
        for slot in range(table.shape[1]):
            differences += labels[np.uint32(table[point, slot])] != labels[point]
        near[point] = differences > 0
