"""Finds the small region of a large image that some strokes are about, so that it gets finer superpixels."""

import math

import numpy as np

from seglab.base.crop import Crop
from seglab.base.seeding import place
from seglab.base.task import Task
from seglab.base.terms import unary_of
from seglab.core.arrays import Array
from seglab.core.cache import cached
from seglab.raster.box import Box
from seglab.raster.features import MAX_SITES
from seglab.raster.superpixels import superpixels_of
from seglab.raster.terms import RASTER_TERMS
from seglab.scenes.image import Image

# A region is so many times as wide as the strokes are spread, at least this wide, and grows by this factor.
_ROOM = 1.15
_SMALLEST_SIDE = 192
_GROWTH = 2.0
# Its sides are rounded out to this part of themselves, so that most strokes leave it as it is.
_ROUNDING = 8
# It is not worth having if it is more than this share of the image.
_LARGEST_SHARE = 0.3
# It holds all there is to find if one class has this share of its rim.
_CLOSED = 0.97


class RegionOfInterest(Crop):
    """A box of an image. What lies beyond it takes the value that most of its rim has."""

    def rim(self, grid: Array) -> Array:
        """Return the values along those sides of the box that cut through the image."""
        sides = []
        for axis, (span, length) in enumerate(zip(self.region, self.whole_shape)):
            assert isinstance(span, slice)
            sides += [grid.take(0, axis)] * (span.start > 0) + [grid.take(-1, axis)] * (span.stop < length)
        return np.concatenate(sides, axis=None)

    def surround(self, values: Array) -> float:
        rim = self.rim(values.reshape(self.scene.shape))
        rim = np.sort(rim[rim > 0] if rim.any() else values[values > 0] if values.any() else rim)
        return float(rim[len(rim) // 2])


def region_of_interest(task: Task[Image]) -> Crop | None:
    """Return the smallest box round the strokes in which one class surrounds the others, if there is one."""
    for box in _boxes_round(task.seeds.elements, task.scene.shape):
        crop = _cropped(task.scene, box)
        part = task.within(crop)
        superpixels = superpixels_of(crop.scene, task.graph, task.progress)  # type: ignore[arg-type]
        unary = unary_of(part, place(superpixels, *part.strokes), RASTER_TERMS)
        rim = crop.rim(unary.partition.node_of.reshape(superpixels.sites.shape))
        counts = np.bincount(unary.total.argmax(axis=1)[rim[rim >= 0]], minlength=1)
        if counts.max() >= _CLOSED * counts.sum():
            return crop
    return None


@cached(keep=4)
def _cropped(image: Image, box: Box) -> RegionOfInterest:
    return RegionOfInterest.of(image, box.slices)


def _boxes_round(elements: Array, shape: tuple[int, ...]) -> list[Box]:
    """Return the boxes to try round some strokes, smallest first. A small image has none."""
    size = math.prod(shape)
    if size <= MAX_SITES or not len(elements):
        return []
    columns = elements % shape[1]
    low, high = np.array([[elements[0] // shape[1], columns.min()], [elements[-1] // shape[1], columns.max()]])
    sides = np.maximum(_ROOM * (high + 1 - low), max(_SMALLEST_SIDE, 0.5 * (high - low).max()))
    boxes: list[Box] = []
    while True:
        step = 2 ** round(math.log2(sides.max() / _ROUNDING / 2))
        start, end = np.floor((low + high - sides) / 2 / step), np.ceil((low + high + sides) / 2 / step)
        box = Box(*(step * np.append(start, end)).astype(int).tolist()).within(shape)
        if math.prod(box.shape) > _LARGEST_SHARE * size:
            return boxes
        boxes.append(box)
        sides = sides * _GROWTH
