"""Arrays of class ids."""

from typing import Any

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID, Array, count_labels, real_array
from seglab.core.errors import InputError


def checked_labels(values: Any, shape: tuple[int, ...], what: str = "seeds") -> Array:
    """Return an array of class ids as flat uint16, or raise an error that says what is wrong with it."""
    array = real_array(values, f"the {what}")
    if array.shape != shape:
        raise InputError(f"the {what} have shape {array.shape}, but the scene has shape {shape}")
    if array.dtype.kind == "f" and not (np.isfinite(array).all() and (array == np.rint(array)).all()):
        raise InputError(f"the {what} must be whole numbers")
    if array.dtype not in (np.uint8, np.uint16, bool) and (array.min() < 0 or array.max() > MAX_CLASS_ID):
        worst = array.min() if array.min() < 0 else array.max()
        raise InputError(f"the {what} hold {worst}; class ids run from 1 to {MAX_CLASS_ID}, and 0 is unpainted")
    return array.astype(np.uint16, copy=False).ravel()


def ids_by_appearance(values: Array) -> Array:
    """Return the distinct ids in the order they first occur, which renaming the classes cannot change."""
    run_starts = values[np.flatnonzero(np.diff(values, prepend=np.uint16(0)))]
    ids, first = np.unique(run_starts, return_index=True)
    return ids[np.argsort(first)]


def class_numbers(ids: Array) -> Array:
    """Return a table from each class id to its place in `ids`, or -1."""
    table = np.full(MAX_CLASS_ID + 1, -1, np.int32)
    table[ids] = np.arange(len(ids))
    return table


def class_shares(labels: Array) -> dict[int, float]:
    counts = count_labels(labels)
    total = max(int(counts[1:].sum()), 1)
    return {int(label): float(counts[label] / total) for label in np.flatnonzero(counts[1:]) + 1}
