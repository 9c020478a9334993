"""A cloud's cells, which follow its geometry, and the graph between them."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from seglab.cloud.components import Things
from seglab.cloud.features import PointSites
from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.progress import Progress
from seglab.core.threads import in_chunks, together
from seglab.graphs.contraction import agglomerate, group_means
from seglab.graphs.graph import Graph, concatenated, merged_edges
from seglab.graphs.weights import MAX_FULL_NODES, GraphOptions, edge_squares, full_graph, similarities
from seglab.model.partition import Cells

# Points are grouped a block at a time, which bounds the memory and uses every core.
_BLOCK = 100_000


@dataclass(frozen=True)
class _Weights:
    # In grouping: how many of its nearest neighbours a point may join.
    grouping_neighbours: int = 6
    # What one point spacing counts for beside the features.
    compactness: float = 0.03
    # The highest cost, by Ward's criterion, at which two cells are merged.
    dearest_merge: float = 0.6
    # How fast a contact's weight falls with its contrast.
    contrast: float = 6.0
    # The total weight of a fully connected graph, as a share of that of the contacts.
    full_edges: float = 0.1
    # Features are stretched until they have this spread over the scene, but by no more than this.
    least_spread: float = 0.6
    most_gain: float = 4.0


_WEIGHTS = _Weights()


@dataclass(frozen=True, eq=False)
class CloudCells(Cells):
    sites: PointSites

    @cached_property
    def descriptors(self) -> Array:
        return self.compared(self.features)

    def compared(self, features: Array) -> Array:
        """In a plain scene, such as a road with its markings, what little differs counts for more."""
        spread = float(np.sqrt(thinned(self.features, 2000).var(axis=0).sum()))
        gain = np.clip(_WEIGHTS.least_spread / (spread + 1e-9), 1, _WEIGHTS.most_gain)
        return self.options.compared(features if gain == 1 else features * np.float32(gain))

    @cached_property
    def contrasts(self) -> Array:
        return edge_squares(self.contacts, self.descriptors)

    @cached_property
    def graph(self) -> Graph:
        weights = similarities(self.contacts, _WEIGHTS.contrast * self.contrasts, self.options.weights)
        graph = self.contacts.reweighted(weights * self.contacts.weights)
        if not self.options.full:
            return graph
        return graph.joined(full_graph(self.descriptors, _WEIGHTS.full_edges * float(graph.weights.sum())))

    def feature(self, name: str) -> Array:
        """One feature of each cell, on its own scale of 0..1."""
        return as_float32(self.features[:, self.sites.names.index(name)] / self.sites.weight(name))

    @cached_property
    def things(self) -> Things:
        return Things(self)


def group_points(sites: PointSites, options: GraphOptions, progress: Progress) -> CloudCells:
    count = len(sites.xyz)
    if options.cells:
        cell_of, cells = _grouped(sites, options, progress)
    else:
        cell_of = np.arange(count, dtype=np.int32)
        cells = count
    progress("Building the graph", 0.9)

    def link(start: int, stop: int) -> Graph:
        return _linked(cell_of[start:stop], cell_of.take(sites.table[start:stop]), cells)

    contacts = concatenated(cells, in_chunks(link, count, grain=_BLOCK // 4)).merged()
    contacts = contacts.reweighted(contacts.weights * (Cells.link_length(sites.table.shape[1]) / 2))
    centres, mass = group_means(sites.xyz, cell_of, cells)
    features = _feature_sums(sites, cell_of, cells) / mass[:, None]
    positions = centres / np.float32(sites.scale.spacing)
    return CloudCells(sites, cell_of, mass, features, positions, contacts, options)


def _feature_sums(sites: PointSites, cell_of: Array, cells: int) -> Array:
    """A block at a time, as the points do not hold all their features at once."""
    sums = np.zeros((cells, len(sites.names)), np.float32)
    for start in range(0, len(cell_of), _BLOCK):
        homes = cell_of[start : start + _BLOCK]
        first, last = int(homes.min()), int(homes.max())
        means, counts = group_means(sites.features_of(slice(start, start + _BLOCK)), homes - first, last + 1 - first)
        sums[first : last + 1] += means * counts[:, None]
    return sums


def _grouped(sites: PointSites, options: GraphOptions, progress: Progress) -> tuple[Array, int]:
    """Each point's cell, and how many cells there are."""
    count = len(sites.xyz)
    blocks = 1 if count < _BLOCK // 4 else 2 * math.ceil(count / (2 * _BLOCK))
    ends = [count * block // blocks for block in range(blocks + 1)]
    cell_of = np.empty(count, np.int32)
    # A fully connected graph needs few cells, however unlike their points are.
    fewest = MAX_FULL_NODES // 2 // blocks if options.full else 1
    dearest = None if options.full else _WEIGHTS.dearest_merge

    def group(block: int) -> int:
        progress("Grouping points into cells", 0.7 + 0.2 * block / blocks)
        start, stop = ends[block], ends[block + 1]
        table = sites.table[start:stop, : _WEIGHTS.grouping_neighbours] - start
        table[table >= stop - start] = -1
        positions = sites.xyz[start:stop] * np.float32(_WEIGHTS.compactness / sites.scale.spacing)
        described = np.hstack([sites.features[start:stop, : sites.sharp], positions])
        links = _linked(np.arange(stop - start), table, stop - start)
        cell_of[start:stop], graph = agglomerate(links, described, fewest, dearest)
        return graph.size

    cell_counts = together([partial(group, block) for block in range(blocks)])
    firsts = np.cumsum([0, *cell_counts])
    for block in range(blocks):
        cell_of[ends[block] : ends[block + 1]] += firsts[block]
    return cell_of, int(firsts[-1])


def _linked(nodes: Array, table: Array, size: int) -> Graph:
    """The graph that counts the links from each node to its row of the table."""
    heads = np.repeat(nodes.astype(np.int32), table.shape[1])
    return merged_edges(size, heads, table.ravel(), np.ones(table.size, np.float32))
