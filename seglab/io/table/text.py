"""Clouds, tables and label lists as delimited text."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from seglab.core.arrays import Array, thinned
from seglab.core.errors import InputError
from seglab.io.columns import (
    CONFIDENCE,
    LABEL_NAMES,
    axis_names,
    cloud_from,
    exported_columns,
    extra_columns,
    survey_axis_names,
)
from seglab.io.delimited import Grid, read_grid, write_rows
from seglab.io.request import Export, Request
from seglab.io.table.networks import read_edge_list
from seglab.scenes.cloud import Cloud, plain_name
from seglab.scenes.scene import Scene
from seglab.scenes.table import Network, Table

# The kinds of scene that are a list of rows.
READABLE_KINDS = ("cloud", "table", "network")
_NOT_FEATURES = (*LABEL_NAMES, "id", "index", "classname", CONFIDENCE)
_BLOCK_ROWS = 5000
_ROW_NAME = re.compile(r"(?i)#|unnamed: 0|.*[ _]id")


def read_text(path: Path, request: Request) -> Scene:
    if request.kind == "network":
        return read_edge_list(path, request)
    grid = read_grid(path)
    axes = axis_names(grid.columns)
    if request.kind == "table" or (request.kind is None and grid.named and not axes):
        return _table(grid, path.suffix.lower() in (".xyz", ".pts", ".asc") and request.kind is None)
    columns = grid.numeric
    if wordy := [axis for axis in axes or () if axis not in columns]:
        raise InputError(f"its column {wordy[0]} holds text such as '{grid.columns[wordy[0]][-1][:40]}', not numbers")
    if len(columns) < 3:
        raise InputError(
            f"a cloud needs three columns of numbers, x, y and z, but it has {len(columns)}; "
            "for a table or an edge list, say so with kind= or --kind"
        )
    if grid.named:
        cloud = cloud_from(columns, axes or survey_axis_names(list(columns)))
        cloud.source = grid
    else:
        cloud = cloud_from(_guess_names(columns))
    cloud.notes += grid.notes
    if not grid.named and _has_point_numbers(columns):
        cloud.notes.append("Its first column was taken for point numbers, and the next three for x, y and z.")
    kept = "is kept only in exports to text" if grid.named else "was left out"
    cloud.notes += [f"The text in '{name}' {kept}." for name in grid.columns if name not in columns]
    return cloud


def read_label_list(path: Path, choose: Callable[[Iterable[str]], str | None]) -> Array:
    grid = read_grid(path)
    name = choose(grid.columns)
    if name is not None and name not in grid.columns:
        raise InputError(f"it has no column '{name}', only {', '.join(grid.columns)}")
    if name and name not in grid.numeric:
        raise InputError(f"its column '{name}' holds text, not class ids")
    values = grid.columns[name] if name else np.column_stack(list(grid.numeric.values()))
    # An empty cell is unpainted.
    return np.nan_to_num(values, posinf=np.inf).squeeze()


def write_text(stream: BinaryIO, export: Export) -> None:
    """Write a cloud's points, a table's rows or a network's nodes, with their labels."""
    scene = export.scene
    if isinstance(scene, Cloud):
        columns = _own_columns(scene.source, export) if isinstance(scene.source, Grid) else exported_columns(export)
    else:
        columns = _row_columns(scene)
        by_id = {label.id: label.name for label in export.classes}
        names = np.array([by_id.get(label, "") for label in range(export.labels.max() + 1)])
        columns |= {"classification": export.labels, "class name": names[export.labels]}
        if export.confidence is not None:
            columns[CONFIDENCE] = export.confidence
    _write_columns(stream, columns, {".csv": ",", ".tsv": "\t"}.get(export.suffix, " "))


def _own_columns(grid: Grid, export: Export) -> dict[str, Array]:
    """Return the columns of a cloud that was read from text, under its file's names and in its file's order."""
    columns = {name: _whole_if_so(export.selected(values)) for name, values in grid.columns.items()}
    own = {plain_name(name): name for name in reversed(columns)}
    results = {"classification": export.classification(), **extra_columns(export)}
    return columns | {own.get(name, name): values for name, values in results.items()}


