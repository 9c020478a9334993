"""The banner that says which object is being edited."""

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

from seglab.gui.canvas.reshaping import Reshaper
from seglab.gui.panels.status import Banner

_STYLE = "background: {}; color: white; border-radius: 6px; padding: 6px 12px"
_ADDING, _CUTTING = "rgba(14, 90, 160, 235)", "rgba(170, 35, 50, 235)"


class EditingBanner(Banner):
    """Stays at the foot of the canvas while an object is being edited, and is red while strokes cut."""

    def __init__(self, canvas: QWidget, reshaper: Reshaper, cut: QAction) -> None:
        super().__init__(canvas)
        self._reshaper = reshaper
        self._cut = cut
        reshaper.changed.connect(self._follow)

    def present(self, text: str) -> None:
        super().present(text)
        self.move(self.x(), self._canvas.height() - self.height() - 10)

    def _follow(self) -> None:
        is_cutting, hint = self._reshaper.is_cutting, self._reshaper.hint
        self._cut.setChecked(is_cutting)
        if hint != self.text():
            self.setStyleSheet(_STYLE.format(_CUTTING if is_cutting else _ADDING))
            self.present(hint)
