"""Lets strokes correct a labelling that came from elsewhere: a preset, a lesson or a file."""

from dataclasses import dataclass

import numpy as np
import scipy

from seglab.core.arrays import Array, as_float32
from seglab.graphs.geodesic import class_distances
from seglab.graphs.weights import edge_squares
from seglab.model.seeding import PlacedSeeds
from seglab.scenes.scene import Scene


@dataclass(frozen=True)
class _Weights:
    # A stroke overrules the proposal out to this path length, and fades over the same again.
    reach: float = 1.0
    # The log-odds that it adds within that reach.
    strength: float = 12.0
    # The length of a step across one of the proposal's boundaries.
    across_proposal: float = 2.0
    # The length of each step, in cell widths, where cells have no positions.
    stride_without_positions: float = 25.0
    # The share of a stroke that may stray before it counts as meant.
    slip: float = 0.2


_WEIGHTS = _Weights()


def stroke_influence(scene: Scene, placed: PlacedSeeds, proposal: Array) -> Array:
    """Log-odds for the class of the nearest stroke, within the surface or object that it lies on.

    Paths are short across like cells, and long across edges, and end at the proposal's own boundaries.
    So one dab turns a whole roof, and the house next door stays as it was.
    """
    cells = placed.cells
    contacts = cells.contacts
    strides: Array | float = _WEIGHTS.stride_without_positions
    if cells.positions.size:
        strides = np.sqrt(edge_squares(contacts, cells.positions) / cells.mass.mean())
    lengths = scene.segmenter.contrast_lengths(cells) + scene.segmenter.path_costs.distance * strides
    crossing = proposal[contacts.heads] != proposal[contacts.tails]
    lengths += np.where(crossing, _WEIGHTS.across_proposal, 0.0)
    seeds = _intended_seeds(placed, proposal)
    distances = class_distances(contacts.reweighted(lengths), seeds, placed.classes, 2 * _WEIGHTS.reach)
    nearest = distances <= distances.min(axis=1, keepdims=True)
    falloff = np.square(np.minimum(2 - distances / _WEIGHTS.reach, 1))
    return as_float32(np.where(nearest, _WEIGHTS.strength * falloff, 0))


def _intended_seeds(placed: PlacedSeeds, proposal: Array) -> Array:
    """The seeds, less those where a stroke that mostly agrees with the proposal has strayed over its boundary.

    Those keep their own cells, but a slip of the brush must not turn the tree beside the path.
    """
    cells = placed.cells
    seeds = placed.seeds
    painted = np.flatnonzero(seeds >= 0)
    links = cells.contacts.without(seeds < 0)
    alike = seeds[links.heads] == seeds[links.tails]
    matrix = scipy.sparse.coo_array(
        (np.ones(alike.sum()), (links.heads[alike], links.tails[alike])), shape=(cells.count,) * 2
    )
    _, components = scipy.sparse.csgraph.connected_components(matrix, directed=False)
    stroke = components[painted]
    paint = np.bincount(cells.cell_of[placed.sites], minlength=cells.count)[painted]
    # The share of each stroke's paint that lies on the same proposed class as this cell.
    _, groups = np.unique(stroke.astype(np.int64) * placed.classes + proposal[painted], return_inverse=True)
    share = np.bincount(groups, paint)[groups] / np.bincount(stroke, paint)[stroke]
    intended = seeds.copy()
    intended[painted[(share < _WEIGHTS.slip) & (proposal[painted] != seeds[painted])]] = -1
    return intended
