"""The unary terms of a table or network, without which the best cut just rings the seeds."""

import numpy as np

from seglab.base.terms import Term, Unary
from seglab.core.arrays import Array, as_float32, one_hot
from seglab.graphs.diffusion import diffuse, neighbour_sums
from seglab.table.nodes import Nodes

# The rate at which heat leaks from a node, as a share of its degree.
_HEAT_LEAK = 0.04
# Added to each class's heat, as a share of the mean, so that nodes out of reach are undecided.
_HEAT_FLOOR = 1e-4
# A size range is narrow if its top is no more than this many times its bottom.
_NARROW_RATIO = 2
# How often the heat is rescaled towards narrow size ranges, and the largest error that one round corrects.
_BALANCING_ROUNDS = 8
_BALANCING_LIMIT = 4.0


def poisson(unary: Unary[Nodes]) -> Array:
    """Return each class's share of the heat from the seeds, as in Poisson learning (Calder et al. 2020).

    Seeds are sources of heat rather than fixed values, so their reach does not shrink as the
    graph grows. If every class has a narrow size range, its heat is scaled to match.
    """
    nodes, task = unary.partition, unary.task
    painted = one_hot(unary.placed.seeds, unary.placed.classes)
    heat = np.maximum(diffuse(nodes.graph, painted, _HEAT_LEAK * nodes.degrees, tolerance=1e-3), 0)
    heat += _HEAT_FLOOR * heat.mean() + 1e-30
    low, high = np.array([task.sizes.get(class_id, (0, 1)) for class_id in task.ids]).T
    if ((low > 0) & (high <= _NARROW_RATIO * low)).all() and not task.options.size_penalty:
        expected = (low + high) / (low + high).sum()
        for _ in range(_BALANCING_ROUNDS):
            held = _shares(np.square(_shares(heat))).mean(axis=0)
            heat *= np.sqrt(np.clip(expected / (held + 1e-9), 1 / _BALANCING_LIMIT, _BALANCING_LIMIT))
    return _shares(heat)


def seed_edges(unary: Unary[Nodes]) -> Array:
    """Return each class's seeds' share of a node's edges. A stronger edge to a seed is a cost at its other end."""
    nodes, painted = unary.partition, one_hot(unary.placed.seeds, unary.placed.classes)
    return as_float32(neighbour_sums(nodes.graph, painted) / nodes.degrees[:, None])


def _shares(values: Array) -> Array:
    return as_float32(values / (values @ np.ones((values.shape[1], 1), np.float32)))


POISSON = Term("poisson", poisson)
SEED_EDGES = Term("seed edges", seed_edges, switch="seed_boost")
