"""Networks from matrices, Matrix Market files, and edge lists as Gephi, NetworkX, pandas and SNAP save them."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.io.columns import bare_name
from seglab.io.delimited import (
    Grid,
    Layout,
    Lines,
    has_decimal_commas,
    is_missing,
    is_number,
    is_total,
    read_grid,
    rows_of,
    uncommented,
    usual_width,
)
from seglab.io.files import require_bytes
from seglab.io.request import Request
from seglab.scenes.table import Network

MAX_NODES = 100_000_000
_NODE = "(node|id|vertex|v|protein|gene|name|person|user)"
_HEAD = re.compile(rf"(source|src|from|start|origin|head|first)(node|user)?(id|name|index)?|{_NODE}[1a]|u")
_TAIL = re.compile(rf"(target|dst|dest|destination|to|end|tail|second)(node|user)?(id|name|index)?|{_NODE}[2b]|v")
_WEIGHT = re.compile(r"(edge)?weights?|w|value|strength|similarity|affinity|capacity|count|frequency|(combined)?score")
_NO_WEIGHT = re.compile(r"(.*id|index|key|no|nr|number|type|label|name|class|.*time.*|date|year|start|end|colou?r)")
_ATTRIBUTE = re.compile(r"""['"](\w+)['"]:\s*(?:[\w.]+\()?([^,})\s]+)""")
_NO_NODE = re.compile(r"-*|[\[(].*[\])]")
# Longer numbers do not fit a float, and are names.
_MOST_DIGITS = 16


def network_from(weights: Any, names: list[str] | None = None) -> Network:
    """Return the network of a weight matrix. Files often list one direction only, so the larger weight is taken."""
    matrix = scipy.sparse.csr_array(weights)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if matrix.nnz and matrix.dtype.kind != "c" and not matrix.data.min() >= 0:
        raise InputError("the weights must be finite and not negative")
    return Network(matrix.maximum(matrix.T) if square else matrix, names)


def read_matrix_market(path: Path, request: Request) -> Network:
    rows, columns, entries, *_ = scipy.io.mminfo(path)
    require_bytes(entries, path.stat().st_size, f"its {entries:,} entries")
    if max(rows, columns) > MAX_NODES:
        raise InputError(f"{max(rows, columns):,} nodes is more than the limit of {MAX_NODES:,}")
    return network_from(scipy.io.mmread(path, spmatrix=False))


def read_edge_list(path: Path, request: Request) -> Network:
    """Read a network from lines of two nodes and an optional weight."""
    try:
        grid = read_grid(path, _sniff, _without_attributes)
    except InputError:
        # Perhaps nodes have names only further down.
        grid = read_grid(path, partial(_sniff, only_weights=True), _without_attributes)
    names = list(grid.columns)
    head, tail, weight = _roles(names if grid.named else None, [name in grid.numeric for name in names])
    heads, tails = grid.columns[names[head]], grid.columns[names[tail]]
    weights = np.ones(len(heads)) if weight is None else grid.columns[names[weight]]
    if is_total(str(heads[-1])) and _is_empty(tails[-1:]).all():
        heads, tails, weights = heads[:-1], tails[:-1], weights[:-1]
    if (lacking := _is_empty(heads) | _is_empty(tails) | _is_empty(weights)).any():
        raise InputError(f"edge {lacking.argmax() + 1} lacks a node or its weight")
    ends, node_names, note = _numbered(_as_numbers(heads), _as_numbers(tails))
    # An edge that is listed twice is one edge, not one of twice the weight.
    order = np.argsort(-weights, kind="stable")
    pairs, first = np.unique(ends[order], axis=0, return_index=True)
    matrix = scipy.sparse.coo_array((weights[order][first], pairs.T), shape=(len(node_names),) * 2)
    network = network_from(matrix, node_names)
    network.notes += [note, *_notes_on_columns(grid, head, tail, weight)]
    if not grid.named and heads.dtype.kind == "U" and len(ends) > 2 and not np.isin(ends[0], ends[1:]).any():
        network.notes.append(f"Its first line, {heads[0]} and {tails[0]}, was read as an edge and not as a header.")
    return network


