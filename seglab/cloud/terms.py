"""The unary terms of a cloud. Each returns log-odds for every superpoint and class, from the strokes."""

import numpy as np

from seglab.base.seeding import PlacedSeeds
from seglab.base.terms import Term, Unary
from seglab.cloud.ground_strokes import on_ground_through, painted_as_ground
from seglab.cloud.superpoints import Superpoints
from seglab.core.arrays import Array, as_float32, softmax, thinned
from seglab.core.cache import cached
from seglab.graphs.clusters import log_densities
from seglab.graphs.contraction import group_means
from seglab.graphs.diffusion import smoothed
from seglab.graphs.trees import Trees

# A painted superpoint is no example if it has under this share of the paint of its class's best, by count and by share.
_GRAZED = 0.3
# The most examples of a class: for the densities, for the trees, and for the distance.
_DENSITY_EXAMPLES = 80
_TREE_EXAMPLES = 300
_PLACES = 200
# The squared width of the density kernel. The second pass uses twice this.
_BANDWIDTH = 0.035
# Multiplies the log densities before they become probabilities.
_INVERSE_TEMPERATURE = 0.35
# Added to each probability, so that a superpoint's neighbours can always outvote it.
_PROBABILITY_FLOOR = np.float32(0.02)
_TREES = 32
_TRIES = 10
# An example weighs the count of its class to this power: halfway to giving all classes the same weight.
_BALANCE = -0.5
# The distance to a class's strokes counts from so many spacings on.
_NEAR = 25.0
# The sum so far is divided by this, to become probabilities.
_TEMPERATURE = 2.0
# For the first guess it is smoothed so many times, a superpoint's own value counting so much for each point.
_SMOOTHING_ROUNDS = 8
_SMOOTHING_INERTIA = 0.008
# The probability above which a superpoint is then an example of a class.
_CONFIDENT = 0.7
# The most such examples of a class, and the most painted ones that stay with them for the densities.
_CONFIDENT_EXAMPLES = 64
_KEPT_EXAMPLES = 8
# In estimating each class's share of the scan: the say of the last estimate, the least share, and the rounds.
_SHARE_FEEDBACK = 0.72
_LEAST_SHARE = 0.001
_SHARE_ROUNDS = 2


def density(unary: Unary[Superpoints]) -> Array:
    """Return the kernel density of each class's painted superpoints, which does well on a few dabs."""
    features, painted = _examples(unary.placed)
    return by_density(features, [features[rows] for rows in painted])


def trees(unary: Unary[Superpoints]) -> Array:
    """Return the votes of extremely randomised trees, which learn more from many strokes."""
    features, painted = _examples(unary.placed)
    return by_trees(features, [features[rows] for rows in painted])


def distance(unary: Unary[Superpoints]) -> Array:
    """Return log-odds that fall with the distance to each class's strokes."""
    _, painted = _examples(unary.placed)
    return by_distance(unary.partition, [unary.partition.positions[rows] for rows in painted], _NEAR)


def density_again(unary: Unary[Superpoints]) -> Array:
    """Return the density of the superpoints that the first guess is sure of. A few dabs show only part of a class."""
    features, painted = _examples(unary.placed)
    rows = [np.append(sure, thinned(own, _KEPT_EXAMPLES)) for sure, own in zip(_confident(unary), painted)]
    return by_density(features, [features[own] for own in rows], bandwidth=2 * _BANDWIDTH)


def trees_again(unary: Unary[Superpoints]) -> Array:
    """Return the votes of trees that also learn from the superpoints that the first guess is sure of."""
    features, painted = _examples(unary.placed)
    return by_trees(features, [features[np.append(*both)] for both in zip(_confident(unary), painted)])


def class_shares(unary: Unary[Superpoints]) -> Array:
    """Return the logarithm of each class's share of the scan, estimated by expectation-maximisation.

    Strokes give a rare class as much paint as a common one, and without this it would take as much of the scan.
    """
    sizes, probabilities = unary.partition.node_sizes, _first_guess(unary)
    log_shares = np.log(sizes @ probabilities / sizes.sum() + _LEAST_SHARE)
    for _ in range(_SHARE_ROUNDS):
        probabilities = softmax(as_float32(unary.total / _TEMPERATURE + _SHARE_FEEDBACK * log_shares))
        log_shares = np.log(sizes @ probabilities / sizes.sum() + _LEAST_SHARE)
    return as_float32(log_shares)


CLOUD_TERMS = (
    Term("density", density),
    Term("trees", trees),
    Term("distance", distance),
    Term("density again", density_again),
    Term("trees again", trees_again),
    Term("class shares", class_shares),
)


def by_density(
    features: Array, examples: list[Array], most: int = _DENSITY_EXAMPLES, bandwidth: float = _BANDWIDTH
) -> Array:
    densities = log_densities(features, [thinned(rows, most) for rows in examples], bandwidth)
    return as_float32(np.log(softmax(_INVERSE_TEMPERATURE * densities) + _PROBABILITY_FLOOR))


def by_trees(features: Array, examples: list[Array]) -> Array:
    examples = [thinned(rows, _TREE_EXAMPLES) for rows in examples]
    counts = np.array([len(rows) for rows in examples])
    labels = np.repeat(np.arange(len(counts)), counts)
    forest = Trees.grown(np.vstack(examples), labels, counts[labels] ** _BALANCE, len(counts), _TREES, _TRIES)
    return as_float32(np.log(forest.votes(features) + _PROBABILITY_FLOOR))


def by_distance(superpoints: Superpoints, places: list[Array], near: float) -> Array:
    """Return log-odds that fall by 1 for each factor of e in the distance to a class's places, beyond `near`."""
    # These densities fall with the eighth power of the distance to the nearest place.
    return as_float32(log_densities(superpoints.positions, [thinned(rows, _PLACES) for rows in places], near**2) / 8)


@cached()
def _examples(placed: PlacedSeeds[Superpoints]) -> tuple[Array, list[Array]]:
    """Return every superpoint's descriptors as the strokes correct them, and each class's well-painted superpoints."""
    superpoints = placed.partition
    on_ground = on_ground_through(superpoints, painted_as_ground(superpoints, placed))
    homes = superpoints.node_of[placed.sites]
    means, paint = group_means(superpoints.sites.features_of(placed.sites), homes, superpoints.count)
    # Where classes are mingled, a superpoint's painted points show their class better than its mean does.
    features = on_ground.features + np.where(paint[:, None] > 0, means - superpoints.features, 0)
    painted = []
    for number in range(placed.classes):
        rows = np.flatnonzero(placed.seeds == number)
        counts, shares = paint[rows], paint[rows] / superpoints.node_sizes[rows]
        painted.append(rows[(counts >= _GRAZED * counts.max(initial=0)) | (shares >= _GRAZED * shares.max(initial=0))])
    return superpoints.compared(features), painted


@cached()
def _first_guess(unary: Unary[Superpoints]) -> Array:
    """Return probabilities from the sum as it stands when this is first called. Later terms get the same ones."""
    graph, inertia = unary.partition.graph, _SMOOTHING_INERTIA * unary.partition.node_sizes
    return softmax(smoothed(graph, unary.total / _TEMPERATURE, _SMOOTHING_ROUNDS, own=inertia))


def _confident(unary: Unary[Superpoints]) -> list[Array]:
    return [thinned(np.flatnonzero(column > _CONFIDENT), _CONFIDENT_EXAMPLES) for column in _first_guess(unary).T]
