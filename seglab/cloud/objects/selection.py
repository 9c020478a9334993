"""Selects the object under one click on a cloud, or in a box."""

import numpy as np

from seglab.base.clicks import Clicks, cut, joined_to, log_odds
from seglab.cloud import PROFILE
from seglab.cloud.objects.click_cues import ClickedVicinity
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
# A click that finds fewer points than this hit a speck, and is retried with the nearest superpoints added.
_SPECK = 60
_SPECK_SUPERPOINTS = 2


class CloudSelector:
    """Selects objects in one cloud."""

    def __init__(self, superpoints: Superpoints) -> None:
        self.superpoints = superpoints
        self._shapes = SuperpointShapes(superpoints)

    def select(self, clicks: Clicks) -> Array:
        """Return the sorted indices of the points of the object under the first click inside."""
        superpoints, sites = self.superpoints, self.superpoints.sites
        site = sites.locate(clicks.inside[:1]) if len(clicks.inside) else self._core_of(clicks)
        clicked, chosen = self._grow(superpoints.node_of[site])
        vicinity = clicked.vicinity
        marked = np.zeros(superpoints.count, bool)
        marked[vicinity.members[joined_to(vicinity.links, chosen, clicked.inside)]] = True
        return np.flatnonzero(sites.to_elements(marked[superpoints.node_of]))

    def _core_of(self, clicks: Clicks) -> Array:
        """Return a site in the middle of what stands in a box, to stand in for a click."""
        assert clicks.within is not None
        sites = self.superpoints.sites
        within = sites.locate(clicks.within)
        is_raised = sites.features[within, sites.names.index("off ground")] > sites.weight("off ground") / 2
        likely = within[is_raised] if is_raised.mean() > 0.1 else within
        offsets = sites.xyz[likely] - np.median(sites.xyz[likely], axis=0)
        return np.asarray(likely[[np.square(offsets).sum(axis=1).argmin()]])

    def _grow(self, superpoint: Array) -> tuple[ClickedVicinity, Array]:
        """Return a vicinity with room for the object, and a mask of the object's nodes."""
        count = _SUPERPOINTS
        while True:
            vicinity = Vicinity(self._shapes, int(superpoint[0]), count)
            clicked = ClickedVicinity(vicinity, vicinity.nodes_of(superpoint))
            chosen = _cut(clicked)
            if vicinity.node_sizes[chosen].sum() < _SPECK < vicinity.node_sizes.sum() / 10:
                nearest = np.argsort(np.where(chosen, np.inf, vicinity.distances))[:_SPECK_SUPERPOINTS]
                clicked = ClickedVicinity(vicinity, np.append(clicked.inside, nearest))
                chosen = _cut(clicked)
            if vicinity.is_whole or chosen.mean() < _CROWDED:
                return clicked, chosen
            count *= _GROWTH


def _cut(clicked: ClickedVicinity) -> Array:
    """Return a mask of the nodes on the object's side of the minimum cut."""
    if clicked.vicinity.size < 2:
        return np.ones(clicked.vicinity.size, bool)
    gains = log_odds(clicked.cues, PROFILE["click-nodes"]) + PROFILE["clicks"]["bias"]
    return cut(clicked.graph, gains, clicked.inside, clicked.inside[:0])


@cached()
def selector_of(cloud: Cloud, options: GraphOptions, progress: Progress) -> CloudSelector:
    """Return a cloud's selector, which is cached."""
    return CloudSelector(superpoints_of(cloud, options, progress))
