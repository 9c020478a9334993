"""Rectangles of an image, and its sites: square blocks of pixels, which in a small one are the pixels themselves."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seglab.core.arrays import Array, as_float32, as_int32
from seglab.model.partition import Sites, SpatialSites

# The values of the pixels at a NumPy index, bands last.
Bands = Callable[[object], Array]
_OFFSETS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])
# Sites on each side of a boundary that are labelled one by one.
_BAND = 3


class Box(NamedTuple):
    """In pixels, without its bottom row and right column."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def round(cls, centre: Array, sides: Array | float, shape: tuple[int, ...]) -> "Box":
        """As much of it as the image has."""
        low = np.maximum(np.floor(centre - sides / 2), 0)
        high = np.minimum(np.ceil(centre + sides / 2), shape)
        return cls(*map(int, low), *map(int, high))

    @classmethod
    def tiles(cls, shape: tuple[int, ...], side: int) -> list["Box"]:
        corners = [(top, left) for top in range(0, shape[0], side) for left in range(0, shape[1], side)]
        return [cls(top, left, top + side, left + side).within(shape) for top, left in corners]

    def within(self, shape: tuple[int, ...]) -> "Box":
        return Box(max(self.top, 0), max(self.left, 0), min(self.bottom, shape[0]), min(self.right, shape[1]))

    def padded(self, margin: int) -> "Box":
        return Box(self.top - margin, self.left - margin, self.bottom + margin, self.right + margin)

    def seen_from(self, outer: "Box") -> "Box":
        return Box(self.top - outer.top, self.left - outer.left, self.bottom - outer.top, self.right - outer.left)

    def halves(self) -> tuple["Box", "Box"]:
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
        """The flat indices in the whole image of some of its pixels."""
        height, width = self.shape
        pixels = np.flatnonzero(marked)
        counts = np.diff(np.searchsorted(pixels, width * np.arange(height + 1)))
        pixels += np.repeat(self.top * image_width + self.left + (image_width - width) * np.arange(height), counts)
        return pixels

    def holds(self, places: Array) -> Array:
        rows, columns = places.T
        return np.asarray((rows >= self.top) & (rows < self.bottom) & (columns >= self.left) & (columns < self.right))


class Blocks(SpatialSites):
    """`block` pixels on a side."""

    def __init__(self, image_shape: tuple[int, ...], valid: Array | None, block: int) -> None:
        self._valid = valid
        self.image_shape = image_shape
        self.block = block
        self.elements_per_site = block**2
        self.shape = (math.ceil(image_shape[0] / block), math.ceil(image_shape[1] / block))

    @abstractmethod
    def channels(self, pixels: Array) -> Array:
        """The sharp features of full-resolution pixels, by flat index."""

    def on_border(self, values: Array) -> Array:
        grid = values.reshape(self.shape)
        return np.concatenate([grid[0], grid[-1], grid[:, 0], grid[:, -1]])

    def matching(self, other: Sites, sites: Array) -> Array:
        assert isinstance(other, Blocks)
        return self.locate(other.elements_in(sites))

    def elements_in(self, sites: Array) -> Array:
        """One of each."""
        rows, columns = np.divmod(sites.astype(np.int64), self.shape[1])
        return np.asarray((rows * self.image_shape[1] + columns) * self.block)

    def embedded(self, values: Array) -> Array:
        """From a flat value for each pixel of its blocks, one for each of the scene."""
        return values

    def locate(self, elements: Array) -> Array:
        rows, columns = np.divmod(elements, self.image_shape[1])
        return as_int32(rows // self.block * self.shape[1] + columns // self.block)

    def to_elements(self, values: Array) -> Array:
        return self.embedded(self.to_pixels(values))

    def to_pixels(self, values: Array) -> Array:
        height, width = self.image_shape
        grid = values.reshape(self.shape)
        if self.block > 1:
            grid = grid.repeat(self.block, axis=1)[:, :width].take(np.arange(height) // self.block, axis=0)
        return grid.ravel() if self._valid is None else grid.ravel() * self._valid

    def positions(self, sites: Array) -> Array:
        return as_float32(np.column_stack(np.divmod(sites, self.shape[1])))

    def neighbours(self, sites: Array) -> Array:
        height, width = self.shape
        adjacent = as_int32(sites)[:, None] + as_int32(_OFFSETS @ (width, 1))
        rows, columns = np.divmod(sites, width)
        rim = np.flatnonzero((rows == 0) | (rows == height - 1) | (columns == 0) | (columns == width - 1))
        rows = rows[rim, None] + _OFFSETS[:, 0]
        columns = columns[rim, None] + _OFFSETS[:, 1]
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        adjacent[rim] = np.where(inside, adjacent[rim], -1)
        return adjacent

    def near_boundaries(self, labels: Array, reach: int = _BAND) -> Array:
        grid = labels.reshape(self.shape)
        near = np.zeros(self.shape, bool)
        for marks, values in ((near, grid), (near.T, grid.T)):
            changes = values[1:] != values[:-1]
            marks[1:] |= changes
            marks[:-1] |= changes
        for _ in range(reach - 1):
            for marks in (near, near.T):
                marks[1:] |= marks[:-1]
                marks[:-1] |= marks[1:]
        return near.ravel()


def block_sums(array: Array, block: int) -> Array:
    for _ in range(2):
        total = array[::block].astype(np.result_type(array.dtype, np.float32))
        for offset in range(1, block):
            total[: len(array[offset::block])] += array[offset::block]
        array = total.swapaxes(0, 1)
    return array
