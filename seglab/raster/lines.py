"""Follows lines that are too thin for cells, such as vessels and cracks, from the strokes on them."""

from dataclasses import dataclass

import numpy as np
import scipy

from seglab.core.arrays import Array, as_int32, thinned
from seglab.model.seeding import PlacedSeeds
from seglab.raster.features import PixelGrid


@dataclass(frozen=True)
class _Weights:
    # A class is taken for lines if its pixels' relief tells them from other strokes' this often,
    separation: float = 0.78
    # and this much more often than their lightness does,
    lead: float = 0.08
    # and if their ridge response is this many times that of the others.
    prominence: float = 2.0
    # The fewest painted pixels, of the class and of the others, on which that is judged.
    fewest_pixels: int = 30
    # The most that are sampled: of all strokes, and then for each side of the comparison.
    most_pixels: int = 20_000
    most_compared: int = 1000
    # A line goes on where the ridge response is above this percentile of the other strokes',
    background_percentile: float = 90
    # and above this share of the mean of its own.
    faintest: float = 0.15


_WEIGHTS = _Weights()


def traced_lines(placed: PlacedSeeds) -> tuple[Array, Array]:
    """The unpainted sites that continue a line which a stroke lies on, and their class numbers."""
    grid = placed.cells.sites
    assert isinstance(grid, PixelGrid)
    sites = thinned(placed.sites, _WEIGHTS.most_pixels)
    numbers = thinned(placed.site_classes, _WEIGHTS.most_pixels)
    traced = np.empty((2, 0), np.int32)
    for number in range(placed.classes):
        own = thinned(sites[numbers == number], _WEIGHTS.most_compared)
        others = thinned(sites[numbers != number], _WEIGHTS.most_compared)
        on_line = _line_mask(grid, own, others)
        if on_line is not None:
            found = _joined_to_strokes(grid, on_line, placed, number)
            traced = np.hstack([traced, [found, np.full(len(found), number)]])
    return as_int32(traced[0]), as_int32(traced[1])


def _line_mask(grid: PixelGrid, own: Array, others: Array) -> Array | None:
    """Marks the sites on ridges like those under the `own` sites; None if those do not lie on lines."""
    if min(len(own), len(others)) < _WEIGHTS.fewest_pixels:
        return None
    relief = grid.features[:, grid.columns.relief]
    lightness = grid.features[:, grid.columns.lightness]
    by_relief = _separation(relief[own], relief[others])
    by_lightness = _separation(lightness[own], lightness[others])
    if 0.5 + abs(by_relief) < max(_WEIGHTS.separation, 0.5 + abs(by_lightness) + _WEIGHTS.lead):
        return None
    ridges = grid.ridges(bright=by_relief > 0)
    if ridges[own].mean() < _WEIGHTS.prominence * ridges[others].mean():
        return None
    background = np.percentile(ridges[others], _WEIGHTS.background_percentile)
    threshold = max(background, _WEIGHTS.faintest * ridges[own].mean())
    return np.asarray((ridges > threshold) & grid.has_data)


def _joined_to_strokes(grid: PixelGrid, on_line: Array, placed: PlacedSeeds, number: int) -> Array:
    """The unpainted sites of the pieces of `on_line` that a class's strokes touch. The mask is overwritten."""
    own = placed.site_classes == number
    on_line[placed.sites] = own
    pieces = scipy.ndimage.label(on_line.reshape(grid.shape), np.ones((3, 3)))[0].ravel()
    reached = np.bincount(pieces[placed.sites[own]], minlength=pieces.max() + 1) > 0
    on_line[placed.sites] = False
    return np.flatnonzero(on_line & reached[pieces])


def _separation(own: Array, others: Array) -> float:
    """The probability that one of `own` exceeds one of `others`, less a half."""
    ordered = np.sort(others)
    below = np.searchsorted(ordered, own, "left") + np.searchsorted(ordered, own, "right")
    return float(below.mean()) / (2 * len(others)) - 0.5
