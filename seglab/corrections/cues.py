"""The cues to whether each node is wrong in the same way as those under a dab."""

from functools import cached_property

import numpy as np
import scipy

from seglab.base.clicks import Cues, joined_to, logit
from seglab.core.arrays import Array, as_float32, as_int32, thinned
from seglab.corrections.likeness import by_trees, densities, labels_as_examples, odds_between
from seglab.corrections.nodes import Nodes, State
from seglab.graphs.clusters import squared_distances
from seglab.graphs.components import components
from seglab.graphs.diffusion import diffuse, harmonic, smoothed
from seglab.graphs.geodesic import distances_from

# The most sites of a dab that distances are measured from.
_PLACES = 30
# A wider dab tells of a larger error. But a stroke under this share of a superpixel may just be a fine brush's.
_SMALLEST_STROKE = 0.8
# The share of a node's degree by which heat leaks from it.
_LEAK = 0.003
# A patch's collar is the nodes up to so many steps from it.
_COLLAR = 3
# A patch begins to count as a thing of its own, and fully does, when these shares of its outline are sharp.
_SHARP_OUTLINE = 0.85, 0.93
# The contrasts beyond which all edges are equally strong, and below which all are equally faint.
_STRONG_EDGE = 10.0
_FAINTEST_EDGE = 0.1
# A region begins to count as a plain thing, and fully does, when it must cross so many times any contrast within it
_PLAIN_RATIOS = 5.0, 10.0
# to grow by this factor.
_STABLE_GROWTH = 1.4
# Paths are followed up to this length.
_FARTHEST = 200


