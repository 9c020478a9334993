"""The extra fields of LAS points, as their descriptors give them."""

import struct
from dataclasses import dataclass

_DESCRIPTOR = 192
_SIZES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8)
_UINT32, _FLOAT, _DOUBLE = 5, 9, 10
_SCALED = 0b11000


@dataclass(frozen=True)
class ExtraField:
    descriptor: bytes
    # Where it begins in a point's record.
    start: int

    @classmethod
    def of_floats(cls, name: str, start: int) -> "ExtraField":
        return cls(struct.pack("<2xBB32s156x", _FLOAT, 0, name.encode()), start)

    @classmethod
    def of_ids(cls, name: str, start: int) -> "ExtraField":
        return cls(struct.pack("<2xBB32s156x", _UINT32, 0, name.encode()), start)

    @property
    def holds_ids(self) -> bool:
        return self.descriptor[2] == _UINT32 and not self.descriptor[3] & _SCALED

    @property
    def name(self) -> str:
        return self.descriptor[4:36].split(b"\0")[0].decode(errors="replace")

    @property
    def end(self) -> int:
        kind, options = self.descriptor[2:4]
        return self.start + (_SIZES[(kind - 1) % 10] * ((kind + 9) // 10) if kind else options)

    @property
    def holds_floats(self) -> bool:
        kind, options = self.descriptor[2:4]
        return kind in (_FLOAT, _DOUBLE) and not options & _SCALED


def extra_fields(descriptors: bytes, start: int, end: int) -> list[ExtraField]:
    """Fields that cover just these bytes of a record, no two of one name.

    LAS allows one record of descriptors, but some tools append a second, or repeat the first.
    """
    fields: list[ExtraField] = []
    for at in range(0, len(descriptors) - _DESCRIPTOR + 1, _DESCRIPTOR):
        field = ExtraField(descriptors[at : at + _DESCRIPTOR], start)
        if field.end <= end and all(field.descriptor != other.descriptor for other in fields):
            fields.append(_named_apart(field, fields))
            start = field.end
    while start < end:
        # Readers take the bits of a larger count for options.
        unnamed = ExtraField(struct.pack("<2xBB32s156x", 0, min(end - start, 7), b"unnamed"), start)
        fields.append(_named_apart(unnamed, fields))
        start = unnamed.end
    return fields


def _named_apart(field: ExtraField, others: list[ExtraField]) -> ExtraField:
    if all(field.name != other.name for other in others):
        return field
    name = field.name.encode()[:27] + f"_{len(others) + 1}".encode()
    return ExtraField(field.descriptor[:4] + name.ljust(32, b"\0") + field.descriptor[36:], field.start)
