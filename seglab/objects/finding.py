"""Finds objects in labels. Those that the user made or imported are kept, and the rest of each class is divided."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from seglab.base.geometry import Geometry
from seglab.core.arrays import Array, count_labels
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent

# Among made ids: elements that keep their class, but that the user has said are no object.
NO_OBJECT = 0xFFFFFFFF
# Classes of these names are not countable, so their objects are found only when asked for.
_SURFACES = (
    "ground", "other ground", "terrain", "road", "parking", "sidewalk", "lane marking", "outlier", "noise",
    "flat driveable surface", "flat other", "flat sidewalk", "flat terrain",
)  # fmt: skip
# A part beside a made object is a sliver of it if it is less than this share of its size, and on average nearer
# to it than this share of its radius, or about as near as can be.
_SLIVER_SIZE, _SLIVER_DISTANCE = 0.25, 0.2
# A speck is less than this share of the size of its class's typical object.
_SPECK_SIZE = 0.03


@dataclass(frozen=True)
class Rule:
    """How a class is divided into objects."""

    split: bool = False
    # In elements. None leaves out only specks. It does not apply to made objects.
    min_size: int | None = None
    # If not, the class has only the objects that were made.
    is_counted: bool = True

    def __post_init__(self) -> None:
        if self.min_size is not None and not (
            isinstance(self.min_size, int | float | np.number) and self.min_size >= 0
        ):
            raise InputError(f"the least size of an object must be a number of elements, not {self.min_size!r}")


def usual_rule(entry: LabelClass | None) -> Rule:
    """Return a class's default rule: it has objects unless its name is that of a surface."""
    return Rule(is_counted=entry is None or entry.plain_name not in _SURFACES)


def find_ids(
    geometry: Geometry,
    labels: Array,
    rules: Mapping[int, Rule],
    made: Array | None = None,
    progress: Progress = silent,
    *,
    reserved: Array | None = None,
    touched_up: Array | None = None,
) -> Array:
    """Return each element's object id, as flat uint32, for the classes that have rules.

    Found objects take the ids that are neither made nor `reserved`, in the order that they begin.
    A made object takes in the slivers round it; but if it is `touched_up`, only those that are so too.
    """
    standing = None if made is None else standing_ids(made, labels, rules)
    ids = np.zeros(len(labels), np.uint32) if standing is None else standing
    found = np.zeros(len(labels), np.int32)
    count = 0
    for class_id in np.flatnonzero(count_labels(labels)).tolist():
        rule = rules.get(class_id)
        if rule is None or not rule.is_counted:
            continue
        progress("Finding objects", -1)
        members = labels == class_id
        free = members if standing is None else members & (standing == 0)
        if not free.any():
            continue
        if standing is not None:
            fringe, owners = slivers(geometry, members, standing)
            if touched_up is not None:
                owners *= touched_up[fringe] | ~np.isin(owners, standing[touched_up])
            ids[fringe] = owners
            free[fringe] = False
        parts = geometry.parts(free, split=rule.split) if free.any() else np.zeros(len(labels), np.int32)
        sizes = np.bincount(parts)
        is_kept = sizes >= (_least_size(sizes[1:], geometry) if rule.min_size is None else rule.min_size)
        is_kept[0] = False
        found += (np.where(is_kept, count + np.cumsum(is_kept), 0).astype(np.int32)).take(parts)
        count += int(is_kept.sum())
    ids[ids == NO_OBJECT] = 0
    taken = ids if made is None else made
    taken = taken if reserved is None else np.concatenate([taken, reserved])
    return np.asarray(ids + _renumbering(found, count, taken).take(found))


