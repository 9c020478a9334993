"""Ground, vegetation, buildings and vehicles from geometry alone, after section 5.2 of Bae and Merkurjev."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seglab.cloud.ground_strokes import on_ground_through
from seglab.cloud.plausibility import doubts
from seglab.cloud.published import published_evidence
from seglab.cloud.superpoints import CloudCells
from seglab.cloud.vehicles import vehicle_log_odds
from seglab.core.arrays import Array, as_float32, softmax
from seglab.core.classes import LabelClass
from seglab.graphs.graph import Graph
from seglab.model.preset import Preset, Role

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


@dataclass(frozen=True)
class _Weights:
    # Ground ends at this value of the feature "off ground". Each unit below it is worth so many log-odds.
    ground_limit: float = 0.55
    ground_height: float = 6
    # The log-odds against ground that stands upright, and against ground that a pulse went through.
    ground_tilt: float = 2.5
    ground_echo: float = 3
    # Buildings begin at this value of the feature "top". Each unit below it costs so many log-odds.
    building_limit: float = 0.4
    building_height: float = 30
    # A thing shorter than this share of its height is slender, and loses up to so many log-odds as a building.
    least_length: float = 0.6
    slender: float = 5
    # The log-odds against a class whose roughness is as far off as vegetation's is from a wall's.
    roughness: float = 5
    # Added to each probability, so that a cell's neighbours can always outvote it.
    probability_floor: float = 0.01
    # How much a bend between two cells changes the weight of their edge.
    convexity: float = 0.5
    # What is left of that weight between the ground and what stands on it.
    footing: float = 0.5

    # Leaves let part of a pulse through, which counts as this much roughness.
    echo: float = 0.25
    # A cell is no rougher than this much, and this share of its coarse roughness.
    flat_allowance: float = 0.15
    flat: float = 0.9
    # Each unit of tilt beyond this limit, at both coarser scales, takes away so much roughness.
    upright_limit: float = 0.6
    upright: float = 0.6
    # The share of a cell's roughness that is that of the whole thing which it is part of.
    whole: float = 0.15

    # The roughness of smooth surfaces and of vegetation that sensors usually give.
    usual_smooth: float = 0.27
    usual_rough: float = 0.58
    # Each counts as this share of the raised points when the scan's own are estimated, in so many rounds.
    prior: float = 0.15
    rounds: int = 8
    # The least difference between the two.
    least_gap: float = 0.1
    # As shares of that difference: how far rough vegetation is above vegetation, and smoke above smooth surfaces.
    rough_vegetation: float = 0.25
    smoke: float = 0.6


_WEIGHTS = _Weights()


def ladar_evidence(cells: CloudCells, painted: Mapping[Role, Array]) -> tuple[Array, list[str]]:
    """Log-odds of each role: the region terms (69) to (71), negated. A note says if they are implausible.

    Each class has an expected roughness, the paper's lambda, estimated from the scan. Ground is
    also low and faces up.
    """
    roles = list(painted)
    cells = on_ground_through(cells, painted[GROUND], painted[BUILDING])
    ground, building = roles.index(GROUND), roles.index(BUILDING)
    evidence = _by_roughness(cells, roles)
    evidence[:, building] -= _against_building(cells)
    evidence[:, ground] = -np.inf
    if VEHICLE in roles:
        vehicle = roles.index(VEHICLE)
        evidence[:, vehicle] = np.delete(evidence, vehicle, axis=1).max(axis=1) + vehicle_log_odds(cells)
    evidence[:, ground] = evidence.max(axis=1) + _ground_log_odds(cells)
    best = evidence.argmax(axis=1)
    return _floored(evidence), doubts(cells, best == ground, best == building)


def _by_roughness(cells: CloudCells, roles: list[Role]) -> Array:
    roughness = roughness_of(cells)
    smooth, rough = cells.sites.scale.roughness or expected_roughness(roughness, raised_mass(cells))
    gap = rough - smooth
    expected = {
        VEGETATION: rough,
        ROUGH_VEGETATION: rough + _WEIGHTS.rough_vegetation * gap,
        SMOKE: smooth + _WEIGHTS.smoke * gap,
    }
    levels = as_float32([expected.get(role, smooth) for role in roles])
    clipped = np.clip(roughness, smooth, levels.max())
    return _floored(-_WEIGHTS.roughness * np.square((clipped[:, None] - levels) / gap))


def _against_building(cells: CloudCells) -> Array:
    """Nothing as low as a hedge or a car is a building, unless it is the foot of a wall. Nor is a trunk or a pole."""
    too_low = np.maximum(_WEIGHTS.building_limit - cells.feature("top"), 0)
    things = cells.things
    slenderness = np.log((_WEIGHTS.least_length * (things.top - things.bottom) + 1e-3) / (things.length + 1e-3))
    return as_float32(_WEIGHTS.building_height * too_low + _WEIGHTS.slender * np.clip(slenderness, 0, 1))


def _ground_log_odds(cells: CloudCells) -> Array:
    lowness = _WEIGHTS.ground_limit - cells.feature("off ground")
    log_odds = _WEIGHTS.ground_height * lowness - _WEIGHTS.ground_tilt * cells.feature("tilt")
    if "passed through" in cells.sites.names:
        log_odds -= _WEIGHTS.ground_echo * cells.feature("passed through")
    return as_float32(log_odds)


def _floored(log_odds: Array) -> Array:
    return as_float32(np.log(softmax(log_odds) + _WEIGHTS.probability_floor))


def convexity_weighted(cells: CloudCells) -> Graph:
    """The weights (68): cheaper to cut where the ground turns up into a wall, dearer at an eave.

    The paper looks along one axis. Here the direction of view is that in which the edge rises,
    so that airborne scans are served too.
    """
    graph = cells.graph
    normal_z = 1 - cells.feature("tilt")
    steps = cells.positions[graph.tails] - cells.positions[graph.heads]
    rise = steps[:, 2] / (np.linalg.norm(steps, axis=1) + 1e-6)
    bend = (normal_z[graph.tails] - normal_z[graph.heads]) * np.sign(rise)
    is_raised = cells.feature("off ground") > _WEIGHTS.ground_limit
    footing = np.where(is_raised[graph.heads] != is_raised[graph.tails], _WEIGHTS.footing, 1)
    return graph.reweighted(graph.weights * np.exp(_WEIGHTS.convexity * bend) * footing)


def roughness_of(cells: CloudCells) -> Array:
    roughness = (cells.feature("misfit") + cells.feature("medium misfit")) / 2
    # What is flat over a wider area is a wall with a rough face, or a roof under flight lines that differ in height.
    roughness = np.minimum(roughness, _WEIGHTS.flat_allowance + _WEIGHTS.flat * cells.feature("coarse roughness"))
    tilt = np.minimum(cells.feature("medium tilt"), cells.feature("coarse tilt"))
    roughness -= _WEIGHTS.upright * np.maximum(tilt - _WEIGHTS.upright_limit, 0)
    roughness += _WEIGHTS.whole * (cells.things.mean(roughness) - roughness)
    if "passed through" in cells.sites.names:
        roughness += _WEIGHTS.echo * cells.feature("medium passed through")
    return as_float32(roughness)


def raised_mass(cells: CloudCells) -> Array:
    return cells.mass * (cells.feature("off ground") > _WEIGHTS.ground_limit)


def expected_roughness(values: Array, weights: Array) -> tuple[float, float]:
    """Of smooth surfaces and of vegetation, as in Chan-Vese.

    Both are drawn towards what sensors usually give, so that a scan with no building, or no
    tree, does not have its one class cut in two.
    """
    usual = np.array([_WEIGHTS.usual_smooth, _WEIGHTS.usual_rough])
    prior = _WEIGHTS.prior * weights.sum() + 1
    levels = usual
    for _ in range(_WEIGHTS.rounds):
        group = (values > levels.mean()).astype(np.int64)
        levels = (np.bincount(group, values * weights, 2) + prior * usual) / (np.bincount(group, weights, 2) + prior)
    smooth, rough = levels
    return float(smooth), float(max(rough, smooth + _WEIGHTS.least_gap))


LADAR = Preset(
    name="ladar",
    labels="point clouds",
    finds="ground, trees and buildings",
    roles=(GROUND, VEGETATION, BUILDING, ROUGH_VEGETATION, SMOKE, VEHICLE),
    evidence=ladar_evidence,
    published_evidence=published_evidence,
    graph=convexity_weighted,
)
