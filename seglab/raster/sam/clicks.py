"""Asks MobileSAM for the object under some clicks."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from seglab.core.arrays import Array
from seglab.core.progress import Progress
from seglab.raster.blocks import Box
from seglab.raster.sam.embeddings import Point, Shot, Shots


@dataclass(frozen=True)
class _Weights:
    # What a mask's size counts for after one click, beside its estimated quality.
    size: float = 0.06
    # After more, what its IoU with the answer to the first click alone counts for.
    steady: float = 0.9
    # What the first mask gains, which is meant for a prompt that leaves no doubt.
    plain: float = 0.1
    # A mask is at fault as its share of the picture's rim goes between these, or that of it which the clicks do not
    # lie on. It then loses so much, and from the last figure on is not used.
    rim: tuple[float, float] = (0.3, 0.6)
    elsewhere: tuple[float, float] = (0.3, 0.7)
    fault: float = 1.5
    most_fault: float = 0.5
    # The whole image is looked at if it has no more pixels than this. In a larger one, a part is encoded that is
    # so many times as wide as the object, if that makes it this much larger; and has at least this side.
    whole_pixels: int = 1_100_000
    room: float = 3.0
    zoom: float = 2.0
    smallest_side: int = 384


_WEIGHTS = _Weights()


@dataclass(frozen=True, eq=False)
class Answer:
    shot: Shot
    logits: Array
    # The share of the clicks that it obeys; or 0 if it is no one object.
    obedience: float

    def at(self, places: Array) -> Array:
        return np.where(self.shot.box.holds(places), self.shot.values_at(self.logits, places), -20)

    @property
    def places(self) -> Array:
        """Spread over the object."""
        return self.shot.places_of(self.logits > 0)


def answer_to(shots: Shots, inside: Array, outside: Array, box: Box | None, guess: int, progress: Progress) -> Answer:
    """Clicks are rows of (row, column). After one, `guess` goes through the network's other readings of it."""
    answer = _asked(shots.of(shots.whole, progress), inside, outside, box, guess)
    # The first look at a small thing is blurred, and so may be too large.
    for _ in range(2 if math.prod(shots.whole.shape) > _WEIGHTS.whole_pixels else 0):
        closer = _box_round(np.vstack([answer.places, inside, np.reshape(box or (), (-1, 2))]), shots.whole)
        if math.prod(closer.shape) * _WEIGHTS.zoom**2 > math.prod(answer.shot.box.shape):
            break
        answer = _asked(shots.of(closer, progress), inside, outside[closer.holds(outside)], box, guess)
    return answer


def _asked(shot: Shot, inside: Array, outside: Array, box: Box | None, guess: int) -> Answer:
    places = np.vstack([inside, outside])
    is_inside = np.arange(len(places)) < len(inside)
    points: list[Point] = [(row, column, side) for (row, column), side in zip(places.tolist(), is_inside.tolist())]
    masks = shot.masks(points, box)
    obeyed = np.array([((shot.values_at(one, places) > 0) == is_inside).sum() for one in masks.logits])
    sizes = (masks.logits > 0).mean(axis=(1, 2))
    faults = np.array([_fault(shot, one > 0, inside) for one in masks.logits]) * (box is None)
    scores = obeyed + masks.quality - _WEIGHTS.fault * faults
    if len(points) == 1 and box is None:
        # Its first mask is no good for one click. People mostly mean the whole.
        best = 1 + int((scores + _WEIGHTS.size * np.log(sizes + 1e-4))[1:].argmax())
        by_size = (1 + np.argsort(sizes[1:])).tolist()
        chosen = by_size[(by_size.index(best) + guess) % len(by_size)]
    else:
        scores[0] += _WEIGHTS.plain
        if box is None:
            first, found = _asked(shot, inside[:1], outside[:0], None, guess).logits > 0, masks.logits > 0
            scores += _WEIGHTS.steady * (found & first).sum(axis=(1, 2)) / ((found | first).sum(axis=(1, 2)) + 1)
        chosen = int(scores.argmax())
    is_sound = faults[chosen] < _WEIGHTS.most_fault or guess > 0
    return Answer(shot, masks.logits[chosen], is_sound * (obeyed[chosen] / len(points) if points else 1.0))


def _fault(shot: Shot, mask: Array, inside: Array) -> float:
    """From 0 to 1: how much it is the whole picture, or many things of which one was clicked."""
    rim = np.concatenate([mask[0], mask[-1], mask[:, 0], mask[:, -1]]).mean()
    parts = scipy.ndimage.label(mask)[0]
    at = (
        ((inside - shot.box.corner) * np.divide(mask.shape, shot.box.shape))
        .astype(int)
        .clip(0, np.subtract(mask.shape, 1))
    )
    elsewhere = 1 - (mask & np.isin(parts, parts[tuple(at.T)])).sum() / max(mask.sum(), 1)
    return float(max(np.interp(rim, _WEIGHTS.rim, [0, 1]), np.interp(elsewhere, _WEIGHTS.elsewhere, [0, 1])))


def _box_round(places: Array, whole: Box) -> Box:
    """On a coarse grid, so that the next click finds it encoded."""
    low, high = places.min(axis=0), places.max(axis=0)
    wanted = max(_WEIGHTS.room * float((high - low).max()) / _WEIGHTS.smallest_side, 1)
    side = _WEIGHTS.smallest_side * 2 ** round(math.log2(wanted))
    return Box.round(np.round((low + high) / 2 / (side / 4)) * (side / 4), side, whole.shape)
