"""Asks MobileSAM for each painted class, and trusts each answer as far as it obeys the strokes."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.progress import silent
from seglab.model.seeding import PlacedSeeds
from seglab.raster.blocks import Blocks, Box
from seglab.raster.regions import FocusGrid
from seglab.raster.sam.embeddings import Point, Shot, Shots
from seglab.raster.superpixels import ImageCells


@dataclass(frozen=True)
class _Weights:
    # A class is first asked for by so many points of its strokes. One more is added where a stroke is disobeyed,
    # for at most so many answers: for each class, and for all together.
    points: int = 3
    answers: int = 4
    all_answers: int = 16
    # The most painted sites of a class by which an answer is judged.
    judged: int = 300
    # Trust rises from none to full between these shares of the strokes that are obeyed.
    obedience: tuple[float, float] = (0.75, 0.95)
    enough: float = 0.98
    # What the network's own estimate of a mask counts for, beside its obedience.
    quality: float = 0.02
    # The log-odds of a mask that is sure, on the cells and in refinement; and the logit at which it nearly is.
    cells: float = 9.0
    sites: float = 3.0
    sureness: float = 2.0
    # A picture with no colour counts for this much: the network was trained on photographs.
    grey: float = 0.3


_WEIGHTS = _Weights()


@dataclass(frozen=True, eq=False)
class Opinion:
    """The network's, on the sites of one grid."""

    shot: Shot
    grid: Blocks
    # For each class.
    logits: list[Array]
    trust: Array

    def at_sites(self, sites: Array) -> Array:
        """(sites, classes) log-odds, for refinement."""
        return _WEIGHTS.sites * self._votes(sites)

    def on_cells(self, cells: ImageCells) -> Array:
        sites = np.union1d(np.arange(0, len(cells.cell_of), 7), cells.central_sites())
        homes = cells.cell_of[sites] + 1
        sums = [np.bincount(homes, votes, cells.count + 1) for votes in self._votes(sites).T]
        return as_float32(_WEIGHTS.cells * (np.array(sums) / np.maximum(np.bincount(homes), 1)).T[1:])

    def _votes(self, sites: Array) -> Array:
        places = _places(self.grid, self.shot.box, sites)
        votes = np.zeros((len(sites), len(self.trust)), np.float32)
        for number in np.flatnonzero(self.trust):
            votes[:, number] = np.tanh(self.shot.values_at(self.logits[number], places) / _WEIGHTS.sureness)
        return as_float32(votes * self.trust)


def opinion_of(shots: Shots, cells: ImageCells, placed: PlacedSeeds) -> Opinion:
    grid = cells.sites
    shot = shots.of(grid.box if isinstance(grid, FocusGrid) else shots.whole, silent)
    strokes = [
        thinned(placed.sites[placed.site_classes == number], _WEIGHTS.judged) for number in range(placed.classes)
    ]
    places = _places(grid, shot.box, np.concatenate(strokes))
    numbers = np.repeat(np.arange(placed.classes), list(map(len, strokes)))
    answers = int(np.clip(_WEIGHTS.all_answers // placed.classes, 1, _WEIGHTS.answers))
    logits, trust = [], np.zeros(placed.classes)
    for number in range(placed.classes):
        if not len(strokes[number]):
            logits.append(np.empty(0))
            continue
        own, obedience = _best_answer(shot, places, numbers == number, answers)
        trust[number] = np.interp(obedience, _WEIGHTS.obedience, [0, 1])
        logits.append(own)
    is_grey = grid.columns.channels == 1 or not cells.colours[:, 1:].std(axis=0).max() > 0.05
    return Opinion(shot, grid, logits, trust * (_WEIGHTS.grey if is_grey else 1))


def _best_answer(shot: Shot, places: Array, is_own: Array, answers: int) -> tuple[Array, float]:
    """Its logits, and its obedience: the lesser of the shares of its own and of others' strokes that it obeys."""
    points: list[Point] = [(row, column, True) for row, column in _spread_out(places[is_own], _WEIGHTS.points).tolist()]
    best = -1.0, 0.0, np.empty(0)
    for _ in range(answers):
        masks = shot.masks(points)
        margins = np.array([shot.values_at(one, places) for one in masks.logits]) * np.where(is_own, 1, -1)
        obeyed = np.array([(margins[:, side] > 0).mean(axis=1) for side in (is_own, ~is_own) if side.any()])
        scores = obeyed.mean(axis=0) + _WEIGHTS.quality * masks.quality
        chosen = int(scores.argmax())
        if scores[chosen] > best[0]:
            best = float(scores[chosen]), float(obeyed[:, chosen].min()), masks.logits[chosen]
        if best[1] >= _WEIGHTS.enough:
            break
        side = is_own if obeyed[:, chosen].argmin() == 0 else ~is_own
        worst = np.flatnonzero(side)[margins[chosen, side].argmin()]
        row, column = places[worst].tolist()
        points.append((row, column, bool(is_own[worst])))
    return best[2], best[1]


def _spread_out(places: Array, count: int) -> Array:
    """The middle one, and then each time the farthest from those chosen."""
    chosen = [int(np.square(places - places.mean(axis=0)).sum(axis=1).argmin())]
    squares = np.full(len(places), np.inf)
    for _ in range(min(count, len(places)) - 1):
        squares = np.minimum(squares, np.square(places - places[chosen[-1]]).sum(axis=1))
        chosen.append(int(squares.argmax()))
    return places[chosen]


def _places(grid: Blocks, box: Box, sites: Array) -> Array:
    return np.asarray((grid.positions(sites) + 0.5) * grid.block + box.corner)
