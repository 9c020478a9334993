"""The sites and cells of an image that is labelled by appearance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.graphs.components import components
from seglab.graphs.graph import Graph
from seglab.model.partition import Cells
from seglab.raster.blocks import Bands, Blocks, Box, block_sums
from seglab.raster.classifier.pyramid import Pyramid


@dataclass(frozen=True)
class _Weights:
    # What a pixel's unit of log-odds costs, where a pixel's length of boundary through even colour costs about 2.
    cost: float = 0.13
    # The squared difference between colours that counts as small, when blocks are taken to pixels.
    scatter: float = 0.05
    # A part that is thinner than this share of what is typical of its class loses log-odds, at this rate up to a limit.
    thinnest: float = 0.7
    thinness: float = 4.0
    most_thinness: float = 6.0


_WEIGHTS = _Weights()


class WorkingGrid(Blocks):
    """The pixels of one level of a pyramid."""

    def __init__(self, pyramid: Pyramid, bands: Bands, shape: tuple[int, ...], valid: Array | None, level: int) -> None:
        super().__init__(shape, valid, 2**level)
        self._pyramid = pyramid
        self._bands = bands
        self.sharp = pyramid.channels
        self.has_data = None if valid is None else valid.reshape(shape)
        # Only blocks need features, to be sharpened by.
        self.features = np.empty((0, self.sharp), np.float32)
        if level:
            planes = pyramid.window(level, Box(0, 0, *self.shape))[: self.sharp]
            self.features = as_float32(planes.reshape(self.sharp, -1).T)
            self.has_data = None if self.has_data is None else block_sums(self.has_data, self.block) > 0

    def channels(self, pixels: Array) -> Array:
        rows = self._bands(np.divmod(pixels, self.image_shape[1]))
        return as_float32(self._pyramid.exposure.planes(rows[None])[:, 0].T)


@dataclass(frozen=True, eq=False)
class PieceCells(Cells):
    """Their features are their mean colours, and they have no positions."""

    sites: WorkingGrid
    # The side of the squares that cut them.
    square: int
    # For each site, the probability of its likeliest class, of 255.
    sureness: Array

    needs_refining = False

    @cached_property
    def graph(self) -> Graph:
        return self.contacts.reweighted(self.contacts.weights / self.square)

    @cached_property
    def scatter(self) -> float:
        return _WEIGHTS.scatter * self.sites.sharp

    @property
    def colours(self) -> Array:
        return self.features

    @property
    def cost_scale(self) -> Array:
        return np.asarray(self.mass * np.float32(_WEIGHTS.cost / self.square))

    def confidence_at_sites(self, of_cells: Array) -> Array:
        confidence = self.at_sites(of_cells)
        return np.asarray(np.minimum(confidence, self.sureness * np.float32(1 / 255), out=confidence))


def doubt_specks(cells: PieceCells, evidence: Array) -> None:
    """In place. One smoothness cannot serve both roads and roofs, so each class is held to its own thickness."""
    labels, contacts = evidence.argmax(axis=1), cells.contacts
    alike = labels[contacts.heads] == labels[contacts.tails]
    parts, count = components(cells.count, contacts.heads[alike], contacts.tails[alike])
    areas = np.bincount(parts, cells.mass, count)
    outlines = sum(
        np.bincount(parts[ends], contacts.weights * ~alike, count) for ends in (contacts.heads, contacts.tails)
    )
    thickness = np.log(areas / (outlines + 4))[parts]
    typical = np.bincount(labels, cells.mass * thickness) / np.maximum(np.bincount(labels, cells.mass), 1)
    shortfall = typical[labels] + np.log(_WEIGHTS.thinnest) - thickness
    evidence[np.arange(cells.count), labels] -= np.clip(_WEIGHTS.thinness * shortfall, 0, _WEIGHTS.most_thinness)
