"""A window of an image. All have about as many superpixels, so a window's cost does not depend on its size."""

from functools import cached_property
from typing import Any

import numpy as np

from seglab.base.partition import Partition
from seglab.core.arrays import Array, as_float32, distinct, relative
from seglab.core.jit import kernel
from seglab.core.progress import Progress, silent
from seglab.graphs.clusters import squared_distances
from seglab.graphs.contraction import agglomerate, contracted, group_means
from seglab.graphs.graph import Graph
from seglab.graphs.weights import GraphOptions, edge_squares
from seglab.raster.box import Box
from seglab.raster.colour import ColourSpace
from seglab.raster.features import PixelGrid
from seglab.scenes.image import Bands

_PATCH = 5
# What a superpixel's width counts for in grouping, as a share of the spread of the colours.
_COMPACTNESS = 0.2
# Added to each variance of the colour differences before whitening, as a share of their sum.
_WHITENING_FLOOR = 0.04
# How much texture counts beside colour, in similarities and across an edge.
_TEXTURE = 0.5
_EDGE_TEXTURE = 0.3
# The squared bandwidth of the similarity kernel.
_BANDWIDTH = 0.12
# How fast an edge's weight falls with its contrast, and the weight that it always keeps.
_CONTRAST = 5.0
_WEAKEST = 0.003


