"""Selects the object under some clicks on a cloud.

A click inside only adds, and one outside only takes away. Near the edge of the selection either changes little.
"""

import numpy as np

from seglab.base.clicks import Clicks, cut, joined_to, log_odds
from seglab.cloud import PROFILE
from seglab.cloud.objects.click_cues import ClickedVicinity, heat_from, sweep_cuts
from seglab.cloud.objects.vicinity import SuperpointShapes, Vicinity
from seglab.cloud.superpoints import Superpoints, superpoints_of
from seglab.core.arrays import Array
from seglab.core.cache import cached
from seglab.core.progress import Progress
from seglab.graphs.weights import GraphOptions
from seglab.scenes.cloud import Cloud

# The size of the vicinity. If the object takes the second as a share of it, it grows by the third as a factor.
_SUPERPOINTS = 2000
_CROWDED = 0.3
_GROWTH = 4
# A further click adds what is within _REACH x (its distance from the selection - _SLACK x its superpoint's radius).
_REACH = 2.5
_SLACK = 1.7
# A first click that finds fewer points than this hit a speck, and is retried with the nearest superpoints added.
_SPECK = 60
_SPECK_SUPERPOINTS = 2
# A click outside removes the part whose cut, plus a floor, is least for its volume to this power;
_REMOVAL = 0.4
_REMOVAL_FLOOR = 0.3
# or just its own superpoint, if that cut is more than this share of the root of that volume.
_NECK = 0.5
# That part's radius is at most this multiple of the click's depth within the selection.
_REMOVAL_REACH = 2.5
# How many selections are kept, for the clicks that follow them.
_KEPT = 32


class CloudSelector:
    """Selects objects in one cloud, and keeps recent selections for the clicks that follow them."""

    def __init__(self, superpoints: Superpoints) -> None:
        self.superpoints = superpoints
        self._shapes = SuperpointShapes(superpoints)
        self._grown: dict[tuple[int, ...], tuple[ClickedVicinity, Array]] = {}

    def select(self, clicks: Clicks) -> Array:
        """Return the sorted indices of the object's points."""
        superpoints, sites = self.superpoints, self.superpoints.sites
        outside = sites.locate(clicks.outside)
        inside = sites.locate(clicks.inside) if len(clicks.inside) else self._core_of(clicks)
        inside_nodes = tuple(dict.fromkeys(superpoints.node_of[inside].tolist()))
        for count in range(1, len(inside_nodes) + 1):
            clicked, chosen = self._after(inside_nodes[:count])
        vicinity = clicked.vicinity
        for node in np.setdiff1d(vicinity.nodes_of(superpoints.node_of[outside]), clicked.inside):
            chosen = _without_part_at(clicked, chosen, node) if chosen[node] else chosen
        marked = np.zeros(superpoints.count, bool)
        marked[vicinity.members[joined_to(vicinity.links, chosen, clicked.inside)]] = True
        taken = marked[superpoints.node_of]
        # A superpoint with clicks both inside and outside is divided between them.
        for shared in np.intersect1d(superpoints.node_of[inside], superpoints.node_of[outside]):
            members = np.flatnonzero(superpoints.node_of == shared)
            gaps = [np.linalg.norm(sites.xyz[members, None] - sites.xyz[some], axis=2) for some in (inside, outside)]
            taken[members] = gaps[0].min(axis=1) < gaps[1].min(axis=1)
        return np.flatnonzero(sites.to_elements(taken))

    def _core_of(self, clicks: Clicks) -> Array:
        """Return a site in the middle of what stands in a box, to stand in for a click."""
        assert clicks.within is not None
        sites = self.superpoints.sites
        within = sites.locate(clicks.within)
        is_raised = sites.features[within, sites.names.index("off ground")] > sites.weight("off ground") / 2
        likely = within[is_raised] if is_raised.mean() > 0.1 else within
        offsets = sites.xyz[likely] - np.median(sites.xyz[likely], axis=0)
        return np.asarray(likely[[np.square(offsets).sum(axis=1).argmin()]])

    def _after(self, inside: tuple[int, ...]) -> tuple[ClickedVicinity, Array]:
        """Return what clicks on these superpoints select. Call it for each shorter prefix of them first."""
        self._grown[inside] = self._grown.pop(inside) if inside in self._grown else self._grow(inside)
        if len(self._grown) > max(_KEPT, len(inside)):
            del self._grown[next(iter(self._grown))]
        return self._grown[inside]

    def _grow(self, inside: tuple[int, ...]) -> tuple[ClickedVicinity, Array]:
        earlier = np.empty(0, np.int64)
        if len(inside) > 1:
            before, chosen = self._grown[inside[:-1]]
            earlier = before.vicinity.members[chosen]
        count = max(_SUPERPOINTS, round(len(earlier) / _CROWDED))
        while True:
            vicinity = Vicinity(self._shapes, np.array(inside), count, including=earlier)
            clicked = ClickedVicinity(vicinity, vicinity.nodes_of(np.array(inside)))
            kept = np.union1d(clicked.inside, vicinity.nodes_of(earlier))
            chosen = _cut(clicked, kept)
            if len(earlier):
                chosen &= _within_reach(vicinity, clicked.inside[-1], vicinity.nodes_of(earlier))
                chosen[kept] = True
            elif vicinity.node_sizes[chosen].sum() < _SPECK < vicinity.node_sizes.sum() / 10:
                nearest = np.argsort(np.where(chosen, np.inf, vicinity.distances))[:_SPECK_SUPERPOINTS]
                clicked = ClickedVicinity(vicinity, np.append(clicked.inside, nearest))
                chosen = _cut(clicked, clicked.inside)
            if vicinity.is_whole or chosen.mean() < _CROWDED:
                return clicked, chosen
            count *= _GROWTH


