"""A scene at two resolutions: sites, and the cells that group them.

Sites are the finest level that has a graph: the finite points of a cloud in spatial order, the
pixels of an image (blocks of them, in a large one), or a table's rows. Solvers work on cells.
"""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import scipy

from seglab.core.arrays import Array, as_float32, as_int32, distinct
from seglab.core.threads import in_chunks
from seglab.graphs.contraction import group_means
from seglab.graphs.graph import Graph, concatenated, merged_edges
from seglab.graphs.weights import GraphOptions

# About how many sites the scatter within cells is estimated from.
_SCATTER_SAMPLE = 5000
_SITES_AT_ONCE = 1 << 16


class Sites(ABC):
    # (sites, F), scaled so that Euclidean distance means something.
    features: Array
    # How many of the leading features are sharp enough to place a boundary by.
    sharp: int
    elements_per_site: float = 1

    def features_of(self, sites: Array | slice) -> Array:
        """All of them, as cells have them. Some kinds keep only the leading ones in `features`."""
        return self.features[sites]

    @abstractmethod
    def locate(self, elements: Array) -> Array:
        """The site of each element, by flat index."""

    def holds(self, elements: Array) -> Array | slice:
        """Picks those of some elements that lie in sites, and are not just given the nearest."""
        return slice(None)

    def on_border(self, values: Array) -> Array:
        """From a value for each site, those of the sites along the scene's border, if it has one."""
        return values[:0]

    def matching(self, other: "Sites", sites: Array) -> Array:
        """Its own sites at some of the sites of another preparation of the same scene."""
        return sites

    @abstractmethod
    def to_elements(self, values: Array) -> Array:
        """A value per site as a value per element, flat; zero where nothing can be labelled."""


class SpatialSites(Sites):
    """Sites with a place, which can be grouped into cells and refined afterwards."""

    @abstractmethod
    def positions(self, sites: Array) -> Array:
        """In units of the spacing between sites."""

    @abstractmethod
    def neighbours(self, sites: Array) -> Array:
        """A row of adjacent sites for each, padded with -1."""

    @abstractmethod
    def near_boundaries(self, labels: Array) -> Array:
        """Marks the sites that lie close to one with another label."""


class ListedSites(Sites):
    """Sites that are the elements in another order, less any that cannot be labelled."""

    def __init__(self, site_of: Array) -> None:
        # An element without a site points past the last, where `to_elements` puts a zero.
        self._site_of = site_of

    def locate(self, elements: Array) -> Array:
        return self._site_of.take(elements)

    def to_elements(self, values: Array) -> Array:
        return np.concatenate([values, np.zeros(1, values.dtype)])[self._site_of]


