"""Relabels the sites near each boundary one by one, so that no cell's outline shows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, as_int32, softmax
from seglab.core.jit import kernel
from seglab.core.threads import in_chunks
from seglab.graphs.graph import Graph
from seglab.model.partition import Cells, SpatialSites
from seglab.solvers.maxflow import MaxflowParameters, maxflow
from seglab.solvers.problem import Problem

# From some sites, further (sites, classes) log-odds.
SiteEvidence = Callable[[Array], Array]

_PARAMETERS = MaxflowParameters(tolerance=0.01, max_iterations=26, augmentation=3.0)
# Numba compiles these into the kernels, which it cannot do with the fields of a dataclass.
# The cost of a class that no cell near by has.
_ABSENT = 12.0
# The strength that a link keeps across any contrast.
_WEAKEST_LINK = 0.03


@dataclass(frozen=True)
class RefinementWeights:
    """How a kind of scene is refined. Distances are in units of the scatter within its cells."""

    # The strength of a link between like sites.
    smoothness: float
    # The squared distance between neighbouring sites at which their link has a quarter strength.
    contrast: float
    # What a site pays for a squared distance of one cell side from a cell it would join.
    distance: float
    # How much a match with a site's own cell counts, against one with a cell beside it.
    own_cell: float
    # Whether every link is listed from both of its ends, as on a grid.
    mutual: bool


@dataclass(frozen=True, eq=False)
class Refined:
    """A class number for each site, or -1; and for the `band` of sites that were reconsidered, their costs."""

    labels: Array
    band: Array
    costs: Array

    @property
    def probabilities(self) -> Array:
        return softmax(-self.costs)


def refine(
    cells: Cells,
    cell_labels: Array,
    classes: int,
    seed_sites: Array,
    seed_classes: Array,
    weights: RefinementWeights,
    smoothness: float,
    site_evidence: SiteEvidence | None = None,
) -> Refined:
    """Cut the band again, each site costed by how well it matches the cells of each class around it."""
    sites = cells.sites
    assert isinstance(sites, SpatialSites)
    labels = cells.at_sites(cell_labels.astype(np.int16), -1)
    near = sites.near_boundaries(labels)
    near[seed_sites] = False
    labels[seed_sites] = seed_classes
    band = as_int32(np.flatnonzero(near))
    band = band[labels[band] >= 0]
    node_of = np.full(len(labels), -1, np.int32)
    node_of[band] = np.arange(len(band), dtype=np.int32)
    starts, touching, _ = cells.contacts.adjacency
    costs = np.empty((len(band), classes), np.float32)

    def costs_and_edges(start: int, stop: int) -> tuple[Array, Array, Array]:
        chunk = band[start:stop]
        _match_costs(
            chunk,
            sites.positions(chunk),
            sites.features,
            sites.sharp,
            cells.cell_of,
            cells.features,
            cells.positions,
            as_int32(cell_labels),
            starts,
            touching,
            feature_scale=1 / cells.scatter,
            position_scale=weights.distance / float(cells.mass.mean()),
            own_cell=weights.own_cell,
            costs=costs[start:stop],
        )
        if site_evidence:
            costs[start:stop] -= site_evidence(chunk)
        table = sites.neighbours(chunk)
        heads = np.empty(table.size, np.int32)
        tails = np.empty(table.size, np.int32)
        strengths = np.empty(table.size, np.float32)
        count = _link(
            chunk,
            table,
            sites.features,
            sites.sharp,
            node_of,
            labels,
            scale=1 / (weights.contrast * cells.scatter),
            strength=weights.smoothness * smoothness,
            mutual=weights.mutual,
            costs=costs[start:stop],
            heads=heads,
            tails=tails,
            weights=strengths,
        )
        return heads[:count], tails[:count], strengths[:count]

    if len(band):
        chunks = in_chunks(costs_and_edges, len(band), grain=3000)
        heads, tails, strengths = (np.concatenate(parts) for parts in zip(*chunks))
        graph = Graph.from_edges(len(band), heads, tails, strengths)
        problem = Problem(graph, costs, np.full(len(band), -1, np.int32), np.ones(len(band), np.float32))
        *_, last = maxflow(problem, _PARAMETERS)
        labels[band] = last.labels
    return Refined(labels, band, as_float32(costs))


@kernel
def _match_costs(
    band: Array, positions: Array, features: Array, sharp: int, cell_of: Array, cell_features: Array,
    cell_positions: Array, cell_labels: Array, starts: Array, touching: Array, feature_scale: float,
    position_scale: float, own_cell: float, costs: Array,
) -> None:  # fmt: skip
    for row in range(len(band)):
        site = np.uint32(band[row])
        home = cell_of[site]
        for number in range(costs.shape[1]):
            costs[row, number] = 0
        total = np.float32(0)
        for slot in range(starts[home] - 1, starts[home + 1]):
            cell = np.uint32(home if slot < starts[home] else touching[slot])
            feature_square = np.float32(0)
            for column in range(sharp):
                feature_square += (features[site, column] - cell_features[cell, column]) ** 2
            position_square = np.float32(0)
            for axis in range(positions.shape[1]):
                position_square += (positions[row, axis] - cell_positions[cell, axis]) ** 2
            feature_term = 1 + feature_square * np.float32(feature_scale)
            product = feature_term * (1 + position_square * np.float32(position_scale))
            match = np.float32(own_cell if cell == home else 1) / min(product * product, np.float32(1e30))
            costs[row, cell_labels[cell]] += match
            total += match
        for number in range(costs.shape[1]):
            costs[row, number] = min(np.log(total / costs[row, number]), _ABSENT) if costs[row, number] else _ABSENT


@kernel
def _link(
    band: Array, table: Array, features: Array, sharp: int, node_of: Array, labels: Array, scale: float,
    strength: float, mutual: bool, costs: Array, heads: Array, tails: Array, weights: Array,
) -> int:  # fmt: skip
    """Edges within the band. A link to a site outside it becomes a cost."""
    count = 0
    for row in range(len(band)):
        site = np.uint32(band[row])
        for slot in range(table.shape[1]):
            if table[row, slot] < 0:
                continue
            other = np.uint32(table[row, slot])
            if labels[other] < 0 or (mutual and other < site and node_of[other] >= 0):
                continue
            feature_square = np.float32(0)
            for column in range(sharp):
                feature_square += (features[site, column] - features[other, column]) ** 2
            similarity = 1 / (1 + feature_square * np.float32(scale)) ** 2
            weight = np.float32(strength) * (np.float32(_WEAKEST_LINK) + similarity)
            if node_of[other] < 0:
                costs[row, labels[other]] -= 2 * weight
            else:
                heads[count] = node_of[site]
                tails[count] = node_of[other]
                weights[count] = weight if mutual else weight / 2
                count += 1
    return count
