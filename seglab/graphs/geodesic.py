"""Shortest paths from the seeds, on a graph whose weights are lengths."""

from functools import partial

import numpy as np

from seglab.core.arrays import Array, as_int32
from seglab.core.jit import kernel
from seglab.core.threads import together
from seglab.graphs.graph import Adjacency, Graph


def class_distances(lengths: Graph, seeds: Array, classes: int, limit: float = 1e9) -> Array:
    """Return the (nodes, classes) path lengths to each class's nearest seed, capped at `limit`."""
    # Or each thread would build it.
    _ = lengths.adjacency
    searches = [partial(distances_from, lengths, np.flatnonzero(seeds == label), limit) for label in range(classes)]
    return np.column_stack(together(searches))


def distances_from(lengths: Graph, sources: Array, limit: float = 1e9, *, bottleneck: bool = False) -> Array:
    """Return the path lengths from the nearest source. With `bottleneck`, a path is as long as its longest edge."""
    distances = np.full(lengths.size, limit, np.float32)
    heap, place = np.empty(lengths.size, np.int32), np.full(lengths.size, -1, np.int32)
    _dijkstra(lengths.adjacency, as_int32(sources), bottleneck, distances, heap, place)
    return distances


@kernel
def _dijkstra(links: Adjacency, sources: Array, bottleneck: bool, distance: Array, heap: Array, place: Array) -> None:
    starts, neighbours, lengths = links
    count = len(sources)
    for slot in range(count):
        heap[slot], place[sources[slot]], distance[sources[slot]] = sources[slot], slot, 0
    while count:
        node = heap[0]
        count -= 1
        last, slot = heap[count], 0
        while 2 * slot + 1 < count:
            child = 2 * slot + 1
            child += child + 1 < count and distance[heap[child + 1]] < distance[heap[child]]
            if distance[heap[child]] >= distance[last]:
                break
            heap[slot], place[heap[child]] = heap[child], slot
            slot = child
        heap[slot], place[last] = last, slot
        for edge in range(starts[node], starts[node + 1]):
            other = neighbours[edge]
            reach = max(distance[node], lengths[edge]) if bottleneck else distance[node] + lengths[edge]
            if reach >= distance[other]:
                continue
            distance[other], slot = reach, place[other]
            if slot < 0:
                slot = count
                count += 1
            while slot and distance[heap[(slot - 1) // 2]] > reach:
                parent = heap[(slot - 1) // 2]
                heap[slot], place[parent] = parent, slot
                slot = (slot - 1) // 2
            heap[slot], place[other] = other, slot
