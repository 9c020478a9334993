"""What all scenes have in common."""

import math
import threading
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.graphs.weights import GraphOptions
from seglab.model.geometry import Geometry
from seglab.model.kind import Segmenter
from seglab.model.lesson import Learner
from seglab.model.partition import Cells, connected_through_cells
from seglab.model.preset import Preset
from seglab.model.seeding import PlacedSeeds

_KEPT_PREPARATIONS = 3


class SparseMatrix(Protocol):
    """Any of SciPy's sparse arrays and matrices."""

    def toarray(self) -> Array: ...


Matrix: TypeAlias = ArrayLike | SparseMatrix


class Scene(ABC):
    """N elements to label: pixels, points, rows or nodes.

    This is the base of `Image`, `Cloud`, `Table` and `Network`. A scene keeps what it has
    prepared, so a second `segment` pays only for the solve.

    Attributes
    ----------
    kind : str
        "image", "cloud", "table" or "network".
    shape : tuple of int
        That of seeds and labels: (H, W) for an image, and otherwise (N,).
    size : int
        The number of elements.
    path : pathlib.Path or None
        The file that it was loaded from.
    notes : list of str
        What a user should know about how that file was read.
    pages : int
        How many pages that file has.

    Examples
    --------
    >>> import numpy as np
    >>> import seglab
    >>> scene = seglab.Image(np.zeros((20, 30, 3)))
    >>> isinstance(scene, seglab.Scene)
    True
    >>> scene.kind, scene.shape, scene.size
    ('image', (20, 30), 600)
    """

    kind: ClassVar[str]
    element_name: ClassVar[str]
    # Settings that mean nothing for this kind, and so are refused.
    foreign_options: ClassVar[frozenset[str]] = frozenset()
    # Settings that are accepted, but change nothing.
    idle_options: ClassVar[frozenset[str]] = frozenset()
    presets: ClassVar[tuple[Preset, ...]] = ()
    # Whether such scenes usually show things against a background.
    has_background: ClassVar[bool] = False
    # Whether strokes on one such scene can label another.
    teaches: ClassVar[bool] = True
    # Whether it has a `geometry`.
    has_objects: ClassVar[bool] = False
    # Whether it has a `learner`.
    has_learner: ClassVar[bool] = False

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.path: Path | None = None
        self.notes: list[str] = []
        # Further values for each element, by name.
        self.fields: dict[str, Array] = {}
        # Of a multi-page file: how many it has, and which this is.
        self.pages = 1
        self.page = 0
        # Flat; None when every element can be labelled.
        self.valid: Array | None = None
        # Flat; those of the others that have data, but that the file says not to use. None if there are none.
        self.ignored: Array | None = None
        # What the reader kept for the writers, such as LAS records or GeoTIFF tags.
        self.source: Any = None
        self._prepared: dict[GraphOptions, Cells] = {}
        # What clicks need, which is kept like the cells.
        self._selector: Any = None
        # Whatever else a kind has worked out, by name.
        self._kept: dict[str, Any] = {}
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

    @property
    @abstractmethod
    def description(self) -> str:
        """Such as "an image of 3 bands". A lesson suits the scenes whose description is its own."""

    @property
    @abstractmethod
    def segmenter(self) -> Segmenter[Any]:
        """Its region term, portable features and refinement."""

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """What `seglab info` says of it, beyond what all scenes have."""

    @abstractmethod
    def describe_element(self, element: int) -> list[str]:
        """Its place and its values, in a few words."""

    def describe_region(self, parameters: Array) -> tuple[str | None, str]:
        """A region's own colour, if it has one, and its parameters in words."""
        return None, ", ".join(f"{value:.3g}" for value in parameters[:8])

    @property
    def column_names(self) -> tuple[str, ...]:
        """The names of its portable features, where its file gives them. Such scenes are matched by name."""
        return ()

    def numeric_columns(self) -> dict[str, Array]:
        """The numbers that each element has, by name."""
        return {name: values for name, values in self.fields.items() if values.dtype.kind != "U"}

    def connected_region(self, labels: Array, element: int, options: GraphOptions, progress: Progress) -> Array:
        """The elements that share one's label and are joined to it through that label."""
        return connected_through_cells(self.prepare(options, progress), labels == labels[element], element)

    def geometry(self, options: GraphOptions) -> Geometry:
        raise InputError(f"objects are for images and clouds, and {self.name} is {self.description}")

    def learner(self, progress: Progress) -> Learner:
        """It is kept, like the cells."""
        raise NotImplementedError

    def encode(self, progress: Progress) -> None:
        """Does ahead what the learned model needs for strokes and clicks, if it serves this kind."""
        return

    def placed_in_focus(
        self, elements: Array, numbers: Array, classes: int, options: GraphOptions, progress: Progress
    ) -> PlacedSeeds | None:
        """Strokes on finer cells of a small part of the scene, if one class surrounds the others there."""
        return None

    def is_too_finely_painted(self, elements: Array, numbers: Array, classes: int) -> bool:
        """Whether these strokes are on things that its cells are too coarse for, and its learner is not."""
        return False

    def check(self, options: GraphOptions) -> None:
        """Refuse what cannot be labelled."""
        for name in options.changes():
            if name in self.foreign_options:
                raise InputError(f"the graph setting '{name}' does not apply to {self.kind}s")
        if not self.valid_count and self.ignored is not None:
            raise InputError(f"{self.name} has nothing to label: every {self.element_name} is withheld or noise")
        if not self.valid_count:
            raise InputError(f"{self.name} has no {self.element_name} with finite values to label")

    def prepare(self, options: GraphOptions | None = None, progress: Progress = silent) -> Cells:
        """Features, cells and graph. They are kept, so that the next call costs nothing."""
        options = options or GraphOptions()
        self.check(options)
        with self._lock:
            cells = self._prepared.pop(options, None) or self._make_cells(options, progress)
            cells.build_adjacency()
            self._prepared[options] = cells
            if len(self._prepared) > _KEPT_PREPARATIONS:
                del self._prepared[next(iter(self._prepared))]
        return cells

    @abstractmethod
    def _make_cells(self, options: GraphOptions, progress: Progress) -> Cells: ...

    def __repr__(self) -> str:
        return f"<seglab.{type(self).__name__} {' x '.join(map(str, self.shape))} {self.element_name}s>"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None, "_prepared": {}, "_selector": None, "_kept": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())
