"""Takes an image's values to units that do not depend on its brightness, contrast or depth."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32

# More bands than this are averaged in groups of neighbours.
_MOST_CHANNELS = 16
# The percentage at each end of a band's values that is left out of its spread.
_TAIL = 0.1
# Three bands share one spread, which keeps their balance, if theirs are within this factor.
_BALANCED = 3.0
# Values are clipped at so many spreads.
_FARTHEST = 20.0


@dataclass(frozen=True, eq=False)
class Exposure:
    """A mean and a spread for each channel."""

    means: Array
    spreads: Array

    @classmethod
    def of(cls, sample: Array) -> "Exposure":
        """From a row of bands for each of some pixels."""
        values = _grouped(sample.astype(np.float64).T)
        low, high = np.percentile(values, [_TAIL, 100 - _TAIL], axis=1, keepdims=True)
        values = np.where(high > low, np.clip(values, low, high), values)
        spreads = values.std(axis=1)
        if len(spreads) == 3 and spreads.max() < _BALANCED * spreads.min():
            spreads = np.full(3, spreads.mean())
        return cls(values.mean(axis=1), np.where(spreads > 0, spreads, spreads.max() or 1))

    def planes(self, pixels: Array) -> Array:
        """(channels, H, W) of float32, from (H, W, bands)."""
        exact = np.result_type(pixels.dtype, np.float32)
        with np.errstate(invalid="ignore", over="ignore"):
            planes = _grouped(np.moveaxis(pixels, 2, 0).astype(exact, order="C"))
            planes -= self.means.astype(exact)[:, None, None]
            planes *= (1 / self.spreads).astype(exact)[:, None, None]
        return as_float32(np.clip(planes, -_FARTHEST, _FARTHEST, out=planes))


def _grouped(bands: Array) -> Array:
    if len(bands) <= _MOST_CHANNELS:
        return bands
    return np.stack([group.mean(axis=0) for group in np.array_split(bands, _MOST_CHANNELS)])
