"""The terrain model, and every point's height above it."""

import numpy as np

from seglab.cloud.ground.columns import Columns, dilated, nearest_in_plan
from seglab.cloud.ground.cut import GroundCut
from seglab.cloud.ground.noise import pit_floors
from seglab.cloud.ground.planes import Planes, planes_under, trend
from seglab.core.arrays import Array, as_float32, as_int32
from seglab.core.jit import kernel
from seglab.core.threads import in_chunks

# The relief is this percentile of the range of heights in squares of this many point spacings.
_RELIEF_PERCENTILE = 90
_RELIEF_WIDTH = 8
# Columns are this share of the relief wide, but within these numbers of point spacings.
_RELIEF_SHARE = 1 / 16
_NARROWEST = 1.5
_WIDEST = 3.0
# How many points on the ground give a column its plane.
_PLANE_POINTS = 14
# A stroke applies to a column if it lies within this many column widths of its lowest point.
_PAINTED_HEIGHT = 1.0
# How often what lies under a corrected surface is added to it.
_CORRECTION_ROUNDS = 3
# A point counts as on the ground up to this many point spacings above it,
_LEAST_TOLERANCE = 0.1
# and further by these multiples of the plane's deviation and slope, up to this many point spacings,
_DEVIATION = 3.0
_SLOPE = 0.1
_MOST_UNEVENNESS = 2.25
# and by this multiple of the mean height of the lowest layer: grass, noise, or flight lines that differ.
_THICKNESS = 1.5
# That layer's depth is the sum of these, in spacings and in height scales. It is averaged over this many columns.
_LAYER_SPACINGS = 0.5
_LAYER_SCALE = 0.03
_LAYER_WIDTH = 12
# The foot of a wall is no part of it: a normal must point up by this much.
_LAYER_NORMAL = 0.4


def reliefs(xyz: Array, spacing: float) -> Array:
    """Return the range of heights in each of many small squares."""
    squares = Columns.over(xyz, _RELIEF_WIDTH * spacing)
    return np.asarray(squares.highest(xyz[:, 2]) - squares.lowest(xyz[:, 2]))


def column_width(ranges: Array, spacing: float) -> float:
    """Return the width of the columns, in steps of half a spacing. Wide ones are quicker, and suit tall scenes."""
    wanted = _RELIEF_SHARE * float(np.percentile(ranges, _RELIEF_PERCENTILE)) / spacing
    return spacing * float(np.clip(np.floor(2 * wanted) / 2, _NARROWEST, _WIDEST))