def _notes_on_columns(grid: Grid, head: int, tail: int, weight: int | None) -> list[str]:
    names = list(grid.columns)
    is_weight = weight and (not grid.named or _WEIGHT.fullmatch(bare_name(names[weight])))
    if len(names) == 2 or (len(names) == 3 and is_weight):
        return []
    weighted = "all of weight 1" if weight is None else f"weighted by '{names[weight]}' (larger is more alike)"
    return [f"Edges join '{names[head]}' and '{names[tail]}', {weighted}."]


def _is_empty(values: Array) -> Array:
    return np.asarray(values == "" if values.dtype.kind == "U" else np.isnan(values))


def _as_numbers(nodes: Array) -> Array:
    is_numbered = nodes.dtype.kind == "U" and np.char.isdecimal(nodes).all()
    return nodes.astype(float) if is_numbered and np.char.str_len(nodes).max() < _MOST_DIGITS else nodes


def _without_attributes(line: str) -> str:
    """Rewrite a NetworkX line, with its dictionary of attributes and any tuples for nodes, as a plain one."""
    nodes, brace, attributes = line.partition("{")
    if not (brace and "}" in attributes):
        return line
    values = {bare_name(key): value for key, value in _ATTRIBUTE.findall(attributes)}
    weight = values.get("weight") or next((value for key, value in values.items() if _WEIGHT.fullmatch(key)), "1")
    nodes = re.sub(r"\(([^()]*)\)", lambda found: found[1].replace(", ", "/"), nodes)
    return f"{nodes}{weight}{attributes.rpartition('}')[2]}"


def _named(pattern: re.Pattern[str], names: list[str]) -> int | None:
    """Return the first column whose name fits. Vague names come last, so that `source` beats `start`."""
    fitting = [column for column, name in enumerate(names) if pattern.fullmatch(bare_name(name))]
    return min(fitting, key=lambda column: bare_name(names[column]) in ("start", "end", "count", "value"), default=None)


def _names_ends(cells: list[str]) -> bool:
    return _named(_HEAD, cells) is not None and _named(_TAIL, cells) is not None


def _roles(names: list[str] | None, numeric: list[bool]) -> tuple[int, int, int | None]:
    """Return the columns of an edge's two nodes, and that of its weight if it has one."""
    if names is None:
        return 0, 1, next((column for column in range(2, len(numeric)) if numeric[column]), None)
    weight = _named(_WEIGHT, names)
    # pandas and R leave the column of row numbers unnamed.
    others = [column for column, name in enumerate(names) if column != weight and name not in ("", "column 1")]
    head, tail = _named(_HEAD, names), _named(_TAIL, names)
    if head is None or tail is None:
        likely = [column for column in others if bare_name(names[column]) not in ("id", "edgeid", "index", "no", "nr")]
        likely = likely if len(likely) > 1 else others
        if len(likely) < 2:
            raise InputError(f"an edge list needs two columns of nodes, but it has {', '.join(names)}")
        head, tail = likely[:2]
    if weight is not None and not numeric[weight]:
        raise InputError(f"its column '{names[weight]}' holds text, not weights")
    spare = [column for column in others if column not in (head, tail) and numeric[column]]
    spare = [column for column in spare if not _NO_WEIGHT.fullmatch(bare_name(names[column]))]
    return head, tail, spare[0] if weight is None and len(spare) == 1 else weight


