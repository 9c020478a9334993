"""Asks MobileSAM for the object under some clicks."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from seglab.core.arrays import Array
from seglab.core.progress import Progress
from seglab.raster.box import Box
from seglab.raster.sam.embeddings import CropEmbedding, Point, embedding_of, whole_embedding
from seglab.scenes.image import Image

# What a mask's size counts for after one click, beside its estimated quality.
_SIZE = 0.06
# After more, what its IoU with the answer to the first click alone counts for.
_STEADY = 0.9
# What the first mask gains, which is meant for a prompt that is not ambiguous.
_PLAIN = 0.1
# A mask is at fault as its share of the picture's rim goes between these, or that of it which the clicks do not
# lie on. It then loses so much, and from the last figure on is not used.
_RIM = (0.3, 0.6)
_ELSEWHERE = (0.3, 0.7)
_FAULT = 1.5
_MOST_FAULT = 0.5
# The whole image is looked at if it has no more pixels than this. In a larger one, a part is encoded that is
# so many times as wide as the object, if that makes it this much larger; and has at least this side.
_WHOLE_PIXELS = 1_100_000
_ROOM = 3.0
_ZOOM = 2.0
_SMALLEST_SIDE = 384


@dataclass(frozen=True, eq=False)
class Answer:
    embedding: CropEmbedding
    logits: Array
    # The share of the clicks that it obeys; or 0 if it is no one object.
    obedience: float

    def at(self, places: Array) -> Array:
        return np.where(self.embedding.box.holds(places), self.embedding.values_at(self.logits, places), -20)

    @property
    def places(self) -> Array:
        """Places spread over the object."""
        return self.embedding.places_of(self.logits > 0)


def answer_to(image: Image, inside: Array, outside: Array, box: Box | None, guess: int, progress: Progress) -> Answer:
    """Return the mask for some clicks, which are rows of (row, column). `guess` picks another reading of one."""
    answer = _asked(whole_embedding(image, progress), inside, outside, box, guess)
    # The first look at a small thing is blurred, and so may be too large.
    for _ in range(2 if image.size > _WHOLE_PIXELS else 0):
        closer = _box_round(np.vstack([answer.places, inside, np.reshape(box or (), (-1, 2))]), image.shape)
        if math.prod(closer.shape) * _ZOOM**2 > math.prod(answer.embedding.box.shape):
            break
        answer = _asked(embedding_of(image, closer, progress), inside, outside[closer.holds(outside)], box, guess)
    return answer


def _asked(embedding: CropEmbedding, inside: Array, outside: Array, box: Box | None, guess: int) -> Answer:
    places = np.vstack([inside, outside])
    is_inside = np.arange(len(places)) < len(inside)
    points: list[Point] = [(row, column, side) for (row, column), side in zip(places.tolist(), is_inside.tolist())]
    masks = embedding.masks(points, box)
    obeyed = np.array([((embedding.values_at(one, places) > 0) == is_inside).sum() for one in masks.logits])
    sizes = (masks.logits > 0).mean(axis=(1, 2))
    faults = np.array([_fault(embedding, one > 0, inside) for one in masks.logits]) * (box is None)
    scores = obeyed + masks.quality - _FAULT * faults
    if len(points) == 1 and box is None:
        # Its first mask is no good for one click. People mostly mean the whole.
        best = 1 + int((scores + _SIZE * np.log(sizes + 1e-4))[1:].argmax())
        by_size = (1 + np.argsort(sizes[1:])).tolist()
        chosen = by_size[(by_size.index(best) + guess) % len(by_size)]
    else:
        scores[0] += _PLAIN
        if box is None:
            first, found = _asked(embedding, inside[:1], outside[:0], None, guess).logits > 0, masks.logits > 0
            scores += _STEADY * (found & first).sum(axis=(1, 2)) / ((found | first).sum(axis=(1, 2)) + 1)
        chosen = int(scores.argmax())
    is_sound = faults[chosen] < _MOST_FAULT or guess > 0
    return Answer(embedding, masks.logits[chosen], is_sound * (obeyed[chosen] / len(points) if points else 1.0))


def _fault(embedding: CropEmbedding, mask: Array, inside: Array) -> float:
    """Return, from 0 to 1, how far a mask is the whole picture, or many things of which one was clicked."""
    rim = np.concatenate([mask[0], mask[-1], mask[:, 0], mask[:, -1]]).mean()
    parts = scipy.ndimage.label(mask)[0]
    places = (inside - embedding.box.corner) * np.divide(mask.shape, embedding.box.shape)
    at = places.astype(int).clip(0, np.subtract(mask.shape, 1))
    elsewhere = 1 - (mask & np.isin(parts, parts[tuple(at.T)])).sum() / max(mask.sum(), 1)
    return float(max(np.interp(rim, _RIM, [0, 1]), np.interp(elsewhere, _ELSEWHERE, [0, 1])))


def _box_round(places: Array, shape: tuple[int, ...]) -> Box:
    """Return a box round some places, on a coarse grid, so that the next click finds it encoded."""
    low, high = places.min(axis=0), places.max(axis=0)
    wanted = max(_ROOM * float((high - low).max()) / _SMALLEST_SIDE, 1)
    side = _SMALLEST_SIDE * 2 ** round(math.log2(wanted))
    return Box.round(np.round((low + high) / 2 / (side / 4)) * (side / 4), side, shape)
