"""The linked views of a comparison, and the slider that replays its runs."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QLabel, QSizePolicy, QWidget

from seglab.gui.canvas.canvas import Canvas
from seglab.gui.viewport import Viewport
from seglab.gui.widgets import theme
from seglab.gui.widgets.controls import (
    NO_MARGINS,
    column,
    plain_label,
    push_button,
    row,
    slider,
    timer,
    tool_button,
    tooltip,
    with_tip,
)
from seglab.pipeline.result import Result
from seglab.render.overlay import Overlay
from seglab.study.charts import colour_of
from seglab.study.runs import Run

_MOST_IN_ONE_ROW = 3
_STEP_MS = 140


class Pane(QWidget):
    def __init__(self, viewport: Viewport, title: str, about: str) -> None:
        super().__init__()
        self.overlay = Overlay()
        self.shown: Result | None = None
        self.canvas = Canvas(viewport, lambda: self.overlay)
        self.canvas.use(None)
        self.canvas.setMinimumSize(80, 60)
        self.title = with_tip(plain_label(title, wrap=True), f"{title}. {about}")
        self.caption = plain_label()
        self.swatch = QLabel()
        self.adopt = tool_button("Adopt", tip="Use these settings in the main window")
        self.adopt.setEnabled(False)
        for label in (self.title, self.caption):
            label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.title.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.caption.setFixedHeight(self.adopt.sizeHint().height())
        head = row(self.swatch, self.title, grow=self.title)
        foot = row(self.caption, self.adopt, grow=self.caption)
        self.setLayout(column(head, self.canvas, foot, grow=self.canvas, margins=NO_MARGINS, spacing=2))
        # They share one camera, so they must be of one size.
        self.title.setFixedHeight(2 * self.fontMetrics().height())

    def present(self, overlay: Overlay, caption: str) -> None:
        self.overlay = overlay
        self.caption.setText(caption)
        self.caption.setToolTip(tooltip(caption))
        self.canvas.refresh()


class PaneGrid(QWidget):
    """A pane for each run, and after two or more one for where they disagree."""

    def __init__(self, viewport: Viewport, adopt: Callable[[Run], None]) -> None:
        super().__init__()
        self._viewport = viewport
        self._adopt = adopt
        self.panes: list[Pane] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)

    def fill(self, runs: Sequence[Run]) -> None:
        for pane in self.panes:
            self._grid.removeWidget(pane)
            pane.hide()
            pane.deleteLater()
        self.panes = [Pane(self._viewport, one.title, one.settings.method.summary) for one in runs]
        for number, (pane, one) in enumerate(zip(self.panes, runs)):
            pane.swatch.setPixmap(theme.swatch(colour_of(number)).pixmap(10))
            pane.adopt.clicked.connect(partial(self._adopt, one))
        if len(runs) > 1:
            self.panes.append(Pane(self._viewport, "Where they disagree", "Marked in red."))
            self.panes[-1].adopt.hide()
        rows = 1 if len(self.panes) <= _MOST_IN_ONE_ROW else 2
        columns = math.ceil(len(self.panes) / rows)
        for place in range(max(self._grid.columnCount(), columns)):
            self._grid.setColumnStretch(place, place < columns)
        for line in range(2):
            self._grid.setRowStretch(line, line < rows)
        for number, pane in enumerate(self.panes):
            self._grid.addWidget(pane, *divmod(number, columns))


class Replay(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.button = push_button("Play", self._toggle, "Watch each run step by step")
        self.slider = slider(0, 0, tip="The step on show")
        self.slider.sliderPressed.connect(self.pause)
        self._timer = timer(self, _STEP_MS, self._advance, repeats=True)
        # Set while the panes are being drawn, so that no step is skipped.
        self.is_held = False
        self.setLayout(row(self.button, self.slider, grow=self.slider, margins=NO_MARGINS))

    def set_frames(self, count: int) -> None:
        """Set how many steps there are. A slider that was at the end stays there."""
        follows = self.slider.value() == self.slider.maximum() and not self._timer.isActive()
        self.slider.setMaximum(max(count - 1, 0))
        if follows:
            self.slider.setValue(self.slider.maximum())

    def pause(self) -> None:
        self._timer.stop()
        self.button.setText("Play")

    def _toggle(self) -> None:
        if self._timer.isActive():
            self.pause()
            return
        self._timer.start()
        self.button.setText("Pause")
        if self.slider.value() == self.slider.maximum():
            self.slider.setValue(0)

    def _advance(self) -> None:
        if not self.is_held:
            self.slider.setValue(self.slider.value() + 1)
        if self.slider.value() == self.slider.maximum():
            self.pause()
