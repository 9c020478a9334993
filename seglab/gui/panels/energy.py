"""The live plot of the energy and its lower bound."""

import numpy as np
from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QWidget

from seglab.gui.session import Session
from seglab.gui.widgets.controls import plain_label, row, timer, tooltip
from seglab.gui.widgets.plot import Plot
from seglab.pipeline.result import stage_starts
from seglab.study.charts import Line


class EnergyPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.plot, self.figures = session, Plot(), plain_label()
        self.figures.setFixedWidth(190)
        self.figures.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setToolTip(tooltip(
            "The solid line is the solver's energy at each iteration. The dashed line, if there is one, is a proven "
            "lower bound: no labelling does better. The label gap is the most by which these labels miss the best. "
            "A diamond marks where the solver begins a new stage."
        ))  # fmt: skip
        self.setLayout(row(self.plot, self.figures, grow=self.plot, margins=(6, 2, 6, 2)))
        # Drawing a plot takes longer than an iterate does.
        self._timer = timer(self, 40, self._refresh)
        session.result_changed.connect(lambda: self._timer.isActive() or self._timer.start())

    def sizeHint(self) -> QSize:
        return QSize(400, 90)

    def _refresh(self) -> None:
        records = self._session.records
        energies = np.array([(one.iteration, one.energy) for one in records]).reshape(-1, 2).T
        bounds = np.array([(one.iteration, one.bound) for one in records if one.bound is not None]).reshape(-1, 2).T
        solid = Line(energies[0], energies[1], "#3b8fe0", stage_starts(records))
        self.plot.present([solid, Line(bounds[0], bounds[1], "#e69f00", is_dashed=True)])
        lines = []
        for last in records[-1:]:
            title, gap = ("Frank-Wolfe gap", last.gap) if last.bound is None else ("Label gap", last.label_gap)
            figures = {"Energy": last.energy, "Bound": last.bound, title: gap and float(f"{gap:.2g}")}
            lines = [f"{name} {value:.6g}" for name, value in figures.items() if value is not None]
            lines.append(f"Iteration {last.iteration}")
        self.figures.setText("\n".join(lines))
