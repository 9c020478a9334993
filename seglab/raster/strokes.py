"""The scale at which the user paints on an image."""

import math

import numpy as np
import scipy

from seglab.base.task import Task
from seglab.core.arrays import Array, thinned
from seglab.raster.features import MAX_SITES
from seglab.raster.superpixels import SUPERPIXELS
from seglab.scenes.image import Image

_MOST_TESTED = 5000
# Strokes are too thin for the superpixels if they are narrower, and shorter, than so many of their sides.
_THIN_WIDTH = 0.35
_THIN_LENGTH = 3.0


def stroke_widths(elements: Array, numbers: Array, classes: int, shape: tuple[int, ...]) -> list[float]:
    """Return the width in pixels of each class's strokes, from their area and outline; infinite if it has none."""
    widths = []
    for number in range(classes):
        own = elements[numbers == number]
        if not len(own):
            widths.append(np.inf)
            continue
        tested = own if len(own) <= _MOST_TESTED else np.sort(np.random.default_rng(0).choice(own, _MOST_TESTED))
        beside = np.concatenate([tested + 1, tested + shape[1]])
        ends = np.count_nonzero(own[np.minimum(np.searchsorted(own, beside), len(own) - 1)] != beside)
        # Along a stroke at any angle, a pixel's length has 4 / pi ends on average.
        widths.append(4 / np.pi * len(tested) / max(int(ends), 1))
    return widths


def are_thin(task: Task[Image]) -> bool:
    """Return whether some class is painted only on things that are too small for the superpixels of a large image."""
    if task.scene.size <= MAX_SITES:
        return False
    (elements, numbers, classes), shape = task.strokes, task.scene.shape
    side = math.sqrt(task.scene.size / SUPERPIXELS)
    return any(
        width < _THIN_WIDTH * side and _longest(elements[numbers == number], shape, side) < _THIN_LENGTH
        for number, width in enumerate(stroke_widths(elements, numbers, classes, shape))
    )


def _longest(elements: Array, shape: tuple[int, ...], side: float) -> float:
    """Return the extent of the longest stroke, in units of `side`."""
    step = math.ceil(side / 4)
    painted = np.zeros((shape[0] // step + 1, shape[1] // step + 1), bool)
    rows, columns = np.divmod(thinned(elements, 100_000), shape[1])
    painted[rows // step, columns // step] = True
    strokes = scipy.ndimage.find_objects(scipy.ndimage.label(painted, np.ones((3, 3)))[0])
    return float(max(span.stop - span.start for spans in strokes for span in spans) * step / side)
