"""The size of a picture's pixels, and how the pages of a stack are arranged."""

import codecs
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal
from xml.etree import ElementTree

from seglab.scenes.image import PixelSize

_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 282, 283, 296
_IMAGEJ_KEYS = ("unit", "yunit", "zunit", "tunit", "spacing", "finterval", "fps", "xorigin", "yorigin", "zorigin")
_OME_KEYS = ("PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ", "TimeIncrement")
INCH, CENTIMETRE = 2, 3
# Cameras and drawing programs write resolutions up to this, which say nothing of the subject's size.
_MOST_NOMINAL_DPI = 400
_MICROMETRES = ("um", "µm", "μm", "micron", "microns")


@dataclass(frozen=True)
class Calibration:
    """The resolution and the microscope metadata that an exported mask takes from its image."""

    # Pixels to a unit, across and down, as fractions; and TIFF's code for that unit.
    resolution: tuple[tuple[int, int], tuple[int, int]] | None = None
    resolution_unit: int = 1
    # Whose conventions `metadata` follows.
    style: Literal["", "imagej", "ome"] = ""
    metadata: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Series:
    """Consecutive pages that belong together, such as the times and depths of one field of view."""

    # The axes along which the pages lie, such as "TZ", and their lengths.
    axes: str = ""
    shape: tuple[int, ...] = ()
    calibration: Calibration = field(default_factory=Calibration)

    @property
    def pages(self) -> int:
        return math.prod(self.shape)


def tiff_calibration(page: Any, ome_pixels: Mapping[str, str] | None = None) -> Calibration:
    across, down = (page.tags.valueof(code, (0, 0)) for code in (_X_RESOLUTION, _Y_RESOLUTION))
    is_given = all(isinstance(one, tuple) and len(one) == 2 and all(one) for one in (across, down))
    resolution = (across, down) if is_given else None
    unit = int(page.tags.valueof(_RESOLUTION_UNIT, INCH)) if is_given else 1
    unit = unit if unit in range(1, 6) else 1
    if ome_pixels is not None:
        kept = {key: value for key, value in ome_pixels.items() if key.removesuffix("Unit") in _OME_KEYS}
        return Calibration(resolution, unit, "ome", kept)
    if imagej := page.parent.imagej_metadata:
        return Calibration(resolution, unit, "imagej", {key: imagej[key] for key in _IMAGEJ_KEYS if key in imagej})
    return Calibration(resolution, unit)


def ome_pixels_of(tiff: Any) -> list[Mapping[str, str]]:
    """Return the attributes of the OME `Pixels` element of each series."""
    try:
        root = ElementTree.fromstring(tiff.ome_metadata or "")
    except ElementTree.ParseError:
        return []
    return [pixels.attrib for pixels in root.iterfind("{*}Image/{*}Pixels")]


def calibrated_size(calibration: Calibration) -> PixelSize | None:
    """Return the physical size of a pixel, or None if the calibration gives none or only a nominal one."""
    metadata = calibration.metadata
    if "PhysicalSizeX" in metadata:
        width, unit = float(metadata["PhysicalSizeX"]), _unit(metadata.get("PhysicalSizeXUnit", "µm"))
        return PixelSize(width, float(metadata.get("PhysicalSizeY", width)), unit)
    if calibration.resolution is None:
        return None
    width, height = (length / dots for dots, length in calibration.resolution)
    if metadata.get("unit") not in (None, "", "pixel", "pixels"):
        return PixelSize(width, height, _unit(metadata["unit"]))
    millimetres = {INCH: 25.4, CENTIMETRE: 10.0}.get(calibration.resolution_unit)
    if millimetres is None or 25.4 / (millimetres * width) <= _MOST_NOMINAL_DPI:
        return None
    return PixelSize(width * millimetres, height * millimetres, "mm")


def _unit(name: str) -> str:
    """Return a unit's name, with every spelling of micrometres as "um". ImageJ writes µ as an escape."""
    name = codecs.decode(name, "unicode_escape") if "\\u" in str(name) else str(name)
    return "um" if name in _MICROMETRES else name
