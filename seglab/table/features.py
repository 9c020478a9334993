"""Scales a table's columns so that the distance between two rows means something."""

import numpy as np

from seglab.core.arrays import Array, as_float32, thinned
from seglab.graphs.clusters import principal_axes
from seglab.graphs.weights import GraphOptions

_ROWS_AT_ONCE = 2000
# A table of more columns than this is reduced to so many principal components.
_MOST_COLUMNS = 64
_COMPONENTS = 50
# The most rows from which the columns' spreads, and the principal axes, are estimated.
_SPREAD_SAMPLE = 5000
_AXES_SAMPLE = 10_000
# Columns share a unit if the widest range is less than this many times the narrowest.
_RANGE_RATIO = 4
# Among at least so many columns, it is enough that the quartiles of the ranges are within a ratio,
_SEVERAL_COLUMNS = 6
_QUARTILE_RATIO = 1.5
# or among more than so many within a looser one,
_MANY_COLUMNS = 20
_LOOSE_QUARTILE_RATIO = 3
# so long as the widest range is less than this many times the median.
_OUTLIER_RATIO = 30


def scaled_features(rows: Array, options: GraphOptions) -> Array:
    """Return finite rows as float32 features, whose Euclidean distance is the one that the options ask for."""
    euclidean = options.distance == "euclidean"
    sample = thinned(rows, _SPREAD_SAMPLE).astype(np.float64)
    dtype = np.result_type(rows.dtype, np.float32)
    scales = _column_scales(rows, sample, options.scaling).astype(dtype)
    centre = sample.mean(axis=0).astype(dtype) if euclidean else np.zeros(rows.shape[1], dtype)

    def scaled(block: Array) -> Array:
        values = as_float32((block - centre) / scales)
        if euclidean:
            return values
        return np.asarray(values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-20))

    if rows.shape[1] <= _MOST_COLUMNS:
        return scaled(rows)
    _, axes = principal_axes(scaled(thinned(rows, _AXES_SAMPLE)), _COMPONENTS)
    starts = range(0, len(rows), _ROWS_AT_ONCE)
    return np.vstack([scaled(rows[start : start + _ROWS_AT_ONCE]) @ axes for start in starts])


def _column_scales(rows: Array, sample: Array, scaling: str) -> Array:
    ranges = rows.max(axis=0).astype(np.float64) - rows.min(axis=0)
    varied = ranges[ranges > 0] if ranges.any() else np.ones(1)
    if scaling == "none" or (scaling == "auto" and _in_one_unit(varied)):
        return np.full(len(ranges), varied.max())
    spreads = sample.std(axis=0)
    return np.asarray(np.where(spreads > 0, spreads, ranges + 1))


def _in_one_unit(ranges: Array) -> bool:
    """Return whether columns seem to share a unit. Such columns, pixels for instance, keep their spreads.

    The more columns there are whose ranges agree, the farther the rest may stray from them.
    """
    least, low, median, high, most = np.percentile(ranges, [0, 25, 50, 75, 100])
    if most < _RANGE_RATIO * least:
        return True
    if len(ranges) < _SEVERAL_COLUMNS:
        return False
    ratio = _LOOSE_QUARTILE_RATIO if len(ranges) > _MANY_COLUMNS else _QUARTILE_RATIO
    return bool(high < ratio * low and most < _OUTLIER_RATIO * median)
