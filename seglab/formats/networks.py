"""Edge lists and Matrix Market files."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.formats.delimited import read_grid
from seglab.formats.files import require_bytes
from seglab.formats.request import Request
from seglab.scenes.table import Network

MAX_NODES = 100_000_000
_END_NAMES = {"source", "target", "from", "to", "src", "dst", "node1", "node2", "head", "tail"}


def network_from(weights: Any, names: list[str] | None = None) -> Network:
    """Files often list each edge in one direction only, so the larger direction is taken."""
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
    return network_from(scipy.io.mmread(path))


def read_edge_list(path: Path, request: Request) -> Network:
    """Two nodes a line, and perhaps a weight."""
    columns = list(read_grid(path, words=True).columns.values())
    if len(columns) < 2:
        raise InputError("an edge list needs two nodes on each line")
    if {str(column[0]).lower() for column in columns[:2]} <= _END_NAMES:
        columns = [column[1:] for column in columns]
    weights = next((column for column in columns[2:] if column.dtype.kind == "f"), np.ones(len(columns[0])))
    ends, names, note = _numbered(columns[0], columns[1])
    # An edge that is listed twice is one edge, not one of twice the weight.
    order = np.argsort(-weights, kind="stable")
    pairs, first = np.unique(ends[order], axis=0, return_index=True)
    network = network_from(scipy.sparse.coo_array((weights[order][first], pairs.T), shape=(len(names),) * 2), names)
    network.notes.append(note)
    return network


def _numbered(heads: Array, tails: Array) -> tuple[Array, list[str], str]:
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
