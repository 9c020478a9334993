"""A comparison's curves and table, and what they mean."""

from collections.abc import Sequence
from html import escape

from PySide6.QtWidgets import QHeaderView, QSizePolicy, QTableWidgetItem, QTabWidget, QTextBrowser, QWidget

from seglab.gui.widgets import theme
from seglab.gui.widgets.controls import column, grid, holder, plain_label, read_only_table, tooltip
from seglab.gui.widgets.plot import Plot
from seglab.solvers.registry import METHODS
from seglab.study.charts import CHARTS, colour_of
from seglab.study.runs import Run
from seglab.study.tables import COLUMNS, explained, stages_in_words, summary

# What most people look for comes first.
_LEADING = ("solver", "accuracy", "mean IoU", "label energy", "iterations", "seconds", "energy", "gap", "label gap")


class Figures(QTabWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plots = {chart: Plot(f"{chart.title}, by {'step' if chart.by_step else 'second'}") for chart in CHARTS}
        for chart, plot in self.plots.items():
            plot.setToolTip(tooltip(COLUMNS[chart.value][1]))
        self.stages = plain_label(wrap=True)
        self.stages.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        plots, curves = holder(grid(self.plots.values(), len(CHARTS))), QWidget()
        curves.setLayout(column(plots, self.stages, grow=plots, margins=(4, 4, 4, 2)))
        self.table = read_only_table()
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.verticalHeader().setMinimumSectionSize(18)
        self.table.verticalHeader().setDefaultSectionSize(18)
        self.glossary = QTextBrowser()
        self.glossary.setHtml(_glossary())
        self.addTab(curves, "Curves")
        self.addTab(self.table, "Table")
        self.addTab(self.glossary, "What they mean")

    def present(self, runs: Sequence[Run], names: dict[int, str]) -> None:
        for chart, plot in self.plots.items():
            lines = chart.lines(runs)
            plot.present(lines, log_x=chart.by_step, log_y=chart.is_log(lines))
        stages = [f"◇ {sentence}" for sentence in stages_in_words(runs)]
        self.stages.setText("\n".join(stages[:2]))
        self.stages.setToolTip(tooltip(" ".join(stages)))
        self.stages.setVisible(bool(stages))
        self._fill_table(runs, names)

    def _fill_table(self, runs: Sequence[Run], names: dict[int, str]) -> None:
        rows = summary(runs, names)
        leading = [*_LEADING, *["note"] * any(row["note"] for row in rows)]
        keys = [key for key in dict.fromkeys([*leading, *rows[0]]) if key in rows[0]]
        self.table.setRowCount(len(rows))
        self.table.setColumnCount(len(keys))
        for place, key in enumerate(keys):
            heading, sentence = explained(key)
            header = QTableWidgetItem(heading)
            header.setToolTip(tooltip(sentence))
            self.table.setHorizontalHeaderItem(place, header)
            for number, row in enumerate(rows):
                self.table.setItem(number, place, QTableWidgetItem(_text(key, row[key])))
        for number, one in enumerate(runs):
            item = QTableWidgetItem(theme.swatch(colour_of(number)), one.title)
            item.setToolTip(tooltip(one.settings.method.summary))
            self.table.setItem(number, 0, item)


def _glossary() -> str:
    groups = [(method.title, method.summary) for method in METHODS.values()], COLUMNS.values()
    cells = ("<br>".join(f"<b>{escape(term)}.</b> {escape(meaning)}" for term, meaning in group) for group in groups)
    return "<table cellpadding=4><tr>" + "".join(f"<td width='50%'>{cell}</td>" for cell in cells) + "</tr></table>"


def _text(key: str, value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if key.startswith(("share", "accuracy")):
        return f"{value:.1%}"
    if key == "seconds" or "IoU" in key:
        return f"{value:.3f}"
    return f"{value:.5g}" if "energy" in key else f"{float(f'{value:.2g}'):g}"
