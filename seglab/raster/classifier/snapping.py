"""Moves a tile's boundaries onto its edges. Arrays are (planes, H, W).

Strokes seldom touch a boundary, so a classifier puts it anywhere on the slope between two things. Comparing each
pixel with the mean colours of the classes round it puts it half way.
"""

import numpy as np

from seglab.core.arrays import Array
from seglab.core.jit import kernel
from seglab.raster import PROFILE
from seglab.raster.classifier.filters import blur
from seglab.raster.classifier.smoothing import best_of

# Those means are of the square of this side that the pixel lies in, and of the squares beside that.
_SQUARE = 4
_ROUNDS = 2
# A pixel gains by its likeness to a class's pixels near by, and by their share of all, above this floor.
_SHARE_FLOOR = 0.001
# The colour distance that is assumed for a class with no pixels near by.
_ABSENT = 3.0
# A class with more than this share has no boundary there.
_ALONE = 0.995
# The variance that colours always have.
_LEAST_VARIANCE = 0.003


def snapped(log_odds: Array, guide: Array) -> tuple[Array, Array]:
    """Return the labels with their boundaries moved, and the log-odds that give them."""
    classes, height, width = log_odds.shape
    squares = height // _SQUARE + 2, width // _SQUARE + 2
    rows = np.empty((len(guide) + 4, width), np.float32)
    energy = np.zeros((1, 2, *squares), np.float32)
    _sum_squares(np.zeros((height, width), np.int32), np.einsum("cyx,cyx->yx", guide, guide)[None], rows, energy)
    energy = _pooled(energy)[0, 1]
    moved = np.empty_like(log_odds)
    labels = best_of(log_odds)
    for _ in range(_ROUNDS):
        sums = np.zeros((classes, 1 + len(guide), *squares), np.float32)
        _sum_squares(labels, guide, rows, sums)
        _compare(log_odds, guide, _terms(_pooled(sums), energy), rows, moved)
        labels = best_of(moved)
    return labels, moved


def _pooled(sums: Array) -> Array:
    pooled = np.zeros_like(sums)
    blur(sums.reshape(-1), sums.shape[3], pooled.reshape(-1))
    return pooled


def _terms(sums: Array, energy: Array) -> tuple[Array, Array, Array, Array]:
    """Return each square's colour precision, and each class's mean, gain and weight on colour distance there."""
    counts = sums[:, 0]
    means = sums[:, 1:] / (counts[:, None] + np.float32(1e-9))
    total, most = counts.sum(axis=0) + np.float32(1e-9), counts.max(axis=0) + np.float32(1e-9)
    scatter = energy - np.einsum("kcyx,kcyx->yx", means, sums[:, 1:])
    precision = 1 / (np.maximum(scatter / total, 0) + np.float32(_LEAST_VARIANCE))
    is_present, is_mixed = counts > 0, most < _ALONE * total
    of_share, of_colour = (np.float32(PROFILE["classifier"][name]) for name in ("local share", "local colour"))
    gains = of_share * np.log(counts / most + np.float32(_SHARE_FLOOR))
    gains -= of_colour * np.float32(_ABSENT) * ~is_present
    return precision, means, gains * is_mixed, of_colour * (is_present & is_mixed)


@kernel
def _sum_squares(labels: Array, guide: Array, rows: Array, sums: Array) -> None:
    """Sum each class's count and channels over each square. The squares have a margin of one."""
    for square_row in range(len(labels) // _SQUARE):
        for number in range(len(sums)):
            rows[: 1 + len(guide)] = 0
            counts = rows[0]
            for y in range(_SQUARE * square_row, _SQUARE * square_row + _SQUARE):
                own, wanted = labels[y], np.int32(number)
                for x in range(len(own)):
                    counts[x] += np.float32(1) if own[x] == wanted else np.float32(0)
                for channel in range(len(guide)):
                    values, totals = guide[channel, y], rows[1 + channel]
                    for x in range(len(own)):
                        totals[x] += values[x] * (np.float32(1) if own[x] == wanted else np.float32(0))
            for plane in range(1 + len(guide)):
                totals, target = rows[plane], sums[number, plane, square_row + 1, 1:-1]
                for x in range(len(target)):
                    target[x] = totals[4 * x] + totals[4 * x + 1] + totals[4 * x + 2] + totals[4 * x + 3]


@kernel
def _widen(values: Array, row: Array) -> None:
    for x in range(len(row) // _SQUARE):
        value = values[x + 1]
        row[4 * x], row[4 * x + 1], row[4 * x + 2], row[4 * x + 3] = value, value, value, value


@kernel
def _compare(log_odds: Array, guide: Array, terms: tuple[Array, ...], rows: Array, moved: Array) -> None:
    """Fill `moved` with the log-odds, plus each class's local gain, less the pixel's distance from its colour."""
    precision, means, gains, weights = terms
    precise, gain, weight, squares = rows[0], rows[1], rows[2], rows[3]
    for square_row in range(1, len(precision) - 1):
        _widen(precision[square_row], precise)
        for number in range(len(log_odds)):
            _widen(gains[number, square_row], gain)
            _widen(weights[number, square_row], weight)
            for channel in range(len(guide)):
                _widen(means[number, channel, square_row], rows[4 + channel])
            for y in range(_SQUARE * square_row - _SQUARE, _SQUARE * square_row):
                squares[:] = 0
                for channel in range(len(guide)):
                    values, mean = guide[channel, y], rows[4 + channel]
                    for x in range(len(squares)):
                        squares[x] += (values[x] - mean[x]) * (values[x] - mean[x])
                before, after = log_odds[number, y], moved[number, y]
                for x in range(len(squares)):
                    # Close to the logarithm, which would not be vectorised.
                    root = np.sqrt(np.sqrt(np.float32(1) + squares[x] * precise[x]))
                    squares[x] = np.float32(2) * (root - np.float32(1) / root)
                for x in range(len(squares)):
                    after[x] = before[x] + gain[x] - weight[x] * squares[x]
