"""Local shape by principal component analysis: normals, roughness and linearity."""

import math
from typing import NamedTuple

import numpy as np

from seglab.core.arrays import Array
from seglab.core.jit import inline, kernel
from seglab.core.threads import in_chunks

# Added to a neighbour's roughness if the point lies along that neighbour's normal.
_OFF_PLANE = 0.5


class Shapes(NamedTuple):
    """The shape of each neighbourhood, from the eigenvalues l1 <= l2 <= l3 of its covariance."""

    # Unit vectors that never point down.
    normals: Array
    # sqrt(l1 / l3): 0 on a plane, 1 in a ball.
    roughness: Array
    # sqrt(l2 / l3): 0 on a line, 1 on a disc.
    breadth: Array
    # The share of the variance that is vertical: 0 along a wire, 1 along a pole.
    verticality: Array


def local_shapes(xyz: Array, neighbours: Array, points: Array | None = None) -> Shapes:
    """Return the shape of the neighbourhood of every point, or of some `points`."""
    points = np.arange(len(xyz), dtype=np.int32) if points is None else points
    count = len(points)
    shapes = Shapes(np.empty((count, 3), np.float32), *np.empty((3, count), np.float32))
    in_chunks(_local_shapes, count, points, xyz, neighbours, shapes)
    return shapes


def plane_misfits(xyz: Array, neighbours: Array, shapes: Shapes) -> Array:
    """Return how badly each point fits the best of its neighbours' planes.

    At a ridge or an eave a point's own neighbourhood is rough, yet it lies on a plane beside it.
    """
    misfits = np.empty(len(xyz), np.float32)
    in_chunks(_plane_misfits, len(xyz), xyz, neighbours, shapes, misfits)
    return misfits


def neighbour_means(values: Array, neighbours: Array) -> Array:
    """Return the mean of each value and those of its neighbours."""
    means = np.empty_like(values)
    in_chunks(_neighbour_means, len(values), values, neighbours, means)
    return means


def curve_keys(xyz: Array, step: float) -> Array:
    """Return the Morton code of each point's voxel. Sorting by it keeps near points together."""
    keys = np.empty(len(xyz), np.int64)
    in_chunks(_curve_keys, len(xyz), xyz, float(step), keys)
    return keys


def voxels(xyz: Array, step: float) -> tuple[Array, int]:
    """Return each point's voxel, numbered in Morton order, and the number of occupied voxels."""
    keys = curve_keys(xyz, step)
    order = np.argsort(keys)
    numbers = np.cumsum(np.diff(keys[order], prepend=-1) != 0, dtype=np.int32) - 1
    voxel_of = np.empty(len(xyz), np.int32)
    voxel_of[order] = numbers
    return voxel_of, int(numbers[-1]) + 1


@kernel
def _curve_keys(start: int, stop: int, xyz: Array, step: float, keys: Array) -> None:
    for point in range(start, stop):
        key = 0
        for axis in range(3):
            bits = int(min(max(xyz[point, axis] / step + 2.0**20, 0.0), 2.0**21 - 1))
            bits = (bits | bits << 32) & 0x1F00000000FFFF
            bits = (bits | bits << 16) & 0x1F0000FF0000FF
            bits = (bits | bits << 8) & 0x100F00F00F00F00F
            bits = (bits | bits << 4) & 0x10C30C30C30C30C3
            key |= ((bits | bits << 2) & 0x1249249249249249) << axis
        keys[point] = key


@inline
def _null_vector(xx: float, yy: float, zz: float, xy: float, xz: float, yz: float) -> tuple[float, float, float]:
    """Return the null vector of a singular symmetric matrix, pointing up: its adjugate's longest column."""
    a, b, c = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
    ab, ac, bc = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
    if c >= max(a, b):
        x, y, z = ac, bc, c
    elif b >= a:
        x, y, z = ab, b, bc
    else:
        x, y, z = a, ab, ac
    length = math.sqrt(x * x + y * y + z * z)
    if length < 1e-14:
        return 0.0, 0.0, 1.0
    length = math.copysign(length, z)
    return x / length, y / length, z / length


@kernel
def _local_shapes(start: int, stop: int, points: Array, xyz: Array, neighbours: Array, shapes: Shapes) -> None:
    normals, roughness, breadth, verticality = shapes
    count = neighbours.shape[1] + 1
    for row in range(start, stop):
        point = np.uint32(points[row])
        sx = sy = sz = xx = yy = zz = xy = xz = yz = 0.0
        for slot in range(count - 1):
            other = np.uint32(neighbours[point, slot])
            x = np.float64(xyz[other, 0] - xyz[point, 0])
            y = np.float64(xyz[other, 1] - xyz[point, 1])
            z = np.float64(xyz[other, 2] - xyz[point, 2])
            sx, sy, sz = sx + x, sy + y, sz + z
            xx, yy, zz = xx + x * x, yy + y * y, zz + z * z
            xy, xz, yz = xy + x * y, xz + x * z, yz + y * z
        xx, yy, zz = xx - sx * sx / count, yy - sy * sy / count, zz - sz * sz / count
        xy, xz, yz = xy - sx * sy / count, xz - sx * sz / count, yz - sy * sz / count
        scale = 1 / max(xx + yy + zz, 1e-200)
        xx, yy, zz = xx * scale, yy * scale, zz * scale
        xy, xz, yz = xy * scale, xz * scale, yz * scale
        # The eigenvalues solve t^3 - t^2 + minors t - determinant = 0. Newton's method rises to the least.
        minors = xx * yy + xx * zz + yy * zz - xy * xy - xz * xz - yz * yz
        determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
        least = 0.0
        for _ in range(12):
            step = (determinant - least * (minors + least * (least - 1))) / max(minors + least * (3 * least - 2), 1e-12)
            least += max(step, 0.0)
            if step < 1e-4 * least + 1e-12:
                break
        # On a line the slope is only rounding error, and the steps overshoot.
        least = min(least, math.sqrt(max(minors, 0.0) / 3))
        half = (1 - least) / 2
        offset = math.sqrt(max(half * half - minors + least * (1 - least), 0.0))
        verticality[row] = zz
        roughness[row] = math.sqrt(least / (half + offset))
        breadth[row] = math.sqrt(max(half - offset, 0.0) / (half + offset))
        normals[row, 0], normals[row, 1], normals[row, 2] = _null_vector(xx - least, yy - least, zz - least, xy, xz, yz)


@kernel
def _plane_misfits(start: int, stop: int, xyz: Array, neighbours: Array, shapes: Shapes, misfits: Array) -> None:
    normals, roughness = shapes.normals, shapes.roughness
    for point in range(start, stop):
        best = roughness[point]
        for slot in range(neighbours.shape[1]):
            other = np.uint32(neighbours[point, slot])
            along = np.float32(0)
            square = np.float32(1e-30)
            for axis in range(3):
                offset = xyz[point, axis] - xyz[other, axis]
                along += offset * normals[other, axis]
                square += offset * offset
            best = min(best, roughness[other] + np.float32(_OFF_PLANE) * abs(along) / np.sqrt(square))
        misfits[point] = best


@kernel
def _neighbour_means(start: int, stop: int, values: Array, neighbours: Array, means: Array) -> None:
    for point in range(start, stop):
        total = values[point]
        for slot in range(neighbours.shape[1]):
            total += values[np.uint32(neighbours[point, slot])]
        means[point] = total / (neighbours.shape[1] + 1)
