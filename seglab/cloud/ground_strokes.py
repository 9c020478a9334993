"""Strokes on the ground correct its surface, and so the height of everything on it."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from seglab.cloud.ground.planes import Planes
from seglab.cloud.superpoints import CloudCells
from seglab.core.arrays import Array
from seglab.graphs.components import components
from seglab.graphs.contraction import group_means
from seglab.model.seeding import PlacedSeeds


@dataclass(frozen=True)
class _Weights:
    # A cell is clearly raised from this value of the feature "off ground".
    raised: float = 0.9
    # A stroke with less than this share of its paint on raised cells has only slipped onto them.
    slip: float = 0.3
    # With no preset to say so, a class is a kind of ground if under this share of its paint is on raised cells.
    ground_class: float = 0.5
    # That is only a guess, so its strokes count only on cells that are this level and smooth.
    most_tilt: float = 0.15
    most_misfit: float = 0.3


_WEIGHTS = _Weights()


def painted_as_ground(cells: CloudCells, placed: PlacedSeeds) -> Array:
    """The painted sites of the classes whose strokes mostly lie on the ground as it was found."""
    homes = cells.cell_of[placed.sites]
    is_raised = cells.feature("off ground")[homes] > _WEIGHTS.raised
    raised = np.bincount(placed.site_classes, is_raised, placed.classes)
    is_ground = raised < _WEIGHTS.ground_class * np.bincount(placed.site_classes, minlength=placed.classes)
    is_flat = (cells.feature("tilt") < _WEIGHTS.most_tilt) & (cells.feature("misfit") < _WEIGHTS.most_misfit)
    return np.asarray(placed.sites[is_ground[placed.site_classes] & (is_flat[homes] | ~is_raised)])


def on_ground_through(cells: CloudCells, painted: Array, roofs: Array | None = None) -> CloudCells:
    """With heights above a ground that passes through some sites, and under `roofs`. Only cells' features differ."""
    sites, terrain = cells.sites, cells.sites.terrain
    meant = _raised_on_purpose(cells, painted)
    roofs = painted[:0] if roofs is None else roofs
    # Roofs that are off the ground already say nothing of the ground beneath.
    roofs = roofs[cells.feature("off ground")[cells.cell_of[roofs]] <= _WEIGHTS.raised]
    planes = terrain.corrected(sites.xyz[meant], terrain.columns.index[meant], terrain.columns.index[roofs])
    return cells if planes is terrain.planes else _above(cells, planes)


def _raised_on_purpose(cells: CloudCells, painted: Array) -> Array:
    homes = cells.cell_of[painted]
    is_raised = cells.feature("off ground")[homes] > _WEIGHTS.raised
    if not is_raised.any():
        return painted[:0]
    links = cells.contacts.without(np.bincount(homes, minlength=cells.count) == 0)
    strokes = components(cells.count, links.heads, links.tails)[0][homes]
    shares = np.bincount(strokes, is_raised)[strokes] / np.bincount(strokes)[strokes]
    return np.asarray(painted[is_raised & (shares >= _WEIGHTS.slip)])


def _above(cells: CloudCells, planes: Planes) -> CloudCells:
    sites, terrain = cells.sites, cells.sites.terrain
    changed = np.zeros(cells.count, bool)
    changed[cells.cell_of[(planes.levels != terrain.planes.levels).take(terrain.columns.index)]] = True
    members = cells.members(changed)
    before = sites.heights_of(members)
    rise = before.own - terrain.heights(sites.xyz[members], terrain.columns.index[members], planes)
    features = cells.features.copy()
    for name, values in before.lowered(rise).features(sites.scale.spacing, sites.scale.height_scale).items():
        means, _ = group_means(values[:, None], cells.cell_of[members], cells.count)
        features[changed, sites.names.index(name)] = sites.weight(name) * means[changed, 0]
    return dataclasses.replace(cells, features=features)
