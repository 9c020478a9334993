"""The sites and nodes of an image that the pixel classifier has labelled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seglab.base.partition import Partition
from seglab.core.arrays import Array, as_float32
from seglab.graphs.components import components
from seglab.graphs.graph import Graph
from seglab.raster import PROFILE
from seglab.raster.blocks import Blocks, block_sums
from seglab.raster.box import Box
from seglab.raster.classifier.pyramid import Pyramid
from seglab.raster.upsampling import element_labels
from seglab.scenes.image import Bands

# What a pixel's unit of log-odds costs, where a pixel's length of boundary through even colour costs about 2.
_COST = 0.13
# The squared difference between colours that counts as small, when blocks are taken to pixels.
_SCATTER = 0.05
# A part that is thinner than this share of what is typical of its class loses log-odds, up to a limit.
_THINNEST = 0.7
_MOST_THINNESS = 6.0


class WorkingGrid(Blocks):
    """The pixels of one level of a pyramid."""

    def __init__(self, pyramid: Pyramid, bands: Bands, shape: tuple[int, ...], valid: Array | None, level: int) -> None:
        super().__init__(shape, valid, 2**level)
        self._pyramid = pyramid
        self.bands = bands
        self.sharp = pyramid.channels
        self.has_data = None if valid is None else valid.reshape(shape)
        # Only blocks need features, to be sharpened by.
        self.features = np.empty((0, self.sharp), np.float32)
        if level:
            planes = pyramid.window(level, Box(0, 0, *self.shape))[: self.sharp]
            self.features = as_float32(planes.reshape(self.sharp, -1).T)
            self.has_data = None if self.has_data is None else block_sums(self.has_data, self.steps) > 0

    def channels(self, pixels: Array) -> Array:
        rows = self.bands(np.divmod(pixels, self.image_shape[1]))
        return as_float32(self._pyramid.exposure.planes(rows[None])[:, 0].T)


@dataclass(frozen=True, eq=False)
class Pieces(Partition):
    """Connected pixels of one likeliest class, within one square of a grid. Their features are their mean colours."""

    sites: WorkingGrid
    # The side of the squares that cut them.
    square: int
    # For each site, the probability of its likeliest class, of 255.
    certainty: Array

    # The classifier's mean (pieces, classes) log-odds.
    log_odds: Array
    # From 1, down to 0 for an image that is unlike those that taught.
    familiarity: float = 1.0

    @property
    def is_coarse(self) -> bool:
        return False

    @cached_property
    def graph(self) -> Graph:
        return self.rag.reweighted(self.rag.weights / self.square)

    @cached_property
    def scatter(self) -> float:
        return _SCATTER * self.sites.sharp

    @property
    def cost_scale(self) -> Array:
        return np.asarray(self.node_sizes * np.float32(_COST / self.square))

    def element_features(self, elements: Array) -> Array:
        return self.sites.bands(np.divmod(elements, self.sites.image_shape[1]))

    def element_labels(self, site_labels: Array) -> Array:
        return element_labels(self.sites, site_labels, self.scatter)

    def confidence_at_sites(self, of_nodes: Array) -> Array:
        confidence = self.at_sites(of_nodes)
        return np.asarray(np.minimum(confidence, self.certainty * np.float32(1 / 255), out=confidence))


def penalise_specks(pieces: Pieces) -> None:
    """Lower the log-odds of parts that are thin for their class. One smoothness cannot serve both roads and roofs."""
    log_odds, rag = pieces.log_odds, pieces.rag
    labels = log_odds.argmax(axis=1)
    alike = labels[rag.heads] == labels[rag.tails]
    parts, count = components(pieces.count, rag.heads[alike], rag.tails[alike])
    areas = np.bincount(parts, pieces.node_sizes, count)
    outlines = sum(np.bincount(parts[ends], rag.weights * ~alike, count) for ends in (rag.heads, rag.tails))
    thickness = np.log(areas / (outlines + 4))[parts]
    typical = np.bincount(labels, pieces.node_sizes * thickness) / np.maximum(np.bincount(labels, pieces.node_sizes), 1)
    shortfall = typical[labels] + np.log(_THINNEST) - thickness
    log_odds[np.arange(pieces.count), labels] -= np.clip(
        PROFILE["classifier"]["thinness"] * shortfall, 0, _MOST_THINNESS
    )
