"""Shapes on the screen that select elements."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seglab.core.arrays import Array


@dataclass(frozen=True, eq=False)
class ScreenRegion(ABC):
    # (n, 2) of x and y. Pixel (0, 0) spans 0 to 1 in both.
    points: Array
    radius: float = 0.0

    def moved(self, scale: float, offset: Array | float = 0.0) -> Self:
        return replace(self, points=self.points * scale + offset, radius=self.radius * scale)

    def box(self, width: int, height: int) -> tuple[int, int, int, int]:
        """Return the left, top, right and bottom of the pixels that it may cover, within a picture."""
        low, high = self.points.min(axis=0) - self.radius - 1, self.points.max(axis=0) + self.radius + 1
        left, top = (min(max(math.floor(value), 0), side) for value, side in zip(low, (width, height)))
        right, bottom = (min(max(math.ceil(value), 0), side) for value, side in zip(high, (width, height)))
        return left, top, right, bottom

    @abstractmethod
    def mask(self, left: int, top: int, right: int, bottom: int) -> Array:
        """Return which pixels of a box have their centres inside."""


class Dab(ScreenRegion):
    """A round brush dragged from its first point to its last. It always covers the pixels under both."""

    def mask(self, left: int, top: int, right: int, bottom: int) -> Array:
        start, (along_x, along_y) = self.points[0], (self.points[-1] - self.points[0]).tolist()
        x = (np.arange(left, right) + 0.5 - start[0]).astype(np.float32)
        y = (np.arange(top, bottom) + 0.5 - start[1]).astype(np.float32)[:, None]
        share = np.clip((x * along_x + y * along_y) / max(along_x**2 + along_y**2, 1e-12), 0, 1)
        inside: Array = np.square(x - share * along_x) + np.square(y - share * along_y) < max(self.radius, 0.5) ** 2
        for column, row in np.floor(self.points).astype(int):
            if left <= column < right and top <= row < bottom:
                inside[row - top, column - left] = True
        return inside


class Polygon(ScreenRegion):
    def mask(self, left: int, top: int, right: int, bottom: int) -> Array:
        starts, ends = self.points, np.roll(self.points, -1, axis=0)
        y = np.arange(top, bottom)[:, None] + 0.5
        rows, edges = np.nonzero((starts[:, 1] <= y) != (ends[:, 1] <= y))
        share = (y[rows, 0] - starts[edges, 1]) / (ends[edges, 1] - starts[edges, 1])
        crossings = starts[edges, 0] + share * (ends[edges, 0] - starts[edges, 0])
        turns = np.zeros((bottom - top, right - left + 1), np.int8)
        columns = np.clip(np.ceil(crossings - 0.5) - left, 0, right - left).astype(np.int64)
        # By winding number, so that a lasso that overlaps itself leaves no hole.
        np.add.at(turns, (rows, columns), np.where(ends[edges, 1] > starts[edges, 1], 1, -1))
        return np.asarray(np.cumsum(turns, axis=1, dtype=np.int8)[:, :-1] != 0)


def sides_of(stroke: Array, places: Array) -> Array:
    """Return 1 or -1 for each place, by its side of a stroke that is carried on straight beyond its ends."""
    along = stroke[-1] - stroke[0]
    along /= np.linalg.norm(along) + 1e-9
    across = np.array([-along[1], along[0]])
    order = np.argsort(stroke @ along)
    return np.where(places @ across > np.interp(places @ along, stroke[order] @ along, stroke[order] @ across), 1, -1)


def corners(first: Array, second: Array) -> Array:
    return np.array([first, (second[0], first[1]), second, (first[0], second[1])])
