"""Turns raw pixel values of any depth and band count into channels fit for measuring distance."""

import numpy as np

from seglab.core.arrays import Array, as_float32, robust_range
from seglab.core.jit import inline, kernel
from seglab.graphs.clusters import principal_axes

_RGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
_RGB_TO_WHITE_SHARES = as_float32((_RGB_TO_XYZ / _RGB_TO_XYZ.sum(axis=1, keepdims=True)).T)
# sRGB's gamma and Lab's cube root, at so many steps a unit.
_TABLE_START, _TABLE_STEPS = -0.25, 2048
_STEPS = np.arange(_TABLE_START, 3, 1 / _TABLE_STEPS)
_LINEAR = as_float32(np.where(_STEPS > 0.04045, ((np.abs(_STEPS) + 0.055) / 1.055) ** 2.4, _STEPS / 12.92))
_ROOTS = as_float32(np.where(_STEPS > 0.008856, np.cbrt(_STEPS), 7.787 * _STEPS + 16 / 116))
# The most principal axes that are kept of many bands.
_MOST_CHANNELS = 8
# Three bands are stretched together, which keeps their balance, if each spans this share of their joint range.
_JOINT_RANGE = 0.3
# Where outliers are clipped, once a band's range has become 0..1.
_LOWEST = -0.25
_HIGHEST = 1.5


def lab(rgb: Array) -> Array:
    """Return CIE Lab of sRGB rows in about 0..1. Its tables make it 23 times as fast as scikit-image's."""
    converted = np.empty(rgb.shape, np.float32)
    _convert(as_float32(rgb), _LINEAR, _RGB_TO_WHITE_SHARES, _ROOTS, converted)
    return converted


@inline
def _looked_up(table: Array, value: float) -> float:
    place = (value - np.float32(_TABLE_START)) * np.float32(_TABLE_STEPS)
    # So that NaN reads the first entry.
    place = min(place, np.float32(len(table) - 2)) if place > 0 else np.float32(0)
    below = np.uint32(place)
    found: float = table[below] + (place - np.float32(below)) * (table[below + np.uint32(1)] - table[below])
    return found


@kernel
def _convert(rgb: Array, linear: Array, to_shares: Array, roots: Array, converted: Array) -> None:
    for row in range(len(rgb)):
        red = _looked_up(linear, rgb[row, 0])
        green = _looked_up(linear, rgb[row, 1])
        blue = _looked_up(linear, rgb[row, 2])
        x = _looked_up(roots, red * to_shares[0, 0] + green * to_shares[1, 0] + blue * to_shares[2, 0])
        y = _looked_up(roots, red * to_shares[0, 1] + green * to_shares[1, 1] + blue * to_shares[2, 1])
        z = _looked_up(roots, red * to_shares[0, 2] + green * to_shares[1, 2] + blue * to_shares[2, 2])
        converted[row, 0] = 116 * y - 16
        converted[row, 1] = 500 * (x - y)
        converted[row, 2] = 200 * (y - z)


class ColourSpace:
    """An image's channels. Three bands become Lab; others are stretched, and turned to their principal axes.

    Either way the channels span about 100 units, and the first varies most like brightness.
    """

    def __init__(self, sample: Array) -> None:
        values = sample.astype(np.float64)
        low, high = robust_range(values)
        # A constant fourth band is an opaque alpha, and three equal bands are grey.
        self._bands = [band for band in range(sample.shape[1]) if band < 3 or high[band] > low[band]]
        if self._bands == [0, 1, 2] and (values[:, :3] == values[:, :1]).all():
            self._bands = [0]
        low, high = low[self._bands], high[self._bands]
        self._is_colour = len(self._bands) == 3
        if self._is_colour and sample.dtype == np.uint8:
            low, high = np.zeros(3), np.full(3, 255.0)
        elif self._is_colour and (high - low).min() > _JOINT_RANGE * (high.max() - low.min()):
            low, high = np.full(3, low.min()), np.full(3, high.max())
        self._low = low
        self._span = np.where(high > low, high - low, 1)
        self._axes = np.eye(1, dtype=np.float32)
        if len(self._bands) > 1 and not self._is_colour:
            _, axes = principal_axes(self._stretched(values), _MOST_CHANNELS)
            signs = np.where(axes.sum(axis=0) < 0, -1, 1)
            self._axes = as_float32(axes * signs / np.sqrt(len(low) / 2))

    @property
    def channels(self) -> int:
        return 3 if self._is_colour else int(self._axes.shape[1])

    def _stretched(self, rows: Array) -> Array:
        bands = rows if len(self._bands) == rows.shape[1] else rows[:, self._bands]
        dtype = np.result_type(bands.dtype, np.float32)
        stretched = as_float32((bands - self._low.astype(dtype)) / self._span.astype(dtype))
        return np.clip(stretched, _LOWEST, _HIGHEST, out=stretched)

    def __call__(self, rows: Array) -> Array:
        stretched = self._stretched(rows)
        return lab(stretched) if self._is_colour else as_float32(100 * stretched @ self._axes)
