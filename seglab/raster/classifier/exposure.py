"""Takes an image's values to units that do not depend on its brightness, contrast or depth."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32


@dataclass(frozen=True)
class _Weights:
    # More bands than this are averaged in groups of neighbours.
    most_channels: int = 16
    # The percentage at each end of a band's values that is left out of its spread.
    tail: float = 0.1
    # Three bands share one spread, which keeps their balance, if theirs are within this factor.
    balanced: float = 3.0
    # Values are clipped at so many spreads.
    farthest: float = 20.0


_WEIGHTS = _Weights()


@dataclass(frozen=True, eq=False)
class Exposure:
    """A mean and a spread for each channel."""

    means: Array
    spreads: Array

    @classmethod
    def of(cls, sample: Array) -> "Exposure":
        """From a row of bands for each of some pixels."""
        values = _grouped(sample.astype(np.float64).T)
        low, high = np.percentile(values, [_WEIGHTS.tail, 100 - _WEIGHTS.tail], axis=1, keepdims=True)
        values = np.where(high > low, np.clip(values, low, high), values)
        spreads = values.std(axis=1)
        if len(spreads) == 3 and spreads.max() < _WEIGHTS.balanced * spreads.min():
            spreads = np.full(3, spreads.mean())
        return cls(values.mean(axis=1), np.where(spreads > 0, spreads, spreads.max() or 1))

    def planes(self, pixels: Array) -> Array:
        """(channels, H, W) of float32, from (H, W, bands)."""
        exact = np.result_type(pixels.dtype, np.float32)
        with np.errstate(invalid="ignore", over="ignore"):
            planes = _grouped(np.moveaxis(pixels, 2, 0).astype(exact, order="C"))
            planes -= self.means.astype(exact)[:, None, None]
            planes *= (1 / self.spreads).astype(exact)[:, None, None]
        return as_float32(np.clip(planes, -_WEIGHTS.farthest, _WEIGHTS.farthest, out=planes))


def _grouped(bands: Array) -> Array:
    if len(bands) <= _WEIGHTS.most_channels:
        return bands
    return np.stack([group.mean(axis=0) for group in np.array_split(bands, _WEIGHTS.most_channels)])
