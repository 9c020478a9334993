"""The coordinate system of a LAS file, from its WKT or its GeoTIFF keys.

pyproj is only asked to parse and to look up its own tables. No transformation is made, so it never needs the network.
"""

import dataclasses
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from seglab.core.errors import one_line
from seglab.io.cloud.las_container import Container

_OWNER = b"LASF_Projection"
_WKT, _KEYS, _DOUBLES = 2112, 34735, 34736
_MODEL_KEY, _GEOGRAPHIC_KEY, _PROJECTED_KEY, _VERTICAL_KEY = 1024, 2048, 3072, 4096
_ACROSS_UNIT_KEY, _ACROSS_SIZE_KEY, _UP_UNIT_KEY = 3076, 3077, 4099
_USER_DEFINED = 32767
_WKT_BIT = 16

System = Literal["flat", "degrees", "geocentric"]
_MODELS: dict[float, System] = {1: "flat", 2: "degrees", 3: "geocentric"}


@dataclass(frozen=True)
class Unit:
    name: str
    metres: float


@dataclass(frozen=True)
class Crs:
    name: str
    system: System = "flat"
    # The horizontal and vertical units. None where the file does not say; `across` is also None for degrees.
    across: Unit | None = None
    up: Unit | None = None
    is_web_mercator: bool = False

    @property
    def description(self) -> str:
        across = "degree" if self.system == "degrees" else self.across and self.across.name
        units = [f"{unit} {way}" for unit, way in ((across, "across"), (self.up and self.up.name, "up")) if unit]
        details = "geocentric" if self.system == "geocentric" else ", ".join(units)
        return f"{self.name} ({details})" if details else self.name


def read_crs(container: Container) -> tuple[Crs | None, list[str]]:
    """Return the file's coordinate system, if it has one, and a note on each record that cannot be read."""
    readers: list[Callable[[Container], Crs | None]] = [_from_wkt, _from_keys]
    if not container.header[6] & _WKT_BIT:
        readers.reverse()
    found, notes = [], []
    for reader in readers:
        try:
            if crs := reader(container):
                found.append(crs)
        except (RuntimeError, ValueError, LookupError, struct.error) as error:
            cause = one_line(error).rpartition("Error: ")[2].strip("()")[:80]
            notes.append(f"a record of its coordinate system is damaged, and was ignored ({cause})")
    if not found:
        return None, notes
    # Writers often give the unit of height in only one of the two.
    first, last = found[0], found[-1]
    return dataclasses.replace(first, across=first.across or last.across, up=first.up or last.up), notes


def _from_wkt(container: Container) -> Crs | None:
    text = container.payload(_OWNER, _WKT).split(b"\0")[0].decode(errors="replace").strip(" \r\n\t'\"")
    if not text:
        return None
    import pyproj

    return _described(pyproj.CRS.from_wkt(text))


def _described(crs: Any) -> Crs:
    if crs.is_geocentric:
        return Crs(crs.name, "geocentric")
    across = up = None
    for axis in crs.axis_info:
        unit = Unit(axis.unit_name, axis.unit_conversion_factor)
        if not unit.metres > 0:
            raise ValueError(f"its unit '{unit.name}' has no length")
        if axis.direction in ("up", "down"):
            up = unit
        else:
            across = unit
    if crs.is_geographic:
        return Crs(crs.name, "degrees", up=up)
    return Crs(crs.name, "flat", across, up, is_web_mercator="Pseudo Mercator" in crs.to_wkt())


def _from_keys(container: Container) -> Crs | None:
    keys = _geo_keys(container)
    if not keys:
        return None
    import pyproj

    system = _MODELS.get(keys.get(_MODEL_KEY, 0))
    is_projected = system == "flat" or (system is None and _PROJECTED_KEY in keys)
    code = int(keys.get(_PROJECTED_KEY if is_projected else _GEOGRAPHIC_KEY, _USER_DEFINED))
    crs = Crs("user-defined") if code >= _USER_DEFINED else _described(pyproj.CRS.from_epsg(code))
    # The keys for units overrule the codes: a metric system with a unit of feet is common.
    across = _unit(keys.get(_ACROSS_UNIT_KEY))
    if across is None and keys.get(_ACROSS_SIZE_KEY, 0) > 0:
        across = Unit(f"{keys[_ACROSS_SIZE_KEY]:g} m", keys[_ACROSS_SIZE_KEY])
    up = _unit(keys.get(_UP_UNIT_KEY)) or _unit_of_heights(keys.get(_VERTICAL_KEY))
    return dataclasses.replace(crs, system=system or crs.system, across=across or crs.across, up=up or crs.up)


def _geo_keys(container: Container) -> dict[int, float]:
    """Return the GeoTIFF keys that hold a number, without those whose value is 0, which means unknown."""
    directory = container.payload(_OWNER, _KEYS)
    if not directory:
        return {}
    (count,) = struct.unpack_from("<6xH", directory)
    keys: dict[int, float] = {}
    for number in range(1, count + 1):
        key, place, _, value = struct.unpack_from("<4H", directory, 8 * number)
        if place == 0 and value:
            keys[key] = value
        elif place == _DOUBLES and key == _ACROSS_SIZE_KEY:
            (keys[key],) = struct.unpack_from("<d", container.payload(_OWNER, _DOUBLES), 8 * value)
    return keys


def _unit(code: float | None) -> Unit | None:
    if code is None or code == _USER_DEFINED:
        return None
    from pyproj.database import get_units_map

    for unit in get_units_map("EPSG", "linear").values():
        if unit.code == str(code):
            return Unit(unit.name, unit.conv_factor)
    raise ValueError(f"{code} is no unit of length")


def _unit_of_heights(code: float | None) -> Unit | None:
    if code is None or code >= _USER_DEFINED:
        return None
    import pyproj

    try:
        return _described(pyproj.CRS.from_epsg(int(code))).up
    except pyproj.exceptions.CRSError:
        # GeoTIFF 1.0 has the codes of datums and ellipsoids here, which have no unit.
        return None
