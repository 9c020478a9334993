"""How a labelling compares with the truth."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID, Array
from seglab.core.jit import kernel


@dataclass(frozen=True)
class Scores:
    accuracy: float
    # For each class of the truth.
    iou: dict[int, float]
    # The same without the elements that the user labelled; None if that leaves none.
    unseeded: Scores | None = None

    @property
    def mean_iou(self) -> float:
        return sum(self.iou.values()) / max(len(self.iou), 1)


class Scorer:
    """Adds up any number of pages. Elements whose truth is 0 are not scored."""

    def __init__(self) -> None:
        # For all and for the unseeded: how many of each class were found, wanted, and both.
        self._counts = np.zeros((2, 3, MAX_CLASS_ID + 1), np.int64)

    def add(self, labels: Array, truth: Array, seeds: Array | None = None) -> None:
        _tally(labels.ravel(), truth.ravel(), self._counts[0])
        _tally(labels.ravel(), truth.ravel() if seeds is None else truth.ravel() * (seeds == 0), self._counts[1])

    def scores(self) -> Scores:
        everything, unseeded = self._counts
        return _scores(everything, _scores(unseeded) if unseeded.any() else None)


def scorable(truth: Array, valid: Array | None) -> Array:
    """Return the truth without the elements that cannot be labelled."""
    return truth if valid is None else truth.ravel() * valid


def score(labels: Array, truth: Array, seeds: Array | None = None) -> Scores:
    """Return the scores of some labels. `seeds` are flat."""
    scorer = Scorer()
    scorer.add(labels, truth, seeds)
    return scorer.scores()


def _scores(counts: Array, unseeded: Scores | None = None) -> Scores:
    found, wanted, both = counts
    iou = {}
    for class_id in np.flatnonzero(wanted):
        union = found[class_id] + wanted[class_id] - both[class_id]
        iou[int(class_id)] = float(both[class_id] / union)
    return Scores(float(both.sum() / max(wanted.sum(), 1)), iou, unseeded)


@kernel
def _tally(labels: Array, truth: Array, counts: Array) -> None:
    for element in range(len(truth)):
        if truth[element]:
            counts[0, labels[element]] += 1
            counts[1, truth[element]] += 1
            counts[2, truth[element]] += labels[element] == truth[element]
