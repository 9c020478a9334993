"""Robust fits of planes to a few points at a time. Lengths are in column widths."""

from typing import NamedTuple

import numpy as np

from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.jit import inline, kernel
from seglab.core.threads import in_chunks

_ROUNDS = 3
# A point this far away has half the weight of one close by.
_REACH = 1.5
# A point this many mean deviations above the plane has a quarter of the weight; below it, over this share.
_OUTLIER = 2.0
_BELOW = 0.3
# Draws a plane towards the level, the more the farther its points are from where it is used.
_LEVELLING = 0.02
# The share of the points that the tilt of a whole scan should pass under.
_TREND_QUANTILE = 0.25
_TREND_POINTS = 2000
_TREND_ROUNDS = 12


class Planes(NamedTuple):
    """A plane at each of some places."""

    # Its height at the place.
    levels: Array
    # (places, 2): its rise along x and along y.
    gradients: Array
    # The mean deviation of the points that it was fitted to.
    deviations: Array


def trend(points: Array) -> Array:
    """Return the gradient of the plane that passes under most of the points, by quantile regression."""
    points = thinned(points, _TREND_POINTS).astype(np.float64)
    points -= np.median(points, axis=0)
    design = np.column_stack([points[:, :2], np.ones(len(points))])
    weights = np.ones(len(points))
    for _ in range(_TREND_ROUNDS):
        normal = design.T @ (design * weights[:, None])
        # This settles the rise across points that lie in a line.
        normal[[0, 1], [0, 1]] += 1e-4 * np.trace(normal)
        plane = np.linalg.solve(normal, design.T @ (weights * points[:, 2]))
        residuals = points[:, 2] - design @ plane
        sides = np.where(residuals > 0, _TREND_QUANTILE, 1 - _TREND_QUANTILE)
        weights = sides / (np.abs(residuals) + 0.2 * np.median(np.abs(residuals)) + 1e-6)
    return as_float32(plane[:2])


def planes_under(places: Array, points: Array, nearest: Array) -> Planes:
    """Return a plane through each place's `nearest` points, with more weight on low ones (Kraus and Pfeifer)."""
    planes = np.empty((len(places), 4), np.float32)

    def fit(start: int, stop: int) -> None:
        _fit_planes(start, stop, places, points, nearest, np.empty(nearest.shape[1]), planes)

    in_chunks(fit, len(places), grain=5000)
    return Planes(planes[:, 0], planes[:, 1:3], planes[:, 3])


def gradients_at(points: Array, neighbours: Array, steepest: float) -> Array:
    """Return the gradient at each point. Neighbours that depart by more than the slope `steepest` count little."""
    gradients = np.empty((len(points), 2), np.float32)
    in_chunks(_fit_gradients, len(points), points, neighbours, float(steepest), gradients, grain=10_000)
    return gradients


@inline
def _offset(points: Array, point: int, places: Array, place: int) -> tuple[float, float, float]:
    row = np.uint32(point)
    x = float(points[row, 0] - places[place, 0])
    y = float(points[row, 1] - places[place, 1])
    z = float(points[row, 2] - places[place, 2])
    return x, y, z


@kernel
def _fit_planes(
    start: int, stop: int, places: Array, points: Array, nearest: Array, weights: Array, planes: Array
) -> None:
    for place in range(start, stop):
        level = rise_x = rise_y = strictness = deviation = 0.0
        for _ in range(_ROUNDS):
            total = sx = sy = sz = xx = yy = xy = xz = yz = 0.0
            for slot in range(nearest.shape[1]):
                x, y, z = _offset(points, nearest[place, slot], places, place)
                residual = z - level - rise_x * x - rise_y * y
                excess = max(residual, -_BELOW * residual) * strictness
                weights[slot] = weight = 1 / ((x * x + y * y + _REACH * _REACH) * (1 + excess * excess) ** 2)
                total += weight
                sx, sy, sz = sx + weight * x, sy + weight * y, sz + weight * z
                xx, yy, xy = xx + weight * x * x, yy + weight * y * y, xy + weight * x * y
                xz, yz = xz + weight * x * z, yz + weight * y * z
            sx, sy, sz = sx / total, sy / total, sz / total
            ridge = _LEVELLING * (xx + yy) / total + 1e-3
            xx, yy, xy = xx / total - sx * sx + ridge, yy / total - sy * sy + ridge, xy / total - sx * sy
            xz, yz = xz / total - sx * sz, yz / total - sy * sz
            determinant = xx * yy - xy * xy
            rise_x, rise_y = (yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant
            level = sz - rise_x * sx - rise_y * sy
            deviation = 0.0
            for slot in range(nearest.shape[1]):
                x, y, z = _offset(points, nearest[place, slot], places, place)
                deviation += weights[slot] * abs(z - level - rise_x * x - rise_y * y) / total
            strictness = 1 / (_OUTLIER * deviation + 0.01)
        planes[place, 0] = places[place, 2] + level
        planes[place, 1], planes[place, 2], planes[place, 3] = rise_x, rise_y, deviation


@kernel
def _fit_gradients(start: int, stop: int, points: Array, neighbours: Array, steepest: float, gradients: Array) -> None:
    for point in range(start, stop):
        rise_x = rise_y = 0.0
        for _ in range(_ROUNDS):
            # Starting above zero keeps the plane level across neighbours that lie in a line.
            xx = yy = 0.075
            xy = xz = yz = 0.0
            for slot in range(neighbours.shape[1]):
                x, y, z = _offset(points, neighbours[point, slot], points, point)
                closeness = 1 / (x * x + y * y + 0.25)
                weight = closeness / (1 + closeness * ((z - rise_x * x - rise_y * y) / steepest) ** 2) ** 2
                xx, yy, xy = xx + weight * x * x, yy + weight * y * y, xy + weight * x * y
                xz, yz = xz + weight * x * z, yz + weight * y * z
            determinant = xx * yy - xy * xy
            rise_x, rise_y = (yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant
        gradients[point, 0], gradients[point, 1] = rise_x, rise_y
