"""Shrinks a problem to its undecided nodes, without changing its minimum."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.core.jit import inline, kernel
from seglab.core.lanes import LANES, load, padded, spread, store
from seglab.graphs.graph import Adjacency, Edges, Graph
from seglab.solvers.problem import Problem, Sizes
from seglab.solvers.simplex import NEVER

# The papers' graphs have weights of up to 1, and up to about this many edges at a node.
_PAPERS_DEGREE = 30
# Another round of settling follows one that settled this share of the nodes.
_WORTH_A_ROUND = 0.6


@dataclass(frozen=True, eq=False)
class Reduced:
    """The free part of a problem: E of the whole is `constant` plus E of this.

    The cost rows are padded to whole vectors and their least entry is zero. The edges come in
    three runs that end at `runs`: within the first half of the nodes, within the second, and
    between the halves. Two threads can therefore each work on a half.
    """

    graph: Graph
    runs: tuple[int, int, int]
    costs: Array
    classes: int
    node_sizes: Array
    sizes: Sizes | None
    constant: float
    free: Array
    settled: Array

    def expanded(self, memberships: Array) -> Array:
        whole = np.empty((len(self.settled), self.classes), np.float32)
        _expand(self.settled, memberships, whole)
        return whole

    def node_scales(self) -> Array:
        """Return the size of the forces at each node, by which solvers scale their steps."""
        degrees = self.graph.degrees
        typical = float(np.add.reduce(degrees)) / len(degrees) or float(self.costs[:, : self.classes].mean()) or 1.0
        return degrees + np.float32(0.02 * typical)

    def node_loads(self) -> Array:
        """Return about how many of a paper's nodes each stands for. Its parameters hold for each of those."""
        return as_float32(np.maximum(self.graph.degrees / _PAPERS_DEGREE, 1))

    def safe_edge_steps(self, responses: Array) -> Array:
        """Return a safe step for moving all flows at once, if a unit of flow changes each node by so much."""
        graph = self.graph
        reach = responses * graph.reweighted(np.ones_like(graph.weights)).degrees
        return as_float32(1 / (reach[graph.heads] + reach[graph.tails]))


class _Model(NamedTuple):
    """What gives a node's costs, once its edges to settled nodes are counted among them."""

    adjacency: Adjacency
    costs: Array
    cut_costs: Array
    # Each node's class, or -1 while it is free.
    settled: Array


