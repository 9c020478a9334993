"""The region term of a table or network, without which the best cut just rings the seeds."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, one_hot
from seglab.graphs.diffusion import diffuse, neighbour_sums
from seglab.graphs.graph import Graph
from seglab.model.partition import Cells


@dataclass(frozen=True)
class _Weights:
    # The log-odds of a class that has all of a node's heat.
    heat: float = 4.0
    # The rate at which heat leaks from a node, as a share of its degree.
    heat_leak: float = 0.04
    # Added to each class's heat, as a share of the mean, so that nodes out of reach are undecided.
    heat_floor: float = 1e-4
    # The log-odds of a class whose seeds hold all of a node's edges.
    seed_edges: float = 5.0
    # How often the heat is rescaled towards the expected sizes, and the largest error that one round corrects.
    balancing_rounds: int = 8
    balancing_limit: float = 4.0
    # What one unit of log-odds costs, as a share of a node's degree.
    cost_scale: float = 0.2
    # Added to each degree, as a share of the mean, so that an isolated node has costs too.
    degree_floor: float = 1e-3


_WEIGHTS = _Weights()


def node_evidence(cells: Cells, seeds: Array, classes: int, expected: Array | None = None) -> Array:
    """Poisson learning (Calder et al. 2020).

    Seeds are sources of heat rather than fixed values, so their reach does not shrink as the
    graph grows. If the classes' `expected` shares are known, their heat is scaled to match.
    """
    graph = cells.graph
    painted = one_hot(seeds, classes)
    degrees = _degrees(graph)
    heat = np.maximum(diffuse(graph, painted, _WEIGHTS.heat_leak * degrees, tolerance=1e-3), 0)
    heat += _WEIGHTS.heat_floor * heat.mean() + 1e-30
    if expected is not None:
        _balance(heat, expected)
    return as_float32(_WEIGHTS.heat * _shares(heat))


def seed_edges(graph: Graph, seeds: Array, classes: int) -> Array:
    """A stronger edge to a seed is the same as a cost at the edge's other end."""
    return as_float32(_WEIGHTS.seed_edges * neighbour_sums(graph, one_hot(seeds, classes)) / _degrees(graph)[:, None])


def node_cost_scale(cells: Cells) -> Array:
    return as_float32(_WEIGHTS.cost_scale * _degrees(cells.graph))


def _balance(heat: Array, expected: Array) -> None:
    """Scale each class's heat, in place, until it holds about its expected share of the nodes."""
    limit = _WEIGHTS.balancing_limit
    for _ in range(_WEIGHTS.balancing_rounds):
        held = _shares(np.square(_shares(heat))).mean(axis=0)
        heat *= np.sqrt(np.clip(expected / (held + 1e-9), 1 / limit, limit))


def _shares(values: Array) -> Array:
    return as_float32(values / (values @ np.ones((values.shape[1], 1), np.float32)))


def _degrees(graph: Graph) -> Array:
    return as_float32(graph.degrees + _WEIGHTS.degree_floor * graph.degrees.mean() + 1e-12)
