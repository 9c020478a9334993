"""Nearest neighbours, in few dimensions or many."""

from functools import partial

import numpy as np
from pykdtree.kdtree import KDTree

from seglab.core.arrays import Array, as_float32, as_int32, thinned
from seglab.core.jit import kernel
from seglab.core.progress import Progress, silent
from seglab.graphs.clusters import k_means, squared_distances

_TREE_DIMENSIONS = 12
_EXACT_BELOW = 15_000
_QUERY_BLOCK = 100_000


def nearest(points: Array, count: int, progress: Progress = silent, slack: float = 0) -> tuple[Array, Array]:
    """Return each point's `count` nearest others, nearest first: their indices and squared distances.

    With fewer other points than that, the tables are narrower. The search is exact, except
    among very many points of many dimensions, or if a neighbour may be farther by a share `slack`.
    """
    points, count = as_float32(points), min(count, len(points) - 1)
    if count and points.shape[1] > _TREE_DIMENSIONS:
        return _nearest_by_clusters(points - points.mean(axis=0), count, partial(progress, "Finding neighbours"))
    squares = np.empty((len(points), count), np.float32)
    return nearest_indices(points, count, progress, squares, slack), squares


def nearest_indices(
    points: Array, count: int, progress: Progress = silent, squares: Array | None = None, slack: float = 0
) -> Array:
    """Return each point's nearest others by k-d tree. The squared distances are kept only if given a place."""
    indices = np.empty((len(points), min(count, len(points) - 1)), np.int32)
    tree = KDTree(points)
    for start in range(0, len(points) if indices.size else 0, _QUERY_BLOCK):
        progress("Finding neighbours", start / len(points))
        block = slice(start, start + _QUERY_BLOCK)
        found_squares, found = tree.query(points[block], indices.shape[1] + 1, eps=slack, sqr_dists=True)
        indices[block] = found[:, 1:]
        # Among duplicates a point need not find itself first.
        late = np.flatnonzero(found[:, 0] != np.arange(start, start + len(found))) + start
        indices[late] = np.where(indices[late] == late[:, None], found[late - start, :1], indices[late])
        if squares is not None:
            squares[block] = found_squares[:, 1:]
    return indices


def _nearest_by_clusters(points: Array, count: int, report: partial[None]) -> tuple[Array, Array]:
    """Return the nearest by matrix products. In a large set, each point probes only its nearest clusters."""
    size = len(points)
    indices, squares = np.full((size, count), -1, np.int32), np.full((size, count), np.inf, np.float32)
    halves = as_float32(0.5 * np.einsum("ij,ij->i", points, points))

    def search(queries: Array, members: Array) -> None:
        candidates, rows = np.ascontiguousarray(points[members].T), max(1, 1_000_000 // len(members))
        for start in range(0, len(queries), rows):
            block = queries[start : start + rows]
            _keep_nearest(points[block] @ candidates, block, members, halves, halves[members], indices, squares)

    everyone = np.arange(size, dtype=np.int32)
    if size < _EXACT_BELOW:
        for part, queries in enumerate(np.array_split(everyone, 8)):
            report(part / 8)
            search(queries, everyone)
        return indices, np.maximum(squares, 0)
    centres = k_means(thinned(points, 20_000), int(np.sqrt(size) / 2), rounds=6)
    probes = np.vstack([
        np.argsort(squared_distances(block, centres), axis=1)[:, :10].astype(np.int32)
        for block in np.array_split(points, size // 5000)
    ])  # fmt: skip
    # Each point's own cluster goes first, so that few later candidates displace its finds.
    for stage, visited in enumerate((probes[:, :1], probes[:, 1:])):
        for cluster in range(len(centres)):
            report((stage + cluster / len(centres)) / 2)
            members = as_int32(np.flatnonzero(probes[:, 0] == cluster))
            if len(members):
                search(as_int32(np.flatnonzero(visited.ravel() == cluster) // visited.shape[1]), members)
    short = as_int32(np.flatnonzero(indices[:, -1] < 0))
    indices[short], squares[short] = -1, np.inf
    search(short, everyone)
    return indices, np.maximum(squares, 0)


@kernel
def _keep_nearest(
    products: Array, queries: Array, members: Array, halves: Array, member_halves: Array, indices: Array, squares: Array
) -> None:
    last = indices.shape[1] - 1
    for row in range(len(queries)):
        query = queries[row]
        limit = squares[query, last] / np.float32(2) - halves[query]
        for column in range(len(members)):
            score = member_halves[column] - products[row, column]
            if score >= limit or members[column] == query:
                continue
            square, slot = 2 * (score + halves[query]), last
            while slot and squares[query, slot - 1] > square:
                squares[query, slot], indices[query, slot] = (squares[query, slot - 1], indices[query, slot - 1])
                slot -= 1
            squares[query, slot], indices[query, slot] = square, members[column]
            limit = squares[query, last] / np.float32(2) - halves[query]
