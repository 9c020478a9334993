"""The object operations of a point cloud, and the measurements of its objects."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seglab.base.clicks import Clicks
from seglab.base.geometry import Geometry
from seglab.cloud.objects.parts import cloud_parts
from seglab.cloud.objects.selection import selector_of
from seglab.core.arrays import Array, as_float32
from seglab.core.jit import kernel
from seglab.core.progress import Progress
from seglab.core.threads import in_chunks
from seglab.graphs.weights import GraphOptions
from seglab.scenes.cloud import UPRIGHT, Cloud

# Each round of a box's search tries this many angles, within one step of the best so far.
_ANGLES, _ROUNDS = 18, 3


@dataclass(frozen=True)
class CloudGeometry(Geometry):
    # A distant car may have only a handful of points.
    largest_speck = 3

    cloud: Cloud
    options: GraphOptions

    def parts(self, marked: Array, *, split: bool) -> Array:
        parts = np.zeros(len(marked), np.int32)
        parts[marked] = cloud_parts(self.places(np.flatnonzero(marked)), split=split)
        return parts

    def places(self, elements: Array) -> Array:
        return as_float32(self._offsets(elements))

    def measure(self, numbers: Array, count: int) -> dict[str, Array]:
        cloud = self.cloud
        points = np.flatnonzero(numbers)
        points = points[np.argsort(numbers[points], kind="stable")]
        starts = np.searchsorted(numbers[points], np.arange(1, count + 1))
        xyz = cloud.xyz[points]
        length, unit = cloud.unit or (1.0, "")
        columns = dict(zip("xyz", (_means(axis, starts) for axis in xyz.T)))
        columns |= _upright_boxes(self._offsets(points) * length, starts)
        if unit:
            columns["unit"] = np.full(count, unit)
        for name, extreme in (("min", np.minimum), ("max", np.maximum)):
            columns |= {f"{name}_{axis}": extreme.reduceat(values, starts) for axis, values in zip("xyz", xyz.T)}
        return columns | {f"mean_{name}": _means(values[points], starts) for name, values in cloud.fields.items()}

    def select(self, clicks: Clicks, progress: Progress) -> Array:
        return selector_of(self.cloud, self.options, progress).select(clicks)

    def elements_between(self, low: Array, high: Array) -> Array:
        return np.flatnonzero(((self.cloud.xyz >= low) & (self.cloud.xyz <= high)).all(axis=1))

    def severed(self, elements: Array, cut: Array, sides: Callable[[], Array]) -> Array | None:
        found = sides()
        return found if (found > 0).any() and (found < 0).any() else None

    def _offsets(self, elements: Array) -> Array:
        return np.asarray(self.cloud.offsets(self.cloud.xyz[elements]) @ UPRIGHT[self.options.up])


def _means(values: Array, starts: Array) -> Array:
    """Return the mean of the finite values in each run. `starts` are where the runs begin."""
    finite = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        sums = np.add.reduceat(np.where(finite, values, 0), starts, dtype=np.float64)
        return np.asarray(sums / np.add.reduceat(finite, starts, dtype=np.int64))


def _upright_boxes(xyz: Array, starts: Array) -> dict[str, Array]:
    """Return each object's upright box of least area. Its heading is in degrees, anticlockwise from x."""
    boxes = np.empty((len(starts), 3))
    in_chunks(_fit_rectangles, len(starts), np.append(starts, len(xyz)), np.ascontiguousarray(xyz), boxes, grain=200)
    along, across, angle = boxes.T
    return {
        "height": np.maximum.reduceat(xyz[:, 2], starts) - np.minimum.reduceat(xyz[:, 2], starts),
        "length": np.maximum(along, across),
        "width": np.minimum(along, across),
        "heading": (np.degrees(angle) + 90 * (across > along) + 90) % 180 - 90,
    }


@kernel
def _fit_rectangles(start: int, stop: int, starts: Array, xyz: Array, boxes: Array) -> None:
    """Fill `boxes` with two sides and an angle. Open3D's oriented boxes are not held upright."""
    for number in range(start, stop):
        least, middle, step = math.inf, math.pi / 4, math.pi / 2 / _ANGLES
        for _ in range(_ROUNDS):
            for turn in range(-_ANGLES // 2, _ANGLES // 2 + 1):
                angle = middle + turn * step
                cos, sin = math.cos(angle), math.sin(angle)
                low_x, low_y = math.inf, math.inf
                high_x, high_y = -math.inf, -math.inf
                for point in range(starts[number], starts[number + 1]):
                    x, y = cos * xyz[point, 0] + sin * xyz[point, 1], cos * xyz[point, 1] - sin * xyz[point, 0]
                    low_x, high_x, low_y, high_y = min(low_x, x), max(high_x, x), min(low_y, y), max(high_y, y)
                area = (high_x - low_x) * (high_y - low_y)
                if area < least:
                    least = area
                    boxes[number, 0], boxes[number, 1], boxes[number, 2] = high_x - low_x, high_y - low_y, angle
            middle, step = boxes[number, 2], 2 * step / _ANGLES