class Terrain:
    """A plane under each column. Internally, lengths are in column widths and the scan's tilt is removed."""

    def __init__(self, xyz: Array, normals: Array, unfit: Array, spacing: float, width: float) -> None:
        """`unfit` marks the points that cannot be on the ground. `width` is that of the columns."""
        self._spacing = spacing
        self._width = np.float32(width)
        unfit = unfit & ~unfit.all()
        columns = Columns.over(xyz, width)
        lowest = columns.lowest_points(np.where(unfit, np.inf, xyz[:, 2]))
        self.tilt = trend(xyz[lowest[lowest >= 0]])
        levels = xyz[:, 2] - xyz[:, 0] * self.tilt[0] - xyz[:, 1] * self.tilt[1]
        levels[unfit] = np.inf
        lowest = columns.lowest_points(levels)
        floors = np.full(columns.count, -np.inf, np.float32)
        floors[lowest >= 0] = self._width * pit_floors(self._levelled(xyz[lowest[lowest >= 0]]))
        levels[levels < floors.take(columns.index)] = np.inf
        lowest = columns.lowest_points(levels)
        candidates = lowest[lowest >= 0]
        upwards = np.append(-self.tilt, np.float32(1)) / np.hypot(np.hypot(*self.tilt), 1)
        self.cut = GroundCut.of(self._levelled(xyz[candidates]), as_float32(1 - np.abs(normals[candidates] @ upwards)))
        self.columns = self._without_empty(columns, lowest >= 0, xyz)
        self.planes, self._spans = _planes(self.cut.points, self.cut.points[self.cut.is_ground])

    def heights(self, xyz: Array, columns: Array, planes: Planes | None = None) -> Array:
        """Return the height above the ground of points that lie in the given columns."""
        levels, gradients, _ = planes or self.planes
        bases = self.cut.points * self._width
        bases[:, 2] = levels * self._width + bases[:, 0] * self.tilt[0] + bases[:, 1] * self.tilt[1]
        heights = np.empty(len(xyz), np.float32)
        in_chunks(_measure_heights, len(xyz), xyz, columns, bases, as_float32(gradients + self.tilt), heights)
        return heights

    def tolerances(self, heights: Array, normals: Array, height_scale: float) -> Array:
        """Return the height up to which a point counts as ground, for each column."""
        depth = _LAYER_SPACINGS * self._spacing + _LAYER_SCALE * height_scale
        squares = Columns.over(self.cut.points, _LAYER_WIDTH)
        of_points = Columns(squares.index.take(self.columns.index), squares.count)
        in_layer = (np.abs(heights) < depth) & (normals[:, 2] > _LAYER_NORMAL)
        thickness = np.maximum(of_points.means(heights, in_layer), 0).take(squares.index)
        slopes = np.hypot(*self.planes.gradients.T)
        uneven = self._width * (_DEVIATION * self.planes.deviations + _SLOPE * slopes)
        uneven = np.minimum(uneven, _MOST_UNEVENNESS * self._spacing)
        return as_float32(_LEAST_TOLERANCE * self._spacing + uneven + _THICKNESS * thickness)

    def highest_around(self, tops: Array) -> Array:
        return dilated(tops, self.cut.neighbours, 2)

    def corrected(self, xyz: Array, columns: Array, roof_columns: Array) -> Planes:
        """Return the planes, given points painted as ground with their columns, and columns painted as roofs."""
        # A point on a wall or in a crown says nothing of the lowest one in its column.
        is_low = self._levelled(xyz)[:, 2] < self.cut.points[columns, 2] + _PAINTED_HEIGHT
        painted = columns[is_low]
        is_roof = self.cut.ledges_under(roof_columns) & ~self.cut.ledges_under(painted)
        is_ground = self.cut.corrected(painted) & ~is_roof
        planes = self._refitted(is_ground)
        # A surface that was raised may pass over others, such as a quarry's benches. Nothing stands under the ground.
        for _ in range(_CORRECTION_ROUNDS if planes is not self.planes else 0):
            is_under = self.cut.points[:, 2] < planes.levels - _PAINTED_HEIGHT
            is_under &= ~is_ground & (planes.levels > self.planes.levels)
            if not is_under.any():
                break
            is_ground |= self.cut.corrected(np.flatnonzero(is_under)) & ~is_roof
            planes = self._refitted(is_ground)
        return planes

    def _refitted(self, is_ground: Array) -> Planes:
        flipped = is_ground != self.cut.is_ground
        if not (flipped.any() and is_ground.any()):
            return self.planes
        # Only a plane that lies nearer to a flipped column than its own points were can change.
        _, apart = nearest_in_plan(self.cut.points[flipped], self.cut.points, 1)
        changed = np.flatnonzero(apart[:, 0] <= self._spans * 1.001)
        fitted, _ = _planes(self.cut.points[changed], self.cut.points[is_ground])
        planes = Planes(*(part.copy() for part in self.planes))
        for whole, part in zip(planes, fitted):
            whole[changed] = part
        return planes

    def _levelled(self, xyz: Array) -> Array:
        points = xyz / self._width
        points[:, 2] -= points[:, 0] * self.tilt[0] + points[:, 1] * self.tilt[1]
        return as_float32(points)

    def _without_empty(self, columns: Columns, is_kept: Array, xyz: Array) -> Columns:
        """Return the columns, with each that holds only noise merged into the nearest other."""
        numbers = np.cumsum(is_kept, dtype=np.int32) - 1
        if not is_kept.all():
            places = xyz[columns.lowest_points(xyz[:, 2])[~is_kept]] / self._width
            numbers[~is_kept] = nearest_in_plan(self.cut.points, places, 1)[0][:, 0]
        return Columns(as_int32(numbers.take(columns.index)), len(self.cut.points))


def _planes(places: Array, ground: Array) -> tuple[Planes, Array]:
    """Return the plane under each place, and the distance to the farthest point that it was fitted to."""
    nearest, distances = nearest_in_plan(ground, places, _PLANE_POINTS)
    return planes_under(places, ground, nearest), distances[:, -1].copy()


@kernel
def _measure_heights(
    start: int, stop: int, xyz: Array, columns: Array, bases: Array, gradients: Array, heights: Array
) -> None:
    for point in range(start, stop):
        column = np.uint32(columns[point])
        rise_x = gradients[column, 0] * (xyz[point, 0] - bases[column, 0])
        rise_y = gradients[column, 1] * (xyz[point, 1] - bases[column, 1])
        heights[point] = xyz[point, 2] - bases[column, 2] - rise_x - rise_y
