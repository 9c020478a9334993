"""PCD, the Point Cloud Library's format. Libraries refuse some usual headers, and rewrite the rest."""

import itertools
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from seglab.core.arrays import Array, thinned
from seglab.core.errors import InputError
from seglab.io.cloud.records import ascii_columns, in_type_of, write_records
from seglab.io.columns import axis_names, cloud_from, exported_columns, extra_columns, single_words, unique_names
from seglab.io.files import require_bytes
from seglab.io.request import Export, Request
from seglab.scenes.cloud import Cloud, check_point_count, plain_name

# The most that LZF can shrink data.
_LZF_RATIO = 90
_PADDING = "_"
_NO_VIEWPOINT = "0 0 0 1 0 0 0"
_TYPES = ("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8")
# Single precision loses nothing real if it errs by less than this share of the cloud's spread, and than this much.
_RELATIVE_ERROR, _LARGEST_ERROR = 1e-5, 5e-4


@dataclass(frozen=True)
class _Header:
    names: list[str]
    kinds: list[str]
    counts: list[int]
    points: int
    height: int
    viewpoint: str
    encoding: str

    @property
    def layout(self) -> np.dtype[np.void]:
        shapes = [(count,) if count > 1 else () for count in self.counts]
        return np.dtype([("", f"<{kind}", shape) for kind, shape in zip(self.kinds, shapes)])


@dataclass(frozen=True, eq=False)
class _PcdSource:
    header: _Header
    # Floats that were text are doubles here.
    columns: list[Array]


def read_pcd(path: Path, request: Request) -> Cloud:
    with path.open("rb") as stream:
        header = _read_header(stream)
        columns = _read_columns(stream, header, path.stat().st_size - stream.tell())
    fields: dict[str, Array] = {}
    for name, own_name, kind, values in zip(unique_names(header.names), header.names, header.kinds, columns):
        if own_name == _PADDING:
            continue
        if values.ndim > 1:
            fields.update({f"{name}__{number:04}": part for number, part in enumerate(values.T)})
        elif _is_packed_colour(name, kind):
            bits = _colour_bits(values, kind)
            fields.update(zip(("red", "green", "blue"), ((bits >> shift).astype(np.uint8) for shift in (16, 8, 0))))
        else:
            fields[name] = values
    cloud = cloud_from(fields)
    cloud.source = _PcdSource(header, columns)
    return cloud


def write_pcd(stream: BinaryIO, export: Export) -> None:
    source = export.scene.source
    if isinstance(source, _PcdSource):
        columns = _own_columns(source, export)
        names = [*source.header.names, *list(columns)[len(source.columns) :]]
        height = source.header.height if export.rows is None else 1
        viewpoint = source.header.viewpoint
    else:
        columns = _new_columns(export)
        names, height, viewpoint = single_words(columns), 1, _NO_VIEWPOINT
    count = len(next(iter(columns.values())))
    lines = [
        "# .PCD v0.7 - Point Cloud Data file format",
        "VERSION 0.7",
        f"FIELDS {' '.join(names)}",
        f"SIZE {' '.join(str(values.itemsize) for values in columns.values())}",
        f"TYPE {' '.join(values.dtype.kind.upper() for values in columns.values())}",
        f"COUNT {' '.join(str(values[0].size) for values in columns.values())}",
        f"WIDTH {count // height}",
        f"HEIGHT {height}",
        f"VIEWPOINT {viewpoint}",
        f"POINTS {count}",
        "DATA binary\n",
    ]
    stream.write("\n".join(lines).encode())
    write_records(stream, columns)


def _own_columns(source: _PcdSource, export: Export) -> dict[str, Array]:
    """Return every field as the source file had it, with the labels replaced or added."""
    header = source.header
    kinds = dict(zip(unique_names(header.names), header.kinds))
    columns = dict(zip(kinds, map(export.selected, source.columns)))
    axes = axis_names(columns) or []
    for name, kind in kinds.items():
        if _is_packed_colour(name, kind) and columns[name].ndim == 1:
            columns[name] = _colour_bits(columns[name], kind).view(kind)
        elif plain_name(name) in ("label", "classification"):
            columns[name] = in_type_of(export.classification().astype(np.uint32), kind)
        elif name not in axes:
            columns[name] = columns[name].astype(kind, copy=False)
    if any(columns[axis].dtype != kinds[axis] for axis in axes):
        _narrow_coordinates(columns, axes, export)
    if "label" not in columns:
        columns["label"] = export.classification().astype(np.uint32)
    return columns | extra_columns(export)


def _new_columns(export: Export) -> dict[str, Array]:
    columns = exported_columns(export)
    _narrow_coordinates(columns, list("xyz"), export)
    if "red" in columns and columns["red"].dtype == np.uint8 and {"green", "blue"} <= set(columns):
        red, green, blue = (columns.pop(colour).astype(np.uint32) for colour in ("red", "green", "blue"))
        columns["rgb"] = (red << 16 | green << 8 | blue).view(np.float32)
    if "label" in columns:
        columns["original_label"] = columns.pop("label")
    columns["label"] = columns.pop("classification").astype(np.uint32)
    return {name: values.astype("f4") if values.dtype == "f2" else values for name, values in columns.items()}


