"""Groups similar neighbouring nodes into nodes, by Ward's criterion."""

from typing import Any

import numpy as np

from seglab.core.arrays import Array, as_float32, as_int32, thinned
from seglab.core.jit import inline, kernel
from seglab.core.lanes import LANES, lane_sum, load, padded, spread, store
from seglab.graphs.components import root_of
from seglab.graphs.graph import Graph, merged_edges

_SCHEDULE = (0.03, 0.08, 0.2, 0.45, 1, 1, 1)


def contracted(graph: Graph, group_of: Array, groups: int) -> Graph:
    """Return the graph between groups, whose weights are the sums of those they stand for."""
    return merged_edges(groups, group_of.take(graph.heads), group_of.take(graph.tails), graph.weights)


def group_means(values: Array, group_of: Array, groups: int) -> tuple[Array, Array]:
    """Return each group's mean row and its count. Rows of group -1 are left out."""
    sums, counts = np.zeros((groups, values.shape[1])), np.zeros(groups)
    _sum_groups(as_float32(values), as_int32(group_of), sums, counts)
    return as_float32(sums / np.maximum(counts, 1)[:, None]), as_float32(counts)


def agglomerate(
    graph: Graph, features: Array, fewest: int = 1, dearest: float | None = None, node_sizes: Array | None = None
) -> tuple[Array, Graph]:
    """Merge neighbours until about `fewest` groups remain, or while merges cost less than `dearest`.

    A merge costs the rise in the sum of squared distances from the features to their group's
    mean. Each round makes the cheaper merges in one sweep, where a queue would make them one
    by one. Returns each node's group and the contracted graph.

    With `dearest` the rounds' limits are fixed, so that a group depends only on its surroundings.
    """
    means, node_sizes = padded(features), np.ones(graph.size, np.float32) if node_sizes is None else node_sizes.copy()
    renumberings: list[Array] = []
    while graph.size > fewest and len(graph.weights) and (dearest is None or len(renumberings) < len(_SCHEDULE)):
        cheapest, partner = np.full(graph.size, np.inf, np.float32), np.full(graph.size, -1, np.int32)
        _cheapest_merges(graph.heads, graph.tails, means, node_sizes, cheapest, partner)
        limit = _limit_towards(fewest, cheapest) if dearest is None else dearest * _SCHEDULE[len(renumberings)]
        group_of = np.empty(graph.size, np.int32)
        groups = _merge(partner, cheapest, means, node_sizes, limit, np.arange(graph.size, dtype=np.int32), group_of)
        renumberings.append(group_of)
        near_enough = dearest is None and groups > 0.93 * graph.size
        graph, means, node_sizes = contracted(graph, group_of, groups), means[:groups], node_sizes[:groups]
        if near_enough:
            break
    group_of = np.arange(graph.size, dtype=np.int32)
    for renumbering in reversed(renumberings):
        group_of = group_of.take(renumbering)
    return group_of, graph


def _limit_towards(fewest: int, cheapest: Array) -> float:
    """Return the dearest merge to allow. Near the end only the cheapest are made, so that no part is favoured."""
    share, sample = min(0.7, 1.3 * (1 - fewest / len(cheapest))), np.sort(thinned(cheapest, 5000))
    sample = sample[np.isfinite(sample)]
    return float(sample[int(share * len(sample))]) if len(sample) else np.inf


@inline
def _merge_cost(means: Array, node_sizes: Array, first: Any, second: Any) -> float:
    width, squares = means.shape[1], spread(0.0)
    for lane in range(0, width, LANES):
        difference = load(means, first * width + lane) - load(means, second * width + lane)
        squares = squares + difference * difference
    cost: float = lane_sum(squares) * node_sizes[first] * node_sizes[second] / (node_sizes[first] + node_sizes[second])
    return cost


@kernel
def _cheapest_merges(
    heads: Array, tails: Array, means: Array, node_sizes: Array, cheapest: Array, partner: Array
) -> None:
    for edge in range(len(heads)):
        head, tail = heads[edge], tails[edge]
        cost = _merge_cost(means, node_sizes, head, tail)
        for node, other in ((np.uint32(head), tail), (np.uint32(tail), head)):
            known, best = cheapest[node], partner[node]
            partner[node] = other if cost < known else best
            cheapest[node] = min(cost, known)


@kernel
def _merge(
    partner: Array, cheapest: Array, means: Array, node_sizes: Array, limit: float, parent: Array, group_of: Array
) -> int:
    """Join nodes to their partners, then pack the groups' means and masses to the front."""
    width = means.shape[1]
    for node in range(len(partner)):
        if partner[node] < 0 or cheapest[node] > limit:
            continue
        first, second = root_of(parent, node), root_of(parent, partner[node])
        if first == second or _merge_cost(means, node_sizes, first, second) > limit:
            continue
        kept, gone = min(first, second), max(first, second)
        share = spread(node_sizes[gone] / (node_sizes[kept] + node_sizes[gone]))
        for lane in range(0, width, LANES):
            mean = load(means, kept * width + lane)
            store(means, kept * width + lane, mean + share * (load(means, gone * width + lane) - mean))
        node_sizes[kept] += node_sizes[gone]
        parent[gone] = kept
    groups = 0
    for node in range(len(parent)):
        if parent[node] != node:
            group_of[node] = group_of[parent[node]]
            continue
        for lane in range(0, width, LANES):
            store(means, groups * width + lane, load(means, node * width + lane))
        group_of[node], node_sizes[groups] = groups, node_sizes[node]
        groups += 1
    return groups


@kernel
def _sum_groups(values: Array, group_of: Array, sums: Array, counts: Array) -> None:
    for row in range(len(group_of)):
        group = group_of[row]
        if group >= 0:
            counts[group] += 1
            for column in range(values.shape[1]):
                sums[group, column] += values[row, column]
