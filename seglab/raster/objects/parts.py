"""Divides a mask into objects. Those that touch are split by a watershed of their depth and colour."""

from functools import partial

import numpy as np
import scipy

from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.jit import kernel
from seglab.core.threads import together
from seglab.graphs.graph import merged_edges
from seglab.graphs.peaks import lasting_peaks
from seglab.scenes.image import Bands

_ALL_EIGHT = np.ones((3, 3), bool)
_ROWS_AT_ONCE = 256
# Lengths and depths are in units of the radius of a typical object.
# How much the depth within the mask, and the likeness to the objects' colour, are blurred.
_DEPTH_BLUR = 0.2
_LIKENESS_BLUR = 0.25
# The weight of that likeness beside the depth, and its largest value.
_LIKENESS_WEIGHT = 1.2
_MOST_LIKENESS = 5.0
# A peak is an object if it rises above its valleys by this share of its height,
_PROMINENCE = 0.035
# and reaches this share of the height of a typical one.
_LOWEST_PEAK = 0.6
# Nothing is split that is shallower than this many pixels.
_LEAST_DEPTH = 2.0
# The colour round the objects is taken this many pixels from them.
_SURROUND = 3


def connected_parts(mask: Array) -> Array:
    """Return the labelled components. Pixels that meet at a corner are joined, as in ImageJ and scikit-image."""
    return np.asarray(scipy.ndimage.label(mask, _ALL_EIGHT)[0])


def split_parts(mask: Array, bands: Bands) -> Array:
    """Return the labelled objects: basins of the watershed, merged unless a deep enough valley lies between."""
    parts, depths = together([partial(connected_parts, mask), partial(_depths, mask)])
    if mask.all() or not mask.any():
        return parts
    inside = np.flatnonzero(mask)
    radius = _typical_radius(parts.ravel()[inside], depths.ravel()[inside])
    heights, likeness = together(
        [partial(_blurred, depths, _DEPTH_BLUR * radius), partial(_likeness, mask, inside, bands, radius)]
    )
    heights = heights / np.float32(radius) + np.float32(_LIKENESS_WEIGHT) * likeness
    heights[~mask] = -1
    basins = np.zeros(mask.shape, np.int32)
    summits = np.empty(len(inside), np.int32)
    count = _find_basins(heights, inside, basins.reshape(-1), summits)
    peaks = heights.ravel()[summits[:count]]
    is_slight = (peaks < _LOWEST_PEAK * (1 + _LIKENESS_WEIGHT)) | (depths.ravel()[summits[:count]] < _LEAST_DEPTH)
    prominences = np.where(is_slight, np.inf, _PROMINENCE * peaks)
    groups, _ = lasting_peaks(merged_edges(count, *_passes(basins, heights), add=False), peaks, prominences)
    return np.asarray(np.append(np.int32(0), groups + 1).take(basins))


def _depths(mask: Array) -> Array:
    """Return each pixel's distance from the outside, to within 3%, by a chamfer transform."""
    depths = np.pad(mask * np.float32(max(mask.shape)), 2, constant_values=max(mask.shape))
    _spread_depths(depths, 1)
    _spread_depths(depths, -1)
    return np.ascontiguousarray(depths[2:-2, 2:-2])


def _typical_radius(parts: Array, depths: Array) -> float:
    """Return the median radius of the parts, weighted by width so that neither specks nor clumps decide."""
    radii = np.zeros(parts.max() + 1, np.float32)
    np.maximum.at(radii, parts, depths)
    return float(np.quantile(radii, 0.5, weights=np.sqrt(np.bincount(parts)), method="inverted_cdf"))


