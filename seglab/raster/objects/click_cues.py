"""The cues by which clicks select an object within one window."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from seglab.base.clicks import Cues, log_odds, logit
from seglab.core.arrays import Array, as_float32, distinct
from seglab.graphs.diffusion import diffuse, smoothed
from seglab.graphs.geodesic import distances_from
from seglab.raster import PROFILE
from seglab.raster.objects.windows import Window


@dataclass(frozen=True, eq=False)
class ClickedWindow:
    """A window and the (row, column) of each click. Distances are relative to `side`, its unclipped width."""

    window: Window
    side: float
    inside: Array
    outside: Array

    @cached_property
    def inside_nodes(self) -> Array:
        return distinct(self.window.nodes_at(self.inside))

    @cached_property
    def outside_nodes(self) -> Array:
        return np.setdiff1d(self.window.nodes_at(self.outside), self.inside_nodes)

    @cached_property
    def from_inside(self) -> Array:
        return np.asarray(self._distances(self.inside).min(axis=1))

    @cached_property
    def cues(self) -> Cues:
        return {**self._of_place(), **self._of_paths(), **self._of_heat(), **self._of_colour()}

    def log_odds(self, model: str, guess: Array | None = None) -> Array:
        """Return each superpixel's log-odds of being in the object, by a model of the profile."""
        return log_odds(self.cues if guess is None else self.cues | self.cues_after(guess), PROFILE[model])

    def probabilities(self, odds: Array) -> Array:
        """Return the probabilities for some log-odds. They are 1 at the clicks inside and 0 at those outside."""
        probabilities = as_float32(scipy.special.expit(odds))
        probabilities[self.outside_nodes] = 0
        probabilities[self.inside_nodes] = 1
        return probabilities

    def cues_after(self, guess: Array) -> Cues:
        """Return the cues that come from a guess at each superpixel's probability."""
        window = self.window
        weights = guess * window.shares
        offsets = (window.places - weights @ window.places / weights.sum()) / self.side
        spread = offsets.T @ (offsets * weights[:, None]) / weights.sum() + 1e-4 * np.eye(2)
        squares = np.einsum("ij,ij->i", offsets @ np.linalg.inv(spread), offsets)
        costs, rag = 0.02 - np.log(np.minimum(guess + 0.01, 1)), window.rag
        paths = distances_from(rag.reweighted(costs[rag.heads] + costs[rag.tails]), self.inside_nodes, 300)
        return {
            "guess": logit(guess),
            "smoothed guess": logit(smoothed(window.graph, guess[:, None], 8, 0.05)[:, 0]),
            "colour of guess": self.colour_odds(weights * guess, (1 - guess) ** 2 * window.shares),
            "beyond ellipse": np.log1p(squares / 2),
            "path through guess": np.log1p(paths),
        }

    def _distances(self, clicks: Array) -> Array:
        return np.asarray(np.hypot(*(self.window.places[:, None] - clicks).transpose(2, 0, 1)) / self.side)

    def _of_place(self) -> Cues:
        window = self.window
        first, others = self.inside[0], self.inside[1:]
        offsets, segments = window.places - first, others - first
        along = np.clip(offsets @ segments.T / np.maximum(np.square(segments).sum(axis=1), 1), 0, 1)
        gaps = np.linalg.norm(offsets[:, None] - along[..., None] * segments, axis=2) / self.side
        from_outside = self._distances(self.outside).min(axis=1, initial=9)
        from_edge = np.minimum(window.places, np.subtract(window.image_shape, window.places)).min(axis=1)
        return {
            "from first click": np.hypot(*offsets.T) / self.side,
            "from clicks": np.log(self.from_inside + 0.05),
            "from between clicks": np.minimum(gaps.min(axis=1, initial=9), self.from_inside),
            "nearer outside click": np.log((from_outside + 0.02) / (from_outside + self.from_inside + 0.02)),
            "at image's edge": np.exp(-from_edge / (0.08 * self.side)),
        }

    def _of_paths(self) -> Cues:
        cuts, rim = self.window.rims
        cues: Cues = {}
        for name, lengths in self.window.lengths.items():
            inner, outer, to_cuts = (
                distances_from(lengths, sources, 50, bottleneck=name == "barrier") + 0.05
                for sources in (self.inside_nodes, rim, np.union1d(cuts, self.outside_nodes))
            )
            escape = outer[self.inside_nodes].max()
            cues |= {
                f"{name} from clicks": np.log(inner),
                f"{name} from rim": np.log(outer / (outer + escape)),
                f"{name} from cuts": np.log(to_cuts / (to_cuts + inner)),
            }
        return cues

    def _of_heat(self) -> Cues:
        """Return the cues of heat that flows from the clicks inside, from the rim and from the clicks outside."""
        window, graph = self.window, self.window.graph
        sources = np.zeros((graph.size, 3), np.float32)
        sources[self.inside_nodes, 0] = 1
        sources[window.rims[1], 1] = 0.05
        sources[self.outside_nodes, 2] = 1
        heat = np.maximum(diffuse(graph, sources, np.full(graph.size, 0.002, np.float32), tolerance=0.01), 0) + 0.01
        own, rim, outside = heat.T
        return {
            "heat": np.log(own / own[self.inside_nodes].min() + 0.01),
            "heat against rim": np.log(own / (own + rim) + 0.01),
            "heat against outside clicks": np.log(own / (own + outside - 0.01) + 0.01),
        }

    def _of_colour(self) -> Cues:
        window = self.window
        near, middle = (window.shares * np.exp(-np.square(self.from_inside / reach)) for reach in (0.05, 0.15))
        near[self.inside_nodes] += window.shares[self.inside_nodes]
        rim = np.bincount(window.rims[1], minlength=len(near)) * window.shares
        far = window.shares * (1 - np.exp(-np.square(self.from_inside / 0.35)))
        from_outside = self._distances(self.outside).min(axis=1, initial=9)
        refused = window.shares * np.exp(-np.square(from_outside / 0.05))
        return {
            "colour at clicks": self.colour_odds(near, far),
            "colour round clicks": self.colour_odds(middle, far),
            "colour against rim": self.colour_odds(window.shares, rim),
            "colour against outside clicks": self.colour_odds(middle, refused) * (refused.sum() > 1e-4),
        }

    def colour_odds(self, weights: Array, others: Array) -> Array:
        """Return the log-odds of each superpixel's colour under two densities, given by weights on superpixels."""
        both = as_float32(np.column_stack([weights, others]))
        densities = self.window.similarities @ (both / (both.sum(axis=0) + 1e-20)) + 1e-6
        return logit(densities[:, 0] / densities.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Guess:
    """The probability that each superpixel of one window is in the object."""

    clicked: ClickedWindow
    probabilities: Array

    @property
    def area(self) -> float:
        window = self.clicked.window
        return float(self.probabilities @ window.shares) * math.prod(window.box.shape)

    def iou(self, other: Guess) -> float:
        small, large = sorted((self, other), key=lambda one: one.clicked.side)
        places = small.clicked.window.places
        shared = np.minimum(small.probabilities, large.clicked.window.values_at(large.probabilities, places))
        both = Guess(small.clicked, shared).area
        return both / max(self.area + other.area - both, both, 1e-9)

    def objectness_cues(self, guesses: list[Guess]) -> dict[str, float]:
        """Return the cues to whether this one of the `guesses` outlines a whole object."""
        agreement = max((self.iou(other) for other in guesses if other is not self), default=0.0)
        return {**self._outline_cues(), **self._size_cues(), "agreement": agreement}

    def _outline_cues(self) -> dict[str, float]:
        window, probabilities = self.clicked.window, self.probabilities
        own, other = probabilities[window.rag.heads], probabilities[window.rag.tails]
        outline, interior = (share * window.rag.weights + 1e-9 for share in (np.square(own - other), own * other))
        return {
            "certainty": float(np.average(probabilities, weights=probabilities * window.shares)),
            "outline's contrast": math.log(np.average(np.sqrt(window.contrasts), weights=outline) + 0.01),
            "outline's steps": float(np.average(np.log(window.steps + 0.1), weights=outline)),
            "outline's jumps": float(np.average(window.jumps, weights=outline)),
            "interior jumps": float(np.average(window.jumps, weights=interior)),
            "at rim": float(probabilities[window.rims[1]].mean()),
        }

    def _size_cues(self) -> dict[str, float]:
        clicked, window = self.clicked, self.clicked.window
        width, first = math.sqrt(self.area), clicked.inside[0]
        depth = np.hypot(*(window.places[self.probabilities < 0.5] - first).T).min(initial=width)
        reach = np.hypot(*(clicked.inside - first).T).max() / clicked.side
        gaps = np.hypot(*(clicked.outside - first).T) / width
        to_outside = math.log(gaps.min() + 0.05) if len(gaps) else 0
        return {
            "depth of first click": float(depth / width),
            "share of window": math.log(width / clicked.side),
            "squared share of window": math.log(3 * width / clicked.side) ** 2,
            "width": math.log(width),
            "tiny": math.exp(-width / 10),
            # Bounded, as the objects of a large image may be any number of times smaller than it.
            "odd share of image": min((math.log(width / max(window.image_shape)) + 1.5) ** 2, 4),
            "reach of clicks": math.log(reach + 0.03) * (reach > 0),
            "squared reach of clicks": math.log(4 * reach + 0.1) ** 2 * (reach > 0),
            "reach of outside clicks": to_outside,
            "squared reach of outside clicks": to_outside**2,
        }
