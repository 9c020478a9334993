"""Ground, vegetation, buildings and vehicles from geometry alone, after section 5.2 of Bae and Merkurjev."""

from collections.abc import Mapping

import numpy as np

from seglab.base.preset import Preset, Role
from seglab.cloud import PROFILE
from seglab.cloud.components import components_of
from seglab.cloud.ground_strokes import on_ground_through
from seglab.cloud.plausibility import implausibility_notes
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
# A component shorter than this share of its height is slender, and so unlike a building.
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
# The share of a superpoint's roughness that comes from its whole component.
_WHOLE = 0.15
# The roughness of smooth surfaces and of vegetation that sensors usually give.
_USUAL_SMOOTH = 0.27
_USUAL_ROUGH = 0.58
# Each counts as this share of the raised points when the scan's own are estimated, in this many rounds.
_PRIOR = 0.15
_ROUNDS = 8
# The least difference between the two.
_LEAST_GAP = 0.1
# As shares of that difference: how far rough vegetation is above vegetation, and smoke above smooth surfaces.
_ROUGH_VEGETATION = 0.25
_SMOKE = 0.6


def ladar_log_odds(superpoints: Superpoints, painted: Mapping[Role, Array]) -> tuple[Array, list[str]]:
    """Return each role's log-odds, which are the unary terms (69) to (71) negated, and notes on implausibility.

    Each class has an expected roughness, the paper's lambda, estimated from the scan. Ground is also low and faces up.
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
    return _floored(log_odds), implausibility_notes(superpoints, best == ground, best == building)


def _by_roughness(superpoints: Superpoints, roles: list[Role]) -> Array:
    roughness = roughness_of(superpoints)
    smooth, rough = superpoints.sites.scale.roughness or expected_roughness(roughness, raised_sizes(superpoints))
    gap = rough - smooth
    expected = {VEGETATION: rough, ROUGH_VEGETATION: rough + _ROUGH_VEGETATION * gap, SMOKE: smooth + _SMOKE * gap}
    levels = as_float32([expected.get(role, smooth) for role in roles])
    clipped = np.clip(roughness, smooth, levels.max())
    return _floored(-PROFILE["ladar"]["roughness"] * np.square((clipped[:, None] - levels) / gap))


def _against_building(superpoints: Superpoints) -> Array:
    """Return the log-odds against a building where there is something low, as a hedge, or slender, as a pole."""
    too_low = np.maximum(_BUILDING_LIMIT - superpoints.feature("top"), 0)
    components = components_of(superpoints)
    slenderness = np.log((_LEAST_LENGTH * (components.top - components.bottom) + 1e-3) / (components.length + 1e-3))
    weights = PROFILE["ladar"]
    return as_float32(weights["building height"] * too_low + weights["slenderness"] * np.clip(slenderness, 0, 1))


def _ground_log_odds(superpoints: Superpoints) -> Array:
    weights, lowness = PROFILE["ladar"], _GROUND_LIMIT - superpoints.feature("off ground")
    log_odds = weights["ground height"] * lowness - weights["ground tilt"] * superpoints.feature("tilt")
    if "passed through" in superpoints.sites.names:
        log_odds -= weights["ground echo"] * superpoints.feature("passed through")
    return as_float32(log_odds)


def _floored(log_odds: Array) -> Array:
    return as_float32(np.log(softmax(log_odds) + _PROBABILITY_FLOOR))


def convexity_weighted(superpoints: Superpoints) -> Graph:
    """Return the graph with weights (68): cheaper to cut where the ground meets a wall, dearer at an eave.

    The paper looks along one axis. Here the direction of view is that in which the edge rises, so that airborne scans
    are served too.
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
    """Return each superpoint's roughness, which tells vegetation from buildings."""
    roughness = (superpoints.feature("misfit") + superpoints.feature("medium misfit")) / 2
    # What is flat over a wider area is a wall with a rough face, or a roof under flight lines that differ in height.
    roughness = np.minimum(roughness, _FLAT_ALLOWANCE + _FLAT * superpoints.feature("coarse roughness"))
    tilt = np.minimum(superpoints.feature("medium tilt"), superpoints.feature("coarse tilt"))
    roughness -= _UPRIGHT * np.maximum(tilt - _UPRIGHT_LIMIT, 0)
    roughness += _WHOLE * (components_of(superpoints).mean(roughness) - roughness)
    if "passed through" in superpoints.sites.names:
        roughness += PROFILE["ladar"]["echo"] * superpoints.feature("medium passed through")
    return as_float32(roughness)


def raised_sizes(superpoints: Superpoints) -> Array:
    """Return the size of each superpoint that is off the ground, and 0 for the others."""
    return superpoints.node_sizes * (superpoints.feature("off ground") > _GROUND_LIMIT)


def expected_roughness(values: Array, weights: Array) -> tuple[float, float]:
    """Return the roughness of smooth surfaces and that of vegetation, estimated as in Chan-Vese.

    Both are drawn towards what sensors usually give, so that a scan with no building, or no tree, does not have its
    one class cut in two.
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
