"""The smoothest eigenvectors of a graph's normalised Laplacian."""

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.core.cache import cached
from seglab.core.progress import Progress, silent
from seglab.graphs.diffusion import neighbour_sums
from seglab.graphs.graph import Graph

_DENSE_BELOW = 400
_ROUNDS, _DEGREE = 5, 20


@cached()
def normalised(graph: Graph) -> Graph:
    """Return D^(-1/2) W D^(-1/2), so that the Laplacian is the identity minus this graph."""
    scale = 1 / np.sqrt(np.maximum(graph.degrees, 1e-30))
    return graph.reweighted(graph.weights * scale[graph.heads] * scale[graph.tails])


@cached(keep=4)
def eigenbasis(graph: Graph, count: int, progress: Progress = silent) -> tuple[Array, Array]:
    """Return the `count` smallest eigenvalues and their eigenvectors, in columns. They are cached."""
    walk = normalised(graph)
    if graph.size < max(_DENSE_BELOW, 2 * count):
        values, vectors = np.linalg.eigh(np.eye(graph.size) - walk.matrix().toarray())
    else:
        values, vectors = _filtered_subspace(walk, count + 8, progress)
    return as_float32(values[:count]), as_float32(vectors[:, :count])


def _filtered_subspace(walk: Graph, width: int, progress: Progress) -> tuple[Array, Array]:
    """Return eigenpairs by Chebyshev subspace iteration.

    Scans fall into hundreds of loose pieces, each with an eigenvalue near zero. ARPACK stalls
    on such clusters, whereas this takes a fixed time and can be cancelled between rounds.
    """
    basis = np.random.default_rng(0).standard_normal((walk.size, width), np.float32)
    cutoff = 0.2
    for round_number in range(_ROUNDS):
        progress("Finding eigenvectors", round_number / _ROUNDS)
        # Map the unwanted eigenvalues [cutoff, 2] to [-1, 1], where the polynomial stays small.
        shift, radius = cutoff / 2, 1 - cutoff / 2
        degree = int(min(_DEGREE, 6 / np.sqrt(cutoff)))
        previous, basis = basis, (neighbour_sums(walk, basis) + shift * basis) / radius
        for _ in range(degree):
            previous, basis = basis, (2 / radius) * (neighbour_sums(walk, basis) + shift * basis) - previous
        basis = np.linalg.qr(basis)[0]
        values, rotation = np.linalg.eigh(basis.T @ (basis - neighbour_sums(walk, basis)))
        basis, cutoff = basis @ rotation, float(np.clip(values[-1], 1e-3, 1.5))
    return np.maximum(values, 0), basis
