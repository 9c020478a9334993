"""The graph and the region terms of section 5.2 of Bae and Merkurjev. A cell has the sums of its points'."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from seglab.cloud.shape import local_shapes
from seglab.cloud.superpoints import CloudCells
from seglab.core.arrays import Array, as_float32
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.graphs.contraction import contracted, group_means
from seglab.graphs.graph import Graph, merged_edges
from seglab.graphs.neighbours import nearest
from seglab.model.preset import Role


@dataclass(frozen=True)
class _Weights:
    """The paper gives only the first. Distances are in units of the usual reach of that many neighbours."""

    neighbours: int = 20
    # Its gamma, and the most by which that changes the logarithm of a weight.
    convexity: float = 0.5
    most_convexity: float = 2.0
    # Its C, its theta, and the side of the neighbourhood whose mean height is h*.
    balance: float = 0.3
    height: float = 1.0
    surroundings: int = 25
    # The log-odds of one unit of a region term.
    strength: float = 12.0
    # The expected lambda of vegetation, as a share of the largest eigenvalue; and of others, as a share of that.
    vegetation: float = 0.3
    rough_vegetation: float = 1.5
    smoke: float = 0.5
    # Heights are averaged on a grid of at most this side.
    most_columns: int = 2000


_WEIGHTS = _Weights()


def point_graph(cells: CloudCells, progress: Progress) -> Graph:
    """The weights (68). As in `ladar.py`, the direction of view is that in which an edge rises."""
    xyz = cells.sites.xyz
    table, squares, reach = _neighbours(cells, progress)
    normal_z = local_shapes(xyz, table).normals[:, 2]
    distances = np.sqrt(squares) / reach
    bends = (normal_z[table] - normal_z[:, None]) * np.sign(xyz[:, 2][table] - xyz[:, 2:]) / (distances + 1e-6)
    convexity = np.clip(_WEIGHTS.convexity * bends, -_WEIGHTS.most_convexity, _WEIGHTS.most_convexity)
    weights = np.exp(convexity - np.minimum(np.square(distances), 20))
    heads = np.repeat(np.arange(len(xyz), dtype=np.int32), table.shape[1])
    graph = merged_edges(len(xyz), heads, table.ravel(), weights.ravel(), add=False)
    return contracted(graph, cells.cell_of, cells.count)


def published_evidence(cells: CloudCells, painted: Mapping[Role, Array]) -> tuple[Array, list[str]]:
    """The region terms (69) to (71), negated."""
    xyz, balance = cells.sites.xyz, _WEIGHTS.balance
    table, _, reach = _neighbours(cells, silent)
    shapes = local_shapes(xyz, table)
    variation = np.square(shapes.roughness) / _WEIGHTS.vegetation
    upward = shapes.normals[:, 2]
    rise = _WEIGHTS.height * (xyz[:, 2] - _mean_heights(xyz, reach)) / reach
    terms = {
        "ground": (1 - balance) * np.square(variation) + balance * (np.maximum(rise, 0) - upward),
        "building": (1 - balance) * np.square(variation) + balance * upward,
        "vegetation": balance * np.square(variation - 1),
        "rough vegetation": balance * np.square(variation - _WEIGHTS.rough_vegetation),
        "smoke": balance * np.square(variation - _WEIGHTS.smoke),
    }
    for role in painted:
        if role.name not in terms:
            raise InputError(f"the LaDAR paper has no region term for a {role.name}; turn {role.option} off")
    means, _ = group_means(np.column_stack([terms[role.name] for role in painted]), cells.cell_of, cells.count)
    return as_float32(-_WEIGHTS.strength * means), []


def _neighbours(cells: CloudCells, progress: Progress) -> tuple[Array, Array, float]:
    table, squares = nearest(cells.sites.xyz, cells.options.neighbours or _WEIGHTS.neighbours, progress)
    reach = float(np.sqrt(np.median(squares[:, -1]))) if table.size else 0.0
    return table, squares, reach or cells.sites.scale.spacing


def _mean_heights(xyz: Array, reach: float) -> Array:
    """Of the points round each, as seen from above."""
    offsets = xyz[:, :2] - xyz[:, :2].min(axis=0)
    step = max(reach, float(offsets.max()) / _WEIGHTS.most_columns)
    places = (offsets / step).astype(np.int64)
    shape = tuple(places.max(axis=0) + 1)
    columns = np.ravel_multi_index(tuple(places.T), shape)
    side = max(round(_WEIGHTS.surroundings * reach / step), 1)
    sums, counts = (
        scipy.ndimage.uniform_filter(np.bincount(columns, values, np.prod(shape)).reshape(shape), side, mode="constant")
        for values in (xyz[:, 2].astype(np.float64), np.ones(len(xyz)))
    )
    return np.asarray(sums.ravel()[columns] / counts.ravel()[columns])
