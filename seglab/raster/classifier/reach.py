"""A stroke's own influence, which falls with geodesic distance: slowly over even colour, and fast across edges."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array
from seglab.core.jit import kernel
from seglab.raster.box import Box
from seglab.raster.classifier.pyramid import Pyramid

# Paths are followed at half the resolution, for at most this many steps.
_STEPS = 64
# What a step across the image's usual squared difference adds, as a share of the longest path.
_CONTRAST = 0.015


@dataclass(frozen=True, eq=False)
class Strokes:
    """The painted sites of one level, sorted by row, and their class numbers."""

    rows: Array
    columns: Array
    numbers: Array

    def within(self, box: Box) -> Strokes:
        """Return the sites in a box, relative to its corner."""
        span = slice(*np.searchsorted(self.rows, [box.top, box.bottom]))
        kept = (self.columns[span] >= box.left) & (self.columns[span] < box.right)
        return Strokes(self.rows[span][kept] - box.top, self.columns[span][kept] - box.left, self.numbers[span][kept])


def add_reach(
    log_odds: Array, pyramid: Pyramid, level: int, box: Box, strokes: Strokes, usual_step: float, strength: float
) -> None:
    """Add log-odds for the nearest stroke's class. `usual_step` is the next level's mean squared colour step."""
    around = box.padded(2 * _STEPS)
    halved = Box(*(end // 2 for end in around)).within(pyramid.shape(level + 1))
    near = strokes.within(Box(*(2 * end for end in halved)))
    if not len(near.rows):
        return
    distances = np.ones(halved.shape, np.float32)
    nearest = np.zeros(halved.shape, np.int16)
    distances[near.rows // 2, near.columns // 2] = 0
    nearest[near.rows // 2, near.columns // 2] = near.numbers
    channels = pyramid.window(level + 1, halved)[: pyramid.channels]
    across, down = [
        np.float32(1 / _STEPS) + np.float32(_CONTRAST / usual_step) * squared_steps(channels, axis) for axis in (2, 1)
    ]
    for way in (1, -1, 1, -1):
        _sweep(across, down, way, distances, nearest)
    _add(distances, nearest, box.top // 2 - halved.top, box.left // 2 - halved.left, strength, log_odds)


def squared_steps(channels: Array, axis: int) -> Array:
    steps = np.diff(channels, axis=axis)
    return np.asarray(np.einsum("ijk,ijk->jk", steps, steps))


@kernel
def _sweep(across: Array, down: Array, way: int, distances: Array, nearest: Array) -> None:
    height, width = distances.shape
    for row in range(height):
        y = row if way > 0 else height - 1 - row
        for column in range(width):
            x = column if way > 0 else width - 1 - column
            if column and distances[y, x - way] < 1:
                distance = distances[y, x - way] + across[y, min(x, x - way)]
                if distance < distances[y, x]:
                    distances[y, x], nearest[y, x] = distance, nearest[y, x - way]
            if row and distances[y - way, x] < 1:
                distance = distances[y - way, x] + down[min(y, y - way), x]
                if distance < distances[y, x]:
                    distances[y, x], nearest[y, x] = distance, nearest[y - way, x]


@kernel
def _add(distances: Array, nearest: Array, top: int, left: int, strength: float, log_odds: Array) -> None:
    for y in range(min(log_odds.shape[1], 2 * (distances.shape[0] - top))):
        for x in range(min(log_odds.shape[2], 2 * (distances.shape[1] - left))):
            row, column = top + y // 2, left + x // 2
            if distances[row, column] < 1:
                log_odds[nearest[row, column], y, x] += strength * (1 - distances[row, column]) ** 2
