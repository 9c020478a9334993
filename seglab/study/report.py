"""A comparison of solvers as a figure, a table and its curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from seglab.core.arrays import Array
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.export.guard import Guard
from seglab.io.delimited import write_rows
from seglab.render.overlay import Overlay
from seglab.render.view import View
from seglab.study.comparison import disagreement
from seglab.study.runs import Run
from seglab.study.tables import curve_rows, summary

# The last is an animation.
FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".gif")


@dataclass(frozen=True, eq=False)
class Report:
    view: View
    # The figure looks from its direction.
    camera: Any
    runs: Sequence[Run]
    classes: tuple[LabelClass, ...]
    seeds: Array | None
    truth: Array | None

    @property
    def finished(self) -> list[Run]:
        return [one for one in self.runs if one.final]


class ReportPaths(NamedTuple):
    figure: Path
    table: Path
    curves: Path

    @classmethod
    def of(cls, path: Path) -> "ReportPaths":
        suffix = path.suffix.lower()
        stem = path.stem if suffix in (*FIGURE_SUFFIXES, ".csv") else path.name
        figure = path if suffix in FIGURE_SUFFIXES else path.with_name(f"{stem}.png")
        table = path if suffix == ".csv" else path.with_name(f"{stem}.csv")
        return cls(figure, table, path.with_name(f"{stem}-curves.csv"))

    def of_an_earlier_report(self) -> list[Path]:
        """Going by the tables' headers."""
        earlier = [self.figure, self.table] if _begins(self.table, b"solver,seconds,iterations,energy") else []
        return [*earlier, self.curves] if _begins(self.curves, b"solver,iteration,stage") else earlier


def disagreement_overlay(classes: tuple[LabelClass, ...], labellings: Sequence[Array], opacity: float) -> Overlay:
    """Shows the elements on which the labellings differ as errors are shown."""
    differs = disagreement(labellings).ravel()
    labels = np.where(differs, np.max(labellings, axis=0).ravel(), labellings[0].ravel())
    other = np.where(labels == 1, np.uint16(2), np.uint16(1))
    return Overlay(classes, labels, truth=np.where(differs, other, labels), opacity=opacity)


def write_report(paths: ReportPaths, guard: Guard, report: Report, progress: Progress = silent) -> None:
    # Matplotlib takes half a second to import.
    from seglab.study.figure import write_animation, write_figure

    if not report.finished:
        raise InputError("no run has finished, so there is nothing to export")
    for path in paths:
        guard.check(path)
    with guard.open(paths.figure) as stream:
        file_format = paths.figure.suffix.lower()[1:]
        if file_format == "gif":
            write_animation(stream, report, progress)
        else:
            write_figure(stream, file_format, report)
    rows = summary(report.runs, {entry.id: entry.name for entry in report.classes})
    table = [list(rows[0]), *(list(row.values()) for row in rows)]
    for path, lines in ((paths.table, table), (paths.curves, curve_rows(report.runs))):
        with guard.open(path) as stream:
            write_rows(
                stream, [[float(f"{node:.8g}") if isinstance(node, float) else node for node in line] for line in lines]
            )


def _begins(path: Path, header: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return header in stream.readline(200)
