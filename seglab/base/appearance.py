"""Log-odds from the features of nodes, wherever they lie."""

import numpy as np

from seglab.core.arrays import Array, as_float32, softmax, thinned
from seglab.graphs.clusters import log_densities

# The most examples of a class that are used.
_EXAMPLES = 400
# Added to each feature's spread, as a share of the largest, so that a flat one is not blown up.
_SPREAD_FLOOR = 0.01
# Added to the diagonal of the within-class covariance.
_SHRINKAGE = 0.15
# The squared width of the density kernel, in Fisher's metric.
_BANDWIDTH = 1.3
# Divides the log densities before they become probabilities.
_TEMPERATURE = 2.0
# Added to each probability, so that no one term can rule a class out.
_PROBABILITY_FLOOR = 0.011


def fisher_log_odds(features: Array, examples: list[Array], reference: Array) -> Array:
    """Return log-odds by kernel density, in the metric that makes each class's examples most alike (Fisher's).

    The features are first standardised by the rows of `reference`.
    """
    centre = reference.mean(axis=0)
    spreads = reference.std(axis=0)
    spreads = spreads + _SPREAD_FLOOR * spreads.max() + 1e-9
    examples = [(thinned(rows, _EXAMPLES) - centre) / spreads for rows in examples]
    within = sum(np.cov(rows.T, bias=True) for rows in examples if len(rows)) / len(examples)
    precision = np.linalg.inv(within + _SHRINKAGE * np.eye(features.shape[1]))
    axes = as_float32(np.linalg.cholesky(precision))
    projected = (features - centre) / spreads @ axes
    return tempered_log_odds(log_densities(projected, [rows @ axes for rows in examples], _BANDWIDTH))


def tempered_log_odds(densities: Array) -> Array:
    """Return log-odds with a floor, from log densities."""
    return as_float32(np.log(softmax(densities / _TEMPERATURE) + _PROBABILITY_FLOOR))
