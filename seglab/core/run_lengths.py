"""Run-length coding of label arrays, which are nearly always long stretches of one value."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID, Array, count_labels, distinct

# np.repeat holds the GIL, so the window would stall if it did a large image at once.
_BLOCK = 1 << 19


@dataclass(frozen=True, eq=False)
class RunLengths:
    """A run-length encoded array. Value i ends at `ends[i]`, and neighbouring values always differ."""

    ends: Array
    values: Array

    @classmethod
    def of(cls, labels: Array) -> RunLengths:
        flat = labels.ravel()
        last = np.append(np.flatnonzero(flat[1:] != flat[:-1]), len(flat) - 1)
        return cls((last + 1).astype(np.uint32), flat[last])

    @classmethod
    def joined(cls, ends: Array, values: Array) -> RunLengths:
        """Return the encoding of runs whose neighbours may be equal."""
        last = np.append(values[1:] != values[:-1], True)
        return cls(ends[last].astype(np.uint32), values[last])

    @classmethod
    def filled(cls, size: int, class_id: int) -> RunLengths:
        return cls(np.array([size], np.uint32), np.array([class_id], np.uint16))

    @classmethod
    def sparse(cls, elements: Array, values: Array, size: int) -> RunLengths:
        """Return the encoding of some elements' values, which are in order. The others are 0."""
        ends = np.append(np.column_stack([elements, elements + 1]), size)
        values = np.append(np.column_stack([np.zeros_like(values), values]), values.dtype.type(0))
        has_length = np.diff(ends, prepend=0) > 0
        return cls.joined(ends[has_length], values[has_length])

    @property
    def lengths(self) -> Array:
        return np.diff(self.ends, prepend=np.uint32(0))

    @property
    def nbytes(self) -> int:
        return self.ends.nbytes + self.values.nbytes

    @cached_property
    def ids(self) -> frozenset[int]:
        """The class ids that occur."""
        return frozenset(np.flatnonzero(count_labels(self.values)).tolist()) - {0}

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(np.ascontiguousarray(self.ends, "<u4").data)
        digest.update(np.ascontiguousarray(self.values, "<u4" if self.values.dtype == np.uint32 else "<u2").data)
        return digest.hexdigest()

    def expanded(self) -> Array:
        size = int(self.ends[-1]) if len(self.ends) else 0
        flat = np.empty(size, self.values.dtype)
        for start in range(0, size, _BLOCK):
            stop = min(start + _BLOCK, size)
            first, last = np.searchsorted(self.ends, np.array([start, stop - 1], np.uint32), "right")
            lengths = np.diff(self.ends[first:last], prepend=start, append=stop)
            flat[start:stop] = np.repeat(self.values[first : last + 1], lengths)
        return flat

    def at(self, elements: Array) -> Array:
        return np.asarray(self.values[np.searchsorted(self.ends, elements.astype(np.uint32), "right")])

    def nonzero(self) -> tuple[Array, Array]:
        """Return the elements whose value is not 0, in order, and their values."""
        is_set = self.values > 0
        lengths = self.lengths[is_set].astype(np.int64)
        elements = np.repeat(self.ends[is_set] - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
        return elements, np.repeat(self.values[is_set], lengths)

    def over(self, other: RunLengths | None) -> RunLengths:
        """Return these values, with `other` showing through where they are 0."""
        if other is None:
            return self
        ends, top, under = self._aligned(other)
        return RunLengths.joined(ends, np.where(top > 0, top, under))

    def unlike(self, other: RunLengths | None) -> RunLengths:
        """Return these values where they differ from those of `other`, and 0 elsewhere."""
        if other is None:
            return self
        ends, own, others = self._aligned(other)
        return RunLengths.joined(ends, own * (own != others))

    def where_empty(self, other: RunLengths | None) -> RunLengths:
        """Return these values where `other` is 0, and 0 elsewhere."""
        if other is None:
            return self
        ends, own, others = self._aligned(other)
        return RunLengths.joined(ends, own * (others == 0))

    def only(self, class_ids: Collection[int]) -> RunLengths:
        return RunLengths.joined(self.ends, self.values * np.isin(self.values, list(class_ids)))

    def renumbered(self, new_ids: Mapping[int, int]) -> RunLengths:
        if self.ids.isdisjoint(new_ids):
            return self
        table = np.arange(MAX_CLASS_ID + 1, dtype=np.uint16)
        table[list(new_ids)] = list(new_ids.values())
        return RunLengths.joined(self.ends, table[self.values])

    def spliced(self, start: int, values: Array) -> RunLengths:
        """Return a copy with the elements from `start` on replaced by `values`."""
        middle = RunLengths.of(values)
        before = int(np.searchsorted(self.ends, start)) + 1 if start else 0
        after = int(np.searchsorted(self.ends, start + len(values), "right"))
        ends = [np.minimum(self.ends[:before], start), middle.ends + start, self.ends[after:]]
        return RunLengths.joined(
            np.concatenate(ends), np.concatenate([self.values[:before], middle.values, self.values[after:]])
        )

    def _aligned(self, other: RunLengths) -> tuple[Array, Array, Array]:
        """Return the ends of the runs of both, and the value of each in them."""
        ends = distinct(np.concatenate([self.ends, other.ends]))
        return ends, self.values[np.searchsorted(self.ends, ends)], other.values[np.searchsorted(other.ends, ends)]
