"""The sites of a raster of any number of axes: blocks of pixels, which in a small one are the pixels themselves."""

import math
from abc import abstractmethod
from itertools import product

import numpy as np

from seglab.base.partition import SpatialSites
from seglab.core.arrays import Array, as_float32, as_int32

# So many sites on each side of a boundary are labelled one by one.
_BAND = 3


class Blocks(SpatialSites):
    """A grid of blocks that are `block` pixels long on the finest axis, and about as long on the others."""

    is_mutual = True

    def __init__(
        self, image_shape: tuple[int, ...], valid: Array | None, block: int, spacing: tuple[float, ...] = (1, 1)
    ) -> None:
        self._valid = valid
        self.image_shape = image_shape
        self.block = block
        self.steps = block_steps(block, spacing)
        self.elements_per_site = math.prod(self.steps)
        self.shape = tuple(math.ceil(side / step) for side, step in zip(image_shape, self.steps))
        lengths = np.multiply(self.steps, spacing)
        # The distance between neighbouring sites along each axis. The least is 1.
        self.spacing = as_float32(lengths / lengths.min())

    @abstractmethod
    def channels(self, pixels: Array) -> Array:
        """Return the sharp features of some full-resolution pixels, which are given by flat index."""

    def locate(self, elements: Array) -> Array:
        places = coordinates(elements, self.image_shape)
        return as_int32(np.ravel_multi_index([at // step for at, step in zip(places, self.steps)], self.shape))

    def elements_in(self, sites: Array) -> Array:
        places = coordinates(sites, self.shape)
        return np.ravel_multi_index([at * step for at, step in zip(places, self.steps)], self.image_shape)

    def to_elements(self, values: Array) -> Array:
        grid = values.reshape(self.shape)
        if self.block > 1:
            grid = grid.repeat(self.steps[-1], axis=-1)[..., : self.image_shape[-1]]
            for axis, (side, step) in enumerate(zip(self.image_shape[:-1], self.steps)):
                grid = grid.take(np.arange(side) // step, axis)
        return grid.ravel() if self._valid is None else grid.ravel() * self._valid

    def positions(self, sites: Array) -> Array:
        places = coordinates(sites, self.shape)
        return np.column_stack([as_float32(at) * length for at, length in zip(places, self.spacing)])

    def neighbours(self, sites: Array) -> Array:
        """Return a row for each site, of those that share a face or an edge with it: eight in an image."""
        steps = product((0, 1, -1), repeat=len(self.shape))
        offsets = np.array([step for step in steps if 1 <= np.count_nonzero(step) <= 2])
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        adjacent = as_int32(sites)[:, None] + as_int32(offsets @ strides)
        for at, side, along in zip(coordinates(sites, self.shape), self.shape, offsets.T):
            adjacent[np.ix_(at == 0, along < 0)] = adjacent[np.ix_(at == side - 1, along > 0)] = -1
        return adjacent

    def near_boundaries(self, labels: Array, reach: int = _BAND) -> Array:
        grid = labels.reshape(self.shape)
        near = np.zeros(self.shape, bool)
        for axis in range(grid.ndim):
            marks, values = near.swapaxes(0, axis), grid.swapaxes(0, axis)
            changes = values[1:] != values[:-1]
            marks[1:] |= changes
            marks[:-1] |= changes
        for axis, length in enumerate(self.spacing):
            marks = near.swapaxes(0, axis)
            for _ in range(round((reach - 1) / length)):
                marks[1:] |= marks[:-1]
                marks[:-1] |= marks[1:]
        return near.ravel()

    def on_border(self, values: Array) -> Array:
        """Return the values of the sites on the outside of the grid."""
        grid = values.reshape(self.shape)
        return np.concatenate([grid.take([0, -1], axis).ravel() for axis in range(grid.ndim)])


def block_steps(block: int, spacing: tuple[float, ...]) -> tuple[int, ...]:
    """Return how many pixels along each axis are about as long as `block` pixels along the finest."""
    return tuple(max(round(block * min(spacing) / length), 1) for length in spacing)


def coordinates(flat: Array, shape: tuple[int, ...]) -> tuple[Array, ...]:
    """Return an index for each axis, as `np.unravel_index` does, but in the type of `flat` and twice as fast."""
    later = []
    for side in shape[:0:-1]:
        flat, at = np.divmod(flat, side)
        later.append(at)
    return flat, *later[::-1]


def block_sums(array: Array, steps: tuple[int, ...]) -> Array:
    """Return the sum over each block of `steps` along the leading axes."""
    for axis, step in enumerate(steps):
        array = array.swapaxes(0, axis)
        total = array[::step].astype(np.result_type(array.dtype, np.float32))
        for offset in range(1, step):
            total[: len(array[offset::step])] += array[offset::step]
        array = total.swapaxes(0, axis)
    return array
