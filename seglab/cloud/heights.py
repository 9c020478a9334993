"""The features that depend on where the ground is."""

from typing import NamedTuple

import numpy as np

from seglab.core.arrays import Array, as_float32

# The height scale is this percentile of the columns' tops, but at least this many point spacings.
_SCALE_PERCENTILE = 95
_LEAST_SCALE = 8
# Grass and crops lie within the ground's tolerance. They begin at the greater of these, in spacings and height scales.
_SKIN_SPACINGS = 0.25
_SKIN_SCALE = 0.004
# A point may lie this many times farther below the ground than above it, and still be on it.
_DEPTH_TOLERANCE = 8
# The share of the height scale at which each feature reaches a half.
_HALF_AT = {"low height": 0.025, "height": 0.3, "top": 0.3, "clearance": 0.1, "cover": 0.1}


class Heights(NamedTuple):
    """The heights above the ground of some points, and of the columns that they are in."""

    own: Array
    # The height up to which they count as ground.
    tolerance: Array
    # The lowest and the highest point in their columns, and the highest in the columns around.
    bottom: Array
    top: Array
    top_around: Array

    def lowered(self, by: Array) -> Heights:
        return Heights(self.own - by, self.tolerance, self.bottom - by, self.top - by, self.top_around - by)

    def features(self, spacing: float, height_scale: float) -> dict[str, Array]:
        """Return each height feature by name, from 0 to 1."""
        heights = {
            "low height": self.own,
            "height": self.own,
            "top": self.top_around,
            "clearance": self.bottom,
            "cover": self.top - self.own,
        }
        graded = {
            name: as_float32(1 - 1 / (1 + np.maximum(values, 0) / np.float32(_HALF_AT[name] * height_scale)))
            for name, values in heights.items()
        }
        away = np.maximum(self.own, self.own / np.float32(-_DEPTH_TOLERANCE))
        skin = np.float32(max(_SKIN_SPACINGS * spacing, _SKIN_SCALE * height_scale))
        return {"off ground": _step(away / self.tolerance), "off soil": _step(np.maximum(self.own, 0) / skin), **graded}

    @property
    def is_underground(self) -> Array:
        return np.asarray(self.own < -_DEPTH_TOLERANCE * self.tolerance)


def _step(ratios: Array) -> Array:
    """Return a soft step from 0 to 1, which is a half at a ratio of 1."""
    return as_float32(1 - 1 / (1 + np.square(np.minimum(ratios, np.float32(1e3)))))


def height_from(name: str, feature: Array) -> Array:
    """Return the heights, in height scales, at which a feature has these values."""
    return as_float32(_HALF_AT[name] * feature / np.maximum(1 - feature, 1e-3))


def height_scale_of(column_tops: Array, spacing: float) -> float:
    """Return the height scale: how far the taller objects stand above the ground."""
    return max(float(np.percentile(column_tops, _SCALE_PERCENTILE)), _LEAST_SCALE * spacing)
