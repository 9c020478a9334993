"""What all scenes have in common."""

import math
import threading
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.graphs.weights import GraphOptions
from seglab.scenes.cells import Cells

_KEPT_PREPARATIONS = 3


class Scene(ABC):
    """N elements to label: pixels, points, rows or nodes.

    `shape` is that of seeds and labels, `path` the file it was loaded from, if any, and `notes`
    what a user should know about how that file was read.
    """

    kind: ClassVar[str]
    element_name: ClassVar[str]
    # Graph options that mean nothing for this kind, and so are refused.
    foreign_options: ClassVar[tuple[str, ...]] = ()

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.path: Path | None = None
        self.notes: list[str] = []
        # Of a multi-page file: how many it has, and which this is.
        self.pages, self.page = 1, 0
        # Flat; None when every element can be labelled.
        self.valid: Array | None = None
        # What the reader kept for the writers, such as LAS records or GeoTIFF tags.
        self.source: Any = None
        self._prepared: dict[GraphOptions, Cells] = {}
        self._lock = threading.RLock()

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def valid_count(self) -> int:
        return self.size if self.valid is None else int(np.count_nonzero(self.valid))

    @property
    def name(self) -> str:
        return self.path.name if self.path else f"the {self.kind}"

    def prepare(self, options: GraphOptions | None = None, progress: Progress = silent) -> Cells:
        """Features, cells and graph. They are kept, so that the next call costs nothing."""
        options = options or GraphOptions()
        for name in options.changes():
            if name in self.foreign_options:
                raise InputError(f"the graph setting '{name}' does not apply to {self.kind}s")
        if not self.valid_count:
            raise InputError(f"{self.name} has no {self.element_name} with finite values to label")
        with self._lock:
            cells = self._prepared.pop(options, None) or self._make_cells(options, progress)
            _ = cells.graph.adjacency
            self._prepared[options] = cells
            if len(self._prepared) > _KEPT_PREPARATIONS:
                del self._prepared[next(iter(self._prepared))]
        return cells

    @abstractmethod
    def _make_cells(self, options: GraphOptions, progress: Progress) -> Cells: ...

    def __repr__(self) -> str:
        return f"<seglab.{type(self).__name__} {' x '.join(map(str, self.shape))} {self.element_name}s>"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None, "_prepared": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())


def real_array(values: Any, what: str) -> Array:
    """`values` as an array of real numbers in this machine's byte order. Masked values become NaN."""
    try:
        array = values.astype(float).filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} must be real numbers, not {array.dtype}")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def mask_or_none(valid: Any) -> Array | None:
    return None if valid.all() else valid.ravel()
