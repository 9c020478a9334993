"""Lets strokes correct a labelling that came from elsewhere: a preset, a lesson or a file."""

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.graphs.geodesic import class_distances
from seglab.graphs.weights import edge_squares
from seglab.scenes.cells import Cells

# A stroke overrules the proposal out to this path length, and fades over the same again.
_REACH = 1.0
_STRENGTH = 12.0
_STRIDE = 0.008
_ACROSS_PROPOSAL = 0.6


def stroke_influence(cells: Cells, seeds: Array, proposal: Array, classes: int) -> Array:
    """Log-odds for the class of the nearest stroke, within the surface or object that it lies on.

    Paths are short across like cells, and long across edges and the proposal's own boundaries.
    So one dab turns a whole roof, and the house next door stays as it was.
    """
    contacts = cells.contacts
    squares = edge_squares(contacts, cells.looks)
    lengths = 0.25 * squares / (squares.sum() / max(len(squares), 1) + 1e-12)
    if cells.positions.shape[1]:
        lengths += _STRIDE * np.sqrt(edge_squares(contacts, cells.positions) / cells.mass.mean())
    else:
        lengths += 0.3
    lengths += _ACROSS_PROPOSAL * (proposal[contacts.heads] != proposal[contacts.tails])
    distances = class_distances(contacts.reweighted(lengths), seeds, classes, 2 * _REACH)
    nearest = distances <= distances.min(axis=1, keepdims=True)
    return as_float32(_STRENGTH * nearest * np.square(np.minimum(2 - distances / _REACH, 1)))
