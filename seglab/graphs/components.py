"""Connected components, by union-find: SciPy's hold the GIL, and would stall the window."""

import numpy as np

from seglab.core.arrays import Array, as_int32
from seglab.core.jit import inline, kernel


def components(size: int, heads: Array, tails: Array) -> tuple[Array, int]:
    """Return each node's component, numbered in order of appearance, and how many there are."""
    parents = np.arange(size, dtype=np.int32)
    return parents, _join(as_int32(heads), as_int32(tails), parents)


@inline
def root_of(parents: Array, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _join(heads: Array, tails: Array, parents: Array) -> int:
    for edge in range(len(heads)):
        first, second = root_of(parents, heads[edge]), root_of(parents, tails[edge])
        parents[max(first, second)] = min(first, second)
    # A parent comes before its children, so it has its number by the time that they ask.
    count = 0
    for node in range(len(parents)):
        is_root = parents[node] == node
        parents[node] = count if is_root else parents[parents[node]]
        count += is_root
    return count
