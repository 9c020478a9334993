"""Vehicles, by their proportions: there is no unit of length to know them by."""

from dataclasses import dataclass

import numpy as np

from seglab.cloud.superpoints import CloudCells
from seglab.core.arrays import Array, as_float32


@dataclass(frozen=True)
class _Weights:
    # The log-odds for a thing that is within every limit, and what it loses for being beyond one by a factor of e.
    fitting: float = 3.0
    misfitting: float = 10.0
    # As multiples of its height.
    shortest: float = 1.1
    longest: float = 4.0
    narrowest: float = 0.25
    most_clearance: float = 0.35
    # As shares of the stature. Seen only from above, a taller one could be a house.
    lowest: float = 0.08
    tallest_from_above: float = 0.25
    tallest_from_the_side: float = 0.75
    # The mean tilt from which a thing counts as seen from the side.
    side_tilt: float = 0.3
    # Unlike a bush it is smooth at close range, and unlike a wall it is not flat as a whole.
    most_misfit: float = 0.42
    least_roughness: float = 0.5
    # Those two vary little, so they count this many times more.
    texture: float = 2.5
    # The weight of a cell's own misfit beside its thing's, which parts a car from the hedge that it touches.
    own_misfit: float = 0.3


_WEIGHTS = _Weights()


def vehicle_log_odds(cells: CloudCells) -> Array:
    things = cells.things

    def beyond(value: Array | float, limit: Array | float) -> Array:
        return np.asarray(np.maximum(np.log((value + 1e-3) / (limit + 1e-3)), 0))

    is_from_the_side = things.mean(cells.feature("medium tilt")) > _WEIGHTS.side_tilt
    tallest = np.where(is_from_the_side, _WEIGHTS.tallest_from_the_side, _WEIGHTS.tallest_from_above)
    misfit = cells.feature("medium misfit")
    misfit += (1 - _WEIGHTS.own_misfit) * (things.mean(misfit) - misfit)
    roughness = things.mean(cells.feature("coarse roughness"))
    # From above a car is only its top, which is flat and does not reach the ground.
    excess = (
        beyond(_WEIGHTS.shortest * things.top, things.length)
        + beyond(things.length, _WEIGHTS.longest * things.top)
        + beyond(_WEIGHTS.narrowest * things.top, things.width)
        + beyond(things.bottom, _WEIGHTS.most_clearance * things.top) * is_from_the_side
        + beyond(_WEIGHTS.lowest, things.top)
        + beyond(things.top, tallest)
        + _WEIGHTS.texture * beyond(misfit, _WEIGHTS.most_misfit)
        + _WEIGHTS.texture * beyond(_WEIGHTS.least_roughness, roughness) * is_from_the_side
    )
    return as_float32(np.maximum(_WEIGHTS.fitting - _WEIGHTS.misfitting * excess, -_WEIGHTS.misfitting))
