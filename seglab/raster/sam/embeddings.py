"""Parts of an image as MobileSAM sees them."""

import math
from functools import lru_cache, partial

import numpy as np
import scipy
from PIL import Image as Pillow

from seglab.core.arrays import Array, as_float32, robust_range
from seglab.core.cache import cached
from seglab.core.progress import Progress
from seglab.graphs.clusters import principal_axes
from seglab.learned.prompting import TOKEN, Encoding, Masks
from seglab.raster.box import Box
from seglab.scenes.image import Image

# A part is resized to about so many pixels, with no side longer than this.
_PIXELS = 576 * 768
_LONGEST = 1024
# So many answers are kept for each.
_ANSWERS = 24
# (row, column, whether it is inside), in the image's pixels.
Point = tuple[float, float, bool]


class CropEmbedding:
    """The network's encoding of one box of an image. Places are rows of (row, column) in the whole image."""

    def __init__(self, box: Box, picture: Array) -> None:
        self.box = box
        self._answer = lru_cache(_ANSWERS)(partial(_answer, Encoding(picture), box))

    def masks(self, points: list[Point], box: Box | None = None) -> Masks:
        """Return the masks for a prompt. They are cached, since a stroke seldom changes other classes' prompts."""
        return self._answer(tuple(points), box)

    def values_at(self, logits: Array, places: Array) -> Array:
        """Return one mask's logits at some places."""
        at = (places - self.box.corner) * np.divide(logits.shape, self.box.shape) - 0.5
        return as_float32(scipy.ndimage.map_coordinates(logits, at.T, order=1, mode="nearest"))

    def places_of(self, marked: Array) -> Array:
        return np.asarray((np.argwhere(marked) + 0.5) * np.divide(self.box.shape, marked.shape) + self.box.corner)


@cached(keep=4)
def embedding_of(image: Image, box: Box, progress: Progress) -> CropEmbedding:
    """Return the embedding of a box of an image, which is cached."""
    progress("Encoding for the learned model", -1)
    return CropEmbedding(box, _picture(image, box))


def whole_embedding(image: Image, progress: Progress) -> CropEmbedding:
    return embedding_of(image, Box(0, 0, *image.shape), progress)


def _picture(image: Image, box: Box) -> Array:
    zoom = min(math.sqrt(_PIXELS / math.prod(box.shape)), _LONGEST / max(box.shape))
    height, width = (TOKEN * max(round(side * zoom / TOKEN), 1) for side in box.shape)
    step = max(int(0.5 / zoom), 1)
    where = tuple(
        slice(span.start + step // 2, span.stop, step) if span.stop - span.start > step else span for span in box.slices
    )
    values = image.bands(where)
    has_data = np.ones(values.shape[:2], bool) if image.valid is None else image.valid.reshape(image.shape)[where]
    picture = Pillow.fromarray(_as_photograph(values, has_data))
    return np.asarray(picture.resize((width, height), Pillow.Resampling.BICUBIC))


def _answer(encoding: Encoding, frame: Box, points: tuple[Point, ...], box: Box | None) -> Masks:
    rows = np.array(points, float).reshape(-1, 3)
    corners = None if box is None else (np.reshape(box, (2, 2)) - frame.corner) / frame.shape
    return encoding.masks((rows[:, :2] - frame.corner) / frame.shape, rows[:, 2] > 0, corners)


def _as_photograph(values: Array, has_data: Array) -> Array:
    """Return three bands of bytes. Of four the last is taken for infrared, and any other number is reduced."""
    picture = np.full((*has_data.shape, 3), 120, np.uint8)
    rows = values[has_data]
    if not len(rows):
        return picture
    if rows.shape[1] in (1, 3, 4):
        rows = rows[:, :3]
    else:
        rows = as_float32((rows - rows.mean(axis=0)) / (rows[::7].std(axis=0) + 1e-12))
        rows = rows @ principal_axes(rows[::7], 3)[1]
        rows = np.column_stack([rows, rows[:, :1]])[:, :3]
    if rows.dtype != np.uint8:
        low, high = robust_range(rows[::7].astype(np.float64).reshape(-1, 1), None)
        rows = np.clip((rows - low) * (255 / np.where(high > low, high - low, 1)), 0, 255)
    picture[has_data] = rows
    return picture
