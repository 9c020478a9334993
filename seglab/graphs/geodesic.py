"""Shortest paths from the seeds, on a graph whose weights are lengths."""

from functools import partial

import numpy as np

from seglab.core.arrays import Array, as_int32
from seglab.core.jit import kernel
from seglab.core.threads import together
from seglab.graphs.graph import Graph


def class_distances(lengths: Graph, seeds: Array, classes: int, limit: float = 1e9) -> Array:
    """(nodes, classes): the path length to each class's nearest seed, capped at `limit`."""
    distances = np.full((classes, lengths.size), limit, np.float32)
    adjacency = lengths.adjacency

    def search(label: int) -> None:
        heap, place = np.empty(lengths.size, np.int32), np.full(lengths.size, -1, np.int32)
        _dijkstra(*adjacency, as_int32(np.flatnonzero(seeds == label)), distances[label], heap, place)

    together([partial(search, label) for label in range(classes)])
    return np.ascontiguousarray(distances.T)


@kernel
def _dijkstra(
    starts: Array, neighbours: Array, lengths: Array, sources: Array, distance: Array, heap: Array, place: Array
) -> None:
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
            other, reach = neighbours[edge], distance[node] + lengths[edge]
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
