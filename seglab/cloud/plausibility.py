"""Signs that the ground was not found, which would spoil every label above it."""

from dataclasses import dataclass

import numpy as np

from seglab.cloud.superpoints import CloudCells
from seglab.core.arrays import Array
from seglab.model.preset import IMPLAUSIBLE

_REMEDY = "Paint the ground where it is wrong"


@dataclass(frozen=True)
class _Weights:
    # In degrees.
    steepest: float = 45
    # As shares of the area that has points, seen from above.
    least_ground: float = 0.08
    most_building: float = 0.75
    # Of that area too: the most that one building may cover if it reaches across the scan, and that ledges may.
    most_spanning: float = 0.5
    most_ledges: float = 0.15
    # A building reaches across if it covers this share of the scan's length and width.
    across: float = 0.95
    # As a share of the points.
    most_underground: float = 0.03
    # Of the points taken for ground, the share that may stand upright.
    most_upright: float = 0.3


_WEIGHTS = _Weights()


def doubts(cells: CloudCells, is_ground: Array, is_building: Array) -> list[str]:
    """From what each cell is taken for."""
    sites, columns = cells.sites, cells.sites.terrain.columns
    # An even sample is enough for shares, and keeps this quick on a large cloud.
    sample = slice(None, None, 1 + len(sites.xyz) // 20_000)
    homes = cells.cell_of[sample]
    areas = 1 / columns.sizes[columns.index[sample]]
    ground, building = (float(np.average(chosen[homes], weights=areas)) for chosen in (is_ground, is_building))
    underground = float(np.mean(sites.heights_of(sample).is_underground))
    ground_mass = cells.mass * is_ground
    upright = float(ground_mass @ (cells.feature("medium tilt") > 0.5) / max(ground_mass.sum(), 1))
    slope = np.degrees(np.arctan(np.hypot(*sites.terrain.tilt)))
    if slope > _WEIGHTS.steepest or upright > _WEIGHTS.most_upright:
        return [f"{IMPLAUSIBLE}the ground would be very steep. Check the up axis"]
    if ground < _WEIGHTS.least_ground:
        return [f"{IMPLAUSIBLE}little ground was found. {_REMEDY}, or check the up axis"]
    if building > _WEIGHTS.most_building:
        return [f"{IMPLAUSIBLE}nearly all of it would be buildings. {_REMEDY}"]
    if underground > _WEIGHTS.most_underground:
        return [f"{IMPLAUSIBLE}many points lie far below the ground that was found, and were taken for noise"]
    if _has_spanning_building(cells, sample, areas * is_building[homes] / areas.sum()):
        return [f"{IMPLAUSIBLE}one building would reach across the whole scan. If it is land, paint it as ground"]
    is_on_ledge = is_ground[homes] & (sites.terrain.cut.ledges[columns.index[sample]] >= 0)
    if np.average(is_on_ledge, weights=areas) > _WEIGHTS.most_ledges:
        return [f"{IMPLAUSIBLE}much of the ground would lie on top of a wall. If that is a roof, paint it as building"]
    return []


def _has_spanning_building(cells: CloudCells, sample: slice, built_areas: Array) -> bool:
    """With no ground around it, a roof cannot be told from the land above a quarry."""
    things = cells.things.index[cells.cell_of[sample]]
    areas = np.bincount(things, built_areas)
    if areas.max() <= _WEIGHTS.most_spanning:
        return False
    plan = cells.sites.xyz[sample, :2]
    return bool((np.ptp(plan[things == areas.argmax()], axis=0) > _WEIGHTS.across * np.ptp(plan, axis=0)).all())
