"""Rectangles of an image."""

from typing import NamedTuple

import numpy as np

from seglab.core.arrays import Array


class Box(NamedTuple):
    """A rectangle of pixels. The row `bottom` and the column `right` lie just outside it."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def round(cls, centre: Array, sides: Array | float, shape: tuple[int, ...]) -> Box:
        """Return the box round a centre, as far as it lies in an image of some shape."""
        low = np.maximum(np.floor(centre - sides / 2), 0)
        high = np.minimum(np.ceil(centre + sides / 2), shape)
        return cls(*map(int, low), *map(int, high))

    @classmethod
    def tiles(cls, shape: tuple[int, ...], side: int) -> list[Box]:
        corners = [(top, left) for top in range(0, shape[0], side) for left in range(0, shape[1], side)]
        return [cls(top, left, top + side, left + side).within(shape) for top, left in corners]

    def within(self, shape: tuple[int, ...]) -> Box:
        return Box(max(self.top, 0), max(self.left, 0), min(self.bottom, shape[0]), min(self.right, shape[1]))

    def padded(self, margin: int) -> Box:
        return Box(self.top - margin, self.left - margin, self.bottom + margin, self.right + margin)

    def seen_from(self, outer: Box) -> Box:
        return Box(self.top - outer.top, self.left - outer.left, self.bottom - outer.top, self.right - outer.left)

    def halves(self) -> tuple[Box, Box]:
        middle = (self.left + self.right) // 2
        return self._replace(right=middle), self._replace(left=middle)

    @property
    def corner(self) -> Array:
        return np.array([self.top, self.left])

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def in_image(self, marked: Array, image_width: int) -> Array:
        """Return the flat indices in the whole image of the box's marked pixels."""
        height, width = self.shape
        pixels = np.flatnonzero(marked)
        counts = np.diff(np.searchsorted(pixels, width * np.arange(height + 1)))
        pixels += np.repeat(self.top * image_width + self.left + (image_width - width) * np.arange(height), counts)
        return pixels

    def holds(self, places: Array) -> Array:
        rows, columns = places.T
        return np.asarray((rows >= self.top) & (rows < self.bottom) & (columns >= self.left) & (columns < self.right))
