"""An image's cells, and their graph of spatial and feature-space neighbours."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from seglab.core.arrays import Array, as_float32, as_int32
from seglab.core.progress import Progress
from seglab.core.threads import together
from seglab.graphs.contraction import agglomerate, contracted, group_means
from seglab.graphs.graph import Graph
from seglab.graphs.weights import GraphOptions, edge_squares, full_graph, neighbour_graph, similarities
from seglab.model.partition import Cells
from seglab.raster.features import FeatureColumns, PixelGrid
from seglab.raster.quads import quads

# About how many cells an image is grouped into.
CELLS = 4000


@dataclass(frozen=True)
class _Weights:
    # In grouping: what a cell's width counts for, as a share of the spread of the colours.
    compactness: float = 0.15
    # Where a cell has so many sites, this share of the squares of four is merged first, which saves the dearest round.
    sites_for_quads: int = 12
    quads: float = 0.85
    # That spread is estimated from one site in so many.
    spread_stride: int = 17

    # Added to each variance of the colour differences before whitening, as a share of their sum.
    whitening_floor: float = 0.04
    # How much texture and relief count in the descriptors, beside colour.
    texture: float = 0.4
    relief: float = 0.4
    # Added to the spread of the relief, so that a flat image's noise is not blown up.
    relief_floor: float = 0.1

    # Across a contact, texture and relief count this much again, since they blur over boundaries.
    edge_texture: float = 0.2
    # How fast a contact's weight falls with its contrast, and the weight that it always keeps.
    contrast: float = 10.0
    weakest: float = 0.003

    # What one unit of log-odds costs at a cell of the mean size.
    cost: float = 0.2

    # How many similar cells each is joined to, unless the settings say.
    neighbours: int = 5
    # How fast the weight of such an edge falls with its squared length.
    sharpness: float = 0.9
    # They are sought twice, near by and far off: what the image's diagonal counts for, and the weight of the edges.
    near_position: float = 3.7
    near_edges: float = 0.45
    far_position: float = 1.4
    far_edges: float = 0.03
    # A neighbour may be farther than the nearest by this share, which halves the search.
    slack: float = 0.7
    # The total weight of a fully connected graph, for each cell.
    full_edges: float = 0.2


_WEIGHTS = _Weights()


@dataclass(frozen=True, eq=False)
class ImageCells(Cells):
    sites: PixelGrid
    # Takes features to `descriptors`.
    metric: Array
    # Joins cells that look alike. Pieces split off by a stroke have no such edges.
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
        return np.asarray(_WEIGHTS.cost * np.sqrt(self.mass / self.mass.mean()))

    @property
    def diagonal(self) -> float:
        return float(np.hypot(*self.sites.shape))

    @property
    def side(self) -> float:
        """Of a typical cell."""
        return float(np.sqrt(self.mass.mean()))

    @cached_property
    def contrasts(self) -> Array:
        """The squared difference across each contact; 1 on average."""
        columns = self.sites.columns
        weights = np.full(columns.count, _WEIGHTS.edge_texture, np.float32)
        weights[columns.colour] = 1
        squares = edge_squares(self.contacts, self.descriptors * weights)
        return as_float32(squares / (squares.sum() / max(len(squares), 1) + 1e-12))

    @cached_property
    def graph(self) -> Graph:
        weights = similarities(self.contacts, _WEIGHTS.contrast * self.contrasts, self.options.weights)
        touching = self.contacts.reweighted((weights + _WEIGHTS.weakest) * self.contacts.weights / self.side)
        return touching.joined(self.nonlocal_edges)


def group_pixels(grid: PixelGrid, options: GraphOptions, progress: Progress) -> ImageCells:
    progress("Grouping pixels into cells", 0.5)
    cell_of = np.arange(len(grid.features), dtype=np.int32)
    positions = grid.positions(cell_of)
    if options.cells:
        # Compactness follows the contrast and the cell size, so that neither changes the cells' shapes.
        colour = grid.features[:, grid.columns.colour]
        filled = int(grid.has_data.sum())
        scale = _WEIGHTS.compactness * _spread(colour[:: _WEIGHTS.spread_stride]) / np.sqrt(filled / CELLS)
        quad_of, contacts = quads(grid, _WEIGHTS.quads if filled > _WEIGHTS.sites_for_quads * CELLS else 0)
        means, mass = group_means(colour, quad_of, contacts.size)
        places, _ = group_means(positions, quad_of, contacts.size)
        kept, number = _with_data(quad_of, grid)
        described = np.hstack([means, places * np.float32(scale)])[kept]
        if not kept.all():
            contacts = contracted(contacts, number, len(described))
        cell_of, contacts = agglomerate(contacts, described, CELLS, mass=mass[kept])
        cell_of = np.append(cell_of, np.int32(-1))[number].take(quad_of)
    else:
        kept, cell_of = _with_data(cell_of, grid)
        contacts = grid.graph() if kept.all() else contracted(grid.graph(), cell_of, int(kept.sum()))
    features, mass = group_means(grid.features, cell_of, contacts.size)
    positions, _ = group_means(positions, cell_of, contacts.size)
    progress("Building the graph", 0.8)
    metric = _metric(features, grid.columns, contacts)
    cells = ImageCells(grid, cell_of, mass, features, positions, contacts, options, metric, contacts)
    return dataclasses.replace(cells, nonlocal_edges=_nonlocal_edges(cells))


def _with_data(group_of: Array, grid: PixelGrid) -> tuple[Array, Array]:
    """Marks the groups of sites that have data, and numbers them afresh, with -1 for the others."""
    kept = np.ones(group_of.max() + 1, bool) if grid.has_data.all() else np.bincount(group_of, grid.has_data) > 0
    return kept, as_int32(np.where(kept, np.cumsum(kept) - 1, -1))


def _spread(values: Array) -> float:
    return float(np.sqrt(values.var(axis=0).sum())) + 1e-3


def _metric(features: Array, columns: FeatureColumns, contacts: Graph) -> Array:
    """Whitens the colour differences between touching cells, which plays down shading."""
    colour = features[:, columns.colour]
    steps = (colour[contacts.heads] - colour[contacts.tails]).astype(np.float64)
    variances, axes = np.linalg.eigh(steps.T @ steps)
    spreads = np.sqrt(np.maximum(variances, 0) + _WEIGHTS.whitening_floor * variances.sum() + 1e-12)
    whitening = axes / spreads @ axes.T
    whitening /= np.linalg.norm(whitening, 2)
    relief_spread = _spread(features[:, columns.relief, None])

    metric = np.zeros((columns.count, columns.count), np.float32)
    metric[columns.colour, columns.colour] = whitening / _spread(colour @ whitening)
    np.fill_diagonal(metric[columns.texture, columns.texture], _WEIGHTS.texture)
    metric[columns.relief, columns.relief] = _WEIGHTS.relief / (relief_spread + _WEIGHTS.relief_floor)
    return metric


def _nonlocal_edges(cells: ImageCells) -> Graph:
    options = cells.options
    if options.full:
        colour = cells.descriptors[:, cells.sites.columns.colour]
        return full_graph(colour, total=_WEIGHTS.full_edges * cells.count)

    def search(position: float, weight: float) -> Graph:
        described = np.hstack([cells.descriptors, cells.positions * (position / cells.diagonal)])
        local = options.weights == "zelnik-manor-perona"
        graph = neighbour_graph(
            described, options.neighbours or _WEIGHTS.neighbours, _WEIGHTS.sharpness, local=local, slack=_WEIGHTS.slack
        )
        return graph.reweighted(graph.weights * weight)

    search_near = partial(search, _WEIGHTS.near_position, _WEIGHTS.near_edges)
    search_far = partial(search, _WEIGHTS.far_position, _WEIGHTS.far_edges)
    near, far = together([search_near, search_far])
    return near.joined(far)
