"""The slider under a multi-page image."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QToolButton, QWidget

from seglab.gui.actions.navigation import Navigator
from seglab.gui.session import Session
from seglab.gui.widgets.controls import plain_label, row, set_quietly, slider, timer, triggering

# The pages that a drag only passes over are not opened.
_PAUSE_MS = 80


class PageBar(QWidget):
    def __init__(self, session: Session, navigator: Navigator, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self._session = session
        self.slider = slider(0, 0, self._moved)
        self.slider.setPageStep(1)
        self.slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.place = plain_label()
        self.place.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._pause = timer(self, _PAUSE_MS, lambda: navigator.go_to_page(self.slider.value()))
        back = _arrow(actions["previous_page"], Qt.ArrowType.LeftArrow)
        forward = _arrow(actions["next_page"], Qt.ArrowType.RightArrow)
        self.setLayout(row(back, self.slider, forward, self.place, grow=self.slider, margins=(6, 2, 10, 2)))
        session.opened.connect(self._show_page)
        navigator.broken.connect(self._show_page)
        self._show_page()

    @property
    def busy(self) -> bool:
        return self._pause.isActive()

    def _moved(self) -> None:
        self._show_place()
        self._pause.start()

    def _show_page(self) -> None:
        scene = self._session.scene
        self.setVisible(scene.pages > 1)
        if not (self.busy or self.slider.isSliderDown()):
            set_quietly(self.slider, scene.page, most=scene.pages - 1)
        self.place.setMinimumWidth(self.fontMetrics().horizontalAdvance(f"{scene.pages} of {scene.pages} "))
        self._show_place()

    def _show_place(self) -> None:
        self.place.setText(f"{self.slider.value() + 1} of {self.slider.maximum() + 1}")


def _arrow(action: QAction, arrow: Qt.ArrowType) -> QToolButton:
    button = triggering(action, QToolButton(arrowType=arrow, autoRaise=True))
    button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return button
