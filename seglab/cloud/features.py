"""A cloud's sites: its finite points in spatial order, with their neighbours and features."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from seglab.base.partition import ListedSites, SpatialSites
from seglab.cloud.ground.noise import strays
from seglab.cloud.ground.terrain import Terrain, column_width, reliefs
from seglab.cloud.heights import Heights, height_scale_of
from seglab.cloud.neighbourhoods import NEIGHBOURS, Neighbourhoods, neighbourhoods
from seglab.cloud.shape import Shapes, neighbour_means, plane_misfits
from seglab.core.arrays import Array, as_float32, distinct
from seglab.core.jit import kernel
from seglab.core.progress import Progress
from seglab.core.threads import in_chunks, together
from seglab.graphs.contraction import group_means
from seglab.graphs.neighbours import nearest_indices
from seglab.scenes.cloud import CloudScale

_BLOCK = 16_384
_MOST_PASSED_THROUGH = 0.8
_SCALES = ("medium", "coarse", "broad")

# Each feature spans about 0..1 before it is weighted. These belong to the point itself.
_SHARP = {
    "off ground": 1.0,
    "off soil": 1.3,
    "low height": 1.2,
    "height": 0.7,
    "misfit": 2.0,
    "tilt": 0.6,
    "passed through": 0.6,
    "intensity": 0.55,
    "red": 0.8,
    "green": 0.8,
    "blue": 0.8,
}
# These describe its surroundings, and so blur across a boundary.
_BLURRED = {
    "roughness": 0.6,
    "breadth": 0.4,
    "nearest breadth": 0.2,
    "verticality": 0.2,
    "sparseness": 0.2,
    "top": 1.2,
    "clearance": 0.5,
    "cover": 0.25,
}
# These are the same for all the points of one of the smallest voxels, and are kept once for it.
_OF_VOXELS = {
    "medium roughness": 0.25,
    "medium tilt": 0.3,
    "medium breadth": 0.3,
    "medium verticality": 0.4,
    "medium misfit": 1.2,
    "medium passed through": 0.7,
    "medium intensity": 0.4,
    "coarse roughness": 0.9,
    "coarse tilt": 0.3,
    "coarse breadth": 0.2,
    "coarse verticality": 0.4,
    "coarse misfit": 1.0,
    "coarse passed through": 0.4,
    "coarse intensity": 0.25,
    "broad roughness": 0.3,
    "broad tilt": 0.2,
    "broad breadth": 0.1,
    "broad verticality": 0.2,
    "broad misfit": 0.3,
    "broad passed through": 0.1,
    "broad intensity": 0.1,
}
FEATURE_WEIGHTS = _SHARP | _BLURRED | _OF_VOXELS


class PointSites(ListedSites, SpatialSites):
    """A cloud's points with their features. `xyz` is upright and relative to `origin`; `signals` span 0..1."""

    def __init__(
        self,
        xyz: Array,
        origin: Array,
        site_of: Array,
        sample: Array,
        signals: dict[str, Array],
        neighbours: int,
        scale: CloudScale | None,
        progress: Progress,
    ) -> None:
        super().__init__(site_of)
        self.xyz = xyz
        self.origin = origin
        self.table = nearest_indices(xyz, neighbours or NEIGHBOURS, lambda stage, share: progress(stage, 0.3 * share))
        reach = _reaches(xyz, self.table)
        spacing = scale.spacing if scale else spacing_of(reach[distinct(self.locate(sample))], self.table.shape[1], xyz)
        # A harmonic mean, so that two or three strays together do not vouch for each other.
        usual_reach = 1 / neighbour_means(as_float32(1 / np.maximum(reach, 1e-3 * spacing)), self.table)
        levels = neighbourhoods(xyz, self.table, spacing, progress)
        shapes = levels[0].shapes
        self.normals = shapes.normals
        misfit = np.sqrt(plane_misfits(xyz, self.table, shapes))
        self.names = feature_names(signals)
        self._voxel_of, nearest_breadth = levels[0].parents, levels[0].nearest_breadth
        progress("Finding the ground", 0.5)
        is_stray = strays(reach, usual_reach, shapes.roughness, spacing)
        tasks: list[Callable[[], Any]] = [
            partial(self._find_ground, is_stray, signals, spacing, scale),
            partial(_surroundings, levels, misfit, signals),
        ]
        _, self._of_voxels = together(tasks)
        del levels, tasks

        own = [name for name in self.names if name not in _OF_VOXELS]
        self.sharp = sum(name in _SHARP for name in self.names)
        self.features = np.empty((len(xyz), len(own)), np.float32)
        weights = as_float32([FEATURE_WEIGHTS[name] for name in own])

        def gather(start: int, stop: int) -> None:
            # A block at a time: filling a column at a time would pass over all the memory for each.
            for first in range(start, stop, _BLOCK):
                progress("Gathering features", 0.6 + 0.1 * first / len(xyz))
                rows = slice(first, min(first + _BLOCK, stop))
                values = {
                    **self.heights_of(rows).features(spacing, self.scale.height_scale),
                    "misfit": misfit[rows],
                    "sparseness": reach[rows] / (reach[rows] + np.float32(4 * spacing)),
                    "nearest breadth": nearest_breadth[rows],
                    **_shape_features(Shapes(*(part[rows] for part in shapes))),
                    **{name: signal[rows] for name, signal in signals.items()},
                }
                np.multiply(np.array([values[name] for name in own]).T, weights, out=self.features[rows])

        in_chunks(gather, len(xyz))

    def _find_ground(
        self, is_stray: Array, signals: dict[str, Array], spacing: float, scale: CloudScale | None
    ) -> None:
        is_stray &= ~is_stray.all()
        unfit = is_stray
        # Only a last return can be ground. If nearly none is the last, the field is not to be trusted.
        if "passed through" in signals and signals["passed through"].mean() < _MOST_PASSED_THROUGH:
            unfit = is_stray | (signals["passed through"] > 0)
        width = scale.column_width if scale else column_width(reliefs(self.xyz, spacing), spacing)
        self.terrain = terrain = Terrain(self.xyz, self.normals, unfit, spacing, width)
        self.heights = terrain.heights(self.xyz, terrain.columns.index)
        bottoms = terrain.columns.lowest(np.where(is_stray, np.inf, self.heights))
        self.tops = terrain.columns.highest(np.where(is_stray, -np.inf, self.heights))
        self.scale = scale or CloudScale(spacing, width, height_scale_of(self.tops, spacing))
        tolerances = terrain.tolerances(self.heights, self.normals, self.scale.height_scale)
        self._of_columns = tolerances, bottoms, self.tops, terrain.highest_around(self.tops)

    def features_of(self, sites: Array | slice) -> Array:
        return np.hstack([self.features[sites], self._of_voxels.take(self._voxel_of[sites], axis=0)])

    def feature(self, name: str) -> Array:
        """Return one weighted feature of every site."""
        column = self.names.index(name) - self.features.shape[1]
        return self.features[:, column] if column < 0 else self._of_voxels[:, column].take(self._voxel_of)

    def heights_of(self, sites: Array | slice) -> Heights:
        columns = self.terrain.columns.index[sites].astype(np.intp)
        return Heights(self.heights[sites], *(values.take(columns) for values in self._of_columns))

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