def _narrow_coordinates(columns: dict[str, Array], axes: list[str], export: Export) -> None:
    """Convert the coordinates to float32, which PCL and Open3D expect, unless that would move the points."""
    sample = np.column_stack([thinned(columns[axis], 50_000) for axis in axes])
    sample = sample[(np.abs(sample) < 1e17).all(axis=1)]
    if len(sample):
        spreads = np.ptp(np.percentile(sample, [5, 95], axis=0), axis=0)
        # In degrees, the heights say nothing of how fine x and y must be.
        spreads = np.array([spreads[:2].max(), spreads[:2].max(), spreads.max()])
        errors = np.abs(sample - sample.astype(np.float32)).max(axis=0)
        if (errors > np.minimum(_RELATIVE_ERROR * spreads, _LARGEST_ERROR)).any():
            export.notes.append(
                f"its coordinates were written as doubles, since floats would move points by {errors.max():.2g}. "
                "PCL and open3d.io read those as zeros; open3d.t.io reads them, and PLY suits all three"
            )
            return
    with np.errstate(over="ignore"):
        columns.update({axis: columns[axis].astype(np.float32) for axis in axes})


def _is_packed_colour(name: str, kind: str) -> bool:
    return name.lower() in ("rgb", "rgba") and kind[1] == "4"


def _colour_bits(values: Array, kind: str) -> Array:
    # Some writers print a packed float's bits as an integer.
    as_bits = kind == "f4" and not (values.dtype == np.float64 and (values == np.rint(values)).all())
    return values.astype(np.float32).view(np.uint32) if as_bits else values.astype(np.uint32)


def _read_header(stream: BinaryIO) -> _Header:
    entries: dict[str, list[str]] = {}
    for raw in itertools.islice(iter(lambda: stream.readline(100_000), b""), 1000):
        key, *words = raw.decode("utf-8-sig", errors="replace").split() or [""]
        entries[key.upper()] = words
        if key.upper() == "DATA":
            return _header_from(entries)
    raise InputError("this is not a PCD file, or it is truncated: there is no DATA line")


def _header_from(entries: dict[str, list[str]]) -> _Header:
    def numbers(key: str, default: list[int]) -> list[int]:
        if not all(word.isdecimal() for word in entries.get(key, ())):
            raise InputError(f"its {key} line should hold whole numbers, not {' '.join(entries[key])[:60]!r}")
        return [int(word) for word in entries.get(key, ())] or default

    names = entries.get("FIELDS") or entries.get("COLUMNS") or []
    sizes = numbers("SIZE", [4] * len(names))
    letters = entries.get("TYPE") or ["F"] * len(names)
    counts = numbers("COUNT", [1] * len(names))
    if not names or {len(sizes), len(letters), len(counts)} != {len(names)}:
        raise InputError("its FIELDS, SIZE, TYPE and COUNT lines must each have a word for every field")
    kinds = [f"{letter.lower()}{size}" for letter, size in zip(letters, sizes)]
    for name, kind in zip(names, kinds):
        if kind not in _TYPES:
            raise InputError(f"its field '{name}' has type {kind[0].upper()} and size {kind[1:]}, which PCD lacks")
    if sum(counts) > 10_000 or not all(counts):
        raise InputError(f"the header gives each point {sum(counts):,} values")
    width, height = numbers("WIDTH", [0])[0], numbers("HEIGHT", [1])[0]
    points = numbers("POINTS", [width * height])[0]
    if width * height not in (0, points):
        raise InputError(f"the header says both {points:,} points and {width:,} x {height:,}")
    encoding = "".join(entries["DATA"][:1]).lower()
    if encoding not in ("ascii", "binary", "binary_compressed"):
        raise InputError(f"its DATA must be ascii, binary or binary_compressed, not {encoding[:40]!r}")
    viewpoint = " ".join(entries.get("VIEWPOINT", ())) or _NO_VIEWPOINT
    return _Header(names, kinds, counts, points, height if width * height else 1, viewpoint, encoding)


def _read_columns(stream: BinaryIO, header: _Header, held: int) -> list[Array]:
    layout, count, what = header.layout, header.points, f"its {header.points:,} points"
    size = count * layout.itemsize
    least = {"ascii": max(2 * count * sum(header.counts) - 1, 0), "binary": size}
    require_bytes(least.get(header.encoding, 8 + size // _LZF_RATIO), held, what)
    check_point_count(count)
    if header.encoding == "ascii":
        parts = iter(ascii_columns(stream, count, np.repeat(header.kinds, header.counts).tolist()))
        return [next(parts) if n == 1 else np.column_stack(list(itertools.islice(parts, n))) for n in header.counts]
    names = layout.names or ()
    if header.encoding == "binary":
        records = np.fromfile(stream, layout, count)
        return [records[name] for name in names]
    stored, unpacked = struct.unpack("<II", stream.read(8))
    require_bytes(8 + stored, held, what)
    if unpacked != size:
        raise InputError(f"{what} need {size:,} bytes, but the compressed block holds {unpacked:,}")
    import imagecodecs

    # It holds one field after another.
    data = imagecodecs.lzf_decode(stream.read(stored), out=bytearray(size))
    starts = np.cumsum([0, *(count * layout[name].itemsize for name in names)])
    return [np.frombuffer(data, layout[name], count, start) for name, start in zip(names, starts)]
