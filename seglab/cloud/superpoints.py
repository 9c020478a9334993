"""A cloud's superpoints, which follow its geometry, and the graph between them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from seglab.base.partition import Partition
from seglab.cloud.features import PointSites
from seglab.cloud.points import distinct_points, signal_names, signals_of
from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.cache import cached
from seglab.core.errors import InputError
from seglab.core.progress import Progress
from seglab.core.threads import in_chunks, together
from seglab.graphs.contraction import agglomerate, group_means
from seglab.graphs.graph import Graph, concatenated, merged_edges
from seglab.graphs.weights import MAX_FULL_NODES, GraphOptions, edge_squares, full_graph, similarities
from seglab.scenes.cloud import UPRIGHT, Cloud

MAX_POINTS_UNGROUPED = 3_000_000
# Points are grouped a block at a time, which bounds the memory and uses every core.
_BLOCK = 100_000
# In grouping: how many of its nearest neighbours a point may join.
_GROUPING_NEIGHBOURS = 6
# What one point spacing counts for beside the features.
_COMPACTNESS = 0.03
# The highest cost, by Ward's criterion, at which two superpoints are merged.
_DEAREST_MERGE = 0.6
# How fast an edge's weight falls with its contrast.
_CONTRAST = 6.0
# The total weight of a fully connected graph, as a share of that of the region adjacency graph.
_FULL_EDGES = 0.1
# Features are stretched until they have this spread over the scene, but by no more than this.
_LEAST_SPREAD = 0.6
_MOST_GAIN = 4.0
# One unit of log-odds costs this much at a superpoint of one point, and grows with this power of its points.
_COST = 0.08
_SIZE_POWER = 0.6


@dataclass(frozen=True, eq=False)
class Superpoints(Partition):
    """Groups of near points of like shape and signals. Their features are the means of their points'."""

    sites: PointSites

    @cached_property
    def descriptors(self) -> Array:
        return self.compared(self.features)

    def compared(self, features: Array) -> Array:
        """Return features as descriptors. In a plain scene, such as a road with its markings, they are stretched."""
        spread = float(np.sqrt(thinned(self.features, 2000).var(axis=0).sum()))
        gain = np.clip(_LEAST_SPREAD / (spread + 1e-9), 1, _MOST_GAIN)
        return self.options.compared(features if gain == 1 else features * np.float32(gain))

    @property
    def cost_scale(self) -> Array:
        return np.asarray(_COST * self.node_sizes**_SIZE_POWER)

    @cached_property
    def graph(self) -> Graph:
        weights = similarities(self.rag, _CONTRAST * edge_squares(self.rag, self.descriptors), self.options.weights)
        graph = self.rag.reweighted(weights * self.rag.weights)
        if not self.options.full:
            return graph
        return graph.joined(full_graph(self.descriptors, _FULL_EDGES * float(graph.weights.sum())))

    def feature(self, name: str) -> Array:
        """Return one feature of each superpoint, on its own scale of 0..1."""
        return as_float32(self.features[:, self.sites.names.index(name)] / self.sites.weight(name))

    def step_lengths(self, costs: Mapping[str, float]) -> Array:
        # The ground is all one surface, and has no edge to stop a path.
        is_ground = self.feature("off ground") < 0.5
        on_ground = is_ground[self.rag.heads] & is_ground[self.rag.tails]
        return as_float32(super().step_lengths(costs) + costs["ground"] * on_ground)

    def element_features(self, elements: Array) -> Array:
        return np.asarray(super().element_features(elements) / [self.sites.weight(name) for name in self.sites.names])


