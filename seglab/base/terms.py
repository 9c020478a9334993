"""The unary term of the energy: a weighted sum of terms, each of which gives log-odds for every node and class."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from seglab.base.partition import Partition
from seglab.base.refinement import SiteTerm
from seglab.base.seeding import PlacedSeeds
from seglab.base.task import Task
from seglab.core.arrays import Array


@dataclass(eq=False)
class Unary[P: Partition]:
    """The sum of the terms so far, and what they have found on the way. Each term is given it in turn."""

    task: Task[Any]
    placed: PlacedSeeds[P]
    # (nodes, classes) log-odds.
    total: Array
    # The part of `total` by which strokes overrule a prediction.
    corrections: Array
    # Two rows: sites that are labelled one by one, such as those on thin lines, and their class numbers.
    traced: Array = field(default_factory=lambda: np.empty((2, 0), np.int32))
    # Further log-odds for the sites that refinement cuts again.
    site_term: SiteTerm | None = None
    # From 1, down to 0 for a scene that is unlike those that taught.
    familiarity: float = 1.0
    notes: list[str] = field(default_factory=list)
    # The names of the settings that have had an effect.
    read: set[str] = field(default_factory=set)

    @property
    def partition(self) -> P:
        return self.placed.partition


@dataclass(frozen=True)
class Term:
    """One summand. Its weight stands under its name in the kind's profile, or else is 1."""

    name: str
    # Returns log-odds that broadcast to (nodes, classes), or None if it has nothing to say. It leaves `total`
    # alone, but may fill in the unary's other fields.
    log_odds: Callable[[Unary[Any]], Array | None]
    # The setting that turns it on, if it is optional; and any other settings that it reads.
    switch: str = ""
    reads: tuple[str, ...] = ()
    # Whether it stands for strokes that overrule a prediction.
    corrects: bool = False

    def __call__(self, unary: Unary[Any]) -> None:
        if (log_odds := self.log_odds(unary)) is None:
            return
        weighted = np.float32(unary.task.weights.get(self.name, 1.0)) * log_odds
        unary.total += weighted
        if self.corrects:
            unary.corrections += weighted
        unary.read.update((self.switch, *self.reads))


@dataclass(frozen=True)
class Adjustment:
    """A change to the sum that is no summand, such as confining each class to its strokes. A weight of 0 skips it."""

    name: str
    apply: Callable[[Unary[Any]], None]
    switch: str = ""
    reads: tuple[str, ...] = ()

    def __call__(self, unary: Unary[Any]) -> None:
        self.apply(unary)
        unary.read.update((self.switch, *self.reads))


type Part = Term | Adjustment


def unary_of[P: Partition](task: Task[Any], placed: PlacedSeeds[P], parts: Iterable[Part]) -> Unary[P]:
    """Return the sum of those parts that are switched on, taken in order. One whose weight is 0 is left out."""
    unary = Unary(task, placed, *np.zeros((2, placed.partition.count, placed.classes), np.float32))
    for part in parts:
        if part.switch and part.switch not in task.switched_on:
            unary.read.add(part.switch)
        elif task.weights.get(part.name, 1.0):
            part(unary)
    return unary
