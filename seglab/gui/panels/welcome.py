"""What the window shows while no file is open."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QIcon, QShowEvent
from PySide6.QtWidgets import QFrame, QLabel, QListWidget, QPushButton, QSizePolicy, QToolButton, QWidget

from seglab.gui.actions.opening import Opener
from seglab.gui.widgets.controls import STRETCH, column, grid, plain_label, push_button, row, tool_button, triggering
from seglab.project.samples import Sample, samples
from seglab.study.experiments import EXPERIMENTS, Experiment

_CENTRE = Qt.AlignmentFlag.AlignCenter


class Welcome(QWidget):
    def __init__(self, opener: Opener, actions: Mapping[str, QAction], compare: Callable[[Experiment], None]) -> None:
        super().__init__()
        self._preferences = opener.session.preferences
        # Or it would keep the window tall while it is hidden.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.sample_buttons = [_sample_button(opener, sample) for sample in samples()]
        experiments = [_experiment_button(opener, compare, experiment) for experiment in EXPERIMENTS.values()]
        for button in (*self.sample_buttons, *experiments):
            # Or it would keep the window wide while it is hidden.
            button.setMinimumWidth(100)
        self._recent_title = plain_label("Recent")
        self.recent = QListWidget()
        self.recent.setMaximumHeight(130)
        self.recent.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.recent.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.recent.itemClicked.connect(lambda item: opener.open_paths([Path(item.text())]))
        page = column(
            QLabel("<h1>seglab</h1>Paint a few strokes; get every pixel or point labelled.", alignment=_CENTRE),
            14,
            _drop_target(actions),
            10,
            plain_label("Or try a sample"),
            row(*self.sample_buttons),
            plain_label("Or compare the solvers in one of their papers' experiments"),
            grid(experiments, 3),
            self._recent_title,
            self.recent,
        )
        page.insertStretch(0, 2)
        page.addStretch(3)
        self.setLayout(row(STRETCH, page, STRETCH))

    def showEvent(self, event: QShowEvent) -> None:
        self.recent.clear()
        self.recent.addItems([str(path) for path in self._preferences.recent()])
        for widget in (self.recent, self._recent_title):
            widget.setVisible(self.recent.count() > 0)


def _sample_button(opener: Opener, sample: Sample) -> QToolButton:
    button = tool_button(sample.title, lambda: opener.open_project(sample.project))
    button.setIcon(QIcon(str(sample.thumbnail)))
    button.setIconSize(QSize(190, 130))
    button.setAutoRaise(True)
    button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
    return button


def _experiment_button(opener: Opener, compare: Callable[[Experiment], None], experiment: Experiment) -> QPushButton:
    opened = partial(compare, experiment)
    return push_button(experiment.title, lambda: opener.open_project(experiment.project, opened), experiment.look_for)


def _drop_target(actions: Mapping[str, QAction]) -> QFrame:
    buttons = [triggering(actions[name], QPushButton(actions[name].text())) for name in ("open", "open_folder")]
    for button in buttons:
        button.setMinimumSize(130, 30)
    hint = QLabel("Drop an image, a point cloud, a table, a folder or a project here", alignment=_CENTRE)
    frame = QFrame(frameShape=QFrame.Shape.StyledPanel)
    frame.setLayout(column(hint, row(STRETCH, *buttons, STRETCH), margins=(16, 18, 16, 18)))
    return frame