def _row_columns(table: Scene) -> dict[str, Array]:
    """Return a network's nodes, or a table's columns in its file's order. A `classification` of words is renamed."""
    if isinstance(table, Network):
        return {"node": np.array(table.names) if table.names else np.arange(table.size)}
    assert isinstance(table, Table)
    if not isinstance(table.source, Grid):
        return {**table.fields, **dict(zip(table.columns, table.features.T))}
    return {
        "original " * (name == "classification" and values.dtype.kind == "U") + name: _whole_if_so(values)
        for name, values in table.source.columns.items()
    }


def _whole_if_so(values: Array) -> Array:
    is_whole = values.dtype.kind == "f" and ((np.abs(values) < 2**53) & (values == np.rint(values))).all()
    return values.astype(np.int64) if is_whole else values


def _write_columns(stream: BinaryIO, columns: Mapping[str, Array], separator: str) -> None:
    if any(values.dtype.kind == "U" for values in columns.values()):
        write_rows(stream, [list(columns), *zip(*map(_cells, columns.values()))], separator)
        return
    # Numbers need no quoting or escaping, so they take a quicker way, a block at a time.
    write_rows(stream, [list(columns)], separator)
    for start in range(0, len(next(iter(columns.values()))), _BLOCK_ROWS):
        rows = zip(*(_cells(values[start : start + _BLOCK_ROWS]) for values in columns.values()))
        stream.write("".join(separator.join(map(str, row)) + "\n" for row in rows).encode())


def _cells(values: Array) -> Any:
    """Return Python's own values, which print with the shortest digits that read back as the same number."""
    return (values.astype(str).astype(float) if values.dtype == np.float32 else values).tolist()


def _table(grid: Grid, surprising: bool) -> Table:
    """Return a table of the columns that are features. `surprising` says that the suffix suggested a cloud."""
    numeric = grid.numeric
    features = {
        name: values
        for name, values in numeric.items()
        if plain_name(name) not in _NOT_FEATURES and not _ROW_NAME.fullmatch(name) and np.isfinite(values).any()
    }
    first = features.get("column 1")
    if grid.named and first is not None and (np.diff(first) == 1).all():
        del features["column 1"]  # Row numbers, as pandas and R write them.
    if not features:
        raise InputError(f"none of its columns ({', '.join(grid.columns)}) holds features")
    table = Table(np.column_stack(list(features.values())), list(features))
    table.fields = {name: values for name, values in grid.columns.items() if name not in features}
    table.source = grid
    table.notes += grid.notes
    if table.fields:
        table.notes.append(f"Not used as features: {', '.join(table.fields)}.")
    if surprising:
        table.notes.append(
            "Read as a table, because no columns are called x, y and z. Open it as a cloud if it is one."
        )
    return table


def _has_point_numbers(columns: Mapping[str, Array]) -> bool:
    """True if the first column counts the points and three measured columns follow, as in surveyors' files."""
    first, *others = columns.values()
    is_count = len(first) > 9 and first[0] == np.rint(first[0]) and (np.diff(first) == 1).all()
    return bool(is_count and len(others) > 2 and all((column != np.rint(column)).any() for column in others[:3]))


def _guess_names(columns: Mapping[str, Array]) -> dict[str, Array]:
    """Name the columns of a file with no header: x, y, z, and by their values any intensity, colours and normals.

    A column of a few whole numbers may be a classification, so it is never taken for intensity.
    """
    if _has_point_numbers(columns):
        (_, numbers), *others = columns.items()
        return _guess_names(dict(others)) | {"point": numbers}
    names, samples = list(columns), [thinned(values, 5000) for values in columns.values()]
    whole = [bool((sample == np.rint(sample)).all()) for sample in samples]
    names[:3] = "xyz"
    colours_at = 4 if len(names) in (7, 10) else 3
    for first in (colours_at, 7 - colours_at):
        triple = samples[first : first + 3]
        if len(triple) == 3 and all(whole[first : first + 3]) and np.min(triple) >= 0 and 31 < np.max(triple) < 65536:
            names[first : first + 3] = "red", "green", "blue"
            break
    for first in range(3, len(names) - 2):
        lengths = np.linalg.norm(samples[first : first + 3], axis=0)
        if names[first].startswith("column") and np.allclose(lengths, 1, atol=0.02):
            names[first : first + 3] = "nx", "ny", "nz"
    if len(names) > 3 and names[3].startswith("column"):
        few = whole[3] and len(np.unique(samples[3])) <= 32 and "red" not in names[4:5]
        names[3] = names[3] if few else "intensity"
    return dict(zip(names, columns.values()))
