"""Reading PNG, JPEG, JPEG 2000, BMP, WebP, GIF, AVIF and Netpbm."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image as Pillow
from PIL import ImageFile, UnidentifiedImageError

from seglab.core.arrays import Array
from seglab.core.classes import LabelClass, colour_table
from seglab.core.errors import InputError
from seglab.io.files import require_bytes
from seglab.io.raster import gdal, orientation
from seglab.io.raster.calibration import INCH, Calibration, Series
from seglab.io.raster.source import StoredRaster
from seglab.io.request import Request, StoredMask
from seglab.scenes.image import MAX_PIXELS, Image, check_image_size

JPEG_SUFFIXES = (".jpg", ".jpeg", ".jfif", ".jpe")
SUFFIXES = (".png", *JPEG_SUFFIXES, ".bmp", ".webp", ".gif", ".avif", ".ppm", ".pgm", ".pbm", ".pnm")
SIGNATURES = (b"\x89PNG", b"\xff\xd8\xff", b"BM", b"GIF8", b"RIFF")
# The key of a PNG's text that says what seglab wrote it as, and its values for masks.
OWN_KEY, CLASS_IDS, OBJECT_IDS = "seglab", "class ids", "object ids"
_FORMATS = ["PNG", "JPEG", "BMP", "WEBP", "GIF", "TIFF", "AVIF", "PPM"]
_LOSSY = ("JPEG", "MPO", "AVIF")
# The most that Deflate can shrink data, and so PNG.
_DEFLATE_RATIO = 1032
# Pillow's own guard would refuse images that are within ours.
Pillow.MAX_IMAGE_PIXELS = Pillow.MAX_IMAGE_PIXELS and max(Pillow.MAX_IMAGE_PIXELS, MAX_PIXELS)


@contextmanager
def _opened(path: Path) -> Iterator[ImageFile.ImageFile]:
    """Open a picture with Pillow, and check its claimed size before anything is decoded."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Pillow.DecompressionBombWarning)
            picture = Pillow.open(path, formats=_FORMATS)
    except UnidentifiedImageError as error:
        raise InputError(
            "this is not an image: its contents are not PNG, JPEG, BMP, WebP, GIF, TIFF, AVIF or Netpbm"
        ) from error
    except Pillow.DecompressionBombError as error:
        raise InputError(f"the image is larger than the limit of {MAX_PIXELS // 10**6} megapixels") from error
    with picture:
        check_image_size(picture.height, picture.width)
        if picture.format in ("PNG", "PPM"):
            depth = 1 if picture.mode in ("1", "L", "P") else 8 * len(picture.mode[:3]) // 2
            least = picture.width * picture.height * depth // 8 // (_DEFLATE_RATIO if picture.format == "PNG" else 1)
            require_bytes(least, path.stat().st_size, f"{picture.width:,} x {picture.height:,} pixels")
        yield picture


def read_picture(path: Path, request: Request) -> Image:
    stored, pages = stored_picture(path, request)
    if any(sidecar.suffix in (".xml", ".msk") for sidecar in gdal.sidecars_of(path)):
        stored.ask_gdal_for_mask(path)
    return stored.image(path, request.page, pages)


def stored_picture(path: Path, request: Request) -> tuple[StoredRaster, int]:
    """Return a page as it is stored, and the file's number of pages."""
    with _opened(path) as picture:
        pages = _page_count(picture)
        request.check_page(pages)
        picture.seek(request.page)
        pixels, alpha = _deep_colours(path, picture) or _colours(picture)
        series = Series("I" * (pages > 1), (pages,) * (pages > 1), _calibration(picture))
        return StoredRaster(pixels, alpha, is_artwork=True, orientation=_orientation(picture), series=(series,)), pages


def count_pages(path: Path) -> int:
    with _opened(path) as picture:
        return _page_count(picture)


def read_jpeg_2000(path: Path, request: Request) -> Image:
    """Read JPEG 2000 with GDAL, as Pillow would cut it to 8 bits and 4 bands."""
    with gdal.opened(path) as dataset:
        roles = [role.name for role in dataset.colorinterp]
        stored = StoredRaster(gdal.pixels_of(dataset), alpha=roles[-1] == "alpha", has_geo_boxes=True)
        stored.valid = gdal.valid_pixels_of(dataset)
        if roles == ["palette"]:
            palette = np.array([colour[:3] for _, colour in sorted(dataset.colormap(1).items())], np.uint8)
            stored.pixels = palette[stored.pixels]
    return stored.image(path, 0, 1)


