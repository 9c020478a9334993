"""The cues to what a further click on an object mends: those of a fix, and those of the object and its clicks."""

import numpy as np

from seglab.base.clicks import Click, Cues
from seglab.core.arrays import Array, as_float32
from seglab.corrections.cues import Evidence
from seglab.corrections.nodes import Nodes
from seglab.graphs.geodesic import distances_from

# Distances are counted up to so many widths of a superpixel.
_FARTHEST = 50
# These say nothing where there are only two classes.
_UNUSED = ("same label", "dab's part", "part's size", "unlike part's size")


class ClickEvidence(Evidence):
    """The cues for the nodes round a click, which follows some earlier ones."""

    model = "click-mend"
    # With less, a patch shrinks to its dab where there are no edges.
    gain = 2.0

    def __init__(self, nodes: Nodes, click: Click, earlier: tuple[Click, ...]) -> None:
        super().__init__(nodes)
        self.click = click
        self._earlier = earlier

    def _of_parts(self) -> Cues:
        return {name: cue for name, cue in super()._of_parts().items() if name not in _UNUSED}

    def _of_earlier_work(self) -> Cues:
        """Return the cues from the object so far. Unlike a dab, a click has no width to tell of the error's size."""
        nodes, adds = self.nodes, self.click.is_inside
        distance = np.log1p(self._distances)
        size = np.log1p(nodes.sizes @ (nodes.is_right == adds)) / 2
        # Later clicks mend smaller errors.
        count = np.log1p(max(len(self._earlier), 1))
        opposed = self._distances_to([one for one in self._earlier if one.is_inside != adds])
        agreeing = self._distances_to([one for one in self._earlier if one.is_inside == adds])
        # The object reaches at least as far as its clicks, however little of it has been found.
        span = np.log1p(self._distances[self._nodes_of([one for one in self._earlier if one.is_inside])].max(initial=0))
        # What lies between a click and the side that it names is mostly wrong too.
        detour = self._paths_from(nodes.is_dab) + self._paths_from(nodes.is_right)
        return {
            "detour": np.log1p(detour - detour.min()),
            "span of clicks": self._everywhere(span),
            "distance by span": span * distance,
            "object's size": self._everywhere(size),
            "distance by size": size * distance,
            "count of clicks": self._everywhere(count),
            "distance by count": count * distance,
            "adds": self._everywhere(adds),
            "distance if it adds": adds * distance,
            "distance by clearance": np.log1p(self._clearance) * distance,
            "nearer opposed click": np.log((opposed + 0.5) / (opposed + 0.5 + self._distances)),
            "cuts beyond halfway": as_float32(opposed < np.minimum(self._distances, _FARTHEST)) * (not adds),
            "from agreeing clicks": np.log1p(agreeing),
        }

    def _paths_from(self, marked: Array) -> Array:
        return distances_from(self._strides, np.flatnonzero(marked), _FARTHEST)

    def _nodes_of(self, clicks: list[Click]) -> Array:
        """Return the nodes of those of some clicks that lie in the surroundings."""
        sites = self.nodes.surroundings.locate(np.array([click.element for click in clicks], np.int64))
        return np.asarray(self.nodes.node_of[sites[sites >= 0]])

    def _distances_to(self, clicks: list[Click]) -> Array:
        """Return each node's distance from the nearest of some clicks."""
        offsets = self.nodes.positions[:, None] - self.nodes.positions[self._nodes_of(clicks)]
        return np.asarray(np.linalg.norm(offsets, axis=2).min(axis=1, initial=_FARTHEST))
