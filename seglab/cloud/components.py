"""What stands on the ground, parted into things: a car, a tree, a stretch of wall. Lengths are in height scales."""

import numpy as np

from seglab.cloud.heights import height_from
from seglab.cloud.superpoints import Superpoints
from seglab.core.arrays import Array, as_float32
from seglab.core.cache import cached
from seglab.graphs.components import components

# A superpoint is raised from this value of the feature "off ground".
_RAISED = 0.75
# Touching superpoints are of one thing unless what stands at one is this many times taller.
_TALLER = 1.5


class Things:
    """Each value is given for every superpoint. A superpoint on the ground is a thing by itself."""

    def __init__(self, superpoints: Superpoints) -> None:
        self.is_raised = superpoints.feature("off ground") > _RAISED
        heads, tails = superpoints.rag.heads, superpoints.rag.tails
        tops = height_from("top", superpoints.feature("top"))
        joined = self.is_raised[heads] & self.is_raised[tails]
        joined &= np.maximum(tops[heads], tops[tails]) < _TALLER * np.minimum(tops[heads], tops[tails])
        self.index, self._count = components(superpoints.count, heads[joined], tails[joined])
        self._sizes = superpoints.node_sizes.astype(np.float64)
        self._totals = np.bincount(self.index, self._sizes)
        self.node_sizes = as_float32(self._totals)[self.index]

        # The tops leave out stray points, and so must the thing that they are nearest to.
        heights = np.minimum(height_from("height", superpoints.feature("height")), tops)
        self.top = self._highest(heights)
        self.bottom = -self._highest(-heights)
        scale = superpoints.sites.scale
        x, y = (
            place - self.mean(place) for place in superpoints.positions[:, :2].T * (scale.spacing / scale.height_scale)
        )
        xx, yy, xy = self.mean(x * x), self.mean(y * y), self.mean(x * y)
        difference = np.hypot((xx - yy) / 2, xy)
        # The sides of the rectangle, seen from above, that would have the same spread.
        self.length = np.sqrt(12 * ((xx + yy) / 2 + difference))
        self.width = np.sqrt(12 * np.maximum((xx + yy) / 2 - difference, 0))

    def mean(self, values: Array) -> Array:
        return as_float32(np.bincount(self.index, values * self._sizes) / self._totals)[self.index]

    def _highest(self, values: Array) -> Array:
        highest = np.full(self._count, -np.inf, np.float32)
        np.maximum.at(highest, self.index, values)
        return highest[self.index]


@cached()
def things_of(superpoints: Superpoints) -> Things:
    return Things(superpoints)
