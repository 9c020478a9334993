"""Applies a file's metadata to its cloud: which points to ignore, and what the coordinates mean."""

import numpy as np

from seglab.core.arrays import Array
from seglab.io.cloud.crs import Crs, read_crs
from seglab.io.cloud.las import NOISE_CODES, LasSource
from seglab.io.cloud.las_container import Container
from seglab.scenes.cloud import Cloud, plain_name
from seglab.scenes.proportions import EARTH_RADIUS, Proportions

# No scan spans more degrees than this, so one that does is in some other unit, whatever it says.
_WIDEST_DEGREES = 5.0
# Without a coordinate system, degrees are assumed of a cloud so many times as tall as wide, and no wider than this.
_TALLNESS = 200.0
_WIDEST_GUESS = 0.2
_FEWEST_POINTS = 10
_AS_THEY_ARE = "so they were taken as they are"


def apply_metadata(cloud: Cloud) -> None:
    """Ignore the noise of a cloud that has just been read, and set its units and proportions."""
    fields = {plain_name(name): values for name, values in reversed(cloud.fields.items())}
    classification = fields.get("classification", fields.get("label"))
    # In other formats 7 may mean anything. A `withheld` field shows that the classes came from LAS.
    if classification is not None and "withheld" in fields:
        marked = is_marked(classification, fields["withheld"])
        if count := int(np.count_nonzero(marked)):
            cloud.ignore(marked, classification)
            cloud.notes.append(ignored_note(count))
    apply_coordinate_system(cloud, cloud.source.container if isinstance(cloud.source, LasSource) else None)


def is_marked(classification: Array, withheld: Array) -> Array:
    """Return which points LAS marks as noise or as withheld."""
    low, high = NOISE_CODES
    return np.asarray((classification == low) | (classification == high) | (withheld == 1))


def ignored_note(count: int) -> str:
    if count == 1:
        return "1 point is withheld or marked as noise (class 7 or 18); it is ignored, and keeps its class"
    return f"{count:,} points are withheld or marked as noise (class 7 or 18); they are ignored, and keep their class"


def apply_coordinate_system(cloud: Cloud, container: Container | None) -> None:
    """Set a cloud's proportions and unit from a LAS container's coordinate system, or else from its coordinates."""
    crs, damage = read_crs(container) if container else (None, [])
    cloud.proportions, notes = _proportions_of(cloud.sampled_xyz(), crs)
    cloud.crs = crs.description if crs else None
    if cloud.proportions.system != "flat":
        cloud.unit = 1.0, "m"
    elif crs and crs.across:
        # Its heights were stretched as much as the map is.
        cloud.unit = crs.across.metres / (cloud.proportions.height_unit if crs.is_web_mercator else 1), "m"
    cloud.notes += [*damage, *notes]


def _proportions_of(sample: Array, crs: Crs | None) -> tuple[Proportions, list[str]]:
    """Return the proportions for a sample of finite coordinates, and notes on what is or cannot be corrected."""
    if not len(sample):
        return Proportions(), []
    if crs and crs.system == "geocentric":
        return _geocentric(sample)
    height_unit = crs.up.metres if crs and crs.up else 1.0
    degrees = _as_degrees(sample, height_unit)
    if crs and crs.system == "degrees":
        if degrees is None:
            return Proportions(), [f"its coordinate system is in degrees, but its coordinates are not, {_AS_THEY_ARE}"]
        return degrees, ["its coordinates are degrees; it is shown and solved in metres, and exported as it came"]
    if degrees and _looks_like_degrees(sample, degrees):
        order = "latitude and longitude" if degrees.latitude_first else "longitude and latitude"
        heights = crs.up.name if crs and crs.up else "metre"
        return degrees, [
            f"x and y look like {order}, and were taken for degrees, with the {heights} as the unit of height; "
            "it is shown and solved in metres, and exported as it came"
        ]
    return _flat(sample, crs) if crs else (Proportions(), [])


def _geocentric(sample: Array) -> tuple[Proportions, list[str]]:
    if abs(np.linalg.norm(np.median(sample, axis=0)) / EARTH_RADIUS - 1) > 0.02:
        return Proportions(), [f"its coordinate system is geocentric, but its coordinates are not, {_AS_THEY_ARE}"]
    note = "its coordinates are geocentric; it is shown and solved upright, and exported as it came"
    return Proportions("geocentric"), [note]


def _as_degrees(sample: Array, height_unit: float) -> Proportions | None:
    """Return the proportions that take x and y as degrees, or None if they cannot be degrees."""
    reach = np.percentile(np.abs(sample[:, :2]), 99, axis=0)
    if reach.min() > 90 or reach.max() > 360 or _spans(sample)[:2].max() > _WIDEST_DEGREES:
        return None
    return Proportions("degrees", height_unit, latitude_first=bool(reach[1] > 90))


def _looks_like_degrees(sample: Array, degrees: Proportions) -> bool:
    spans = _spans(sample)
    # Near (0, 0) the Earth has only sea, so a thin cloud there is a local scan of a pole or a cable.
    is_local = np.abs(degrees.origin_of(sample)[:2]).max() < 1
    is_needle = spans[:2].min() > 0 and spans[:2].max() < min(_WIDEST_GUESS, spans[2] / _TALLNESS)
    return bool(is_needle and not is_local and len(sample) >= _FEWEST_POINTS)


def _spans(sample: Array) -> Array:
    """Return the extent along each axis, without outliers, and measured the short way round the Earth."""
    offsets = sample - Proportions("degrees").origin_of(sample)
    offsets[:, :2] -= 360 * np.rint(offsets[:, :2] / 360)
    low, high = np.percentile(offsets, [1, 99], axis=0)
    return np.asarray(high - low)


def _flat(sample: Array, crs: Crs) -> tuple[Proportions, list[str]]:
    outcome = "it is shown and solved in true proportions, and exported as it came"
    height_unit = 1.0
    notes = []
    if crs.across and crs.up and abs(crs.up.metres / crs.across.metres - 1) > 1e-3:
        height_unit = crs.up.metres / crs.across.metres
        notes.append(f"its unit is the {crs.across.name} across and the {crs.up.name} up; {outcome}")
    if crs.is_web_mercator:
        stretch = float(np.cosh(np.clip(np.median(sample[:, 1]) / EARTH_RADIUS, -np.pi, np.pi)))
        height_unit *= stretch
        notes.append(f"Web Mercator stretches it {stretch:.2f} times across; {outcome}")
    return Proportions(height_unit=height_unit), notes
