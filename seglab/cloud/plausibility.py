"""Signs that the ground was not found, which would spoil every label above it."""

import numpy as np

from seglab.base.preset import IMPLAUSIBLE
from seglab.cloud.components import components_of
from seglab.cloud.superpoints import Superpoints
from seglab.core.arrays import Array

_REMEDY = "Paint the ground where it is wrong"
# The steepest plausible ground, in degrees.
_STEEPEST = 45
# As shares of the area that has points, seen from above.
_LEAST_GROUND = 0.08
_MOST_BUILDING = 0.75
# Of that area too: the most that one building may cover if it reaches across the scan, and that ledges may.
_MOST_SPANNING = 0.5
_MOST_LEDGES = 0.15
# A building reaches across if it covers this share of the scan's length and width.
_ACROSS = 0.95
# As a share of the points.
_MOST_UNDERGROUND = 0.03
# Of the points taken for ground, the share that may stand upright.
_MOST_UPRIGHT = 0.3


def implausibility_notes(superpoints: Superpoints, is_ground: Array, is_building: Array) -> list[str]:
    """Return a note on the first sign of failure, if any, given masks of the superpoints of two classes."""
    sites, columns = superpoints.sites, superpoints.sites.terrain.columns
    # An even sample is enough for shares, and keeps this quick on a large cloud.
    sample = slice(None, None, 1 + len(sites.xyz) // 20_000)
    nodes = superpoints.node_of[sample]
    areas = 1 / columns.sizes[columns.index[sample]]
    ground, building = (float(np.average(chosen[nodes], weights=areas)) for chosen in (is_ground, is_building))
    underground = float(np.mean(sites.heights_of(sample).is_underground))
    ground_sizes = superpoints.node_sizes * is_ground
    upright = float(ground_sizes @ (superpoints.feature("medium tilt") > 0.5) / max(ground_sizes.sum(), 1))
    slope = np.degrees(np.arctan(np.hypot(*sites.terrain.tilt)))
    if slope > _STEEPEST or upright > _MOST_UPRIGHT:
        return [f"{IMPLAUSIBLE}the ground would be very steep. Check the up axis"]
    if ground < _LEAST_GROUND:
        return [f"{IMPLAUSIBLE}little ground was found. {_REMEDY}, or check the up axis"]
    if building > _MOST_BUILDING:
        return [f"{IMPLAUSIBLE}nearly all of it would be buildings. {_REMEDY}"]
    if underground > _MOST_UNDERGROUND:
        return [f"{IMPLAUSIBLE}many points lie far below the ground that was found, and were taken for noise"]
    if _has_spanning_building(superpoints, sample, areas * is_building[nodes] / areas.sum()):
        return [f"{IMPLAUSIBLE}one building would reach across the whole scan. If it is land, paint it as ground"]
    is_on_ledge = is_ground[nodes] & (sites.terrain.cut.ledges[columns.index[sample]] >= 0)
    if np.average(is_on_ledge, weights=areas) > _MOST_LEDGES:
        return [f"{IMPLAUSIBLE}much of the ground would lie on top of a wall. If that is a roof, paint it as building"]
    return []


def _has_spanning_building(superpoints: Superpoints, sample: slice, built_areas: Array) -> bool:
    """True if one building covers most of the scan. It could as well be the land round a quarry."""
    components = components_of(superpoints).index[superpoints.node_of[sample]]
    areas = np.bincount(components, built_areas)
    if areas.max() <= _MOST_SPANNING:
        return False
    plan = superpoints.sites.xyz[sample, :2]
    return bool((np.ptp(plan[components == areas.argmax()], axis=0) > _ACROSS * np.ptp(plan, axis=0)).all())
