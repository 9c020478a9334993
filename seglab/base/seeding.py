"""Carries seeds from elements to sites to nodes, splitting the nodes that cannot take them whole."""

from dataclasses import dataclass

import numpy as np

from seglab.base.partition import Partition, SpatialSites
from seglab.core.arrays import Array, as_int32, distinct
from seglab.graphs.contraction import group_means

# Seeds this many times farther from their node's mean than its members are on something else.
_STRAY = 2.0


@dataclass(frozen=True, eq=False)
class PlacedSeeds[P: Partition]:
    """A partition with the seeds on it. Classes are numbered from 0."""

    partition: P
    classes: int
    # The painted sites, in order, and their classes.
    sites: Array
    site_classes: Array
    # Each node's class, or -1.
    seeds: Array


def place[P: Partition](partition: P, elements: Array, numbers: Array, classes: int) -> PlacedSeeds[P]:
    """Put each seed on its site and node. No node ends up with seeds of two classes."""
    sites, site_classes = site_seeds(partition.sites.locate(elements), numbers, classes)
    if len(sites) and isinstance(partition.sites, SpatialSites):
        partition = _split(partition, partition.sites, sites, site_classes, classes)
    seeds = np.full(partition.count, -1, np.int32)
    seeds[partition.node_of[sites]] = site_classes
    return PlacedSeeds(partition, classes, sites, site_classes, seeds)


def site_seeds(sites: Array, numbers: Array, classes: int) -> tuple[Array, Array]:
    """Return the painted sites and one class for each. Where a site has several, the least painted class wins."""
    by_rarity = np.argsort(np.bincount(numbers, minlength=classes), kind="stable")
    pairs = distinct(sites.astype(np.int64) * classes + np.argsort(by_rarity)[numbers])
    sites, ranks = np.divmod(pairs, classes)
    first = np.diff(sites, prepend=-1) > 0
    return as_int32(sites[first]), as_int32(by_rarity[ranks[first]])


def _split[P: Partition](partition: P, all_sites: SpatialSites, sites: Array, site_classes: Array, classes: int) -> P:
    """Split nodes painted with several classes, and those that a stroke only grazes."""
    sharp = all_sites.features[:, : all_sites.sharp]
    pairs = partition.node_of[sites].astype(np.int64) * classes + site_classes
    keys = distinct(pairs)
    # A dab is the seeds of one class in one node.
    dab_of = np.searchsorted(keys, pairs)
    dab_nodes = keys // classes
    dab_features, _ = group_means(sharp[sites], dab_of, len(keys))
    offsets = np.square(dab_features - partition.features[dab_nodes, : all_sites.sharp]).sum(axis=1)
    dabs = np.bincount(dab_nodes, minlength=partition.count)
    grazed = np.zeros(partition.count, bool)
    grazed[dab_nodes[offsets > _STRAY**2 * partition.scatter]] = True
    grazed &= dabs == 1
    if not (grazed.any() or dabs.max() > 1):
        return partition

    # Each member goes to the nearest centre: a dab's, or in a grazed node the node's own.
    divided = grazed | (dabs > 1)
    members = partition.members(divided)
    home = partition.node_of[members]
    weight = np.float32(np.sqrt(partition.scatter) / partition.side)
    described = np.hstack([sharp[members], all_sites.positions(members) * weight])
    dab_positions, _ = group_means(all_sites.positions(sites), dab_of, len(keys))
    centres = np.hstack([dab_features, dab_positions * weight])
    own = np.hstack([partition.features[home, : all_sites.sharp], partition.positions[home] * weight])
    best = np.where(grazed[home], np.square(described - own).sum(axis=1), np.inf)
    piece = np.full(len(members), -1)
    first_dab = np.cumsum(dabs) - dabs
    for rank in range(dabs.max()):
        dab = first_dab[home] + np.minimum(rank, dabs[home] - 1)
        squares = np.square(described - centres[dab]).sum(axis=1)
        piece = np.where(squares < best, dab, piece)
        best = np.minimum(squares, best)
    inside = np.flatnonzero(divided[dab_nodes[dab_of]])
    piece[np.searchsorted(members, sites[inside])] = dab_of[inside]

    # Of a node's pieces the first keeps its number.
    pieces, piece_of = np.unique(home.astype(np.int64) * (len(keys) + 1) + piece + 1, return_inverse=True)
    parents = pieces // (len(keys) + 1)
    is_new = np.diff(parents, prepend=-1) == 0
    numbers = np.where(is_new, partition.count + np.cumsum(is_new) - 1, parents)
    return partition.regrouped(members, as_int32(numbers[piece_of]))
