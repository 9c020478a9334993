"""Tables: rows of features, joined to their nearest neighbours."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from seglab.core.arrays import Array, mask_or_none, real_array
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.graphs.graph import Graph
from seglab.graphs.spectrum import normalised
from seglab.graphs.weights import GraphOptions, full_graph, neighbour_graph
from seglab.scenes.scene import Matrix
from seglab.table.features import scaled_features
from seglab.table.kind import NetworkSegmenter, TableSegmenter
from seglab.table.nodes import NodeScene


@dataclass(frozen=True)
class _Weights:
    # How many rows each is joined to, unless the settings say.
    neighbours: int = 15
    # How fast an edge's weight falls with its squared length.
    sharpness: float = 6.0


_WEIGHTS = _Weights()


class Table(NodeScene):
    """Rows of features, each of which is to be given a class.

    Columns on different scales are standardised, and more than 64 are reduced to their 50
    principal components. Each row is then joined to its nearest neighbours, with the locally
    scaled weights of Zelnik-Manor and Perona.

    Parameters
    ----------
    features : (N, F) array_like or SciPy sparse matrix
        A vector is taken as one column. A row with a NaN or an infinity gets label 0.
    columns : sequence of F str, optional
        The names of the columns.

    Examples
    --------
    >>> import numpy as np
    >>> import seglab
    >>> features = np.random.default_rng(0).normal(size=(60, 2))
    >>> features[30:] += 10
    >>> table = seglab.Table(features, columns=["length", "width"])
    >>> seeds = np.zeros(table.shape, int)
    >>> seeds[[0, 59]] = 1, 2
    >>> np.bincount(seglab.segment(table, seeds).labels).tolist()
    [0, 30, 30]
    """

    kind = "table"
    element_name = "row"

    def __init__(self, features: Matrix, columns: Sequence[str] | None = None) -> None:
        dense = features.toarray() if hasattr(features, "toarray") else features
        self.features = real_array(dense, "a table's features")
        if self.features.ndim == 1:
            self.features = self.features[:, None]
        if self.features.ndim != 2 or not self.features.size:
            raise InputError(f"a table has shape (rows, features), not {self.features.shape}")
        super().__init__(len(self.features))
        width = self.features.shape[1]
        self.columns = list(columns) if columns is not None else [f"column {number + 1}" for number in range(width)]
        if len(self.columns) != width:
            raise InputError(f"the table has {width} columns but {len(self.columns)} names")
        if self.features.dtype.kind == "f":
            self.valid = mask_or_none(np.isfinite(self.features).all(axis=1))

    @property
    def description(self) -> str:
        return f"a table of {len(self.columns)} columns"

    @property
    def segmenter(self) -> TableSegmenter:
        return TableSegmenter(self.features, self.valid)

    @property
    def column_names(self) -> tuple[str, ...]:
        names = tuple(" ".join(str(name).casefold().split()) for name in self.columns)
        is_unnamed = all(re.fullmatch(r"column \d+", name) for name in names)
        return () if is_unnamed or len(set(names)) < len(names) else names

    def facts(self) -> dict[str, Any]:
        return {"features": self.columns, "fields": list(self.fields)}

    def describe_element(self, element: int) -> list[str]:
        values = zip(self.columns[:8], self.features[element])
        return [f"row {element + 1}", ", ".join(f"{name} {value:g}" for name, value in values)]

    def numeric_columns(self) -> dict[str, Array]:
        return dict(zip(self.columns, self.features.T)) | super().numeric_columns()

    def embedding(self, dimensions: int = 2, progress: Progress = silent) -> Array:
        """Columns that are named x and y are taken at their word."""
        if dimensions != 2 or not {"x", "y"} <= set(self.column_names):
            return super().embedding(dimensions, progress)
        places = self.features[:, [self.column_names.index(name) for name in "xy"]]
        points = np.column_stack([places, np.zeros(self.size)])
        return points if self.valid is None else np.where(self.valid[:, None], points, np.nan)

    def _nodes(self, options: GraphOptions, progress: Progress) -> tuple[Array, Graph]:
        progress("Scaling features", 0)
        rows = self.features if self.valid is None else self.features[self.valid]
        features = scaled_features(rows, options)
        if options.full:
            return features, full_graph(features, total=len(features))
        local = options.weights != "gaussian"
        neighbours = options.neighbours or _WEIGHTS.neighbours
        graph = neighbour_graph(features, neighbours, _WEIGHTS.sharpness, local=local, progress=progress)
        # Normalised, so that a cut costs as much in a sparse class as in a dense one.
        return features, graph.reweighted(normalised(graph).weights)


class Network(NodeScene):
    """A weighted, undirected graph, each of whose nodes is to be given a class.

    Parameters
    ----------
    weights : (N, N) array_like or SciPy sparse matrix
        Symmetric, and not negative.
    names : sequence of N str, optional
        What the nodes are called.

    Examples
    --------
    Two cliques, joined by one edge:

    >>> import numpy as np
    >>> import seglab
    >>> weights = np.kron(np.eye(2), np.ones((4, 4))) - np.eye(8)
    >>> weights[3, 4] = weights[4, 3] = 1
    >>> seglab.segment(seglab.Network(weights), [1, 0, 0, 0, 0, 0, 0, 2]).labels.tolist()
    [1, 1, 1, 1, 2, 2, 2, 2]
    """

    kind = "network"
    element_name = "node"
    foreign_options = NodeScene.foreign_options | {"weights", "distance", "neighbours", "full", "scaling"}
    teaches = False

    def __init__(self, weights: Matrix, names: Sequence[str] | None = None) -> None:
        self._graph = Graph.from_matrix(weights)
        super().__init__(self._graph.size)
        self.weights = self._graph.matrix()
        self.names = None if names is None else list(names)
        if self.names is not None and len(self.names) != self.size:
            raise InputError(f"the network has {self.size} nodes but {len(self.names)} names")

    @property
    def description(self) -> str:
        return "a network"

    @property
    def segmenter(self) -> NetworkSegmenter:
        return NetworkSegmenter()

    def facts(self) -> dict[str, Any]:
        return {"edges": self.weights.nnz // 2}

    def describe_element(self, element: int) -> list[str]:
        return [f"node {self.names[element] if self.names else element}"]

    def _nodes(self, options: GraphOptions, progress: Progress) -> tuple[Array, Graph]:
        return np.empty((self.size, 0), np.float32), self._graph
