"""A minimum cut that decides which columns' lowest points are on the ground. Lengths are in column widths."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from seglab.cloud import PROFILE
from seglab.cloud.ground.columns import neighbours_in_plan
from seglab.cloud.ground.planes import gradients_at
from seglab.cloud.ground.prominence import evidence_against_ground
from seglab.cloud.shape import neighbour_means
from seglab.core.arrays import Array
from seglab.core.jit import kernel
from seglab.core.threads import in_chunks, together
from seglab.graphs.components import components
from seglab.graphs.geodesic import distances_from
from seglab.graphs.graph import Graph, heads_of, table_graph
from seglab.solvers.maxflow import MaxflowParameters, maxflow
from seglab.solvers.problem import Problem

_PARAMETERS = MaxflowParameters(tolerance=0.01, max_iterations=60)
_NEIGHBOURS = 6
# A neighbour that departs from a point's plane at this slope has little weight in that plane.
_STEEPEST = 0.4
# A link's weight where the surface is smooth, and the kink at which it has a quarter of that.
_SMOOTHNESS = 0.5
_KINK = 0.09
# The side of a car or the foot of a wall is not ground. Tilt beyond this counts against it.
_MOST_TILT = 0.25
# A link with this kink is a wall. Walls divide the points into patches.
_WALL = 0.6
# A roof has this many times more walls down than up, and this many for each column of its side.
_ROOF_DROP_RATIO = 2.0
_ROOF_DROPS = 2.0
# Its walls face different ways: their mean direction is shorter than this. A terrace's is near 1.
_ROOF_ONE_SIDEDNESS = 0.8
# A ledge may be a terrace, or a roof that the scan's edge cuts. It has this many walls for each column of its side.
_LEDGE_DROPS = 1.0
# A stroke spreads until the squares of the kinks' excess over _ROUGHNESS add up to _STROKE_REACH.
_ROUGHNESS = 0.1
_STROKE_REACH = 0.1
# A ledge is a roof if it holds this share of the points painted as buildings.
_LEDGE_PAINT = 0.3


@dataclass(frozen=True, eq=False)
class GroundCut:
    """The lowest point of each column, the links between those points, and which of them are ground."""

    points: Array
    neighbours: Array
    # For each link: how far the surface departs from its own slope there, as a slope. Positive is up.
    kinks: Array
    is_ground: Array
    # For each point on a ledge, that ledge's number; otherwise -1.
    ledges: Array

    @classmethod
    def of(cls, points: Array, tilts: Array) -> GroundCut:
        """Return the cut of some points. `tilts` run from 0 on a level surface to 1 on an upright one."""
        neighbours, distances = neighbours_in_plan(points, _NEIGHBOURS)
        tasks: list[Callable[[], Any]] = [
            partial(evidence_against_ground, points, neighbours, distances),
            partial(_kinks_and_links, points, neighbours),
        ]
        against, (kinks, links) = together(tasks)
        tilts = neighbour_means(neighbour_means(tilts, neighbours), neighbours)
        against += PROFILE["ground"]["tilt"] * np.maximum(tilts - _MOST_TILT, 0)
        costs = np.column_stack([np.maximum(against, 0), np.maximum(-against, 0)])
        unseeded = np.full(len(points), -1, np.int32)
        problem = Problem(links, costs, unseeded, np.ones(len(points), np.float32))
        *_, last = maxflow(problem, _PARAMETERS)
        is_roof, ledges = _roofs_and_ledges(points, neighbours, kinks, last.labels == 0)
        is_ground = (last.labels == 0) & ~is_roof
        is_ground[points[:, 2].argmin()] |= not is_ground.any()
        return cls(points, neighbours, kinks, is_ground, np.where(is_ground, ledges, -1))

    def corrected(self, painted: Array) -> Array:
        """Return `is_ground`, extended over the smooth surfaces on which some `painted` points lie."""
        sources = np.unique(painted[~self.is_ground[painted]])
        if not len(sources):
            return self.is_ground
        heads, tails = heads_of(self.neighbours), self.neighbours.ravel()
        # A stroke does not pass through what is ground already, to turn something beyond.
        kept = ~(self.is_ground[heads] | self.is_ground[tails])
        lengths = np.square(np.maximum(np.abs(self.kinks.ravel()[kept]) - _ROUGHNESS, 0))
        links = Graph.from_edges(len(self.points), heads[kept], tails[kept], lengths)
        reached = distances_from(links, sources, _STROKE_REACH) < np.float32(_STROKE_REACH)
        is_ground = self.is_ground.copy()
        # One smooth link is enough to climb onto what stands there, so that surface is filtered in its turn.
        is_ground[reached] = GroundCut.of(self.points[reached], np.zeros(int(reached.sum()), np.float32)).is_ground
        is_ground[painted] = True
        return is_ground

    def ledges_under(self, painted: Array) -> Array:
        """Return a mask of the points on ledges that hold a good share of the `painted` points."""
        ledges, counts = np.unique(self.ledges[painted], return_counts=True)
        return np.isin(self.ledges, ledges[(ledges >= 0) & (counts >= _LEDGE_PAINT * len(painted))])


def _kinks_and_links(points: Array, neighbours: Array) -> tuple[Array, Graph]:
    kinks = np.empty(neighbours.shape, np.float32)
    gradients = gradients_at(points, neighbours, _STEEPEST)
    in_chunks(_measure_kinks, len(points), points, neighbours, gradients, kinks)
    weights = _SMOOTHNESS / np.square(1 + np.square(kinks / np.float32(_KINK)))
    return kinks, table_graph(neighbours, weights, add=True)


def _roofs_and_ledges(points: Array, neighbours: Array, kinks: Array, is_ground: Array) -> tuple[Array, Array]:
    """Return a mask of the roofs, and each point's ledge number or -1.

    Both are patches whose walls lead down. This finds roofs that are too wide to be prominent.
    """
    walls = np.abs(kinks) > _WALL
    patch, count = components(len(points), heads_of(neighbours)[~walls.ravel()], neighbours[~walls])
    heads, slots = np.nonzero(walls)
    tails = neighbours[heads, slots]
    rises = kinks[heads, slots] > 0
    upper, lower = np.where(rises, tails, heads), np.where(rises, heads, tails)
    # What stands on a patch tells nothing, and a pit in it is no wall.
    areas = np.bincount(patch, is_ground, count)
    counted = (patch[upper] != patch[lower]) & is_ground[upper] & is_ground[lower]
    counted &= areas[patch[lower]] > _NEIGHBOURS
    upper, lower = upper[counted], lower[counted]
    drops = np.bincount(patch[upper], minlength=count)
    climbs = np.bincount(patch[lower], minlength=count)
    outwards = points[lower, :2] - points[upper, :2]
    outwards /= np.linalg.norm(outwards, axis=1, keepdims=True) + np.float32(1e-6)
    facing = np.hypot(*(np.bincount(patch[upper], part, count) for part in outwards.T))
    is_ledge = (drops > _ROOF_DROP_RATIO * climbs) & (drops > _LEDGE_DROPS * np.sqrt(areas))
    # Ground that is the most of a scan stays ground, though ditches or water run all round it.
    is_ledge &= areas < 0.9 * areas.sum()
    is_roof = is_ledge & (drops > _ROOF_DROPS * np.sqrt(areas))
    is_roof &= facing < _ROOF_ONE_SIDEDNESS * drops
    return is_roof[patch], np.where(is_ledge[patch], patch, -1)


@kernel
def _measure_kinks(start: int, stop: int, points: Array, neighbours: Array, gradients: Array, kinks: Array) -> None:
    for point in range(start, stop):
        for slot in range(neighbours.shape[1]):
            other = np.uint32(neighbours[point, slot])
            x = points[other, 0] - points[point, 0]
            y = points[other, 1] - points[point, 1]
            rise = points[other, 2] - points[point, 2]
            rise_x = gradients[point, 0] + gradients[other, 0]
            rise_y = gradients[point, 1] + gradients[other, 1]
            unexpected = rise - (rise_x * x + rise_y * y) / 2
            kinks[point, slot] = (unexpected if abs(unexpected) < abs(rise) else rise) / (np.sqrt(x * x + y * y) + 0.5)
