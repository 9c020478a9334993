"""The graph and the unary terms of section 5.2 of Bae and Merkurjev. A superpoint has the sums of its points'."""

from collections.abc import Mapping

import numpy as np
import scipy

from seglab.base.preset import Role
from seglab.cloud.shape import local_shapes
from seglab.cloud.superpoints import Superpoints
from seglab.core.arrays import Array, as_float32
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.graphs.contraction import contracted, group_means
from seglab.graphs.graph import Graph, table_graph
from seglab.graphs.neighbours import nearest
from seglab.solvers.papers import Paper

# The paper gives only the first. Distances are in units of the usual reach of that many neighbours.
_NEIGHBOURS = 20
# Its gamma, and the most by which that changes the logarithm of a weight.
_CONVEXITY = 0.5
_MOST_CONVEXITY = 2.0
# Its C, its theta, and the side of the neighbourhood whose mean height is h*.
_BALANCE = 0.3
_HEIGHT = 1.0
_SURROUNDINGS = 25
# The log-odds of one unit of a unary term.
_STRENGTH = 12.0
# The expected lambda of vegetation, as a share of the largest eigenvalue; and of others, as a share of that.
_VEGETATION = 0.3
_ROUGH_VEGETATION = 1.5
_SMOKE = 0.5
# Heights are averaged on a grid of at most this side.
_MOST_COLUMNS = 2000


def paper_graph(superpoints: Superpoints, paper: Paper, progress: Progress) -> Graph:
    """Return the graph with the weights (68). The direction of view is that in which an edge rises."""
    xyz = superpoints.sites.xyz
    table, squares, reach = _neighbours(superpoints, progress)
    normal_z = local_shapes(xyz, table).normals[:, 2]
    distances = np.sqrt(squares) / reach
    bends = (normal_z[table] - normal_z[:, None]) * np.sign(xyz[:, 2][table] - xyz[:, 2:]) / (distances + 1e-6)
    convexity = np.clip(_CONVEXITY * bends, -_MOST_CONVEXITY, _MOST_CONVEXITY)
    weights = np.exp(convexity - np.minimum(np.square(distances), 20))
    return contracted(table_graph(table, weights, add=False), superpoints.node_of, superpoints.count)


def published_log_odds(superpoints: Superpoints, painted: Mapping[Role, Array]) -> tuple[Array, list[str]]:
    """Return the unary terms (69) to (71), negated."""
    xyz = superpoints.sites.xyz
    table, _, reach = _neighbours(superpoints, silent)
    shapes = local_shapes(xyz, table)
    variation = np.square(shapes.roughness) / _VEGETATION
    upward = shapes.normals[:, 2]
    rise = _HEIGHT * (xyz[:, 2] - _mean_heights(xyz, reach)) / reach
    terms = {
        "ground": (1 - _BALANCE) * np.square(variation) + _BALANCE * (np.maximum(rise, 0) - upward),
        "building": (1 - _BALANCE) * np.square(variation) + _BALANCE * upward,
        "vegetation": _BALANCE * np.square(variation - 1),
        "rough vegetation": _BALANCE * np.square(variation - _ROUGH_VEGETATION),
        "smoke": _BALANCE * np.square(variation - _SMOKE),
    }
    for role in painted:
        if role.name not in terms:
            raise InputError(f"the LaDAR paper has no unary term for a {role.name}; turn {role.option} off")
    of_points = np.column_stack([terms[role.name] for role in painted])
    means, _ = group_means(of_points, superpoints.node_of, superpoints.count)
    return as_float32(-_STRENGTH * means), []


def _neighbours(superpoints: Superpoints, progress: Progress) -> tuple[Array, Array, float]:
    table, squares = nearest(superpoints.sites.xyz, superpoints.options.neighbours or _NEIGHBOURS, progress)
    reach = float(np.sqrt(np.median(squares[:, -1]))) if table.size else 0.0
    return table, squares, reach or superpoints.sites.scale.spacing


def _mean_heights(xyz: Array, reach: float) -> Array:
    """Return the mean height of the points round each, as seen from above."""
    offsets = xyz[:, :2] - xyz[:, :2].min(axis=0)
    step = max(reach, float(offsets.max()) / _MOST_COLUMNS)
    places = (offsets / step).astype(np.int64)
    shape = tuple(places.max(axis=0) + 1)
    columns = np.ravel_multi_index(tuple(places.T), shape)
    side = max(round(_SURROUNDINGS * reach / step), 1)
    sums, counts = (
        scipy.ndimage.uniform_filter(np.bincount(columns, values, np.prod(shape)).reshape(shape), side, mode="constant")
        for values in (xyz[:, 2].astype(np.float64), np.ones(len(xyz)))
    )
    return np.asarray(sums.ravel()[columns] / counts.ravel()[columns])
