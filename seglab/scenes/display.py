"""How an image's values become colours on a screen."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, robust_range
from seglab.core.threads import in_chunks
from seglab.scenes.image import Image

# The grey of a pixel without data.
_NO_DATA = 96
# About how many pixels the range is estimated from.
_SAMPLE = 100_000
_ROWS_AT_ONCE = 64


@dataclass(frozen=True)
class Display:
    """One band or three, counted from 0, and the percentage cut from each end of their range.

    Left at None, the first bands are shown; 8-bit pictures as they are and others stretched.
    """

    bands: tuple[int, ...] | None = None
    clip: float | None = None

    def shown_bands(self, image: Image) -> list[int]:
        if self.bands and max(self.bands) < image.band_count:
            return list(self.bands)
        return [0, 1, 2] if image.band_count >= 3 else [0]


def display_colours(image: Image, display: Display | None = None) -> Array:
    """Return an image as (H, W, 3) uint8. It may be the image's own pixels, so it must not be changed."""
    display = display or Display()
    bands = display.shown_bands(image)
    height, width = image.shape
    stretched = display.clip is not None or image.pixels.dtype != np.uint8
    if not stretched and image.pixels.shape[2:] == (3,) and bands == [0, 1, 2] and image.valid is None:
        return image.pixels
    step = 1 + int(np.sqrt(image.size / _SAMPLE))
    valid = None if image.valid is None else image.valid.reshape(image.shape)
    sample = image.bands(np.s_[::step, ::step])[..., bands].astype(np.float64)
    sample = sample.reshape(-1, len(bands)) if valid is None else sample[valid[::step, ::step]]
    low, high = np.zeros(1), np.full(1, 255.0)
    if stretched and len(sample):
        # One range for the colours of a photograph keeps their balance.
        alike = image.band_count == 3 and np.ptp(np.median(sample, axis=0)) < np.ptp(sample, axis=0).min()
        low, high = robust_range(sample.reshape(-1, 1) if alike else sample, display.clip)
    dtype = np.result_type(image.pixels.dtype, np.float32)
    offset = low.astype(dtype)
    gain = (255 / np.where(high > low, high - low, 1)).astype(dtype)
    colours = np.empty((height, width, 3), np.uint8)

    def convert(start: int, stop: int) -> None:
        for top in range(start, stop, _ROWS_AT_ONCE):
            rows = slice(top, min(top + _ROWS_AT_ONCE, stop))
            with np.errstate(invalid="ignore", over="ignore"):
                colours[rows] = np.clip(np.nan_to_num((image.bands(rows)[..., bands] - offset) * gain + 0.5), 0, 255)

    in_chunks(convert, height, grain=1 + 200_000 // width)
    if valid is not None:
        colours[~valid] = _NO_DATA
    return colours