class Evidence:
    """The cues for the nodes round one dab. A cue that is the same for all nodes tells of the size of the error."""

    # The sections of the profile that weigh the cues are named after this.
    model = "fix-here"
    # What the log-odds count for in the cut, beside the patch's outline.
    gain = 1.0

    def __init__(self, nodes: Nodes) -> None:
        self.nodes = nodes
        self._dab = np.flatnonzero(nodes.is_source)
        old_label = np.bincount(nodes.labels[self._dab], nodes.sizes[self._dab]).argmax()
        # The dab's nodes, and those of the label that it is mostly on.
        self._is_same = (nodes.labels == old_label) | nodes.is_source
        places = thinned(nodes.surroundings.positions[nodes.dab_sites], _PLACES) / np.float32(nodes.side)
        self._distances = np.sqrt(squared_distances(nodes.positions - places[0], places - places[0]).min(axis=1))
        # A user aims at the middle of an error, so the dab's distance from another label tells of its width.
        self._clearance = self._distance_to(~self._is_same)
        self._strides = nodes.rag.reweighted(nodes.strides)
        depths = distances_from(self._strides, np.flatnonzero(~self._is_same), _FARTHEST)
        is_deep = depths > 2.5 * depths[self._dab].max() + 2
        is_far_off = ~self._is_same & (self._distances > 2 * self._clearance + 2)
        # The nodes that are probably right as they are, in another class than the dab's.
        self._is_safe = (nodes.is_kept | nodes.is_rim | is_deep | is_far_off) & ~(nodes.is_right | nodes.is_source)

    @cached_property
    def cues(self) -> Cues:
        return self._of_place() | self._of_paths() | self._of_parts() | self._of_looks() | self._of_earlier_work()

    def cues_after(self, guess: Array) -> Cues:
        """Return the cues that come from a first guess at each node's probability."""
        nodes, rag = self.nodes, self.nodes.rag
        guess = as_float32(np.where(nodes.is_dab, 1, guess * ~(nodes.is_kept | nodes.is_right)))
        costs = 0.02 - np.log(np.minimum(guess + 0.01, 1))
        lengths = rag.reweighted(costs[rag.heads] + costs[rag.tails]).without(nodes.is_right)
        return {
            "guess": logit(guess),
            "smoothed guess": logit(smoothed(nodes.graph, (guess + nodes.is_right)[:, None], 6, 0.05)[:, 0]),
            "path through guess": np.log1p(distances_from(lengths, self._dab, _FARTHEST)),
        }

    def _distance_to(self, marked: Array) -> float:
        return float(self._distances[marked].min(initial=self._distances.max()))

    def _everywhere(self, value: float | Array) -> Array:
        return np.full(self.nodes.count, value, np.float32)

    def _of_place(self) -> Cues:
        nodes, clearance = self.nodes, self._clearance
        distance = np.log1p(self._distances)
        dab_width = np.log(max(nodes.sizes[nodes.is_dab].sum(), _SMALLEST_STROKE * nodes.wrong_share)) / 2
        # If the dab's class is this near, the error is a boundary that is out of place by about so much.
        gap = self._distance_to(nodes.is_right)
        is_displaced = scipy.special.expit(2 * (clearance + 1 - gap))
        from_class = distances_from(self._strides, np.flatnonzero(nodes.is_right), _FARTHEST) + 1
        return {
            "distance": distance,
            "dab's width": self._everywhere(dab_width),
            "wrong share of stroke": self._everywhere(np.log(nodes.wrong_share)),
            "source": as_float32(nodes.is_source),
            "distance by width": dab_width * distance,
            "clearance": self._everywhere(np.log1p(clearance)),
            "within clearance": is_displaced * scipy.special.expit(4 - 4 * self._distances / (clearance + 0.3)),
            "beyond the fringe": as_float32(nodes.states == State.FREE) / (1 + gap * nodes.side),
            "farther from class": np.maximum(np.log(from_class / from_class[self._dab].max()), 0) / (1 + gap),
        }

    def _of_paths(self) -> Cues:
        nodes = self.nodes
        lengths = nodes.rag.reweighted(nodes.contrasts**1.2 + 0.01 * nodes.strides)
        from_dab = distances_from(lengths.without(nodes.is_right | nodes.is_kept), self._dab, 50) + 0.05
        from_kept = distances_from(lengths, np.flatnonzero(nodes.is_kept), 50) + 0.05
        seeds = as_int32(np.select([nodes.is_source, nodes.is_right, self._is_safe], [0, 1, 2], -1))
        walk = np.log(harmonic(nodes.graph, seeds, 3, tolerance=0.003, steps=60) + 0.01)
        graph = nodes.cut_graph.without(nodes.is_right)
        leak = as_float32(_LEAK * graph.degrees + 1e-4 + nodes.is_kept + 0.02 * nodes.is_rim)
        heat = diffuse(graph, as_float32(nodes.sizes * nodes.is_source)[:, None], leak, tolerance=0.003, steps=80)[:, 0]
        return {
            "path": np.log(from_dab),
            "path against kept": np.log(from_kept / (from_kept + from_dab)),
            "heat": np.log(np.maximum(heat / nodes.at_dab(heat), 0) + 0.003),
            "walk to class": walk[:, 1],
            "walk to safety": walk[:, 2],
            **self._of_enclosure(),
        }

    def _of_enclosure(self) -> Cues:
        """Return cues for the most stable region round the dab, as in MSER.

        That is the one which needs the greatest rise in the contrast that it may cross, to grow by a share.
        """
        nodes = self.nodes
        barriers = distances_from(nodes.rag.reweighted(nodes.contrasts), self._dab, _STRONG_EDGE, bottleneck=True)
        order = np.argsort(barriers, kind="stable")
        sizes, levels = np.cumsum(nodes.sizes[order]), np.append(barriers[order], _STRONG_EDGE) + _FAINTEST_EDGE
        # It must be a whole thing, of which no part is known to have another class.
        is_whole = (np.cumsum((nodes.is_rim | nodes.is_kept)[order]) == 0) & (sizes < sizes[-1] / 2)
        is_whole[: len(self._dab)] = False
        ratios = np.where(is_whole, levels[np.searchsorted(sizes, _STABLE_GROWTH * sizes)] / levels[:-1], 1)
        best = ratios.argmax()
        is_within = barriers + _FAINTEST_EDGE <= levels[best] * np.sqrt(ratios[best])
        return {
            "enclosure": as_float32(is_within * np.log(ratios[best])),
            "in a plain thing": as_float32(is_within * np.interp(ratios[best], _PLAIN_RATIOS, [0, 1])),
        }

    def _of_parts(self) -> Cues:
        """Return the cues from the connected parts of each label. A small one is often wrong as a whole."""
        nodes, rag = self.nodes, self.nodes.rag
        own = joined_to(rag, self._is_same, self._dab)
        island = own * (not (own & (nodes.is_rim | nodes.is_kept)).any())
        inner = nodes.labels[rag.heads] == nodes.labels[rag.tails]
        parts, _ = components(nodes.count, rag.heads[inner], rag.tails[inner])
        part_sizes = np.log1p(np.bincount(parts, nodes.sizes)[parts])
        return {
            "same label": as_float32(self._is_same),
            "dab's part": as_float32(own),
            "island": as_float32(island),
            "island's sprawl": as_float32(island * np.log(nodes.sizes[own].sum() / (self._clearance + 1) ** 2 + 0.1)),
            "part's size": part_sizes,
            "unlike part's size": np.abs(part_sizes - nodes.at_dab(part_sizes)),
        }

    def _of_looks(self) -> Cues:
        nodes = self.nodes
        near = nodes.sizes / (1 + np.square(self._distances / (2 * self._clearance + 3)))
        sets = nodes.sizes * nodes.is_source, near * nodes.is_right, near * self._is_safe * self._is_same
        dab, right, safe, rest = densities(nodes.descriptors, *sets, near * ~(nodes.is_right | nodes.is_source))
        # What a node's neighbourhood looks like, so that a spotted or striped thing is like itself.
        blurred = smoothed(nodes.rag, nodes.descriptors, 3, 0.3)
        mottling = smoothed(nodes.rag, np.linalg.norm(nodes.descriptors - blurred, axis=1, keepdims=True), 3, 0.3)
        broad_dab, broad_right, broad_safe = densities(np.hstack([blurred, 2 * mottling]), *sets)
        return {
            "like dab": dab / 4,
            "like dab against rest": odds_between(dab, rest),
            "like either against safe": odds_between(np.logaddexp(dab, right), safe),
            "dab like class": self._everywhere(nodes.at_dab(odds_between(right, safe))),
            "broadly like dab": broad_dab / 4,
            "broadly like class": odds_between(broad_right, broad_safe),
        }

    def _of_earlier_work(self) -> Cues:
        """Return what the solve behind the labels thought, and what trees make of the user's strokes and dabs.

        With no such solve, the labels themselves are the examples, as most of them are right.
        """
        nodes, correction, none = self.nodes, self.nodes.correction, self._everywhere(0)
        found = correction.margins and correction.margins(nodes.elements, correction.class_id, nodes.labels)
        margins = none if found is None else np.arcsinh(found)
        return {
            "no margin": self._everywhere(found is None),
            "margin": margins,
            "margin below dab's": np.minimum(margins - nodes.at_dab(margins), 0),
            "trees on marks": none if found is None else by_trees(nodes, correction.marks),
            "trees on labels": by_trees(nodes, labels_as_examples(nodes)) if found is None else none,
        }


