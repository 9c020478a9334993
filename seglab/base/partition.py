"""A scene at two resolutions: its sites, and the nodes that group them.

Sites are the finest level that has features and neighbours: the pixels of an image (blocks of them, in a large one),
the distinct points of a cloud, or the rows of a table. Nodes are what the solvers cut: superpixels on an image,
superpoints on a cloud, and single rows in a table.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from seglab.core.arrays import Array, as_float32, as_int32, distinct, relative
from seglab.core.threads import in_chunks
from seglab.graphs.components import components
from seglab.graphs.contraction import group_means
from seglab.graphs.graph import Graph, concatenated, merged_edges
from seglab.graphs.weights import GraphOptions, edge_squares

# About how many sites the scatter within nodes is estimated from.
_SCATTER_SAMPLE = 5000
_SITES_AT_ONCE = 1 << 16


class Sites(ABC):
    # (sites, F), scaled so that Euclidean distance means something.
    features: Array
    # How many of the leading features are sharp enough to place a boundary by.
    sharp: int
    elements_per_site: float = 1

    def features_of(self, sites: Array | slice) -> Array:
        """Return all the features of some sites. Some kinds keep only the leading ones in `features`."""
        return self.features[sites]

    @abstractmethod
    def locate(self, elements: Array) -> Array:
        """Return the site of each of some elements, which are given by flat index."""

    @abstractmethod
    def elements_in(self, sites: Array) -> Array:
        """Return one element of each of some sites."""

    @abstractmethod
    def to_elements(self, values: Array) -> Array:
        """Return a flat value for each element, from one for each site. What cannot be labelled gets zero."""


class SpatialSites(Sites):
    """Sites with a place, which can be grouped into nodes and refined afterwards."""

    # Whether `neighbours` lists every link from both of its ends, as on a grid.
    is_mutual: ClassVar[bool] = False

    @abstractmethod
    def positions(self, sites: Array) -> Array:
        """Return a row of coordinates for each of some sites, in units of the spacing between sites."""

    @abstractmethod
    def neighbours(self, sites: Array) -> Array:
        """Return a row of adjacent sites for each of some sites, padded with -1."""

    @abstractmethod
    def near_boundaries(self, labels: Array) -> Array:
        """Return a mask of the sites that lie close to one with another label."""


class ListedSites(Sites):
    """Sites that are the elements in another order, less any that cannot be labelled."""

    def __init__(self, site_of: Array) -> None:
        # An element without a site points past the last, where `to_elements` puts a zero.
        self._site_of = site_of

    def locate(self, elements: Array) -> Array:
        return self._site_of.take(elements)

    def elements_in(self, sites: Array) -> Array:
        elements = np.empty(self._site_of.max() + 1, np.int64)
        elements[self._site_of] = np.arange(len(self._site_of))
        return np.asarray(elements[sites])

    def to_elements(self, values: Array) -> Array:
        return np.concatenate([values, np.zeros(1, values.dtype)])[self._site_of]


@dataclass(frozen=True, eq=False)
class Partition:
    """The nodes of one scene. Each kind has a subclass, which says how they are compared and joined."""

    sites: Sites
    # Each site's node, or -1 if it has no data.
    node_of: Array
    # For each node: how many sites it has, and their mean features and position.
    node_sizes: Array
    features: Array
    positions: Array
    # The region adjacency graph: which nodes touch, weighted by the length of their shared boundary.
    rag: Graph
    options: GraphOptions

    @property
    def is_coarse(self) -> bool:
        """Whether the nodes' outlines are too rough to be the boundaries of the result."""
        return self.options.cells

    @property
    def count(self) -> int:
        return len(self.node_sizes)

    @property
    def side(self) -> float:
        """The width of a typical node, in the units of `positions`."""
        return float(np.sqrt(self.node_sizes.mean()))

    @cached_property
    def graph(self) -> Graph:
        """The graph that the solvers cut."""
        return self.rag

    @cached_property
    def scatter(self) -> float:
        """The mean squared distance from a site's sharp features to its node's."""
        sample = np.arange(0, len(self.node_of), 1 + len(self.node_of) // _SCATTER_SAMPLE)
        sample = sample[self.node_of[sample] >= 0]
        sharp = self.sites.sharp
        offsets = self.sites.features[sample, :sharp] - self.features[self.node_of[sample], :sharp]
        return float(np.square(offsets).sum()) / max(len(sample), 1) + 1e-6

    @cached_property
    def descriptors(self) -> Array:
        """The features by which nodes are compared."""
        return self.features

    @property
    def cost_scale(self) -> Array:
        """What one unit of log-odds costs at each node, against the weights of `graph`."""
        return self.node_sizes

    @cached_property
    def contrasts(self) -> Array:
        """The squared difference across each edge of `rag`, scaled to be 1 on average."""
        return relative(edge_squares(self.rag, self.descriptors))

    def step_lengths(self, costs: Mapping[str, float]) -> Array:
        """Return the length of each edge of `rag`, for the paths along which a correction spreads."""
        strides = np.sqrt(edge_squares(self.rag, self.positions)) / self.side if self.positions.size else 1
        return as_float32(costs["contrast"] * self.contrasts + costs["distance"] * strides)

    def region_features(self, regions: int) -> Array:
        """Return, for each node, the features that `potts` describes a region by."""
        return self.descriptors

    def element_features(self, elements: Array) -> Array:
        """Return a row for each of some elements in the user's own terms, for reporting a region's mean."""
        return self.sites.features_of(self.sites.locate(elements))

    def element_labels(self, site_labels: Array) -> Array:
        """Return the flat labels of the elements, from a class id for each site."""
        return self.sites.to_elements(site_labels)

    def at_sites(self, values: Array, no_data: float = 0) -> Array:
        """Return a value for each site, from one for each node. It works in chunks, as `take` widens its indices."""
        table = np.append(values, values.dtype.type(no_data))
        found = np.empty(len(self.node_of), values.dtype)

        def look_up(start: int, stop: int) -> None:
            for first in range(start, stop, _SITES_AT_ONCE):
                part = slice(first, min(first + _SITES_AT_ONCE, stop))
                table.take(self.node_of[part], out=found[part], mode="wrap")

        in_chunks(look_up, len(found), grain=8 * _SITES_AT_ONCE)
        return found

    def confidence_at_sites(self, of_nodes: Array) -> Array:
        """Return the confidence of each site, from that of each node."""
        return self.at_sites(of_nodes)

    def counts(self, elements: Array, numbers: Array | int = 0, classes: int = 1) -> Array:
        """Return how many of some elements lie in each node: flat, with a count for each class number."""
        homes = self.node_of[self.sites.locate(elements)].astype(np.int64)
        return np.bincount(homes * classes + numbers, minlength=self.count * classes)

    def central_sites(self) -> Array:
        """Return one site of each node: the middle one in the sites' order."""
        sites_by_node = np.argsort(self.node_of, kind="stable")[np.count_nonzero(self.node_of < 0) :]
        counts = np.bincount(self.node_of + 1, minlength=self.count + 1)[1:]
        return np.asarray(sites_by_node[np.cumsum(counts) - counts // 2 - 1])

    def members(self, chosen: Array) -> Array:
        """Return the sites of the nodes that a mask chooses."""
        return as_int32(np.flatnonzero(np.append(chosen, False)[self.node_of]))

    def regrouped(self, sites: Array, node_of_sites: Array) -> Self:
        """Return a copy with some nodes redrawn. `sites` holds all their members; new nodes take the next numbers."""
        assert isinstance(self.sites, SpatialSites)
        node_of = self.node_of.copy()
        node_of[sites] = node_of_sites
        redrawn = distinct(node_of_sites)
        count = max(self.count, int(redrawn[-1]) + 1)
        piece_of = np.searchsorted(redrawn, node_of_sites)
        features, node_sizes = group_means(self.sites.features_of(sites), piece_of, len(redrawn))
        positions, _ = group_means(self.sites.positions(sites), piece_of, len(redrawn))

        def updated(old: Array, new: Array) -> Array:
            values = np.concatenate([old, np.zeros((count - self.count, *old.shape[1:]), old.dtype)])
            values[redrawn] = new
            return values

        changed = updated(np.zeros(self.count, bool), np.ones(len(redrawn), bool))
        kept = self.rag.without(changed)
        adjacent = self.sites.neighbours(sites)
        others = np.where(adjacent >= 0, node_of[adjacent], -1).ravel()
        # A link between two redrawn nodes is met from both of its ends.
        lengths = as_float32(np.where(changed[others], 0.5, 1) * self.link_length(adjacent.shape[1]))
        added = merged_edges(count, np.repeat(node_of_sites, adjacent.shape[1]), others, lengths)
        rag = concatenated(count, [kept, added])
        return dataclasses.replace(
            self,
            node_of=node_of,
            node_sizes=updated(self.node_sizes, node_sizes),
            features=updated(self.features, features),
            positions=updated(self.positions, positions),
            rag=rag,
        )

    @staticmethod
    def link_length(neighbours: int) -> float:
        """Return the boundary length that one link between sites stands for; a third of eight cross a line."""
        return 8 / 3 / max(neighbours, 1)

    def connected_region(self, same: Array, element: int) -> Array:
        """Return the marked elements that are joined to one of them through nodes that are mostly marked."""
        members = np.flatnonzero(same)
        homes = self.node_of[self.sites.locate(members)]
        start = int(homes[np.searchsorted(members, element)])
        outside = np.bincount(homes, minlength=self.count) < 0.5 * self.node_sizes
        outside[start] = False
        links = self.rag.without(outside)
        parts, _ = components(self.count, links.heads, links.tails)
        reached = parts == parts[start]
        # Nodes on the rim hold a few members too.
        taken = reached.copy()
        for near, far in ((self.rag.heads, self.rag.tails), (self.rag.tails, self.rag.heads)):
            taken[far[reached[near] & outside[far]]] = True
        return np.asarray(members[taken[homes]])
