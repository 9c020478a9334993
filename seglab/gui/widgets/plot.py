"""A small line plot in the window's theme."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph
from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QWidget

from seglab.gui.widgets import theme
from seglab.gui.widgets.controls import NO_MARGINS, column, plain_label
from seglab.study.charts import Line

_STEP_TICKS = (0, 1, 3, 10, 30, 100, 1000, 10_000)


class Plot(QWidget):
    def __init__(self, title: str = "") -> None:
        super().__init__()
        self.curves: list[Any] = []
        self._widget = pyqtgraph.PlotWidget(enableMenu=False)
        self._widget.setMouseEnabled(False, False)
        self._widget.hideButtons()
        self.marks = pyqtgraph.ScatterPlotItem()
        self._widget.addItem(self.marks)
        self._widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._widget.setMinimumSize(120, 70)
        self._widget.getAxis("left").setWidth(52)
        self._widget.getPlotItem().setContentsMargins(0, 6, 10, 0)
        heading = [plain_label(title)] if title else []
        self.setLayout(column(*heading, self._widget, margins=NO_MARGINS, spacing=2))
        self._restyle()

    def present(self, curves: Sequence[Line], *, log_x: bool = False, log_y: bool = False) -> None:
        """Draw the curves. With `log_x` the axis is of x + 1, so that it has room for 0."""
        while len(self.curves) < len(curves):
            self.curves.append(pyqtgraph.PlotCurveItem(antialias=True))
            self._widget.addItem(self.curves[-1])
        ends = [end for curve in curves for end in curve.x]
        span = [min(ends, default=0), max(ends, default=0)]
        spots = []
        for number, item in enumerate(self.curves):
            curve = curves[number] if number < len(curves) else Line(np.empty(0), np.empty(0), "#000000")
            x, y = curve.x, curve.y
            if curve.is_level and len(x):
                x, y = np.array(span), y[[-1, -1]]
            x = np.log10(x + 1) if log_x else x
            y = np.log10(y) if log_y else y
            style = Qt.PenStyle.DashLine if curve.is_dashed or curve.is_level else Qt.PenStyle.SolidLine
            item.setData(x, y, pen=pyqtgraph.mkPen(curve.colour, width=2, style=style))
            pen = pyqtgraph.mkPen(curve.colour, width=2)
            spots += [{"pos": (x[place], y[place]), "pen": pen, "symbol": "d", "size": 12} for place in curve.marks]
        self.marks.setData(spots, brush=None)
        left, bottom = (self._widget.getAxis(side) for side in ("left", "bottom"))
        for axis in (left, bottom):
            axis.setStyle(showValues=any(len(curve.x) > 1 for curve in curves))
        bottom.setTicks([[(np.log10(step + 1), f"{step:,}") for step in _STEP_TICKS], []] if log_x else None)
        powers = [(power, f"{10.0**power:g}") for power in range(-12, 13)]
        left.setTicks([powers[::2], powers[1::2]] if log_y else None)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._restyle()

    def _restyle(self) -> None:
        colours = theme.current()
        self._widget.setBackground(colours.base)
        for side in ("left", "bottom"):
            self._widget.getAxis(side).setPen(colours.line)
            self._widget.getAxis(side).setTextPen(colours.faint)