def standing_ids(made: Array, labels: Array, classes: Mapping[int, object]) -> Array:
    """Return the `made` ids, each kept only on the class that most of its elements have."""
    elements = np.flatnonzero(made)
    pairs, pair_of, counts = np.unique(
        made[elements].astype(np.int64) << 16 | labels[elements], return_inverse=True, return_counts=True
    )
    object_ids, class_ids = pairs >> 16, pairs & 0xFFFF
    order = np.lexsort([counts, object_ids])
    stands = np.zeros(len(pairs), bool)
    stands[order[np.diff(object_ids[order], append=-1) != 0]] = True
    stands = (stands & np.isin(class_ids, list(classes))) | (object_ids == NO_OBJECT)
    standing = np.zeros(len(made), np.uint32)
    standing[elements] = made[elements] * stands[pair_of]
    return standing


def slivers(geometry: Geometry, members: Array, standing: Array) -> tuple[Array, Array]:
    """Return the elements of a class that form thin fringes round its made objects, and each one's object."""
    is_made = members & (standing > 0) & (standing != NO_OBJECT)
    free = members & (standing == 0)
    none = np.empty(0, np.int64), np.empty(0, np.uint32)
    if not (is_made.any() and free.any()):
        return none
    wholes = geometry.parts(free | is_made, split=False)
    made = np.flatnonzero(is_made)
    free &= np.isin(wholes, np.unique(wholes[made]))
    if not free.any():
        return none
    elements = np.flatnonzero(free)
    parts = geometry.parts(free, split=False)[elements]
    _, number_of, sizes = np.unique(standing[made], return_inverse=True, return_counts=True)
    small = np.bincount(parts)[parts] < _SLIVER_SIZE * sizes.max()
    elements, parts = elements[small], parts[small]
    places = geometry.places(made)
    distances, nearest = scipy.spatial.KDTree(places, balanced_tree=False).query(geometry.places(elements))
    owners = number_of[nearest]
    mean = _means_by(number_of)
    radii = np.sqrt(sum(mean(np.square(axis - mean(axis)[number_of])) for axis in places.T))
    part_mean = _means_by(parts)
    is_sliver = np.bincount(parts) < _SLIVER_SIZE * part_mean(sizes[owners])
    is_sliver &= part_mean(distances) < np.maximum(
        _SLIVER_DISTANCE * part_mean(radii[owners]), 1.5 * distances.min(initial=np.inf)
    )
    return elements[is_sliver[parts]], standing[made[nearest]][is_sliver[parts]]


def specks_in(geometry: Geometry, is_member: Array, clicked: Array, former_size: int = 0) -> Array:
    """Return the elements of one object that lie in specks with no click. Unseen, they would still stretch its box."""
    members = np.flatnonzero(is_member)
    if not len(members):
        return members
    parts = geometry.parts(is_member, split=False)
    sizes = np.bincount(parts[members])
    is_speck = sizes < _least_size(np.append(sizes, former_size), geometry)
    is_speck[parts[clicked]] = False
    return np.asarray(members[is_speck[parts[members]]])


def _least_size(sizes: Array, geometry: Geometry) -> float:
    """Return the size below which a part is a speck. The typical size is weighted, so that specks do not set it."""
    if not sizes.any():
        return 0
    typical = float(np.quantile(sizes, 0.5, weights=sizes, method="inverted_cdf"))
    return min(_SPECK_SIZE * typical, geometry.largest_speck + 1)


def _means_by(groups: Array) -> Callable[[Array], Array]:
    counts = np.maximum(np.bincount(groups), 1)
    return lambda values: np.bincount(groups, values) / counts


def _renumbering(found: Array, count: int, taken: Array) -> Array:
    """Return an id for each found object. A `.label` keeps only the low 16 bits, so those differ if they can."""
    changes = found[np.flatnonzero(np.diff(found, prepend=np.int32(0)))]
    numbers, firsts = np.unique(changes[changes > 0], return_index=True)
    used = np.unique(taken[np.flatnonzero(np.diff(taken, prepend=np.uint32(0)))])
    used = np.union1d(used, used & 0xFFFF)
    table = np.zeros(count + 1, np.uint32)
    table[numbers[np.argsort(firsts)]] = np.setdiff1d(np.arange(1, count + len(used) + 1), used)[: len(numbers)]
    return table
