"""What the pipeline asks of a kind of scene that learns the appearance of its classes element by element."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

from seglab.core.arrays import Array
from seglab.core.progress import Progress
from seglab.model.kind import Features
from seglab.model.seeding import PlacedSeeds


@dataclass(frozen=True, eq=False)
class Examples:
    # By class number. A class may have none.
    classes: list[Features]
    # Of elements all over the scenes that they come from.
    context: Features


@dataclass(frozen=True, eq=False)
class Divided:
    """A scene in cells that follow the evidence."""

    placed: PlacedSeeds
    # (cells, classes) log-odds.
    evidence: Array
    # From 1 for a scene like those that taught, to 0.
    familiarity: float


class Sight(Protocol):
    """Someone who watches part of a scene, and is shown its labels before the rest."""

    @property
    def centre(self) -> tuple[float, ...]: ...

    @property
    def sides(self) -> tuple[float, ...]: ...

    def show(self, where: tuple[slice, ...], numbers: Array) -> None:
        """Is given class numbers, or -1, from any thread."""

    def flush(self) -> None:
        """What has been given should be shown now."""


class Learner(ABC):
    """Strokes are given as their elements, in order, and the class number of each."""

    @abstractmethod
    def examples(self, elements: Array, numbers: Array, classes: int, *, learned: bool) -> Examples:
        """If `learned`, they have the features of the optional network too."""

    @abstractmethod
    def divide(
        self,
        elements: Array,
        numbers: Array,
        classes: int,
        lesson: Examples | None,
        progress: Progress,
        sight: Sight | None = None,
        *,
        only_corrects: bool = False,
        learned: bool = False,
    ) -> Divided:
        """If the strokes `only_corrects` a lesson, they change what they lie on, and not its look-alikes."""
