"""The unary terms of a raster. Each returns log-odds for every superpixel and class, from the strokes."""

import numpy as np

from seglab.base.appearance import tempered_log_odds
from seglab.base.confinement import confine
from seglab.base.terms import Adjustment, Term, Unary
from seglab.core.arrays import Array, as_float32, one_hot, softmax, thinned
from seglab.graphs.clusters import log_densities
from seglab.graphs.diffusion import harmonic
from seglab.graphs.geodesic import class_distances
from seglab.graphs.weights import edge_squares
from seglab.raster.superpixels import Superpixels

# A floor is added before a logarithm is taken, and so limits how far one term can rule a class out.
_WALK_FLOOR = 0.01
_PATH_FLOOR = 0.003
_SPREAD_FLOOR = 0.007
_WALK_TOLERANCE = 5e-4
# A step's length is its contrast to this power, plus so much for each superpixel's width. A path starts at this length.
_CONTRAST_POWER = 1.4
_STRIDE = 0.002
_PATH_OFFSET = 0.05
# The most superpixels of a class that its appearance is estimated from.
_EXAMPLES = 150
# The share of the border's term that holds everywhere. The rest grows from the centre to the edge.
_BORDER_EVERYWHERE = 0.23
# The sum so far is divided by these, to become probabilities: for the border, and for estimating appearance.
_BORDER_TEMPERATURE = 0.75
_GUESS_TEMPERATURE = 0.47
# The probability above which a superpixel is then an example, and the squared width of the density kernel.
_CONFIDENT = 0.8
_BANDWIDTH = 0.08


def random_walk(unary: Unary[Superpixels]) -> Array:
    """Return the log probability that a random walk reaches each class's strokes first (Grady 2006)."""
    walk = harmonic(unary.partition.graph, unary.placed.seeds, unary.placed.classes, tolerance=_WALK_TOLERANCE)
    return np.asarray(np.log(walk + _WALK_FLOOR))


def border(unary: Unary[Superpixels]) -> Array:
    """Return log-odds for the class that so far holds most of the border, which is taken to be the background."""
    superpixels, grid = unary.partition, unary.partition.sites
    shares = superpixels.border_lengths @ softmax(unary.total / _BORDER_TEMPERATURE)
    off_centre = np.maximum.reduce(np.abs(2 * superpixels.positions / (grid.shape * grid.spacing) - 1).T.copy())
    return np.outer(_BORDER_EVERYWHERE + (1 - _BORDER_EVERYWHERE) * off_centre, shares / shares.max())


def geodesic(unary: Unary[Superpixels]) -> Array:
    """Return each class's log share of the inverse squared lengths of the paths that cross least contrast.

    Unlike the walk, this does not favour the class that was painted most, which matters for small objects.
    """
    superpixels, placed = unary.partition, unary.placed
    strides = np.sqrt(edge_squares(superpixels.rag, superpixels.positions)) / superpixels.side
    lengths = superpixels.rag.reweighted(superpixels.contrasts**_CONTRAST_POWER + _STRIDE * strides)
    distances = class_distances(lengths, placed.seeds, placed.classes)
    return np.asarray(np.log(softmax(-2 * np.log(distances + _PATH_OFFSET)) + _PATH_FLOOR))


def compactness(unary: Unary[Superpixels]) -> Array:
    """Return log-odds for the classes that are painted in one small place, which is then probably their own."""
    positions, placed = unary.partition.positions / unary.partition.diagonal, unary.placed
    places = (positions[placed.seeds == number] for number in range(placed.classes))
    spreads = [own.var(axis=0).sum() if len(own) else 0 for own in places]
    return np.asarray(-np.log(as_float32(spreads) + _SPREAD_FLOOR))


def appearance(unary: Unary[Superpixels]) -> Array:
    """Return how like each superpixel is to those that the sum so far is sure of, as in GrabCut."""
    descriptors, seeds = unary.partition.descriptors, unary.placed.seeds
    probabilities = softmax(unary.total / _GUESS_TEMPERATURE)
    probabilities[seeds >= 0] = one_hot(seeds[seeds >= 0], unary.placed.classes)
    examples = [descriptors[thinned(np.flatnonzero(column > _CONFIDENT), _EXAMPLES)] for column in probabilities.T]
    return tempered_log_odds(log_densities(descriptors, examples, _BANDWIDTH))


def confine_to_strokes(unary: Unary[Superpixels]) -> None:
    confine(unary.total, unary.partition.rag, unary.placed.seeds, unary.partition.border_lengths)


# These serve a raster of any number of axes.
RASTER_TERMS = (
    Term("random walk", random_walk),
    Term("border", border),
    Term("geodesic", geodesic),
    Term("compactness", compactness),
    Term("appearance", appearance),
    Adjustment("confinement", confine_to_strokes),
)
