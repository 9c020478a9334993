"""The curves of a comparison, for the window and for figures alike."""

from collections.abc import Callable, Sequence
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
    marks: Sequence[int] = ()
    # A reference has one value, drawn right across.
    is_level: bool = False
    is_dashed: bool = False


@dataclass(frozen=True)
class Chart:
    # The key of its figure in the summary's rows.
    value: str
    title: str
    # Returns that figure for each of a run's records. None is left out.
    values_of: Callable[[Run], Sequence[float | None]]
    # Otherwise it is by the second.
    by_step: bool = True

    def lines(self, runs: Sequence[Run]) -> list[Line]:
        """Return a line for each run. It is empty if the solver has no such figure."""
        lines = []
        for number, one in enumerate(runs):
            x = np.array([record.iteration if self.by_step else record.seconds for record in one.records], float)
            y = np.array(self.values_of(one)[: len(x)], float)
            shown = ~np.isnan(y)
            marks = [int(shown[:place].sum()) for place in one.stage_starts() if place < len(y) and shown[place]]
            lines.append(Line(x[shown], y[shown], colour_of(number), marks, one.is_reference))
        return lines

    def is_log(self, lines: Sequence[Line]) -> bool:
        values = np.concatenate([np.empty(0), *(line.y for line in lines)])
        return self.value == "gap" or bool(len(values) and 0 < _LOG_FROM * values.min() < values.max())


def _own_energies(run: Run) -> list[float | None]:
    return [None if run.is_reference else record.energy for record in run.records]


def _gaps(run: Run) -> list[float | None]:
    """Return the gaps, with None for those of 0, which a log scale cannot show."""
    return [record.gap if record.gap and record.gap > 0 else None for record in run.records]


CHARTS = (
    Chart("label energy", "Common energy", lambda run: run.common_energies),
    Chart("label energy", "Common energy", lambda run: run.common_energies, by_step=False),
    Chart("energy", "Own energy", _own_energies),
    Chart("gap", "Gap", _gaps),
)


def colour_of(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]