def reduce(problem: Problem, *, settle: bool = True) -> Reduced:
    """Fold the seeds into their neighbours' costs, and with them every node that is certain.

    A node is certain when its best class is cheaper than the next by more than all its edges
    to free nodes could repay. Size bounds couple the nodes, so then only seeds are folded.
    """
    graph, settled = problem.graph, problem.seeds.copy()
    model = _Model(graph.adjacency, problem.costs, _cut_costs(problem.classes), settled)
    free = np.empty(graph.size, np.int32)
    costs = np.empty((graph.size + 1, model.cut_costs.shape[1]), np.float32)
    constant, size = _settle(model, settle and problem.sizes is None, costs[-1], free)
    free = free[:size]
    found = Edges.empty(len(graph.weights) + 1)
    least, count = _gather(model, free, np.full(graph.size, -1, np.int32), costs, found)
    counts, ordered = np.zeros((2, 3), np.int64), Edges.empty(count)
    _order_edges(found, size // 2, counts, ordered)
    first, second, _ = counts[0].tolist()
    sizes = problem.sizes
    if sizes:
        sizes = sizes.less(np.bincount(settled + 1, problem.node_sizes, problem.classes + 1)[1:])
    return Reduced(
        graph=Graph(size, *ordered),
        runs=(first, first + second, count),
        costs=costs[:size],
        classes=problem.classes,
        node_sizes=problem.node_sizes.take(free),
        sizes=sizes,
        constant=constant + least,
        free=free,
        settled=settled,
    )


@cache
def _cut_costs(classes: int) -> Array:
    """Return what a unit of edge adds to each class's cost: to a free node, and then to each class."""
    return padded(np.vstack([np.zeros(classes), 2 - 2 * np.eye(classes)]))


@kernel
def _expand(settled: Array, memberships: Array, whole: Array) -> None:
    row = 0
    for node in range(len(settled)):
        for label in range(whole.shape[1]):
            whole[node, label] = memberships[row, label] if settled[node] < 0 else label == settled[node]
        row += settled[node] < 0


@inline
def _fold(model: _Model, node: int, row: Array) -> float:
    """Fill a row with a node's costs, counting its edges to the settled. Return the weight of its other edges."""
    (starts, neighbours, weights), given, cut_costs, settled = model
    width, open_weight = len(row), np.float32(0)
    for lane in range(0, width, LANES):
        total, open_weight = spread(0.0), np.float32(0)
        for edge in range(starts[node], starts[node + 1]):
            weight, other = weights[np.uint64(edge)], settled[np.uint32(neighbours[np.uint64(edge)])]
            total = total + spread(weight) * load(cut_costs, (other + 1) * width + lane)
            open_weight += weight * np.float32(other < 0)
        store(row, lane, total)
    for label in range(width):
        row[label] = row[label] + given[node, label] if label < given.shape[1] else np.float32(NEVER)
    return float(open_weight)


@kernel
def _settle(model: _Model, by_margin: bool, row: Array, free: Array) -> tuple[float, int]:
    """Settle nodes in rounds, while that pays. Return E among the settled, and how many are left in `free`."""
    given, settled = model.costs, model.settled
    constant, size = 0.0, 0
    for node in range(len(settled)):
        own = settled[node]
        free[size] = node
        size += own < 0
        if own >= 0:
            _fold(model, node, row)
            # An edge between two seeds is met from both ends.
            constant += (np.float64(row[own]) + given[node, own]) / 2
    while by_margin:
        kept = 0
        for node in free[:size]:
            open_weight = _fold(model, node, row)
            best, least, second = 0, row[0], np.float32(NEVER)
            for label in range(1, given.shape[1]):
                second = min(second, max(row[label], least))
                best += (label - best) * (row[label] < least)
                least = min(least, row[label])
            is_certain = second - least >= 2 * open_weight
            settled[node] = (best + 1) * is_certain - 1
            constant += least * is_certain
            free[kept] = node
            kept += not is_certain
        by_margin = kept < (1 - _WORTH_A_ROUND) * size
        size = kept
    return constant, size


@kernel
def _gather(model: _Model, free: Array, number: Array, costs: Array, found: Edges) -> tuple[float, int]:
    """List the free nodes' costs and edges. Return the sum that was taken off the costs, and the count of edges."""
    (starts, neighbours, weights), classes = model.adjacency, model.costs.shape[1]
    for place in range(len(free)):
        number[free[place]] = place
    constant, count = 0.0, 0
    for place in range(len(free)):
        node, row = free[place], costs[place]
        _fold(model, node, row)
        least = row[0]
        for label in range(1, classes):
            least = min(least, row[label])
        for label in range(classes):
            row[label] -= least
        constant += least
        for edge in range(starts[node], starts[node + 1]):
            weight, other = weights[np.uint64(edge)], number[np.uint32(neighbours[np.uint64(edge)])]
            slot = np.uint64(count)
            found.heads[slot], found.tails[slot], found.weights[slot] = place, other, weight
            count += (other > place) & (weight > 0)
    return constant, count


@kernel
def _order_edges(found: Edges, half: int, counts: Array, ordered: Edges) -> None:
    """Sort the edges into the three runs of `Reduced`. The first row of `counts` gets their lengths."""
    for placing in range(2):
        for edge in range(len(ordered.heads)):
            head, tail = found.heads[edge], found.tails[edge]
            run = 2 if (head < half) != (tail < half) else int(head >= half)
            if placing:
                # Consecutive edges share a node, and a sweep would wait on it. So each full block
                # of 512 is dealt out in eight hands.
                place, length = counts[1, run], counts[0, run]
                if place < length - length % 512:
                    place += (place % 64 * 8 + place // 64 % 8) - place % 512
                slot = place + (run > 0) * counts[0, 0] + (run > 1) * counts[0, 1]
                ordered.heads[slot], ordered.tails[slot], ordered.weights[slot] = head, tail, found.weights[edge]
            counts[placing, run] += 1
