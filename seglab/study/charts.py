"""The curves of a comparison, for the window and for figures alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array
from seglab.study.runs import Run

# After Okabe and Ito, and Tol: they differ for most who are colour-blind, on white and on dark.
_COLOURS = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7", "#999933", "#8866dd", "#888888", "#aa4466",
    "#44aa99", "#bb9977",
)  # fmt: skip
# Values that span more than this factor are shown on a log scale.
_LOG_FROM = 30


@dataclass(frozen=True, eq=False)
class Line:
    x: Array
    y: Array
    colour: str
    # The places at which a stage begins.
    marks: list[int]
    # A reference has one value, drawn right across.
    is_level: bool


@dataclass(frozen=True)
class Chart:
    # Keys of the summary's rows.
    value: str
    axis: str
    title: str

    def lines(self, runs: Sequence[Run]) -> list[Line]:
        """One for each. It is empty if the solver has no such figure, and a gap of 0 is left out."""
        lines = []
        for number, one in enumerate(runs):
            records = one.records
            x = np.array([getattr(record, self.axis) for record in records], float)
            if self.value == "label energy":
                y = np.array(one.common_energies[: len(records)], float)
            else:
                y = np.array([getattr(record, self.value) for record in records], float)
            shown = y > 0 if self.value == "gap" else np.full(len(y), self.value != "energy" or not one.is_reference)
            marks = [int(shown[:place].sum()) for place in one.stage_starts() if place < len(y) and shown[place]]
            lines.append(Line(x[shown], y[shown], colour_of(number), marks, one.is_reference))
        return lines

    def is_log(self, lines: Sequence[Line]) -> bool:
        values = np.concatenate([np.empty(0), *(line.y for line in lines)])
        return self.value == "gap" or bool(len(values) and 0 < _LOG_FROM * values.min() < values.max())


CHARTS = (
    Chart("label energy", "iteration", "Common energy"),
    Chart("label energy", "seconds", "Common energy"),
    Chart("energy", "iteration", "Own energy"),
    Chart("gap", "iteration", "Gap"),
)


def colour_of(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]
