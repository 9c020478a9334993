"""What stands on the ground, parted into things: a car, a tree, a stretch of wall. Lengths are in statures."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from seglab.cloud.heights import height_from
from seglab.core.arrays import Array, as_float32
from seglab.graphs.components import components

if TYPE_CHECKING:
    from seglab.cloud.superpoints import CloudCells


@dataclass(frozen=True)
class _Weights:
    # A cell is raised from this value of the feature "off ground".
    raised: float = 0.75
    # Touching cells are of one thing unless what stands at one is this many times taller.
    taller: float = 1.5


_WEIGHTS = _Weights()


class Things:
    """Each value is given for every cell. A cell on the ground is a thing by itself."""

    def __init__(self, cells: "CloudCells") -> None:
        self.is_raised = cells.feature("off ground") > _WEIGHTS.raised
        heads, tails = cells.contacts.heads, cells.contacts.tails
        tops = height_from("top", cells.feature("top"))
        joined = self.is_raised[heads] & self.is_raised[tails]
        joined &= np.maximum(tops[heads], tops[tails]) < _WEIGHTS.taller * np.minimum(tops[heads], tops[tails])
        self.index, self._count = components(cells.count, heads[joined], tails[joined])
        self._mass = cells.mass.astype(np.float64)
        self._totals = np.bincount(self.index, self._mass)
        self.mass = as_float32(self._totals)[self.index]

        # The tops leave out stray points, and so must the thing that they are nearest to.
        heights = np.minimum(height_from("height", cells.feature("height")), tops)
        self.top = self._highest(heights)
        self.bottom = -self._highest(-heights)
        scale = cells.sites.scale
        x, y = (place - self.mean(place) for place in cells.positions[:, :2].T * (scale.spacing / scale.height_scale))
        xx, yy, xy = self.mean(x * x), self.mean(y * y), self.mean(x * y)
        difference = np.hypot((xx - yy) / 2, xy)
        # The sides of the rectangle, seen from above, that would have the same spread.
        self.length = np.sqrt(12 * ((xx + yy) / 2 + difference))
        self.width = np.sqrt(12 * np.maximum((xx + yy) / 2 - difference, 0))

    def mean(self, values: Array) -> Array:
        return as_float32(np.bincount(self.index, values * self._mass) / self._totals)[self.index]

    def _highest(self, values: Array) -> Array:
        highest = np.full(self._count, -np.inf, np.float32)
        np.maximum.at(highest, self.index, values)
        return highest[self.index]
