"""Draws a comparison with Matplotlib, as a figure or as an animation."""

import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image as Pillow

from seglab.core.arrays import Array, thinned
from seglab.core.classes import LabelClass
from seglab.core.progress import Progress
from seglab.render.overlay import Overlay, compose
from seglab.study.charts import CHARTS, Chart, colour_of
from seglab.study.comparison import Report, disagreement, disagreement_overlay, labels_to_show, rival_labels
from seglab.study.runs import Run
from seglab.study.tables import stages_in_words

# In inches: the width of a page's text in two columns, and the heights of a caption, a legend's row and the charts.
_WIDTH, _CAPTION, _LEGEND_ROW, _CHARTS = 7.2, 0.55, 0.17, 1.65
_PANE = (560, 560)
_LEGEND_LETTERS = 135
_MOST_CLASSES_NAMED = 20
# Painted points are ringed, if there are no more than this.
_MOST_RINGED = 1000
_MOST_FRAMES = 60
_MILLISECONDS = 160
_STYLE: dict[Any, Any] = {
    "font.size": 7,
    "axes.titlesize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    # Text stays text, which can be edited and searched.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}


def write_figure(stream: BinaryIO, file_format: str, report: Report) -> None:
    runs = report.finished
    panes = _Panes(report)
    results = [labels_to_show(runs, one, one.results[-1]) for one in runs]
    pictures = panes.inputs() + [(_caption(one), panes.labelled(labels)) for one, labels in zip(runs, results)]
    labellings = rival_labels(runs, results)
    if len(labellings) > 1:
        differing = panes.drawn(disagreement_overlay(report.classes, labellings, panes.opacity))
        pictures.append((f"Where they disagree\n{disagreement(labellings).mean():.1%}, in red", differing))
    stages = [textwrap.fill(f"◇ {sentence}", 140) for sentence in stages_in_words(runs)]
    legend_columns = min(max(_LEGEND_LETTERS // max(len(one.title) + 10 for one in runs), 1), 4)
    legend_rows = math.ceil(len(runs) / legend_columns)
    note = "\n".join(stages)
    heights = panes.height(len(pictures)), _CHARTS + _LEGEND_ROW * legend_rows, 0.01 + 0.13 * len(note.splitlines())
    with _styled():
        figure = Figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
        upper, lower, foot = figure.subfigures(3, 1, squeeze=False, height_ratios=heights).ravel()
        panes.lay_out(upper, pictures)
        for axes, chart in zip(lower.subplots(1, len(CHARTS)), CHARTS):
            _plot(axes, chart, runs)
        handles = [
            Line2D([], [], color=colour_of(number), linestyle="--" if one.is_reference else "-")
            for number, one in enumerate(runs)
        ]
        lower.legend(handles, [_plain(one.title) for one in runs], loc="outside lower center", ncols=legend_columns)
        foot.text(0.01, 0.5, _plain(note), va="center", fontsize=6)
        figure.savefig(stream, format=file_format, dpi=250)


def write_animation(stream: BinaryIO, report: Report, progress: Progress) -> None:
    """Write a GIF of the iterates."""
    runs = report.finished
    count = max(len(one.results) for one in runs)
    # The first iterates change most.
    numbers = np.arange(count)
    numbers = np.unique([*numbers[: _MOST_FRAMES // 2], *thinned(numbers, _MOST_FRAMES // 2), count - 1])
    panes = _Panes(report)
    inputs = panes.inputs()
    frames = []
    with _styled():
        figure = Figure(figsize=(_WIDTH, panes.height(len(inputs) + len(runs))), dpi=140, layout="constrained")
        canvas: Any = FigureCanvasAgg(figure)
        every_axes = panes.lay_out(figure, inputs + [(f"{one.title}\n", inputs[0][1]) for one in runs])
        for place, number in enumerate(numbers):
            progress("Drawing the animation", place / len(numbers))
            for axes, one in zip(every_axes[len(inputs) :], runs):
                result = one.at_frame(int(number))
                assert result is not None
                axes.images[0].set_data(panes.labelled(labels_to_show(runs, one, result)))
                axes.set_title(panes.wrapped(f"{one.title}\nstep {result.history[-1].iteration}"))
            canvas.draw()
            figure.set_layout_engine("none")
            frames.append(Pillow.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    durations = [_MILLISECONDS] * (len(frames) - 1) + [12 * _MILLISECONDS]
    frames[0].save(stream, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)


class _Panes:
    """Pictures of the scene from one camera, cropped to it."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._frame = frame = report.view.frame(report.view.fitted(_PANE, report.camera), _PANE)
        self._crop = tuple(_span(np.max(frame.ids >= 0, axis=axis)) for axis in (1, 0))
        self.opacity = 0.55 if frame.depths is None else 0.9
        self._columns = 4

    def drawn(self, overlay: Overlay) -> Array:
        pixels = compose(self._frame, overlay, 0xFFFFFF).view(np.uint8).reshape(*self._frame.ids.shape, 4)
        return np.ascontiguousarray(pixels[self._crop][..., 2::-1])

    def labelled(self, labels: Array) -> Array:
        return self.drawn(Overlay(self._report.classes, labels, opacity=self.opacity))

    def inputs(self) -> list[tuple[str, Array]]:
        report = self._report
        title = "Input" if report.seeds is None else "Input and strokes"
        pictures = [(title, self.drawn(Overlay(report.classes, seeds=report.seeds)))]
        return pictures if report.truth is None else [*pictures, ("Truth", self.labelled(report.truth))]

    def height(self, count: int) -> float:
        """Return the height in inches of so many panes, and choose their number of columns."""
        rows = math.ceil(count / 4)
        self._columns = max(math.ceil(count / rows), 2)
        tall, wide = (span.stop - span.start for span in self._crop)
        pane = _WIDTH / self._columns * min(tall / wide, 1.2)
        return rows * (pane + _CAPTION) + _LEGEND_ROW * (1 + len(self._legend()) // 5)

    def wrapped(self, caption: str) -> str:
        """Return a caption broken into lines, at commas where it can be."""
        lines = (line.replace(" ", "\xa0").replace(",\xa0", ", ") for line in caption.split("\n"))
        width = _LEGEND_LETTERS // self._columns
        wrapped = "\n".join(textwrap.fill(line, width, break_long_words=False) for line in lines)
        return _plain(wrapped.replace("\xa0", " "))

    def lay_out(self, figure: FigureBase, pictures: Sequence[tuple[str, Array]]) -> list[Axes]:
        grid = figure.subplots(math.ceil(len(pictures) / self._columns), self._columns, squeeze=False).ravel()
        for axes in grid:
            axes.set_axis_off()
        for axes, (caption, pixels) in zip(grid, pictures):
            axes.imshow(pixels)
            axes.set_anchor("S")
            axes.set_title(self.wrapped(caption))
        self._ring_seeds(grid[0])
        classes = self._legend()
        patches = [Patch(facecolor="white" if one.background else one.colour, edgecolor=one.colour) for one in classes]
        names = [_plain(textwrap.fill(one.name, 28, max_lines=1, placeholder="…")) for one in classes]
        figure.legend(patches, names, loc="outside lower center", ncols=5)
        return list(grid[: len(pictures)])

    def _ring_seeds(self, axes: Axes) -> None:
        """Draw a ring round each painted point, which would be lost among the others."""
        report = self._report
        if self._frame.depths is None or report.seeds is None or np.count_nonzero(report.seeds) > _MOST_RINGED:
            return
        axes.set_autoscale_on(False)
        corner = np.array([span.start + 0.5 for span in self._crop[::-1]])
        for entry in report.classes:
            places = report.view.positions_of(self._frame.camera, _PANE, np.flatnonzero(report.seeds == entry.id))
            x, y = (places - corner).T
            axes.scatter(x, y, s=7, c=entry.colour, edgecolors="black", linewidths=0.3)

    def _legend(self) -> list[LabelClass]:
        found = {class_id for one in self._report.finished for class_id in one.shares}
        return [entry for entry in self._report.classes if entry.id in found][:_MOST_CLASSES_NAMED]


def _plot(axes: Axes, chart: Chart, runs: Sequence[Run]) -> None:
    lines = chart.lines(runs)
    for line in lines:
        if line.is_level and len(line.y):
            axes.axhline(line.y[-1], color=line.colour, linestyle="--", linewidth=0.9)
        elif len(line.y):
            axes.plot(line.x, line.y, color=line.colour, linewidth=1, marker="o", markersize=2.5, markevery=[-1])
            axes.plot(line.x[line.marks], line.y[line.marks], "D", color=line.colour, markersize=3.5, fillstyle="none")
    if chart.by_step:
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.xaxis.set_major_formatter("{x:g}")
    else:
        axes.locator_params("x", nbins=3)
    if not any(len(line.y) for line in lines):
        axes.text(0.5, 0.5, "none", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    elif chart.is_log(lines):
        axes.set_yscale("log")
    axes.set_xlim(left=0)
    axes.set(xlabel="Step" if chart.by_step else "Seconds", ylabel=chart.title)
    axes.grid(alpha=0.25, linewidth=0.5)


def _caption(one: Run) -> str:
    last = one.records[-1]
    steps = f"{last.iteration} step{'s' * (last.iteration != 1)}"
    figures = [] if one.is_reference else [steps, f"{last.seconds:.2g} s"]
    if one.scores:
        figures.append(f"{one.scores.accuracy:.1%} right")
    return f"{one.title}\n{', '.join(figures)}"


def _span(marked: Array) -> slice:
    places = np.flatnonzero(marked)
    return slice(int(places[0]), int(places[-1]) + 1) if len(places) else slice(0, len(marked))


def _plain(text: str) -> str:
    """Escape dollar signs, between which Matplotlib would see mathematics."""
    return text.replace("$", r"\$")


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
