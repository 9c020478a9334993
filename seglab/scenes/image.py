"""Images."""

from functools import partial
from typing import Any

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.progress import Progress
from seglab.graphs.weights import GraphOptions
from seglab.scenes.cells import Cells
from seglab.scenes.image_cells import group_pixels
from seglab.scenes.pixel_grid import MAX_SITES, PixelGrid
from seglab.scenes.scene import Scene, mask_or_none, real_array

MAX_PIXELS = 250_000_000
MAX_BANDS = 512


class Image(Scene):
    """An image of shape (H, W) or (H, W, bands), of any real type.

    A pixel with a NaN or infinite band, or with every band equal to `nodata`, gets label 0.
    With `alpha`, the last band is opacity and the picture is seen against white.
    """

    kind = "image"
    element_name = "pixel"
    foreign_options = ("up", "scaling")

    def __init__(self, pixels: Any, *, nodata: float | None = None, alpha: bool = False) -> None:
        self.pixels = real_array(pixels, "an image's pixels")
        if self.pixels.ndim not in (2, 3) or not self.pixels.size:
            raise InputError(f"an image has shape (height, width) or (height, width, bands), not {self.pixels.shape}")
        super().__init__(self.pixels.shape[:2])
        self._stack = self.pixels.reshape(*self.shape, -1)
        check_image_size(*self._stack.shape)
        self.alpha = alpha and self._stack.shape[2] > 1
        valid = np.isfinite(self._stack).all(axis=2) if self.pixels.dtype.kind == "f" else None
        if nodata is not None:
            filled = (self._stack != nodata).any(axis=2)
            valid = filled if valid is None else valid & filled
        self.valid = None if valid is None else mask_or_none(valid)

    @property
    def band_count(self) -> int:
        """Without any alpha."""
        return int(self._stack.shape[2]) - self.alpha

    def bands(self, where: Any) -> Array:
        """The values of the pixels at a NumPy index, bands last, with any alpha blended in."""
        return _bands(self._stack, self.alpha, where)

    def _make_cells(self, options: GraphOptions, progress: Progress) -> Cells:
        if not options.cells and self.size > MAX_SITES:
            raise InputError(f"{self.name} has {self.size:,} pixels; a graph without cells can have {MAX_SITES:,}")
        # Not `self.bands`: the cells would refer back to the scene, and outlive it until a full collection.
        bands = partial(_bands, self._stack, self.alpha)
        return group_pixels(PixelGrid(bands, self.shape, self.valid, options.patch, progress), options, progress)


def _bands(stack: Array, alpha: bool, where: Any) -> Array:
    values: Array = stack[where]
    if not alpha:
        return values.view(np.uint8) if values.dtype == bool else values
    white = np.iinfo(values.dtype).max if values.dtype.kind in "iu" else 1
    opacity = values[..., -1:] / np.float32(white)
    blended = values[..., :-1] * opacity + white * (1 - opacity)
    return np.asarray(blended if white == 1 else np.rint(blended), values.dtype)


def check_image_size(height: int, width: int, bands: int = 1) -> None:
    if height * width > MAX_PIXELS:
        raise InputError(f"{width:,} x {height:,} pixels is more than the limit of {MAX_PIXELS // 10**6} megapixels")
    if bands > MAX_BANDS or height * width * bands > 8 * MAX_PIXELS:
        raise InputError(f"{bands:,} bands of {width:,} x {height:,} pixels is too many; are the bands the last axis?")
