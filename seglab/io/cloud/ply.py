"""PLY. Open3D drops the fields that it does not know and plyfile is GPL, so this reads it directly."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.io.cloud.records import ascii_columns, in_type_of, write_records
from seglab.io.columns import CONFIDENCE, OBJECT, cloud_from, exported_columns, single_words, unique_names
from seglab.io.files import require_bytes
from seglab.io.request import Export, Request
from seglab.scenes.cloud import Cloud, check_point_count, plain_name

_NAMES = {
    "i1": "char",
    "u1": "uchar",
    "i2": "short",
    "u2": "ushort",
    "i4": "int",
    "u4": "uint",
    "f4": "float",
    "f8": "double",
}
_TYPES = {name: code for code, name in _NAMES.items()} | {np.dtype(code).name: code for code in (*_NAMES, "i8", "u8")}
_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_NOT_SCALARS = ("x", "y", "z", "red", "green", "blue", "alpha", "nx", "ny", "nz")
_LABELS = "scalar_Classification"


@dataclass
class _Element:
    name: str
    count: int
    # Its place in the header.
    line: int
    # Each property's name, its type, and for a list the type of its length.
    properties: list[tuple[str, str, str | None]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _PlySource:
    """All of a file, so that it can be written back with only its labels changed."""

    encoding: str
    # The header's lines, and which of them is the vertex element's.
    header: list[bytes]
    vertex_line: int
    kinds: dict[str, str]
    # Records, or lines of text.
    vertices: Array | list[bytes]
    # The other elements, such as faces.
    before: bytes
    after: bytes


def read_ply(path: Path, request: Request) -> Cloud:
    size = path.stat().st_size
    with path.open("rb") as stream:
        encoding, elements, header = _read_header(stream)
        body = stream.tell()
        for element in elements:
            if element.name == "vertex":
                break
            _skip(stream, element, encoding, size)
        else:
            raise InputError("the PLY header has no vertex element")
        start = stream.tell()
        stream.seek(body)
        before = stream.read(start - body)
        kinds = _vertex_kinds(element)
        vertices, columns = _read_vertices(stream, element.count, kinds, encoding, size - start)
        source = _PlySource(encoding, header, element.line, kinds, vertices, before, stream.read())
    cloud = cloud_from(columns)
    cloud.source = source
    return cloud


def write_ply(stream: BinaryIO, export: Export) -> None:
    if isinstance(export.scene.source, _PlySource):
        _write_back(stream, export.scene.source, export)
        return
    columns = {}
    for name, values in exported_columns(export).items():
        # CloudCompare loads a property as a scalar field if it has this prefix.
        if name not in _NOT_SCALARS and not name.startswith("scalar_"):
            name = _LABELS if name == "classification" else f"scalar_{name}"
        columns[name] = _in_portable_type(values)
        if values.dtype.kind in "iu" and values.itemsize == 8 and np.abs(columns[name]).max(initial=0) > 2**53:
            export.notes.append(f"PLY has no 64-bit integers, so {name} lost its last digits; LAS and PCD keep them")
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(columns['x'])}"]
    header += map(_property, single_words(columns), columns.values())
    stream.write("\n".join([*header, "end_header\n"]).encode())
    write_records(stream, columns)


def _in_portable_type(values: Array) -> Array:
    """Return the values as uint8, int32, float32 or float64, since Open3D skips properties of other types."""
    if values.dtype.str[1:] in ("u1", "i4", "f4", "f8"):
        return values
    fits = np.can_cast(values.dtype, np.int32) or (values.dtype == np.uint32 and values.max(initial=0) < 2**31)
    return values.astype(np.int32 if fits else np.float64)


def _property(name: str, values: Array) -> str:
    return f"property {_NAMES[values.dtype.str[1:]]} {name}"


def _changed_columns(source: _PlySource, export: Export) -> dict[str, Array]:
    """Return the columns that an export adds or replaces, under the file's own names and types if it has them."""
    own = {plain_name(name): name for name in reversed(source.kinds)}
    name = own.get("classification", _LABELS)
    kind = source.kinds.get(name, "i4")
    changed = {name: in_type_of(export.classification().astype(np.int32), kind if kind in ("u1", "f4", "f8") else "i4")}
    if export.confidence is not None:
        # A scanner's own `confidence` stays.
        changed[f"scalar_{CONFIDENCE}"] = export.selected(export.confidence)
    if (ids := export.object_ids()) is not None:
        changed[own.get(OBJECT, f"scalar_{OBJECT}")] = _in_portable_type(ids)
    return changed


def _write_back(stream: BinaryIO, source: _PlySource, export: Export) -> None:
    changed = _changed_columns(source, export)
    stream.writelines(_header_with(source, changed, export))
    is_whole = export.rows is None
    stream.write(source.before * is_whole)
    if isinstance(source.vertices, list):
        lines = source.vertices if export.rows is None else [source.vertices[row] for row in export.rows]
        stream.writelines(_changed_lines(lines, list(source.kinds), changed, _line_end(source)))
    else:
        columns = {name: export.selected(source.vertices[name]) for name in source.kinds}
        write_records(stream, columns | changed, _BYTE_ORDERS[source.encoding])
    stream.write(source.after * is_whole)
    if not is_whole and (source.before or source.after.strip()):
        export.notes.append("its faces and other elements were left out, since each file has only some of the vertices")


