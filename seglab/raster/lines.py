"""Follows lines that are too thin for superpixels, such as vessels and cracks, from the strokes on them."""

import numpy as np
import scipy

from seglab.base.seeding import PlacedSeeds
from seglab.base.terms import Unary
from seglab.core.arrays import Array, as_float32, as_int32, thinned
from seglab.raster.features import PixelGrid
from seglab.raster.superpixels import Superpixels

# A class is taken for lines if its pixels' relief tells them from other strokes' this often,
_SEPARATION = 0.78
# and this much more often than their lightness does,
_LEAD = 0.08
# and if their ridge response is this many times that of the others.
_PROMINENCE = 2.0
# The fewest painted pixels, of the class and of the others, on which that is judged.
_FEWEST_PIXELS = 30
# The most that are sampled: of all strokes, and then for each side of the comparison.
_MOST_PIXELS = 20_000
_MOST_COMPARED = 1000
# A line goes on where the ridge response is above this percentile of the other strokes',
_BACKGROUND_PERCENTILE = 90
# and above this share of the mean of its own.
_FAINTEST = 0.15


def against_lines(unary: Unary[Superpixels]) -> Array | None:
    """Return log-odds against a class of lines taking whole superpixels. Its lines become `unary.traced`."""
    unary.traced = _traced_lines(unary.placed)
    is_line = np.bincount(unary.traced[1], minlength=unary.placed.classes) > 0
    return -as_float32(is_line) if is_line.any() else None


def _traced_lines(placed: PlacedSeeds[Superpixels]) -> Array:
    """Return two rows: the unpainted sites that continue a line which a stroke lies on, and their class numbers."""
    grid = placed.partition.sites
    sites = thinned(placed.sites, _MOST_PIXELS)
    numbers = thinned(placed.site_classes, _MOST_PIXELS)
    traced = np.empty((2, 0), np.int32)
    for number in range(placed.classes):
        own = thinned(sites[numbers == number], _MOST_COMPARED)
        others = thinned(sites[numbers != number], _MOST_COMPARED)
        on_line = _line_mask(grid, own, others)
        if on_line is not None:
            found = _joined_to_strokes(grid, on_line, placed, number)
            traced = np.hstack([traced, [found, np.full(len(found), number)]])
    return as_int32(traced)


def _line_mask(grid: PixelGrid, own: Array, others: Array) -> Array | None:
    """Return a mask of the sites on ridges like those under the `own` sites; None if those do not lie on lines."""
    if min(len(own), len(others)) < _FEWEST_PIXELS:
        return None
    relief = grid.features[:, grid.columns.relief]
    lightness = grid.features[:, grid.columns.lightness]
    by_relief = _separation(relief[own], relief[others])
    by_lightness = _separation(lightness[own], lightness[others])
    if 0.5 + abs(by_relief) < max(_SEPARATION, 0.5 + abs(by_lightness) + _LEAD):
        return None
    ridges = grid.ridges(bright=by_relief > 0)
    if ridges[own].mean() < _PROMINENCE * ridges[others].mean():
        return None
    background = np.percentile(ridges[others], _BACKGROUND_PERCENTILE)
    threshold = max(background, _FAINTEST * ridges[own].mean())
    return np.asarray((ridges > threshold) & grid.has_data)


def _joined_to_strokes(grid: PixelGrid, on_line: Array, placed: PlacedSeeds[Superpixels], number: int) -> Array:
    """Return the unpainted sites of the pieces of `on_line` that a class's strokes touch. The mask is overwritten."""
    own = placed.site_classes == number
    on_line[placed.sites] = own
    pieces = scipy.ndimage.label(on_line.reshape(grid.shape), np.ones((3, 3)))[0].ravel()
    reached = np.bincount(pieces[placed.sites[own]], minlength=pieces.max() + 1) > 0
    on_line[placed.sites] = False
    return np.flatnonzero(on_line & reached[pieces])


def _separation(own: Array, others: Array) -> float:
    """Return the probability that one of `own` exceeds one of `others`, less a half."""
    ordered = np.sort(others)
    below = np.searchsorted(ordered, own, "left") + np.searchsorted(ordered, own, "right")
    return float(below.mean()) / (2 * len(others)) - 0.5
