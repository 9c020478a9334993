"""Keeps each class to the things that its strokes lie on."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array
from seglab.graphs.components import components
from seglab.graphs.graph import Graph


@dataclass(frozen=True)
class _Weights:
    # A class with this share of the extent is scenery too, such as sky that shows between branches.
    scenery: float = 0.1
    # A part is a thing of its own if this share of its outline is on the surrounding class.
    enclosed: float = 0.9
    # The log-odds by which that then leads there.
    lead: float = 4.0


_WEIGHTS = _Weights()


def confine(evidence: Array, contacts: Graph, seeds: Array, extent: Array) -> None:
    """In place. The class with most `extent` surrounds the others, and takes their unpainted things."""
    labels = np.where(seeds >= 0, seeds, evidence.argmax(axis=1))
    extents = np.bincount(labels, extent)
    surrounding = extents.argmax()
    alike, parts, count = _parts(contacts, labels)
    heads, tails, lengths = contacts.heads[~alike], contacts.tails[~alike], np.tile(contacts.weights[~alike], 2)
    own, beside = parts[np.append(heads, tails)], labels[np.append(tails, heads)]
    is_enclosed = np.bincount(own, lengths * (beside == surrounding), count) > _WEIGHTS.enclosed * np.bincount(
        own, lengths, count
    )
    is_unpainted = np.bincount(parts, seeds >= 0, count) == 0
    is_stray = (is_enclosed & is_unpainted)[parts] & (extents < _WEIGHTS.scenery * extents.sum())[labels]
    evidence[is_stray, surrounding] = evidence[is_stray].max(axis=1) + _WEIGHTS.lead


def keep_to_strokes(evidence: Array, contacts: Graph, seeds: Array, mass: Array) -> None:
    """In place, for evidence that ignores distance. The class whose painted parts are largest takes all the others."""
    labels = np.where(seeds >= 0, seeds, evidence.argmax(axis=1))
    _, parts, count = _parts(contacts, labels)
    is_painted = (np.bincount(parts, seeds >= 0, count) > 0)[parts]
    surrounding = np.bincount(labels, mass * is_painted).argmax()
    is_stray = ~is_painted & (labels != surrounding)
    evidence[is_stray, surrounding] = evidence[is_stray].max(axis=1) + _WEIGHTS.lead


def _parts(contacts: Graph, labels: Array) -> tuple[Array, Array, int]:
    """Which contacts are within a class, each cell's connected part, and their count."""
    alike = labels[contacts.heads] == labels[contacts.tails]
    return alike, *components(contacts.size, contacts.heads[alike], contacts.tails[alike])
