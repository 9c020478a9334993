"""The cues by which clicks select an object within one window."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seglab.base.clicks import Cues, logit, paths_through
from seglab.core.arrays import Array, as_float32, distinct
from seglab.graphs.diffusion import diffuse, smoothed
from seglab.graphs.geodesic import distances_from
from seglab.raster.objects.windows import Window


@dataclass(frozen=True, eq=False)
class ClickedWindow:
    """Clicks are (row, column). Distances are in units of `side`, that of the window if the image has room for it."""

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
        return {**self._of_place(), **self._of_paths(), **self._of_walks(), **self._of_colour()}

    def cues_after(self, guess: Array) -> Cues:
        """Given a first guess at each superpixel's probability."""
        window = self.window
        weights = guess * window.shares
        offsets = (window.places - weights @ window.places / weights.sum()) / self.side
        spread = offsets.T @ (offsets * weights[:, None]) / weights.sum() + 1e-4 * np.eye(2)
        squares = np.einsum("ij,ij->i", offsets @ np.linalg.inv(spread), offsets)
        return {
            "guess": logit(guess),
            "smoothed guess": logit(smoothed(window.graph, guess[:, None], 8, 0.05)[:, 0]),
            "colour of guess": self.colour_odds(weights * guess, (1 - guess) ** 2 * window.shares),
            "beyond ellipse": np.log1p(squares / 2),
            "path through guess": paths_through(window.rag, guess, self.inside_nodes),
        }

    def _distances(self, clicks: Array) -> Array:
        return np.asarray(np.hypot(*(self.window.places[:, None] - clicks).transpose(2, 0, 1)) / self.side)

    def _of_place(self) -> Cues:
        window = self.window
        first, others = self.inside[0], self.inside[1:]
        offsets, spokes = window.places - first, others - first
        along = np.clip(offsets @ spokes.T / np.maximum(np.square(spokes).sum(axis=1), 1), 0, 1)
        gaps = np.linalg.norm(offsets[:, None] - along[..., None] * spokes, axis=2) / self.side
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

    def _of_walks(self) -> Cues:
        """Heat flows from the clicks, and leaks away at the rim and at those outside."""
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
        """How much more each superpixel is like those of the first weights than like those of the second."""
        both = as_float32(np.column_stack([weights, others]))
        densities = self.window.likeness @ (both / (both.sum(axis=0) + 1e-20)) + 1e-6
        return logit(densities[:, 0] / densities.sum(axis=1))
