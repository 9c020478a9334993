"""The objects of one scene."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from seglab.core.arrays import Array
from seglab.core.classes import LabelClass
from seglab.core.run_lengths import RunLengths
from seglab.graphs.weights import GraphOptions
from seglab.objects.finding import NO_OBJECT
from seglab.pipeline.kinds import kind_of
from seglab.scenes.scene import Scene

# By an object's id: the pixels of it that others cover, and the attributes that it was imported with.
# Those of an imported picture itself are under 0.
Extras = Mapping[int, Mapping[str, Any]]
# The key among a file's extras for what concerns all its found objects.
FOUND = NO_OBJECT


class Objects:
    """Which object each element of a scene belongs to, and the objects' measurements.

    `find_objects` and `load_objects` return these, and `len` counts them.

    Attributes
    ----------
    ids : uint32 array of the scene's shape
        0 where there is no object.
    table : dict of str to (objects,) array
        A row for each object in order of id, ready for `pandas.DataFrame`. It has "id", "class" and
        "size" in elements; docs/objects.md lists the other columns.
    labels : uint16 array of the scene's shape
        The class ids that they were found in, or that were loaded with them.
    classes : tuple of LabelClass
        The classes that their file names, if they were loaded.

    Examples
    --------
    >>> import numpy as np
    >>> import seglab
    >>> objects = seglab.find_objects(seglab.Image(np.array([[10, 20, 0, 50]])), [[1, 1, 0, 1]])
    >>> len(objects), objects.table["x"].tolist(), objects.table["mean"].tolist()
    (2, [0.5, 3.0], [15.0, 50.0])
    """

    def __init__(
        self,
        scene: Scene,
        ids: Array,
        labels: Array,
        options: GraphOptions | None = None,
        *,
        classes: tuple[LabelClass, ...] = (),
        extras: Extras | None = None,
    ) -> None:
        self.scene = scene
        self.ids = ids.astype(np.uint32, copy=False).reshape(scene.shape)
        self.labels = labels.reshape(scene.shape)
        self.classes = classes
        self.extras = extras or {}
        # Flat; the instance ids that a label file gives to points of no class.
        self.classless_ids: Array | None = None
        # The ids of those that were made, edited or imported, and not found by a rule.
        self.made_ids: frozenset[int] = frozenset()
        self._options = options or GraphOptions()
        self.runs = runs = RunLengths.of(self.ids)
        found, ranks = np.unique(np.append(np.uint32(0), runs.values), return_inverse=True)
        # By row of the table.
        self.row_ids = found[1:]
        self.sizes = np.bincount(ranks[1:], runs.lengths, len(found))[1:].astype(np.int64)
        class_ids = np.zeros(len(found), np.uint16)
        class_ids[ranks[1:]] = labels.ravel()[runs.ends - 1]
        self.class_ids = class_ids[1:]
        self._numbered = RunLengths(runs.ends, ranks[1:].astype(np.int32))

    def __len__(self) -> int:
        return len(self.row_ids)

    def __repr__(self) -> str:
        return f"<seglab.Objects {len(self):,} in {self.scene.name}>"

    @property
    def can_overlap(self) -> bool:
        """True on an image, whose formats hold overlapping objects. A point is in only one."""
        return self.ids.ndim == 2

    @cached_property
    def table(self) -> dict[str, Array]:
        measures = kind_of(self.scene).geometry_of(self.scene, self._options).measure(self.numbers(), len(self))
        return {"id": self.row_ids, "class": self.class_ids, "size": self.sizes, **measures}

    def numbers(self) -> Array:
        """Return each element's row in the table, counted from 1, or 0 for none, as flat int32."""
        return self._numbered.expanded()

    def counts(self) -> dict[int, int]:
        """Return the number of objects in each class."""
        class_ids, counts = np.unique(self.class_ids, return_counts=True)
        return dict(zip(class_ids.tolist(), counts.tolist()))

    def class_of(self, object_id: int) -> int:
        return int(self.class_ids[np.searchsorted(self.row_ids, object_id)])

    def ids_kept_from(self, earlier: Objects, object_ids: Collection[int]) -> list[int]:
        """Return those of some `earlier` ids that are still in the same place. A freed id may be reused."""
        elements = earlier.elements_of(object_ids)
        ids = self.ids.ravel()[elements]
        return list(np.unique(ids[ids == earlier.ids.ravel()[elements]]).tolist())

    def elements_of(self, object_ids: Collection[int]) -> Array:
        """Return the sorted flat indices of some objects' elements."""
        wanted = np.fromiter(set(object_ids) - {0}, np.uint32)
        order, ordered_ids, all_lengths = self._runs_by_id
        firsts, lasts = (np.searchsorted(ordered_ids, wanted, side) for side in ("left", "right"))
        runs = np.sort(order[_ranges(lasts, lasts - firsts)])
        return _ranges(self.runs.ends[runs], all_lengths[runs])

    @cached_property
    def _runs_by_id(self) -> tuple[Array, Array, Array]:
        """The order of the runs by id, the ids in that order, and the runs' lengths. An edit looks up many objects."""
        order = np.argsort(self.runs.values, kind="stable")
        return order, self.runs.values[order], self.runs.lengths.astype(np.int64)


def _ranges(ends: Array, lengths: Array) -> Array:
    """Return the numbers in some ranges, one range after another."""
    return np.asarray(np.repeat(ends - np.cumsum(lengths), lengths) + np.arange(lengths.sum()))
