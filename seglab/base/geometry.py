"""What a kind of scene knows of objects: how they part, how they are measured, and how a click finds one."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from seglab.base.clicks import Clicks
from seglab.core.arrays import Array
from seglab.core.progress import Progress


class Geometry(ABC):
    """Arrays over the elements are flat. Parts and objects are numbered from 1, and 0 is none."""

    @abstractmethod
    def parts(self, marked: Array, *, split: bool) -> Array:
        """The connected parts of what is marked. With `split`, those that only touch are parted too."""

    @abstractmethod
    def places(self, elements: Array) -> Array:
        """A row of coordinates for each, with one unit along every axis."""

    @abstractmethod
    def measure(self, numbers: Array, count: int) -> dict[str, Array]:
        """Columns with a row for each of the objects from 1 to `count`, all of which occur."""

    @abstractmethod
    def select(self, clicks: Clicks, progress: Progress) -> Array:
        """The elements of one object, in order."""

    @abstractmethod
    def elements_between(self, low: Array, high: Array) -> Array:
        """Those in a box, in order. Its corners are in the scene's own coordinates."""

    @abstractmethod
    def severed(self, elements: Array, cut: Array, sides: Callable[[], Array]) -> Array | None:
        """The piece that each of an object's elements is in, if a stroke parts it.

        `cut` marks those under the stroke. `sides` gives the side of it that each is on, as 1 or -1.
        """
