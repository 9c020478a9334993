"""Ground, vegetation, buildings and vehicles from geometry alone, after section 5.2 of Bae and Merkurjev."""

from collections.abc import Mapping

import numpy as np

from seglab.base.preset import Preset, Role
from seglab.cloud import PROFILE
from seglab.cloud.components import things_of
from seglab.cloud.ground_strokes import on_ground_through
from seglab.cloud.plausibility import doubts
from seglab.cloud.published import published_log_odds
from seglab.cloud.superpoints import Superpoints
from seglab.cloud.vehicles import vehicle_log_odds
from seglab.core.arrays import Array, as_float32, softmax
from seglab.core.classes import LabelClass
from seglab.graphs.graph import Graph

# The export codes are those of ASPRS.
GROUND = Role("ground", LabelClass(1, "Ground", "#c49a5c", 2), ("terrain", "bare earth", "flat terrain"))
VEGETATION = Role(
    "vegetation", LabelClass(2, "Vegetation", "#009e73", 5), ("high vegetation", "trees", "tree", "static vegetation")
)
BUILDING = Role("building", LabelClass(3, "Building", "#3b8fe0", 6), ("buildings", "roofs", "roof", "static manmade"))
ROUGH_VEGETATION = Role(
    "rough vegetation", LabelClass(4, "Rough vegetation", "#f0e442", 4), ("medium vegetation",), "second_vegetation"
)
SMOKE = Role("smoke", LabelClass(5, "Smoke", "#bbbbbb", 18), ("high noise",), "smoke")
VEHICLE = Role(
    "vehicle", LabelClass(6, "Vehicle", "#cc79a7", 1), ("vehicles", "car", "cars", "vehicle car"), "vehicles"
)

# Ground ends at this value of the feature "off ground".
_GROUND_LIMIT = 0.55
# Buildings begin at this value of the feature "top".
_BUILDING_LIMIT = 0.4
# A thing shorter than this share of its height is slender, and so unlike a building.
_LEAST_LENGTH = 0.6
# Added to each probability, so that a superpoint's neighbours can always outvote it.
_PROBABILITY_FLOOR = 0.01
# What is left of an edge's weight between the ground and what stands on it.
_FOOTING = 0.5
# A superpoint is no rougher than this much, and this share of its coarse roughness.
_FLAT_ALLOWANCE = 0.15
_FLAT = 0.9
# Each unit of tilt beyond this limit, at both coarser scales, takes away so much roughness.
_UPRIGHT_LIMIT = 0.6
_UPRIGHT = 0.6
# The share of a superpoint's roughness that is that of the whole thing which it is part of.
_WHOLE = 0.15
# The roughness of smooth surfaces and of vegetation that sensors usually give.
_USUAL_SMOOTH = 0.27
_USUAL_ROUGH = 0.58
# Each counts as this share of the raised points when the scan's own are estimated, in so many rounds.
_PRIOR = 0.15
_ROUNDS = 8
# The least difference between the two.
_LEAST_GAP = 0.1
# As shares of that difference: how far rough vegetation is above vegetation, and smoke above smooth surfaces.
_ROUGH_VEGETATION = 0.25
_SMOKE = 0.6


def ladar_log_odds(superpoints: Superpoints, painted: Mapping[Role, Array]) -> tuple[Array, list[str]]:
    """Log-odds of each role: the unary terms (69) to (71), negated. A note says if they are implausible.

    Each class has an expected roughness, the paper's lambda, estimated from the scan. Ground is
    also low and faces up.
    """
    roles = list(painted)
    superpoints = on_ground_through(superpoints, painted[GROUND], painted[BUILDING])
    ground, building = roles.index(GROUND), roles.index(BUILDING)
    log_odds = _by_roughness(superpoints, roles)
    log_odds[:, building] -= _against_building(superpoints)
    log_odds[:, ground] = -np.inf
    if VEHICLE in roles:
        vehicle = roles.index(VEHICLE)
        log_odds[:, vehicle] = np.delete(log_odds, vehicle, axis=1).max(axis=1) + vehicle_log_odds(superpoints)
    log_odds[:, ground] = log_odds.max(axis=1) + _ground_log_odds(superpoints)
    best = log_odds.argmax(axis=1)
    return _floored(log_odds), doubts(superpoints, best == ground, best == building)


def _by_roughness(superpoints: Superpoints, roles: list[Role]) -> Array:
    roughness = roughness_of(superpoints)
    smooth, rough = superpoints.sites.scale.roughness or expected_roughness(roughness, raised_sizes(superpoints))
    gap = rough - smooth
    expected = {VEGETATION: rough, ROUGH_VEGETATION: rough + _ROUGH_VEGETATION * gap, SMOKE: smooth + _SMOKE * gap}
    levels = as_float32([expected.get(role, smooth) for role in roles])
    clipped = np.clip(roughness, smooth, levels.max())
    return _floored(-PROFILE["ladar"]["roughness"] * np.square((clipped[:, None] - levels) / gap))


