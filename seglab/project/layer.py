"""An array of class ids that can be edited, undone and saved cheaply."""

from collections.abc import Callable
from functools import partial

import numpy as np

from seglab.core.arrays import Array
from seglab.core.run_lengths import RunLengths

# Reverses one change, and returns what reverses that again.
type Undo = Callable[[], Undo]


class Layer:
    """Flat uint16 ids, 0 where empty. Only one thread may use it; others are given its `runs`, which never change."""

    def __init__(self, size: int, runs: RunLengths | None = None) -> None:
        self.size = size
        self._runs = runs
        self._array: Array | None = None
        # The stretch of elements in which the array is newer than the runs.
        self._painted: tuple[int, int] | None = None

    @property
    def unused(self) -> bool:
        """True if the layer is certainly empty. Unlike `runs`, it is cheap to ask in mid-stroke."""
        return self._runs is None and self._painted is None

    def array(self) -> Array | None:
        """Return the live array, or None if the layer has never been used."""
        if self._array is None and self._runs is not None:
            self._array = self._runs.expanded()
        return self._array

    def at(self, elements: Array) -> Array:
        array = self.array()
        return np.zeros(np.shape(elements), np.uint16) if array is None else array[elements]

    def runs(self) -> RunLengths | None:
        """Return the layer as run lengths, or None if it is empty."""
        if self._painted is not None and self._array is not None:
            start, stop = self._painted
            older = self._runs or RunLengths.filled(self.size, 0)
            self._runs = _unless_empty(older.spliced(start, self._array[start:stop]))
            self._painted = None
        return self._runs

    def ids(self) -> frozenset[int]:
        runs = self.runs()
        return frozenset() if runs is None else runs.ids

    def release(self) -> None:
        """Free the array, and keep only the run lengths."""
        self.runs()
        self._array = None

    def paint(self, elements: Array, values: Array | int) -> Undo | None:
        """Set some elements, and return what undoes it, or None if nothing changed."""
        old = self.at(elements)
        changed = old != values
        if not changed.any():
            return None
        if self._array is None:
            self._array = np.zeros(self.size, np.uint16)
        self._array[elements] = values
        start, stop = self._painted or (self.size, 0)
        self._painted = min(start, int(elements.min())), max(stop, int(elements.max()) + 1)
        # The undo keeps the steps from each element's index to the next, so a filled area takes little room.
        steps = np.diff(elements[changed], prepend=0).astype(np.int32)
        return partial(self._restore, RunLengths.of(steps), RunLengths.of(old[changed]))

    def replace(self, runs: RunLengths | None) -> Undo:
        undo = partial(self.replace, self.runs())
        self._runs = _unless_empty(runs)
        self._array = None
        return undo

    def _restore(self, steps: RunLengths, values: RunLengths) -> Undo:
        return self.paint(np.cumsum(steps.expanded()), values.expanded()) or partial(self._restore, steps, values)


def _unless_empty(runs: RunLengths | None) -> RunLengths | None:
    return runs if runs is not None and runs.values.any() else None
