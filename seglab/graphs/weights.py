"""The options of a graph, and the weights that follow from distances."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.core.errors import InputError
from seglab.core.jit import kernel
from seglab.core.options import Options, option
from seglab.core.progress import Progress, silent
from seglab.core.threads import in_chunks
from seglab.graphs.clusters import squared_distances
from seglab.graphs.graph import Graph, table_graph
from seglab.graphs.neighbours import nearest

MAX_FULL_NODES = 8000


@dataclass(frozen=True)
class GraphOptions(Options):
    """How a scene becomes a graph. The defaults suit each kind of scene."""

    weights: str = option(
        "auto", "Weights",
        "Gaussian weights use one scale for the whole scene; Zelnik-Manor–Perona scales each edge by its ends' "
        "own neighbourhoods. Auto is the latter on tables, and elsewhere a Gaussian with a longer tail.",
        choices=("auto", "gaussian", "zelnik-manor-perona"),
    )  # fmt: skip
    distance: str = option(
        "euclidean", "Distance", "Cosine compares the direction of feature vectors and ignores their length.",
        choices=("euclidean", "cosine"),
    )  # fmt: skip
    neighbours: int = option(
        0, "Neighbours",
        "Nearest neighbours of each node: in feature space on images and tables, in space on clouds. "
        "Auto (0) suits the scene.",
        high=100,
    )  # fmt: skip
    patch: int = option(5, "Patch size", "Side of the square, in pixels, that texture is measured in.", low=1, high=31)
    full: bool = option(
        False, "Fully connected",
        "Join every pair of nodes by the Frank-Wolfe paper's colour kernel, so that like colours go together "
        "wherever they lie. Slow.",
    )  # fmt: skip
    cells: bool = option(
        True,
        "Use superpixels",
        "Group pixels into superpixels, and points into superpoints. Off gives the papers' graph of one node for each, "
        "which is much slower.",
    )
    scaling: str = option(
        "auto",
        "Column scaling",
        "Standard gives each column of a table the same spread. Auto does so unless they seem to share a unit.",
        choices=("auto", "standard", "none"),
    )
    up: str = option(
        "z", "Up axis", "The axis of a cloud that points to the sky. Heights are measured along it.",
        choices=("z", "y", "x", "-z", "-y", "-x"),
    )  # fmt: skip

    def compared(self, features: Array) -> Array:
        """Return the features in which Euclidean distance is the chosen distance."""
        if self.distance == "euclidean":
            return features
        lengths = np.linalg.norm(features, axis=1, keepdims=True)
        return as_float32(features * (lengths.mean() / np.maximum(lengths, 1e-20)))


def edge_squares(graph: Graph, features: Array) -> Array:
    """Return the squared distance between the features at the ends of each edge."""
    squares = np.empty(len(graph.heads), np.float32)
    in_chunks(_edge_squares, len(squares), graph.heads, graph.tails, as_float32(features), squares, grain=100_000)
    return squares


def similarities(graph: Graph, squares: Array, kind: str) -> Array:
    """Return a weight in 0..1 for each edge, from its squared distance in units of the kernel's scale."""
    if kind == "auto":
        # Unlike a Gaussian, this still tells a strong edge from a very strong one.
        return as_float32(1 / np.square(1 + np.minimum(squares, 1e6)))
    if kind == "zelnik-manor-perona" and len(squares):
        counts = graph.reweighted(np.ones_like(squares)).degrees
        reach = np.sqrt(graph.reweighted(squares).degrees / np.maximum(counts, 1) + 0.01 * squares.mean() + 1e-20)
        squares = squares * (reach.mean() ** 2 / (reach[graph.heads] * reach[graph.tails]))
    return as_float32(np.exp(-np.minimum(squares, 9)))


def neighbour_graph(
    features: Array, count: int, sharpness: float, *, local: bool, progress: Progress = silent, slack: float = 0
) -> Graph:
    """Return the symmetric kNN graph, weighted by exp(-sharpness d^2 / (r(x) r(y))).

    r is the distance to a node's last neighbour (Zelnik-Manor and Perona), or its mean.
    """
    indices, squares = nearest(features, count, progress, slack)
    if not indices.size:
        return Graph.from_edges(len(features), [], [], [])
    reach = np.sqrt(squares[:, -1])
    reach = np.maximum(reach, 0.05 * reach.mean() + 1e-15) if local else np.full_like(reach, reach.mean() + 1e-15)
    weights = np.exp(-np.minimum(sharpness * squares / (reach[:, None] * reach[indices]), 20))
    return table_graph(indices, weights, add=False)


def gaussian_graph(features: Array, count: int, progress: Progress = silent) -> Graph:
    """Return the symmetric kNN graph, weighted by exp(-d^2)."""
    indices, squares = nearest(features, count, progress)
    return table_graph(indices, np.exp(-np.minimum(squares, 20)), add=False)


def kernel_graph(features: Array) -> Graph:
    """Return exp(-d^2) between all pairs."""
    return _all_pairs(_all_squares(features))


def full_graph(features: Array, total: float) -> Graph:
    """Return a Gaussian kernel between all pairs, scaled so that the weights sum to `total`."""
    squares = _all_squares(features)
    squares /= 0.02 * squares.mean() + 1e-20
    graph = _all_pairs(squares)
    return graph.reweighted(graph.weights * (total / max(graph.weights.sum(), 1e-20)))


def _all_squares(features: Array) -> Array:
    if len(features) > MAX_FULL_NODES:
        raise InputError(
            f"a fully connected graph can have {MAX_FULL_NODES:,} nodes, and this one would have {len(features):,}; "
            "use superpixels, a smaller scene or another graph"
        )
    centred = as_float32(features - features.mean(axis=0))
    return squared_distances(centred, centred)


def _all_pairs(squares: Array) -> Graph:
    # Weights under e^-9 cannot change a cut, and leaving them out saves most of the time.
    heads, tails = np.nonzero(np.triu(squares < 9, 1))
    return Graph.from_edges(len(squares), heads, tails, np.exp(-squares[heads, tails]))


@kernel
def _edge_squares(start: int, stop: int, heads: Array, tails: Array, features: Array, squares: Array) -> None:
    for edge in range(start, stop):
        head, tail, total = np.uint32(heads[edge]), np.uint32(tails[edge]), np.float32(0)
        for column in range(features.shape[1]):
            total += (features[head, column] - features[tail, column]) ** 2
        squares[edge] = total
