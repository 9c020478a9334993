"""The region term of a cloud: how like each class's painted cells a cell is, and how near to them."""

from dataclasses import dataclass

import numpy as np

from seglab.cloud.ground_strokes import on_ground_through, painted_as_ground
from seglab.cloud.superpoints import CloudCells
from seglab.core.arrays import Array, as_float32, softmax, thinned
from seglab.graphs.clusters import log_densities
from seglab.graphs.contraction import group_means
from seglab.graphs.diffusion import smoothed
from seglab.graphs.trees import Trees
from seglab.model.seeding import PlacedSeeds

_PLACES = 200


@dataclass(frozen=True)
class Judges:
    """The weights of the two judges of likeness. Densities do well on a few dabs; trees learn from many."""

    density: float
    trees: float
    # The squared width of the density kernel.
    bandwidth: float
    # The most examples of a class for the densities.
    density_examples: int = 80


@dataclass(frozen=True)
class _Weights:
    # A painted cell is no example if it has under this share of the paint of its class's best, by count and by share.
    grazed: float = 0.3
    # The most examples of a class for the trees.
    tree_examples: int = 300

    # From the strokes, and then from the cells that those label with confidence.
    first: Judges = Judges(density=0.5, trees=0.6, bandwidth=0.035)
    second: Judges = Judges(density=0.5, trees=0.4, bandwidth=0.07)
    # Multiplies the log densities before they become probabilities.
    inverse_temperature: float = 0.35
    # Added to each probability, so that a cell's neighbours can always outvote it.
    probability_floor: float = 0.02
    trees: int = 32
    tries: int = 10
    # An example weighs the count of its class to this power: halfway to giving all classes the same weight.
    balance: float = -0.5

    # A class loses so many log-odds for each factor of e in the distance to its strokes, beyond so many spacings.
    place: float = 0.35
    near: float = 25.0

    # Before the second pass the first is smoothed so many times, a cell's own value counting so much for each point.
    smoothing_rounds: int = 8
    smoothing_inertia: float = 0.008
    # The probability above which a cell is then an example of a class.
    threshold: float = 0.7
    # The most such examples of a class, and the most original ones that stay with them for the densities.
    learned_examples: int = 64
    kept_examples: int = 8

    # The weight of a class's estimated share of the scan, the least that it is taken to be, and the rounds it takes.
    prior: float = 0.72
    least_share: float = 0.001
    prior_rounds: int = 3
    # Multiplies all of it, against the cost of boundaries.
    gain: float = 2.0


_WEIGHTS = _Weights()


def cloud_evidence(cells: CloudCells, placed: PlacedSeeds) -> Array:
    """(cells, classes) log-odds."""
    homes = cells.cell_of[placed.sites]
    on_ground = on_ground_through(cells, painted_as_ground(cells, placed))
    painted_means, paint = group_means(cells.sites.features_of(placed.sites), homes, cells.count)
    # Where classes are mingled, a cell's painted points show their class better than its mean does.
    features = cells.compared(on_ground.features + np.where(paint[:, None] > 0, painted_means - cells.features, 0))
    chosen = [_well_painted(np.flatnonzero(placed.seeds == number), paint, cells) for number in range(placed.classes)]
    near = nearness(cells, [cells.positions[rows] for rows in chosen], _WEIGHTS.place, _WEIGHTS.near)
    return _self_trained_evidence(cells, features, [features[rows] for rows in chosen], near)


def _self_trained_evidence(cells: CloudCells, features: Array, examples: list[Array], near: Array) -> Array:
    """Log-odds from the examples, and then from the cells that those label with confidence.

    A few dabs show only part of a class. The second pass learns the rest of its variety.
    """
    first = likeness(features, examples, examples, _WEIGHTS.first) + near
    inertia = _WEIGHTS.smoothing_inertia * cells.mass
    probabilities = softmax(smoothed(cells.graph, first, _WEIGHTS.smoothing_rounds, own=inertia))
    for_densities, for_trees = [], []
    for number, rows in enumerate(examples):
        confident = thinned(np.flatnonzero(probabilities[:, number] > _WEIGHTS.threshold), _WEIGHTS.learned_examples)
        for_densities.append(np.vstack([features[confident], thinned(rows, _WEIGHTS.kept_examples)]))
        for_trees.append(np.vstack([features[confident], rows]))
    evidence = first + likeness(features, for_densities, for_trees, _WEIGHTS.second)
    return as_float32(_WEIGHTS.gain * (evidence + _log_priors(evidence, probabilities, cells.mass)))


def _well_painted(painted: Array, paint: Array, cells: CloudCells) -> Array:
    if not len(painted):
        return painted
    counts, shares = paint[painted], paint[painted] / cells.mass[painted]
    return np.asarray(painted[(counts >= _WEIGHTS.grazed * counts.max()) | (shares >= _WEIGHTS.grazed * shares.max())])


def likeness(features: Array, for_densities: list[Array], for_trees: list[Array], weights: Judges) -> Array:
    densities = log_densities(
        features, [thinned(rows, weights.density_examples) for rows in for_densities], weights.bandwidth
    )
    for_trees = [thinned(rows, _WEIGHTS.tree_examples) for rows in for_trees]
    counts = np.array([len(rows) for rows in for_trees])
    labels = np.repeat(np.arange(len(counts)), counts)
    balanced = counts[labels] ** _WEIGHTS.balance
    votes = Trees.grown(np.vstack(for_trees), labels, balanced, len(counts), _WEIGHTS.trees, _WEIGHTS.tries).votes(
        features
    )
    floor = np.float32(_WEIGHTS.probability_floor)
    by_density = np.log(softmax(_WEIGHTS.inverse_temperature * densities) + floor)
    return as_float32(weights.density * by_density + weights.trees * np.log(votes + floor))


def nearness(cells: CloudCells, places: list[Array], weight: float, near: float) -> Array:
    """Log-odds that fall by `weight` for each factor of e in the distance to a class's places, beyond `near`."""
    # These densities fall with the eighth power of the distance to the nearest place.
    return as_float32(weight / 8 * log_densities(cells.positions, [thinned(rows, _PLACES) for rows in places], near**2))


def _log_priors(evidence: Array, probabilities: Array, mass: Array) -> Array:
    """From each class's share of the result, by expectation-maximisation.

    Strokes give a rare class as much paint as a common one, and without this it would take as much of the scan.
    """
    for finished in range(1, _WEIGHTS.prior_rounds + 1):
        log_priors = as_float32(_WEIGHTS.prior * np.log(mass @ probabilities / mass.sum() + _WEIGHTS.least_share))
        if finished < _WEIGHTS.prior_rounds:
            probabilities = softmax(evidence + log_priors)
    return log_priors
