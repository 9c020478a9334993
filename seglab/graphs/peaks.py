"""Joins the basins of a landscape unless a deep enough valley parts them: clustering by persistence."""

import numpy as np

from seglab.core.arrays import Array, as_float32, as_int32
from seglab.core.jit import kernel
from seglab.graphs.components import components, root_of
from seglab.graphs.graph import Graph


def lasting_peaks(saddles: Graph, peaks: Array, prominences: Array) -> tuple[Array, int]:
    """Return each node's group, and how many there are.

    An edge's weight is the height of the pass between two nodes, and `peaks` are their own heights.
    A peak stays apart from a higher one if it rises by its prominence above every pass to it.
    """
    order = np.argsort(-saddles.weights, kind="stable")
    parents = np.arange(saddles.size, dtype=np.int32)
    edges = saddles.heads[order], saddles.tails[order], saddles.weights[order]
    _join_lesser_peaks(*edges, as_float32(peaks), as_float32(prominences), parents)
    return components(saddles.size, np.arange(saddles.size), as_int32(parents))


@kernel
def _join_lesser_peaks(
    heads: Array, tails: Array, saddles: Array, peaks: Array, prominences: Array, parents: Array
) -> None:
    for edge in range(len(heads)):
        first, second = root_of(parents, heads[edge]), root_of(parents, tails[edge])
        higher, lower = (first, second) if peaks[first] >= peaks[second] else (second, first)
        if peaks[lower] - saddles[edge] < prominences[lower]:
            parents[lower] = higher
