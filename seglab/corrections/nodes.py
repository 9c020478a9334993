"""The nodes that a correction cuts: the superpixels of its surroundings, split by their labels and by the dab."""

import enum
from functools import cached_property

import numpy as np

from seglab.base.surroundings import Surroundings
from seglab.core.arrays import Array, as_int32
from seglab.corrections.correction import Correction
from seglab.graphs.contraction import contracted, group_means
from seglab.graphs.graph import Graph
from seglab.graphs.weights import edge_squares

# How fast an edge's weight falls with its contrast, and the weight that it always keeps.
_CONTRAST = 2.0
_WEAKEST = 0.002


class State(enum.IntEnum):
    FREE = 0
    # Free, and next to the class that the dab has. A fringe of it can be mended without the rest of its superpixel.
    FRINGE = 1
    OUTER_FRINGE = 2
    # It has another class than the dab's, and must keep it.
    KEPT = 3
    # It has the dab's class already.
    RIGHT = 4


class Nodes:
    """Each node has one label and one `State`. Lengths are in widths of a typical superpixel."""

    def __init__(self, correction: Correction, surroundings: Surroundings, dab: Array, wrong_share: float = 1) -> None:
        # The share of the whole stroke that the dab is: the rest had its class already.
        self.wrong_share = wrong_share
        self.dab = dab
        self.correction = correction
        self.surroundings = surroundings
        site_labels = correction.labels[surroundings.elements]
        self.dab_sites = np.unique(surroundings.locate(dab))
        # In a block of pixels, the dab's may not be the one that stands for it.
        site_labels[surroundings.locate(dab)] = correction.labels[dab]
        site_states = self._states_of_sites(site_labels)
        keys = (surroundings.group_of.astype(np.int64) * len(State) + site_states) << 16 | site_labels
        is_dabbed = np.zeros(len(keys), bool)
        is_dabbed[self.dab_sites] = True
        _, firsts, node_of = np.unique(2 * keys + is_dabbed, return_index=True, return_inverse=True)
        self.node_of, self.count = as_int32(node_of), len(firsts)
        self.labels, self.states = site_labels[firsts], site_states[firsts]
        # One element of each.
        self.elements = surroundings.elements[firsts]
        self.is_dab = is_dabbed[firsts]
        # The dab, and the rest of the nodes that it was split from. Cues start here, so that a fine brush does as well.
        self.is_source = np.isin(keys[firsts], keys[self.dab_sites])
        self.is_right = self.states == State.RIGHT
        self.is_kept = self.states == State.KEPT
        self.is_rim = np.zeros(self.count, bool)
        self.is_rim[self.node_of[surroundings.rim]] = True

        self.side = float(np.sqrt(len(keys) / (surroundings.group_of.max() + 1)))
        features, sizes = group_means(surroundings.features, self.node_of, self.count)
        self.descriptors = surroundings.descriptors(features)
        self.sizes = sizes / self.side**2
        self.positions = group_means(surroundings.positions, self.node_of, self.count)[0] / self.side
        rag = contracted(surroundings.links, self.node_of, self.count)
        self.rag = rag.reweighted(rag.weights / self.side)
        self.contrasts = surroundings.contrasts(self.node_of, rag, self.descriptors)

    def _states_of_sites(self, site_labels: Array) -> Array:
        links, is_right = self.surroundings.links, site_labels == self.correction.class_id
        states = np.where(is_right, State.RIGHT, State.FREE).astype(np.int8)
        is_reached = is_right.copy()
        for state in (State.FRINGE, State.OUTER_FRINGE):
            crossing = np.flatnonzero(is_reached.take(links.heads) != is_reached.take(links.tails))
            beside = np.append(links.heads[crossing], links.tails[crossing])
            states[beside[~is_reached[beside]]] = state
            is_reached[beside] = True
        is_kept = ~is_right & ~self.correction.may_change(self.surroundings.elements)
        is_kept[self.dab_sites] = False
        states[is_kept] = State.KEPT
        return states

    @cached_property
    def strides(self) -> Array:
        """The length of each edge of `rag`."""
        return np.asarray(np.sqrt(edge_squares(self.rag, self.positions)))

    @cached_property
    def graph(self) -> Graph:
        """The region adjacency graph, with weights that fall with the contrast."""
        return self.rag.reweighted(self.rag.weights * (_WEAKEST + 1 / np.square(1 + _CONTRAST * self.contrasts)))

    @cached_property
    def cut_graph(self) -> Graph:
        """`graph` without the edges between two other classes, where a boundary runs whichever way the cut goes."""
        graph, has_class = self.graph, self.is_right | self.is_source
        heads, tails = graph.heads, graph.tails
        return graph.reweighted(
            graph.weights * ((self.labels[heads] == self.labels[tails]) | has_class[heads] | has_class[tails])
        )

    def at_dab(self, values: Array) -> Array:
        """Return the mean of the sources' values or rows."""
        return np.asarray(np.average(values[self.is_source], axis=0, weights=self.sizes[self.is_source]))
