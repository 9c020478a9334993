"""E57: every scan, each placed by its pose."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.io.columns import cloud_from
from seglab.io.files import require_bytes
from seglab.io.request import Request
from seglab.scenes.cloud import Cloud, check_point_count

_CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ")
_SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation")
_INVALID = ("cartesianInvalidState", "sphericalInvalidState")
_COLOURS = ("red", "green", "blue")
# The standard's names, with ours and our types.
_FIELDS = {
    "intensity": ("intensity", np.float32),
    "colorRed": ("red", np.float32),
    "colorGreen": ("green", np.float32),
    "colorBlue": ("blue", np.float32),
    "timeStamp": ("time", np.float64),
    "returnIndex": ("return_number", np.uint16),
    "returnCount": ("number_of_returns", np.uint16),
    "rowIndex": ("row", np.int32),
    "columnIndex": ("column", np.int32),
    "nor:normalX": ("nx", np.float32),
    "nor:normalY": ("ny", np.float32),
    "nor:normalZ": ("nz", np.float32),
}


def read_e57(path: Path, request: Request) -> Cloud:
    import pye57

    with path.open("rb") as stream:
        start = stream.read(24)
    if start[:8] != b"ASTM-E57":
        raise InputError("this is not an E57 file: it does not begin with ASTM-E57")
    size = path.stat().st_size
    require_bytes(struct.unpack("<16xQ", start)[0], size, "its scans")
    with pye57.E57(str(path)) as file:
        headers = [file.get_header(number) for number in range(file.scan_count)]
        count = sum(header.point_count for header in headers)
        require_bytes(count // 8, size, f"its {count:,} points")
        check_point_count(count)
        scans = [_read_scan(file, header, number) for number, header in enumerate(headers) if header.point_count]
    _share_colour_depth(scans)
    types = {name: values.dtype for scan in scans for name, values in scan.items()}
    columns = {
        name: np.concatenate([scan.get(name, np.zeros(len(scan["x"]), dtype)) for scan in scans])
        for name, dtype in types.items()
    }
    cloud = cloud_from(columns)
    if partial := [name for name in types if not all(name in scan for scan in scans)]:
        cloud.notes.append(f"only some of its scans have {', '.join(partial)}; the others' points have 0 there")
    return cloud


def _share_colour_depth(scans: list[dict[str, Array]]) -> None:
    """Scale 8-bit scans up if others have 16-bit colour, beside which they would look black."""
    coloured = [scan for scan in scans if scan.keys() >= set(_COLOURS)]
    shallow = [scan for scan in coloured if max(scan[colour].max() for colour in _COLOURS) <= 255]
    for scan in shallow if len(shallow) < len(coloured) else ():
        scan.update({colour: 257 * scan[colour] for colour in _COLOURS})


def _read_scan(file: Any, header: Any, number: int) -> dict[str, Array]:
    """Return one scan's columns. pye57's own `read_scan` drops invalid points, and cuts colours to 8 bits."""
    import pye57

    count, axes = header.point_count, _CARTESIAN if _CARTESIAN[0] in header.point_fields else _SPHERICAL
    data = {name: np.empty(count) for name in (*axes, *_INVALID, *_FIELDS) if name in header.point_fields}
    buffers = pye57.libe57.VectorSourceDestBuffer()
    for name, values in data.items():
        buffers.append(pye57.libe57.SourceDestBuffer(file.image_file, name, values, count, True, True))
    reader = header.points.reader(buffers)
    found = reader.read()
    reader.close()
    if found != count:
        raise InputError(f"scan {number + 1} promises {count:,} points, but holds {found:,}")
    xyz = np.column_stack([data[axis] for axis in axes])
    xyz = xyz if axes is _CARTESIAN else pye57.utils.convert_spherical_to_cartesian(xyz)
    xyz = file.to_global(xyz, header.rotation, header.translation) if header.has_pose() else xyz
    for state in set(_INVALID) & set(data):
        xyz[data[state] != 0] = np.nan
    fields = {name: data[key].astype(dtype) for key, (name, dtype) in _FIELDS.items() if key in data}
    if "return_number" in fields:
        # E57 counts returns from 0, and LAS from 1.
        fields["return_number"] += 1
    return {**dict(zip("xyz", xyz.T)), **fields, "scan": np.full(count, number, np.uint16)}
