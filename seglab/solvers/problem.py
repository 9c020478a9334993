"""What a solver is given and what it yields."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seglab.core.arrays import Array, as_int32, one_hot
from seglab.core.jit import kernel
from seglab.core.progress import Progress, silent
from seglab.graphs.graph import Graph

_TIE = 1e-4


@dataclass(frozen=True, eq=False)
class Sizes:
    """Each class's lowest and highest size. A finite `penalty` is the price of each unit missed."""

    low: Array
    high: Array
    penalty: float = math.inf

    @property
    def hard(self) -> bool:
        return math.isinf(self.penalty)

    def missed(self, sizes: Array) -> float:
        return float((np.maximum(self.low - sizes, 0) + np.maximum(sizes - self.high, 0)).sum())

    def less(self, taken: Array) -> Sizes:
        """Return the bounds on what remains once `taken` is settled."""
        return Sizes(self.low - taken, self.high - taken, self.penalty)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise E(u) = sum of costs * u + sum over classes and edges of w |u(x) - u(y)|.

    Classes are numbered from 0 here, and a node whose seed is -1 is free.
    """

    graph: Graph
    costs: Array
    seeds: Array
    node_sizes: Array
    sizes: Sizes | None = None
    # Memberships from which the non-convex solvers set out.
    start: Array | None = None
    # For `potts`: how many of the classes to use.
    regions: int | None = None
    progress: Progress = silent
    # Whether the solver keeps to the iteration of its paper.
    published: bool = False

    @property
    def classes(self) -> int:
        return int(self.costs.shape[1])

    def with_seeds_kept(self, memberships: Array) -> Array:
        seeded = np.flatnonzero(self.seeds >= 0)
        memberships[seeded] = one_hot(self.seeds[seeded], self.classes)
        return memberships

    def cheapest_labels(self) -> tuple[Array, float]:
        """Return each node's class if there were no edges, and the sum of their costs."""
        labels = self.seeds.copy()
        return labels, _take_cheapest(self.costs, labels)

    def label_energy(self, labels: Array) -> float:
        """Return E of a labelling, with the penalty of any soft size bounds."""
        energy = cut_energy(self.graph, self.costs, labels)
        if self.sizes and not self.sizes.hard:
            energy += self.sizes.penalty * self.sizes.missed(np.bincount(labels, self.node_sizes, self.classes))
        return energy


@dataclass(frozen=True, eq=False)
class Iterate:
    """A solver's state. `energy` is its own; `bound`, if any, is a lower bound on that."""

    iteration: int
    memberships: Array
    energy: float
    bound: float | None = None
    gap: float | None = None
    converged: bool = False
    # What the solver is doing, if it works in stages.
    stage: str = ""

    @cached_property
    def _rounded(self) -> tuple[Array, float]:
        return rounded_labels(self.memberships)

    @property
    def labels(self) -> Array:
        return self._rounded[0]

    @property
    def is_undecided(self) -> Array:
        """A mask of the nodes whose two best classes tie, as those do that no seed has reached."""
        ordered = np.sort(self.memberships, axis=1)
        return np.asarray(np.diff(ordered[:, -2:], prepend=0)[:, -1] < _TIE)

    @property
    def binary_difference(self) -> float:
        """The mean distance of the memberships from their rounding: (63) of Bae and Merkurjev."""
        return self._rounded[1] / max(self.memberships.size, 1)


def rounded_labels(memberships: Array) -> tuple[Array, float]:
    """Return each row's largest class, and the sum of the memberships that this drops."""
    labels = np.empty(len(memberships), np.int32)
    return labels, _round(np.ascontiguousarray(memberships), labels)


def cut_energy(graph: Graph, costs: Array, labels: Array) -> float:
    return _label_energy(*graph.edges, costs, as_int32(labels))


@kernel
def _round(memberships: Array, labels: Array) -> float:
    lost = 0.0
    for node in range(len(labels)):
        best, most = 0, memberships[node, 0]
        for label in range(1, memberships.shape[1]):
            best += (label - best) * (memberships[node, label] > most)
            most = max(most, memberships[node, label])
        labels[node] = best
        lost += 1 - most
    return lost


@kernel
def _take_cheapest(costs: Array, labels: Array) -> float:
    total = 0.0
    for node in range(len(labels)):
        best, least = 0, costs[node, 0]
        for label in range(1, costs.shape[1]):
            best += (label - best) * (costs[node, label] < least)
            least = min(least, costs[node, label])
        if labels[node] < 0:
            labels[node] = best
        total += costs[node, labels[node]]
    return total


@kernel
def _label_energy(heads: Array, tails: Array, weights: Array, costs: Array, labels: Array) -> float:
    energy = 0.0
    for node in range(len(labels)):
        energy += costs[node, labels[node]]
    for edge in range(len(heads)):
        energy += 2.0 * weights[edge] * (labels[np.uint32(heads[edge])] != labels[np.uint32(tails[edge])])
    return energy
