"""The surroundings of a correction on a cloud: the points of the nearest superpoints."""

from collections.abc import Callable

import numpy as np

from seglab.base.clicks import joined_to as connected
from seglab.base.partition import Partition
from seglab.base.surroundings import Surroundings, Surveyor
from seglab.cloud.superpoints import Superpoints, superpoints_of
from seglab.core.arrays import Array, as_float32, as_int32
from seglab.core.cache import cached
from seglab.core.progress import silent
from seglab.graphs.graph import Graph, heads_of
from seglab.graphs.weights import GraphOptions, edge_squares
from seglab.scenes.cloud import Cloud

# How many superpoints are taken round a dab, and how many like errors are sought among.
_SUPERPOINTS = 1000
_WIDE_SUPERPOINTS = 40_000
# The squared difference in descriptors across a faint boundary.
_FAINT = 0.33


class PointSurroundings(Surroundings):
    def __init__(self, cloud: Cloud, options: GraphOptions, point: int, count: int) -> None:
        self._superpoints = superpoints = superpoints_of(cloud, options, silent)
        sites, (points, starts) = superpoints.sites, _points_by_superpoint(superpoints)
        home = superpoints.node_of[sites.locate(np.array([point]))[0]]
        offsets = superpoints.positions - superpoints.positions[home]
        squares = np.einsum("ij,ij->i", offsets, offsets)
        squares[home] = -1
        nearest = np.sort(np.argpartition(squares, min(count, superpoints.count) - 1)[:count])
        sizes = starts[nearest + 1] - starts[nearest]
        self.group_of = as_int32(np.repeat(np.arange(len(nearest)), sizes))
        self.elements = points[np.repeat(starts[nearest] - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())]
        own_sites = sites.locate(self.elements)
        self.features = sites.features_of(own_sites)
        self.positions = sites.positions(own_sites)
        # Counted from 1, since zeros cost nothing until they are touched.
        self._numbers = np.zeros(len(superpoints.node_of) + 1, np.int32)
        self._numbers[own_sites] = np.arange(1, len(own_sites) + 1)
        table = self._numbers.take(sites.neighbours(own_sites)) - 1
        heads, tails = heads_of(table), table.ravel()
        beyond = np.flatnonzero(tails < 0)
        self.rim = heads[beyond]
        # A link that leaves the surroundings becomes a loop, which plays no part.
        tails[beyond] = self.rim
        weights = np.full(len(heads), Partition.link_length(table.shape[1]) / 2, np.float32)
        self.links = Graph(len(table), heads, tails, weights)

    def locate(self, elements: Array) -> Array:
        return np.asarray(self._numbers[self._superpoints.sites.locate(elements)] - 1)

    def descriptors(self, features: Array) -> Array:
        return self._superpoints.compared(features)

    def contrasts(self, node_of: Array, rag: Graph, descriptors: Array) -> Array:
        return as_float32(edge_squares(rag, descriptors) / _FAINT)

    def has_features(self, elements: Array) -> Array:
        return np.ones(len(elements), bool)

    def examples(self, elements: Array) -> tuple[Array, Array]:
        superpoints = self._superpoints
        sites = superpoints.sites.locate(elements)
        return superpoints.node_of[sites], superpoints.sites.features_of(sites)

    def elements_of(self, sites: Array, is_wanted: Callable[[Array], Array], joined_to: Array | None) -> Array:
        taken = sites.copy()
        taken[sites] = is_wanted(self.elements[sites])
        if joined_to is None:
            return np.sort(self.elements[taken]).astype(np.int64)
        dab = self.locate(joined_to)
        taken[dab] = True
        found = self.elements[connected(self.links, taken, dab)]
        return np.union1d(found[is_wanted(found)], joined_to)


@cached()
def _points_by_superpoint(superpoints: Superpoints) -> tuple[Array, Array]:
    """Return the cloud's points in the order of their superpoints, and where each superpoint's begin."""
    numbers = superpoints.sites.to_elements(superpoints.node_of + 1)
    return as_int32(np.argsort(numbers)), np.cumsum(np.bincount(numbers))


def _near(cloud: Cloud, options: GraphOptions, labels: Array, point: int, factor: float, *_: int) -> Surroundings:
    return PointSurroundings(cloud, options, point, int(factor * _SUPERPOINTS))


def _depth(cloud: Cloud, options: GraphOptions, labels: Array, point: int) -> float:
    """Return how far a point is from another label, or from the farthest of its surroundings if they have none."""
    points = _near(cloud, options, labels, point, 1).elements
    distances = np.linalg.norm(cloud.xyz[points] - cloud.xyz[point], axis=1)
    return float(distances[labels[points] != labels[point]].min(initial=distances.max()))


CLOUD_SURVEYOR = Surveyor(
    near=_near,
    wide=lambda cloud, options, point: PointSurroundings(cloud, options, point, _WIDE_SUPERPOINTS),
    near_object=_near,
    depth=_depth,
)