class _SampledGrid(PixelGrid):
    """A grid that reads only four pixels of each block."""

    def _block_colours(self, progress: Progress) -> tuple[Array, Array]:
        offsets = sorted({self.block // 4, 3 * self.block // 4})
        rows, columns = (
            [np.minimum(np.arange(0, side, self.block) + offset, side - 1) for offset in offsets]
            for side in self.image_shape
        )
        samples = [self.bands(np.ix_(some, others)) for some in rows for others in columns]
        means = np.mean(samples, axis=0, dtype=np.result_type(samples[0], np.float32))
        colours = self._converted(means.reshape(-1, means.shape[2]))
        return colours.reshape(*self.shape, -1), np.ones(len(colours), bool)


class Window:
    """The superpixels of one box of an image. Places are (row, column) in the whole image."""

    def __init__(
        self, bands: Bands, shape: tuple[int, ...], space: ColourSpace, box: Box, *, sites: int, superpixels: int
    ) -> None:
        def own_bands(where: Any) -> Array:
            values = bands((where[0] + box.top, where[1] + box.left))
            return np.nan_to_num(values, posinf=0, neginf=0) if values.dtype.kind == "f" else values

        self.box = box
        self.image_shape = shape
        self.grid = grid = _SampledGrid(own_bands, box.shape, None, _PATCH, silent, most_sites=sites, space=space)
        self.links = grid.graph()
        colour = grid.features[:, grid.columns.colour]
        positions = grid.positions(np.arange(len(colour)))
        superpixels = min(superpixels, 1 + len(colour) // 4)
        scale = _COMPACTNESS * _spread(colour[::7]) / np.sqrt(len(colour) / superpixels)
        node_of, rag = agglomerate(self.links, np.hstack([colour, positions * np.float32(scale)]), superpixels)
        features, node_sizes = group_means(grid.features, node_of, rag.size)
        positions, _ = group_means(positions, node_of, rag.size)
        self.partition = Partition(grid, node_of, node_sizes, features, positions, rag, GraphOptions())
        self.rag = rag
        self.places = (positions + 0.5) * grid.block + box.corner
        self.shares = as_float32(node_sizes / node_sizes.sum())

    def nodes_at(self, places: Array) -> Array:
        """Return the superpixel at each of the places that lie in the window."""
        return np.asarray(self.partition.node_of[self.sites_at(places)])

    def sites_at(self, places: Array) -> Array:
        return self._sites_of(places[self.box.holds(places)])

    def _sites_of(self, places: Array) -> Array:
        rows, columns = ((places - self.box.corner) / self.grid.block).astype(int).T
        return np.asarray(rows * self.grid.shape[1] + columns)

    def values_at(self, values: Array, places: Array) -> Array:
        """Return the value of the superpixel at each place, or 0 outside the window."""
        found = np.zeros(len(places), values.dtype)
        held = self.box.holds(places)
        found[held] = values[self.partition.node_of[self._sites_of(places[held])]]
        return found

    def site_within(self, superpixel: int) -> Array:
        """Return the place of a superpixel's most central site."""
        positions = self.grid.positions(np.flatnonzero(self.partition.node_of == superpixel))
        nearest = positions[np.square(positions - self.partition.positions[superpixel]).sum(axis=1).argmin()]
        return np.asarray(nearest * self.grid.block + self.box.corner + 0.5)

    def blurred(self, values: Array, width: float) -> Array:
        """Return a value for each superpixel, blurred by a Gaussian of some width in pixels."""
        positions = self.partition.positions
        weights = np.exp(-squared_distances(positions, positions) * (self.grid.block / width) ** 2)
        return np.asarray(weights @ (values * self.shares) / (weights @ self.shares))

    @cached_property
    def rims(self) -> tuple[Array, Array]:
        """The superpixels along the sides that are inside the image, and those along all four sides."""
        node_of = self.partition.node_of.reshape(self.grid.shape)
        sides = node_of[0], node_of[:, 0], node_of[-1], node_of[:, -1]
        cuts = [side for side, at, end in zip(sides, self.box, (0, 0, *self.image_shape)) if at != end]
        return distinct(np.concatenate([node_of[0, :0], *cuts])), distinct(np.concatenate(sides))

    @cached_property
    def _whitening(self) -> Array:
        """The matrix that whitens colour differences between neighbours, and so plays down shading."""
        colour = self.partition.features[:, self.grid.columns.colour]
        steps = (colour[self.rag.heads] - colour[self.rag.tails]).astype(np.float64)
        variances, axes = np.linalg.eigh(steps.T @ steps)
        whitening = axes / np.sqrt(np.maximum(variances, 0) + _WHITENING_FLOOR * variances.sum() + 1e-12)
        whitening /= np.abs(whitening).max()
        return as_float32(whitening / _spread(colour @ whitening))

    @cached_property
    def descriptors(self) -> Array:
        return self.described(self.partition.features)

    def sharpened(self, descriptors: Array) -> Array:
        """Return descriptors for measuring contrast across an edge. Texture counts less, as it blurs over one."""
        sharpened = descriptors.copy()
        sharpened[:, self.grid.sharp :] *= _EDGE_TEXTURE
        return sharpened

    def described(self, features: Array) -> Array:
        """Return rows of features as descriptors: whitened colour, and texture."""
        columns = self.grid.columns
        return as_float32(
            np.hstack([features[:, columns.colour] @ self._whitening, _TEXTURE * features[:, columns.texture]])
        )

    @cached_property
    def similarities(self) -> Array:
        """The similarity of every two superpixels, by a heavy-tailed kernel."""
        similarities = np.zeros((self.partition.count,) * 2, np.float32)
        _compare(as_float32(self.descriptors.T / _BANDWIDTH**0.5), similarities)
        return similarities

    @cached_property
    def contrasts(self) -> Array:
        """The squared difference between touching superpixels; 1 on average."""
        return relative(edge_squares(self.rag, self.sharpened(self.descriptors)))

    @cached_property
    def site_steps(self) -> Graph:
        """The links between sites, weighted by the step in colour."""
        colour = self.grid.features[:, self.grid.columns.colour] @ self._whitening
        return self.links.reweighted(np.sqrt(edge_squares(self.links, colour)))

    @cached_property
    def steps(self) -> Array:
        """The mean colour step between the sites along each edge. Smooth shading adds little to it."""
        return relative(self._on_edges(contracted(self.site_steps, self.partition.node_of, self.partition.count)))

    @cached_property
    def jumps(self) -> Array:
        """The log of the difference between touching superpixels, on a scale that all windows share."""
        colour = self.partition.features[:, self.grid.columns.colour]
        return np.asarray(np.log1p(np.sqrt(edge_squares(self.rag, colour))))

    @cached_property
    def graph(self) -> Graph:
        weights = np.exp(-_CONTRAST * (np.sqrt(self.contrasts) * self.steps) ** 0.75)
        return self.rag.reweighted((weights + _WEAKEST) * relative(self.rag.weights))

    @cached_property
    def lengths(self) -> dict[str, Graph]:
        """The region adjacency graph, with each kind of edge length that paths are measured in."""
        return {
            "contrast": self.rag.reweighted(self.contrasts**1.2 + 0.003),
            "barrier": self.rag.reweighted(np.sqrt(self.contrasts) * self.steps + 0.02),
        }

    def _on_edges(self, sums: Graph) -> Array:
        """Return the mean along each edge, from sums on a graph of the same edges in another order."""
        own, other = (np.argsort(one.heads * np.int64(one.size) + one.tails) for one in (self.rag, sums))
        means = np.empty(len(own), np.float32)
        means[own] = sums.weights[other] / self.rag.weights[own]
        return means


def _spread(values: Array) -> float:
    return float(np.sqrt(values.var(axis=0).sum())) + 1e-3


@kernel
def _compare(columns: Array, similarities: Array) -> None:
    for superpixel in range(len(similarities)):
        row = similarities[superpixel]
        for column in range(len(columns)):
            values = columns[column]
            own = values[superpixel]
            for other in range(len(row)):
                difference = values[other] - own
                row[other] += difference * difference
        for other in range(len(row)):
            base = np.float32(1) + row[other]
            row[other] = np.float32(1) / (base * base * base)
