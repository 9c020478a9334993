"""Projection onto the simplex."""

from typing import Any

import numpy as np

from seglab.core.arrays import Array
from seglab.core.jit import inline, kernel
from seglab.core.lanes import LANES, exceeds, lane_max, lane_sum, larger, load, padded, spread, store

# The cost of the classes that pad a row to whole vectors: none is ever chosen.
NEVER = 1e30


@inline
def water_level(rows: Array, at: Any, width: int) -> Any:
    """Return the level t at which max(row - t, 0) sums to one, by Newton's method from below."""
    top = load(rows, at)
    for lane in range(LANES, width, LANES):
        top = larger(top, load(rows, at + lane))
    level, zero = lane_max(top) - np.float32(1), spread(0.0)
    for _ in range(width):
        total, count = zero, zero
        for lane in range(0, width, LANES):
            above = load(rows, at + lane) - spread(level)
            total, count = total + larger(above, zero), count + exceeds(above, zero)
        excess = lane_sum(total) - np.float32(1)
        if excess < np.float32(1e-6):
            break
        level += excess / lane_sum(count)
    return spread(level)


def project(rows: Array) -> Array:
    """Return the nearest point of the simplex to each row."""
    wide = padded(rows, -NEVER)
    project_padded(wide)
    return wide[:, : rows.shape[1]]


@kernel
def project_padded(rows: Array) -> None:
    """Project each row onto the simplex, in place. Rows are a whole number of vectors."""
    width = rows.shape[1]
    for node in range(len(rows)):
        top = rows[node, 0]
        for label in range(width):
            top = max(top, rows[node, label])
        for label in range(width):
            rows[node, label] -= top
        level = water_level(rows, node * width, width)
        for at in range(node * width, (node + 1) * width, LANES):
            store(rows, at, larger(load(rows, at) - level, spread(0.0)))
