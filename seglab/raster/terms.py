"""The region term of an image: the evidence that the strokes give for each class at each cell.

No one cue is enough, so several are added as log-odds. docs/how-it-works.md describes each.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from seglab.core.arrays import Array, as_float32, one_hot, softmax, thinned
from seglab.core.threads import together
from seglab.graphs.clusters import log_densities
from seglab.graphs.diffusion import diffuse, harmonic
from seglab.graphs.geodesic import class_distances
from seglab.graphs.weights import edge_squares
from seglab.model.appearance import fisher_log_odds, tempered_log_odds
from seglab.model.confinement import confine
from seglab.raster.superpixels import ImageCells


@dataclass(frozen=True)
class _Weights:
    """A cue's `floor` is added before its logarithm is taken, and so limits how far it can rule a class out."""

    # The probability that a random walk reaches the class first, and the tolerance to which it is solved.
    walk: float = 1.6
    walk_floor: float = 0.01
    walk_tolerance: float = 5e-4
    # The class's share of the heat from the strokes, which leaks away at a share of the mean degree; and its tolerance.
    heat: float = 1.0
    heat_floor: float = 0.004
    heat_leak: float = 7e-4
    heat_tolerance: float = 1e-2
    # The class's share of the inverse squared geodesic distances.
    path: float = 0.43
    path_floor: float = 0.003
    # A step's length is its contrast to this power, plus so much for each cell's width.
    path_contrast_power: float = 1.4
    path_stride: float = 0.002
    # Added to each distance, so that a seed's own is not zero.
    path_offset: float = 0.05
    # Similarity to the class's painted cells.
    appearance: float = 0.9
    # The most cells of a class that its appearance is estimated from.
    examples: int = 150
    # For the class that holds the border: everywhere, and further at the edge of the image.
    outer: float = 0.8
    outer_margin: float = 2.7
    # Against the variance of the positions of the class's strokes.
    compact: float = 1.7
    compact_floor: float = 0.007

    # The cues above add up to the first guess, from which two more follow.
    first_guess: float = 0.47
    # Similarity to the cells to which the first guess gives more than a threshold, by a kernel of this squared width.
    learned: float = 0.65
    learned_threshold: float = 0.8
    learned_bandwidth: float = 0.08
    # Against the length of a path from the class's strokes, on which each cell costs a step less its log probability.
    connectivity: float = 0.48
    connectivity_floor: float = 0.001
    connectivity_step: float = 0.002
    # The length beyond which such paths are not followed.
    connectivity_limit: float = 300


_WEIGHTS = _Weights()


def image_evidence(cells: ImageCells, seeds: Array, classes: int) -> Array:
    """(cells, classes) log-odds, from each cell's class number or -1."""
    first = _first_guess(cells, seeds, classes)
    probabilities = softmax(first)
    probabilities[seeds >= 0] = one_hot(seeds[seeds >= 0], classes)
    learned, connectivity = together(
        [partial(_learned_appearance, cells, probabilities), partial(_connectivity, cells, seeds, probabilities)]
    )
    evidence = as_float32(
        _WEIGHTS.first_guess * first + _WEIGHTS.learned * learned + _WEIGHTS.connectivity * connectivity
    )
    confine(evidence, cells.contacts, seeds, cells.border_lengths)
    return evidence


def _first_guess(cells: ImageCells, seeds: Array, classes: int) -> Array:
    painted = one_hot(seeds, classes)
    counts = np.maximum(painted.sum(axis=0), 1)
    # Or the threads below would each build them.
    cells.build_adjacency()
    walk, heat, path, appearance = together(
        [
            partial(harmonic, cells.graph, seeds, classes, tolerance=_WEIGHTS.walk_tolerance),
            partial(_heat, cells, painted / counts),
            partial(_path, cells, seeds, classes),
            partial(_appearance, cells, seeds, classes),
        ]
    )
    proximity = _WEIGHTS.walk * np.log(walk + _WEIGHTS.walk_floor) + _WEIGHTS.heat * heat + _WEIGHTS.path * path
    return as_float32(
        proximity + _WEIGHTS.appearance * appearance + _outer(cells, walk) - _dispersion(cells, painted, counts)
    )


