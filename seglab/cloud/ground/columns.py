"""Points grouped into vertical columns on a square grid. Only occupied columns take memory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pykdtree.kdtree import KDTree

from seglab.core.arrays import Array, as_float32, as_int32
from seglab.core.jit import kernel


@dataclass(frozen=True, eq=False)
class Columns:
    """An assignment of points to columns."""

    # Each point's column.
    index: Array
    count: int

    @classmethod
    def over(cls, xyz: Array, width: float) -> Columns:
        """Return the columns of a grid through the origin, so that overlapping tiles have the same ones."""
        index = np.empty(len(xyz), np.int32)
        slots = np.full(1 << (2 * len(xyz)).bit_length(), -1, np.int32)
        count = _number_columns(xyz, float(width), slots, np.empty(len(xyz), np.int64), index)
        return cls(index, count)

    @cached_property
    def sizes(self) -> Array:
        return as_float32(np.bincount(self.index, minlength=self.count))

    def lowest_points(self, heights: Array) -> Array:
        """Return the index of each column's lowest point, or -1 where all its heights are infinite."""
        points = np.full(self.count, -1, np.int32)
        _keep_lowest(self.index, as_float32(heights), np.full(self.count, np.inf, np.float32), points)
        return points

    def lowest(self, heights: Array) -> Array:
        least = np.full(self.count, np.inf, np.float32)
        _keep_lowest(self.index, as_float32(heights), least, np.empty(self.count, np.int32))
        return least

    def highest(self, heights: Array) -> Array:
        return -self.lowest(-heights)

    def means(self, values: Array, weights: Array) -> Array:
        """Return each column's weighted mean, or 0 where it has no weight."""
        totals = np.bincount(self.index, weights, self.count)
        return as_float32(np.bincount(self.index, values * weights, self.count) / np.maximum(totals, 1e-12))


def nearest_in_plan(points: Array, places: Array, count: int) -> tuple[Array, Array]:
    """Return the indices of the points nearest to each place in x and y, and their distances."""
    count = min(count, len(points))
    distances, found = KDTree(as_float32(points[:, :2])).query(as_float32(places[:, :2]), count)
    return as_int32(found).reshape(len(places), count), distances.reshape(len(places), count)


def neighbours_in_plan(points: Array, count: int) -> tuple[Array, Array]:
    """Return each point's nearest neighbours in x and y, and their distances. A lone point is its own."""
    found, distances = nearest_in_plan(points, points, count + 1)
    first = min(len(points) - 1, 1)
    return as_int32(found[:, first:]), distances[:, first:]


def eroded(values: Array, neighbours: Array, steps: int = 1) -> Array:
    """Return the morphological erosion: the least value within `steps` links, followed in either direction."""
    for _ in range(steps):
        least = values.copy()
        _erode(values, neighbours, least)
        values = least
    return values


def dilated(values: Array, neighbours: Array, steps: int = 1) -> Array:
    return -eroded(-values, neighbours, steps)


@kernel
def _number_columns(xyz: Array, width: float, slots: Array, keys: Array, index: Array) -> int:
    """Number the columns in order of appearance, and return their count. It hashes with open addressing."""
    count = 0
    mask = len(slots) - 1
    for point in range(len(xyz)):
        row = int(min(max(xyz[point, 0] / width + 2.0**30, 0.0), 2.0**31 - 1))
        column = int(min(max(xyz[point, 1] / width + 2.0**30, 0.0), 2.0**31 - 1))
        key = row << 31 | column
        # A block of 4 by 4 columns shares a stretch of the table, which keeps to the cache.
        block = ((row >> 2) * 73856093 + (column >> 2)) * 2654435761 >> 11
        slot = (block << 4 | (row & 3) << 2 | column & 3) & mask
        while slots[slot] >= 0 and keys[slots[slot]] != key:
            slot = (slot + 17) & mask
        if slots[slot] < 0:
            slots[slot] = count
            keys[count] = key
            count += 1
        index[point] = slots[slot]
    return count


@kernel
def _keep_lowest(index: Array, heights: Array, least: Array, points: Array) -> None:
    for point in range(len(index)):
        column = np.uint32(index[point])
        if heights[point] < least[column]:
            least[column] = heights[point]
            points[column] = point


@kernel
def _erode(values: Array, neighbours: Array, least: Array) -> None:
    for node in range(len(values)):
        own = values[node]
        lowest = least[node]
        for slot in range(neighbours.shape[1]):
            other = np.uint32(neighbours[node, slot])
            lowest = values[other] if values[other] < lowest else lowest
            least[other] = own if own < least[other] else least[other]
        least[node] = lowest
