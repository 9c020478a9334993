"""False returns, which must not be taken for the lowest surface."""

from functools import partial

import numpy as np

from seglab.cloud.ground.columns import Columns, nearest_in_plan
from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.threads import together

# A point is isolated if it must reach this many times farther for its neighbours than they do for theirs.
_ISOLATED = 2.5
# It is airborne noise if it reaches this many point spacings, and its neighbourhood is this rough.
_HAZE_REACH = 9.0
_HAZE_ROUGHNESS = 0.25
# Pits are judged against this many points around, one from each square of this many columns a side.
_SAMPLES = 64
_SAMPLE_WIDTH = 2.5
# A clump of false returns may fill those squares, so that is done again with squares this many times wider.
_WIDER = 2.5
# The fence is below the low quantile of their heights by _FENCE times its distance from the high one,
# and further by _LEAST_DEPTH times the distance between samples.
_LOW_QUANTILE = 0.1
_HIGH_QUANTILE = 0.3
_FENCE = 1.5
_LEAST_DEPTH = 1.2


def strays(reach: Array, usual: Array, roughness: Array, spacing: float) -> Array:
    """Return a mask of the isolated points and airborne noise.

    `reach` is each point's distance to its farthest neighbour, and `usual` the mean of its neighbours' reaches.
    """
    hazy = (reach > _HAZE_REACH * spacing) & (roughness > _HAZE_ROUGHNESS)
    return np.asarray(hazy | (reach > _ISOLATED * usual))


def pit_floors(lowest: Array) -> Array:
    """Return the height below which a return is false, for each column's lowest point, in column widths.

    This is Tukey's lower fence. Under trees the heights vary so much that it lies far down, and the few true returns
    from the ground are safe.
    """
    widths = _SAMPLE_WIDTH, _WIDER * _SAMPLE_WIDTH
    return np.asarray(np.maximum(*together([partial(_fences, lowest, width) for width in widths])))


def _fences(lowest: Array, width: float) -> Array:
    samples = thinned(lowest, max(int(len(lowest) / width**2), _SAMPLES))
    squares = Columns.over(lowest, 2 * width)
    places = lowest[squares.lowest_points(lowest[:, 2])]
    around, distances = nearest_in_plan(samples, places, _SAMPLES)
    heights = np.sort(samples[:, 2].take(around), axis=1)
    count = around.shape[1]
    low = heights[:, int(_LOW_QUANTILE * count)]
    high = heights[:, int(_HIGH_QUANTILE * count)]
    apart = np.maximum(distances[:, -1] * np.sqrt(np.pi / count), width)
    return as_float32(low - _FENCE * (high - low) - _LEAST_DEPTH * apart).take(squares.index)
