"""How sharply each column's lowest point stands out from those around it. Lengths are in column widths.

As in Pingel's SMRF, the surface is opened with ever larger windows. A hill sinks a little at each
step, and a house all at once, when the window no longer fits on its roof. The windows here follow
links between neighbours, so they grow where the points are sparse, and there is no largest.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seglab.cloud import PROFILE
from seglab.cloud.ground.columns import Columns, dilated, eroded, neighbours_in_plan
from seglab.cloud.ground.planes import gradients_at
from seglab.cloud.shape import neighbour_means
from seglab.core.arrays import Array, as_float32

# Windows grow to _LINKS links. Then the points are thinned to a quarter, as long as _FEWEST remain.
_LINKS = 6
_FEWEST = 30
# On level land, a point stands out if it sinks by this share of a window's radius.
_SLOPE = 0.1
_LEAST_RADIUS = 0.33
# On rugged land it must sink further, by this share of the land's own slope, up to a limit.
_RUGGED = 0.33
_MOST_RUGGED = 0.5
# That slope is measured after thinning this many times.
_RUGGED_LEVEL = 2
# A car would pass for rugged land, so the slope is held to this multiple of that after thinning further.
_BROAD_RATIO = 4.0
_BROAD_LEVEL = 4
# The most that the logarithm of a point's sinking, over that limit, counts against the ground, and for it.
_MOST_AGAINST = 1.5
_MOST_IN_FAVOUR = 1.0
# A window of this radius gives half the log-odds, since it covers many points.
_HALF_RADIUS = 4.0


@dataclass(frozen=True, eq=False)
class _Level:
    """The lowest points of the columns of one width."""

    width: int
    points: Array
    neighbours: Array
    link_lengths: Array
    # For each point of the finest level, the one here that stands for it.
    parents: Array


def evidence_against_ground(points: Array, neighbours: Array, distances: Array) -> Array:
    """Return the log-odds that each point is on something that stands on the ground."""
    levels = list(_levels(points, neighbours, distances))
    close, broad = (_ruggedness(levels[: last + 1][-1]) for last in (_RUGGED_LEVEL, _BROAD_LEVEL))
    ruggedness = np.minimum(close, _BROAD_RATIO * broad)
    limit = as_float32(_SLOPE + _RUGGED * np.minimum(ruggedness, _MOST_RUGGED))
    surface = as_float32(points[:, 2])
    steepest = np.zeros(len(points), np.float32)
    against = np.zeros(len(points), np.float32)
    for level in levels:
        for links, opened in _openings(level):
            lowered = np.minimum(opened.take(level.parents), surface)
            radii = links * level.link_lengths + np.float32(_LEAST_RADIUS)
            ratios = (surface - lowered) / (radii.take(level.parents) * limit)
            surface = lowered
            np.maximum(steepest, ratios, out=steepest)
            sunk = np.flatnonzero(ratios > 1)
            weight = PROFILE["ground"]["prominence"] / (1 + links * level.width / _HALF_RADIUS)
            against[sunk] = np.maximum(against[sunk], weight * np.minimum(np.log(ratios[sunk]), _MOST_AGAINST))
    in_favour = np.clip(-np.log(steepest + np.float32(1e-3)), 0, _MOST_IN_FAVOUR)
    return as_float32(against - PROFILE["ground"]["flatness"] * in_favour)


def _levels(points: Array, neighbours: Array, distances: Array) -> Iterator[_Level]:
    count = neighbours.shape[1]
    parents = np.arange(len(points), dtype=np.int32)
    for doublings in range(32):
        yield _Level(2**doublings, points, neighbours, distances.mean(axis=1), parents)
        columns = Columns.over(points, 2 ** (doublings + 1))
        if columns.count < _FEWEST:
            return
        points = points[columns.lowest_points(points[:, 2])]
        parents = columns.index.take(parents)
        neighbours, distances = neighbours_in_plan(points, count)


def _openings(level: _Level) -> Iterator[tuple[int, Array]]:
    """Yield the radius in links and the opened surface, for each window larger than the finer level's."""
    least = as_float32(level.points[:, 2])
    for links in range(1, _LINKS + 1):
        least = eroded(least, level.neighbours)
        if level.width == 1 or links > _LINKS // 2:
            yield links, dilated(least, level.neighbours, links)


def _ruggedness(level: _Level) -> Array:
    """Return the usual slope around each point. The median keeps the edge of a house from counting."""
    slopes = np.linalg.norm(gradients_at(level.points, level.neighbours, steepest=3.0), axis=1)
    slopes = as_float32(np.median(np.column_stack([slopes, slopes[level.neighbours]]), axis=1))
    return neighbour_means(neighbour_means(slopes, level.neighbours), level.neighbours).take(level.parents)