def _reaches(xyz: Array, table: Array) -> Array:
    """Return the distance from each point to its farthest neighbour."""
    if not table.size:
        return np.zeros(len(xyz), np.float32)

    def of_some(start: int, stop: int) -> Array:
        offsets = xyz.take(table[start:stop, -1], axis=0) - xyz[start:stop]
        return as_float32(np.sqrt(np.einsum("ij,ij->i", offsets, offsets)))

    return np.concatenate(in_chunks(of_some, len(xyz)))


def _surroundings(levels: list[Neighbourhoods], misfit: Array, signals: dict[str, Array]) -> Array:
    """Return the weighted features of every coarser scale, with a row for each of the smallest voxels."""
    averaged = {"misfit": misfit} | {name: signals[name] for name in ("passed through", "intensity") if name in signals}
    features: dict[str, Array] = {}
    numbers = np.arange(len(levels[1].centres))
    for scale, finer, level in zip(_SCALES, levels, levels[1:]):
        for name, values in averaged.items():
            averaged[name] = group_means(values[:, None], finer.parents, len(level.centres))[0].ravel()
        means = {name: neighbour_means(values, level.table) for name, values in averaged.items()}
        features |= {
            f"{scale} {name}": own.take(numbers) for name, own in (_shape_features(level.shapes) | means).items()
        }
        if len(level.parents):
            numbers = level.parents.take(numbers)
    return np.column_stack(
        [np.float32(weight) * features[name] for name, weight in _OF_VOXELS.items() if name in features]
    )


def feature_names(signals: Iterable[str]) -> list[str]:
    """Return the names of the features of a cloud whose sensor gives these signals."""
    missing = {"passed through", "intensity", "red", "green", "blue"} - set(signals)
    return [name for name in FEATURE_WEIGHTS if not name.endswith(tuple(missing))]


def _shape_features(shapes: Shapes) -> dict[str, Array]:
    return {
        "roughness": np.sqrt(shapes.roughness),
        "breadth": shapes.breadth,
        "tilt": 1 - shapes.normals[:, 2],
        "verticality": np.sqrt(np.abs(shapes.verticality)),
    }


def spacing_of(reaches: Array, neighbours: int, xyz: Array) -> float:
    """Return the point spacing: the side of the square of surface that a typical point has to itself.

    `reaches` are some points' distances to the farthest of their neighbours.
    """
    reaches = reaches[reaches > 0]
    if len(reaches):
        return float(np.median(reaches) * np.sqrt(np.pi / neighbours))
    return float(np.ptp(xyz, axis=0).max() / np.sqrt(len(xyz))) or 1.0


@kernel
def _beside_another_label(start: int, stop: int, labels: Array, table: Array, near: Array) -> None:
    for point in range(start, stop):
        differences = 0
        for slot in range(table.shape[1]):
            differences += labels[np.uint32(table[point, slot])] != labels[point]
        near[point] = differences > 0
