"""Each point's neighbours and shape, and those of ever larger voxels around it.

A spinning sensor puts its points on rings, so close together that all ten nearest may lie on one.
Such a line says nothing of the surface. Its points get links across to the next rings, which the
voxels of the next size have found.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from seglab.cloud.shape import Shapes, local_shapes, voxels
from seglab.core.arrays import Array, as_int32
from seglab.core.jit import inline, kernel
from seglab.core.progress import Progress
from seglab.core.threads import in_chunks
from seglab.graphs.contraction import group_means
from seglab.graphs.neighbours import nearest_indices

# How many neighbours give a point or a voxel its shape.
NEIGHBOURS = 10
# The sides of the voxels at each coarser scale, in point spacings.
_VOXEL_SIDES = (2.5, 7.0, 20.0)
# A neighbourhood narrower than this is a line.
_LINE_BREADTH = 0.3
# This share of its links is redirected across it, to points at an angle whose cosine is below _ACROSS.
_TURNED_LINKS = 0.4
_ACROSS = 0.7


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """The nearest neighbours and local shapes at one scale: of the points, or of the voxels of one size."""

    centres: Array
    table: Array
    shapes: Shapes
    # The breadth of the nearest neighbours alone, which identifies wires.
    nearest_breadth: Array
    # The voxel of the next scale that holds each centre. Empty at the coarsest.
    parents: Array


def neighbourhoods(xyz: Array, table: Array, spacing: float, progress: Progress) -> list[Neighbourhoods]:
    """Return every scale, finest first. `table` lists each point's nearest neighbours, and is modified."""
    levels: list[Neighbourhoods] = []
    centres = xyz
    for side in (*_VOXEL_SIDES, None):
        progress("Measuring shapes", 0.35 + 0.03 * len(levels))
        shapes = local_shapes(centres, table)
        parents, count = voxels(centres, side * spacing) if side else (np.empty(0, np.int32), 0)
        levels.append(Neighbourhoods(centres, table, shapes, shapes.breadth.copy(), parents))
        if side:
            centres, _ = group_means(centres, parents, count)
            table = nearest_indices(centres, NEIGHBOURS)
    for fine, coarse in reversed(list(pairwise(levels))):
        _link_across_lines(fine, coarse)
    return levels


def _link_across_lines(fine: Neighbourhoods, coarse: Neighbourhoods) -> None:
    lines = as_int32(np.flatnonzero(fine.shapes.breadth < _LINE_BREADTH))
    turned = int(_TURNED_LINKS * fine.table.shape[1])
    if not (len(lines) and turned):
        return
    children = as_int32(np.argsort(fine.parents, kind="stable"))
    starts = as_int32(np.concatenate([[0], np.cumsum(np.bincount(fine.parents))]))
    family = fine.parents, coarse.table, starts, children
    in_chunks(_turn_links, len(lines), lines, fine.centres, *family, turned, fine.table, grain=5000)
    for whole, part in zip(fine.shapes, local_shapes(fine.centres, fine.table, lines)):
        whole[lines] = part


@inline
def _product(centres: Array, origin: int, first: int, second: int) -> float:
    """Return the dot product of the offsets from one centre to two others."""
    total = 0.0
    for axis in range(3):
        total += (centres[first, axis] - centres[origin, axis]) * (centres[second, axis] - centres[origin, axis])
    return total


@kernel
def _turn_links(
    start: int, stop: int, lines: Array, centres: Array, parents: Array, voxel_table: Array, starts: Array,
    children: Array, turned: int, table: Array,
) -> None:  # fmt: skip
    last = table.shape[1] - 1
    for row in range(start, stop):
        point = lines[row]
        along = table[point, last]
        along_square = _product(centres, point, along, along)
        found = 0
        for slot in range(voxel_table.shape[1]):
            voxel = voxel_table[parents[point], slot]
            nearest, least = -1, np.inf
            for place in range(starts[voxel], starts[voxel + 1]):
                square = _product(centres, point, children[place], children[place])
                if square < least:
                    nearest, least = children[place], square
            if _product(centres, point, along, nearest) ** 2 < _ACROSS * _ACROSS * along_square * least:
                found += 1
                # Every other slot, so that some are among the first few, by which superpoints are grouped.
                table[point, last - 2 * (turned - found)] = nearest
                if found == turned:
                    break
