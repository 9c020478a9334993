"""The objects of a cloud."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seglab.base.clicks import Clicks
from seglab.base.geometry import Geometry
from seglab.cloud.objects.measures import means_of, measure_boxes
from seglab.cloud.objects.parts import cloud_parts
from seglab.cloud.objects.selection import selector_of
from seglab.core.arrays import Array, as_float32
from seglab.core.progress import Progress
from seglab.graphs.weights import GraphOptions
from seglab.scenes.cloud import UPRIGHT, Cloud


@dataclass(frozen=True)
class CloudGeometry(Geometry):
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
        columns = dict(zip("xyz", (means_of(axis, starts) for axis in xyz.T)))
        columns |= measure_boxes(self._offsets(points) * length, starts)
        if unit:
            columns["unit"] = np.full(count, unit)
        for name, extreme in (("min", np.minimum), ("max", np.maximum)):
            columns |= {f"{name}_{axis}": extreme.reduceat(values, starts) for axis, values in zip("xyz", xyz.T)}
        return columns | {f"mean_{name}": means_of(values[points], starts) for name, values in cloud.fields.items()}

    def select(self, clicks: Clicks, progress: Progress) -> Array:
        return selector_of(self.cloud, self.options, progress).select(clicks)

    def elements_between(self, low: Array, high: Array) -> Array:
        return np.flatnonzero(((self.cloud.xyz >= low) & (self.cloud.xyz <= high)).all(axis=1))

    def severed(self, elements: Array, cut: Array, sides: Callable[[], Array]) -> Array | None:
        found = sides()
        return found if (found > 0).any() and (found < 0).any() else None

    def _offsets(self, elements: Array) -> Array:
        return np.asarray(self.cloud.offsets(self.cloud.xyz[elements]) @ UPRIGHT[self.options.up])
