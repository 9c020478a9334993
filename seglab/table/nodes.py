"""The nodes of tables and networks: each element is one, and has no place."""

from dataclasses import dataclass

import numpy as np
import scipy

from seglab.base.partition import ListedSites, Partition
from seglab.core.arrays import Array, as_float32, as_int32
from seglab.core.cache import cached
from seglab.core.progress import Progress
from seglab.graphs.clusters import principal_axes
from seglab.graphs.contraction import contracted
from seglab.graphs.graph import Graph
from seglab.graphs.layout import layout
from seglab.graphs.spectrum import eigenbasis, normalised
from seglab.graphs.weights import GraphOptions, full_graph, neighbour_graph
from seglab.scenes.table import Network, Table
from seglab.table.features import scaled_features

# How many rows each is joined to, unless the settings say; and how fast an edge's weight falls with its square.
_NEIGHBOURS = 15
_SHARPNESS = 6.0
# What one unit of log-odds costs, as a share of a node's degree.
_COST = 0.2
# Added to each degree, as a share of the mean, so that an isolated node has costs too.
_DEGREE_FLOOR = 1e-3


@dataclass(frozen=True, eq=False)
class Nodes(Partition):
    # The scene's own columns, with a row for each element. A network has none.
    rows: Array

    @property
    def is_coarse(self) -> bool:
        return False

    @property
    def degrees(self) -> Array:
        """The sum of each node's weights, which is never quite zero."""
        return as_float32(self.graph.degrees + _DEGREE_FLOOR * self.graph.degrees.mean() + 1e-12)

    @property
    def cost_scale(self) -> Array:
        return _COST * self.degrees

    def region_features(self, regions: int) -> Array:
        if self.rows.size:
            return self.descriptors
        _, vectors = eigenbasis(self.graph, regions)
        return as_float32(vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-12))

    def element_features(self, elements: Array) -> Array:
        return np.asarray(self.rows[elements])


@cached(keep=3)
def nodes_of(scene: Table | Network, options: GraphOptions, progress: Progress) -> Nodes:
    """Return the nodes and graph of the elements that can be labelled, which are cached."""
    scene.require_data()
    if isinstance(scene, Network):
        rows = features = np.empty((scene.size, 0), np.float32)
        graph = scene.graph
    else:
        progress("Scaling features", 0)
        rows = scene.features
        features = scaled_features(rows if scene.valid is None else rows[scene.valid], options)
        graph = _similarity_graph(features, options, progress)
    # With neighbours close in memory the solvers stay in the cache, and split well in two.
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(graph.matrix(), symmetric_mode=True)
    numbers = as_int32(np.argsort(order))
    site_of = np.full(scene.size, graph.size, np.int32)
    site_of[slice(None) if scene.valid is None else scene.valid] = numbers
    sites = ListedSites(site_of)
    sites.features, sites.sharp = features[order], features.shape[1]
    return Nodes(
        sites,
        node_of=np.arange(graph.size, dtype=np.int32),
        node_sizes=np.ones(graph.size, np.float32),
        features=sites.features,
        positions=np.empty((graph.size, 0), np.float32),
        rag=contracted(graph, numbers, graph.size),
        options=options,
        rows=rows,
    )


def _similarity_graph(features: Array, options: GraphOptions, progress: Progress) -> Graph:
    if options.full:
        return full_graph(features, total=len(features))
    local = options.weights != "gaussian"
    graph = neighbour_graph(features, options.neighbours or _NEIGHBOURS, _SHARPNESS, local=local, progress=progress)
    # Normalised, so that a cut costs as much in a sparse class as in a dense one.
    return graph.reweighted(normalised(graph).weights)


@cached(keep=2)
def embedding_of(scene: Table | Network, dimensions: int, progress: Progress) -> Array:
    """Return (N, 3) places at which to draw the elements; NaN for those that cannot be labelled.

    Columns that are named x and y are taken at their word.
    """
    if isinstance(scene, Table) and dimensions == 2 and {"x", "y"} <= set(scene.column_names):
        places = scene.features[:, [scene.column_names.index(name) for name in "xy"]]
        points = np.column_stack([places, np.zeros(scene.size)])
    else:
        nodes, start = nodes_of(scene, GraphOptions(), progress), None
        if nodes.features.shape[1] >= dimensions:
            mean, axes = principal_axes(nodes.features, dimensions)
            start = (nodes.features - mean) @ axes
        places = layout(nodes.graph, dimensions, start, progress)
        points = np.column_stack([nodes.sites.to_elements(axis) for axis in places.T])
    return points if scene.valid is None else np.where(scene.valid[:, None], points, np.nan)
