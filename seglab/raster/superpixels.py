"""A raster's superpixels, and their graph of spatial and feature-space neighbours."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from seglab.base.kind import Partitioner
from seglab.base.partition import Partition
from seglab.core.arrays import Array, as_float32, as_int32, relative
from seglab.core.cache import cached
from seglab.core.errors import InputError
from seglab.core.progress import Progress
from seglab.core.threads import together
from seglab.graphs.contraction import agglomerate, contracted, group_means
from seglab.graphs.graph import Graph
from seglab.graphs.weights import GraphOptions, edge_squares, full_graph, neighbour_graph, similarities
from seglab.raster.blocks import coordinates
from seglab.raster.features import MAX_SITES, FeatureColumns, PixelGrid
from seglab.raster.quads import quads
from seglab.raster.upsampling import element_labels
from seglab.scenes.image import Raster

# About how many superpixels an image is grouped into.
SUPERPIXELS = 4000
# In grouping: what a superpixel's width counts for, as a share of the spread of the colours.
_COMPACTNESS = 0.15
# Where superpixels have so many sites, this share of the squares of four is merged first, to save the dearest round.
_SITES_FOR_QUADS = 12
_QUADS = 0.85
# That spread is estimated from one site in so many.
_SPREAD_STRIDE = 17
# Added to each variance of the colour differences before whitening, as a share of their sum.
_WHITENING_FLOOR = 0.04
# How much texture and relief count in the descriptors, beside colour.
_TEXTURE = 0.4
_RELIEF = 0.4
# Added to the spread of the relief, so that a flat image's noise is not blown up.
_RELIEF_FLOOR = 0.1
# Across an edge, texture and relief count this much again, since they blur over boundaries.
_EDGE_TEXTURE = 0.2
# How fast an edge's weight falls with its contrast, and the weight that it always keeps.
_CONTRAST = 10.0
_WEAKEST = 0.003
# What one unit of log-odds costs at a superpixel of the mean size.
_COST = 0.2
# How many similar superpixels each is joined to, unless the settings say.
_NEIGHBOURS = 5
# How fast the weight of such an edge falls with its squared length.
_SHARPNESS = 0.9
# They are sought twice, near by and far off: what the image's diagonal counts for, and the weight of the edges.
_NEAR_POSITION = 3.7
_NEAR_EDGES = 0.45
_FAR_POSITION = 1.4
_FAR_EDGES = 0.03
# A neighbour may be farther than the nearest by this share, which halves the search.
_SLACK = 0.7
# The total weight of a fully connected graph, for each superpixel.
_FULL_EDGES = 0.2


@dataclass(frozen=True, eq=False)
class Superpixels(Partition):
    """Compact groups of pixels of like colour. Their features are the means of their sites'."""

    sites: PixelGrid
    # Takes features to `descriptors`.
    metric: Array
    # Joins superpixels that look alike. Pieces split off by a stroke have no such edges.
    nonlocal_edges: Graph

    @cached_property
    def descriptors(self) -> Array:
        """Colour, texture and relief, scaled so that the colours have unit spread."""
        return self.options.compared(self.features @ self.metric)

    @property
    def colours(self) -> Array:
        return self.features[:, self.sites.columns.colour]

    @property
    def cost_scale(self) -> Array:
        return np.asarray(_COST * (self.node_sizes / self.node_sizes.mean()) ** (1 - 1 / len(self.sites.shape)))

    @property
    def diagonal(self) -> float:
        return float(np.linalg.norm(self.sites.shape * self.sites.spacing))

    @property
    def side(self) -> float:
        return _side(float(self.node_sizes.mean()), self.sites)

    @cached_property
    def border_lengths(self) -> Array:
        """How many sites on the raster's border each superpixel holds."""
        return as_float32(np.bincount(self.sites.on_border(self.node_of) + 1, minlength=self.count + 1)[1:])

    @cached_property
    def contrasts(self) -> Array:
        columns = self.sites.columns
        weights = np.full(columns.count, _EDGE_TEXTURE, np.float32)
        weights[columns.colour] = 1
        return relative(edge_squares(self.rag, self.descriptors * weights))

    @cached_property
    def graph(self) -> Graph:
        weights = similarities(self.rag, _CONTRAST * self.contrasts, self.options.weights)
        touching = self.rag.reweighted(
            (weights + _WEAKEST) * self.rag.weights / self.side ** (len(self.sites.shape) - 1)
        )
        return touching.joined(self.nonlocal_edges)

    def region_features(self, regions: int) -> Array:
        return as_float32(self.options.compared(self.colours))

    def element_features(self, elements: Array) -> Array:
        return self.sites.bands(coordinates(elements, self.sites.image_shape))

    def element_labels(self, site_labels: Array) -> Array:
        return element_labels(self.sites, site_labels, self.scatter)


