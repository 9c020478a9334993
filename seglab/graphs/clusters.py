"""Summaries of a set of feature vectors: principal axes, k-means and densities."""

import numpy as np

from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.jit import kernel
from seglab.core.threads import in_chunks
from seglab.graphs.contraction import group_means

_TILE = 256


def squared_distances(points: Array, centres: Array) -> Array:
    squares: Array = points @ (-2 * centres.T)
    squares += np.einsum("ij,ij->i", points, points)[:, None]
    squares += np.einsum("ij,ij->i", centres, centres)
    return np.maximum(squares, 0, out=squares)


def principal_axes(points: Array, count: int) -> tuple[Array, Array]:
    """Return the mean, and in columns the `count` directions of greatest variance."""
    sample = thinned(points, 10_000).astype(np.float32)
    mean = sample.mean(axis=0)
    sample -= mean
    if sample.shape[1] > len(sample):
        return mean, as_float32(np.linalg.svd(sample, full_matrices=False)[2][:count].T)
    return mean, as_float32(np.linalg.eigh((sample.T @ sample).astype(np.float64))[1][:, ::-1][:, :count])


def k_means(points: Array, count: int, rounds: int = 10) -> Array:
    """Return up to `count` centres, by Lloyd's method from a k-means++ start; the same every time.

    SciPy's takes seconds to start on many centres, and fails on fewer distinct points than that.
    """
    random = np.random.default_rng(0)
    chosen, gaps = [int(random.integers(len(points)))], np.full(len(points), np.inf)
    while len(chosen) < count:
        offsets = points - points[chosen[-1]]
        np.minimum(gaps, np.einsum("ij,ij->i", offsets, offsets), out=gaps)
        if not gaps.any():
            break
        chosen.append(int(random.choice(len(points), p=gaps / gaps.sum())))
    centres = points[chosen]
    for _ in range(rounds):
        means, counts = group_means(points, squared_distances(points, centres).argmin(axis=1), len(centres))
        centres = means[counts > 0]
    return centres


def log_densities(points: Array, examples: list[Array], floor: float) -> Array:
    """Return (points, sets) log densities: of the mean of (squared distance + floor)^-4 to each set's examples.

    The heavy tail gives a usable answer however far a point lies from every example, and the
    steep power lets the nearest ones decide, as in a nearest-neighbour rule.
    """
    densities = np.zeros((len(examples), len(points)), np.float32)
    stacked = as_float32(np.vstack(examples) / np.sqrt(floor))
    owners = np.repeat(np.arange(len(examples)), [len(rows) for rows in examples])

    def add(start: int, stop: int) -> None:
        tile = np.empty((points.shape[1] + 1, _TILE), np.float32)
        _add_densities(start, stop, rows, float(floor**-0.5), stacked, owners, densities, tile)

    rows = as_float32(points)
    in_chunks(add, len(points), grain=1 + 4_000_000 // stacked.size)
    densities /= np.array([max(len(rows), 1) for rows in examples], np.float32)[:, None]
    return as_float32(np.log(densities + np.float32(1e-36)).T)


@kernel
def _add_densities(
    start: int, stop: int, points: Array, scale: float, examples: Array, owners: Array, densities: Array, tile: Array
) -> None:
    # Points are transposed a tile at a time, so that the inner loops run along them.
    width = points.shape[1]
    squares = tile[width]
    for first in range(start, stop, _TILE):
        count = min(_TILE, stop - first)
        for point in range(count):
            for column in range(width):
                tile[column, point] = points[first + point, column] * scale
        for example in range(len(examples)):
            for point in range(count):
                squares[point] = 1
            # Four columns at a time save three quarters of the stores.
            for column in range(0, width - 3, 4):
                centre, rows = examples[example, column : column + 4], tile[column : column + 4]
                a, b, c, d = centre[0], centre[1], centre[2], centre[3]
                for point in range(count):
                    near = (rows[0, point] - a) ** 2 + (rows[1, point] - b) ** 2
                    squares[point] += near + (rows[2, point] - c) ** 2 + (rows[3, point] - d) ** 2
            for column in range(width - width % 4, width):
                value, values = examples[example, column], tile[column]
                for point in range(count):
                    squares[point] += (values[point] - value) * (values[point] - value)
            totals = densities[owners[example], first : first + count]
            for point in range(count):
                inverse = np.float32(1) / min(squares[point] * squares[point], np.float32(1e17))
                totals[point] += inverse * inverse
