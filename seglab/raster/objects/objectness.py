"""How much a guess at an object looks like one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array
from seglab.raster.objects.click_cues import ClickedWindow


@dataclass(frozen=True, eq=False)
class Guess:
    clicked: ClickedWindow
    # Of each superpixel.
    chances: Array

    @property
    def pixels(self) -> float:
        window = self.clicked.window
        return float(self.chances @ window.shares) * math.prod(window.box.shape)

    def objectness_cues(self, all_guesses: Sequence["Guess"]) -> dict[str, float]:
        overlaps = [_overlap(self, other) for other in all_guesses if other is not self]
        return {**self._of_outline(), **self._of_size(), "agreement": max(overlaps, default=0.0)}

    def _of_outline(self) -> dict[str, float]:
        window, chances = self.clicked.window, self.chances
        rag = window.rag
        own, other = chances[rag.heads], chances[rag.tails]
        outline, interior = (share * rag.weights + 1e-9 for share in (np.square(own - other), own * other))
        return {
            "certainty": float(np.average(chances, weights=chances * window.shares)),
            "outline's contrast": math.log(np.average(np.sqrt(window.contrasts), weights=outline) + 0.01),
            "outline's steps": float(np.average(np.log(window.steps + 0.1), weights=outline)),
            "outline's jumps": float(np.average(window.jumps, weights=outline)),
            "interior jumps": float(np.average(window.jumps, weights=interior)),
            "at rim": float(chances[window.rims[1]].mean()),
        }

    def _of_size(self) -> dict[str, float]:
        clicked = self.clicked
        window, first = clicked.window, clicked.inside[0]
        width = math.sqrt(self.pixels)
        depth = np.hypot(*(window.places[self.chances < 0.5] - first).T).min(initial=width)
        reach = np.hypot(*(clicked.inside - first).T).max() / clicked.side
        refusal = math.log(np.hypot(*(clicked.outside - first).T).min() / width + 0.05) if len(clicked.outside) else 0
        size = math.log(width / max(window.image_shape))
        return {
            "depth of first click": float(depth / width),
            "share of window": math.log(width / clicked.side),
            "squared share of window": math.log(3 * width / clicked.side) ** 2,
            "width": math.log(width),
            "tiny": math.exp(-width / 10),
            # Bounded, as the objects of a large image may be any number of times smaller than it.
            "odd share of image": min((size + 1.5) ** 2, 4),
            "reach of clicks": math.log(reach + 0.03) * (reach > 0),
            "squared reach of clicks": math.log(4 * reach + 0.1) ** 2 * (reach > 0),
            "reach of outside clicks": refusal,
            "squared reach of outside clicks": refusal**2,
        }


def _overlap(guess: Guess, other: Guess) -> float:
    """Their IoU, with probabilities for memberships."""
    small, large = sorted((guess, other), key=lambda one: one.clicked.side)
    window = small.clicked.window
    shared = np.minimum(small.chances, large.clicked.window.values_at(large.chances, window.places))
    both = float(shared @ window.shares) * math.prod(window.box.shape)
    return both / max(guess.pixels + other.pixels - both, both, 1e-9)
