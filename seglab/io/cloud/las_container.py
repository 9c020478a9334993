"""The bytes of a LAS or LAZ file around its points.

laspy reads everything, but writing through it rebuilds the VLRs, drops waveform data, and
refuses LAS 1.0 and COPC. Copying these bytes instead changes nothing but what must change.
"""

import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.io.files import require_bytes

_LASZIP, _COPC, _EXTRA_BYTES = b"laszip encoded", b"copc", (b"LASF_Spec", 4)
_VLR_HEAD, _EVLR_HEAD = 54, 60
_RECORD_SIZES = (20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67)
_WAVEFORM_FORMATS = (4, 5, 9, 10)
# Writers use 50,000 points a chunk, however few the file holds.
_ROOMY_CHUNK = 10_000_000
# Of extra fields: the bytes of a descriptor and of each data type, and the option bits for scale and offset.
_DESCRIPTOR, _TYPE_SIZES, _SCALED = 192, (1, 1, 2, 2, 4, 4, 8, 8, 4, 8), 0b11000
# The data types for uint32, and for float32 and float64.
ID_TYPES, FLOAT_TYPES = (5,), (9, 10)


def _owner(record: bytes) -> tuple[bytes, int]:
    return record[2:18].split(b"\0")[0], struct.unpack_from("<H", record, 18)[0]


def _vlr(user: bytes, number: int, payload: bytes) -> bytes:
    return struct.pack("<H16sHH32s", 0, user, number, len(payload), b"") + payload