def _line_end(source: _PlySource) -> bytes:
    return b"\r\n" if source.header[0].endswith(b"\r\n") else b"\n"


def _header_with(source: _PlySource, changed: dict[str, Array], export: Export) -> list[bytes]:
    lines, end = list(source.header), _line_end(source)
    later = range(source.vertex_line + 1, len(lines))
    own = [number for number in later if lines[number].split()[:1] == [b"property"]][: len(source.kinds)]
    places = dict(zip(source.kinds, own))
    for name, values in changed.items():
        if name not in places:
            lines[own[-1]] += _property(name, values).encode() + end
        elif values.dtype != source.kinds[name]:
            lines[places[name]] = _property(name, values).encode() + end
    if export.rows is None:
        return lines
    lines[source.vertex_line] = b"element vertex %d" % len(export.rows) + end
    is_other = [line.split()[:1] in ([b"element"], [b"property"]) for line in lines]
    return [line for number, line in enumerate(lines) if number in (source.vertex_line, *own) or not is_other[number]]


def _changed_lines(lines: list[bytes], names: list[str], changed: dict[str, Array], end: bytes) -> Iterator[bytes]:
    order = list(dict.fromkeys([*names, *changed]))
    places = [order.index(name) for name in changed]
    for line, *values in zip(lines, *(column.tolist() for column in changed.values())):
        words = line.split()
        for place, value in zip(places, values):
            words[place : place + 1] = [b"%.7g" % value if value % 1 else b"%d" % value]
        yield b" ".join(words) + end


def _read_header(stream: BinaryIO) -> tuple[str, list[_Element], list[bytes]]:
    lines = [stream.readline(100).removeprefix(b"\xef\xbb\xbf")]
    if lines[0].strip().lower() != b"ply":
        raise InputError("this is not a PLY file: it does not begin with 'ply'")
    encoding, elements = "", list[_Element]()
    for line in itertools.islice(iter(lambda: stream.readline(10_000), b""), 100_000):
        lines.append(line)
        match line.decode(errors="replace").split():
            case ["end_header"] if encoding:
                return encoding, elements, lines
            case ["format", name, _] if name in _BYTE_ORDERS:
                encoding = name
            case ["element", name, count] if count.isdecimal():
                elements.append(_Element(name, int(count), len(lines) - 1))
            case ["property", "list", length, kind, name] if elements and length in _TYPES and kind in _TYPES:
                elements[-1].properties.append((name, _TYPES[kind], _TYPES[length]))
            case ["property", kind, *name] if elements and kind in _TYPES and name:
                elements[-1].properties.append((" ".join(name), _TYPES[kind], None))
            case ["format" | "element" | "property" | "end_header", *_] as words:
                raise InputError(f"the PLY header has a line that makes no sense: {' '.join(words)[:80]!r}")
    raise InputError("the file is truncated: its PLY header never ends")


def _skip(stream: BinaryIO, element: _Element, encoding: str, size: int) -> None:
    require_bytes(element.count, size - stream.tell(), f"its {element.count:,} {element.name} elements")
    for _ in range(element.count):
        if encoding == "ascii":
            stream.readline()
            continue
        for _, kind, length in element.properties:
            order = _BYTE_ORDERS[encoding]
            count = int(np.frombuffer(stream.read(int(length[1])), order + length)[0]) if length else 1
            require_bytes(count * int(kind[1]), size - stream.tell(), f"its {element.name} elements")
            stream.seek(count * int(kind[1]), 1)


def _vertex_kinds(element: _Element) -> dict[str, str]:
    if any(length for _, _, length in element.properties):
        raise InputError("its vertices have list properties, which are not supported")
    names = unique_names(name for name, _, _ in element.properties)
    return dict(zip(names, (kind for _, kind, _ in element.properties)))


def _read_vertices(
    stream: BinaryIO, count: int, kinds: dict[str, str], encoding: str, held: int
) -> tuple[Array | list[bytes], dict[str, Array]]:
    """Return the vertices both as stored (records or lines) and as columns."""
    layout = np.dtype([(name, _BYTE_ORDERS[encoding] + kind) for name, kind in kinds.items()])
    least = 2 * len(kinds) * count - 1 if encoding == "ascii" else layout.itemsize * count
    require_bytes(max(least, 0), held, f"its {count:,} points")
    check_point_count(count)
    if encoding != "ascii":
        records = np.fromfile(stream, layout, count)
        return records, {name: records[name] for name in kinds}
    lines = list(itertools.islice((line for line in stream if line.strip()), count))
    return lines, dict(zip(kinds, ascii_columns(lines, count, list(kinds.values()))))
