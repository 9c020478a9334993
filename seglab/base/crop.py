"""A region of a scene, which the pipeline labels as a scene of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from seglab.core.arrays import Array
from seglab.scenes.scene import Region, Scene


@dataclass(frozen=True, eq=False)
class Crop:
    """The part of a scene in a region, and the ways between its flat arrays and those of the whole."""

    scene: Scene
    region: Region
    whole_shape: tuple[int, ...]
    whole_valid: Array | None

    @classmethod
    def of(cls, whole: Scene, region: Region) -> Self:
        return cls(whole.crop(region), region, whole.shape, whole.valid)

    def take(self, values: Array | None) -> Array | None:
        """Return the part's values, from those of the whole."""
        return None if values is None else values.reshape(self.whole_shape)[self.region].ravel()

    def embedded(self, values: Array, around: Array | None = None) -> Array:
        """Return values for the whole, from those of the part. The rest come from `around`, or are its `surround`."""
        if around is None:
            whole = np.full(self.whole_shape, self.surround(values), values.dtype)
        else:
            whole = around.reshape(self.whole_shape).copy()
        whole[self.region] = values.reshape(self.scene.shape)
        return whole.ravel() if self.whole_valid is None else whole.ravel() * self.whole_valid

    def surround(self, values: Array) -> float:
        """Return the value that stands for everything outside the region."""
        return 0

    def in_whole(self, elements: Array) -> Array:
        """Return the flat indices in the whole of some elements of the part."""
        places = np.unravel_index(elements, self.scene.shape)
        return np.ravel_multi_index(tuple(axis[at] for axis, at in zip(self._axes, places)), self.whole_shape)

    def nearest(self, elements: Array) -> Array:
        """Return the element of the part that is nearest to each of some elements of the whole."""
        places = map(np.searchsorted, self._axes, np.unravel_index(elements, self.whole_shape))
        return np.ravel_multi_index(tuple(places), self.scene.shape, mode="clip")

    @cached_property
    def _axes(self) -> list[Array]:
        return [np.arange(side)[part] for side, part in zip(self.whole_shape, self.region)]
