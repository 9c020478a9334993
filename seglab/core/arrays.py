"""Array types and small array helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seglab.core.errors import InputError

type Array = NDArray[Any]

MAX_CLASS_ID = 65535


def as_float32(values: Any) -> Array:
    """Return a contiguous, writable float32 array, so that a kernel is compiled for one layout only."""
    return np.require(values, np.float32, ["C", "W"])


def as_int32(values: Any) -> Array:
    return np.require(values, np.int32, ["C", "W"])


def softmax(scores: Array) -> Array:
    # Class by class: NumPy reduces a short last axis many times more slowly.
    powers = np.array(scores.T, order="C")
    powers -= powers.max(axis=0)
    np.exp(powers, out=powers)
    powers /= powers.sum(axis=0)
    return as_float32(powers.T)


def row_min(values: Array) -> Array:
    """Return the least of each row, as a column."""
    least: Array = np.array(values.T, order="C").min(axis=0)
    return least[:, None]


def below_best(log_odds: Array) -> Array:
    """Return each row less its largest value."""
    return np.asarray(log_odds + row_min(-log_odds))


def one_hot(labels: Array, classes: int) -> Array:
    """Return rows of the identity matrix; a label of -1 gives a row of zeros."""
    return np.eye(classes + 1, classes, dtype=np.float32).take(labels, axis=0)


def thinned(values: Array, most: int) -> Array:
    """Return at most `most` evenly spaced rows."""
    if len(values) <= most:
        return values
    return values[np.linspace(0, len(values) - 1, most).astype(np.int64)]


def distinct(values: Array) -> Array:
    """Return the sorted distinct values of an integer array, faster than NumPy's hashing on many."""
    ordered = np.sort(values, axis=None)
    first = np.ones(len(ordered), bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


def running_count(marks: Array, block: int = 1 << 18) -> Array:
    """Return how many marks are true up to and including each. It works in pieces, as `cumsum` holds the GIL."""
    counts = marks.astype(np.int32)
    for start in range(0, len(counts), block):
        part = counts[max(start - 1, 0) : start + block]
        np.cumsum(part, out=part)
    return counts


def count_labels(labels: Array) -> Array:
    """Return how many elements have each id. It works in pieces, as `bincount` widens its input eightfold."""
    flat, counts = labels.ravel(), np.zeros(MAX_CLASS_ID + 1, np.int64)
    for start in range(0, len(flat), 1 << 18):
        part = np.bincount(flat[start : start + (1 << 18)])
        counts[: len(part)] += part
    return counts


def real_array(values: Any, what: str) -> Array:
    """Return `values` as an array of real numbers in this machine's byte order. Masked values become NaN."""
    try:
        array = values.astype(float).filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} must be real numbers, not {array.dtype}")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def mask_or_none(valid: Any) -> Array | None:
    return None if valid.all() else valid.ravel()


def robust_range(sample: Array, tail: float | None = None) -> tuple[Array, Array]:
    """Return each column's range without the percentage `tail` at each end, or with it if nothing else varies."""
    tail = 0.1 if tail is None else tail
    low, high = np.percentile(sample, [tail, 100 - tail], axis=0)
    flat = high <= low
    return np.where(flat, sample.min(axis=0), low), np.where(flat, sample.max(axis=0), high)


def relative(values: Array) -> Array:
    """Return the values over their mean."""
    return as_float32(values / (values.sum() / max(len(values), 1) + 1e-12))
