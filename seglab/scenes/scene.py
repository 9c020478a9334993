"""What all scenes have in common. A scene is data: the algorithms for each kind are in a package of their own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from seglab.core.arrays import Array
from seglab.core.errors import InputError

# A NumPy index into an array of a scene's shape: a slice for each axis, or the rows of a cloud or table in order.
type Region = tuple[slice | Array, ...]


class SparseMatrix(Protocol):
    """Any of SciPy's sparse arrays and matrices."""

    def toarray(self) -> Array: ...


type Matrix = ArrayLike | SparseMatrix


class Scene(ABC):
    """N elements to label: pixels, points, rows or nodes.

    This is the base of `Image`, `Cloud`, `Table` and `Network`. What is prepared for a scene
    is cached, so a second `segment` pays only for the solve.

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
    # What `prepare` does. The table of kinds, which lies above this package, fills it in.
    preparer: ClassVar[Callable[[Scene], object]] = lambda _: None

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.path: Path | None = None
        self.notes: list[str] = []
        # Further values for each element, by name.
        self.fields: dict[str, Array] = {}
        # Of a multi-page file: how many it has, and which this is.
        self.pages = 1
        self.page = 0
        # Marks the elements that can be labelled, flat. None if all can.
        self.valid: Array | None = None
        # Marks the elements that have data, but that the file says not to use. None if there are none.
        self.ignored: Array | None = None
        # What the reader kept for the writers, such as LAS records or GeoTIFF tags.
        self.source: object = None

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
        """The scene in words, such as "an image of 3 bands". A lesson suits the scenes that are described alike."""

    @abstractmethod
    def crop(self, region: Region) -> Scene:
        """Return a scene of the same kind that holds only the elements of a region."""

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """Return what `seglab info` says of this kind, beyond what all scenes have."""

    @abstractmethod
    def describe_element(self, element: int) -> list[str]:
        """Return an element's place and values, in a few words each."""

    def numeric_columns(self) -> dict[str, Array]:
        """Return the numbers that each element has, by name."""
        return {name: values for name, values in self.fields.items() if values.dtype.kind != "U"}

    def require_data(self) -> None:
        """Refuse a scene in which no element can be labelled."""
        if not self.valid_count and self.ignored is not None:
            raise InputError(f"{self.name} has nothing to label: every {self.element_name} is withheld or noise")
        if not self.valid_count:
            raise InputError(f"{self.name} has no {self.element_name} with finite values to label")

    def prepare(self) -> None:
        """Build the features and the graph now, so that the first `segment` does not have to."""
        Scene.preparer(self)

    def __repr__(self) -> str:
        return f"<seglab.{type(self).__name__} {' x '.join(map(str, self.shape))} {self.element_name}s>"


def check_scene(scene: object) -> None:
    if not isinstance(scene, Scene):
        raise InputError(
            f"expected a scene from seglab.load, Image, Cloud, Table or Network, not a {type(scene).__name__}"
        )
