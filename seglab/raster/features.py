"""A raster's sites: its pixels, or blocks of them, with colour and texture features."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np
import scipy

from seglab.core.arrays import Array, thinned
from seglab.core.progress import Progress
from seglab.core.threads import in_chunks, together
from seglab.graphs.graph import Graph, concatenated
from seglab.raster.blocks import Blocks, block_steps, block_sums, coordinates
from seglab.raster.colour import ColourSpace
from seglab.scenes.image import Bands

MAX_SITES = 1_100_000
_ROWS_AT_ONCE = 32
# Lightness varies with shading, so it counts for less than hue.
_LIGHTNESS = 0.6
# The most pixels from which the colour space is estimated.
_COLOUR_SAMPLE = 20_000
# Relief is the mean lightness in a square of so many pixels a side, less that in one of so many patches.
_RELIEF_CENTRE = 3
_RELIEF_SURROUND = 3
# Ridges are found after a Gaussian blur of this sigma. Curvature along one counts so much against it.
_RIDGE_BLUR = 0.85
_BLOB = 0.6


@dataclass(frozen=True)
class FeatureColumns:
    """Where each feature is in a row: the colour channels, texture, and relief."""

    channels: int
    # Texture is measured against a patch's mean, and then along each axis.
    axes: int

    @property
    def lightness(self) -> int:
        return 0

    @property
    def colour(self) -> slice:
        return slice(0, self.channels)

    @property
    def texture(self) -> slice:
        return slice(self.channels, self.relief)

    @property
    def relief(self) -> int:
        return self.channels + 1 + self.axes

    @property
    def count(self) -> int:
        return self.relief + 1


class PixelGrid(Blocks):
    """Blocks of pixels with colour and texture features, which `columns` names."""

    def __init__(
        self,
        bands: Bands,
        shape: tuple[int, ...],
        valid: Array | None,
        patch: int,
        progress: Progress,
        *,
        spacing: tuple[float, ...] = (1, 1),
        most_sites: int = MAX_SITES,
        space: ColourSpace | None = None,
    ) -> None:
        self.bands = bands
        fitting = (
            block for block in count(1) if math.prod(block_steps(block, spacing)) * most_sites >= math.prod(shape)
        )
        super().__init__(shape, valid, next(fitting), spacing)
        self._space = space or colour_space_of(bands, shape, valid)
        self.columns = FeatureColumns(self._space.channels, len(shape))
        self.sharp = self.columns.channels
        colour, self.has_data = self._block_colours(progress)
        progress("Measuring texture", 0.4)
        self.features = _with_patch_features(colour, self.columns, patch, self.spacing)
        self._ridges: dict[bool, Array] = {}

    def channels(self, pixels: Array) -> Array:
        return self._converted(self.bands(coordinates(pixels, self.image_shape)))

    def _converted(self, rows: Array) -> Array:
        channels = self._space(rows)
        if channels.shape[1] > 1:
            channels[:, self.columns.lightness] *= _LIGHTNESS
        return channels

    def _block_colours(self, progress: Progress) -> tuple[Array, Array]:
        colour = np.empty((*self.shape, self.sharp), np.float32)
        has_data = np.ones(self.shape, bool)
        valid = None if self._valid is None else self._valid.reshape(self.image_shape)

        def convert(start: int, stop: int) -> None:
            for top in range(start, stop, _ROWS_AT_ONCE):
                bottom = min(top + _ROWS_AT_ONCE, stop)
                progress("Reading colours", 0.4 * top / self.shape[0])
                rows = slice(top * self.steps[0], bottom * self.steps[0])
                counted = None if valid is None else valid[rows]
                means, has_data[top:bottom] = _block_means(self.bands(rows), counted, self.steps)
                colour[top:bottom] = self._converted(means.reshape(-1, means.shape[-1])).reshape(-1, *colour.shape[1:])

        in_chunks(convert, self.shape[0], grain=max(1, 50_000 // math.prod(self.shape[1:])))
        if not has_data.all():
            # Fill the holes from their rims, or each rim would look like strong texture.
            source = scipy.ndimage.distance_transform_edt(~has_data, return_distances=False, return_indices=True)
            colour = colour[tuple(source)]
        return colour, has_data.ravel()

    def graph(self) -> Graph:
        """Return the graph that joins the sites with data which share a face, weighted by its area."""
        numbers = np.arange(len(self.features), dtype=np.int32).reshape(self.shape)
        links = []
        for axis, length in reversed(list(enumerate(self.spacing))):
            heads, tails = (np.delete(numbers, end, axis).ravel() for end in (-1, 0))
            links.append(Graph(numbers.size, heads, tails, np.full(len(heads), self.spacing.prod() / length)))
        graph = concatenated(numbers.size, links)
        return graph if self.has_data.all() else graph.without(~self.has_data)

    def ridges(self, *, bright: bool) -> Array:
        """Return how much each site of an image is like part of a thin line, by the eigenvalues of the Hessian."""
        if bright not in self._ridges:
            lightness = self.features[:, self.columns.lightness].reshape(self.shape) * (-1 if bright else 1)
            derivative = partial(scipy.ndimage.gaussian_filter, lightness, _RIDGE_BLUR)
            xx, yy, xy = together([partial(derivative, order=order) for order in ((0, 2), (2, 0), (1, 1))])
            mean, difference = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
            self._ridges[bright] = np.maximum(mean + difference - _BLOB * np.abs(mean - difference), 0).ravel()
        return self._ridges[bright]


def colour_space_of(bands: Bands, shape: tuple[int, ...], valid: Array | None) -> ColourSpace:
    return ColourSpace(bands(coordinates(_sample_pixels(math.prod(shape), valid), shape)))


def _sample_pixels(size: int, valid: Array | None) -> Array:
    most = _COLOUR_SAMPLE
    if valid is not None:
        return thinned(np.flatnonzero(valid), most)
    if size <= most:
        return np.arange(size)
    return np.sort(np.random.default_rng(0).integers(size, size=most))


def _block_means(values: Array, valid: Array | None, steps: tuple[int, ...]) -> tuple[Array, Array | bool]:
    """Return the mean of each block's valid pixels, and whether it has any."""
    if valid is None and max(steps) == 1:
        return values, True
    counts = block_sums(np.ones(values.shape[:-1], bool) if valid is None else valid, steps)
    totals = block_sums(values if valid is None else np.where(valid[..., None], values, 0), steps)
    return totals / np.maximum(counts, 1)[..., None], counts > 0


def _with_patch_features(colour: Array, columns: FeatureColumns, patch: int, spacing: Array) -> Array:
    features = np.empty((*colour.shape[:-1], columns.count), np.float32)
    features[..., columns.colour] = colour
    textures = features[..., columns.texture]
    lightness = np.ascontiguousarray(colour[..., columns.lightness])

    def average(values: Array, side: int = patch) -> Array:
        return np.asarray(scipy.ndimage.uniform_filter(values, block_steps(side, tuple(spacing)), mode="nearest"))

    def texture(slot: int, axis: int | None) -> None:
        if axis is None:
            detail = lightness - average(lightness)
        else:
            detail = np.diff(lightness, axis=axis, prepend=lightness.take([0], axis))
        textures[..., slot] = np.sqrt(np.maximum(average(np.abs(detail)), 0))

    def relief() -> None:
        features[..., columns.relief] = average(lightness, _RELIEF_CENTRE) - average(
            lightness, _RELIEF_SURROUND * patch
        )

    tasks: list[Callable[[], None]] = [relief]
    tasks += [partial(texture, slot, axis) for slot, axis in enumerate([None, *range(columns.axes)])]
    together(tasks)
    return features.reshape(-1, columns.count)
