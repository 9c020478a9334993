"""The object operations of an image."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from seglab.base.clicks import Clicks
from seglab.base.geometry import Geometry
from seglab.core.arrays import Array
from seglab.core.progress import Progress
from seglab.raster.objects.measures import measure_bands, measure_shapes
from seglab.raster.objects.parts import connected_parts, split_parts
from seglab.raster.objects.selection import selector_of
from seglab.scenes.image import Image

# A piece that is less than this share of a severed object joins the nearest other piece.
_SMALLEST_PIECE = 0.02


@dataclass(frozen=True)
class ImageGeometry(Geometry):
    largest_speck = 30

    image: Image

    def parts(self, marked: Array, *, split: bool) -> Array:
        mask = marked.reshape(self.image.shape)
        return (split_parts(mask, self.image.bands) if split else connected_parts(mask)).ravel()

    def places(self, elements: Array) -> Array:
        return np.column_stack(np.divmod(elements, self.image.shape[1])).astype(np.float32)

    def measure(self, numbers: Array, count: int) -> dict[str, Array]:
        image = self.image
        numbers = numbers.reshape(image.shape)
        columns = measure_shapes(numbers, count, image.pixel_size)
        if (transform := image.map_transform) is not None:
            centres = np.stack([columns["x"] + 0.5, columns["y"] + 0.5, np.ones(count)])
            columns["map_x"], columns["map_y"] = transform @ centres
        return columns | measure_bands(numbers, count, np.atleast_3d(image.pixels)[..., : image.band_count])

    def select(self, clicks: Clicks, progress: Progress) -> Array:
        return selector_of(self.image).select(self.image, clicks, progress)

    def elements_between(self, low: Array, high: Array) -> Array:
        rows, columns = (
            np.arange(max(np.ceil(start), 0), min(np.ceil(stop), side), dtype=np.int64)
            for start, stop, side in zip(low, high, self.image.shape)
        )
        return np.asarray(rows[:, None] * self.image.shape[1] + columns).ravel()

    def severed(self, elements: Array, cut: Array, sides: Callable[[], Array]) -> Array | None:
        rows, columns = (axis - axis.min() for axis in np.divmod(elements, self.image.shape[1]))
        rest = np.zeros((rows.max() + 1, columns.max() + 1), bool)
        rest[rows, columns] = True
        whole_parts = connected_parts(rest).max()
        rest[rows[cut], columns[cut]] = False
        pieces, _ = scipy.ndimage.label(rest)
        is_piece = np.bincount(pieces.ravel()) > _SMALLEST_PIECE * len(elements)
        is_piece[0] = False
        if is_piece.sum() <= whole_parts:
            return None
        nearest = scipy.ndimage.distance_transform_edt(~is_piece[pieces], return_distances=False, return_indices=True)
        return np.asarray(pieces[tuple(nearest)][rows, columns])
