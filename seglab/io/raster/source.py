"""Turns a raster's stored pixels into an `Image`, and keeps what its exports need to know about the file."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from seglab.core.arrays import Array, thinned
from seglab.io.raster import gdal
from seglab.io.raster.calibration import Calibration, Series, calibrated_size
from seglab.io.raster.georeference import Georeference, Tags, read_georeference, size_on_map
from seglab.io.raster.orientation import is_turned, upright
from seglab.scenes.image import Image, PixelSize
from seglab.scenes.scene import Scene


@dataclass(frozen=True)
class RasterSource:
    """The georeferencing and calibration of an image's file, which its exports inherit."""

    georeference: Georeference | None = None
    # Together they cover all the file's pages.
    series: tuple[Series, ...] = ()
    is_turned: bool = False

    @classmethod
    def of(cls, scene: Scene) -> RasterSource:
        return scene.source if isinstance(scene.source, RasterSource) else cls()

    def calibration(self, page: int) -> Calibration:
        for series in self.series:
            if page < series.pages:
                return series.calibration
            page -= series.pages
        return Calibration()

    @property
    def transform(self) -> Array | None:
        return self.georeference.placement.matrix if self.georeference else None

    def pixel_size(self, shape: tuple[int, ...], page: int) -> PixelSize | None:
        if self.georeference:
            return size_on_map(self.georeference.placement, shape)
        return calibrated_size(self.calibration(page))


@dataclass(eq=False)
class StoredRaster:
    """One page as its file stores it, before it is turned upright and masked."""

    pixels: Array
    # Whether the file calls the last band opacity.
    alpha: bool = False
    # True for photos and drawings: their alpha band is trusted, and transparent pixels are labelled too.
    is_artwork: bool = False
    valid: Array | None = None
    orientation: int = 1
    geo_tags: Tags = ()
    # Whether the format has a place for georeferencing that only GDAL reads.
    has_geo_boxes: bool = False
    series: tuple[Series, ...] = ()
    notes: list[str] = field(default_factory=list)

    def ask_gdal_for_mask(self, path: Path) -> None:
        try:
            with gdal.opened(path) as dataset:
                valid = gdal.valid_pixels_of(dataset)
        except OSError, ValueError:
            self.notes.append("its mask could not be read, so pixels with no data may be labelled")
        else:
            self.valid = self.valid if valid is None else valid

    def image(self, path: Path, page: int, pages: int) -> Image:
        """Return the upright image, with its valid pixels and its georeferencing."""
        pixels = upright(self.pixels, self.orientation)
        georeference = read_georeference(
            path, self.geo_tags, self.orientation, pixels.shape[:2], self.notes, inside=self.has_geo_boxes
        )
        masks = [] if self.valid is None else [upright(self.valid, self.orientation)]
        alpha = self.alpha and pixels.ndim == 3
        if alpha and not (self.is_artwork or is_opacity(pixels[..., -1])):
            alpha = False
            self.notes.append(
                f"band {pixels.shape[2]} is tagged as opacity, but looks like infrared or other data, and is used"
            )
        if alpha and (georeference or not self.is_artwork):
            masks.append(pixels[..., -1] > 0)
            if not can_be_blended(pixels):
                alpha = False
                pixels = np.ascontiguousarray(pixels[..., :-1])
        image = Image(pixels, alpha=alpha)
        for valid in masks:
            image.keep_only(valid)
        image.pages = pages
        image.page = page
        image.notes += self.notes
        image.source = RasterSource(georeference, self.series, is_turned(self.orientation))
        return image


def lies_elsewhere(tags: Tags, scene: Scene) -> bool:
    """True if these GeoTIFF tags put a raster of the scene's shape more than two pixels away from the scene."""
    georeference = RasterSource.of(scene).georeference
    if georeference is None or georeference.own_tags == tags:
        return False
    own, other = georeference.placement.matrix, Georeference(tags).placement.matrix
    if own is None or other is None:
        return False
    height, width = scene.shape
    gaps = (own - other) @ [[0, width, 0], [0, 0, height], [1, 1, 1]]
    return bool(np.abs(gaps).max() > 2 * np.abs(own[:, :2]).max())


def is_opacity(band: Array) -> bool:
    """True if a band looks like alpha: mostly clear or fully opaque. Few pixels of a measured band are at its peak."""
    sample = thinned(band.ravel(), 200_000)
    shown = sample[sample > 0]
    return bool(len(np.unique(shown)) < 3 or np.mean(shown == shown.max()) > 0.5)


def can_be_blended(pixels: Array) -> bool:
    """True if the alpha band spans its dtype's range. Surveys often give 16-bit data an opacity of just 255."""
    opaque = np.iinfo(pixels.dtype).max if pixels.dtype.kind in "iu" else 1
    return bool(pixels.shape[2] in (2, 4) and pixels[..., -1].max() == opaque)
