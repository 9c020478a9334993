"""Selects the object under some clicks on a cloud.

A click inside only adds, and one outside only takes away. Near the edge of the selection either changes little.
"""

from dataclasses import dataclass

import numpy as np

from seglab.cloud.objects.click_cues import ClickedVicinity, cuts_along
from seglab.cloud.objects.click_weights import TABLES
from seglab.cloud.objects.vicinity import CellShapes, Vicinity
from seglab.cloud.superpoints import CloudCells
from seglab.core.arrays import Array
from seglab.model.clicks import Clicks, Observer, cut, joined_to, log_odds, probabilities


@dataclass(frozen=True)
class _Weights:
    # How many cells are looked at. If the object takes this share of them, so many times more are.
    cells: int = 2000
    crowded: float = 0.3
    growth: int = 4
    # Added to the log-odds of each cell.
    bias: float = 1.0
    # A further click adds what lies within so many times its distance from the selection, less so many of its
    # cell's radii.
    reach: float = 2.5
    slack: float = 1.7
    # A first click that finds fewer points than this was on a speck, and is tried again with so many cells near it.
    speck: int = 60
    speck_cells: int = 2
    # A click outside removes the part whose cut, plus a floor, is least for its volume to this power;
    removal: float = 0.4
    removal_floor: float = 0.3
    # or just its own cell, if that cut is more than this share of the root of that volume.
    neck: float = 0.5
    # That part's radius is at most so many times the click's depth within the selection.
    removal_reach: float = 2.5
    # How many selections are kept, for the clicks that follow them.
    kept: int = 32


_WEIGHTS = _Weights()


class CloudSelector:
    def __init__(self, cells: CloudCells) -> None:
        self.cells = cells
        self.observer: Observer[Vicinity] = lambda *_: None
        self._shapes = CellShapes(cells)
        self._grown: dict[tuple[int, ...], tuple[ClickedVicinity, Array]] = {}

    def select(self, clicks: Clicks) -> Array:
        """The flat indices of its points, in order."""
        cells, sites = self.cells, self.cells.sites
        outside = sites.locate(clicks.outside)
        inside = sites.locate(clicks.inside) if len(clicks.inside) else self._core_of(clicks)
        inside_cells = tuple(dict.fromkeys(cells.cell_of[inside].tolist()))
        for count in range(1, len(inside_cells) + 1):
            clicked, chosen = self._after(inside_cells[:count])
        vicinity = clicked.vicinity
        for node in np.setdiff1d(vicinity.nodes_of(cells.cell_of[outside]), clicked.inside):
            chosen = _without_part_at(clicked, chosen, node) if chosen[node] else chosen
        marked = np.zeros(cells.count, bool)
        marked[vicinity.members[joined_to(vicinity.links, chosen, clicked.inside)]] = True
        taken = marked[cells.cell_of]
        # A cell with clicks of both sorts is parted between them.
        for shared in np.intersect1d(cells.cell_of[inside], cells.cell_of[outside]):
            members = np.flatnonzero(cells.cell_of == shared)
            gaps = [np.linalg.norm(sites.xyz[members, None] - sites.xyz[some], axis=2) for some in (inside, outside)]
            taken[members] = gaps[0].min(axis=1) < gaps[1].min(axis=1)
        return np.flatnonzero(sites.to_elements(taken))

    def _core_of(self, clicks: Clicks) -> Array:
        """With only a box: a site in the middle of what stands there."""
        assert clicks.within is not None
        sites = self.cells.sites
        within = sites.locate(clicks.within)
        is_raised = sites.features[within, sites.names.index("off ground")] > sites.weight("off ground") / 2
        likely = within[is_raised] if is_raised.mean() > 0.1 else within
        offsets = sites.xyz[likely] - np.median(sites.xyz[likely], axis=0)
        return np.asarray(likely[[np.square(offsets).sum(axis=1).argmin()]])

    def _after(self, inside: tuple[int, ...]) -> tuple[ClickedVicinity, Array]:
        """Marks what clicks on these cells select. That for all but the last has just been asked for."""
        self._grown[inside] = self._grown.pop(inside) if inside in self._grown else self._grow(inside)
        if len(self._grown) > max(_WEIGHTS.kept, len(inside)):
            del self._grown[next(iter(self._grown))]
        return self._grown[inside]

    def _grow(self, inside: tuple[int, ...]) -> tuple[ClickedVicinity, Array]:
        earlier = np.empty(0, np.int64)
        if len(inside) > 1:
            before, chosen = self._grown[inside[:-1]]
            earlier = before.vicinity.members[chosen]
        count = max(_WEIGHTS.cells, round(len(earlier) / _WEIGHTS.crowded))
        while True:
            vicinity = Vicinity(self._shapes, np.array(inside), count, including=earlier)
            clicked = ClickedVicinity(vicinity, vicinity.nodes_of(np.array(inside)))
            kept = np.union1d(clicked.inside, vicinity.nodes_of(earlier))
            chosen = self._chosen(clicked, kept)
            if len(earlier):
                chosen &= _within_reach(vicinity, clicked.inside[-1], vicinity.nodes_of(earlier))
                chosen[kept] = True
            elif vicinity.mass[chosen].sum() < _WEIGHTS.speck < vicinity.mass.sum() / 10:
                nearest = np.argsort(np.where(chosen, np.inf, vicinity.remoteness))[: _WEIGHTS.speck_cells]
                clicked = ClickedVicinity(vicinity, np.append(clicked.inside, nearest))
                chosen = self._chosen(clicked, clicked.inside)
            if vicinity.is_whole or chosen.mean() < _WEIGHTS.crowded:
                return clicked, chosen
            count *= _WEIGHTS.growth

    def _chosen(self, clicked: ClickedVicinity, kept: Array) -> Array:
        vicinity, none = clicked.vicinity, kept[:0]
        if vicinity.size < 2:
            return np.ones(vicinity.size, bool)
        self.observer("links", vicinity.link_cues, vicinity)
        self.observer("first", clicked.cues, vicinity)
        guess = probabilities(log_odds(clicked.cues, TABLES["first"]), clicked.inside, none)
        cues = clicked.cues | clicked.cues_after(guess)
        self.observer("second", cues, vicinity)
        return cut(clicked.graph, log_odds(cues, TABLES["second"]) + _WEIGHTS.bias, kept, none)


