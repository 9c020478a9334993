"""Edge-preserving smoothing of a tile's log-odds, and the labels that they give. Arrays are (planes, H, W)."""

from typing import Any

import numpy as np

from seglab.core.arrays import Array
from seglab.core.jit import inline, kernel

# No class is further behind the best than this, so that one sure pixel cannot outweigh many.
_LOWEST = -5.0
# Log-odds spread this many pixels where the colour is even, and across this much change in it.
_REACH = 12.0
_CONTRAST = 0.25


def links_of(guide: Array) -> Array:
    """Return the (2, H, W) affinity, from 0 to 1, of each pixel with the next in its row and in its column."""
    links = np.zeros((2, *guide.shape[1:]), np.float32)
    for strengths, stride in zip(links, (1, guide.shape[2])):
        _link(guide.reshape(len(guide), -1), stride, 1 / _REACH, 1 / _CONTRAST, strengths.reshape(-1))
    return links


def smooth(log_odds: Array, links: Array) -> None:
    """Smooth in place by the domain transform's recursive filter (Gastal and Oliveira), which stops at edges."""
    flat = log_odds.reshape(len(log_odds), -1)
    _limit(flat, _LOWEST, flat.max(axis=0))
    for plane in log_odds:
        _along_rows(plane, links[0])
        _along_columns(plane, links[1])


def best_of(log_odds: Array) -> Array:
    """Return each pixel's likeliest class."""
    labels = np.zeros(log_odds.shape[1:], np.int32)
    _choose(log_odds.reshape(len(log_odds), -1), log_odds[0].flatten(), labels.reshape(-1))
    return labels


def certainty_of(log_odds: Array) -> Array:
    """Return the probability of each pixel's likeliest class, from 0 to 255."""
    flat = log_odds.reshape(len(log_odds), -1)
    certainty = np.empty(log_odds.shape[1:], np.uint8)
    _weigh(flat, flat.max(axis=0), np.zeros(flat.shape[1], np.float32), certainty.reshape(-1))
    return certainty


@inline
def _decayed(value: float) -> float:
    """Return about exp(-value), for a positive value. Numba would not vectorise the exponential itself."""
    root = np.float32(1) + np.float32(0.25) * value
    root *= root
    return np.float32(1) / (root * root)  # type: ignore[return-value]


@kernel
def _weigh(log_odds: Array, highest: Array, totals: Array, certainty: Array) -> None:
    for number in range(len(log_odds)):
        own = log_odds[number]
        for at in range(len(own)):
            totals[at] += _decayed(np.float32(1.3) * (highest[at] - own[at]))
    for at in range(len(totals)):
        certainty[at] = np.int32(np.float32(254) / totals[at])


@kernel
def _choose(log_odds: Array, highest: Array, labels: Array) -> None:
    for number in range(1, len(log_odds)):
        own = log_odds[number]
        for at in range(len(own)):
            labels[at] = max(labels[at], np.int32(number * (own[at] > highest[at])))
        for at in range(len(own)):
            highest[at] = max(highest[at], own[at])


@kernel
def _link(guide: Array, stride: int, per_step: float, per_change: float, strengths: Array) -> None:
    for number in range(len(guide)):
        here, there = guide[number], guide[number, stride:]
        for at in range(len(there)):
            strengths[at] += abs(there[at] - here[at])
    for at in range(len(strengths)):
        strengths[at] = _decayed(np.float32(1.4) * (np.float32(per_step) + np.float32(per_change) * strengths[at]))


@kernel
def _limit(log_odds: Array, lowest: float, highest: Array) -> None:
    for number in range(len(log_odds)):
        own = log_odds[number]
        for at in range(len(own)):
            own[at] = max(own[at] - highest[at], np.float32(lowest)) + np.float32(1)


@inline
def _pull(row: Array, link: float, x: Any, carried: float) -> float:
    pulled: float = row[x] + link * (carried - row[x])
    row[x] = pulled
    return pulled


@kernel
def _along_rows(plane: Array, links: Array) -> None:
    """Filter four rows at once, so that no step waits for the one before. The height is a multiple of four."""
    width = plane.shape[1]
    for y in range(0, len(plane), 4):
        a, b, c, d = plane[y], plane[y + 1], plane[y + 2], plane[y + 3]
        for way in (1, 0):
            first = np.uint32(0 if way else width - 1)
            of_a, of_b, of_c, of_d = a[first], b[first], c[first], d[first]
            for step in range(1, width):
                x = np.uint32(step if way else width - 1 - step)
                link = np.uint32(x - way)
                of_a = _pull(a, links[y, link], x, of_a)
                of_b = _pull(b, links[y + 1, link], x, of_b)
                of_c = _pull(c, links[y + 2, link], x, of_c)
                of_d = _pull(d, links[y + 3, link], x, of_d)


@kernel
def _along_columns(plane: Array, links: Array) -> None:
    height = len(plane)
    for step in range(1, 2 * height - 1):
        y = step if step < height else 2 * height - 2 - step
        before = y - 1 if step < height else y + 1
        row, other, link = plane[y], plane[before], links[min(y, before)]
        for x in range(len(row)):
            row[x] += link[x] * (other[x] - row[x])
