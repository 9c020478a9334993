"""The connected components of what stands on the ground: a car, a tree, a wall. Lengths are in height scales."""

import numpy as np

from seglab.cloud.heights import height_from
from seglab.cloud.superpoints import Superpoints
from seglab.core.arrays import Array, as_float32
from seglab.core.cache import cached
from seglab.graphs.components import components as connected

# A superpoint is raised from this value of the feature "off ground".
_RAISED = 0.75
# Touching superpoints are connected unless the top at one is this many times taller.
_TALLER = 1.5


class Components:
    """The size and shape of each superpoint's component. A superpoint on the ground is a component by itself."""

    def __init__(self, superpoints: Superpoints) -> None:
        is_raised = superpoints.feature("off ground") > _RAISED
        heads, tails = superpoints.rag.heads, superpoints.rag.tails
        tops = height_from("top", superpoints.feature("top"))
        joined = is_raised[heads] & is_raised[tails]
        joined &= np.maximum(tops[heads], tops[tails]) < _TALLER * np.minimum(tops[heads], tops[tails])
        self.index, self._count = connected(superpoints.count, heads[joined], tails[joined])
        self._sizes = superpoints.node_sizes.astype(np.float64)
        self._totals = np.bincount(self.index, self._sizes)

        # The tops leave out stray points, and so must the component that they are nearest to.
        heights = np.minimum(height_from("height", superpoints.feature("height")), tops)
        self.top = self._highest(heights)
        self.bottom = -self._highest(-heights)
        scale = superpoints.sites.scale
        plan = superpoints.positions[:, :2].T * (scale.spacing / scale.height_scale)
        x, y = (axis - self.mean(axis) for axis in plan)
        xx, yy, xy = self.mean(x * x), self.mean(y * y), self.mean(x * y)
        difference = np.hypot((xx - yy) / 2, xy)
        # The sides of the rectangle, seen from above, that would have the same spread.
        self.length = np.sqrt(12 * ((xx + yy) / 2 + difference))
        self.width = np.sqrt(12 * np.maximum((xx + yy) / 2 - difference, 0))

    def mean(self, values: Array) -> Array:
        """Return the mean of `values` over each superpoint's component."""
        return as_float32(np.bincount(self.index, values * self._sizes) / self._totals)[self.index]

    def _highest(self, values: Array) -> Array:
        highest = np.full(self._count, -np.inf, np.float32)
        np.maximum.at(highest, self.index, values)
        return highest[self.index]


@cached()
def components_of(superpoints: Superpoints) -> Components:
    return Components(superpoints)
