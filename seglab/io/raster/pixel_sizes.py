"""How large a picture's pixels really are, where its file says."""

import codecs

import numpy as np

from seglab.io.raster.calibration import CENTIMETRE, INCH, Calibration
from seglab.io.raster.georeference import Placement
from seglab.raster.objects.measures import PixelSize

# Cameras and drawing programs write resolutions up to this, which say nothing of what is shown.
_MOST_NOMINAL_DPI = 400
_MICROMETRES = ("um", "µm", "μm", "micron", "microns")


def size_on_map(placement: Placement, shape: tuple[int, ...]) -> PixelSize | None:
    """In metres if it has a coordinate system. Degrees and Mercator are measured on the ground, at its middle."""
    if placement.transform is None:
        return None
    transform = np.reshape(placement.transform, (2, 3))
    width, height = np.hypot(*transform[:, :2]).tolist()
    if not placement.crs:
        return PixelSize(width, height, "map unit")
    import pyproj

    crs = pyproj.CRS.from_wkt(placement.crs)
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    if not (crs.is_geographic or method.startswith(("Mercator", "Popular Visualisation"))):
        metres = crs.axis_info[0].unit_conversion_factor if crs.axis_info else 1.0
        return PixelSize(width * metres, height * metres, "m")
    row, column = shape[0] / 2, shape[1] / 2
    x, y = transform @ np.array([[column, column + 1, column], [row, row, row + 1], [1, 1, 1]])
    longitudes, latitudes = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(x, y)
    *_, (width, height) = pyproj.Geod(ellps="WGS84").inv(
        longitudes[[0, 0]], latitudes[[0, 0]], longitudes[1:], latitudes[1:]
    )
    return PixelSize(float(width), float(height), "m") if np.isfinite([width, height]).all() else None


def calibrated_size(calibration: Calibration) -> PixelSize | None:
    metadata = calibration.metadata
    if "PhysicalSizeX" in metadata:
        width = float(metadata["PhysicalSizeX"])
        return PixelSize(
            width, float(metadata.get("PhysicalSizeY", width)), _unit(metadata.get("PhysicalSizeXUnit", "µm"))
        )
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
    """ImageJ writes µ as an escape."""
    name = codecs.decode(name, "unicode_escape") if "\\u" in str(name) else str(name)
    return "um" if name in _MICROMETRES else name