def _heat(cells: ImageCells, sources: Array) -> Array:
    """Unlike the walk, this does not favour the class that was painted most."""
    graph = cells.graph
    leak = np.full(graph.size, _WEIGHTS.heat_leak * graph.degrees.mean() + 1e-12, np.float32)
    heat = np.maximum(diffuse(graph, sources, leak, tolerance=_WEIGHTS.heat_tolerance), 0) + np.float32(1e-12)
    return _log_shares(heat, _WEIGHTS.heat_floor)


def _path(cells: ImageCells, seeds: Array, classes: int) -> Array:
    strides = np.sqrt(edge_squares(cells.contacts, cells.positions)) / cells.side
    lengths = cells.contrasts**_WEIGHTS.path_contrast_power + _WEIGHTS.path_stride * strides
    distances = class_distances(cells.contacts.reweighted(lengths), seeds, classes)
    return _log_shares((distances + _WEIGHTS.path_offset) ** -2, _WEIGHTS.path_floor)


def _appearance(cells: ImageCells, seeds: Array, classes: int) -> Array:
    examples = [thinned(cells.descriptors[seeds == number], _WEIGHTS.examples) for number in range(classes)]
    return fisher_log_odds(cells.descriptors, examples, cells.descriptors)


def _outer(cells: ImageCells, probabilities: Array) -> Array:
    """The class that holds most of the border is the background, whatever the user has called it."""
    border_shares = cells.border_lengths @ probabilities
    border_shares /= border_shares.max() + 1e-12
    off_centre = np.maximum(*np.abs(2 * cells.positions / cells.sites.shape - 1).T)[:, None]
    return np.asarray(border_shares * (_WEIGHTS.outer + _WEIGHTS.outer_margin * off_centre))


def _dispersion(cells: ImageCells, painted: Array, counts: Array) -> Array:
    """A class painted in one small place is probably all there, and that place is probably its own."""
    positions = cells.positions / cells.diagonal
    mean_squares = np.square(positions).sum(axis=1) @ painted / counts
    variances = mean_squares - np.square(positions.T @ painted / counts).sum(axis=0)
    return np.asarray(_WEIGHTS.compact * np.log(variances + _WEIGHTS.compact_floor))


def _learned_appearance(cells: ImageCells, probabilities: Array) -> Array:
    """As in GrabCut, the appearance of each class is estimated again from the first guess."""
    examples = []
    for column in probabilities.T:
        confident = np.flatnonzero(column > _WEIGHTS.learned_threshold)
        examples.append(cells.descriptors[thinned(confident, _WEIGHTS.examples)])
    return tempered_log_odds(log_densities(cells.descriptors, examples, _WEIGHTS.learned_bandwidth))


def _connectivity(cells: ImageCells, seeds: Array, probabilities: Array) -> Array:
    """Low where a class can be reached from its strokes only through cells that are not of it."""
    contacts = cells.contacts
    costs = _WEIGHTS.connectivity_step - np.log(np.minimum(probabilities.T + _WEIGHTS.connectivity_floor, 1))
    distances = []
    for number, cost in enumerate(costs):
        lengths = contacts.reweighted(cost[contacts.heads] + cost[contacts.tails])
        sources = np.where(seeds == number, 0, -1)
        distances.append(class_distances(lengths, sources, 1, _WEIGHTS.connectivity_limit))
    return as_float32(-np.log1p(np.hstack(distances)))


def _log_shares(values: Array, floor: float) -> Array:
    totals = values @ np.ones((values.shape[1], 1), np.float32)
    return as_float32(np.log(values / totals + floor))
