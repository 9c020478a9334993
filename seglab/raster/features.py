"""An image's sites: its pixels, or blocks of them, with colour and texture features."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from seglab.core.arrays import Array, thinned
from seglab.core.progress import Progress
from seglab.core.threads import in_chunks, together
from seglab.graphs.graph import Graph
from seglab.raster.blocks import Blocks, block_sums
from seglab.raster.colour import ColourSpace

MAX_SITES = 1_100_000
_ROWS_AT_ONCE = 32
# How each measure of texture finds detail: against the patch's mean, down the rows, and across the columns.
_TEXTURE_AXES = (None, 0, 1)


@dataclass(frozen=True)
class _Weights:
    # Lightness varies with shading, so it counts for less than hue.
    lightness: float = 0.6
    # The most pixels from which the colour space is estimated.
    colour_sample: int = 20_000
    # Relief is the mean lightness in a square of so many pixels a side, less that in one of so many patches.
    relief_centre: int = 3
    relief_surround: int = 3
    # Ridges are found after a Gaussian blur of this sigma. Curvature along one counts so much against it.
    ridge_blur: float = 0.85
    blob: float = 0.6


_WEIGHTS = _Weights()


@dataclass(frozen=True)
class FeatureColumns:
    """Where each feature is in a row: the colour channels, texture, and relief."""

    channels: int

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
        return self.channels + len(_TEXTURE_AXES)

    @property
    def count(self) -> int:
        return self.relief + 1


class PixelGrid(Blocks):
    """`columns` names their features."""

    def __init__(
        self,
        bands: Callable[[object], Array],
        shape: tuple[int, ...],
        valid: Array | None,
        patch: int,
        progress: Progress,
        *,
        most_sites: int = MAX_SITES,
        space: ColourSpace | None = None,
    ) -> None:
        self._bands = bands
        super().__init__(shape, valid, math.ceil(math.sqrt(math.prod(shape) / most_sites)))
        self._space = space or colour_space_of(bands, shape, valid)
        self.columns = FeatureColumns(self._space.channels)
        self.sharp = self.columns.channels
        colour, self.has_data = self._block_colours(progress)
        progress("Measuring texture", 0.4)
        self.features = _with_patch_features(colour, self.columns, patch)
        self._ridges: dict[bool, Array] = {}

    def channels(self, pixels: Array) -> Array:
        return self._converted(self._bands(np.divmod(pixels, self.image_shape[1])))

    def _converted(self, rows: Array) -> Array:
        channels = self._space(rows)
        if channels.shape[1] > 1:
            channels[:, self.columns.lightness] *= _WEIGHTS.lightness
        return channels

    def _block_colours(self, progress: Progress) -> tuple[Array, Array]:
        colour = np.empty((*self.shape, self.sharp), np.float32)
        has_data = np.ones(self.shape, bool)
        valid = None if self._valid is None else self._valid.reshape(self.image_shape)

        def convert(start: int, stop: int) -> None:
            for top in range(start, stop, _ROWS_AT_ONCE):
                bottom = min(top + _ROWS_AT_ONCE, stop)
                progress("Reading colours", 0.4 * top / self.shape[0])
                rows = slice(top * self.block, bottom * self.block)
                counted = None if valid is None else valid[rows]
                means, has_data[top:bottom] = _block_means(self._bands(rows), counted, self.block)
                channels = self._converted(means.reshape(-1, means.shape[2]))
                colour[top:bottom] = channels.reshape(bottom - top, -1, self.sharp)

        in_chunks(convert, self.shape[0], grain=max(1, 50_000 // self.shape[1]))
        if not has_data.all():
            # Fill the holes from their rims, or each rim would look like strong texture.
            source = scipy.ndimage.distance_transform_edt(~has_data, return_distances=False, return_indices=True)
            colour = colour[tuple(source)]
        return colour, has_data.ravel()

    def graph(self) -> Graph:
        """Joins each site that has data to those beside and below it."""
        numbers = np.arange(len(self.features), dtype=np.int32).reshape(self.shape)
        heads = np.concatenate([numbers[:, :-1].ravel(), numbers[:-1].ravel()])
        tails = np.concatenate([numbers[:, 1:].ravel(), numbers[1:].ravel()])
        graph = Graph.from_edges(numbers.size, heads, tails, np.ones(len(heads), np.float32))
        return graph if self.has_data.all() else graph.without(~self.has_data)

    def ridges(self, *, bright: bool) -> Array:
        """How much each site is like part of a thin line, by the eigenvalues of the Hessian."""
        if bright not in self._ridges:
            lightness = self.features[:, self.columns.lightness].reshape(self.shape) * (-1 if bright else 1)
            derivative = partial(scipy.ndimage.gaussian_filter, lightness, _WEIGHTS.ridge_blur)
            xx, yy, xy = together([partial(derivative, order=order) for order in ((0, 2), (2, 0), (1, 1))])
            mean, difference = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
            self._ridges[bright] = np.maximum(mean + difference - _WEIGHTS.blob * np.abs(mean - difference), 0).ravel()
        return self._ridges[bright]


def colour_space_of(bands: Callable[[object], Array], shape: tuple[int, ...], valid: Array | None) -> ColourSpace:
    return ColourSpace(bands(np.divmod(_sample_pixels(math.prod(shape), valid), shape[1])))


def _sample_pixels(count: int, valid: Array | None) -> Array:
    most = _WEIGHTS.colour_sample
    if valid is not None:
        return thinned(np.flatnonzero(valid), most)
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).integers(count, size=most))


def _block_means(values: Array, valid: Array | None, block: int) -> tuple[Array, Array | bool]:
    """The mean of each block's valid pixels, and whether it has any."""
    if valid is None and block == 1:
        return values, True
    counts = block_sums(np.ones(values.shape[:2], bool) if valid is None else valid, block)
    totals = block_sums(values if valid is None else np.where(valid[..., None], values, 0), block)
    return totals / np.maximum(counts, 1)[..., None], counts > 0


def _with_patch_features(colour: Array, columns: FeatureColumns, patch: int) -> Array:
    features = np.empty((*colour.shape[:2], columns.count), np.float32)
    features[..., columns.colour] = colour
    textures = features[..., columns.texture]
    lightness = np.ascontiguousarray(colour[..., columns.lightness])
    average = partial(scipy.ndimage.uniform_filter, size=patch, mode="nearest")

    def texture(slot: int, axis: int | None) -> None:
        if axis is None:
            detail = lightness - average(lightness)
        else:
            detail = np.diff(lightness, axis=axis, prepend=lightness.take([0], axis))
        textures[..., slot] = np.sqrt(np.maximum(average(np.abs(detail)), 0))

    def relief() -> None:
        centre = average(lightness, size=_WEIGHTS.relief_centre)
        surround = average(lightness, size=_WEIGHTS.relief_surround * patch)
        features[..., columns.relief] = centre - surround

    tasks: list[Callable[[], None]] = [relief]
    tasks += [partial(texture, slot, axis) for slot, axis in enumerate(_TEXTURE_AXES)]
    together(tasks)
    return features.reshape(-1, columns.count)
