"""Draws the visible part of an image of any size."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image as Pillow

from seglab.core.arrays import Array
from seglab.core.jit import inline, kernel
from seglab.core.threads import in_chunks
from seglab.render.regions import ScreenRegion
from seglab.render.view import Frame, Size, View
from seglab.scenes.display import Display, display_colours
from seglab.scenes.image import Image

_BATCH = 200_000
# From this magnification on, pixels are drawn as squares.
_SHARP_FROM = 3.0


@dataclass(frozen=True)
class FlatCamera:
    """The image point at the canvas's centre, and logical pixels per image pixel."""

    x: float
    y: float
    zoom: float

    def panned(self, dx: float, dy: float) -> FlatCamera:
        return replace(self, x=self.x - dx / self.zoom, y=self.y - dy / self.zoom)

    def zoomed(self, factor: float, dx: float, dy: float) -> FlatCamera:
        return replace(self.panned(-dx, -dy), zoom=min(max(self.zoom * factor, 1e-3), 1000)).panned(dx, dy)

    def corner(self, size: Size) -> Array:
        """Return the image point at the canvas's top left."""
        return np.array([self.x - size[0] / 2 / self.zoom, self.y - size[1] / 2 / self.zoom])


class ImageView(View):
    camera_type = FlatCamera

    def __init__(self, image: Image, display: Display | None = None) -> None:
        self.height, self.width = image.shape
        self.band_count = image.band_count
        self.shown_bands = (display or Display()).shown_bands(image)
        self._levels = [np.require(display_colours(image, display), requirements=["C", "W"])]
        while max(self._levels[-1].shape) > 600:
            self._levels.append(_halved(self._levels[-1]))

    def fitted(self, size: Size, camera: FlatCamera | None = None) -> FlatCamera:
        return FlatCamera(self.width / 2, self.height / 2, 0.97 * min(size[0] / self.width, size[1] / self.height))

    def centred_on(self, camera: FlatCamera, size: Size, element: int) -> FlatCamera:
        row, column = divmod(element, self.width)
        return FlatCamera(column + 0.5, row + 0.5, max(camera.zoom, 2 * self.fitted(size).zoom))

    def positions_of(self, camera: FlatCamera, size: Size, elements: Array) -> Array:
        places = np.column_stack(np.divmod(elements, self.width)[::-1])
        return np.asarray((places + 0.5 - camera.corner(size)) * camera.zoom)

    def visible_box(self, camera: FlatCamera, size: Size) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return (camera.y, camera.x), (size[1] / camera.zoom, size[0] / camera.zoom)

    def cut_radius(self, camera: FlatCamera) -> float:
        return 0.75 * camera.zoom

    def element_at(self, frame: Frame, x: float, y: float) -> int | None:
        column, row = np.floor(frame.camera.corner(frame.size) + np.array([x, y]) / frame.camera.zoom)
        return int(row * self.width + column) if 0 <= column < self.width and 0 <= row < self.height else None

    def draw(self, camera: FlatCamera, size: Size, scale: float, *, rough: bool = False) -> Iterator[Frame]:
        zoom, corner = camera.zoom * scale, camera.corner(size)
        xs, ys = (start + (np.arange(math.ceil(side * scale)) + 0.5) / zoom for start, side in zip(corner, size))
        level = min(max(math.floor(0.4 - math.log2(zoom)), 0), len(self._levels) - 1)
        pixels = self._levels[level]
        columns = _taps(xs, self.width, level, pixels.shape[1], zoom < _SHARP_FROM)
        rows = _taps(ys, self.height, level, pixels.shape[0], zoom < _SHARP_FROM)
        ids, colours = np.empty((len(ys), len(xs)), np.int32), np.empty((len(ys), len(xs)), np.uint32)
        in_chunks(_resample, len(ys), pixels, rows, columns, self.width, ids, colours, grain=100)
        yield Frame(camera, size, scale, ids, colours)

    def select(self, frame: Frame, region: ScreenRegion, *, through: bool = False) -> Iterator[Array]:
        region = region.moved(1 / frame.camera.zoom, frame.camera.corner(frame.size))
        left, top, right, bottom = region.box(self.width, self.height)
        strip = max(_BATCH // max(right - left, 1), 1)
        for start in range(top, bottom, strip):
            rows, columns = np.nonzero(region.mask(left, start, right, min(start + strip, bottom)))
            yield (rows + start) * self.width + columns + left


def _halved(pixels: Array) -> Array:
    # In strips, as Pillow holds the GIL while it copies an array.
    strips = (Pillow.fromarray(pixels[top : top + 128]) for top in range(0, len(pixels), 128))
    return np.vstack([np.asarray(strip.reduce(2)) for strip in strips])


def _taps(positions: Array, side: int, level: int, level_side: int, smooth: bool) -> Array:
    """For each screen position: its pixel or -1, the two samples around it, and the second's share of 256."""
    own = np.floor(positions)
    exact = np.clip(positions / 2**level - 0.5 if smooth else own, 0, level_side - 1)
    first = np.floor(exact)
    inside = (own >= 0) & (own < side)
    second = np.minimum(first + 1, level_side - 1)
    return np.column_stack([np.where(inside, own, -1), first, second, 256 * (exact - first)]).astype(np.int32)


@inline
def _packed(pixels: Array, row: int, column: int) -> int:
    """Three channels in fields of 20 bits, so that one multiplication weighs them all."""
    y, x = np.uint32(row), np.uint32(column)
    return np.int64(pixels[y, x, 0]) << 40 | np.int64(pixels[y, x, 1]) << 20 | np.int64(pixels[y, x, 2])  # type: ignore[return-value]


@kernel
def _resample(
    start: int, stop: int, pixels: Array, rows: Array, columns: Array, width: int, ids: Array, colours: Array
) -> None:
    for y in range(start, stop):
        row, upper, lower, down = rows[y, 0], rows[y, 1], rows[y, 2], rows[y, 3]
        for x in range(len(columns)):
            if row < 0 or columns[x, 0] < 0:
                ids[y, x] = -1
                continue
            left, right, across = columns[x, 1], columns[x, 2], columns[x, 3]
            top = (_packed(pixels, upper, left) * (256 - across) + _packed(pixels, upper, right) * across) >> 8
            bottom = (_packed(pixels, lower, left) * (256 - across) + _packed(pixels, lower, right) * across) >> 8
            mixed = ((top & 0xFF000FF000FF) * (256 - down) + (bottom & 0xFF000FF000FF) * down) >> 8
            ids[y, x] = row * width + columns[x, 0]
            colours[y, x] = 0xFF000000 | (mixed >> 24 & 0xFF0000) | (mixed >> 12 & 0xFF00) | (mixed & 0xFF)
