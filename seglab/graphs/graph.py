"""The weighted undirected graph that every solver works on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from seglab.core.arrays import Array, as_float32, as_int32
from seglab.core.errors import InputError
from seglab.core.jit import kernel


class Edges(NamedTuple):
    """A graph's edges, as a kernel takes them."""

    heads: Array
    tails: Array
    weights: Array

    @classmethod
    def empty(cls, count: int) -> Edges:
        return cls(np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.float32))


class Adjacency(NamedTuple):
    """Each node's edges in both directions: those of node x are `starts[x]:starts[x + 1]`."""

    starts: Array
    neighbours: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Graph:
    """Each edge is stored once, as (head, tail, weight) in int32, int32 and float32."""

    size: int
    heads: Array
    tails: Array
    weights: Array

    @classmethod
    def from_edges(cls, size: int, heads: Any, tails: Any, weights: Any) -> Graph:
        return cls(size, as_int32(heads), as_int32(tails), as_float32(weights))

    @classmethod
    def from_matrix(cls, weights: Any) -> Graph:
        """Check a user's symmetric matrix. Its diagonal plays no part in a cut and is dropped."""
        try:
            matrix = scipy.sparse.csr_array(weights)
            if matrix.dtype.kind == "c":
                raise TypeError("they are complex")
            matrix = matrix.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"the weights must be a matrix of real numbers: {error}") from error
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
            raise InputError(f"the weights must be a square matrix, not one of shape {matrix.shape}")
        if not ((matrix.data >= 0) & (matrix.data < 1e30)).all():
            raise InputError("the weights must be finite and not negative")
        if matrix.nnz and abs(matrix - matrix.T).max() > 1e-5 * matrix.max():
            raise InputError("the weights must be symmetric; try weights.maximum(weights.T)")
        upper = scipy.sparse.triu(matrix, 1, format="csr")
        upper.eliminate_zeros()
        edges = upper.tocoo()
        return cls.from_edges(matrix.shape[0], edges.row, edges.col, edges.data)

    @property
    def edges(self) -> Edges:
        return Edges(self.heads, self.tails, self.weights)

    def reweighted(self, weights: Array) -> Graph:
        return Graph(self.size, self.heads, self.tails, as_float32(weights))

    def joined(self, other: Graph) -> Graph:
        """Return the sum of two graphs over the same nodes."""
        return concatenated(self.size, [self, other]).merged()

    def merged(self) -> Graph:
        """Return the graph with repeated edges added together."""
        return merged_edges(self.size, *self.edges)

    def without(self, dropped: Array) -> Graph:
        """Return the same nodes, with no edge at those marked."""
        kept = ~(dropped[self.heads] | dropped[self.tails])
        return Graph(self.size, self.heads[kept], self.tails[kept], self.weights[kept])

    @cached_property
    def adjacency(self) -> Adjacency:
        count = 2 * len(self.weights)
        lists = Adjacency(np.zeros(self.size + 2, np.int64), np.empty(count, np.int32), np.empty(count, np.float32))
        _list_edges(*self.edges, *lists)
        return lists._replace(starts=lists.starts[:-1])

    @cached_property
    def degrees(self) -> Array:
        """The sum of each node's weights."""
        degrees = np.zeros(self.size, np.float32)
        _sum_at_ends(*self.edges, degrees)
        return degrees

    def matrix(self) -> Any:
        starts, neighbours, weights = self.adjacency
        return scipy.sparse.csr_array((weights, neighbours, starts), shape=(self.size, self.size), copy=True)


def concatenated(size: int, graphs: Sequence[Graph]) -> Graph:
    """Return the edges of several graphs, repeats and all."""
    heads, tails, weights = map(np.concatenate, zip(*(graph.edges for graph in graphs)))
    return Graph(size, heads, tails, weights)


def merged_edges(size: int, heads: Array, tails: Array, weights: Array, *, add: bool = True) -> Graph:
    """Return a graph from edges in any direction. Repeats are added, or the largest kept; loops go.

    An edge with a negative end is dropped.
    """
    edges, merged = Edges(as_int32(heads), as_int32(tails), as_float32(weights)), Edges.empty(len(heads))
    count = _merge_edges(edges, add, np.zeros(size + 2, np.int64), np.full(size, -1, np.int64), merged)
    return Graph(size, merged.heads[:count].copy(), merged.tails[:count].copy(), merged.weights[:count].copy())


def heads_of(table: Array) -> Array:
    """Return the node that each entry belongs to, in a flattened table with a row of neighbours for each node."""
    return np.repeat(np.arange(len(table), dtype=np.int32), table.shape[1])


def table_graph(table: Array, weights: Array, *, add: bool) -> Graph:
    """Return the graph from each node to its row of neighbours. Repeats are added, or the largest kept."""
    return merged_edges(len(table), heads_of(table), table.ravel(), weights.ravel(), add=add)


@kernel
def _sum_at_ends(heads: Array, tails: Array, weights: Array, sums: Array) -> None:
    for edge in range(len(heads)):
        sums[heads[edge]] += weights[edge]
        sums[tails[edge]] += weights[edge]


@kernel
def _list_edges(heads: Array, tails: Array, weights: Array, starts: Array, others: Array, values: Array) -> None:
    # A counting sort. Offset by one, `starts` serves as the cursor and ends up in place.
    for edge in range(len(heads)):
        starts[heads[edge] + 2] += 1
        starts[tails[edge] + 2] += 1
    for node in range(2, len(starts)):
        starts[node] += starts[node - 1]
    for edge in range(len(heads)):
        for node, other in ((heads[edge], tails[edge]), (tails[edge], heads[edge])):
            slot = starts[node + 1]
            others[slot], values[slot] = other, weights[edge]
            starts[node + 1] = slot + 1


@kernel
def _merge_edges(edges: Edges, add: bool, starts: Array, slot_of: Array, merged: Edges) -> int:
    heads, tails, weights = edges
    new_heads, new_tails, new_weights = merged
    for edge in range(len(heads)):
        low = min(heads[edge], tails[edge])
        if low >= 0 and heads[edge] != tails[edge]:
            starts[low + 2] += 1
    for node in range(2, len(starts)):
        starts[node] += starts[node - 1]
    for edge in range(len(heads)):
        low = min(heads[edge], tails[edge])
        if low >= 0 and heads[edge] != tails[edge]:
            slot = starts[low + 1]
            new_tails[slot], new_weights[slot] = max(heads[edge], tails[edge]), weights[edge]
            starts[low + 1] = slot + 1
    count = 0
    for node in range(len(slot_of)):
        first = count
        for edge in range(starts[node], starts[node + 1]):
            other, weight = new_tails[edge], new_weights[edge]
            slot = slot_of[other]
            if slot >= first:
                new_weights[slot] = new_weights[slot] + weight if add else max(new_weights[slot], weight)
            else:
                slot_of[other] = count
                new_heads[count], new_tails[count], new_weights[count] = node, other, weight
                count += 1
    return count
