"""The region term of a scene that has only its own strokes to go by."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array
from seglab.graphs.graph import Graph
from seglab.model.kind import RegionTerm
from seglab.model.seeding import PlacedSeeds
from seglab.pipeline.settings import Settings
from seglab.pipeline.sizes import expected_shares
from seglab.scenes.scene import Scene


@dataclass(frozen=True)
class _Weights:
    # The evidence is scaled up until it is worth this many times the cost of its boundaries,
    collapse_margin: float = 1.3
    # but by no more than this.
    most_gain: float = 100


_WEIGHTS = _Weights()


def from_strokes(scene: Scene, placed: PlacedSeeds, ids: Array, settings: Settings) -> RegionTerm:
    options = settings.model
    if settings.switches.region_term:
        expected = None if options.size_penalty else expected_shares(settings.sizes, ids)
        term = scene.segmenter.region_term(placed.cells, placed, options, expected)
    else:
        term = RegionTerm(np.zeros((placed.cells.count, placed.classes), np.float32))
    if settings.switches.seed_boost:
        np.add(term.evidence, scene.segmenter.seed_boost(placed.cells, placed), out=term.evidence)
    return term


def against_collapse(graph: Graph, cost_scale: Array, evidence: Array) -> float:
    """A gain on the evidence at which its classes are worth more than their boundaries cost.

    It is 1 on most scenes. But in a social network a third of the edges may run between classes,
    and a road may differ from its verge only in intensity. The best cut would then be none.
    """
    labels = evidence.argmax(axis=1)
    ordered = np.sort(evidence, axis=1)
    margins = ordered[:, -1] - ordered[:, -2]
    # What would be lost if one class took everything.
    worth = float(cost_scale @ margins) * (1 - 1 / evidence.shape[1])
    cut = 2 * float(graph.weights @ (labels[graph.heads] != labels[graph.tails]))
    return float(np.clip(_WEIGHTS.collapse_margin * cut / (worth + 1e-20), 1, _WEIGHTS.most_gain))
