"""What the window shows while no file is open."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QIcon, QShowEvent
from PySide6.QtWidgets import (
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from seglab.gui.actions.opening import Opener
from seglab.gui.preferences import Preferences
from seglab.gui.widgets.messages import plain_label, tooltip
from seglab.gui.widgets.properties import configured
from seglab.project.samples import samples
from seglab.study.experiments import EXPERIMENTS, Experiment

_CENTRE = Qt.AlignmentFlag.AlignCenter


class Welcome(QWidget):
    def __init__(
        self,
        opener: Opener,
        preferences: Preferences,
        actions: Mapping[str, QAction],
        compare: Callable[[Experiment], None],
    ) -> None:
        super().__init__()
        self._preferences = preferences
        # Or it would keep the window tall while it is hidden.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.sample_buttons, row = [], QHBoxLayout()
        for sample in samples():
            button = configured(
                QToolButton(),
                text=sample.title,
                icon=QIcon(str(sample.thumbnail)),
                iconSize=QSize(190, 130),
                autoRaise=True,
                # Or the start page would keep the window wide while it is hidden.
                minimumWidth=100,
            )
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
            button.clicked.connect(partial(opener.open_sample, sample))
            self.sample_buttons.append(button)
            row.addWidget(button)
        self.recent, self._recent_title = configured(QListWidget(), maximumHeight=130), plain_label("Recent")
        self.recent.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.recent.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.recent.itemClicked.connect(lambda item: opener.open_paths([Path(item.text())]))
        column, outer = QVBoxLayout(), QHBoxLayout(self)
        column.addStretch(2)
        column.addWidget(
            QLabel("<h1>seglab</h1>Paint a few strokes; get every pixel or point labelled.", alignment=_CENTRE)
        )
        column.addSpacing(14)
        column.addWidget(_drop_target(actions))
        column.addSpacing(10)
        column.addWidget(plain_label("Or try a sample"))
        column.addLayout(row)
        column.addWidget(plain_label("Or compare the solvers in one of their papers' experiments"))
        column.addLayout(_experiments(opener, compare))
        column.addWidget(self._recent_title)
        column.addWidget(self.recent)
        column.addStretch(3)
        outer.addStretch()
        outer.addLayout(column)
        outer.addStretch()

    def showEvent(self, event: QShowEvent) -> None:
        self.recent.clear()
        for path in self._preferences.recent():
            QListWidgetItem(str(path), self.recent)
        for widget in (self.recent, self._recent_title):
            widget.setVisible(self.recent.count() > 0)


def _experiments(opener: Opener, compare: Callable[[Experiment], None]) -> QGridLayout:
    grid = QGridLayout()
    for number, experiment in enumerate(EXPERIMENTS.values()):
        button = configured(QPushButton(experiment.title), toolTip=tooltip(experiment.look_for), minimumWidth=100)
        button.clicked.connect(partial(opener.open_experiment, experiment, partial(compare, experiment)))
        grid.addWidget(button, *divmod(number, 3))
    return grid


def _drop_target(actions: Mapping[str, QAction]) -> QFrame:
    frame, buttons = QFrame(), QHBoxLayout()
    frame.setFrameShape(QFrame.Shape.StyledPanel)
    buttons.addStretch()
    for name in ("open", "open_folder"):
        button = configured(
            QPushButton(actions[name].text()), toolTip=actions[name].toolTip(), minimumSize=QSize(130, 30)
        )
        button.clicked.connect(actions[name].trigger)
        buttons.addWidget(button)
    buttons.addStretch()
    column = QVBoxLayout(frame)
    column.setContentsMargins(16, 18, 16, 18)
    column.addWidget(QLabel("Drop an image, a point cloud, a table, a folder or a project here", alignment=_CENTRE))
    column.addLayout(buttons)
    return frame
