"""False echoes, which must not be taken for the lowest surface."""

from functools import partial

import numpy as np

from seglab.cloud.ground.columns import Columns, nearest_in_plan
from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.threads import together

# A point is alone if it must reach this many times farther for its neighbours than they do for theirs.
_ALONE = 2.5
# It is part of a haze if it reaches this many point spacings, and its neighbourhood is this rough.
_HAZE_REACH = 9.0
_HAZE_ROUGHNESS = 0.25
# Pits are judged against so many points around, one from each square of this many columns a side.
_WITNESSES = 64
_WITNESS_WIDTH = 2.5
# A clump of echoes may fill those squares, so that is done again with squares this many times wider.
_WIDER = 2.5
# The fence stands below the first of these quantiles of their heights by so many times its distance
_LOW_QUANTILE = 0.1
_HIGH_QUANTILE = 0.3
_FENCE = 1.5
# from the second, and by so many times the distance between witnesses.
_LEAST_DEPTH = 1.2


def strays(reach: Array, usual: Array, roughness: Array, spacing: float) -> Array:
    """Points in the air or under the ground that belong to no surface.

    `reach` is to the farthest neighbour, and `usual` is what the neighbours' own reaches are.
    """
    hazy = (reach > _HAZE_REACH * spacing) & (roughness > _HAZE_ROUGHNESS)
    return np.asarray(hazy | (reach > _ALONE * usual))


def pit_floors(lowest: Array) -> Array:
    """For the lowest point of each column, in column widths: the height below which an echo there is false.

    This is Tukey's fence, on the low side. Under trees the heights vary so much that it lies far
    down, and the few true echoes from the ground are safe.
    """
    widths = _WITNESS_WIDTH, _WIDER * _WITNESS_WIDTH
    return np.asarray(np.maximum(*together([partial(_fences, lowest, width) for width in widths])))


def _fences(lowest: Array, width: float) -> Array:
    witnesses = thinned(lowest, max(int(len(lowest) / width**2), _WITNESSES))
    districts = Columns.over(lowest, 2 * width)
    places = lowest[districts.lowest_points(lowest[:, 2])]
    around, distances = nearest_in_plan(witnesses, places, _WITNESSES)
    heights = np.sort(witnesses[:, 2].take(around), axis=1)
    count = around.shape[1]
    low = heights[:, int(_LOW_QUANTILE * count)]
    high = heights[:, int(_HIGH_QUANTILE * count)]
    apart = np.maximum(distances[:, -1] * np.sqrt(np.pi / count), width)
    return as_float32(low - _FENCE * (high - low) - _LEAST_DEPTH * apart).take(districts.index)
