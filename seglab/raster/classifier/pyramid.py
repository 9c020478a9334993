"""An image pyramid of normalised channels. Each level also keeps the energy of the detail in finer levels."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from seglab.core.arrays import Array, as_float32
from seglab.core.jit import kernel
from seglab.core.progress import Progress, silent
from seglab.core.threads import together
from seglab.raster.box import Box
from seglab.scenes.image import Bands

# A level keeps the energy of this many finer ones.
ENERGIES = 3
_TILE = 512
# More bands than this are averaged in groups of neighbours.
_MOST_CHANNELS = 16
# The percentage at each end of a band's values that is left out of its spread.
_TAIL = 0.1
# Three bands share one spread, which keeps their balance, if theirs are within this factor.
_BALANCED = 3.0
# Values are clipped at this many spreads.
_FARTHEST = 20.0


@dataclass(frozen=True, eq=False)
class Exposure:
    """The mean and spread of each channel, which take out an image's brightness, contrast and bit depth."""

    means: Array
    spreads: Array

    @classmethod
    def of(cls, sample: Array) -> Exposure:
        """Return the exposure of a (pixels, bands) sample."""
        values = _grouped(sample.astype(np.float64).T)
        low, high = np.percentile(values, [_TAIL, 100 - _TAIL], axis=1, keepdims=True)
        values = np.where(high > low, np.clip(values, low, high), values)
        spreads = values.std(axis=1)
        if len(spreads) == 3 and spreads.max() < _BALANCED * spreads.min():
            spreads = np.full(3, spreads.mean())
        return cls(values.mean(axis=1), np.where(spreads > 0, spreads, spreads.max() or 1))

    def planes(self, pixels: Array) -> Array:
        """Return the normalised float32 (channels, H, W) planes of (H, W, bands) pixels."""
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


class Pyramid:
    """An image at ever coarser levels. Level 0 is read whenever it is needed, so that no copy of it is kept."""

    def __init__(
        self, bands: Bands, shape: tuple[int, ...], valid: Array | None, exposure: Exposure, progress: Progress
    ) -> None:
        self._bands = bands
        self._shape = shape
        self._valid = None if valid is None else valid.reshape(shape)
        self.exposure = exposure
        self.channels = len(exposure.means)
        self._levels: dict[int, Array] = {}
        self._levels[1] = self._halved(0, progress)

    def shape(self, level: int) -> tuple[int, int]:
        height, width = self._shape
        return -(-height >> level), -(-width >> level)

    def planes(self, level: int) -> int:
        return self.channels + min(level, ENERGIES)

    def window(self, level: int, box: Box) -> Array:
        """Return the (planes, H, W) of a box at some level, mirrored beyond the image's edges."""
        inner = box.within(self.shape(level))
        planes = self._read(inner) if level == 0 else self._level(level)[(slice(None), *inner.slices)]
        if inner == box:
            return np.ascontiguousarray(planes)
        margins = (inner.top - box.top, box.bottom - inner.bottom), (inner.left - box.left, box.right - inner.right)
        return np.pad(planes, [(0, 0), *margins], "symmetric")

    def _level(self, level: int) -> Array:
        # No lock may be held here: the threads that help with one level ask for the level below.
        if level not in self._levels:
            self._level(level - 1)  # Or each of them would build it.
            self._levels[level] = self._halved(level - 1, silent)
        return self._levels[level]

    def _read(self, box: Box) -> Array:
        planes = self.exposure.planes(self._bands(box.slices))
        valid = None if self._valid is None else self._valid[box.slices]
        if valid is None or valid.all():
            return planes
        if not valid.any():
            return np.zeros_like(planes)
        # Holes are filled from their rims, or each rim would look like an edge.
        rows, columns = scipy.ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True)
        return np.ascontiguousarray(planes[:, rows, columns])

    def _halved(self, level: int, progress: Progress) -> Array:
        shape = self.shape(level + 1)
        halved = np.empty((self.planes(level + 1), *shape), np.float32)

        def fill(box: Box) -> None:
            progress("Measuring appearance", box.top / shape[0])
            planes = self.window(level, Box(*(2 * end for end in box)).padded(2))
            detail = np.zeros_like(planes[0])
            for channel in planes[: self.channels]:
                _add_detail(channel.reshape(-1), channel.shape[1], 1 / self.channels, detail.reshape(-1))
            sources = [*planes[: self.channels], detail, *planes[self.channels :]]
            part, row = np.empty(box.shape, np.float32), np.empty(planes.shape[2], np.float32)
            for source, target in zip(sources, halved):
                _halve(source, row, part)
                target[box.slices] = part

        together([partial(fill, box) for box in Box.tiles(shape, _TILE // 2)])
        return halved


@kernel
def _add_detail(plane: Array, width: int, share: float, detail: Array) -> None:
    """Add how far each value is from the mean of its four neighbours. The planes are flattened."""
    middle, sums = plane[width:-width], detail[width:-width]
    above, below, left, right = plane[: -2 * width], plane[2 * width :], plane[width - 1 :], plane[width + 1 :]
    for at in range(len(middle)):
        around = np.float32(0.25) * (above[at] + below[at] + left[at] + right[at])
        sums[at] += np.float32(share) * abs(middle[at] - around)


@kernel
def _halve(plane: Array, row: Array, halved: Array) -> None:
    """Downsample by the binomial filter 1 3 3 1. The plane has a margin of two."""
    three = np.float32(3)
    for y in range(halved.shape[0]):
        first, second, third, fourth = plane[2 * y + 1], plane[2 * y + 2], plane[2 * y + 3], plane[2 * y + 4]
        for x in range(len(row)):
            row[x] = first[x] + fourth[x] + three * (second[x] + third[x])
        target = halved[y]
        for x in range(len(target)):
            target[x] = (row[2 * x + 1] + row[2 * x + 4] + three * (row[2 * x + 2] + row[2 * x + 3])) / np.float32(64)
