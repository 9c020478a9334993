"""The papers' graphs of an image. A cell stands for a pixel."""

from collections.abc import Callable

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.core.progress import Progress
from seglab.graphs.graph import Graph
from seglab.graphs.weights import gaussian_graph, kernel_graph
from seglab.raster.superpixels import ImageCells

Bands = Callable[[object], Array]

# The scale of the colour kernel, where values run from 0 to 1.
_COLOUR_SIGMA = 0.1
_PATCH = 7
_NEIGHBOURS = 15
# With more bands than this, a patch has their mean.
_MOST_BANDS = 4
_SITES_AT_ONCE = 1 << 15


def colour_graph(cells: ImageCells, bands: Bands) -> Graph:
    """Faccio et al.: every pair, by colour alone."""
    return kernel_graph(_mean_colours(cells, bands) / _COLOUR_SIGMA)


def patch_graph(cells: ImageCells, bands: Bands, progress: Progress) -> Graph:
    """Merkurjev, section 4.1: each pixel's nearest by the intensities round it."""
    height, width = cells.sites.image_shape
    rows, columns = np.divmod(cells.sites.elements_in(cells.central_sites()), width)
    centre = _float(bands((rows, columns)))
    patches = []
    for down, across in np.ndindex(_PATCH, _PATCH):
        place = (rows + down - _PATCH // 2).clip(0, height - 1), (columns + across - _PATCH // 2).clip(0, width - 1)
        values = _float(bands(place))
        values = np.where(np.isfinite(values), values, np.nan_to_num(centre))
        patches.append(values if values.shape[1] <= _MOST_BANDS else values.mean(axis=1, keepdims=True))
    features = np.hstack(patches) / np.float32(_full_scale(np.nan_to_num(centre), bands))
    return gaussian_graph(features, cells.options.neighbours or _NEIGHBOURS, progress)


def _mean_colours(cells: ImageCells, bands: Bands) -> Array:
    sums = np.zeros((cells.count, bands((0, 0)).shape[-1]))
    counts = np.zeros(cells.count)
    filled = np.flatnonzero(cells.cell_of >= 0)
    for sites in np.array_split(filled, 1 + len(filled) // _SITES_AT_ONCE):
        values = _float(bands(np.divmod(cells.sites.elements_in(sites), cells.sites.image_shape[1])))
        is_finite = np.isfinite(values).all(axis=1)
        homes = cells.cell_of[sites[is_finite]]
        sums += np.column_stack([np.bincount(homes, band, cells.count) for band in values[is_finite].T])
        counts += np.bincount(homes, minlength=cells.count)
    means = sums / np.maximum(counts, 1)[:, None]
    return as_float32(means / _full_scale(means, bands))


def _full_scale(values: Array, bands: Bands) -> float:
    """The papers have 8-bit pictures. Others are taken to fill their range."""
    return 255.0 if bands((0, 0)).dtype == np.uint8 else float(np.ptp(values, axis=0).max()) or 1.0


def _float(values: Array) -> Array:
    return values.astype(np.float32)
