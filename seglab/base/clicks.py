"""What a user has said about one object, and the steps from cues to a selection that all kinds share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import scipy

from seglab.core.arrays import Array, as_float32
from seglab.graphs.components import components
from seglab.graphs.geodesic import distances_from
from seglab.graphs.graph import Graph
from seglab.solvers.maxflow import MaxflowParameters, maxflow
from seglab.solvers.problem import Problem

# A value for each node of a neighbourhood, by name.
Cues = dict[str, Array]
Place = TypeVar("Place")
# Is told the name of each table of weights that is used, with its cues and where they are. It is for fitting them.
Observer = Callable[[str, Cues, Place], object]

_PARAMETERS = MaxflowParameters(tolerance=0.005, max_iterations=40)


@dataclass(frozen=True, eq=False)
class Clicks:
    """Flat indices of elements."""

    inside: Array
    outside: Array
    # In order: those that a box or lasso leaves it.
    within: Array | None = None
    # Whether the learned model has a say; and then, which of its readings of a single click, counted from the best.
    learned: bool = False
    guess: int = 0


def log_odds(cues: Cues, weights: Mapping[str, float]) -> Array:
    """Of belonging to the object."""
    return as_float32(weights["bias"] + sum(weight * cues[name] for name, weight in weights.items() if name != "bias"))


def probabilities(odds: Array, inside: Array, outside: Array) -> Array:
    chances = as_float32(scipy.special.expit(odds))
    chances[outside] = 0
    chances[inside] = 1
    return chances


def logit(chances: Array, floor: float = 0.02) -> Array:
    return as_float32(np.log((chances + floor) / (1 - chances + floor)))


def paths_through(graph: Graph, guess: Array, nodes: Array) -> Array:
    """High where a node can be reached from these only through others that are unlikely."""
    costs = 0.02 - np.log(np.minimum(guess + 0.01, 1))
    return np.asarray(np.log1p(distances_from(graph.reweighted(costs[graph.heads] + costs[graph.tails]), nodes, 300)))


def cut(graph: Graph, gains: Array, inside: Array, outside: Array) -> Array:
    """Marks the nodes on the object's side of the least cut. A node gains so much by being there."""
    seeds = np.full(graph.size, -1, np.int32)
    seeds[outside] = 0
    seeds[inside] = 1
    costs = as_float32(np.column_stack([np.maximum(gains, 0), np.maximum(-gains, 0)]))
    *_, last = maxflow(Problem(graph, costs, seeds, np.ones(graph.size, np.float32)), _PARAMETERS)
    return np.asarray(last.labels == 1)


def joined_to(graph: Graph, marked: Array, nodes: Array) -> Array:
    """The marked nodes that can be reached from some, through others that are marked."""
    kept = marked[graph.heads] & marked[graph.tails]
    parts, _ = components(graph.size, graph.heads[kept], graph.tails[kept])
    return np.asarray(marked & np.isin(parts, parts[nodes]))
