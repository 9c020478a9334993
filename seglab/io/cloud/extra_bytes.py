"""The extra fields of LAS points, as their descriptors give them."""

import struct
from dataclasses import dataclass

_DESCRIPTOR = 192
_SIZES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8)
# LAS's codes for uint32, and for float32 and float64.
ID_TYPES, FLOAT_TYPES = (5,), (9, 10)
_SCALED = 0b11000


@dataclass(frozen=True)
class ExtraField:
    descriptor: bytes
    # Where it begins in a point's record.
    start: int

    @classmethod
    def new(cls, name: str, data_type: int, start: int, options: int = 0) -> "ExtraField":
        return cls(struct.pack("<2xBB32s156x", data_type, options, name.encode()), start)

    @property
    def name(self) -> str:
        return self.descriptor[4:36].split(b"\0")[0].decode(errors="replace")

    @property
    def end(self) -> int:
        kind, options = self.descriptor[2:4]
        return self.start + (_SIZES[(kind - 1) % 10] * ((kind + 9) // 10) if kind else options)

    def has_type(self, data_types: tuple[int, ...]) -> bool:
        """True if the field is of one of these types, with no scale or offset."""
        return self.descriptor[2] in data_types and not self.descriptor[3] & _SCALED


def extra_fields(descriptors: bytes, start: int, end: int) -> list[ExtraField]:
    """Return uniquely named fields that cover exactly the bytes from `start` to `end` of a point's record.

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
        unnamed = ExtraField.new("unnamed", 0, start, min(end - start, 7))
        fields.append(_named_apart(unnamed, fields))
        start = unnamed.end
    return fields


def _named_apart(field: ExtraField, others: list[ExtraField]) -> ExtraField:
    if all(field.name != other.name for other in others):
        return field
    name = field.name.encode()[:27] + f"_{len(others) + 1}".encode()
    return ExtraField(field.descriptor[:4] + name.ljust(32, b"\0") + field.descriptor[36:], field.start)
