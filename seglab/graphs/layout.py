"""Draws a graph in two or three dimensions, so that its nodes can be seen and painted."""

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.core.jit import kernel
from seglab.core.progress import Progress, silent
from seglab.graphs.diffusion import smoothed
from seglab.graphs.graph import Graph

_EPOCHS = 60


def layout(graph: Graph, dimensions: int, start: Array | None = None, progress: Progress = silent) -> Array:
    """Return (nodes, 3) positions in which neighbours attract and all others repel, as in UMAP."""
    random = np.random.default_rng(0)
    if start is None:
        start = random.standard_normal((graph.size, dimensions), np.float32)
        for _ in range(4):
            start = smoothed(graph, start, 8, own=1e-3 * graph.degrees + 1e-9)
            start = np.clip((start - start.mean(axis=0)) / (start.std(axis=0) + 1e-12), -3, 3)
    points = np.zeros((graph.size, 3), np.float32)
    points[:, : start.shape[1]] = 4 * start / (start.std() + 1e-12)
    points[:, :dimensions] += 0.01 * random.standard_normal((graph.size, dimensions))
    if len(graph.weights):
        chances = np.cumsum(np.sqrt(graph.weights), dtype=np.float64)
        samples = int(np.clip(1_000_000, 5 * graph.size, 40 * graph.size))
        for epoch in range(_EPOCHS):
            progress("Laying out the graph", epoch / _EPOCHS)
            evenly = (np.arange(samples) + random.random()) * (chances[-1] / samples)
            edges = np.minimum(np.searchsorted(chances, evenly), len(chances) - 1)
            strangers = random.integers(graph.size, size=(samples, 2), dtype=np.int32)
            _nudge(points, graph.heads[edges], graph.tails[edges], strangers, 1 - epoch / _EPOCHS)
    return as_float32(points)


@kernel
def _nudge(points: Array, heads: Array, tails: Array, strangers: Array, rate: float) -> None:
    for sample in range(len(heads)):
        head, tail = heads[sample], tails[sample]
        for node, other, pull in (
            (head, tail, True),
            (head, strangers[sample, 0], False),
            (tail, strangers[sample, 1], False),
        ):
            square = 0.0
            for axis in range(3):
                square += (points[node, axis] - points[other, axis]) ** 2
            force = -0.5 / (1 + square) if pull else 2 / ((0.01 + square) * (1 + square))
            for axis in range(3):
                move = rate * min(max(force * (points[node, axis] - points[other, axis]), -2.0), 2.0)
                points[node, axis] += move
                points[other, axis] -= move if pull else 0.0