@dataclass(frozen=True, eq=False)
class Cells:
    sites: Sites
    # Each site's cell, or -1 if it has no data.
    cell_of: Array
    mass: Array
    features: Array
    positions: Array
    # Which cells touch, weighted by the length of their shared boundary.
    contacts: Graph
    options: GraphOptions

    # Whether their outlines are too rough to be the boundaries of the result.
    needs_refining: ClassVar[bool] = True

    @property
    def count(self) -> int:
        return len(self.mass)

    @cached_property
    def graph(self) -> Graph:
        """What the solvers cut. Each kind of scene weighs its contacts in its own way."""
        return self.contacts

    def build_adjacency(self) -> None:
        """Build the graph and its adjacency lists now. Both are kept, and otherwise wait for their first use."""
        _ = self.graph.adjacency

    @cached_property
    def scatter(self) -> float:
        """The mean squared distance from a site's sharp features to its cell's."""
        sample = np.arange(0, len(self.cell_of), 1 + len(self.cell_of) // _SCATTER_SAMPLE)
        sample = sample[self.cell_of[sample] >= 0]
        sharp = self.sites.sharp
        offsets = self.sites.features[sample, :sharp] - self.features[self.cell_of[sample], :sharp]
        return float(np.square(offsets).sum()) / max(len(sample), 1) + 1e-6

    @cached_property
    def descriptors(self) -> Array:
        """The features by which cells are compared."""
        return self.features

    def at_sites(self, values: Array, no_data: float = 0) -> Array:
        """From a value for each cell. In chunks, as `take` widens its indices."""
        table = np.append(values, values.dtype.type(no_data))
        found = np.empty(len(self.cell_of), values.dtype)

        def look_up(start: int, stop: int) -> None:
            for first in range(start, stop, _SITES_AT_ONCE):
                part = slice(first, min(first + _SITES_AT_ONCE, stop))
                table.take(self.cell_of[part], out=found[part], mode="wrap")

        in_chunks(look_up, len(found), grain=8 * _SITES_AT_ONCE)
        return found

    @cached_property
    def border_lengths(self) -> Array:
        """How much of the scene's border each cell holds."""
        return as_float32(np.bincount(self.sites.on_border(self.cell_of) + 1, minlength=self.count + 1)[1:])

    def confidence_at_sites(self, of_cells: Array) -> Array:
        return self.at_sites(of_cells)

    def counts(self, elements: Array, numbers: Array | int = 0, classes: int = 1) -> Array:
        """How many of the elements lie in each cell; flat, with a count for each class number."""
        homes = self.cell_of[self.sites.locate(elements)].astype(np.int64)
        return np.bincount((homes * classes + numbers)[self.sites.holds(elements)], minlength=self.count * classes)

    def central_sites(self) -> Array:
        """One of each cell: the middle one in the sites' order."""
        sites_by_cell = np.argsort(self.cell_of, kind="stable")[np.count_nonzero(self.cell_of < 0) :]
        counts = np.bincount(self.cell_of + 1, minlength=self.count + 1)[1:]
        return np.asarray(sites_by_cell[np.cumsum(counts) - counts // 2 - 1])

    def members(self, chosen: Array) -> Array:
        """The sites of the cells marked in a boolean array."""
        return as_int32(np.flatnonzero(np.append(chosen, False)[self.cell_of]))

    def regrouped(self, sites: Array, cell_of_sites: Array) -> Self:
        """Redraw some cells. `sites` holds all their members; new cells take the next numbers."""
        assert isinstance(self.sites, SpatialSites)
        cell_of = self.cell_of.copy()
        cell_of[sites] = cell_of_sites
        redrawn = distinct(cell_of_sites)
        count = max(self.count, int(redrawn[-1]) + 1)
        piece_of = np.searchsorted(redrawn, cell_of_sites)
        features, mass = group_means(self.sites.features_of(sites), piece_of, len(redrawn))
        positions, _ = group_means(self.sites.positions(sites), piece_of, len(redrawn))

        def updated(old: Array, new: Array) -> Array:
            values = np.concatenate([old, np.zeros((count - self.count, *old.shape[1:]), old.dtype)])
            values[redrawn] = new
            return values

        changed = updated(np.zeros(self.count, bool), np.ones(len(redrawn), bool))
        kept = self.contacts.without(changed)
        adjacent = self.sites.neighbours(sites)
        others = np.where(adjacent >= 0, cell_of[adjacent], -1).ravel()
        # A link between two redrawn cells is met from both of its ends.
        lengths = as_float32(np.where(changed[others], 0.5, 1) * self.link_length(adjacent.shape[1]))
        added = merged_edges(count, np.repeat(cell_of_sites, adjacent.shape[1]), others, lengths)
        contacts = concatenated(count, [kept, added])
        return dataclasses.replace(
            self,
            cell_of=cell_of,
            mass=updated(self.mass, mass),
            features=updated(self.features, features),
            positions=updated(self.positions, positions),
            contacts=contacts,
        )

    @staticmethod
    def link_length(neighbours: int) -> float:
        """The boundary length that one link between sites stands for; a third of eight cross a line."""
        return 8 / 3 / max(neighbours, 1)


def connected_through_cells(cells: Cells, same: Array, element: int) -> Array:
    """The elements marked in `same` that are joined to one of them by cells that are mostly so marked."""
    members = np.flatnonzero(same)
    homes = cells.cell_of[cells.sites.locate(members)]
    start = int(homes[np.searchsorted(members, element)])
    outside = np.bincount(homes, minlength=cells.count) < 0.5 * cells.mass
    outside[start] = False
    links = cells.contacts.without(outside)
    matrix = scipy.sparse.coo_array((np.ones(len(links.heads)), (links.heads, links.tails)), shape=(cells.count,) * 2)
    order = scipy.sparse.csgraph.breadth_first_order(matrix.tocsr(), start, directed=False, return_predecessors=False)
    reached = np.zeros(cells.count, bool)
    reached[order] = True
    # Cells on the rim hold a few members too.
    taken = reached.copy()
    for near, far in ((cells.contacts.heads, cells.contacts.tails), (cells.contacts.tails, cells.contacts.heads)):
        taken[far[reached[near] & outside[far]]] = True
    return np.asarray(members[taken[homes]])
