"""Divides points into objects. Every length is estimated from the points, so it works at any range and in any unit."""

from dataclasses import dataclass

import numpy as np
from pykdtree.kdtree import KDTree

from seglab.cloud.shape import voxels
from seglab.core.arrays import Array, as_float32, as_int32, thinned
from seglab.graphs.components import components
from seglab.graphs.contraction import group_means
from seglab.graphs.graph import Graph
from seglab.graphs.neighbours import nearest
from seglab.graphs.peaks import lasting_peaks


@dataclass(frozen=True)
class _View:
    """The limits for scans from above, or from the side, as shares of a typical object's height."""

    # Gaps as wide as this do not divide an object.
    gap: float
    # A fragment joins a whole object within this distance.
    fragment_reach: float
    # A peak is an object if it rises this far above the valleys round it.
    prominence: float


# A point is linked to its nearest neighbours, up to _STRETCH times the distance to the _USUAL_NEIGHBOUR-th.
_NEIGHBOURS = 10
_USUAL_NEIGHBOUR = 4
_STRETCH = 3.0
# Points are thinned to voxels of this share of an object's height, so that links reach across rings.
_VOXEL = 0.05
# A piece is a fragment if it is less tall, or less wide, than this share of that height.
_FRAGMENT = 0.6
# On a slope a piece is taller than its objects, which are measured in tiles this many typical links wide.
_TILE = 12
# A scan is from above if this share of its columns have others all round; unless their counts vary by
# this share of their mean, and their tops by this multiple of their width.
_COVERED = 0.55
_UNEVEN = 0.8
_RAGGED = 2.2
_FROM_ABOVE = _View(gap=0.05, fragment_reach=0.2, prominence=0.012)
_FROM_SIDE = _View(gap=0.25, fragment_reach=1.0, prominence=0.45)
# Columns are a typical link wide, or this share of an object's height if that is more.
_COLUMN = 0.025


def cloud_parts(xyz: Array, *, split: bool) -> Array:
    """Return each point's object number, from 1. The third column of `xyz` points up."""
    if len(xyz) < 3:
        return np.ones(len(xyz), np.int32)
    xyz = xyz - np.median(thinned(xyz, 10_000), axis=0)
    height_scale, spacing = _height_and_spacing(xyz)
    side = max(_COLUMN * height_scale, spacing)
    view = _FROM_ABOVE if _is_from_above(xyz, side) else _FROM_SIDE
    voxel_of, count = voxels(xyz, max(min(_VOXEL * height_scale, view.gap * height_scale / 2), spacing / 2))
    centres, _ = group_means(xyz, voxel_of, count)
    links = _links(centres, max(view.gap * height_scale, spacing))
    pieces, _ = components(count, links.heads, links.tails)
    pieces = _without_fragments(centres, pieces, height_scale, view)
    if split:
        pieces = _split_at_valleys(centres, pieces, side, view.prominence * max(height_scale, 10 * spacing))
    return as_int32(pieces.take(voxel_of) + 1)


def _height_and_spacing(xyz: Array) -> tuple[float, float]:
    """Return the height of a typical object, and the length of a typical link."""
    links = _links(xyz, 0)
    lengths = thinned(links.weights, 100_000)
    spacing = float(max(np.median(lengths[lengths > 0]) if lengths.any() else 1.0, np.abs(xyz).max() / 4e5))
    pieces, _ = components(len(xyz), links.heads, links.tails)
    tiles, _ = _columns(xyz, _TILE * spacing)
    heights = (
        np.quantile(_spans(xyz[:, 2], groups), share, weights=np.bincount(groups) ** 0.75, method="inverted_cdf")
        for groups, share in ((pieces, 0.75), (tiles, 0.9))
    )
    return float(min(heights)), spacing


def _links(xyz: Array, gap: float) -> Graph:
    """Return links between near neighbours, weighted by length. None that is shorter than `gap` is dropped."""
    table, squares = nearest(xyz, _NEIGHBOURS)
    if not table.size:
        return Graph.from_edges(len(xyz), [], [], [])
    usual = squares[:, min(_USUAL_NEIGHBOUR, table.shape[1]) - 1]
    limits = np.maximum(_STRETCH**2 * np.minimum(usual[:, None], usual.take(table)), gap**2)
    is_link = squares <= limits
    return Graph.from_edges(len(xyz), np.nonzero(is_link)[0], table[is_link], np.sqrt(squares[is_link]))


