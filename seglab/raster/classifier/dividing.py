"""Divides a whole image into pieces, tile by tile, beginning with the viewport."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from seglab.base.task import ViewportPreview
from seglab.core.progress import Progress
from seglab.core.threads import together
from seglab.graphs.weights import GraphOptions
from seglab.raster.blocks import Blocks
from seglab.raster.box import Box
from seglab.raster.classifier.partition import Pieces, WorkingGrid
from seglab.raster.classifier.pieces import TilePieces, joined
from seglab.raster.classifier.tiles import Tile, Tiler

# Pieces are cut by squares of at least this side, and by about so many at most.
_SQUARE = 8
_SQUARES = 16_000
# The side of a tile; and of a small one, for when its log-odds would have more than so many values.
_TILE = 512
_SMALL_TILE = 128
_TILE_VALUES = 4_000_000
# In an image of more tiles than this, the viewport is labelled ahead of the rest, up to this side.
_QUICK_TILES = 4
_VIEWPORT = 640


def divide(tiler: Tiler, grid: WorkingGrid, progress: Progress, viewport: ViewportPreview | None) -> Pieces:
    """Return the pieces of a whole image."""
    square = max(_SQUARE, 2 ** round(math.log2(math.prod(grid.shape) / _SQUARES) / 2))
    is_roomy = len(tiler.classifier.priors) * _TILE**2 < _TILE_VALUES
    boxes = Box.tiles(grid.shape, _TILE if is_roomy else _SMALL_TILE)
    viewport = viewport if len(boxes) > _QUICK_TILES else None
    piece_of, certainty = np.empty(grid.shape, np.int32), np.empty(grid.shape, np.uint8)
    tiles: dict[Box, TilePieces] = {}

    def label(box: Box) -> None:
        progress("Labelling", len(tiles) / len(boxes))
        tile = tiler.tile(box)
        tiles[box] = tile.pieces(box, square, piece_of)
        certainty[box.slices] = tile.certainty()
        if viewport:
            _show(viewport, grid, box, tile)

    order = _viewport_first(boxes, viewport, grid, tiler.tile) if viewport else boxes
    together([partial(label, box) for box in order])
    parts = [tiles[box] for box in boxes]
    rag = joined(parts, piece_of)
    return Pieces(
        sites=grid,
        node_of=piece_of.reshape(-1),
        node_sizes=np.concatenate([part.node_sizes for part in parts]),
        features=np.concatenate([part.colours for part in parts]),
        positions=np.empty((rag.size, 0), np.float32),
        rag=rag,
        options=GraphOptions(),
        square=square,
        certainty=certainty.reshape(-1),
        log_odds=np.concatenate([part.log_odds for part in parts]),
    )


def _viewport_first(
    boxes: list[Box], viewport: ViewportPreview, grid: Blocks, tile_of: Callable[[Box], Tile]
) -> list[Box]:
    """Show the middle of the viewport, and return the boxes in order of their distance from it."""
    centre = np.array(viewport.centre) / grid.block
    ahead = Box.round(centre, np.minimum(np.array(viewport.sides) / grid.block, _VIEWPORT) + 2, grid.shape)
    halves = [half for half in ahead.halves() if min(half.shape) > 0]
    for half, tile in zip(halves, together([partial(tile_of, half) for half in halves])):
        _show(viewport, grid, half, tile)
    viewport.flush()
    return sorted(boxes, key=lambda box: np.abs(box.corner + np.divide(box.shape, 2) - centre).max())


def _show(viewport: ViewportPreview, grid: Blocks, box: Box, tile: Tile) -> None:
    numbers = tile.labels[tile.core.slices]
    pixels = Box(*(end * grid.block for end in box)).within(grid.image_shape)
    if grid.block > 1:
        numbers = numbers.repeat(grid.block, 0).repeat(grid.block, 1)[: pixels.shape[0], : pixels.shape[1]]
    viewport.show(pixels.slices, numbers)
