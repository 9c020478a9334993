"""What tables and networks share: their elements have no place, and are each a node of the graph."""

from abc import abstractmethod

import numpy as np
import scipy

from seglab.core.arrays import Array, as_int32
from seglab.core.progress import Progress, silent
from seglab.graphs.clusters import principal_axes
from seglab.graphs.contraction import contracted
from seglab.graphs.graph import Graph
from seglab.graphs.layout import layout
from seglab.graphs.weights import GraphOptions
from seglab.model.partition import Cells, ListedSites
from seglab.scenes.scene import Scene


class NodeScene(Scene):
    """Its `fields` are the columns that were read with it but are no features: names, ids, existing labels."""

    foreign_options = frozenset(
        {"patch", "up", "everywhere", "learned", "lines", "second_vegetation", "smoke", "vehicles"}
    )
    idle_options = frozenset({"cells", "refinement"})

    def __init__(self, count: int) -> None:
        super().__init__((count,))
        self._embeddings: dict[int, Array] = {}

    def embedding(self, dimensions: int = 2, progress: Progress = silent) -> Array:
        """(N, 3) positions at which to draw the elements; NaN for those that cannot be labelled."""
        if dimensions not in self._embeddings:
            cells = self.prepare(progress=progress)
            start = None
            if cells.features.shape[1] >= dimensions:
                mean, axes = principal_axes(cells.features, dimensions)
                start = (cells.features - mean) @ axes
            points = layout(cells.graph, dimensions, start, progress)
            points = np.column_stack([cells.sites.to_elements(axis) for axis in points.T])
            if self.valid is not None:
                points = np.where(self.valid[:, None], points, np.nan)
            self._embeddings[dimensions] = points
        return self._embeddings[dimensions]

    @abstractmethod
    def _nodes(self, options: GraphOptions, progress: Progress) -> tuple[Array, Graph]:
        """The features and the graph of the elements that can be labelled."""

    def _make_cells(self, options: GraphOptions, progress: Progress) -> Cells:
        features, graph = self._nodes(options, progress)
        # With neighbours close in memory the solvers stay in the cache, and split well in two.
        order = scipy.sparse.csgraph.reverse_cuthill_mckee(graph.matrix(), symmetric_mode=True)
        numbers = as_int32(np.argsort(order))
        site_of = np.full(self.size, graph.size, np.int32)
        site_of[slice(None) if self.valid is None else self.valid] = numbers
        sites = ListedSites(site_of)
        sites.features = features[order]
        sites.sharp = features.shape[1]
        return Cells(
            sites,
            cell_of=np.arange(graph.size, dtype=np.int32),
            mass=np.ones(graph.size, np.float32),
            features=sites.features,
            positions=np.empty((graph.size, 0), np.float32),
            contacts=contracted(graph, numbers, graph.size),
            options=options,
        )
