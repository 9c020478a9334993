"""How a labelling compares with the truth, and where it is least sure."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID, Array
from seglab.core.jit import kernel
from seglab.graphs.diffusion import smoothed
from seglab.scenes.cells import Cells


@dataclass(frozen=True)
class Scores:
    accuracy: float
    # For each class of the truth.
    iou: dict[int, float]

    @property
    def mean_iou(self) -> float:
        return sum(self.iou.values()) / max(len(self.iou), 1)


def score(labels: Array, truth: Array) -> Scores:
    """Elements whose truth is 0 are not scored."""
    found, wanted, both = counts = np.zeros((3, MAX_CLASS_ID + 1), np.int64)
    _tally(labels.ravel(), truth.ravel(), counts)
    iou = {
        int(label): float(both[label] / (found[label] + wanted[label] - both[label]))
        for label in np.flatnonzero(wanted)
    }
    return Scores(float(both.sum() / max(wanted.sum(), 1)), iou)


def doubts(cells: Cells, confidence: Array, count: int = 10) -> list[int]:
    """The elements at which a stroke would help most, best first and well apart.

    A stroke settles the like cells around it, so what counts is the doubt of a whole
    neighbourhood and not that of one element on a boundary.
    """
    flat = confidence.ravel()
    elements = np.arange(0, len(flat), 1 + 2 * (len(flat) // 600_000))
    elements = elements[flat[elements] > 0]
    homes = cells.cell_of[cells.sites.locate(elements)]
    counts = np.bincount(homes, minlength=cells.count)
    doubt = np.bincount(homes, 1 - flat[elements], cells.count) / np.maximum(counts, 1)
    own = 0.1 * cells.graph.degrees + 1e-12
    worth = doubt * smoothed(cells.graph, (doubt * np.sqrt(cells.mass))[:, None].astype(np.float32), 6, own)[:, 0]
    starts, touching, _ = cells.contacts.adjacency
    found: list[int] = []
    while len(found) < count and worth.max() > 0:
        best = int(worth.argmax())
        members = elements[homes == best]
        open_members = members[flat[members] < 1]
        found.append(int(open_members[len(open_members) // 2]))
        near = np.array([best])
        for _ in range(3):
            near = np.unique(
                np.concatenate([near, *(touching[starts[cell] : starts[cell + 1]] for cell in near[:200])])
            )
        worth[near] = 0
    return found


@kernel
def _tally(labels: Array, truth: Array, counts: Array) -> None:
    for element in range(len(truth)):
        if truth[element]:
            counts[0, labels[element]] += 1
            counts[1, truth[element]] += 1
            counts[2, truth[element]] += labels[element] == truth[element]
