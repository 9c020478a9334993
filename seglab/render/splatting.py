"""The compiled z-buffer: projects points, draws them as squares, and shades by depth."""

import numpy as np

from seglab.core.arrays import Array
from seglab.core.jit import inline, kernel

# The nearest that a point may be to the eye, as a share of the pivot's distance.
_NEAR = 0.01
FAR = np.float32(3e38)


@inline
def _dot(rows: Array, row: int, points: Array, point: int) -> np.float32:
    x, y, z = points[point, 0], points[point, 1], points[point, 2]
    value: np.float32 = rows[row, 0] * x + rows[row, 1] * y + rows[row, 2] * z + rows[row, 3]
    return value


@inline
def _is_shown(points: Array, point: int, element: int, slabs: Array, labels: Array, hidden: Array) -> bool:
    """Return whether a point is neither clipped nor hidden. A slab's inside runs from 0 to 1."""
    for slab in range(len(slabs)):
        if not 0 <= _dot(slabs, slab, points, point) <= 1:
            return False
    return not (len(labels) and hidden[labels[element]])


@kernel
def splat(
    points: Array, elements: Array, projection: Array, slabs: Array, labels: Array, hidden: Array,
    side: float, smallest: int, largest: int, depths: Array, ids: Array,
) -> None:  # fmt: skip
    """`side` is a point's size in pixels at the pivot's depth."""
    height, width = depths.shape
    for point in range(len(points)):
        divisor = _dot(projection, 3, points, point)
        if divisor < _NEAR:
            continue
        nearness = np.float32(1) / divisor
        x, y = _dot(projection, 0, points, point) * nearness, _dot(projection, 1, points, point) * nearness
        if not (
            0 <= x < width and 0 <= y < height and _is_shown(points, point, elements[point], slabs, labels, hidden)
        ):
            continue
        size = max(int(min(np.float32(side) * nearness + np.float32(0.5), np.float32(largest))), smallest)
        depth, element = _dot(projection, 2, points, point), elements[point]
        back = np.float32(0.5) * np.float32(size - 1)
        left, top = int(max(x - back, np.float32(0))), int(max(y - back, np.float32(0)))
        for row in range(top, min(top + size, height)):
            for column in range(left, min(left + size, width)):
                at = np.uint64(row), np.uint64(column)
                known, owner = depths[at], ids[at]
                depths[at], ids[at] = min(depth, known), element if depth < known else owner


@kernel
def pick(
    points: Array, elements: Array, projection: Array, slabs: Array, labels: Array, hidden: Array,
    left: int, top: int, deepest: Array, found: Array,
) -> int:  # fmt: skip
    """Write to `found` the points in a box of the screen that are no deeper than `deepest`; return their count."""
    count, (height, width) = 0, deepest.shape
    for point in range(len(points)):
        divisor = _dot(projection, 3, points, point)
        x = _dot(projection, 0, points, point) - np.float32(left) * divisor
        y = _dot(projection, 1, points, point) - np.float32(top) * divisor
        is_across = (x >= 0) & (x < np.float32(width) * divisor)
        is_down = (y >= 0) & (y < np.float32(height) * divisor)
        if not ((divisor >= _NEAR) & is_across & is_down):
            continue
        limit = deepest[min(int(y / divisor), height - 1), min(int(x / divisor), width - 1)]
        depth = _dot(projection, 2, points, point)
        if depth <= limit and _is_shown(points, point, elements[point], slabs, labels, hidden):
            found[count] = elements[point]
            count += 1
    return count


@kernel
def shade(
    start: int, stop: int, depths: Array, ids: Array, own_colours: Array, reach: int, steepness: float,
    convergence: float, colours: Array,
) -> None:  # fmt: skip
    """Eye-dome lighting: a pixel darkens by how far its neighbours stand in front of it."""
    height, width = depths.shape
    zero = np.float32(0)
    for y in range(start, stop):
        above, below = depths[max(y - reach, 0)], depths[min(y + reach, height - 1)]
        for x in range(width):
            if ids[y, x] < 0:
                continue
            depth = depths[y, x]
            behind = max(depth - above[x], zero) + max(depth - below[x], zero)
            left, right = depths[y, max(x - reach, 0)], depths[y, min(x + reach, width - 1)]
            behind += max(depth - left, zero) + max(depth - right, zero)
            behind *= np.float32(steepness) / (np.float32(1) + depth * np.float32(convergence))
            light = np.uint32(np.float32(75) + np.float32(180) / (np.float32(1) + behind))
            colours[y, x] = own_colours[np.uint32(ids[y, x])] | light << 24
