"""From a file's own coordinates to offsets that have one unit along every axis."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from seglab.core.arrays import Array

# WGS 84, in metres. Other ellipsoids differ by less than any label could notice.
EARTH_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669438


@dataclass(frozen=True)
class Proportions:
    """How x, y and z relate. The default is a cloud that needs no correction."""

    system: Literal["flat", "degrees", "geocentric"] = "flat"
    # One unit of z, in the units of x and y; or in metres, where those are degrees.
    height_unit: float = 1.0
    # Of degrees: x is the latitude, and y the longitude.
    latitude_first: bool = False

    @property
    def is_plain(self) -> bool:
        return self == Proportions()

    def origin_of(self, xyz: Array) -> Array:
        """Return a median, which a stray point cannot drag away."""
        if self.system == "degrees":
            # The mean of two longitudes astride the date line is on the far side of the Earth.
            return np.asarray(np.quantile(xyz, 0.5, axis=0, method="lower"))
        return np.asarray(np.median(xyz, axis=0))

    def offsets(self, xyz: Array, origin: Array) -> Array:
        """Return float64 rows from the origin. Degrees and geocentric coordinates become metres east, north and up."""
        offsets: Array = xyz - origin
        if self.system == "geocentric":
            return np.asarray(offsets @ _east_north_up(origin))
        if self.system == "degrees":
            axes = [1, 0, 2] if self.latitude_first else [0, 1, 2]
            offsets = offsets[..., axes]
            offsets[..., 0] -= 360 * np.rint(offsets[..., 0] / 360)
            offsets[..., :2] *= _metres_a_degree(float(origin[axes[1]]))
        offsets[..., 2] *= self.height_unit
        return offsets


def _metres_a_degree(latitude: float) -> Array:
    """Return the length of a degree of longitude, and of latitude."""
    angle = np.radians(latitude)
    squashing = 1 - _ECCENTRICITY_SQUARED * np.sin(angle) ** 2
    parallel = EARTH_RADIUS * np.cos(angle) / np.sqrt(squashing)
    meridian = EARTH_RADIUS * (1 - _ECCENTRICITY_SQUARED) / squashing**1.5
    return np.asarray(np.radians([parallel, meridian]))


def _east_north_up(place: Array) -> Array:
    """Return the three directions as columns. Up is the ellipsoid's normal."""
    up = place / (1, 1, 1 - _ECCENTRICITY_SQUARED)
    up /= np.linalg.norm(up)
    longitude = np.arctan2(place[1], place[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    return np.column_stack([east, np.cross(up, east), up])