@dataclass(frozen=True)
class ExtraField:
    """A field of the points beyond those of their format, as its descriptor gives it."""

    descriptor: bytes
    # Where it begins in a point's record.
    start: int

    @classmethod
    def new(cls, name: str, data_type: int, start: int, options: int = 0) -> ExtraField:
        return cls(struct.pack("<2xBB32s156x", data_type, options, name.encode()), start)

    @property
    def name(self) -> str:
        return self.descriptor[4:36].split(b"\0")[0].decode(errors="replace")

    @property
    def end(self) -> int:
        kind, options = self.descriptor[2:4]
        return self.start + (_TYPE_SIZES[(kind - 1) % 10] * ((kind + 9) // 10) if kind else options)

    def has_type(self, data_types: tuple[int, ...]) -> bool:
        """True if the field is of one of these types, with no scale or offset."""
        return self.descriptor[2] in data_types and not self.descriptor[3] & _SCALED

    def fill(self, records: Array, values: Array, kind: str) -> None:
        """Store values in this field of records that are rows of bytes. `kind` is NumPy's letter for its type."""
        records[:, self.start : self.end] = values.astype(f"<{kind}{self.end - self.start}")[:, None].view(np.uint8)


@dataclass(frozen=True)
class Container:
    """A LAS file's header and variable-length records, as bytes."""

    header: bytes
    vlrs: tuple[bytes, ...]
    padding: bytes
    evlrs: tuple[bytes, ...]
    # Which of the EVLRs holds the waveforms.
    waveforms: int | None
    point_format: int
    record_size: int

    @classmethod
    def read(cls, path: Path) -> Container:
        """Read a file's container, checking every count and offset against the size of the file."""
        size = path.stat().st_size
        with path.open("rb") as stream:
            start = stream.read(375)
            if start[:4] != b"LASF":
                raise InputError("this is not a LAS or LAZ file: it does not begin with LASF")
            require_bytes(227, size, "its header's fields")
            header_size, points_at, vlr_count, format_byte, record_size, count = struct.unpack_from(
                "<HIIBHI", start, 94
            )
            require_bytes(max(points_at, header_size + _VLR_HEAD * vlr_count), size, "its header and VLRs")
            waveforms_at = struct.unpack_from("<Q", start, 227)[0] if start[25] >= 3 and header_size >= 235 else 0
            evlrs_at, evlr_count = waveforms_at, int(0 < waveforms_at < size)
            if start[25] >= 4:
                evlrs_at, evlr_count, long_count = struct.unpack_from("<QIQ", start, 235)
                count = long_count or count
            stream.seek(0)
            header = stream.read(header_size)
            vlrs = [_read_record(stream, "<20xH32x", points_at) for _ in range(vlr_count)]
            padding = stream.read(points_at - stream.tell())
            end = evlrs_at if evlr_count and evlrs_at >= points_at else size
            if format_byte & 0x80:
                _check_chunks(stream, vlrs, count, size)
            else:
                require_bytes(count * record_size, min(end, size) - points_at, f"its {count:,} points")
            stream.seek(min(evlrs_at, size))
            places, evlrs = [], []
            for _ in range(evlr_count):
                place, record = stream.tell(), _read_record(stream, "<20xQ32x", size)
                if _owner(record)[0] != _COPC:
                    places.append(place)
                    evlrs.append(record)
        kept = tuple(record for record in vlrs if _owner(record)[0] not in (_LASZIP, _COPC))
        waveforms = places.index(waveforms_at) if waveforms_at in places else None
        return cls(header, kept, padding, tuple(evlrs), waveforms, format_byte & 0x3F, record_size)

    def payload(self, user: bytes, number: int) -> bytes:
        """Return the payload of the first VLR or EVLR with this user and number; empty if there is none."""
        for records, head in ((self.vlrs, _VLR_HEAD), (self.evlrs, _EVLR_HEAD)):
            for record in records:
                if _owner(record) == (user, number):
                    return record[head:]
        return b""

    def extra_fields(self) -> list[ExtraField]:
        """Return uniquely named fields that cover exactly the extra bytes of a point's record."""
        # LAS allows one record of descriptors, but some tools append a second, or repeat the first.
        descriptors = b"".join(record[_VLR_HEAD:] for record in self.vlrs if _owner(record) == _EXTRA_BYTES)
        start, end = _RECORD_SIZES[self.point_format], self.record_size
        fields: list[ExtraField] = []
        for at in range(0, len(descriptors) - _DESCRIPTOR + 1, _DESCRIPTOR):
            field = ExtraField(descriptors[at : at + _DESCRIPTOR], start)
            if field.end <= end and all(field.descriptor != other.descriptor for other in fields):
                fields.append(_named_apart(field, fields))
                start = field.end
        while start < end:
            # Readers take the bits of a larger count for options.
            unnamed = ExtraField.new("unnamed", 0, start, min(end - start, 7))
            fields.append(_named_apart(unnamed, fields))
            start = unnamed.end
        return fields

    def field_for(self, name: str, data_types: tuple[int, ...]) -> ExtraField:
        """Return the field that an earlier export wrote, or a new one. Another tool's field of that name is kept."""
        fields = {field.name: field for field in self.extra_fields()}
        while name in fields and not fields[name].has_type(data_types):
            name = f"seglab_{name}"
        return fields.get(name) or ExtraField.new(name, data_types[0], self.record_size)

    def with_field(self, field: ExtraField) -> Container:
        """Return a copy with this extra field. All are described in one VLR, as readers use only the first."""
        fields = self.extra_fields()
        if field in fields and sum(_owner(record) == _EXTRA_BYTES for record in self.vlrs) == 1:
            return self
        described = b"".join(one.descriptor for one in dict.fromkeys([*fields, field]))
        vlrs = (*(record for record in self.vlrs if _owner(record) != _EXTRA_BYTES), _vlr(*_EXTRA_BYTES, described))
        return replace(self, vlrs=vlrs, record_size=max(self.record_size, field.end))

    def for_subset(self, xyz: Array, return_numbers: Array) -> Container:
        """Return a copy whose header has the counts and bounds of a subset of the points."""
        header, returns = bytearray(self.header), np.bincount(return_numbers, minlength=16)[1:]
        if any(header[107:111]):
            struct.pack_into("<6I", header, 107, len(xyz), *returns[:5])
        struct.pack_into("<6d", header, 179, *np.column_stack([xyz.max(axis=0), xyz.min(axis=0)]).ravel())
        if header[25] >= 4:
            struct.pack_into("<16Q", header, 247, len(xyz), *returns)
        return replace(self, header=bytes(header))

    def write(self, stream: BinaryIO, chunks: Iterable[Array], *, compress: bool) -> None:
        """Write the whole file. `chunks` are the points' records as bytes, in order."""
        import lazrs

        header, vlrs = bytearray(self.header), list(self.vlrs)
        if compress:
            scheme = lazrs.LazVlr(self._compression())
            vlrs.append(_vlr(_LASZIP, 22204, self._compression()))
        points_at = len(header) + sum(map(len, vlrs)) + len(self.padding)
        struct.pack_into(
            "<IIBH", header, 96, points_at, len(vlrs), self.point_format | 0x80 * compress, self.record_size
        )
        stream.write(b"".join([header, *vlrs, self.padding]))
        compressor = lazrs.ParLasZipCompressor(stream, scheme) if compress else None
        is_checked = compress and self.point_format in _WAVEFORM_FORMATS
        checksums = []
        for chunk in chunks:
            data = np.ascontiguousarray(chunk).reshape(-1).data
            (compressor.compress_many if compressor else stream.write)(data)
            if is_checked:
                checksums.append((data.nbytes, zlib.crc32(data)))
        if compressor:
            compressor.done()
        if is_checked:
            self._check_compressed(stream, points_at, checksums)
        end = stream.seek(0, 2)
        if self.waveforms is not None:
            struct.pack_into("<Q", header, 227, end + sum(map(len, self.evlrs[: self.waveforms])))
        if header[25] >= 4:
            struct.pack_into("<QI", header, 235, end if self.evlrs else 0, len(self.evlrs))
        stream.writelines(self.evlrs)
        stream.seek(0)
        stream.write(header)

    def _compression(self) -> bytes:
        import lazrs

        extra = self.record_size - _RECORD_SIZES[self.point_format]
        scheme = bytes(lazrs.LazVlr.new_for_compression(self.point_format, extra).record_data())
        # lazrs calls its wave packets of formats 4 and 5 version 2. They are version 1, the only one that LASzip reads.
        return scheme.replace(struct.pack("<3H", 9, 29, 2), struct.pack("<3H", 9, 29, 1))

    def _check_compressed(self, stream: BinaryIO, points_at: int, checksums: list[tuple[int, int]]) -> None:
        """Decompress what was written and compare it, as lazrs garbles the wave packets of multi-channel scanners."""
        import lazrs

        stream.seek(points_at)
        decompressor = lazrs.ParLasZipDecompressor(stream, self._compression())
        for size, checksum in checksums:
            data = bytearray(size)
            decompressor.decompress_many(data)
            if zlib.crc32(data) != checksum:
                raise InputError(
                    f"compression would damage the waveform fields of these points (format {self.point_format}); "
                    "export them as .las"
                )


def _named_apart(field: ExtraField, others: list[ExtraField]) -> ExtraField:
    if all(field.name != other.name for other in others):
        return field
    name = field.name.encode()[:27] + f"_{len(others) + 1}".encode()
    return ExtraField(field.descriptor[:4] + name.ljust(32, b"\0") + field.descriptor[36:], field.start)


def _read_record(stream: BinaryIO, layout: str, end: int) -> bytes:
    require_bytes(stream.tell() + struct.calcsize(layout), end, "its variable-length records")
    head = stream.read(struct.calcsize(layout))
    (length,) = struct.unpack(layout, head)
    require_bytes(stream.tell() + length, end, "its variable-length records")
    return head + stream.read(length)


def _check_chunks(stream: BinaryIO, vlrs: list[bytes], count: int, size: int) -> None:
    """Check the header's point count against the table of chunks at the end of a LAZ file."""
    import lazrs

    scheme = next((record[_VLR_HEAD:] for record in vlrs if _owner(record)[0] == _LASZIP), None)
    if scheme is None:
        raise InputError("the points are marked as compressed, but the LASzip record is missing")
    compressor, chunk_size = struct.unpack_from("<H10xI", scheme)
    if compressor < 2 or not count:
        return
    points_at = stream.tell()
    require_bytes(points_at + 8, size, "its compressed points")
    (table_at,) = struct.unpack("<q", stream.read(8))
    if table_at == -1:  # A writer that could not seek back puts the offset last.
        stream.seek(-8, 2)
        (table_at,) = struct.unpack("<q", stream.read(8))
    require_bytes(table_at + 8, size, "its compressed points")
    stream.seek(table_at)
    chunks = struct.unpack("<II", stream.read(8))[1]
    require_bytes(20 * chunks, size, f"its {chunks:,} chunks")
    if chunks * chunk_size < count:
        raise InputError(f"the header promises {count:,} points, but the file holds {chunks * chunk_size:,} at most")
    # The decompressor allocates whatever a chunk claims, and aborts the process if it cannot.
    stream.seek(points_at)
    table = lazrs.read_chunk_table(stream, lazrs.LazVlr(scheme))
    require_bytes(sum(length for _, length in table), size, f"its {chunks:,} chunks")
    largest = max(points for points, _ in table)
    if largest > max(count, _ROOMY_CHUNK):
        raise InputError(f"a chunk claims {largest:,} points, but the header promises only {count:,}")
