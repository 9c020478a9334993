"""A user's clicks on one object, and the steps from cues to a selection that images and clouds share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.graphs.components import components
from seglab.graphs.graph import Graph
from seglab.solvers.maxflow import MaxflowParameters, maxflow
from seglab.solvers.problem import Problem

# The inputs of a logistic model, by name: each has a value for every node or edge.
Cues = dict[str, Array]

_PARAMETERS = MaxflowParameters(tolerance=0.005, max_iterations=40)


class Click(NamedTuple):
    element: int
    is_inside: bool


@dataclass(frozen=True, eq=False)
class Clicks:
    """The elements that were clicked inside and outside an object, as flat indices."""

    inside: Array
    outside: Array
    # The elements within a box or lasso, sorted.
    within: Array | None = None
    # Whether to use the learned model, and which of its masks for a single click: 0 is the best.
    learned: bool = False
    guess: int = 0
    # The sorted elements of the object as it stands, if the clicks correct one. Those that it obeys came earlier.
    start: Array | None = None

    def each(self) -> tuple[Click, ...]:
        """Return the clicks inside, and then those outside."""
        inside = [Click(element, True) for element in self.inside.tolist()]
        return (*inside, *(Click(element, False) for element in self.outside.tolist()))


def are_among(elements: Array, ordered: Array) -> Array:
    """Return a mask of those of some elements that are among some sorted ones."""
    if not len(ordered):
        return np.zeros(len(elements), bool)
    return np.asarray(ordered[np.minimum(np.searchsorted(ordered, elements), len(ordered) - 1)] == elements)


def log_odds(cues: Cues, weights: Mapping[str, float]) -> Array:
    """Return the weighted sum of the cues, plus the bias."""
    return as_float32(weights["bias"] + sum(weight * cues[name] for name, weight in weights.items() if name != "bias"))


def logit(probabilities: Array, floor: float = 0.02) -> Array:
    """Return the log-odds of some probabilities, kept finite by a floor."""
    return as_float32(np.log((probabilities + floor) / (1 - probabilities + floor)))


def cut(graph: Graph, gains: Array, inside: Array, outside: Array) -> Array:
    """Return a mask of the object's side of the minimum cut. `gains` is each node's reward for lying there."""
    seeds = np.full(graph.size, -1, np.int32)
    seeds[outside] = 0
    seeds[inside] = 1
    costs = as_float32(np.column_stack([np.maximum(gains, 0), np.maximum(-gains, 0)]))
    *_, last = maxflow(Problem(graph, costs, seeds, np.ones(graph.size, np.float32)), _PARAMETERS)
    return np.asarray(last.labels == 1)


def joined_to(graph: Graph, marked: Array, nodes: Array) -> Array:
    """Return a mask of the marked nodes that are connected to `nodes` through marked nodes."""
    kept = marked[graph.heads] & marked[graph.tails]
    parts, _ = components(graph.size, graph.heads[kept], graph.tails[kept])
    return np.asarray(marked & np.isin(parts, parts[nodes]))
