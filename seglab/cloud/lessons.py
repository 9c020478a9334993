"""What the superpoints of one cloud say about those of another."""

import numpy as np
from pykdtree.kdtree import KDTree

from seglab.base.kind import Teacher
from seglab.base.lesson import Features
from seglab.cloud import PROFILE
from seglab.cloud.features import FEATURE_WEIGHTS
from seglab.cloud.superpoints import Superpoints
from seglab.cloud.terms import by_density, by_distance, by_trees
from seglab.core.arrays import Array, as_float32, thinned

# A place is given from a round anchor, which float32 holds exactly even at survey coordinates.
_ANCHOR, _OFFSET = ["anchor x", "anchor y", "anchor z"], ["x", "y", "z"]
_ANCHOR_STEP = 1024
_DENSITY_EXAMPLES = 160
# Two scans are of one place if most classes' examples lie within so many spacings of a superpoint's centre.
_SAME_PLACE = 5.0
# Then the distance to a class's examples counts, from so many spacings on.
_NEAR = 10.0
_EXAMPLES = 200


def _portable_features(superpoints: Superpoints) -> Features:
    sites = superpoints.sites
    anchor = np.round(sites.origin / _ANCHOR_STEP) * _ANCHOR_STEP
    offsets = superpoints.positions * sites.scale.spacing + (sites.origin - anchor)
    anchors = np.tile(anchor, (superpoints.count, 1))
    values = np.hstack([superpoints.features, as_float32(offsets), as_float32(anchors)])
    return Features((*sites.names, *_OFFSET, *_ANCHOR), values)


def _log_odds(superpoints: Superpoints, features: Features, examples: list[Features]) -> Array:
    """Return log-odds by the examples alone. Nothing is learned from this cloud, or a file's tiles would disagree."""
    # The broadest features tell of a scene's layout more than of its classes.
    names = [name for name in features.names if name in FEATURE_WEIGHTS and not name.startswith("broad")]
    rows = [taught.columns(names) for taught in examples]
    own, weights = features.columns(names), PROFILE["lesson"]
    return as_float32(
        weights["density"] * by_density(own, rows, most=_DENSITY_EXAMPLES)
        + weights["trees"] * by_trees(own, rows)
        + weights["distance"] * _where_they_were(superpoints, examples)
    )


def _where_they_were(superpoints: Superpoints, examples: list[Features]) -> Array | float:
    """Return log-odds for each class being where it was, if this is another scan or frame of the same place."""
    sites = superpoints.sites
    places = [
        as_float32((taught.columns(_ANCHOR) - sites.origin + taught.columns(_OFFSET)) / sites.scale.spacing)
        for taught in examples
    ]
    tree = KDTree(superpoints.positions)
    gaps = [np.median(tree.query(thinned(rows, _EXAMPLES))[0]) for rows in places]
    if np.percentile(gaps, 75) > _SAME_PLACE:
        return 0.0
    return by_distance(superpoints, places, _NEAR)


CLOUD_TEACHER = Teacher(
    _portable_features, _log_odds, {"intensity": "intensity", "passed through": "return counts", "red": "colour"}
)
