"""Linear diffusion on a graph: the harmonic solution, Poisson learning and smoothing."""

from functools import partial

import numpy as np

from seglab.core.arrays import Array, as_float32, one_hot
from seglab.core.jit import kernel
from seglab.core.lanes import LANES, lane_max, larger, load, padded, spread, store
from seglab.core.threads import in_chunks, together
from seglab.graphs.graph import Graph


def neighbour_sums(graph: Graph, values: Array) -> Array:
    """Return W @ values."""
    wide = padded(values)
    sums = np.empty_like(wide)
    in_chunks(_neighbour_sums, graph.size, *graph.adjacency, wide, sums, grain=10_000)
    return sums[:, : values.shape[1]]


def smoothed(graph: Graph, values: Array, rounds: int, own: Array | float = 1.0) -> Array:
    """Return each row averaged with its neighbours' rows, the original counting with weight `own`."""
    weight = np.reshape(own, (-1, 1)).astype(np.float32)
    current = values
    for _ in range(rounds):
        current = (weight * values + neighbour_sums(graph, current)) / (weight + graph.degrees[:, None])
    return current


def diffuse(
    graph: Graph, sources: Array, leak: Array, held: Array | None = None, tolerance: float = 1e-3, steps: int = 300
) -> Array:
    """Solve (D - W + diag(leak)) u = sources by conjugate gradients, with u = 0 at `held` nodes."""
    diagonal = as_float32(graph.degrees + leak + 1e-20)
    scale = as_float32(1 / diagonal if held is None else np.where(held, 0, 1 / diagonal))

    def solve(first: int) -> Array:
        residual = padded(sources[:, first : first + LANES])
        solution, direction, image = (np.zeros_like(residual) for _ in range(3))
        _conjugate_gradients(*graph.adjacency, diagonal, scale, residual, solution, direction, image, tolerance, steps)
        return solution

    blocks = together([partial(solve, first) for first in range(0, sources.shape[1], LANES)])
    return np.hstack(blocks)[:, : sources.shape[1]]


def harmonic(graph: Graph, seeds: Array, classes: int, tolerance: float = 1e-3, steps: int = 300) -> Array:
    """Return each node's chance of reaching each class first on a random walk; uniform if it reaches none."""
    seeded = seeds >= 0
    offsets = one_hot(seeds, classes) - np.float32(1 / classes) * seeded[:, None]
    spread_out = diffuse(graph, neighbour_sums(graph, offsets), 1e-7 * graph.degrees, seeded, tolerance, steps)
    chances = np.maximum(spread_out + offsets + np.float32(1 / classes), 0)
    return as_float32(chances / (chances @ np.ones(classes, np.float32))[:, None])


@kernel
def _neighbour_sums(
    start: int, stop: int, starts: Array, neighbours: Array, weights: Array, values: Array, sums: Array
) -> None:
    width = values.shape[1]
    for node in range(start, stop):
        for lane in range(0, width, LANES):
            total = spread(0.0)
            for edge in range(starts[node], starts[node + 1]):
                slot = np.uint64(edge)
                total = total + spread(weights[slot]) * load(values, neighbours[slot] * width + lane)
            store(sums, node * width + lane, total)


@kernel
def _conjugate_gradients(
    starts: Array, neighbours: Array, weights: Array, diagonal: Array, scale: Array,
    residual: Array, solution: Array, direction: Array, image: Array, tolerance: float, steps: int,
) -> None:  # fmt: skip
    """Solve four independent systems at once, preconditioned by `scale`."""
    zero, tiny, size = spread(0.0), spread(1e-30), len(diagonal)
    error = zero
    for node in range(size):
        left = load(residual, node * LANES)
        store(direction, node * LANES, left * spread(scale[node]))
        error = error + left * left * spread(scale[node])
    enough = error * spread(tolerance * tolerance)
    for _ in range(steps):
        if lane_max(error - enough) <= 0:
            break
        curvature = zero
        for node in range(size):
            own = load(direction, node * LANES)
            total = own * spread(diagonal[node])
            for edge in range(starts[node], starts[node + 1]):
                slot = np.uint64(edge)
                total = total - spread(weights[slot]) * load(direction, neighbours[slot] * LANES)
            store(image, node * LANES, total)
            curvature = curvature + own * total
        step, previous, error = error / larger(curvature, tiny), error, zero
        for node in range(size):
            at = node * LANES
            store(solution, at, load(solution, at) + step * load(direction, at))
            left = load(residual, at) - step * load(image, at)
            store(residual, at, left)
            error = error + left * left * spread(scale[node])
        momentum = error / larger(previous, tiny)
        for node in range(size):
            at = node * LANES
            store(direction, at, load(residual, at) * spread(scale[node]) + momentum * load(direction, at))