def _likeness(mask: Array, inside: Array, bands: Bands, radius: float) -> Array:
    """Return the blurred colour of each pixel, on a scale from 0 for the surroundings to 1 for the objects."""
    around = np.flatnonzero(scipy.ndimage.maximum_filter(mask, 2 * _SURROUND + 1) & ~mask)
    own, other = (
        np.nan_to_num(bands(np.divmod(thinned(pixels, 50_000), mask.shape[1])), posinf=0, neginf=0).mean(0, dtype=float)
        for pixels in (inside, around)
    )
    axis = (own - other) / max(np.square(own - other).sum(), 1e-30)
    likeness = np.empty(mask.shape, np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for top in range(0, len(mask), _ROWS_AT_ONCE):
            rows = slice(top, top + _ROWS_AT_ONCE)
            along = np.einsum("ijk,k->ij", bands(rows) - as_float32(other), as_float32(axis))
            likeness[rows] = np.fmin(np.fmax(along, -1), _MOST_LIKENESS)
    return np.asarray(np.maximum(_blurred(likeness, _LIKENESS_BLUR * radius), 0))


def _blurred(values: Array, sigma: float) -> Array:
    if sigma < 4:
        return as_float32(scipy.ndimage.gaussian_filter(values, sigma, truncate=3))
    # Three boxes come close to a Gaussian, at a cost that does not depend on their width.
    for _ in range(3):
        values = scipy.ndimage.uniform_filter(values, 2 * round(sigma) + 1)
    return as_float32(values)


def _passes(basins: Array, heights: Array) -> tuple[Array, Array, Array]:
    """Return every two basins that meet, numbered from 0, and the height at which they do."""
    all_, first, last = slice(None), slice(None, -1), slice(1, None)
    found = []
    for here, there in (
        ((all_, first), (all_, last)),
        ((first, all_), (last, all_)),
        ((first, first), (last, last)),
        ((first, last), (last, first)),
    ):
        meet = np.nonzero((basins[here] != basins[there]) & (basins[here] > 0) & (basins[there] > 0))
        found.append(
            (basins[here][meet] - 1, basins[there][meet] - 1, np.minimum(heights[here][meet], heights[there][meet]))
        )
    heads, tails, saddles = map(np.concatenate, zip(*found))
    return heads, tails, saddles


@kernel
def _spread_depths(depths: Array, way: int) -> None:
    """Run one sweep of the chamfer transform, down the rows or up. `depths` has a margin of two."""
    height, width = depths.shape
    for row in range(2, height - 2):
        y = row if way > 0 else height - 1 - row
        for column in range(2, width - 2):
            x = column if way > 0 else width - 1 - column
            if depths[y, x] == 0:
                continue
            near, far = y - way, y - 2 * way
            straight = min(depths[near, x], depths[y, x - way]) + 1
            diagonal = min(depths[near, x - 1], depths[near, x + 1]) + 1.414
            knight = min(depths[near, x - 2], depths[near, x + 2], depths[far, x - 1], depths[far, x + 1]) + 2.236
            depths[y, x] = min(depths[y, x], straight, diagonal, knight)


@kernel
def _find_basins(heights: Array, inside: Array, basins: Array, summits: Array) -> int:
    """Label each pixel with the summit that it climbs to. Meanwhile `basins` holds minus the next step."""
    height, width = heights.shape
    count = 0
    for start in inside:
        pixel = start
        while basins[pixel] == 0:
            y, x = pixel // width, pixel % width
            best, highest = pixel, heights[y, x]
            for row in range(max(y - 1, 0), min(y + 2, height)):
                for column in range(max(x - 1, 0), min(x + 2, width)):
                    other = row * width + column
                    if heights[row, column] > highest or (heights[row, column] == highest and other < best):
                        best, highest = other, heights[row, column]
            if best == pixel:
                summits[count] = pixel
                count += 1
                basins[pixel] = count
            else:
                basins[pixel] = -1 - best
                pixel = best
        basin, pixel = basins[pixel], start
        while basins[pixel] < 0:
            following = -1 - basins[pixel]
            basins[pixel] = basin
            pixel = following
    return count
