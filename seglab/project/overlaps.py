"""Decides which object shows where several overlap. What is covered of each is kept among its extras."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, distinct
from seglab.core.errors import InputError
from seglab.core.run_lengths import RunLengths
from seglab.io.annotations.outlines import covered_part, restacked
from seglab.io.annotations.shapes import Annotated
from seglab.objects.finding import NO_OBJECT
from seglab.objects.objects import Extras, Objects
from seglab.project.file import ProjectFile
from seglab.project.layer import Layer

_NONE = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Stacked:
    """What an edit changes in the layer of objects. Elements are sorted flat indices."""

    # The elements that are no longer in any object.
    freed: Array
    # What shows of each edited object, and of each other one that the edit covers or uncovers; and their extras.
    visible: Mapping[int, Array]
    extras: Extras


def whole_of(objects: Objects, object_id: int) -> Array:
    """Return an object's sorted elements, with those that other objects cover."""
    visible = objects.elements_of([object_id])
    covered = covered_part(objects.extras.get(object_id, {}), objects.ids.shape)
    return distinct(np.concatenate([visible, covered])) if len(covered) else visible


def stacked(objects: Objects, outlines: Mapping[int, Array], frozen: Layer, *, overlapping: bool) -> Stacked:
    """Return the changes that give some objects new outlines. An empty outline deletes its object.

    If `overlapping`, the other objects stay whole, and where two newly overlap the smaller lies on top.
    Otherwise the new outlines take their elements from the others.
    """
    shape, ids = objects.ids.shape, objects.ids.ravel()
    present = set(objects.row_ids.tolist())
    covered = {
        one: covered_part(own, shape) for one, own in objects.extras.items() if one in present and "under" in own
    }
    edited = np.concatenate([objects.elements_of(outlines), *(covered.get(one, _NONE) for one in outlines)])
    region = distinct(np.concatenate([edited, *outlines.values()]))
    before = ids[region]
    owners = before * ~np.isin(before, list(outlines))
    places = {one: np.searchsorted(region, elements) for one, elements in outlines.items() if len(elements)}
    sizes = dict(zip(objects.row_ids.tolist(), objects.sizes.tolist()))
    sizes |= {one: sizes[one] + len(elements) for one, elements in covered.items()}
    is_open = frozen.at(region) == 0
    is_new = is_open & ~np.isin(region, edited)

    for one, own in places.items():
        owners[own[before[own] == one]] = one
    for one, own in sorted(places.items(), key=lambda item: len(item[1])):
        beneath = [other for other in np.unique(owners[own]).tolist() if sizes.get(other, 0) >= len(own)]
        wins = is_new[own] & (np.isin(owners[own], beneath) | (not overlapping))
        owners[own[wins | (owners[own] == 0)]] = one
    for one in sorted(covered.keys() - outlines.keys(), key=sizes.__getitem__):
        if not frozen.at(objects.elements_of([one])).any():
            owners[(owners == 0) & np.isin(region, covered[one])] = one
    if overlapping:
        losers = set(before[before != owners].tolist()) - outlines.keys() - {0}
        _show_each(objects, region, owners, places | {one: np.flatnonzero(before == one) for one in losers}, is_open)

    moved = before != owners
    others = set(owners[moved].tolist()) | {one for one in set(before[moved].tolist()) if overlapping or one in covered}
    visible, extras = {}, {}
    for one in places.keys() | (others - outlines.keys() - {0}):
        was_visible, was_whole = objects.elements_of([one]), whole_of(objects, one)
        if one in places:
            whole, visible[one] = outlines[one], outlines[one][owners[places[one]] == one]
        else:
            beyond = np.setdiff1d(was_visible, region, assume_unique=True)
            whole, visible[one] = was_whole, np.sort(np.concatenate([beyond, region[owners == one]]))
        hidden = np.setdiff1d(whole, visible[one], assume_unique=True)
        same = was_visible if np.array_equal(whole, was_whole) else None
        if own_extras := restacked(objects.extras.get(one, {}), same, visible[one], hidden, shape):
            extras[one] = own_extras
    return Stacked(region[(owners == 0) & (before > 0)], visible, extras)


def laid_over(file: ProjectFile, imported: Annotated, background: int) -> tuple[RunLengths, Extras]:
    """Return the ids and extras of some imported objects, with the file's own made ones on top."""
    made, touch_ups, shape = file.made_objects, file.runs("touch_ups"), file.shape
    if made is None or touch_ups is None or shape is None:
        return imported.ids, imported.extras
    # Those of an earlier import give way to this one.
    earlier = [one for one, extras in file.object_extras.items() if "format" in extras]
    own = made.where_empty(made.where_empty(touch_ups.only(touch_ups.ids - {background})))
    own = own.where_empty(own.only(earlier))
    below, above = imported.ids.expanded(), own.expanded()
    extras = dict(imported.extras)
    for one in set(distinct(below[above > 0]).tolist()) - {0} if len(shape) == 2 else ():
        before = np.flatnonzero(below == one)
        covered = np.union1d(before[above[before] > 0], covered_part(extras.get(one, {}), shape))
        extras[one] = restacked(extras.get(one, {}), before, before[above[before] == 0], covered, shape)
    own_ids, taken = set(own.values.tolist()) - {0, NO_OBJECT}, set(imported.ids.values.tolist())
    spare = (one for one in itertools.count(1) if one not in own_ids and one not in taken)
    new_ids = {one: next(spare) if one in taken else one for one in sorted(own_ids)}
    extras |= {new: file.object_extras[old] for old, new in new_ids.items() if old in file.object_extras}
    values = np.array([new_ids.get(one, one) for one in own.values.tolist()], np.uint32)
    return RunLengths(own.ends, values).over(imported.ids), extras


def _show_each(objects: Objects, region: Array, owners: Array, places: Mapping[int, Array], is_open: Array) -> None:
    """Give each object that `owners` would hide altogether one of its `places`, so that it stays an object."""
    before = objects.ids.ravel()[region]
    counts = dict(zip(objects.row_ids.tolist(), objects.sizes.tolist()))
    for sign, ids in ((-1, before), (1, owners)):
        for one, count in zip(*(part.tolist() for part in np.unique(ids[ids > 0], return_counts=True))):
            counts[one] = counts.get(one, 0) + sign * count
    for one in sorted(one for one in places if not counts.get(one)):
        spare = next((place for place in places[one] if is_open[place] and counts[owners[place]] > 1), None)
        if spare is None:
            raise InputError("an object would lie wholly under others that are locked or tiny")
        counts[owners[spare]] -= 1
        counts[one] = 1
        owners[spare] = one
