"""The superpoints round a click, and the cues to where one object ends and the next begins."""

from functools import cached_property

import numpy as np

from seglab.base.clicks import Cues
from seglab.cloud.superpoints import Superpoints
from seglab.core.arrays import Array, as_float32, as_int32, distinct
from seglab.graphs.contraction import group_means
from seglab.graphs.graph import Graph, merged_edges
from seglab.graphs.neighbours import nearest_indices

# How many of its nearest superpoints each is also linked to, across any gap.
_BRIDGES = 5
# The ground is fully trusted if this share of the superpoints is level ground.
_USUAL_GROUND = 0.08
_PAIRS = np.triu_indices(3)


class SuperpointShapes:
    """The radius of each superpoint, in point spacings, and the second moments of its normals."""

    def __init__(self, superpoints: Superpoints) -> None:
        self.superpoints = superpoints
        sites = superpoints.sites
        moments = np.zeros((superpoints.count, 7), np.float32)
        for start in range(0, len(sites.xyz), 1 << 17):
            rows = slice(start, start + (1 << 17))
            owners, normals = superpoints.node_of[rows], sites.normals[rows]
            first, last = int(owners.min()), int(owners.max())
            offsets = sites.xyz[rows] / np.float32(sites.scale.spacing) - superpoints.positions.take(owners, axis=0)
            products = np.column_stack([normals[:, _PAIRS[0]] * normals[:, _PAIRS[1]], np.square(offsets).sum(axis=1)])
            means, counts = group_means(products, owners - first, last + 1 - first)
            moments[first : last + 1] += means * counts[:, None]
        self.normal_moments = moments[:, :6] / superpoints.node_sizes[:, None]
        self.radii = np.sqrt(moments[:, 6] / superpoints.node_sizes)


class Vicinity:
    """The `count` superpoints nearest to the one that was `clicked`."""

    def __init__(self, shapes: SuperpointShapes, clicked: int, count: int) -> None:
        superpoints = shapes.superpoints
        offsets = superpoints.positions - superpoints.positions[clicked]
        squares = np.einsum("ij,ij->i", offsets, offsets)
        self.is_whole = count >= superpoints.count
        nearest = np.arange(superpoints.count) if self.is_whole else np.argpartition(squares, count)[:count]
        self.members = distinct(np.append(nearest, clicked))
        self.distances = np.sqrt(squares[self.members])
        self.superpoints = superpoints
        self.size = len(self.members)
        self.positions = superpoints.positions[self.members]
        self.node_sizes = superpoints.node_sizes[self.members]
        self.radii = shapes.radii[self.members] + np.float32(0.5)
        moments = np.empty((self.size, 3, 3), np.float32)
        moments[:, _PAIRS[0], _PAIRS[1]] = moments[:, _PAIRS[1], _PAIRS[0]] = shapes.normal_moments[self.members]
        self.normals = _principal_directions(moments)
        self.links = self._links()

    def nodes_of(self, superpoints: Array) -> Array:
        """Return the node numbers of those of some superpoints that are in the vicinity."""
        nodes = np.minimum(np.searchsorted(self.members, superpoints), self.size - 1)
        return np.asarray(nodes[self.members[nodes] == superpoints])

    def feature(self, name: str) -> Array:
        """Return a feature of each node, unweighted, so from 0 to 1."""
        sites = self.superpoints.sites
        return as_float32(self.superpoints.features[self.members, sites.names.index(name)] / sites.weight(name))

    def above(self, name: str) -> Array:
        """Return a height feature. With no level ground, as round a lone plant, everything counts as raised."""
        is_level_ground = (self.feature("off ground") < 0.5) & (self.normals[:, 2] > 0.9)
        trust = np.clip(is_level_ground.mean() / _USUAL_GROUND * 2 - 1, 0, 1)
        return as_float32(1 - trust * (1 - self.feature(name)))

    @cached_property
    def link_cues(self) -> Cues:
        """The cues to whether each link crosses from one object to another."""
        heads, tails, contact = self.links.heads, self.links.tails, self.links.weights
        offsets = self.positions[tails] - self.positions[heads]
        lengths = np.linalg.norm(offsets, axis=1) + 1e-3
        rises = [np.einsum("ij,ij->i", self.normals[ends], offsets) / lengths for ends in (heads, tails)]
        is_head_flatter = self.normals[heads, 2] > self.normals[tails, 2]
        # Which way a normal points is known only where it points up.
        upwardness = np.maximum(self.normals[heads, 2], self.normals[tails, 2])
        valley = upwardness * np.where(is_head_flatter, rises[0], -rises[1])
        bend = 1 - np.abs(np.einsum("ij,ij->i", self.normals[heads], self.normals[tails]))
        raised = self.above("off ground")
        soil = self.above("off soil")
        roughness = self.feature("medium roughness")
        return {
            "gap": np.log(lengths / (self.radii[heads] + self.radii[tails])),
            "apart": as_float32(contact == 0),
            "bend": np.sqrt(np.maximum(bend, 0)),
            "step": np.minimum(*np.abs(rises)),
            "valley": np.maximum(valley, 0),
            "change of roughness": np.abs(roughness[heads] - roughness[tails]),
            "roughness": roughness[heads] + roughness[tails],
            "leaves the soil": np.abs(soil[heads] - soil[tails]),
            "leaves the ground": np.abs(raised[heads] - raised[tails]),
        }

    def _links(self) -> Graph:
        """Return the links, weighted by the length of their shared boundary, which is 0 across a gap."""
        rag = self.superpoints.rag
        node_of = np.full(rag.size, -1, np.int32)
        node_of[self.members] = np.arange(self.size)
        nearest = nearest_indices(self.positions, _BRIDGES)
        heads = np.append(node_of.take(rag.heads), np.repeat(np.arange(self.size), nearest.shape[1]))
        tails = np.append(node_of.take(rag.tails), nearest)
        return merged_edges(self.size, as_int32(heads), as_int32(tails), np.append(rag.weights, np.zeros(nearest.size)))


def _principal_directions(moments: Array) -> Array:
    """Return each matrix's leading eigenvector, pointing up. Squaring is far quicker than `eigh`."""
    for _ in range(3):
        moments = moments @ moments
    longest = moments[np.arange(len(moments)), np.einsum("ijj->ij", moments).argmax(axis=1)]
    lengths = np.linalg.norm(longest, axis=1) + 1e-20
    return as_float32(longest / np.copysign(lengths, longest[:, 2])[:, None])