def read_picture_mask(path: Path, page: int) -> StoredMask:
    """Read a mask's stored values: a palette's indices, never its colours."""
    with _opened(path) as picture:
        picture.seek(page)
        values = np.array(picture.convert("RGB") if picture.mode == "CMYK" else picture)
        values = orientation.upright(values, _orientation(picture))
        palette = np.reshape(picture.getpalette() or [], (-1, 3)).astype(np.uint8) if picture.mode == "P" else None
        return StoredMask(
            values,
            valid=_opaque(values, picture.info.get("transparency")),
            has_alpha=picture.mode.endswith("A"),
            palette=palette,
            holds_objects=picture.info.get(OWN_KEY) == OBJECT_IDS,
            is_lossy=picture.format in _LOSSY,
            is_own=picture.info.get(OWN_KEY) == CLASS_IDS or _is_default_palette(palette),
        )


def own_mark_of(path: Path) -> str | None:
    """Return the text in which seglab recorded what it wrote a PNG as, or None for any other file."""
    if path.suffix.lower() != ".png":
        return None
    try:
        with _opened(path) as picture:
            return picture.info.get(OWN_KEY)
    except InputError, OSError:
        return None


def _is_default_palette(palette: Array | None) -> bool:
    """True for the palette of the first release, whose masks had no mark but gave unused ids default colours."""
    if palette is None or len(palette) != 256:
        return False
    defaults = colour_table(map(LabelClass, range(1, 256)))[:256]
    return bool((palette == defaults).all(axis=1).sum() > 32)


def _opaque(values: Array, transparency: bytes | int | tuple[int, ...] | None) -> Array | None:
    """Return which pixels are opaque, by a PNG's or GIF's transparent colour or its palette's opacities."""
    if transparency is None:
        return None
    if isinstance(transparency, bytes):
        return np.asarray(np.frombuffer(transparency.ljust(256, b"\xff"), np.uint8)[values] > 0)
    differs = values != np.array(transparency)
    return np.asarray(differs.any(axis=2) if differs.ndim == 3 else differs)


def _page_count(picture: Pillow.Image) -> int:
    # A phone's JPEG holds previews and depth maps, which are not pages.
    return 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)


def _orientation(picture: Pillow.Image) -> int:
    # Pillow turns a TIFF itself.
    return 1 if picture.format == "TIFF" else int(picture.getexif().get(orientation.TAG, 1))


def _calibration(picture: Pillow.Image) -> Calibration:
    across, down = (float(dots) for dots in picture.info.get("dpi", (0, 0)))
    if not (1e-3 < across < 4e6 and 1e-3 < down < 4e6):
        return Calibration()
    return Calibration(((round(1000 * across), 1000), (round(1000 * down), 1000)), INCH)


def _colours(picture: Pillow.Image) -> tuple[Array, bool]:
    """Return the pixels, and whether the last band is alpha."""
    if picture.mode in ("I", "F") or picture.mode.startswith("I;"):
        return np.array(picture), False
    alpha = picture.has_transparency_data
    mode = ("L" if picture.mode in ("1", "L", "LA") else "RGB") + "A" * alpha
    return np.array(picture if picture.mode == mode else picture.convert(mode)), alpha


def _deep_colours(path: Path, picture: ImageFile.ImageFile) -> tuple[Array, bool] | None:
    """Return the pixels and alpha flag of a colour picture of over 8 bits, which Pillow would cut; otherwise None."""
    if picture.format == "PPM" and picture.tile[0][0] == "ppm" and picture.tile[0][3][-1] > 255:  # type: ignore[index,operator]
        with gdal.opened(path) as dataset:
            return gdal.pixels_of(dataset), False
    if picture.format != "PNG":
        return None
    with path.open("rb") as stream:
        depth, colour_type = struct.unpack("24xBB", stream.read(26))
    if depth != 16 or not colour_type:
        return None
    import imagecodecs

    pixels = imagecodecs.png_decode(path.read_bytes())
    return pixels, pixels.shape[2] in (2, 4)
