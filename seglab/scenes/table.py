"""Tables and networks. Their `fields` are the columns that were read with them but are no features."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from seglab.core.arrays import Array, mask_or_none, real_array
from seglab.core.errors import InputError
from seglab.graphs.graph import Graph
from seglab.scenes.scene import Matrix, Region, Scene


class Table(Scene):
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
        super().__init__((len(self.features),))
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
    def column_names(self) -> tuple[str, ...]:
        """The names by which a lesson matches the columns; empty if the file gave none."""
        names = tuple(" ".join(str(name).casefold().split()) for name in self.columns)
        is_unnamed = all(re.fullmatch(r"column \d+", name) for name in names)
        return () if is_unnamed or len(set(names)) < len(names) else names

    def crop(self, region: Region) -> Table:
        return Table(self.features[region], self.columns)

    def facts(self) -> dict[str, Any]:
        return {"features": self.columns, "fields": list(self.fields)}

    def describe_element(self, element: int) -> list[str]:
        values = zip(self.columns[:8], self.features[element])
        return [f"row {element + 1}", ", ".join(f"{name} {value:g}" for name, value in values)]

    def numeric_columns(self) -> dict[str, Array]:
        return dict(zip(self.columns, self.features.T)) | super().numeric_columns()


class Network(Scene):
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

    def __init__(self, weights: Matrix, names: Sequence[str] | None = None) -> None:
        self.graph = Graph.from_matrix(weights)
        super().__init__((self.graph.size,))
        self.weights = self.graph.matrix()
        self.names = None if names is None else list(names)
        if self.names is not None and len(self.names) != self.size:
            raise InputError(f"the network has {self.size} nodes but {len(self.names)} names")

    @property
    def description(self) -> str:
        return "a network"

    def crop(self, region: Region) -> Network:
        nodes = np.arange(self.size)[region]
        return Network(self.weights[nodes][:, nodes], self.names and [self.names[node] for node in nodes])

    def facts(self) -> dict[str, Any]:
        return {"edges": self.weights.nnz // 2}

    def describe_element(self, element: int) -> list[str]:
        return [f"node {self.names[element] if self.names else element}"]
