"""Runs the classifier over an image in tiles, beginning with the viewport. Tiles overlap, so that no seam shows."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from seglab.base.task import ViewportPreview
from seglab.core.arrays import Array, as_float32
from seglab.core.progress import Progress
from seglab.core.threads import together
from seglab.graphs.weights import GraphOptions
from seglab.raster.box import Box
from seglab.raster.classifier.filters import MARGIN, blur, features_in
from seglab.raster.classifier.network import Ridge
from seglab.raster.classifier.partition import Pieces, WorkingGrid
from seglab.raster.classifier.perceptron import Perceptron
from seglab.raster.classifier.pieces import TilePieces, joined, pieces_of
from seglab.raster.classifier.pyramid import Pyramid
from seglab.raster.classifier.reach import Strokes, add_reach
from seglab.raster.classifier.smoothing import certainty_of, links_of, smooth
from seglab.raster.classifier.snapping import snapped

LEVELS = 4
# Tiles and their margins begin and end on pixels of the coarsest level, and of the one beyond.
_ALIGNMENT = 2**LEVELS
_OVERLAP = 16
# Pieces are cut by squares of at least this side, and by about this many at most.
_SQUARE = 8
_SQUARES = 16_000
# The side of a tile; and of a small one, for when its log-odds would have more than this many values.
_TILE = 512
_SMALL_TILE = 128
_TILE_VALUES = 4_000_000
# In an image of more tiles than this, the viewport is labelled ahead of the rest, up to this side.
_QUICK_TILES = 4
_VIEWPORT = 640


@dataclass(frozen=True, eq=False)
class Tile:
    """The labels and log-odds of a box and its margin, and the guide image whose edges they follow."""

    # Where the box that was asked for lies in these planes.
    core: Box
    labels: Array
    log_odds: Array
    guide: Array
    links: Array


@dataclass(frozen=True, eq=False)
class Tiler:
    """Everything that is needed to label any box. Boxes are in the pixels of the working `level`."""

    pyramid: Pyramid
    level: int
    grid: WorkingGrid
    classifier: Perceptron
    # Projects the channels onto those of the guide image.
    guide_axes: Array
    strokes: Strokes
    usual_step: float
    # The log-odds that a stroke adds where it lies.
    strength: float
    ridge: Ridge | None

    def tile(self, box: Box) -> Tile:
        shape = self.pyramid.shape(self.level)
        outer = _aligned(box.padded(_OVERLAP).within(shape))
        levels = [
            features_in(self.pyramid, self.level + up, Box(*(end >> up for end in outer))) for up in range(LEVELS)
        ]
        log_odds = self.classifier.log_odds_in(levels)
        if self.ridge:
            log_odds += self.ridge.log_odds_in(outer, self.level)
        guide = self._guide(levels[0])
        links = links_of(guide)
        smooth(log_odds, links)
        log_odds += self.classifier.priors[:, None, None]
        add_reach(log_odds, self.pyramid, self.level, outer, self.strokes, self.usual_step, self.strength)
        labels, log_odds = snapped(log_odds, guide)
        own = self.strokes.within(outer)
        labels[own.rows, own.columns] = own.numbers
        core = box.seen_from(outer)
        if self.grid.has_data is not None:
            labels[core.slices][~self.grid.has_data[box.slices]] = -1
        return Tile(core, labels, log_odds, guide, links)

    def _guide(self, planes: Array) -> Array:
        channels = planes[: self.pyramid.channels]
        turned = np.einsum("cg,cyx->gyx", self.guide_axes, channels)
        blurred = np.zeros_like(turned)
        blur(turned.reshape(-1), turned.shape[2], blurred.reshape(-1))
        return as_float32(blurred[:, MARGIN:-MARGIN, MARGIN:-MARGIN])


def _aligned(box: Box) -> Box:
    """Return the box grown to begin on a pixel of the coarsest level, and to have even sides at every level."""
    step = _ALIGNMENT // 2
    top, left = box.top // step * step, box.left // step * step
    height, width = (-(-side // _ALIGNMENT) * _ALIGNMENT for side in (box.bottom - top, box.right - left))
    return Box(top, left, top + height, left + width)


def divide(tiler: Tiler, progress: Progress, viewport: ViewportPreview | None) -> Pieces:
    """Return the pieces of a whole image."""
    grid = tiler.grid
    square = max(_SQUARE, 2 ** round(math.log2(math.prod(grid.shape) / _SQUARES) / 2))
    is_roomy = len(tiler.classifier.priors) * _TILE**2 < _TILE_VALUES
    boxes = Box.tiles(grid.shape, _TILE if is_roomy else _SMALL_TILE)
    viewport = viewport if len(boxes) > _QUICK_TILES else None
    piece_of, certainty = np.empty(grid.shape, np.int32), np.empty(grid.shape, np.uint8)
    tiles: dict[Box, TilePieces] = {}

    def label(box: Box) -> None:
        progress("Labelling", len(tiles) / len(boxes))
        tile = tiler.tile(box)
        tiles[box] = pieces_of(box, tile.core, tile.labels, tile.log_odds, tile.guide, tile.links, square, piece_of)
        certainty[box.slices] = certainty_of(tile.log_odds)[tile.core.slices]
        if viewport:
            _show(viewport, grid, box, tile)

    order = _viewport_first(boxes, viewport, tiler) if viewport else boxes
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


def _viewport_first(boxes: list[Box], viewport: ViewportPreview, tiler: Tiler) -> list[Box]:
    """Show the middle of the viewport, and return the boxes in order of their distance from it."""
    grid = tiler.grid
    centre = np.array(viewport.centre) / grid.block
    ahead = Box.round(centre, np.minimum(np.array(viewport.sides) / grid.block, _VIEWPORT) + 2, grid.shape)
    halves = [half for half in ahead.halves() if min(half.shape) > 0]
    for half, tile in zip(halves, together([partial(tiler.tile, half) for half in halves])):
        _show(viewport, grid, half, tile)
    viewport.flush()
    return sorted(boxes, key=lambda box: np.abs(box.corner + np.divide(box.shape, 2) - centre).max())


def _show(viewport: ViewportPreview, grid: WorkingGrid, box: Box, tile: Tile) -> None:
    numbers = tile.labels[tile.core.slices]
    pixels = Box(*(end * grid.block for end in box)).within(grid.image_shape)
    if grid.block > 1:
        numbers = numbers.repeat(grid.block, 0).repeat(grid.block, 1)[: pixels.shape[0], : pixels.shape[1]]
    viewport.show(pixels.slices, numbers)
