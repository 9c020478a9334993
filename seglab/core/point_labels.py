"""The labels of a data set's label file, which hold more than class ids."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seglab.core.arrays import Array


@dataclass(frozen=True, eq=False)
class PointLabels:
    """Each point's class and instance, as flat uint16. Class 0 is the data set's own word for none."""

    classes: Array
    instances: Array

    def instances_for(self, labels: Array) -> Array:
        """Return the instance ids under new labels. A point that has changed class leaves its instance."""
        return np.asarray(self.instances * (labels.ravel() == self.classes), np.uint16)

    def object_ids(self, labels: Array) -> Array:
        """Return a uint32 id for each point. One that a lower class uses too gets its class in the high bits."""
        instances = self.instances_for(labels)
        points = np.flatnonzero(instances)
        pairs, pair_of = np.unique(
            instances[points].astype(np.uint32) << 16 | self.classes[points], return_inverse=True
        )
        is_first = np.diff(pairs >> 16, prepend=np.uint32(0)) > 0
        ids = np.zeros(len(instances), np.uint32)
        ids[points] = np.where(is_first, pairs >> 16, pairs >> 16 | pairs << 16)[pair_of]
        return ids

    def as_array(self) -> Array:
        array = self.classes.copy().view(_Classes)
        array.source = self
        return array

    @staticmethod
    def behind(values: object) -> PointLabels | None:
        """Return the labels that `as_array` made an array from, if it did."""
        return values.source if isinstance(values, _Classes) else None


class _Classes(np.ndarray[Any, Any]):
    """An array of classes that carries its instance ids from `load_labels` to `save`."""

    source: PointLabels | None = None

    def __array_finalize__(self, parent: Any) -> None:
        if isinstance(parent, _Classes) and parent.shape == self.shape:
            self.source = parent.source

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """Return the result of any arithmetic as a plain array."""
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain
