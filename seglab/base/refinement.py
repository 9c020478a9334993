"""Relabels the sites near each boundary one by one, so that no node's outline shows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from seglab.base.partition import Partition, SpatialSites
from seglab.core.arrays import Array, as_float32, as_int32, softmax
from seglab.core.jit import kernel
from seglab.core.threads import in_chunks
from seglab.graphs.graph import Graph
from seglab.solvers.maxflow import MaxflowParameters, maxflow
from seglab.solvers.problem import Problem

# Returns further (sites, classes) log-odds for some sites.
SiteTerm = Callable[[Array], Array]

_PARAMETERS = MaxflowParameters(tolerance=0.01, max_iterations=26, augmentation=3.0)
# The cost of a class that no node near by has.
_ABSENT = 12.0
# The strength that a link keeps across any contrast.
_WEAKEST_LINK = 0.03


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
    partition: Partition,
    node_labels: Array,
    classes: int,
    seed_sites: Array,
    seed_classes: Array,
    weights: Mapping[str, float],
    smoothness: float,
    site_term: SiteTerm | None = None,
) -> Refined:
    """Cut the band again, each site costed by how well it matches the nodes of each class around it."""
    sites = partition.sites
    assert isinstance(sites, SpatialSites)
    labels = partition.at_sites(node_labels.astype(np.int16), -1)
    near = sites.near_boundaries(labels)
    near[seed_sites] = False
    labels[seed_sites] = seed_classes
    band = as_int32(np.flatnonzero(near))
    band = band[labels[band] >= 0]
    place_in_band = np.full(len(labels), -1, np.int32)
    place_in_band[band] = np.arange(len(band), dtype=np.int32)
    starts, touching, _ = partition.rag.adjacency
    costs = np.empty((len(band), classes), np.float32)

    def costs_and_edges(start: int, stop: int) -> tuple[Array, Array, Array]:
        chunk = band[start:stop]
        _match_costs(
            chunk,
            sites.positions(chunk),
            sites.features,
            sites.sharp,
            partition.node_of,
            partition.features,
            partition.positions,
            as_int32(node_labels),
            starts,
            touching,
            feature_scale=1 / partition.scatter,
            position_scale=weights["distance"] / partition.side**2,
            own_node=weights["own node"],
            costs=costs[start:stop],
        )
        if site_term:
            costs[start:stop] -= site_term(chunk)
        table = sites.neighbours(chunk)
        heads = np.empty(table.size, np.int32)
        tails = np.empty(table.size, np.int32)
        strengths = np.empty(table.size, np.float32)
        count = _link(
            chunk,
            table,
            sites.features,
            sites.sharp,
            place_in_band,
            labels,
            scale=1 / (weights["contrast"] * partition.scatter),
            strength=weights["smoothness"] * smoothness,
            mutual=sites.is_mutual,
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
    band: Array, positions: Array, features: Array, sharp: int, node_of: Array, node_features: Array,
    node_positions: Array, node_labels: Array, starts: Array, touching: Array, feature_scale: float,
    position_scale: float, own_node: float, costs: Array,
) -> None:  # fmt: skip
    for row in range(len(band)):
        site = np.uint32(band[row])
        home = node_of[site]
        for number in range(costs.shape[1]):
            costs[row, number] = 0
        total = np.float32(0)
        for slot in range(starts[home] - 1, starts[home + 1]):
            node = np.uint32(home if slot < starts[home] else touching[slot])
            feature_square = np.float32(0)
            for column in range(sharp):
                feature_square += (features[site, column] - node_features[node, column]) ** 2
            position_square = np.float32(0)
            for axis in range(positions.shape[1]):
                position_square += (positions[row, axis] - node_positions[node, axis]) ** 2
            feature_term = 1 + feature_square * np.float32(feature_scale)
            product = feature_term * (1 + position_square * np.float32(position_scale))
            match = np.float32(own_node if node == home else 1) / min(product * product, np.float32(1e30))
            costs[row, node_labels[node]] += match
            total += match
        for number in range(costs.shape[1]):
            costs[row, number] = min(np.log(total / costs[row, number]), _ABSENT) if costs[row, number] else _ABSENT


@kernel
def _link(
    band: Array, table: Array, features: Array, sharp: int, place_in_band: Array, labels: Array, scale: float,
    strength: float, mutual: bool, costs: Array, heads: Array, tails: Array, weights: Array,
) -> int:  # fmt: skip
    """List the edges within the band. A link to a site outside it becomes a cost."""
    count = 0
    for row in range(len(band)):
        site = np.uint32(band[row])
        for slot in range(table.shape[1]):
            if table[row, slot] < 0:
                continue
            other = np.uint32(table[row, slot])
            if labels[other] < 0 or (mutual and other < site and place_in_band[other] >= 0):
                continue
            feature_square = np.float32(0)
            for column in range(sharp):
                feature_square += (features[site, column] - features[other, column]) ** 2
            similarity = 1 / (1 + feature_square * np.float32(scale)) ** 2
            weight = np.float32(strength) * (np.float32(_WEAKEST_LINK) + similarity)
            if place_in_band[other] < 0:
                costs[row, labels[other]] -= 2 * weight
            else:
                heads[count] = place_in_band[site]
                tails[count] = place_in_band[other]
                weights[count] = weight if mutual else weight / 2
                count += 1
    return count