def _against_building(superpoints: Superpoints) -> Array:
    """Nothing as low as a hedge or a car is a building, unless it is the foot of a wall. Nor is a trunk or a pole."""
    too_low = np.maximum(_BUILDING_LIMIT - superpoints.feature("top"), 0)
    things = things_of(superpoints)
    slenderness = np.log((_LEAST_LENGTH * (things.top - things.bottom) + 1e-3) / (things.length + 1e-3))
    return as_float32(
        PROFILE["ladar"]["building height"] * too_low + PROFILE["ladar"]["slenderness"] * np.clip(slenderness, 0, 1)
    )


def _ground_log_odds(superpoints: Superpoints) -> Array:
    lowness = _GROUND_LIMIT - superpoints.feature("off ground")
    log_odds = PROFILE["ladar"]["ground height"] * lowness - PROFILE["ladar"]["ground tilt"] * superpoints.feature(
        "tilt"
    )
    if "passed through" in superpoints.sites.names:
        log_odds -= PROFILE["ladar"]["ground echo"] * superpoints.feature("passed through")
    return as_float32(log_odds)


def _floored(log_odds: Array) -> Array:
    return as_float32(np.log(softmax(log_odds) + _PROBABILITY_FLOOR))


def convexity_weighted(superpoints: Superpoints) -> Graph:
    """The weights (68): cheaper to cut where the ground turns up into a wall, dearer at an eave.

    The paper looks along one axis. Here the direction of view is that in which the edge rises,
    so that airborne scans are served too.
    """
    graph = superpoints.graph
    normal_z = 1 - superpoints.feature("tilt")
    steps = superpoints.positions[graph.tails] - superpoints.positions[graph.heads]
    rise = steps[:, 2] / (np.linalg.norm(steps, axis=1) + 1e-6)
    bend = (normal_z[graph.tails] - normal_z[graph.heads]) * np.sign(rise)
    is_raised = superpoints.feature("off ground") > _GROUND_LIMIT
    footing = np.where(is_raised[graph.heads] != is_raised[graph.tails], _FOOTING, 1)
    return graph.reweighted(graph.weights * np.exp(PROFILE["ladar"]["convexity"] * bend) * footing)


def roughness_of(superpoints: Superpoints) -> Array:
    roughness = (superpoints.feature("misfit") + superpoints.feature("medium misfit")) / 2
    # What is flat over a wider area is a wall with a rough face, or a roof under flight lines that differ in height.
    roughness = np.minimum(roughness, _FLAT_ALLOWANCE + _FLAT * superpoints.feature("coarse roughness"))
    tilt = np.minimum(superpoints.feature("medium tilt"), superpoints.feature("coarse tilt"))
    roughness -= _UPRIGHT * np.maximum(tilt - _UPRIGHT_LIMIT, 0)
    roughness += _WHOLE * (things_of(superpoints).mean(roughness) - roughness)
    if "passed through" in superpoints.sites.names:
        roughness += PROFILE["ladar"]["echo"] * superpoints.feature("medium passed through")
    return as_float32(roughness)


def raised_sizes(superpoints: Superpoints) -> Array:
    return superpoints.node_sizes * (superpoints.feature("off ground") > _GROUND_LIMIT)


def expected_roughness(values: Array, weights: Array) -> tuple[float, float]:
    """Of smooth surfaces and of vegetation, as in Chan-Vese.

    Both are drawn towards what sensors usually give, so that a scan with no building, or no
    tree, does not have its one class cut in two.
    """
    usual = np.array([_USUAL_SMOOTH, _USUAL_ROUGH])
    prior = _PRIOR * weights.sum() + 1
    levels = usual
    for _ in range(_ROUNDS):
        group = (values > levels.mean()).astype(np.int64)
        levels = (np.bincount(group, values * weights, 2) + prior * usual) / (np.bincount(group, weights, 2) + prior)
    smooth, rough = levels
    return float(smooth), float(max(rough, smooth + _LEAST_GAP))


LADAR = Preset(
    name="ladar",
    labels="point clouds",
    finds="ground, trees and buildings",
    roles=(GROUND, VEGETATION, BUILDING, ROUGH_VEGETATION, SMOKE, VEHICLE),
    log_odds=ladar_log_odds,
    published_log_odds=published_log_odds,
    graph=convexity_weighted,
)
