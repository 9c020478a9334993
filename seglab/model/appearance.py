"""Evidence from the features of cells, wherever they lie."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, softmax, thinned
from seglab.graphs.clusters import log_densities


@dataclass(frozen=True)
class _Weights:
    # The gain on appearance when it is the only cue.
    alone: float = 2.0
    # The most examples of a class that are used.
    examples: int = 400
    # Added to each feature's spread, as a share of the largest, so that a flat one is not blown up.
    spread_floor: float = 0.01
    # Added to the diagonal of the within-class covariance.
    shrinkage: float = 0.15
    # The squared width of the density kernel, in Fisher's metric.
    bandwidth: float = 1.3
    # Divides the log densities before they become probabilities.
    temperature: float = 2.0
    # Added to each probability, so that no one cue can rule a class out.
    probability_floor: float = 0.011


_WEIGHTS = _Weights()


def appearance_evidence(features: Array, examples: list[Array]) -> Array:
    """Log-odds that owe nothing to where the strokes lie."""
    return _WEIGHTS.alone * fisher_log_odds(features, examples, np.vstack(examples))


def fisher_log_odds(features: Array, examples: list[Array], reference: Array) -> Array:
    """By appearance, in the metric that makes each class's examples most alike (Fisher's).

    The features are first standardised by the rows of `reference`.
    """
    centre = reference.mean(axis=0)
    spreads = reference.std(axis=0)
    spreads = spreads + _WEIGHTS.spread_floor * spreads.max() + 1e-9
    examples = [(thinned(rows, _WEIGHTS.examples) - centre) / spreads for rows in examples]
    within = sum(np.cov(rows.T, bias=True) for rows in examples if len(rows)) / len(examples)
    precision = np.linalg.inv(within + _WEIGHTS.shrinkage * np.eye(features.shape[1]))
    axes = as_float32(np.linalg.cholesky(precision))
    projected = (features - centre) / spreads @ axes
    return tempered_log_odds(log_densities(projected, [rows @ axes for rows in examples], _WEIGHTS.bandwidth))


def tempered_log_odds(densities: Array) -> Array:
    """Log-odds with a floor, from log densities."""
    return as_float32(np.log(softmax(densities / _WEIGHTS.temperature) + _WEIGHTS.probability_floor))
