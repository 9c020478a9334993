"""The cues by which clicks select an object among a cloud's superpoints.

Superpoints are put in order of how well they are tied to the clicks. An object ends where that order has a narrow
cut, which needs no sense of size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from seglab.base.clicks import Cues, log_odds, logit, paths_through
from seglab.cloud.objects.click_weights import TABLES
from seglab.cloud.objects.vicinity import Vicinity
from seglab.core.arrays import Array, as_float32
from seglab.graphs.diffusion import diffuse, smoothed
from seglab.graphs.geodesic import distances_from
from seglab.graphs.graph import Graph

# A link's weight is its chance of lying within an object, to this power; and across a gap, this share of that.
_FIRMNESS = 4.0
_ACROSS_GAP = 0.3
# The share of a superpoint's degree by which heat leaks from it.
_LEAK = 0.003
# How sharply a narrow cut is preferred, as a power.
_NARROWNESS = 4.0
# A cut counts as wider by this, and by this share of the root of the volume within it.
_LEAST_CUT = 0.3
_LEAST_RELATIVE_CUT = 0.03
# No cut is sought round more than this share of the superpoints.
_MOST_CUT_OFF = 0.6
# The length at which a path is given up.
_FARTHEST = 100


@dataclass(frozen=True, eq=False)
class ClickedVicinity:
    vicinity: Vicinity
    # Nodes, in the order in which they were clicked.
    inside: Array

    @cached_property
    def crossing(self) -> Array:
        """The chance that each link goes from one object to another."""
        return as_float32(scipy.special.expit(log_odds(self.vicinity.link_cues, TABLES["links"])))

    @cached_property
    def graph(self) -> Graph:
        links = self.vicinity.links
        widths = _ACROSS_GAP + np.log1p(links.weights)
        return links.reweighted((1 - self.crossing) ** _FIRMNESS * widths + 1e-4)

    @cached_property
    def cues(self) -> Cues:
        vicinity, inside = self.vicinity, self.inside
        link_cues = vicinity.link_cues
        crossings = np.square(np.log1p(-0.999 * self.crossing)) + 0.002
        bends = np.square(link_cues["bend"]) + np.square(link_cues["step"]) + link_cues["apart"] / 2 + 0.01
        by_crossings, by_bends = (
            distances_from(vicinity.links.reweighted(lengths), inside, _FARTHEST) for lengths in (crossings, bends)
        )
        raised = vicinity.above("off ground")
        is_raised = float(raised[inside].max())
        heat = self.heat(inside, self.graph)
        return {
            "crossings": np.log(by_crossings + 0.05),
            "within cut by crossings": self._within_narrow_cut(by_crossings),
            "bends": np.log(by_bends + 0.05),
            "between clicks": self._between_clicks(),
            "heat": np.log(heat / heat[inside].min() + 1e-3),
            "within cut by heat": self._within_narrow_cut(-heat),
            "raised": np.log(raised + 0.05) * is_raised,
            "raised above the clicks": raised * (1 - is_raised),
            "colour": np.linalg.norm(vicinity.colours[:, None] - vicinity.colours[inside], axis=2).min(axis=1),
        }

    def cues_after(self, guess: Array) -> Cues:
        """Given a first guess at each superpoint's probability."""
        return {
            "guess": logit(guess),
            "smoothed guess": logit(smoothed(self.graph, guess[:, None], 10, 0.05)[:, 0]),
            "path through guess": paths_through(self.vicinity.links, guess, self.inside),
        }

    @staticmethod
    def heat(nodes: Array, graph: Graph) -> Array:
        sources = np.zeros((graph.size, 1), np.float32)
        sources[nodes, 0] = np.sqrt(graph.degrees[nodes]) + 1e-3
        leak = as_float32(_LEAK * graph.degrees + 1e-4)
        return np.asarray(np.maximum(diffuse(graph, sources, leak, tolerance=0.003, steps=100)[:, 0], 0) + 1e-12)

    def _between_clicks(self) -> Array:
        """1 on the shortest paths from the first click to the others, and less the longer a detour is."""
        positions, links = self.vicinity.positions, self.vicinity.links
        if len(self.inside) < 2:
            return np.zeros(links.size, np.float32)
        spans = np.linalg.norm(positions[links.heads] - positions[links.tails], axis=1)
        lengths = links.reweighted(spans * (1 + 3 * self.crossing))
        first, others = (distances_from(lengths, nodes, 1e6) for nodes in (self.inside[:1], self.inside[1:]))
        return np.asarray(np.exp(-3 * np.maximum((first + others) / (first[self.inside].max() + 1) - 1, 0)))

    def _within_narrow_cut(self, remoteness: Array) -> Array:
        """The log-odds that the object, if it is the nearest superpoints up to some cut, holds each."""
        size, clicks = self.graph.size, len(self.inside)
        order = np.lexsort([remoteness, ~np.isin(np.arange(size), self.inside)])
        cuts, volumes = cuts_along(self.graph, order)
        roots = np.sqrt(volumes + 1)
        narrowness = roots / (cuts + _LEAST_CUT + _LEAST_RELATIVE_CUT * roots)
        likelihoods = narrowness**_NARROWNESS / np.arange(1, size + 1)
        likelihoods[: clicks - 1] = 0
        likelihoods[max(int(_MOST_CUT_OFF * size), clicks) :] = 0
        chances = np.empty(size)
        chances[order] = np.cumsum(likelihoods[::-1])[::-1] / likelihoods.sum()
        return logit(chances.clip(0, 1))


def cuts_along(graph: Graph, order: Array) -> tuple[Array, Array]:
    """The cut round the first of some nodes, the first two and so on; and the sum of their degrees."""
    ranks = np.full(graph.size, len(order), np.int32)
    ranks[order] = np.arange(len(order))
    first, last = (end(ranks[graph.heads], ranks[graph.tails]) for end in (np.minimum, np.maximum))
    changes = np.bincount(first, graph.weights, len(order) + 1) - np.bincount(last, graph.weights, len(order) + 1)
    return np.maximum(np.cumsum(changes[:-1]), 0), np.cumsum(graph.degrees[order], dtype=float)
