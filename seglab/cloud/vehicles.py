"""Recognises vehicles by their proportions, since a cloud's unit of length may be unknown."""

import numpy as np

from seglab.cloud import PROFILE
from seglab.cloud.components import components_of
from seglab.cloud.superpoints import Superpoints
from seglab.core.arrays import Array, as_float32

# Limits on a vehicle, as multiples of its height.
_SHORTEST = 1.1
_LONGEST = 4.0
_NARROWEST = 0.25
_MOST_CLEARANCE = 0.35
# As shares of the height scale. Seen only from above, a taller one could be a house.
_LOWEST = 0.08
_TALLEST_FROM_ABOVE = 0.25
_TALLEST_FROM_THE_SIDE = 0.75
# The mean tilt from which a component counts as seen from the side.
_SIDE_TILT = 0.3
# Unlike a bush it is smooth at close range, and unlike a wall it is not flat as a whole.
_MOST_MISFIT = 0.42
_LEAST_ROUGHNESS = 0.5
# The weight of a superpoint's own misfit beside its component's. It separates a car from a hedge that it touches.
_OWN_MISFIT = 0.3


def vehicle_log_odds(superpoints: Superpoints) -> Array:
    """Return the log-odds that each superpoint is part of a vehicle."""
    components, weights = components_of(superpoints), PROFILE["vehicles"]

    def beyond(value: Array | float, limit: Array | float) -> Array:
        return np.asarray(np.maximum(np.log((value + 1e-3) / (limit + 1e-3)), 0))

    is_from_the_side = components.mean(superpoints.feature("medium tilt")) > _SIDE_TILT
    tallest = np.where(is_from_the_side, _TALLEST_FROM_THE_SIDE, _TALLEST_FROM_ABOVE)
    misfit = superpoints.feature("medium misfit")
    misfit += (1 - _OWN_MISFIT) * (components.mean(misfit) - misfit)
    roughness = components.mean(superpoints.feature("coarse roughness"))
    # From above a car is only its top, which is flat and does not reach the ground.
    excess = (
        beyond(_SHORTEST * components.top, components.length)
        + beyond(components.length, _LONGEST * components.top)
        + beyond(_NARROWEST * components.top, components.width)
        + beyond(components.bottom, _MOST_CLEARANCE * components.top) * is_from_the_side
        + beyond(_LOWEST, components.top)
        + beyond(components.top, tallest)
        + weights["texture"] * beyond(misfit, _MOST_MISFIT)
        + weights["texture"] * beyond(_LEAST_ROUGHNESS, roughness) * is_from_the_side
    )
    return as_float32(np.maximum(weights["bias"] - weights["excess"] * excess, -weights["excess"]))
