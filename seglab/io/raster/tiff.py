"""Reading TIFF, with its bands, pages, masks and georeferencing."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from seglab.core.arrays import Array
from seglab.io.raster import gdal, orientation
from seglab.io.raster.georeference import geo_tags_of
from seglab.io.raster.pictures import stored_picture
from seglab.io.raster.source import StoredRaster
from seglab.io.raster.tiff_pages import Plane, tiff_pages
from seglab.io.request import Request, StoredMask
from seglab.scenes.image import Image

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".gtiff")
SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
NO_DATA = 42113
SOFTWARE, SOFTWARE_OF_OBJECTS = "seglab", "seglab, object ids"
_WHITE_IS_ZERO, _PALETTE, _CMYK, _YCBCR, _LABS = 0, 3, 5, 6, (8, 9)
_JPEG = (6, 7)
# tifffile logs every oddity that it goes on to cope with.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def read_tiff(path: Path, request: Request) -> Image:
    stored, page, pages = _read_page(path, request)
    if needs_pillow(page):
        # Pillow has turned it upright.
        seen, _ = stored_picture(path, request)
        stored.pixels = orientation.as_stored(seen.pixels, stored.orientation)
    else:
        stored.pixels = as_seen(page, stored.pixels)
    return stored.image(path, request.page, pages)


def needs_pillow(page: Any) -> bool:
    """True for the colour spaces that tifffile does not convert: CIELAB, and YCbCr outside JPEG."""
    return bool(page.photometric in _LABS or (page.photometric == _YCBCR and page.compression not in _JPEG))


def has_alpha(page: Any) -> bool:
    """True if the page's last band is tagged as opacity."""
    return page.extrasamples[-1:] in ((1,), (2,))


def count_pages(path: Path) -> int:
    return len(tiff_pages(path).pages)


def read_tiff_mask(path: Path, page_number: int) -> StoredMask:
    stored, page, _ = _read_page(path, Request(page=page_number))
    valid = None if stored.valid is None else orientation.upright(stored.valid, stored.orientation)
    no_data = no_data_of(page)
    # The first release did not mark its masks as its own.
    is_own = page.software == SOFTWARE or (no_data == 0 and page.description.endswith('"axes": "YX"}'))
    return StoredMask(
        orientation.upright(stored.pixels, stored.orientation),
        valid=valid,
        has_alpha=stored.alpha,
        declares_unpainted=no_data is not None,
        palette=palette_of(page),
        is_lossy=page.compression in _JPEG,
        geo_tags=stored.geo_tags,
        is_own=is_own,
        holds_objects=page.software == SOFTWARE_OF_OBJECTS,
    )


def _read_page(path: Path, request: Request) -> tuple[StoredRaster, Any, int]:
    """Return a page as it is stored, tifffile's description of it, and the file's number of pages."""
    found = tiff_pages(path)
    request.check_page(len(found.pages))
    with found.opened(request.page) as planes:
        bands = [_samples(plane) for plane in planes]
        page = planes[0].frame.keyframe
        stored = StoredRaster(
            bands[0] if len(bands) == 1 else np.dstack(bands),
            alpha=len(bands) == 1 and has_alpha(page),
            orientation=page.tags.valueof(orientation.TAG, 1),
            geo_tags=geo_tags_of(page) or geo_tags_of(page.parent.pages.first),
            series=found.series,
        )
        no_data = no_data_of(page)
        # tifffile reads it when first asked, which needs the file.
        palette_of(page)
    if no_data is not None:
        stored.valid = has_data(stored.pixels[..., :-1] if stored.alpha else stored.pixels, no_data)
    if len(found.pages) == 1 and len(bands) == 1 and (found.has_mask or gdal.sidecars_of(path)):
        stored.ask_gdal_for_mask(path)
    return stored, page, len(found.pages)


def _samples(plane: Plane) -> Array:
    page = plane.frame and plane.frame.keyframe
    if page is not None and page.photometric == _YCBCR and page.compression not in _JPEG:
        # Only Pillow can undo its subsampling.
        return np.broadcast_to(np.uint8(0), (page.imagelength, page.imagewidth))
    return plane.samples()


def has_data(pixels: Array, no_data: float) -> Array:
    """Return where any band differs from the no-data value."""
    if pixels.dtype.kind != "f":
        filled = pixels != no_data
    elif np.isnan(no_data):
        filled = ~np.isnan(pixels)
    else:
        # The tag is text, and the lowest float is often cut to six digits there.
        tolerance = 1e-5 if abs(no_data) > 1e38 else 2 * np.finfo(np.float32).eps
        limit = float(np.finfo(pixels.dtype).max)
        with np.errstate(over="ignore", invalid="ignore"):
            filled = ~np.isclose(pixels, min(max(no_data, -limit), limit), rtol=tolerance, atol=0)
    return np.asarray(filled.any(axis=2) if filled.ndim == 3 else filled)


def palette_of(page: Any) -> Array | None:
    if page.photometric != _PALETTE or page.colormap is None:
        return None
    colours = page.colormap.T >> 8 if page.colormap.max() > 255 else page.colormap.T
    return np.asarray(colours, np.uint8)


def as_seen(page: Any, pixels: Array) -> Array:
    """Return the pixels as a viewer shows them, with any palette, inversion or CMYK resolved."""
    # ImageJ's lookup tables only tint what was measured.
    if pixels.ndim == 2 and not page.parent.is_imagej and (palette := palette_of(page)) is not None:
        return np.asarray(palette[pixels.astype(np.uint16)])
    if pixels.dtype == bool:
        return np.where(pixels != (page.photometric == _WHITE_IS_ZERO), np.uint8(255), np.uint8(0))
    if pixels.dtype.kind == "u" and page.photometric in (_WHITE_IS_ZERO, _CMYK):
        white = pixels.dtype.type(2**page.bitspersample - 1)
        if page.photometric == _WHITE_IS_ZERO:
            return np.asarray(white - pixels)
        colours = (white - pixels[..., :3]) * (1 - pixels[..., 3:4] / np.float32(white)) + 0.5
        return np.dstack([colours.astype(pixels.dtype), pixels[..., 4:]])
    return pixels


def no_data_of(page: Any) -> float | None:
    try:
        return float(str(page.tags.valueof(NO_DATA)).replace(",", "."))
    except ValueError:
        return None
