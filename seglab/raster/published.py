"""The papers' graphs of an image. A superpixel stands for a pixel."""

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.core.progress import Progress
from seglab.graphs.graph import Graph
from seglab.graphs.weights import gaussian_graph, kernel_graph
from seglab.raster.superpixels import Superpixels
from seglab.scenes.image import Bands
from seglab.solvers.papers import Paper

# The scale of the colour kernel, where values run from 0 to 1.
_COLOUR_SIGMA = 0.1
_PATCH = 7
_NEIGHBOURS = 15
# With more bands than this, a patch has their mean.
_MOST_BANDS = 4
_SITES_AT_ONCE = 1 << 15


def paper_graph(superpixels: Superpixels, paper: Paper, progress: Progress) -> Graph:
    """Return a paper's graph. Faccio et al. join every pair of pixels, by colour alone."""
    bands = superpixels.sites.bands
    if paper is Paper.FRANK_WOLFE:
        return kernel_graph(_mean_colours(superpixels, bands) / _COLOUR_SIGMA)
    return _patch_graph(superpixels, bands, progress)


def _patch_graph(superpixels: Superpixels, bands: Bands, progress: Progress) -> Graph:
    """Return the graph of Merkurjev, section 4.1: each pixel's nearest neighbours by the intensities round it."""
    height, width = superpixels.sites.image_shape
    rows, columns = np.divmod(superpixels.sites.elements_in(superpixels.central_sites()), width)
    centre = as_float32(bands((rows, columns)))
    patches = []
    for down, across in np.ndindex(_PATCH, _PATCH):
        place = (rows + down - _PATCH // 2).clip(0, height - 1), (columns + across - _PATCH // 2).clip(0, width - 1)
        values = as_float32(bands(place))
        values = np.where(np.isfinite(values), values, np.nan_to_num(centre))
        patches.append(values if values.shape[1] <= _MOST_BANDS else values.mean(axis=1, keepdims=True))
    features = np.hstack(patches) / np.float32(_full_scale(np.nan_to_num(centre), bands))
    return gaussian_graph(features, superpixels.options.neighbours or _NEIGHBOURS, progress)


def _mean_colours(superpixels: Superpixels, bands: Bands) -> Array:
    sums = np.zeros((superpixels.count, bands((0, 0)).shape[-1]))
    counts = np.zeros(superpixels.count)
    filled = np.flatnonzero(superpixels.node_of >= 0)
    for sites in np.array_split(filled, 1 + len(filled) // _SITES_AT_ONCE):
        values = as_float32(bands(np.divmod(superpixels.sites.elements_in(sites), superpixels.sites.image_shape[1])))
        is_finite = np.isfinite(values).all(axis=1)
        homes = superpixels.node_of[sites[is_finite]]
        sums += np.column_stack([np.bincount(homes, band, superpixels.count) for band in values[is_finite].T])
        counts += np.bincount(homes, minlength=superpixels.count)
    means = sums / np.maximum(counts, 1)[:, None]
    return as_float32(means / _full_scale(means, bands))


def _full_scale(values: Array, bands: Bands) -> float:
    """Return the value of white. The papers have 8-bit pictures. Others are taken to fill their range."""
    return 255.0 if bands((0, 0)).dtype == np.uint8 else float(np.ptp(values, axis=0).max()) or 1.0
