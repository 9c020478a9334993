"""The first step in grouping an image's sites, on the grid itself: the most even squares of four become one."""

import numpy as np

from seglab.core.arrays import Array, thinned
from seglab.core.jit import kernel
from seglab.graphs.graph import Edges, Graph
from seglab.raster.features import PixelGrid


def quads(grid: PixelGrid, share: float) -> tuple[Array, Graph]:
    """Return each site's group, and the edges between groups. An edge may be listed more than once."""
    height, width = grid.shape
    spreads = np.full(((height + 1) // 2, (width + 1) // 2), np.inf, np.float32)
    has_data = grid.has_data.reshape(grid.shape)
    _measure(grid.features.reshape(height, width, -1), grid.sharp, has_data, spreads)
    sample = thinned(spreads[np.isfinite(spreads)], 5000)
    limit = float(np.quantile(sample, share)) if share and len(sample) else -1.0
    group_of = np.empty(grid.shape, np.int32)
    groups = _number(spreads, limit, group_of)
    heads, tails, weights = Edges.empty(2 * group_of.size)
    edges = _link(group_of, has_data, heads, tails, weights)
    return group_of.ravel(), Graph(groups, heads[:edges], tails[:edges], weights[:edges])


@kernel
def _measure(features: Array, channels: int, has_data: Array, spreads: Array) -> None:
    for y in range(0, len(features) - 1, 2):
        for x in range(0, features.shape[1] - 1, 2):
            if not (has_data[y, x] and has_data[y, x + 1] and has_data[y + 1, x] and has_data[y + 1, x + 1]):
                continue
            spread = np.float32(0)
            for channel in range(channels):
                a, b = features[y, x, channel], features[y, x + 1, channel]
                c, d = features[y + 1, x, channel], features[y + 1, x + 1, channel]
                spread += (a - b) ** 2 + (c - d) ** 2 + (a - c) ** 2 + (b - d) ** 2
            spreads[y // 2, x // 2] = spread


@kernel
def _number(spreads: Array, limit: float, group_of: Array) -> int:
    groups = 0
    for row in range(spreads.shape[0]):
        for column in range(spreads.shape[1]):
            is_even = spreads[row, column] <= limit
            for y in range(2 * row, min(2 * row + 2, group_of.shape[0])):
                for x in range(2 * column, min(2 * column + 2, group_of.shape[1])):
                    group_of[y, x] = groups
                    groups += not is_even
            groups += is_even
    return groups


@kernel
def _link(group_of: Array, has_data: Array, heads: Array, tails: Array, weights: Array) -> int:
    """List the edges between groups. Two links side by side between the same groups are listed as one."""
    height, width = group_of.shape
    count = 0
    for down in range(2):
        right = 1 - down
        for y in range(0, height - down, 2 - down):
            for x in range(0, width - right, 2 - right):
                first = count
                for row, column in ((y, x), (y + right, x + down)):
                    is_inside = row < height and column < width
                    if not (is_inside and has_data[row, column] and has_data[row + down, column + right]):
                        continue
                    head, tail = group_of[row, column], group_of[row + down, column + right]
                    if count > first and heads[first] == head and tails[first] == tail:
                        weights[first] += 1
                    elif head != tail:
                        heads[count], tails[count], weights[count] = head, tail, 1
                        count += 1
    return count
