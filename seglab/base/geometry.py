"""What a kind of scene must provide so that its objects can be found, measured and selected."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from seglab.base.clicks import Clicks
from seglab.core.arrays import Array
from seglab.core.progress import Progress


class Geometry(ABC):
    """The object operations of one scene. Arrays are flat. Objects are numbered from 1, and 0 is none."""

    # The most elements that a speck can have.
    largest_speck: ClassVar[int] = 0

    @abstractmethod
    def parts(self, marked: Array, *, split: bool) -> Array:
        """Return each element's connected component of `marked`. `split` also separates objects that touch."""

    @abstractmethod
    def places(self, elements: Array) -> Array:
        """Return a row of coordinates for each element, in the same unit on every axis."""

    @abstractmethod
    def measure(self, numbers: Array, count: int) -> dict[str, Array]:
        """Return measurement columns, with a row for each object from 1 to `count`. All of them must occur."""

    @abstractmethod
    def select(self, clicks: Clicks, progress: Progress) -> Array:
        """Return the sorted elements of the clicked object."""

    @abstractmethod
    def elements_between(self, low: Array, high: Array) -> Array:
        """Return the sorted elements in a box whose corners are in the scene's own coordinates."""

    @abstractmethod
    def severed(self, elements: Array, cut: Array, sides: Callable[[], Array]) -> Array | None:
        """Return the piece that each element of an object falls in, or None if a stroke does not divide it.

        `cut` marks the elements under the stroke. `sides` returns the side that each is on, as 1 or -1.
        """
