"""The cues by which clicks select an object among a cloud's superpoints.

As in local graph clustering, superpoints are ranked by how closely they are tied to the clicks, and the object ends at
a narrow sweep cut of that ranking. That needs no assumption about its size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from seglab.base.clicks import Cues, log_odds, logit
from seglab.cloud import PROFILE
from seglab.cloud.objects.vicinity import Vicinity
from seglab.core.arrays import Array, as_float32
from seglab.graphs.diffusion import diffuse
from seglab.graphs.geodesic import distances_from
from seglab.graphs.graph import Graph

# A link's weight is its probability of lying within an object, to this power. A gap scales it by the second.
_FIRMNESS = 4.0
_ACROSS_GAP = 0.3
# The share of a superpoint's degree by which heat leaks from it.
_LEAK = 0.003
# The exponent by which a narrow cut is preferred.
_NARROWNESS = 4.0
# Added to each cut's weight: a constant, and a share of the square root of its volume.
_LEAST_CUT = 0.3
_LEAST_RELATIVE_CUT = 0.03
# No cut encloses more than this share of the superpoints.
_MOST_CUT_OFF = 0.6
# Paths are followed up to this length.
_FARTHEST = 100


@dataclass(frozen=True, eq=False)
class ClickedVicinity:
    """A vicinity and the nodes that stand for a click on the object."""

    vicinity: Vicinity
    inside: Array

    @cached_property
    def crossing(self) -> Array:
        """The probability that each link joins two different objects."""
        return as_float32(scipy.special.expit(log_odds(self.vicinity.link_cues, PROFILE["click-links"])))

    @cached_property
    def graph(self) -> Graph:
        links = self.vicinity.links
        widths = _ACROSS_GAP + np.log1p(links.weights)
        return links.reweighted((1 - self.crossing) ** _FIRMNESS * widths + 1e-4)

    @cached_property
    def cues(self) -> Cues:
        """The cues to whether each node is part of the object."""
        vicinity, inside = self.vicinity, self.inside
        link_cues = vicinity.link_cues
        crossings = np.square(np.log1p(-0.999 * self.crossing)) + 0.002
        bends = np.square(link_cues["bend"]) + np.square(link_cues["step"]) + link_cues["apart"] / 2 + 0.01
        by_crossings, by_bends = (
            distances_from(vicinity.links.reweighted(lengths), inside, _FARTHEST) for lengths in (crossings, bends)
        )
        raised = vicinity.above("off ground")
        is_raised = float(raised[inside].max())
        heat = heat_from(inside, self.graph)
        return {
            "crossings": np.log(by_crossings + 0.05),
            "within cut by crossings": self._within_narrow_cut(by_crossings),
            "bends": np.log(by_bends + 0.05),
            "heat": np.log(heat / heat[inside].min() + 1e-3),
            "within cut by heat": self._within_narrow_cut(-heat),
            "raised": np.log(raised + 0.05) * is_raised,
            "raised above the clicks": raised * (1 - is_raised),
        }

    def _within_narrow_cut(self, distances: Array) -> Array:
        """Return each node's log-odds of lying within a narrow sweep cut of the nodes in order of distance."""
        size, clicks = self.graph.size, len(self.inside)
        order = np.lexsort([distances, ~np.isin(np.arange(size), self.inside)])
        cuts, volumes = sweep_cuts(self.graph, order)
        roots = np.sqrt(volumes + 1)
        narrowness = roots / (cuts + _LEAST_CUT + _LEAST_RELATIVE_CUT * roots)
        likelihoods = narrowness**_NARROWNESS / np.arange(1, size + 1)
        likelihoods[: clicks - 1] = 0
        likelihoods[max(int(_MOST_CUT_OFF * size), clicks) :] = 0
        probabilities = np.empty(size)
        probabilities[order] = np.cumsum(likelihoods[::-1])[::-1] / likelihoods.sum()
        return logit(probabilities.clip(0, 1))


def heat_from(nodes: Array, graph: Graph) -> Array:
    """Return the steady heat at each node, if it enters at `nodes` and leaks away everywhere."""
    sources = np.zeros((graph.size, 1), np.float32)
    sources[nodes, 0] = np.sqrt(graph.degrees[nodes]) + 1e-3
    leak = as_float32(_LEAK * graph.degrees + 1e-4)
    return np.asarray(np.maximum(diffuse(graph, sources, leak, tolerance=0.003, steps=100)[:, 0], 0) + 1e-12)


def sweep_cuts(graph: Graph, order: Array) -> tuple[Array, Array]:
    """Return the weight of the cut round each prefix of `order`, and the prefix's volume: its sum of degrees."""
    ranks = np.full(graph.size, len(order), np.int32)
    ranks[order] = np.arange(len(order))
    first, last = (end(ranks[graph.heads], ranks[graph.tails]) for end in (np.minimum, np.maximum))
    changes = np.bincount(first, graph.weights, len(order) + 1) - np.bincount(last, graph.weights, len(order) + 1)
    return np.maximum(np.cumsum(changes[:-1]), 0), np.cumsum(graph.degrees[order], dtype=float)
