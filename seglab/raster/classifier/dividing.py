"""Divides a whole image into cells, tile by tile, beginning with what someone has in sight."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from seglab.core.arrays import Array
from seglab.core.progress import Progress
from seglab.core.threads import together
from seglab.graphs.weights import GraphOptions
from seglab.model.lesson import Sight
from seglab.raster.blocks import Blocks, Box
from seglab.raster.classifier.partition import PieceCells, WorkingGrid
from seglab.raster.classifier.pieces import TilePieces, joined
from seglab.raster.classifier.tiles import Tile, Tiler


@dataclass(frozen=True)
class _Weights:
    # Pieces are cut by squares of at least this side, and by about so many at most.
    square: int = 8
    squares: int = 16_000
    # The side of a tile; and of a small one, for when its log-odds would have more than so many values.
    tile: int = 512
    small_tile: int = 128
    tile_values: int = 4_000_000
    # In an image of more tiles than this, what is in sight is labelled ahead of the rest, up to this side.
    quick_tiles: int = 4
    sight: int = 640


_WEIGHTS = _Weights()


def divide(tiler: Tiler, grid: WorkingGrid, progress: Progress, sight: Sight | None) -> tuple[PieceCells, Array]:
    """The cells, and the log-odds of each."""
    square = max(_WEIGHTS.square, 2 ** round(math.log2(math.prod(grid.shape) / _WEIGHTS.squares) / 2))
    is_roomy = len(tiler.classifier.priors) * _WEIGHTS.tile**2 < _WEIGHTS.tile_values
    boxes = Box.tiles(grid.shape, _WEIGHTS.tile if is_roomy else _WEIGHTS.small_tile)
    sight = sight if len(boxes) > _WEIGHTS.quick_tiles else None
    piece_of, sureness = np.empty(grid.shape, np.int32), np.empty(grid.shape, np.uint8)
    tiles: dict[Box, TilePieces] = {}

    def label(box: Box) -> None:
        progress("Labelling", len(tiles) / len(boxes))
        tile = tiler.tile(box)
        tiles[box] = tile.pieces(box, square, piece_of)
        sureness[box.slices] = tile.sureness()
        if sight:
            _show(sight, grid, box, tile)

    order = _beginning_in_sight(boxes, sight, grid, tiler.tile) if sight else boxes
    together([partial(label, box) for box in order])
    parts = [tiles[box] for box in boxes]
    contacts = joined(parts, piece_of)
    cells = PieceCells(
        sites=grid,
        cell_of=piece_of.reshape(-1),
        mass=np.concatenate([part.mass for part in parts]),
        features=np.concatenate([part.colours for part in parts]),
        positions=np.empty((contacts.size, 0), np.float32),
        contacts=contacts,
        options=GraphOptions(),
        square=square,
        sureness=sureness.reshape(-1),
    )
    return cells, np.concatenate([part.log_odds for part in parts])


def _beginning_in_sight(boxes: list[Box], sight: Sight, grid: Blocks, tile_of: Callable[[Box], Tile]) -> list[Box]:
    """Shows the middle of what is in sight, and returns the boxes in order of their distance from it."""
    centre = np.array(sight.centre) / grid.block
    ahead = Box.round(centre, np.minimum(np.array(sight.sides) / grid.block, _WEIGHTS.sight) + 2, grid.shape)
    halves = [half for half in ahead.halves() if min(half.shape) > 0]
    for half, tile in zip(halves, together([partial(tile_of, half) for half in halves])):
        _show(sight, grid, half, tile)
    sight.flush()
    return sorted(boxes, key=lambda box: np.abs(box.corner + np.divide(box.shape, 2) - centre).max())


def _show(sight: Sight, grid: Blocks, box: Box, tile: Tile) -> None:
    numbers = tile.labels[tile.core.slices]
    pixels = Box(*(end * grid.block for end in box)).within(grid.image_shape)
    if grid.block > 1:
        numbers = numbers.repeat(grid.block, 0).repeat(grid.block, 1)[: pixels.shape[0], : pixels.shape[1]]
    sight.show(pixels.slices, numbers)
