"""Labels as PNG masks, cut-outs and overlays."""

from typing import BinaryIO

import numpy as np
from PIL import Image as Pillow

from seglab.core.arrays import Array
from seglab.core.classes import LabelClass, colour_table
from seglab.io.raster.calibration import CENTIMETRE, INCH
from seglab.io.raster.pictures import CLASS_IDS, OBJECT_IDS, OWN_KEY
from seglab.io.raster.source import RasterSource
from seglab.io.request import Export
from seglab.scenes.display import display_colours
from seglab.scenes.image import Image


def class_mark(stem: str) -> str:
    """Return the text that marks a PNG as one class of an export, to tell it from other files with similar names."""
    return f"one class of {stem.encode(errors='replace').decode()}"


def write_png_mask(stream: BinaryIO, export: Export, *, coloured: bool = False) -> None:
    picture = Pillow.fromarray(export.labels.astype(np.uint8 if export.labels.max() < 256 else np.uint16))
    if coloured and picture.mode == "L":
        # All 256 entries, or Pillow lowers the bit depth.
        picture.putpalette(colour_table([*map(LabelClass, range(1, 256)), *export.classes])[:256].tobytes())
    _save_png(stream, picture, export, CLASS_IDS)


def write_png_of_ids(stream: BinaryIO, ids: Array, export: Export) -> None:
    _save_png(stream, Pillow.fromarray(ids), export, OBJECT_IDS)


def is_as_seen(image: Image) -> bool:
    """True if any program that reads the image's file gets the pixels that were shown and labelled."""
    is_plain = image.pixels.dtype == np.uint8 and image.band_count in (1, 3) and image.pages == 1
    return is_plain and isinstance(image.source, RasterSource) and not image.source.is_turned


def write_picture(stream: BinaryIO, export: Export) -> None:
    assert isinstance(export.scene, Image)
    Pillow.fromarray(display_colours(export.scene, export.display)).save(stream, "PNG")


def write_binary_mask(stream: BinaryIO, export: Export) -> None:
    _save_png(stream, Pillow.fromarray(_class_mask(export)), export, class_mark(export.stem))


def write_cut_out(stream: BinaryIO, export: Export) -> None:
    """Write the picture, transparent outside one class."""
    assert isinstance(export.scene, Image)
    pixels = np.dstack([display_colours(export.scene, export.display), _class_mask(export)])
    _save_png(stream, Pillow.fromarray(pixels), export, class_mark(export.stem))


def write_overlay(stream: BinaryIO, export: Export) -> None:
    assert isinstance(export.scene, Image)
    picture = display_colours(export.scene, export.display)
    untinted = np.isin(export.labels, [0, *(entry.id for entry in export.classes if entry.background)])
    tints = (colour_table(export.classes) // 2)[export.labels]
    tinted = np.where(untinted[..., None], picture, picture // 2 + tints)
    Pillow.fromarray(tinted).save(stream, "PNG" if export.suffix == ".png" else "JPEG", quality=92)


def _class_mask(export: Export) -> Array:
    return np.asarray((export.labels == export.class_id).astype(np.uint8) * np.uint8(255))


def _save_png(stream: BinaryIO, picture: Pillow.Image, export: Export, mark: str) -> None:
    from PIL.PngImagePlugin import PngInfo

    text = PngInfo()
    text.add_text(OWN_KEY, mark)
    calibration = RasterSource.of(export.scene).calibration(export.scene.page)
    inches = {INCH: 1.0, CENTIMETRE: 2.54}.get(calibration.resolution_unit)
    dpi = [inches * dots / length for dots, length in calibration.resolution or () if inches]
    if calibration.metadata.get("unit") or "PhysicalSizeX" in calibration.metadata:
        export.notes.append("a PNG cannot keep the size of its pixels; a TIFF mask does")
    picture.save(stream, "PNG", pnginfo=text, dpi=dpi if dpi and max(dpi) < 1e8 else None)
