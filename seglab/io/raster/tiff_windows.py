"""Reads windows of a TIFF that is too large to read whole, with the same pixels as `read_tiff` would give."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seglab.core.arrays import Array
from seglab.io.raster import gdal, orientation
from seglab.io.raster.georeference import geo_tags_of, read_georeference
from seglab.io.raster.source import RasterSource, can_be_blended, is_opacity
from seglab.io.raster.tiff import TIFF_SUFFIXES, as_seen, has_alpha, has_data, needs_pillow, no_data_of, palette_of
from seglab.io.raster.tiff_pages import tiff_pages
from seglab.raster.box import Box
from seglab.scenes.image import Image

# The whole image is sampled by a grid of so many patches a side, each so many pixels a side.
_PATCHES, _PATCH = 8, 256
_CACHE_MEGABYTES = 64


@dataclass(frozen=True)
class TiffSize:
    pixels: int
    bands: int
    # The bytes of one value.
    itemsize: int


def size_if_windowed(path: Path) -> TiffSize | None:
    """Return the size of a TIFF that can be read in windows, which is one of a single upright plane; else None."""
    if path.suffix.lower() not in TIFF_SUFFIXES:
        return None
    found = tiff_pages(path)
    if list(map(len, found.pages)) != [1] or found.pages[0][0].frame is None:
        return None
    page = found.pages[0][0].frame.keyframe
    if needs_pillow(page) or page.imagedepth > 1 or orientation.is_turned(page.tags.valueof(orientation.TAG, 1)):
        return None
    return TiffSize(page.imagelength * page.imagewidth, page.samplesperpixel, page.dtype.itemsize)


class TiffWindows:
    def __init__(self, path: Path, dataset: Any) -> None:
        self._path = path
        self._dataset = dataset
        self.shape = dataset.height, dataset.width
        self.notes: list[str] = []
        found = tiff_pages(path)
        with found.opened(0) as (plane,):
            self._page = page = plane.frame.keyframe
            self._no_data = no_data_of(page)
            # tifffile reads it when first asked, which needs the file.
            palette_of(page)
            tags = geo_tags_of(page)
        self.source = RasterSource(read_georeference(path, tags, 1, self.shape, self.notes), found.series)
        self._has_mask = bool(found.has_mask or gdal.sidecars_of(path))
        pixels, valid = self._patches()
        self._is_alpha = has_alpha(page) and is_opacity(pixels[..., -1])
        self._is_blended = self._is_alpha and can_be_blended(pixels)
        survey = self._image(pixels, valid)
        self._survey = survey if survey.valid_count else None

    @classmethod
    @contextmanager
    def opened(cls, path: Path) -> Iterator[TiffWindows]:
        with (
            gdal.quietly() as rasterio,
            rasterio.Env(GDAL_CACHEMAX=_CACHE_MEGABYTES << 20),
            gdal.opened(path) as dataset,
        ):
            yield cls(path, dataset)

    def window(self, box: Box) -> Image:
        image = self._image(*self._stored(box))
        image.survey = self._survey
        image.path = self._path
        return image

    def _patches(self) -> tuple[Array, Array]:
        """Return a mosaic of patches from all over the image, and which of its pixels have data."""
        tops, lefts = (
            np.linspace(0, side - _PATCH, min(_PATCHES, max(side // _PATCH, 1))).astype(int) for side in self.shape
        )
        corners = [[Box(top, left, top + _PATCH, left + _PATCH) for left in lefts] for top in tops]
        rows = [[self._stored(box.within(self.shape)) for box in row] for row in corners]
        pixels, valid = (np.vstack([np.hstack([patch[part] for patch in row]) for row in rows]) for part in (0, 1))
        return pixels, valid

    def _stored(self, box: Box) -> tuple[Array, Array]:
        """Return a box's stored pixels, with the bands last, and which of them have data."""
        window = (int(box.top), int(box.bottom)), (int(box.left), int(box.right))
        pixels = np.ascontiguousarray(np.moveaxis(self._dataset.read(window=window), 0, -1))
        valid = gdal.valid_pixels_of(self._dataset, window) if self._has_mask else None
        if valid is None and self._no_data is not None:
            valid = has_data(pixels[..., :-1] if has_alpha(self._page) else pixels, self._no_data)
        return pixels, np.ones(box.shape, bool) if valid is None else valid

    def _image(self, pixels: Array, valid: Array) -> Image:
        pixels = as_seen(self._page, pixels[..., 0] if pixels.shape[2] == 1 else pixels)
        if self._is_alpha:
            valid = valid & (pixels[..., -1] > 0)
        image = Image(pixels[..., :-1] if self._is_alpha and not self._is_blended else pixels, alpha=self._is_blended)
        image.keep_only(valid)
        return image
