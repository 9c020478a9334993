"""A comparison of solvers as a figure, a table and its curves."""

from pathlib import Path
from typing import NamedTuple

from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.export.guard import Guard
from seglab.io.delimited import write_rows
from seglab.study.comparison import Report
from seglab.study.tables import curve_rows, summary

# The last is an animation.
FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".gif")


class ReportPaths(NamedTuple):
    figure: Path
    table: Path
    curves: Path

    @classmethod
    def of(cls, path: Path) -> ReportPaths:
        suffix = path.suffix.lower()
        stem = path.stem if suffix in (*FIGURE_SUFFIXES, ".csv") else path.name
        figure = path if suffix in FIGURE_SUFFIXES else path.with_name(f"{stem}.png")
        table = path if suffix == ".csv" else path.with_name(f"{stem}.csv")
        return cls(figure, table, path.with_name(f"{stem}-curves.csv"))

    def of_an_earlier_report(self) -> list[Path]:
        """Return those of the paths that hold an earlier report, going by the files' headers."""
        earlier = [self.table] if _begins(self.table, b"solver,seconds,iterations,energy") else []
        if earlier and _begins(self.figure, b"Matplotlib"):
            earlier.append(self.figure)
        return [*earlier, self.curves] if _begins(self.curves, b"solver,iteration,stage") else earlier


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
            write_rows(stream, [list(map(_rounded, line)) for line in lines])


def _rounded(value: object) -> object:
    return float(f"{value:.8g}") if isinstance(value, float) else value


def _begins(path: Path, header: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return header in stream.read(200)