def _within_reach(vicinity: Vicinity, node: int, selected: Array) -> Array:
    distances = np.linalg.norm(vicinity.positions - vicinity.positions[node], axis=1)
    return np.asarray(distances <= _WEIGHTS.reach * (distances[selected].min() - _WEIGHTS.slack * vicinity.radii[node]))


def _without_part_at(clicked: ClickedVicinity, chosen: Array, node: int) -> Array:
    """Takes away the part round a node that comes off most easily."""
    graph = clicked.graph.without(~chosen)
    own, others = (clicked.heat(nodes, graph) for nodes in (np.array([node]), clicked.inside))
    shares = np.where(chosen, own / (own + others), -1)
    shares[clicked.inside] = -1
    shares[node] = 2
    order = np.lexsort([-own, -shares])[: np.count_nonzero(shares >= 0)]
    cuts, volumes = cuts_along(graph, order)
    smaller = np.clip(graph.degrees.sum() - volumes, 0, volumes)
    distances = np.linalg.norm(clicked.vicinity.positions - clicked.vicinity.positions[node], axis=1)
    radii = np.sqrt(np.cumsum(np.square(distances[order])) / np.arange(1, len(order) + 1))
    is_near = radii <= _WEIGHTS.removal_reach * distances[~chosen].min(initial=np.inf)
    last = np.argmin(np.where(is_near, (cuts + _WEIGHTS.removal_floor) / (smaller + 1) ** _WEIGHTS.removal, np.inf))
    rest = chosen.copy()
    rest[order[: last + 1] if cuts[last] <= _WEIGHTS.neck * np.sqrt(volumes[last]) else node] = False
    return rest
