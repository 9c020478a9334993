"""Selects one object from clicks, on any kind of scene. The first click finds it, and each further one mends it."""

import dataclasses
import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from seglab.base.clicks import Clicks, are_among
from seglab.core.arrays import Array
from seglab.core.cache import cached
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.graphs.weights import GraphOptions
from seglab.objects.finding import specks_in
from seglab.objects.mending import Mender
from seglab.pipeline.kinds import kind_of
from seglab.scenes.scene import Scene


class _Steps:
    """The steps by which one object was selected, so that the next click need not repeat them."""

    def __init__(self) -> None:
        self._results: dict[object, Any] = {}

    def once[Result](self, key: object, compute: Callable[[], Result]) -> Result:
        """Return what `compute` does, or did for this key."""
        if key not in self._results:
            self._results[key] = compute()
        return cast(Result, self._results[key])


def selected(scene: Scene, clicks: Clicks, options: GraphOptions, progress: Progress = silent) -> Array:
    """Return the object's sorted elements. Every click is obeyed, and only a click inside can lie beyond the box."""
    clicks = _usable(scene, clicks, options)
    if clicks.start is not None:
        mender = Mender(scene, options, clicks.start, clicks.within)
        mender.clicks = tuple(filter(mender.obeys, clicks.each()))
        return _replayed(mender, clicks, _Steps())
    # The learned model reads all the clicks at once.
    if clicks.learned:
        return _found(scene, clicks, options, progress)
    first = Clicks(clicks.inside[:1], clicks.outside[:0], clicks.within)
    box_digest = None if clicks.within is None else hashlib.sha256(clicks.within.tobytes()).digest()
    steps = _steps_of(scene, options, box_digest, *first.each())
    start = steps.once("first", partial(_found, scene, first, options, progress))
    mender = Mender(scene, options, start, clicks.within)
    mender.clicks = first.each()
    return _replayed(mender, clicks, steps)


def without_specks(scene: Scene, options: GraphOptions, elements: Array, clicked: Array) -> Array:
    """Return an object's sorted elements, less the specks that were not clicked."""
    is_member = np.zeros(scene.size, bool)
    is_member[elements] = True
    is_member[specks_in(kind_of(scene).geometry_of(scene, options), is_member, clicked)] = False
    return np.flatnonzero(is_member)


@cached()
def _steps_of(scene: Scene, *beginning: object) -> _Steps:
    return _Steps()


def _usable(scene: Scene, clicks: Clicks, options: GraphOptions) -> Clicks:
    """Return the clicks without what has no data, and with those inside added to the box."""
    kind, valid, within = kind_of(scene), scene.valid, clicks.within
    kind.geometry_of(scene, options)
    if clicks.learned and "learned" in kind.refused_settings:
        raise InputError(f"the setting 'learned' does not apply to {scene.kind}s")
    if len(np.intersect1d(clicks.inside, clicks.outside)):
        raise InputError(f"one {scene.element_name} cannot be both inside and outside the object")
    if valid is not None:
        if not valid[clicks.inside].all():
            raise InputError(f"that {scene.element_name} has no data, so it cannot be part of an object")
        within = None if within is None else within[valid[within]]
        clicks = dataclasses.replace(clicks, outside=clicks.outside[valid[clicks.outside]])
    return dataclasses.replace(clicks, within=None if within is None else _with(within, clicks.inside))


def _found(scene: Scene, clicks: Clicks, options: GraphOptions, progress: Progress) -> Array:
    """Return the sorted elements that the kind's own selector finds, made to obey the clicks and the box."""
    if not len(clicks.inside) and (clicks.within is None or not len(clicks.within)):
        return np.empty(0, np.int64)
    elements = kind_of(scene).geometry_of(scene, options).select(clicks, progress)
    if clicks.within is not None:
        elements = elements[are_among(elements, clicks.within)]
    if scene.valid is not None:
        elements = elements[scene.valid[elements]]
    elements = without_specks(scene, options, _with(elements, clicks.inside), clicks.inside)
    return np.delete(elements, np.searchsorted(elements, clicks.outside[are_among(clicks.outside, elements)]))


def _replayed(mender: Mender, clicks: Clicks, steps: _Steps) -> Array:
    """Return the object's sorted elements after the clicks that `mender` has not yet had.

    The clicks inside are in order, and so are those outside, but how they alternate is not known. A user clicks on what
    is wrong, and on large errors first. So the next is one that is disobeyed, and of two such the deeper.
    """
    while pending := [click for click in clicks.each() if click not in mender.clicks]:
        # The first of each side.
        candidates = {click.is_inside: click for click in reversed(pending)}.values()
        disobeyed = [click for click in candidates if not mender.obeys(click)]
        if len(disobeyed) > 1:
            disobeyed.sort(key=lambda one: steps.once(("depth", mender.clicks, one), partial(mender.depth, one)))
        if disobeyed:
            click = disobeyed[-1]
            mender.take(click, steps.once(("patch", mender.clicks, click), partial(mender.patch_at, click)))
        else:
            mender.clicks += (pending[0],)
    return mender.elements()


def _with(ordered: Array, elements: Array) -> Array:
    """Return some sorted elements with a few more, still in order."""
    missing = np.unique(elements[~are_among(elements, ordered)])
    return np.insert(ordered, np.searchsorted(ordered, missing), missing)
