"""The surroundings of a correction on an image: a window, whose superpixels are finer the smaller it is."""

from collections.abc import Callable

import numpy as np
import scipy

from seglab.base.surroundings import Surroundings, Surveyor
from seglab.core.arrays import Array, relative
from seglab.core.cache import cached
from seglab.graphs.contraction import contracted
from seglab.graphs.graph import Graph
from seglab.graphs.weights import GraphOptions, edge_squares
from seglab.raster.box import Box
from seglab.raster.colour import ColourSpace
from seglab.raster.features import MAX_SITES, colour_space_of
from seglab.raster.objects.windows import Window
from seglab.raster.upsampling import element_labels
from seglab.scenes.image import Image

# A window is so many times as wide as the dab is far from another label, within these sides.
_ROOM = 6
_SMALLEST_SIDE = 96
_LARGEST_SIDE = 256
# At a click, it is so many times as wide as the object, within these multiples of the click's depth.
_OBJECT_ROOM = 2.0
_DEPTH_ROOM = 10, 40
_SITES = 128**2
_SUPERPIXELS = 800
# The whole image has a superpixel for so many sites, up to a limit.
_WIDE_SITES_EACH = 30
_WIDE_SUPERPIXELS = 20_000


class WindowSurroundings(Surroundings):
    def __init__(self, window: Window) -> None:
        self._window = window
        grid, box = window.grid, window.box
        rows, columns = (
            first + np.minimum(np.arange(count) * grid.block + grid.block // 2, side - 1)
            for first, count, side in zip(box.corner, grid.shape, box.shape)
        )
        self.elements = (rows[:, None] * window.image_shape[1] + columns).ravel()
        self.group_of = window.partition.node_of
        self.features = grid.features
        self.positions = grid.positions(np.arange(len(self.elements)))
        self.links = window.links
        self.rim = np.flatnonzero(np.isin(self.group_of, window.rims[0]))

    def locate(self, elements: Array) -> Array:
        places = np.column_stack(np.divmod(elements, self._window.image_shape[1]))
        sites = np.full(len(elements), -1)
        sites[self._window.box.holds(places)] = self._window.sites_at(places)
        return sites

    def descriptors(self, features: Array) -> Array:
        return self._window.described(features)

    def contrasts(self, node_of: Array, rag: Graph, descriptors: Array) -> Array:
        # Smooth shading makes the means differ too, but adds little to the steps between sites.
        steps = contracted(self._window.site_steps, node_of, rag.size).weights / rag.weights
        return relative(np.sqrt(edge_squares(rag, self._window.sharpened(descriptors))) * steps)

    def elements_of(self, sites: Array, is_wanted: Callable[[Array], Array], joined_to: Array | None) -> Array:
        window, box, width = self._window, self._window.box, self._window.image_shape[1]
        taken = element_labels(window.grid, 1 + sites.astype(np.uint16), window.partition.scatter) == 2
        taken[taken] = is_wanted(box.in_image(taken, width))
        if joined_to is not None:
            rows, columns = np.divmod(joined_to, width)
            dab = rows - box.top, columns - box.left
            taken.reshape(box.shape)[dab] = True
            parts, _ = scipy.ndimage.label(taken.reshape(box.shape))
            taken = np.isin(parts, np.unique(parts[dab]))
        return box.in_image(taken, width)


@cached()
def _colour_space(image: Image) -> ColourSpace:
    return colour_space_of(image.bands, image.shape, image.valid)


def _near(image: Image, options: GraphOptions, labels: Array, pixel: int, factor: float) -> Surroundings:
    centre = np.add(divmod(pixel, image.shape[1]), 0.5)
    sought = Box.round(centre, 2 * _LARGEST_SIDE / _ROOM, image.shape)
    others = np.argwhere(labels.reshape(image.shape)[sought.slices] != labels[pixel]) + sought.corner
    depth = np.sqrt(np.square(others - centre).sum(axis=1).min(initial=np.inf))
    box = Box.round(centre, np.sqrt(factor) * np.clip(_ROOM * depth, _SMALLEST_SIDE, _LARGEST_SIDE), image.shape)
    return _in_window(image, box)


def _in_window(image: Image, box: Box) -> Surroundings:
    return WindowSurroundings(
        Window(image.bands, image.shape, _colour_space(image), box, sites=_SITES, superpixels=_SUPERPIXELS)
    )


@cached()
def _whole(image: Image) -> Surroundings:
    box, count = Box(0, 0, *image.shape), min(1 + image.size // _WIDE_SITES_EACH, _WIDE_SUPERPIXELS)
    superpixels = max(count, _SUPERPIXELS)
    return WindowSurroundings(
        Window(image.bands, image.shape, _colour_space(image), box, sites=MAX_SITES, superpixels=superpixels)
    )


def _depth(image: Image, options: GraphOptions, labels: Array, pixel: int) -> float:
    """Return about how far a pixel is from another label. It is sought in ever wider and sparser samples."""
    centre, step = np.add(divmod(pixel, image.shape[1]), 0.5), 1
    while True:
        box = Box.round(centre, step * _SMALLEST_SIDE, image.shape)
        others = np.argwhere(labels.reshape(image.shape)[box.slices][::step, ::step] != labels[pixel])
        if len(others) or box.shape == image.shape:
            return float(np.linalg.norm(step * others + box.corner - centre, axis=1).min(initial=max(image.shape)))
        step *= 2


def _near_object(
    image: Image, options: GraphOptions, labels: Array, pixel: int, factor: float, area: int
) -> Surroundings:
    depth = _depth(image, options, labels, pixel)
    side = np.clip(_OBJECT_ROOM * np.sqrt(area), _DEPTH_ROOM[0] * depth, _DEPTH_ROOM[1] * depth)
    centre = np.add(divmod(pixel, image.shape[1]), 0.5)
    return _in_window(image, Box.round(centre, np.sqrt(factor) * max(side, _SMALLEST_SIDE), image.shape))


IMAGE_SURVEYOR = Surveyor(_near, lambda image, *_: _whole(image), _near_object, _depth)