@cached(keep=3)
def superpoints_of(cloud: Cloud, options: GraphOptions, progress: Progress) -> Superpoints:
    """Return a cloud's superpoints, which are cached. With `cells` off, each point is one."""
    cloud.require_data()
    if not options.cells and cloud.size > MAX_POINTS_UNGROUPED:
        raise InputError(
            f"{cloud.name} has {cloud.size:,} points; a graph without superpoints can have {MAX_POINTS_UNGROUPED:,}"
        )
    progress("Sorting points", 0)
    order, upright, site_of = distinct_points(cloud, options.up)
    names = signal_names(cloud)
    signals = {name: values for name, values in signals_of(cloud, order, cloud.sample).items() if name in names}
    origin = cloud.origin @ UPRIGHT[options.up]
    sites = PointSites(
        upright, origin, site_of, cloud.sample_rows(), signals, options.neighbours, cloud.scale, progress
    )
    return _group_points(sites, options, progress)


def _group_points(sites: PointSites, options: GraphOptions, progress: Progress) -> Superpoints:
    node_of, superpoints = _grouped(sites, options, progress)
    progress("Building the graph", 0.9)

    def link(start: int, stop: int) -> Graph:
        return _linked(node_of[start:stop], node_of.take(sites.table[start:stop]), superpoints)

    rag = concatenated(superpoints, in_chunks(link, len(node_of), grain=_BLOCK // 4)).merged()
    rag = rag.reweighted(rag.weights * (Partition.link_length(sites.table.shape[1]) / 2))
    centres, node_sizes = group_means(sites.xyz, node_of, superpoints)
    features = _feature_sums(sites, node_of, superpoints) / node_sizes[:, None]
    positions = centres / np.float32(sites.scale.spacing)
    return Superpoints(sites, node_of, node_sizes, features, positions, rag, options)


def _feature_sums(sites: PointSites, node_of: Array, superpoints: int) -> Array:
    """Return each superpoint's sum of features. It goes by blocks, as the points do not hold all their features."""
    sums = np.zeros((superpoints, len(sites.names)), np.float32)
    for start in range(0, len(node_of), _BLOCK):
        homes = node_of[start : start + _BLOCK]
        first, last = int(homes.min()), int(homes.max())
        means, counts = group_means(sites.features_of(slice(start, start + _BLOCK)), homes - first, last + 1 - first)
        sums[first : last + 1] += means * counts[:, None]
    return sums


def _grouped(sites: PointSites, options: GraphOptions, progress: Progress) -> tuple[Array, int]:
    """Return each point's superpoint, and how many superpoints there are."""
    count = len(sites.xyz)
    if not options.cells:
        return np.arange(count, dtype=np.int32), count
    blocks = 1 if count < _BLOCK // 4 else 2 * math.ceil(count / (2 * _BLOCK))
    ends = [count * block // blocks for block in range(blocks + 1)]
    node_of = np.empty(count, np.int32)
    # A fully connected graph needs few superpoints, however unlike their points are.
    fewest = MAX_FULL_NODES // 2 // blocks if options.full else 1
    dearest = None if options.full else _DEAREST_MERGE

    def group(block: int) -> int:
        progress("Grouping points into superpoints", 0.7 + 0.2 * block / blocks)
        start, stop = ends[block], ends[block + 1]
        table = sites.table[start:stop, :_GROUPING_NEIGHBOURS] - start
        table[table >= stop - start] = -1
        positions = sites.xyz[start:stop] * np.float32(_COMPACTNESS / sites.scale.spacing)
        described = np.hstack([sites.features[start:stop, : sites.sharp], positions])
        links = _linked(np.arange(stop - start), table, stop - start)
        node_of[start:stop], graph = agglomerate(links, described, fewest, dearest)
        return graph.size

    counts = together([partial(group, block) for block in range(blocks)])
    firsts = np.cumsum([0, *counts])
    for block in range(blocks):
        node_of[ends[block] : ends[block + 1]] += firsts[block]
    return node_of, int(firsts[-1])


def _linked(nodes: Array, table: Array, size: int) -> Graph:
    """Return the graph that counts the links from each node to its row of the table."""
    heads = np.repeat(nodes.astype(np.int32), table.shape[1])
    return merged_edges(size, heads, table.ravel(), np.ones(table.size, np.float32))