def _cut(clicked: ClickedVicinity, kept: Array) -> Array:
    """Return a mask of the nodes on the object's side of the minimum cut, which include those `kept`."""
    if clicked.vicinity.size < 2:
        return np.ones(clicked.vicinity.size, bool)
    gains = log_odds(clicked.cues, PROFILE["click-nodes"]) + PROFILE["clicks"]["bias"]
    return cut(clicked.graph, gains, kept, kept[:0])


def _within_reach(vicinity: Vicinity, node: int, selected: Array) -> Array:
    """Return a mask of the nodes that a further click on `node` may add."""
    distances = np.linalg.norm(vicinity.positions - vicinity.positions[node], axis=1)
    return np.asarray(distances <= _REACH * (distances[selected].min() - _SLACK * vicinity.radii[node]))


def _without_part_at(clicked: ClickedVicinity, chosen: Array, node: int) -> Array:
    """Return `chosen` without the part round a node that is cheapest to cut off."""
    graph = clicked.graph.without(~chosen)
    own, others = (heat_from(nodes, graph) for nodes in (np.array([node]), clicked.inside))
    shares = np.where(chosen, own / (own + others), -1)
    shares[clicked.inside] = -1
    shares[node] = 2
    order = np.lexsort([-own, -shares])[: np.count_nonzero(shares >= 0)]
    cuts, volumes = sweep_cuts(graph, order)
    smaller = np.clip(graph.degrees.sum() - volumes, 0, volumes)
    distances = np.linalg.norm(clicked.vicinity.positions - clicked.vicinity.positions[node], axis=1)
    radii = np.sqrt(np.cumsum(np.square(distances[order])) / np.arange(1, len(order) + 1))
    is_near = radii <= _REMOVAL_REACH * distances[~chosen].min(initial=np.inf)
    last = np.argmin(np.where(is_near, (cuts + _REMOVAL_FLOOR) / (smaller + 1) ** _REMOVAL, np.inf))
    rest = chosen.copy()
    rest[order[: last + 1] if cuts[last] <= _NECK * np.sqrt(volumes[last]) else node] = False
    return rest


@cached()
def selector_of(cloud: Cloud, options: GraphOptions, progress: Progress) -> CloudSelector:
    """Return a cloud's selector, which is cached."""
    return CloudSelector(superpoints_of(cloud, options, progress))
