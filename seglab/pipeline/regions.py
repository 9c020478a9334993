"""Candidate region parameters for `potts`, and what each costs at each node."""

import numpy as np

from seglab.base.partition import Partition
from seglab.core.arrays import Array, as_float32, below_best, thinned
from seglab.core.errors import InputError
from seglab.graphs.clusters import k_means, squared_distances

# The most nodes that k-means is run on, and its rounds at the wanted number of regions.
_CLUSTER_SAMPLE = 4000
_CLUSTER_ROUNDS = 20
# How many more centres the second, finer clustering has.
_EXTRA_CANDIDATES = 5
# The log-odds against a parameter as far off as the features' spread, for each region.
_FIT = 1.5
# One mean describes a painted class poorly, so its fit has only a small say, and counts down to a floor.
_TIED_FIT = 0.1
_TIED_FLOOR = -10
# While further regions are sought, the say of the painted classes' unary term.
_PAINTED_SAY = 0.3
# The most elements of a region that its reported parameter is the mean of.
_REPORT_SAMPLE = 50_000


def region_features(partition: Partition, regions: int) -> Array:
    """Return what a region's parameter is a mean of: colour, features, or a network's eigenvectors."""
    if partition.count < regions:
        raise InputError(f"{regions} regions were asked for, but the scene has room for only {partition.count}")
    return partition.region_features(regions)


def class_means(values: Array, node_sizes: Array, labels: Array, classes: int) -> Array:
    counts = np.maximum(np.bincount(labels + 1, node_sizes, classes + 1)[1:], 1e-9)
    sums = [np.bincount(labels + 1, node_sizes * column, classes + 1)[1:] for column in values.T]
    return as_float32(np.column_stack(sums) / counts[:, None])


def tied_parameters(values: Array, node_sizes: Array, seeds: Array, log_odds: Array) -> tuple[Array, Array]:
    """Return the mean of each class that is in use, and seeds that keep `potts` from dropping any.

    A class that is predicted, and not painted, takes its mean from where it is predicted, and is seeded there.
    """
    classes, examples, seeds = log_odds.shape[1], seeds.copy(), seeds.copy()
    for number in np.setdiff1d(np.arange(classes), seeds):
        own = np.flatnonzero((log_odds.argmax(axis=1) == number) & log_odds.any(axis=1) & (examples < 0))
        if len(own):
            examples[own] = number
            seeds[own[np.square(values[own] - values[own].mean(axis=0)).sum(axis=1).argmin()]] = number
    return class_means(values, node_sizes, examples, classes), seeds


def candidates(values: Array, node_sizes: Array, regions: int) -> Array:
    """Return k-means centres at two granularities; at least `regions` of them, if need be by repeats."""
    cumulative = np.cumsum(node_sizes, dtype=np.float64)
    quantiles = np.linspace(0, cumulative[-1], min(len(values), _CLUSTER_SAMPLE), endpoint=False)
    sample = values[np.searchsorted(cumulative, quantiles)]
    coarse = k_means(sample, regions, _CLUSTER_ROUNDS)
    fine = k_means(sample, regions + _EXTRA_CANDIDATES)
    centres = np.vstack([coarse, fine])
    _, firsts = np.unique(centres, axis=0, return_index=True)
    centres = centres[np.sort(firsts)]
    return np.resize(centres, (max(len(centres), regions), values.shape[1]))


def parameter_log_odds(values: Array, parameters: Array, regions: int) -> Array:
    """Return minus the squared distance to each parameter, in units that shrink as regions multiply."""
    centre = values.mean(axis=0)
    unit = float(values.var(axis=0).sum()) / (_FIT * regions) + 1e-12
    return as_float32(squared_distances(values - centre, parameters - centre) / -unit)


def with_painted_classes(log_odds: Array, painted: Array) -> Array:
    """Add, in place, the unary term of the painted classes, which are the first columns."""
    known = painted.shape[1]
    if known:
        log_odds[:, :known] += _PAINTED_SAY * below_best(painted)
    return log_odds


def with_tied_parameters(partition: Partition, log_odds: Array) -> Array:
    """Return the unary term plus the fit to each class's own parameter, for when every region is a painted class."""
    if not partition.descriptors.shape[1]:
        return log_odds
    values = region_features(partition, 1)
    classes = log_odds.shape[1]
    parameters = class_means(values, partition.node_sizes, log_odds.argmax(axis=1), classes)
    fit = np.maximum(parameter_log_odds(values, parameters, classes), _TIED_FLOOR)
    return as_float32(log_odds + _TIED_FIT * fit)


def fit_to_seeds(partition: Partition, seeds: Array, classes: int) -> Array:
    """Return the paper's data term, with each class's parameter tied to its seeds."""
    if not partition.descriptors.shape[1]:
        return np.zeros((partition.count, classes), np.float32)
    values = region_features(partition, 1)
    return parameter_log_odds(values, class_means(values, partition.node_sizes, seeds, classes), classes)


def region_parameters(partition: Partition, labels: Array, ids: Array) -> dict[int, Array]:
    """Return each region's mean: of the pixel values, of a table's columns, or of a cloud's features."""
    parameters = {}
    for class_id in sorted(ids):
        elements = thinned(np.flatnonzero(labels == class_id), _REPORT_SAMPLE)
        rows = partition.element_features(elements)
        if len(rows):
            parameters[int(class_id)] = rows.mean(axis=0, dtype=np.float64)
    return parameters
