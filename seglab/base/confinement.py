"""Keeps each class to the things that its strokes lie on."""

import numpy as np

from seglab.core.arrays import Array
from seglab.graphs.components import components
from seglab.graphs.graph import Graph

# A class with this share of the extent is scenery too, such as sky that shows between branches.
_SCENERY = 0.1
# A part is a thing of its own if this share of its outline is on the surrounding class.
_ENCLOSED = 0.9
# The log-odds by which that then leads there.
_LEAD = 4.0


def confine(log_odds: Array, rag: Graph, seeds: Array, extent: Array) -> None:
    """Give, in place, each enclosed and unpainted part to the surrounding class: the one with the most `extent`."""
    labels = np.where(seeds >= 0, seeds, log_odds.argmax(axis=1))
    extents = np.bincount(labels, extent)
    surrounding = extents.argmax()
    alike, parts, count = _parts(rag, labels)
    heads, tails, lengths = rag.heads[~alike], rag.tails[~alike], np.tile(rag.weights[~alike], 2)
    own, beside = parts[np.append(heads, tails)], labels[np.append(tails, heads)]
    is_enclosed = np.bincount(own, lengths * (beside == surrounding), count) > _ENCLOSED * np.bincount(
        own, lengths, count
    )
    is_unpainted = np.bincount(parts, seeds >= 0, count) == 0
    is_stray = (is_enclosed & is_unpainted)[parts] & (extents < _SCENERY * extents.sum())[labels]
    log_odds[is_stray, surrounding] = log_odds[is_stray].max(axis=1) + _LEAD


def keep_to_strokes(log_odds: Array, rag: Graph, seeds: Array, node_sizes: Array) -> None:
    """Give, in place, every unpainted part to the class whose painted parts are largest."""
    labels = np.where(seeds >= 0, seeds, log_odds.argmax(axis=1))
    _, parts, count = _parts(rag, labels)
    is_painted = (np.bincount(parts, seeds >= 0, count) > 0)[parts]
    surrounding = np.bincount(labels, node_sizes * is_painted).argmax()
    is_stray = ~is_painted & (labels != surrounding)
    log_odds[is_stray, surrounding] = log_odds[is_stray].max(axis=1) + _LEAD


def _parts(rag: Graph, labels: Array) -> tuple[Array, Array, int]:
    """Return which edges are within a class, each node's connected part, and their count."""
    alike = labels[rag.heads] == labels[rag.tails]
    return alike, *components(rag.size, rag.heads[alike], rag.tails[alike])
