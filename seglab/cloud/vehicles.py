"""Vehicles, by their proportions: there is no unit of length to know them by."""

import numpy as np

from seglab.cloud.components import things_of
from seglab.cloud.superpoints import Superpoints
from seglab.core.arrays import Array, as_float32

# The log-odds for a thing that is within every limit, and what it loses for being beyond one by a factor of e.
_FITTING = 3.0
_MISFITTING = 10.0
# As multiples of its height.
_SHORTEST = 1.1
_LONGEST = 4.0
_NARROWEST = 0.25
_MOST_CLEARANCE = 0.35
# As shares of the height scale. Seen only from above, a taller one could be a house.
_LOWEST = 0.08
_TALLEST_FROM_ABOVE = 0.25
_TALLEST_FROM_THE_SIDE = 0.75
# The mean tilt from which a thing counts as seen from the side.
_SIDE_TILT = 0.3
# Unlike a bush it is smooth at close range, and unlike a wall it is not flat as a whole.
_MOST_MISFIT = 0.42
_LEAST_ROUGHNESS = 0.5
# Those two vary little, so they count this many times more.
_TEXTURE = 2.5
# The weight of a superpoint's own misfit beside its thing's, which parts a car from the hedge that it touches.
_OWN_MISFIT = 0.3


def vehicle_log_odds(superpoints: Superpoints) -> Array:
    things = things_of(superpoints)

    def beyond(value: Array | float, limit: Array | float) -> Array:
        return np.asarray(np.maximum(np.log((value + 1e-3) / (limit + 1e-3)), 0))

    is_from_the_side = things.mean(superpoints.feature("medium tilt")) > _SIDE_TILT
    tallest = np.where(is_from_the_side, _TALLEST_FROM_THE_SIDE, _TALLEST_FROM_ABOVE)
    misfit = superpoints.feature("medium misfit")
    misfit += (1 - _OWN_MISFIT) * (things.mean(misfit) - misfit)
    roughness = things.mean(superpoints.feature("coarse roughness"))
    # From above a car is only its top, which is flat and does not reach the ground.
    excess = (
        beyond(_SHORTEST * things.top, things.length)
        + beyond(things.length, _LONGEST * things.top)
        + beyond(_NARROWEST * things.top, things.width)
        + beyond(things.bottom, _MOST_CLEARANCE * things.top) * is_from_the_side
        + beyond(_LOWEST, things.top)
        + beyond(things.top, tallest)
        + _TEXTURE * beyond(misfit, _MOST_MISFIT)
        + _TEXTURE * beyond(_LEAST_ROUGHNESS, roughness) * is_from_the_side
    )
    return as_float32(np.maximum(_FITTING - _MISFITTING * excess, -_MISFITTING))
