"""What the cells of one cloud say about those of another."""

from dataclasses import dataclass

import numpy as np
from pykdtree.kdtree import KDTree

from seglab.cloud.features import FEATURE_WEIGHTS
from seglab.cloud.superpoints import CloudCells
from seglab.cloud.terms import Judges, likeness, nearness
from seglab.core.arrays import Array, as_float32, thinned
from seglab.model.kind import Features

# A place is given from a round anchor, which float32 holds exactly even at survey coordinates.
_ANCHOR, _OFFSET = ["anchor x", "anchor y", "anchor z"], ["x", "y", "z"]
_ANCHOR_STEP = 1024


@dataclass(frozen=True)
class _Weights:
    # Trees seize on small differences that the next survey does not have, so they count less than within one scan.
    judges: Judges = Judges(density=1.6, trees=0.6, bandwidth=0.035, density_examples=160)  # noqa: RUF009  # It is frozen.
    # Multiplies all of it, against the cost of boundaries.
    gain: float = 2.0

    # Two scans are of one place if most classes' examples lie within so many spacings of a cell's centre.
    same_place: float = 5.0
    # Then a class loses so many log-odds for each factor of e in the distance to its examples, beyond so many spacings.
    place: float = 1.0
    near: float = 10.0
    examples: int = 200


_WEIGHTS = _Weights()


def portable_features(cells: CloudCells) -> Features:
    sites = cells.sites
    anchor = np.round(sites.origin / _ANCHOR_STEP) * _ANCHOR_STEP
    offsets = cells.positions * sites.scale.spacing + (sites.origin - anchor)
    anchors = np.tile(anchor, (cells.count, 1))
    values = np.hstack([cells.features, as_float32(offsets), as_float32(anchors)])
    return Features((*sites.names, *_OFFSET, *_ANCHOR), values)


def taught_evidence(cells: CloudCells, features: Features, examples: list[Features]) -> Array:
    """Nothing is learned from this cloud itself, or the tiles of one file would disagree."""
    # The broadest features tell of a scene's layout more than of its classes.
    names = [name for name in features.names if name in FEATURE_WEIGHTS and not name.startswith("broad")]
    rows = [taught.columns(names) for taught in examples]
    alike = likeness(features.columns(names), rows, rows, _WEIGHTS.judges)
    return as_float32(_WEIGHTS.gain * (alike + _where_they_were(cells, examples)))


def _where_they_were(cells: CloudCells, examples: list[Features]) -> Array | float:
    """In the next frame of a sequence, or another scan of the same place, a class is where it was."""
    sites = cells.sites
    places = [
        as_float32((taught.columns(_ANCHOR) - sites.origin + taught.columns(_OFFSET)) / sites.scale.spacing)
        for taught in examples
    ]
    tree = KDTree(cells.positions)
    gaps = [np.median(tree.query(thinned(rows, _WEIGHTS.examples))[0]) for rows in places]
    if np.percentile(gaps, 75) > _WEIGHTS.same_place:
        return 0.0
    return nearness(cells, places, _WEIGHTS.place, _WEIGHTS.near)
