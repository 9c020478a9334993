"""What the user has said about single elements."""

from dataclasses import dataclass, replace

import numpy as np

from seglab.base.crop import Crop
from seglab.core.arrays import Array
from seglab.scenes.scene import Scene


@dataclass(frozen=True, eq=False)
class Painted:
    """The elements that carry a class, by flat index in order, and their class ids."""

    elements: Array
    ids: Array

    @classmethod
    def of(cls, layer: Array | None, scene: Scene) -> Painted:
        """Return the painted elements of a flat array of ids. Those that cannot be labelled are left out."""
        if layer is None:
            return cls(np.empty(0, np.int64), np.empty(0, np.uint16))
        elements = np.flatnonzero(layer > 0)
        if scene.valid is not None:
            elements = elements[scene.valid[elements]]
        return cls(elements, layer[elements])

    def where(self, kept: Array) -> Painted:
        return Painted(self.elements[kept], self.ids[kept])

    def layer(self, size: int) -> Array:
        """Return a flat array of the ids, with 0 where nothing is painted."""
        layer = np.zeros(size, np.uint16)
        layer[self.elements] = self.ids
        return layer

    def without(self, elements: Array) -> Painted:
        return self.where(~np.isin(self.elements, elements))

    def over(self, other: Painted) -> Painted:
        """Return the elements of both. Where they overlap, these ids win."""
        elements, firsts = np.unique(np.append(self.elements, other.elements), return_index=True)
        return Painted(elements, np.append(self.ids, other.ids)[firsts])

    def at(self, elements: Array) -> Array:
        """Return the class id of each of some elements, or 0 if it is not painted."""
        if not len(self.ids):
            return np.zeros(len(elements), np.uint16)
        places = np.minimum(np.searchsorted(self.elements, elements), len(self.ids) - 1)
        return np.asarray(self.ids[places] * (self.elements[places] == elements))


@dataclass(frozen=True, eq=False)
class Marks:
    """Flat uint16 layers over a scene's elements, each None if empty. Locks beat touch-ups, which beat seeds."""

    # Strokes, which keep their class and spread it.
    seeds: Array | None = None
    # Touch-ups keep their class, and affect nothing else.
    touch_ups: Array | None = None
    # The frozen extent of the `locked` classes, which take no part in the solve.
    frozen: Array | None = None
    locked: frozenset[int] = frozenset()
    # A labelling to correct: it stands wherever no stroke reaches.
    start: Array | None = None
    # Whether the unlabelled elements of `start` stay so, too, unless a stroke reaches them.
    keeps_gaps: bool = False

    def within(self, crop: Crop) -> Marks:
        seeds, touch_ups, frozen, start = map(crop.take, (self.seeds, self.touch_ups, self.frozen, self.start))
        return replace(self, seeds=seeds, touch_ups=touch_ups, frozen=frozen, start=start)
