"""Shrinks a problem to its undecided nodes, without changing its minimum."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.core.jit import inline, kernel
from seglab.core.lanes import LANES, load, padded, spread, store
from seglab.graphs.graph import Graph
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


def reduce(problem: Problem, *, settle: bool = True) -> Reduced:
    """Fold the seeds into their neighbours' costs, and with them every node that is certain.

    A node is certain when its best class is cheaper than the next by more than all its edges
    to free nodes could repay. Size bounds couple the nodes, so then only seeds are folded.
    """
    graph = problem.graph
    starts, neighbours, strengths = graph.adjacency
    model = starts, neighbours, strengths, problem.costs, _cut_costs(problem.classes)
    settled = problem.seeds.copy()
    free = np.empty(graph.size, np.int32)
    costs = np.empty((graph.size + 1, model[-1].shape[1]), np.float32)
    constant, size = _settle(*model, settle and problem.sizes is None, costs[-1], settled, free)
    free = free[:size]
    number = np.empty(graph.size, np.int32)
    found = np.empty(len(strengths) // 2 + 1, np.int32)
    edges = found, np.empty_like(found), np.empty(len(found), np.float32)
    least, count = _gather(*model, settled, free, number, costs, *edges)
    constant += least
    counts = np.zeros((2, 3), np.int64)
    heads, tails, weights = (np.empty(count, part.dtype) for part in edges)
    _order_edges(*edges, size // 2, counts, heads, tails, weights)
    first, second, _ = counts[0].tolist()
    sizes = problem.sizes
    if sizes:
        sizes = sizes.less(np.bincount(settled + 1, problem.node_sizes, problem.classes + 1)[1:])
    return Reduced(
        graph=Graph(size, heads, tails, weights),
        runs=(first, first + second, count),
        costs=costs[:size],
        classes=problem.classes,
        node_sizes=problem.node_sizes.take(free),
        sizes=sizes,
        constant=constant,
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
def _fold(
    starts: Array,
    neighbours: Array,
    weights: Array,
    given: Array,
    cut_costs: Array,
    settled: Array,
    node: int,
    row: Array,
) -> float:
    """Fill a row with a node's costs, counting its edges to the settled. Return the weight of its other edges."""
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
def _settle(
    starts: Array,
    neighbours: Array,
    weights: Array,
    given: Array,
    cut_costs: Array,
    by_margin: bool,
    row: Array,
    settled: Array,
    free: Array,
) -> tuple[float, int]:
    """Settle nodes in rounds, while that pays. Return E among the settled, and how many are left in `free`."""
    constant, size = 0.0, 0
    for node in range(len(settled)):
        own = settled[node]
        free[size] = node
        size += own < 0
        if own >= 0:
            _fold(starts, neighbours, weights, given, cut_costs, settled, node, row)
            # An edge between two seeds is met from both ends.
            constant += (np.float64(row[own]) + given[node, own]) / 2
    while by_margin:
        kept = 0
        for node in free[:size]:
            open_weight = _fold(starts, neighbours, weights, given, cut_costs, settled, node, row)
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
def _gather(
    starts: Array,
    neighbours: Array,
    weights: Array,
    given: Array,
    cut_costs: Array,
    settled: Array,
    free: Array,
    number: Array,
    costs: Array,
    heads: Array,
    tails: Array,
    new_weights: Array,
) -> tuple[float, int]:
    """List the free nodes' costs and edges. Return the sum that was taken off the costs, and the count of edges."""
    number[:] = -1
    for place in range(len(free)):
        number[free[place]] = place
    constant, count = 0.0, 0
    for place in range(len(free)):
        node, row = free[place], costs[place]
        _fold(starts, neighbours, weights, given, cut_costs, settled, node, row)
        least = row[0]
        for label in range(1, given.shape[1]):
            least = min(least, row[label])
        for label in range(given.shape[1]):
            row[label] -= least
        constant += least
        for edge in range(starts[node], starts[node + 1]):
            weight, other = weights[np.uint64(edge)], number[np.uint32(neighbours[np.uint64(edge)])]
            slot = np.uint64(count)
            heads[slot], tails[slot], new_weights[slot] = place, other, weight
            count += (other > place) & (weight > 0)
    return constant, count


@kernel
def _order_edges(
    heads: Array, tails: Array, weights: Array, half: int, counts: Array,
    new_heads: Array, new_tails: Array, new_weights: Array,
) -> None:  # fmt: skip
    for placing in range(2):
        for edge in range(len(new_heads)):
            head, tail = heads[edge], tails[edge]
            run = 2 if (head < half) != (tail < half) else int(head >= half)
            if placing:
                # Consecutive edges share a node, and a sweep would wait on it. So each full block
                # of 512 is dealt out in eight hands.
                place, length = counts[1, run], counts[0, run]
                if place < length - length % 512:
                    place += (place % 64 * 8 + place // 64 % 8) - place % 512
                slot = place + (run > 0) * counts[0, 0] + (run > 1) * counts[0, 1]
                new_heads[slot], new_tails[slot], new_weights[slot] = head, tail, weights[edge]
            counts[placing, run] += 1
