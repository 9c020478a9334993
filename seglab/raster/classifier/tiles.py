"""Runs a classifier over an image, tile by tile. Each is worked out with a margin, so that none shows a seam."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.raster.box import Box
from seglab.raster.classifier.filters import MARGIN, blur, features_in
from seglab.raster.classifier.network import Ridge
from seglab.raster.classifier.perceptron import Perceptron
from seglab.raster.classifier.pieces import TilePieces, pieces_of
from seglab.raster.classifier.pyramid import Pyramid
from seglab.raster.classifier.reach import Strokes, add_reach
from seglab.raster.classifier.smoothing import certainty_of, links_of, smooth
from seglab.raster.classifier.snapping import snapped

LEVELS = 4
# Tiles and their margins begin and end on pixels of the coarsest level, and of the one beyond.
_ALIGNMENT = 2**LEVELS
_OVERLAP = 16


@dataclass(frozen=True, eq=False)
class Tile:
    # Where the box that was asked for lies in these planes.
    core: Box
    labels: Array
    log_odds: Array
    guide: Array
    links: Array

    def certainty(self) -> Array:
        """The probability of each pixel's likeliest class, of 255."""
        return certainty_of(self.log_odds)[self.core.slices]

    def pieces(self, box: Box, square: int, piece_of: Array) -> TilePieces:
        return pieces_of(box, self.core, self.labels, self.log_odds, self.guide, self.links, square, piece_of)


@dataclass(frozen=True, eq=False)
class Tiler:
    """Boxes are in the pixels of the working `level`."""

    pyramid: Pyramid
    level: int
    classifier: Perceptron
    # Takes the channels to the few by which edges are found.
    guide_axes: Array
    strokes: Strokes
    usual_step: float
    # The log-odds that a stroke adds where it lies.
    strength: float
    has_data: Array | None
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
        if self.has_data is not None:
            labels[core.slices][~self.has_data[box.slices]] = -1
        return Tile(core, labels, log_odds, guide, links)

    def _guide(self, planes: Array) -> Array:
        channels = planes[: self.pyramid.channels]
        turned = np.einsum("cg,cyx->gyx", self.guide_axes, channels)
        blurred = np.zeros_like(turned)
        blur(turned.reshape(-1), turned.shape[2], blurred.reshape(-1))
        return as_float32(blurred[:, MARGIN:-MARGIN, MARGIN:-MARGIN])


def _aligned(box: Box) -> Box:
    """The corner lies on the coarsest level's pixels, and each level has an even number of them."""
    step = _ALIGNMENT // 2
    top, left = box.top // step * step, box.left // step * step
    height, width = (-(-side // _ALIGNMENT) * _ALIGNMENT for side in (box.bottom - top, box.right - left))
    return Box(top, left, top + height, left + width)
