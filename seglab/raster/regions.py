"""Lets the cells of a large image follow the scale at which it is painted."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from seglab.core.arrays import Array, thinned
from seglab.core.progress import Progress
from seglab.raster.blocks import Bands, Box
from seglab.raster.features import MAX_SITES, PixelGrid
from seglab.raster.strokes import stroke_widths
from seglab.raster.superpixels import CELLS, ImageCells


@dataclass(frozen=True)
class _Weights:
    # A focus is so many times as wide as the strokes are spread, at least this wide, and grows by this factor.
    room: float = 1.15
    smallest_side: int = 192
    growth: float = 2.0
    # Its sides are rounded out to this part of themselves, so that most strokes leave it as it is.
    rounding: int = 8
    # It is not worth having if it is more than this share of the image.
    largest_share: float = 0.3
    # It holds all there is to find if one class has this share of its rim.
    closed: float = 0.97
    # Strokes are too fine for the cells if they are narrower, and shorter, than so many of their sides.
    fine_width: float = 0.35
    fine_length: float = 3.0


_WEIGHTS = _Weights()


class FocusGrid(PixelGrid):
    """The sites of one box. What lies beyond it takes the value that most of its rim has."""

    def __init__(
        self, bands: Bands, shape: tuple[int, ...], valid: Array | None, box: Box, patch: int, progress: Progress
    ) -> None:
        def own_bands(where: Any) -> Array:
            if isinstance(where, slice):
                return bands((slice(box.top + where.start, min(box.top + where.stop, box.bottom)), box.slices[1]))
            return bands((where[0] + box.top, where[1] + box.left))

        self.box = box
        self._scene_shape = shape
        self._scene_valid = valid
        super().__init__(
            own_bands, box.shape, None if valid is None else valid.reshape(shape)[box.slices].ravel(), patch, progress
        )

    def locate(self, elements: Array) -> Array:
        rows, columns = np.divmod(elements, self._scene_shape[1])
        height, width = self.box.shape
        return super().locate(
            (rows - self.box.top).clip(0, height - 1) * width + (columns - self.box.left).clip(0, width - 1)
        )

    def holds(self, elements: Array) -> Array:
        return self.box.holds(np.column_stack(np.divmod(elements, self._scene_shape[1])))

    def elements_in(self, sites: Array) -> Array:
        rows, columns = np.divmod(super().elements_in(sites), self.box.shape[1])
        return np.asarray((rows + self.box.top) * self._scene_shape[1] + columns + self.box.left)

    def rim(self, values: Array) -> Array:
        """Of a grid of values: those along the sides that cut through the image."""
        sides = values[0], values[:, 0], values[-1], values[:, -1]
        return np.concatenate([side for side, at, end in zip(sides, self.box, (0, 0, *self._scene_shape)) if at != end])

    def embedded(self, values: Array) -> Array:
        own = values.reshape(self.box.shape)
        rim = self.rim(own)
        rim = np.sort(rim[rim > 0] if rim.any() else own[own > 0] if own.any() else rim)
        whole = np.full(self._scene_shape, rim[len(rim) // 2])
        whole[self.box.slices] = own
        return whole.ravel() if self._scene_valid is None else whole.ravel() * self._scene_valid


def boxes_round(elements: Array, shape: tuple[int, ...]) -> list[Box]:
    """Those to try for some strokes, smallest first. A small image has none."""
    size = math.prod(shape)
    if size <= MAX_SITES or not len(elements):
        return []
    columns = elements % shape[1]
    low, high = np.array([[elements[0] // shape[1], columns.min()], [elements[-1] // shape[1], columns.max()]])
    sides = np.maximum(_WEIGHTS.room * (high + 1 - low), max(_WEIGHTS.smallest_side, 0.5 * (high - low).max()))
    boxes: list[Box] = []
    while True:
        step = 2 ** round(math.log2(sides.max() / _WEIGHTS.rounding / 2))
        start, end = np.floor((low + high - sides) / 2 / step), np.ceil((low + high + sides) / 2 / step)
        box = Box(*(step * np.append(start, end)).astype(int).tolist()).within(shape)
        if math.prod(box.shape) > _WEIGHTS.largest_share * size:
            return boxes
        boxes.append(box)
        sides = sides * _WEIGHTS.growth


def is_closed(cells: ImageCells, labels: Array) -> bool:
    """Whether these labels of a focus's cells leave its rim to one class."""
    grid = cells.sites
    assert isinstance(grid, FocusGrid)
    rim = grid.rim(cells.cell_of.reshape(grid.shape))
    counts = np.bincount(labels[rim[rim >= 0]], minlength=1)
    return bool(counts.max() >= _WEIGHTS.closed * counts.sum())


def are_too_fine(elements: Array, numbers: Array, classes: int, shape: tuple[int, ...]) -> bool:
    """Whether some class is painted only on things that are too small or thin for the cells of a large image."""
    size = math.prod(shape)
    if size <= MAX_SITES:
        return False
    side = math.sqrt(size / CELLS)
    for number, width in enumerate(stroke_widths(elements, numbers, classes, shape)):
        if (
            width < _WEIGHTS.fine_width * side
            and _longest(elements[numbers == number], shape, side) < _WEIGHTS.fine_length
        ):
            return True
    return False


def _longest(elements: Array, shape: tuple[int, ...], side: float) -> float:
    """The extent of the longest stroke, in units of `side`."""
    step = math.ceil(side / 4)
    painted = np.zeros((shape[0] // step + 1, shape[1] // step + 1), bool)
    rows, columns = np.divmod(thinned(elements, 100_000), shape[1])
    painted[rows // step, columns // step] = True
    strokes = scipy.ndimage.find_objects(scipy.ndimage.label(painted, np.ones((3, 3)))[0])
    return float(max(span.stop - span.start for spans in strokes for span in spans) * step / side)
