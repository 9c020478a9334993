"""Points as fixed-size records, which PLY and PCD share."""

import itertools
from collections.abc import Iterable, Mapping
from typing import BinaryIO

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError


def ascii_columns(lines: Iterable[bytes], count: int, kinds: list[str]) -> list[Array]:
    """Parse `count` rows of numbers into columns. Floats keep all their digits, whatever their declared type."""
    filled = itertools.islice((line for line in lines if line.strip()), count)
    blocks = [np.loadtxt(block, ndmin=2, comments=None) for block in itertools.batched(filled, 20_000, strict=False)]
    rows = np.vstack(blocks) if blocks else np.empty((0, len(kinds)))
    if rows.shape != (count, len(kinds)):
        raise InputError(
            f"the header promises {count:,} points of {len(kinds)} values, "
            f"but there are {len(rows):,} of {rows.shape[1]}"
        )
    with np.errstate(invalid="ignore"):
        return [column if kind[0] == "f" else column.astype(kind) for kind, column in zip(kinds, rows.T)]


def in_type_of(values: Array, kind: str) -> Array:
    """Return the values in a field's own type if that holds them all, or else unchanged."""
    converted = values.astype(kind)
    return converted if np.array_equal(converted, values) else values


def write_records(stream: BinaryIO, columns: Mapping[str, Array], order: str = "<") -> None:
    """Write columns as interleaved binary records. A column may have several values a point."""
    layout = [("", values.dtype.newbyteorder(order), values.shape[1:]) for values in columns.values()]  # type: ignore[arg-type]
    records = np.empty(len(next(iter(columns.values()))), layout)
    for name, values in zip(records.dtype.names or (), columns.values()):
        records[name] = values
    stream.write(records.view(np.uint8).data)
