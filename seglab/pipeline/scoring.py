"""How a labelling compares with the truth, and where its confidence is lowest."""

from dataclasses import dataclass

import numpy as np

from seglab.base.partition import Partition
from seglab.core.arrays import MAX_CLASS_ID, Array
from seglab.core.jit import kernel
from seglab.graphs.diffusion import smoothed

# Uncertainty is measured on every element of a scene smaller than this, and on a sample of a larger one.
_SAMPLE = 600_000
# It is smoothed so many times, a node's own counting as this share of its degree.
_SMOOTHING_ROUNDS = 6
_SMOOTHING_INERTIA = 0.1
# No two suggestions lie within so many nodes of each other. Each ring grows from so many nodes at most.
_SEPARATION = 3
_RING_NODES = 200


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


def uncertain_places(partition: Partition, confidence: Array, count: int = 10) -> list[int]:
    """Return the elements at which a stroke would help most, best first and well apart.

    A stroke settles the like nodes around it, so what counts is the uncertainty of a whole
    neighbourhood and not that of one element on a boundary.
    """
    flat = confidence.ravel()
    elements = np.arange(0, len(flat), 1 + 2 * (len(flat) // _SAMPLE))
    elements = elements[flat[elements] > 0]
    homes = partition.node_of[partition.sites.locate(elements)]
    counts = np.bincount(homes, minlength=partition.count)
    uncertainty = np.bincount(homes, 1 - flat[elements], partition.count) / np.maximum(counts, 1)
    inertia = _SMOOTHING_INERTIA * partition.graph.degrees + 1e-12
    weighted = (uncertainty * np.sqrt(partition.node_sizes)).astype(np.float32)
    priority = uncertainty * smoothed(partition.graph, weighted[:, None], _SMOOTHING_ROUNDS, inertia)[:, 0]
    found: list[int] = []
    while len(found) < count and priority.max() > 0:
        best = int(priority.argmax())
        members = elements[homes == best]
        open_members = members[flat[members] < 1]
        found.append(int(open_members[len(open_members) // 2]))
        priority[_nodes_around(partition, best)] = 0
    return found


def _nodes_around(partition: Partition, centre: int) -> Array:
    starts, touching, _ = partition.rag.adjacency
    near = np.array([centre])
    for _ in range(_SEPARATION):
        ring = [touching[starts[node] : starts[node + 1]] for node in near[:_RING_NODES]]
        near = np.unique(np.concatenate([near, *ring]))
    return near


@kernel
def _tally(labels: Array, truth: Array, counts: Array) -> None:
    for element in range(len(truth)):
        if truth[element]:
            counts[0, labels[element]] += 1
            counts[1, truth[element]] += 1
            counts[2, truth[element]] += labels[element] == truth[element]
