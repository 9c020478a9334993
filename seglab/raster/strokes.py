"""The scale at which the user paints."""

import numpy as np

from seglab.core.arrays import Array

_MOST_TESTED = 5000


def stroke_widths(elements: Array, numbers: Array, classes: int, shape: tuple[int, ...]) -> list[float]:
    """Of each class, in pixels, from its area and the length of its outline. It is infinite for one with no strokes."""
    widths = []
    for number in range(classes):
        own = elements[numbers == number]
        if not len(own):
            widths.append(np.inf)
            continue
        tested = own if len(own) <= _MOST_TESTED else np.sort(np.random.default_rng(0).choice(own, _MOST_TESTED))
        beside = np.concatenate([tested + 1, tested + shape[1]])
        ends = np.count_nonzero(own[np.minimum(np.searchsorted(own, beside), len(own) - 1)] != beside)
        # Along a stroke at any angle, a pixel's length has 4 / pi ends on average.
        widths.append(4 / np.pi * len(tested) / max(int(ends), 1))
    return widths
