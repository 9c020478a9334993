"""The region term of a scene that has only its own strokes to go by."""

import numpy as np

from seglab.core.arrays import Array, distinct
from seglab.graphs.graph import Graph
from seglab.pipeline.cloud_term import cloud_evidence
from seglab.pipeline.image_term import appearance_evidence, image_evidence
from seglab.pipeline.lines import traced_lines
from seglab.pipeline.node_term import expected_shares, node_evidence
from seglab.pipeline.seeding import Placed
from seglab.pipeline.settings import Settings
from seglab.scenes.cloud_cells import CloudCells
from seglab.scenes.image_cells import ImageCells

# Against a class of lines taking whole cells.
_LINES_ONLY = -6.0
NO_LINES: tuple[Array, Array] = np.empty(0, np.int32), np.empty(0, np.int32)
_COLLAPSE_MARGIN = 1.3


def from_strokes(placed: Placed, ids: Array, settings: Settings) -> tuple[Array, tuple[Array, Array]]:
    """Log-odds of shape (cells, classes), and the sites and classes of any lines traced."""
    cells, seeds, options = placed.cells, placed.seeds, settings.model
    if isinstance(cells, CloudCells):
        return cloud_evidence(cells, seeds, len(ids)), NO_LINES
    if not isinstance(cells, ImageCells):
        expected = None if options.size_penalty else expected_shares(settings.sizes, ids)
        return node_evidence(cells, seeds, len(ids), expected), NO_LINES
    if options.everywhere:
        evidence = appearance_evidence(cells.looks, [cells.looks[seeds == label] for label in range(len(ids))])
    else:
        evidence = image_evidence(cells, seeds, len(ids))
    traced = traced_lines(placed) if options.lines else NO_LINES
    evidence[:, distinct(traced[1])] += _LINES_ONLY
    return evidence, traced


def against_collapse(graph: Graph, stakes: Array, evidence: Array) -> float:
    """A gain on the evidence at which its classes are worth more than their boundaries cost.

    It is 1 on most scenes. But in a social network a third of the edges may run between classes,
    and a road may differ from its verge only in intensity. The best cut would then be none.
    """
    labels, ordered = evidence.argmax(axis=1), np.sort(evidence, axis=1)
    # What would be lost if one class took everything.
    worth = float(stakes @ (ordered[:, -1] - ordered[:, -2])) * (1 - 1 / evidence.shape[1])
    cut = 2 * float(graph.weights @ (labels[graph.heads] != labels[graph.tails]))
    return float(np.clip(_COLLAPSE_MARGIN * cut / (worth + 1e-20), 1, 100))