def _columns(xyz: Array, side: float, pieces: Array | None = None) -> tuple[Array, Array]:
    """Return each point's vertical column, and one point of each column. No column spans two `pieces`."""
    column_of, count = voxels(xyz * as_float32([1, 1, 0]), side)
    if pieces is not None:
        keys, column_of = np.unique(pieces * np.int64(count) + column_of, return_inverse=True)
        count = len(keys)
    members = np.empty(count, np.int64)
    members[column_of] = np.arange(len(xyz))
    return column_of, members


def _is_from_above(xyz: Array, side: float) -> bool:
    """True if the points cover the plan evenly, as those of an airborne scan do."""
    column_of, members = _columns(xyz, side)
    places = np.floor(xyz[members, :2] / np.float32(side))
    if len(places) < 9:
        return False
    sample = thinned(np.arange(len(places)), 5000)
    squares, around = KDTree(places).query(places[sample], 9, sqr_dists=True)
    counts, tops = np.bincount(column_of), _highest(xyz[:, 2], column_of)
    is_even = counts.std() < _UNEVEN * counts.mean()
    is_smooth = np.median(tops[around].max(axis=1) - tops[sample]) < _RAGGED * side
    return bool(np.mean(squares[:, -1] < 4.5) > _COVERED and (is_even or is_smooth))


def _highest(values: Array, groups: Array) -> Array:
    highest = np.full(groups.max() + 1, -np.inf, np.float32)
    np.maximum.at(highest, groups, np.ascontiguousarray(values))
    return highest


def _spans(values: Array, groups: Array) -> Array:
    return np.asarray(_highest(values, groups) + _highest(-values, groups))


def _without_fragments(xyz: Array, pieces: Array, height_scale: float, view: _View) -> Array:
    """Return the pieces, with each fragment (a car's roof, a branch) joined to the nearest whole object."""
    across, along, up = (_spans(axis, pieces) for axis in xyz.T)
    widths = np.hypot(across, along)
    # From above, all that is seen of a building may be flat.
    is_low = (np.maximum(up, widths) if view is _FROM_ABOVE else up) < _FRAGMENT * height_scale
    is_narrow = widths < _FRAGMENT * min(height_scale, float(np.median(widths[~is_low])) if not is_low.all() else 0)
    is_loose = (is_low | (is_narrow & (view is _FROM_SIDE)))[pieces]
    loose, whole = np.flatnonzero(is_loose), np.flatnonzero(~is_loose)
    if not (len(loose) and len(whole)):
        return pieces
    # Height counts for little, since what is above an object is usually its own.
    flattened = xyz * as_float32([1, 1, 0.3])
    distances, found = KDTree(flattened[whole]).query(flattened[loose])
    order = np.argsort(distances, kind="stable")
    nearest_of_each = order[np.unique(pieces[loose[order]], return_index=True)[1]]
    joined = nearest_of_each[distances[nearest_of_each] < view.fragment_reach * height_scale]
    return np.asarray(components(len(up), pieces[loose[joined]], pieces[whole[found[joined]]])[0][pieces])


def _split_at_valleys(xyz: Array, pieces: Array, side: float, prominence: float) -> Array:
    """Return the pieces split along the valleys of their upper surfaces, as between the crowns of trees."""
    column_of, members = _columns(xyz, side, pieces)
    count, owners = len(members), pieces[members]
    if count < 9:
        return pieces
    table, _ = nearest(np.floor(xyz[members, :2] / np.float32(side)), 8)
    table = np.where(owners[table] == owners[:, None], table, np.arange(count)[:, None])
    tops = _highest(xyz[:, 2], column_of)
    # Closed, so that a column with no echo from the top is no valley; and then smoothed.
    for extreme in (np.maximum, np.minimum):
        tops = extreme(tops, extreme.reduce(tops[table], axis=1))
    tops = (tops + tops[table].sum(axis=1)) / (1 + table.shape[1])
    heads, tails = np.repeat(np.arange(count), table.shape[1]), table.ravel()
    # Columns that are cut off from the top of their piece stay with it.
    summits = np.lexsort([tops, owners])[np.cumsum(np.bincount(owners))[owners] - 1]
    islands, _ = components(count, heads, tails)
    apart = np.flatnonzero(islands != islands[summits])
    saddles = np.append(np.minimum(tops[heads], tops[tails]), tops[apart])
    passes = Graph.from_edges(count, np.append(heads, apart), np.append(tails, summits[apart]), saddles)
    return np.asarray(lasting_peaks(passes, tops, np.full(count, prominence))[0][column_of])
