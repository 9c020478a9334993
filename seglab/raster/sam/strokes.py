"""Asks MobileSAM for each painted class, and trusts each answer as far as it obeys the strokes."""

from dataclasses import dataclass

import numpy as np

from seglab.base.terms import Unary
from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.progress import silent
from seglab.graphs.contraction import group_means
from seglab.raster import PROFILE
from seglab.raster.blocks import Blocks
from seglab.raster.sam.embeddings import CropEmbedding, Point, whole_embedding
from seglab.raster.superpixels import Superpixels

# A class is first asked for by so many points of its strokes. One more is added where a stroke is disobeyed,
# for at most so many answers: for each class, and for all together.
_POINTS = 3
_ANSWERS = 4
_ALL_ANSWERS = 16
# The most painted sites of a class by which an answer is judged.
_JUDGED = 300
# Trust rises from none to full between these shares of the strokes that are obeyed.
_OBEDIENCE = (0.75, 0.95)
_ENOUGH = 0.98
# What the network's own estimate of a mask counts for, beside its obedience.
_QUALITY = 0.02
# The logit at which a mask is nearly sure.
_CERTAINTY = 2.0
# A picture with no colour counts for this much: the network was trained on photographs.
_GREY = 0.3


@dataclass(frozen=True, eq=False)
class ClassMasks:
    """The network's mask for each class, which votes from -1 to 1 on the sites of one grid."""

    embedding: CropEmbedding
    grid: Blocks
    # By class number. A class with no strokes has none.
    logits: dict[int, Array]
    trust: Array

    def at_sites(self, sites: Array) -> Array:
        """Return (sites, classes) log-odds, for refinement."""
        return PROFILE["learned"]["refinement"] * self._votes(sites)

    def on_nodes(self, superpixels: Superpixels) -> Array:
        """Return the mean vote in each superpixel."""
        sites = np.union1d(np.arange(0, len(superpixels.node_of), 7), superpixels.central_sites())
        return group_means(self._votes(sites), superpixels.node_of[sites], superpixels.count)[0]

    def _votes(self, sites: Array) -> Array:
        places = _places(self.grid, sites)
        votes = np.zeros((len(sites), len(self.trust)), np.float32)
        for number in np.flatnonzero(self.trust).tolist():
            votes[:, number] = np.tanh(self.embedding.values_at(self.logits[number], places) / _CERTAINTY)
        return as_float32(votes * self.trust)


def network_masks(unary: Unary[Superpixels]) -> Array | None:
    """Return the network's votes for and against each class. Refinement gets them too."""
    if unary.traced.size:
        unary.notes.append("the learned model was left out, since it cannot see the thin lines that are painted")
        return None
    masks = _class_masks(unary)
    unary.site_term = masks.at_sites
    return masks.on_nodes(unary.partition)


def masks_of_corrections(unary: Unary[Superpixels]) -> Array | None:
    """Return the network's votes for the objects that the strokes lie on, and none against."""
    if not (len(unary.task.seeds.ids) and len(unary.task.start.ids)):
        return None
    return np.maximum(_class_masks(unary).on_nodes(unary.partition), 0)


def _class_masks(unary: Unary[Superpixels]) -> ClassMasks:
    superpixels, placed, grid = unary.partition, unary.placed, unary.partition.sites
    embedding = whole_embedding(unary.task.scene, silent)
    strokes = [thinned(placed.sites[placed.site_classes == number], _JUDGED) for number in range(placed.classes)]
    places = _places(grid, np.concatenate(strokes))
    numbers = np.repeat(np.arange(placed.classes), list(map(len, strokes)))
    answers = int(np.clip(_ALL_ANSWERS // placed.classes, 1, _ANSWERS))
    logits, trust = {}, np.zeros(placed.classes)
    for number in np.unique(numbers).tolist():
        logits[number], obedience = _best_answer(embedding, places, numbers == number, answers)
        trust[number] = np.interp(obedience, _OBEDIENCE, [0, 1])
    is_grey = grid.columns.channels == 1 or not superpixels.colours[:, 1:].std(axis=0).max() > 0.05
    return ClassMasks(embedding, grid, logits, trust * (_GREY if is_grey else 1))


def _best_answer(embedding: CropEmbedding, places: Array, is_own: Array, answers: int) -> tuple[Array, float]:
    """Return the best mask's logits, and the share of strokes that it obeys: its own or others', whichever is less."""
    points: list[Point] = [(row, column, True) for row, column in _spread_out(places[is_own], _POINTS).tolist()]
    best = -1.0, 0.0, np.empty(0)
    for _ in range(answers):
        masks = embedding.masks(points)
        margins = np.array([embedding.values_at(one, places) for one in masks.logits]) * np.where(is_own, 1, -1)
        obeyed = np.array([(margins[:, side] > 0).mean(axis=1) for side in (is_own, ~is_own) if side.any()])
        scores = obeyed.mean(axis=0) + _QUALITY * masks.quality
        chosen = int(scores.argmax())
        if scores[chosen] > best[0]:
            best = float(scores[chosen]), float(obeyed[:, chosen].min()), masks.logits[chosen]
        if best[1] >= _ENOUGH:
            break
        side = is_own if obeyed[:, chosen].argmin() == 0 else ~is_own
        worst = np.flatnonzero(side)[margins[chosen, side].argmin()]
        row, column = places[worst].tolist()
        points.append((row, column, bool(is_own[worst])))
    return best[2], best[1]


def _spread_out(places: Array, count: int) -> Array:
    """Return some of the places: the middle one, and then each time the farthest from those chosen."""
    chosen = [int(np.square(places - places.mean(axis=0)).sum(axis=1).argmin())]
    squares = np.full(len(places), np.inf)
    for _ in range(min(count, len(places)) - 1):
        squares = np.minimum(squares, np.square(places - places[chosen[-1]]).sum(axis=1))
        chosen.append(int(squares.argmax()))
    return places[chosen]


def _places(grid: Blocks, sites: Array) -> Array:
    return np.asarray((grid.positions(sites) + 0.5) * grid.block)