class EvidenceElsewhere(Evidence):
    """The cues for the nodes of a whole scene. Here the "dab" is a patch that has been mended."""

    model = "fix-alike"

    @cached_property
    def cues(self) -> Cues:
        return self._of_place() | self._of_parts() | self._of_looks() | self._of_earlier_work() | self._of_matches()

    def _of_matches(self) -> Cues:
        """Return how well each node matches the patch, and not its collar: the neighbours that kept their label.

        A match means most if the patch is a thing of its own, with a sharp outline that is not on its new class.
        """
        nodes, rag = self.nodes, self.nodes.rag
        steps = distances_from(rag.reweighted(np.ones_like(rag.weights)), self._dab, _COLLAR + 1)
        collar = nodes.sizes * (self._is_same & (steps > 1) & (steps <= _COLLAR))
        patch, beside = densities(nodes.descriptors, nodes.sizes * nodes.is_dab, collar)
        matches = scipy.special.expit(patch - beside) * scipy.special.expit(patch - nodes.at_dab(patch) + 3)
        is_outline = nodes.is_dab[rag.heads] != nodes.is_dab[rag.tails]
        is_own = is_outline & ~(nodes.is_right[rag.heads] | nodes.is_right[rag.tails])
        sharp_share = 1 - (rag.weights @ (is_outline & ~is_own) + nodes.graph.weights @ is_own) / (
            rag.weights @ is_outline + 1e-9
        )
        return {"match": matches, "match of a thing": matches * np.interp(sharp_share, _SHARP_OUTLINE, [0, 1])}
