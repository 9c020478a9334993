"""Carries seeds from elements to sites to cells, splitting the cells that cannot take them whole."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_int32, distinct
from seglab.graphs.contraction import group_means
from seglab.model.partition import Cells, SpatialSites


@dataclass(frozen=True)
class _Weights:
    # Seeds this many times farther from their cell's mean than its members are on something else.
    stray: float = 2.0


_WEIGHTS = _Weights()


@dataclass(frozen=True, eq=False)
class PlacedSeeds:
    """Seeds on a scene. Classes are numbered from 0."""

    cells: Cells
    classes: int
    # The painted sites, in order, and their classes.
    sites: Array
    site_classes: Array
    # Each cell's class, or -1.
    seeds: Array


def place(cells: Cells, elements: Array, numbers: Array, classes: int) -> PlacedSeeds:
    """Put each seed on its site and cell. No cell ends up with seeds of two classes."""
    sites, site_classes = site_seeds(cells.sites.locate(elements), numbers, classes)
    if len(sites) and isinstance(cells.sites, SpatialSites):
        cells = _split(cells, cells.sites, sites, site_classes, classes)
    seeds = np.full(cells.count, -1, np.int32)
    seeds[cells.cell_of[sites]] = site_classes
    return PlacedSeeds(cells, classes, sites, site_classes, seeds)


def site_seeds(sites: Array, numbers: Array, classes: int) -> tuple[Array, Array]:
    """One class per site. Where a block of pixels holds several, the least painted class wins."""
    by_rarity = np.argsort(np.bincount(numbers, minlength=classes), kind="stable")
    pairs = distinct(sites.astype(np.int64) * classes + np.argsort(by_rarity)[numbers])
    sites, ranks = np.divmod(pairs, classes)
    first = np.diff(sites, prepend=-1) > 0
    return as_int32(sites[first]), as_int32(by_rarity[ranks[first]])


def _split(cells: Cells, all_sites: SpatialSites, sites: Array, site_classes: Array, classes: int) -> Cells:
    """Split cells painted with several classes, and those that a stroke only grazes."""
    sharp = all_sites.features[:, : all_sites.sharp]
    pairs = cells.cell_of[sites].astype(np.int64) * classes + site_classes
    keys = distinct(pairs)
    # A dab is the seeds of one class in one cell.
    dab_of = np.searchsorted(keys, pairs)
    dab_cells = keys // classes
    dab_features, _ = group_means(sharp[sites], dab_of, len(keys))
    offsets = np.square(dab_features - cells.features[dab_cells, : all_sites.sharp]).sum(axis=1)
    dabs = np.bincount(dab_cells, minlength=cells.count)
    grazed = np.zeros(cells.count, bool)
    grazed[dab_cells[offsets > _WEIGHTS.stray**2 * cells.scatter]] = True
    grazed &= dabs == 1
    if not (grazed.any() or dabs.max() > 1):
        return cells

    # Each member goes to the nearest centre: a dab's, or in a grazed cell the cell's own.
    divided = grazed | (dabs > 1)
    members = cells.members(divided)
    home = cells.cell_of[members]
    weight = np.float32(np.sqrt(cells.scatter / cells.mass.mean()))
    described = np.hstack([sharp[members], all_sites.positions(members) * weight])
    dab_positions, _ = group_means(all_sites.positions(sites), dab_of, len(keys))
    centres = np.hstack([dab_features, dab_positions * weight])
    own = np.hstack([cells.features[home, : all_sites.sharp], cells.positions[home] * weight])
    best = np.where(grazed[home], np.square(described - own).sum(axis=1), np.inf)
    piece = np.full(len(members), -1)
    first_dab = np.cumsum(dabs) - dabs
    for rank in range(dabs.max()):
        dab = first_dab[home] + np.minimum(rank, dabs[home] - 1)
        squares = np.square(described - centres[dab]).sum(axis=1)
        piece = np.where(squares < best, dab, piece)
        best = np.minimum(squares, best)
    inside = np.flatnonzero(divided[dab_cells[dab_of]])
    piece[np.searchsorted(members, sites[inside])] = dab_of[inside]

    # Of a cell's pieces the first keeps its number.
    pieces, piece_of = np.unique(home.astype(np.int64) * (len(keys) + 1) + piece + 1, return_inverse=True)
    parents = pieces // (len(keys) + 1)
    is_new = np.diff(parents, prepend=-1) == 0
    numbers = np.where(is_new, cells.count + np.cumsum(is_new) - 1, parents)
    return cells.regrouped(members, as_int32(numbers[piece_of]))
