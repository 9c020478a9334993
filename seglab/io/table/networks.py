"""Networks from matrices, and Matrix Market files."""

from pathlib import Path
from typing import Any

import scipy

from seglab.core.errors import InputError
from seglab.io.files import require_bytes
from seglab.io.request import Request
from seglab.scenes.table import Network

MAX_NODES = 100_000_000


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
