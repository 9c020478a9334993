"""Selects one object from clicks, on any kind of scene."""

import dataclasses

import numpy as np

from seglab.base.clicks import Clicks
from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.graphs.weights import GraphOptions
from seglab.pipeline.kinds import kind_of
from seglab.scenes.scene import Scene


def selected(scene: Scene, clicks: Clicks, options: GraphOptions, progress: Progress = silent) -> Array:
    """Return the object's sorted elements. Every click is obeyed, and only a click inside can lie beyond the box."""
    geometry, valid, within = kind_of(scene).geometry_of(scene, options), scene.valid, clicks.within
    if clicks.learned and "learned" in kind_of(scene).refused_settings:
        raise InputError(f"the setting 'learned' does not apply to {scene.kind}s")
    if len(np.intersect1d(clicks.inside, clicks.outside)):
        raise InputError(f"one {scene.element_name} cannot be both inside and outside the object")
    if clicks.start is not None:
        return _corrected(scene, clicks.start, clicks, options, progress)
    if valid is not None:
        if not valid[clicks.inside].all():
            raise InputError(f"that {scene.element_name} has no data, so it cannot be part of an object")
        within = None if within is None else within[valid[within]]
        clicks = dataclasses.replace(clicks, outside=clicks.outside[valid[clicks.outside]], within=within)
    if within is not None:
        within = np.union1d(within, clicks.inside) if len(clicks.inside) else within
        clicks = dataclasses.replace(clicks, within=within)
    if not len(clicks.inside) and (within is None or not len(within)):
        return np.empty(0, np.int64)
    elements = geometry.select(clicks, progress)
    if within is not None:
        elements = elements[_are_among(elements, within)]
    if valid is not None:
        elements = elements[valid[elements]]
    missing = np.unique(clicks.inside[~_are_among(clicks.inside, elements)])
    elements = np.insert(elements, np.searchsorted(elements, missing), missing)
    return np.delete(elements, np.searchsorted(elements, clicks.outside[_are_among(clicks.outside, elements)]))


def _corrected(scene: Scene, start: Array, clicks: Clicks, options: GraphOptions, progress: Progress) -> Array:
    """Return `start` with what is found at the clicks inside, and without what is found at those outside."""
    adding = dataclasses.replace(clicks, start=None)
    cutting = Clicks(clicks.outside, clicks.inside, learned=clicks.learned)
    added, removed = (selected(scene, one, options, progress) for one in (adding, cutting))
    return np.union1d(np.setdiff1d(start, removed), added)


def _are_among(elements: Array, ordered: Array) -> Array:
    if not len(ordered):
        return np.zeros(len(elements), bool)
    return np.asarray(ordered[np.minimum(np.searchsorted(ordered, elements), len(ordered) - 1)] == elements)
