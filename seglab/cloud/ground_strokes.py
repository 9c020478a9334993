"""Strokes on the ground correct its surface, and so the height of everything on it."""

import dataclasses

import numpy as np

from seglab.base.seeding import PlacedSeeds
from seglab.cloud.ground.planes import Planes
from seglab.cloud.superpoints import Superpoints
from seglab.core.arrays import Array
from seglab.graphs.components import components
from seglab.graphs.contraction import group_means

# A superpoint is clearly raised from this value of the feature "off ground".
_RAISED = 0.9
# A stroke with less than this share of its paint on raised superpoints has only slipped onto them.
_SLIP = 0.3
# With no preset to say so, a class is a kind of ground if under this share of its paint is on raised superpoints.
_GROUND_CLASS = 0.5
# That is only a guess, so its strokes count only on superpoints that are this level and smooth.
_MOST_TILT = 0.15
_MOST_MISFIT = 0.3


def painted_as_ground(superpoints: Superpoints, placed: PlacedSeeds[Superpoints]) -> Array:
    """Return the painted sites of the classes whose strokes mostly lie on the ground as it was found."""
    homes = superpoints.node_of[placed.sites]
    is_raised = superpoints.feature("off ground")[homes] > _RAISED
    raised = np.bincount(placed.site_classes, is_raised, placed.classes)
    is_ground = raised < _GROUND_CLASS * np.bincount(placed.site_classes, minlength=placed.classes)
    is_flat = (superpoints.feature("tilt") < _MOST_TILT) & (superpoints.feature("misfit") < _MOST_MISFIT)
    return np.asarray(placed.sites[is_ground[placed.site_classes] & (is_flat[homes] | ~is_raised)])


def on_ground_through(superpoints: Superpoints, painted: Array, roofs: Array | None = None) -> Superpoints:
    """Return superpoints whose heights are measured from a ground that passes through some sites, and under `roofs`."""
    sites, terrain = superpoints.sites, superpoints.sites.terrain
    meant = _raised_on_purpose(superpoints, painted)
    roofs = painted[:0] if roofs is None else roofs
    # Roofs that are off the ground already say nothing of the ground beneath.
    roofs = roofs[superpoints.feature("off ground")[superpoints.node_of[roofs]] <= _RAISED]
    planes = terrain.corrected(sites.xyz[meant], terrain.columns.index[meant], terrain.columns.index[roofs])
    return superpoints if planes is terrain.planes else _above(superpoints, planes)


def _raised_on_purpose(superpoints: Superpoints, painted: Array) -> Array:
    homes = superpoints.node_of[painted]
    is_raised = superpoints.feature("off ground")[homes] > _RAISED
    if not is_raised.any():
        return painted[:0]
    links = superpoints.rag.without(np.bincount(homes, minlength=superpoints.count) == 0)
    strokes = components(superpoints.count, links.heads, links.tails)[0][homes]
    shares = np.bincount(strokes, is_raised)[strokes] / np.bincount(strokes)[strokes]
    return np.asarray(painted[is_raised & (shares >= _SLIP)])


def _above(superpoints: Superpoints, planes: Planes) -> Superpoints:
    sites, terrain = superpoints.sites, superpoints.sites.terrain
    changed = np.zeros(superpoints.count, bool)
    changed[superpoints.node_of[(planes.levels != terrain.planes.levels).take(terrain.columns.index)]] = True
    members = superpoints.members(changed)
    before = sites.heights_of(members)
    rise = before.own - terrain.heights(sites.xyz[members], terrain.columns.index[members], planes)
    features = superpoints.features.copy()
    for name, values in before.lowered(rise).features(sites.scale.spacing, sites.scale.height_scale).items():
        means, _ = group_means(values[:, None], superpoints.node_of[members], superpoints.count)
        features[changed, sites.names.index(name)] = sites.weight(name) * means[changed, 0]
    return dataclasses.replace(superpoints, features=features)