def _sniff(head: Lines, *, only_weights: bool = False) -> Layout:
    """Detect an edge list's layout. With `only_weights`, all other columns are read as text."""
    separator = _separator(head)
    rows = rows_of(head, separator)
    body = [cells for _, cells in rows[len(rows) // 2 :]]
    width = usual_width(body)
    if width < 2:
        raise InputError("an edge list needs two nodes on each line")
    body = [cells for cells in body if len(cells) >= width] or body
    columns = [[cells[n] for cells in body if len(cells) > n and not is_missing(cells[n])] for n in range(width)]
    numeric = [2 * sum(map(is_number, cells)) > len(cells) for cells in columns]

    def is_data(cells: list[str]) -> bool:
        """False for a header, which has words above every column of numbers."""
        fits = [is_number(cell) for cell, wanted in zip(cells, numeric) if wanted and not is_missing(cell)]
        if cells == ["", *map(str, range(width - 1))]:
            return False
        return len(cells) >= min(width, 3) and (any(fits) or not fits) and not _names_ends(cells)

    named = next((place for place, (_, cells) in enumerate(rows[:20]) if _names_ends(cells)), -1)

    def gives_units(cells: list[str]) -> bool:
        return all(not is_number(cell) if wanted else _NO_NODE.fullmatch(cell) for cell, wanted in zip(cells, numeric))

    # Under a header that names the ends, an edge with a bad weight is an error, and no further header.
    starts = (lambda cells: not (gives_units(cells) or _names_ends(cells))) if named >= 0 else is_data
    first = next((place for place in range(named + 1, len(rows)) if starts(rows[place][1])), None)
    if first is None:
        raise InputError("it holds no edges")
    for number, cells in rows[:first] if named < 0 and numeric[-1] else ():
        if separator is None and len(cells) > width and is_number(cells[-1]) and number == rows[first][0] - 1:
            raise InputError(f"line {number} has {len(cells)} values, but the others have {width}; quote its names")
    above = [cells for _, cells in rows[:first] if len(cells) == width]
    remarks = [cells for cells in uncommented(head, separator, rows[first][0]) if len(cells) == width]
    names = rows[named][1] if named >= 0 else next(filter(_names_ends, remarks), above[-1] if above else None)
    if names and len(names) == width - 1:
        names = ["", *names]
    numeric = (numeric + [False] * len(names or ()))[: len(names or numeric)]
    *_, weight = _roles(names, numeric)
    long_ids = [any(len(cell) >= _MOST_DIGITS and cell.isdecimal() for cell in cells) for cells in columns]
    if only_weights or any(long_ids):
        numeric = [column == weight for column in range(len(numeric))]
    cells = [cell for _, row in rows[first:] for cell, wanted in zip(row, numeric) if wanted]
    weights = [row[weight] for _, row in rows[first:] if weight is not None and len(row) > weight]
    return Layout(separator, has_decimal_commas(weights or cells, separator), numeric, names, rows[first][0])


def _separator(head: Lines) -> str | None:
    """Return the first separator that splits most lines, unless it is just the decimal comma of a weight."""
    for separator in "\t;|,":
        rows = rows_of(head, separator)
        later = rows[len(rows) // 2 :]
        parted = [cells for _, cells in later if len(cells) > 1]
        is_decimal = all(len(cells) == 2 and re.fullmatch(r"\S+\s+\S+\s+\d+", cells[0]) for cells in parted)
        if 2 * len(parted) > len(later) and not (separator == "," and is_decimal):
            return separator
    return None


def _numbered(heads: Array, tails: Array) -> tuple[Array, list[str], str]:
    """Return the edges as pairs of node indices, the nodes' names, and a note on their order."""
    if "U" in (heads.dtype.kind, tails.dtype.kind):
        words = np.column_stack([end if end.dtype.kind == "U" else np.char.mod("%.15g", end) for end in (heads, tails)])
        numbers = {word: number for number, word in enumerate(dict.fromkeys(words.ravel().tolist()))}
        ends = np.array([numbers[word] for word in words.ravel().tolist()]).reshape(-1, 2)
        return ends, list(numbers), "Nodes are in the order in which they first appear."
    ends = np.column_stack([heads, tails])
    if not (np.abs(ends) < 2**53).all() or (ends != np.rint(ends)).any():
        raise InputError("the first two columns of an edge list must be node names or whole numbers")
    ids, ranks = np.unique(ends.astype(np.int64), return_inverse=True)
    if ids[0] < 0 or ids[-1] > 2 * len(ids) + 10:
        return ranks.reshape(-1, 2), list(map(str, ids)), "Nodes are in the order of their numbers."
    base = int(ids[0] > 0)
    return (ends.astype(np.int64) - base, list(map(str, range(base, ids[-1] + 1))), f"Nodes are numbered from {base}.")