@cached(keep=3)
def superpixels_of(raster: Raster, options: GraphOptions, progress: Progress) -> Superpixels:
    """Return a raster's superpixels, which are cached. With `cells` off, each pixel is one."""
    if not options.cells and raster.size > MAX_SITES:
        raise InputError(
            f"{raster.name} has {raster.size:,} pixels; a graph without superpixels can have {MAX_SITES:,}"
        )
    grid = PixelGrid(raster.bands, raster.shape, raster.valid, options.patch, progress, spacing=raster.spacing)
    return _group_pixels(grid, options, progress)


SUPERPIXEL_PARTITIONER = Partitioner(
    superpixels_of,
    reads=("cells",),
    graph_reads=("weights", "distance", "neighbours", "patch", "full"),
    sparse_reads=("neighbours",),
)


def _group_pixels(grid: PixelGrid, options: GraphOptions, progress: Progress) -> Superpixels:
    progress("Grouping pixels into superpixels", 0.5)
    node_of = np.arange(len(grid.features), dtype=np.int32)
    positions = grid.positions(node_of)
    if options.cells:
        # Compactness follows the contrast and the superpixel size, so that neither changes the superpixels' shapes.
        colour = grid.features[:, grid.columns.colour]
        filled = int(grid.has_data.sum())
        scale = _COMPACTNESS * _spread(colour[::_SPREAD_STRIDE]) / _side(filled / SUPERPIXELS, grid)
        share = _QUADS if filled > _SITES_FOR_QUADS * SUPERPIXELS else 0
        quad_of, rag = quads(grid, share) if len(grid.shape) == 2 else (node_of, grid.graph())
        means, node_sizes = group_means(colour, quad_of, rag.size)
        places, _ = group_means(positions, quad_of, rag.size)
        kept, number = _with_data(quad_of, grid)
        described = np.hstack([means, places * np.float32(scale)])[kept]
        if not kept.all():
            rag = contracted(rag, number, len(described))
        node_of, rag = agglomerate(rag, described, SUPERPIXELS, node_sizes=node_sizes[kept])
        node_of = np.append(node_of, np.int32(-1))[number].take(quad_of)
    else:
        kept, node_of = _with_data(node_of, grid)
        rag = grid.graph() if kept.all() else contracted(grid.graph(), node_of, int(kept.sum()))
    features, node_sizes = group_means(grid.features, node_of, rag.size)
    positions, _ = group_means(positions, node_of, rag.size)
    progress("Building the graph", 0.8)
    metric = _metric(features, grid.columns, rag)
    superpixels = Superpixels(grid, node_of, node_sizes, features, positions, rag, options, metric, rag)
    return dataclasses.replace(superpixels, nonlocal_edges=_nonlocal_edges(superpixels))


def _with_data(group_of: Array, grid: PixelGrid) -> tuple[Array, Array]:
    """Return a mask of the groups of sites that have data, and new numbers for them, with -1 for the others."""
    kept = np.ones(group_of.max() + 1, bool) if grid.has_data.all() else np.bincount(group_of, grid.has_data) > 0
    return kept, as_int32(np.where(kept, np.cumsum(kept) - 1, -1))


def _side(sites: float, grid: PixelGrid) -> float:
    """Return the side of a square or cube of so many sites."""
    return float((sites * grid.spacing.prod()) ** (1 / len(grid.shape)))


def _spread(values: Array) -> float:
    return float(np.sqrt(values.var(axis=0).sum())) + 1e-3


def _metric(features: Array, columns: FeatureColumns, rag: Graph) -> Array:
    """Return a matrix that whitens the colour differences between touching superpixels, which plays down shading."""
    colour = features[:, columns.colour]
    steps = (colour[rag.heads] - colour[rag.tails]).astype(np.float64)
    variances, axes = np.linalg.eigh(steps.T @ steps)
    spreads = np.sqrt(np.maximum(variances, 0) + _WHITENING_FLOOR * variances.sum() + 1e-12)
    whitening = axes / spreads @ axes.T
    whitening /= np.linalg.norm(whitening, 2)
    relief_spread = _spread(features[:, columns.relief, None])

    metric = np.zeros((columns.count, columns.count), np.float32)
    metric[columns.colour, columns.colour] = whitening / _spread(colour @ whitening)
    np.fill_diagonal(metric[columns.texture, columns.texture], _TEXTURE)
    metric[columns.relief, columns.relief] = _RELIEF / (relief_spread + _RELIEF_FLOOR)
    return metric


def _nonlocal_edges(superpixels: Superpixels) -> Graph:
    options = superpixels.options
    if options.full:
        colour = superpixels.descriptors[:, superpixels.sites.columns.colour]
        return full_graph(colour, total=_FULL_EDGES * superpixels.count)

    def search(position: float, weight: float) -> Graph:
        described = np.hstack([superpixels.descriptors, superpixels.positions * (position / superpixels.diagonal)])
        local = options.weights == "zelnik-manor-perona"
        graph = neighbour_graph(described, options.neighbours or _NEIGHBOURS, _SHARPNESS, local=local, slack=_SLACK)
        return graph.reweighted(graph.weights * weight)

    search_near = partial(search, _NEAR_POSITION, _NEAR_EDGES)
    search_far = partial(search, _FAR_POSITION, _FAR_EDGES)
    near, far = together([search_near, search_far])
    return near.joined(far)
