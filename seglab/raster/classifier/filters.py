"""The filter bank: each pyramid level's channels, and its responses to edges, lines and texture."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array
from seglab.core.jit import kernel
from seglab.raster.box import Box
from seglab.raster.classifier.pyramid import ENERGIES, Pyramid

# Features are given with this margin, of which only the inner two pixels are valid.
MARGIN = 6
# Each filter, and the power of the image's contrast that its response is proportional to.
_FILTERS = {"edges": 0.5, "valleys": 1.0, "ridges": 1.0, "roughness": 0.5, "grain": 0.5}
# Scattered pixels are measured in groups, by squares of this side.
_GROUP = 64


@dataclass(frozen=True)
class Columns:
    """A description of each column of the features of some levels."""

    names: tuple[str, ...]
    levels: Array
    # The channel that a column holds, or -1 for a filter.
    channels: Array
    powers: Array

    @classmethod
    def of(cls, channels: int, levels: Iterable[int]) -> Columns:
        rows = []
        for level in levels:
            own = [(f"channel {channel}", channel, 1.0) for channel in range(channels)]
            own += [(f"energy {finer}", -1, 0.5) for finer in range(min(level, ENERGIES))]
            own += [(name, -1, power) for name, power in _FILTERS.items()]
            rows += [(f"{name} at level {level}", level, channel, power) for name, channel, power in own]
        names, *others = zip(*rows)
        return cls(names, *map(np.array, others))


def features_in(pyramid: Pyramid, level: int, box: Box) -> Array:
    """Return the (features, H, W) planes of a box and its margin."""
    planes = pyramid.window(level, box.padded(MARGIN))
    channels, width = pyramid.channels, planes.shape[2]
    features = np.zeros((len(planes) + len(_FILTERS), *planes.shape[1:]), np.float32)
    features[:channels] = planes[:channels]
    np.sqrt(planes[channels:], out=features[channels : len(planes)])
    edges, valleys, ridges, roughness, grain = features[len(planes) :].reshape(len(_FILTERS), -1)
    lightness = (planes[0] if channels == 1 else planes[:channels].mean(axis=0)).reshape(-1)
    blurred, across = np.zeros((2, len(lightness)), np.float32)
    blur(lightness, width, blurred)
    _differentiate(lightness, blurred, width, edges, valleys, ridges, roughness, grain, across)
    for plane in (roughness, grain, across):
        blur(plane, width, blurred)
        blur(blurred, width, plane)
    _take_roots(roughness, grain, across)
    return features


def features_at(pyramid: Pyramid, levels: Iterable[int], rows: Array, columns: Array) -> Array:
    """Return the (pixels, features) rows of some pixels, in the order of `Columns`."""
    return np.hstack([_features_at(pyramid, level, rows, columns) for level in levels])


def _features_at(pyramid: Pyramid, level: int, rows: Array, columns: Array) -> Array:
    ys, xs = ((values + 0.5) / 2**level - 0.5 for values in (rows, columns))
    found = np.empty((len(rows), pyramid.planes(level) + len(_FILTERS)), np.float32)
    tops, lefts = rows >> level, columns >> level
    groups = tops // _GROUP * pyramid.shape(level)[1] + lefts // _GROUP
    order = np.argsort(groups, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1) if len(order) else ():
        top, left = tops[group], lefts[group]
        box = Box(int(top.min()), int(left.min()), int(top.max()) + 1, int(left.max()) + 1)
        _interpolate(features_in(pyramid, level, box), ys, xs, box.top - MARGIN, box.left - MARGIN, group, found)
    return found


@kernel
def blur(plane: Array, width: int, blurred: Array) -> None:
    """Blur by 1 2 1 along both axes. The planes are flattened, so their outermost pixels come out wrong."""
    target = blurred[width + 1 : -width - 1]
    upper, middle, lower = plane, plane[width:], plane[2 * width :]
    for at in range(len(target)):
        corners = upper[at] + upper[at + 2] + lower[at] + lower[at + 2]
        sides = upper[at + 1] + lower[at + 1] + middle[at] + middle[at + 2]
        target[at] = np.float32(0.0625) * corners + np.float32(0.125) * sides + np.float32(0.25) * middle[at + 1]


@kernel
def _differentiate(
    lightness: Array, blurred: Array, width: int, edges: Array, valleys: Array, ridges: Array, roughness: Array,
    grain: Array, across: Array,
) -> None:  # fmt: skip
    """Fill in the filters. `grain` and `across` get the anisotropic parts of the structure tensor."""
    half, start = np.float32(0.5), width + 1
    count = len(blurred) - 2 * start
    upper, middle, lower = blurred, blurred[width:], blurred[2 * width :]
    edges, valleys, ridges = edges[start:], valleys[start:], ridges[start:]
    grain, across = grain[start:], across[start:]
    for at in range(count):
        x, y = half * (middle[at + 2] - middle[at]), half * (lower[at + 1] - upper[at + 1])
        edges[at] = np.sqrt(np.sqrt(x * x + y * y))
        grain[at] = x * x - y * y
        across[at] = (x + x) * y
    for at in range(count):
        xx = half * (middle[at] + middle[at + 2]) - middle[at + 1]
        yy = half * (upper[at + 1] + lower[at + 1]) - middle[at + 1]
        xy = half * half * (upper[at] + lower[at + 2] - upper[at + 2] - lower[at])
        difference = np.sqrt((xx - yy) * (xx - yy) + xy * xy)
        valleys[at] = xx + yy + difference
        ridges[at] = xx + yy - difference
    for at in range(len(blurred)):
        roughness[at] = abs(lightness[at] - blurred[at])


@kernel
def _take_roots(roughness: Array, grain: Array, across: Array) -> None:
    for at in range(len(grain)):
        roughness[at] = np.sqrt(abs(roughness[at]))
        grain[at] = np.sqrt(np.sqrt(np.sqrt(grain[at] * grain[at] + across[at] * across[at])))


@kernel
def _interpolate(features: Array, ys: Array, xs: Array, top: int, left: int, rows: Array, found: Array) -> None:
    for row in rows:
        y, x = int(ys[row] - top), int(xs[row] - left)
        down, along = ys[row] - top - y, xs[row] - left - x
        for number in range(len(features)):
            plane = features[number]
            upper = plane[y, x] + along * (plane[y, x + 1] - plane[y, x])
            lower = plane[y + 1, x] + along * (plane[y + 1, x + 1] - plane[y + 1, x])
            found[row, number] = upper + down * (lower - upper)
