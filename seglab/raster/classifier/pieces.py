"""Superpixels that follow the classifier: the connected pieces of one class within each square of a grid.

Their outlines are exact to the pixel however large the squares are, so a solver needs few of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array
from seglab.core.jit import kernel
from seglab.graphs.components import root_of
from seglab.graphs.graph import Edges, Graph, concatenated, merged_edges
from seglab.raster.box import Box

# The weight that a boundary keeps across any contrast.
_WEAKEST_LINK = 0.15


@dataclass(frozen=True, eq=False)
class TilePieces:
    """The pieces of one tile, and their region adjacency graph."""

    box: Box
    node_sizes: Array
    # Each piece's mean log-odds, and its mean of the guide's channels.
    log_odds: Array
    colours: Array
    rag: Graph
    # The links along its right side and its bottom.
    right_links: Array
    bottom_links: Array


def pieces_of(
    box: Box, core: Box, labels: Array, log_odds: Array, guide: Array, links: Array, square: int, piece_of: Array
) -> TilePieces:
    """Return the pieces in the `core` of some planes, which is `box` in the image, and fill in `piece_of`.

    A label of -1 means no data.
    """
    own = np.empty(core.shape, np.int32)
    count = _number(np.ascontiguousarray(labels[core.slices]), square, np.empty(own.size, np.int32), own)
    piece_of[box.slices] = own
    node_sizes = np.zeros(count, np.float32)
    odds_sums, colour_sums = (np.zeros((count, len(planes)), np.float32) for planes in (log_odds, guide))
    _sum_up(own, core.top, core.left, node_sizes, (log_odds, odds_sums), (guide, colour_sums))
    heads, tails, weights = Edges.empty(2 * own.size)
    edges = _find_edges(own, core.top, core.left, links, heads, tails, weights)
    return TilePieces(
        box,
        node_sizes,
        odds_sums / node_sizes[:, None],
        colour_sums / node_sizes[:, None],
        merged_edges(count, heads[:edges], tails[:edges], weights[:edges]),
        links[0, core.top : core.bottom, core.right - 1] + np.float32(_WEAKEST_LINK),
        links[1, core.bottom - 1, core.left : core.right] + np.float32(_WEAKEST_LINK),
    )


def joined(tiles: Sequence[TilePieces], piece_of: Array) -> Graph:
    """Return the region adjacency graph of all the tiles, and renumber `piece_of` to match."""
    starts = np.cumsum([0, *(len(tile.node_sizes) for tile in tiles)]).tolist()
    count = starts[-1]
    graphs = []
    for tile, start in zip(tiles, starts):
        own = piece_of[tile.box.slices]
        own += np.int32(start) * (own >= 0)
        graphs.append(Graph(count, tile.rag.heads + start, tile.rag.tails + start, tile.rag.weights))
    seams = []
    for tile in tiles:
        top, left, bottom, right = tile.box
        if right < piece_of.shape[1]:
            seams.append((piece_of[top:bottom, right - 1], piece_of[top:bottom, right], tile.right_links))
        if bottom < piece_of.shape[0]:
            seams.append((piece_of[bottom - 1, left:right], piece_of[bottom, left:right], tile.bottom_links))
    if seams:
        heads, tails, weights = map(np.concatenate, zip(*seams))
        graphs.append(merged_edges(count, heads, tails, weights))
    return concatenated(count, graphs)


@kernel
def _number(labels: Array, square: int, parents: Array, piece_of: Array) -> int:
    """Label the pieces, and return their count. `square` is a power of two.

    This is four times as fast as `skimage.measure.label`.
    """
    height, width = labels.shape
    runs = 0
    for y in range(height):
        row, above, own = labels[y], labels[max(y - 1, 0)], piece_of[y]
        x = 0
        while x < width:
            start, label, end = x, row[x], min((x | square - 1) + 1, width)
            parents[runs] = runs if label >= 0 else -1
            met = -1
            while x < end and row[x] == label:
                if y & square - 1 and label >= 0 and above[x] == label and piece_of[y - 1, x] != met:
                    met = piece_of[y - 1, x]
                    first, second = root_of(parents, met), root_of(parents, runs)
                    parents[max(first, second)] = min(first, second)
                x += 1
            own[start:x] = runs
            runs += 1
    count = 0
    for run in range(runs):
        if parents[run] == run:
            parents[run] = count
            count += 1
        elif parents[run] >= 0:
            parents[run] = parents[parents[run]]
    for y in range(height):
        own = piece_of[y]
        for x in range(width):
            own[x] = parents[np.uint32(own[x])]
    return count


@kernel
def _sum_up(piece_of: Array, top: int, left: int, node_sizes: Array, *summed: tuple[Array, Array]) -> None:
    """Count each piece's pixels. `summed` are pairs of some planes, and the rows that get each piece's sums of them."""
    for y in range(len(piece_of)):
        own = piece_of[y]
        x = 0
        while x < len(own):
            start, piece = x, own[x]
            while x < len(own) and own[x] == piece:
                x += 1
            if piece < 0:
                continue
            node_sizes[piece] += x - start
            for planes, sums in summed:
                for number in range(len(planes)):
                    total = np.float32(0)
                    for value in planes[number, top + y, left + start : left + x]:
                        total += value
                    sums[piece, number] += total


@kernel
def _find_edges(piece_of: Array, top: int, left: int, links: Array, heads: Array, tails: Array, weights: Array) -> int:
    height, width = piece_of.shape
    count = 0
    for y in range(height):
        for down in range(2 if y + 1 < height else 1):
            own, others, strengths = piece_of[y], piece_of[y + down, 1 - down :], links[down, top + y, left:]
            for x in range(width - 1 + down):
                if own[x] == others[x]:
                    continue
                if not (count and heads[count - 1] == own[x] and tails[count - 1] == others[x]):
                    heads[count], tails[count], weights[count] = own[x], others[x], 0
                    count += 1
                weights[count - 1] += strengths[x] + np.float32(_WEAKEST_LINK)
    return count
