"""A slider with two handles."""

from PySide6.QtCore import QPointF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from seglab.gui.widgets import theme

_RADIUS = 6


class RangeSlider(QWidget):
    """Holds two shares between 0 and 1. Dragging between the handles moves both."""

    moved = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.shares = (0.0, 1.0)
        self._grabbed, self._from, self._start = (False, False), 0.0, self.shares

    def sizeHint(self) -> QSize:
        return QSize(120, 20)

    def present(self, shares: tuple[float, float]) -> None:
        self.shares = shares
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = theme.current()
        left, low, high, right = (
            QPointF(_RADIUS + 1 + share * self._span, self.height() / 2) for share in (0, *self.shares, 1)
        )
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            chosen = colours.accent if self.isEnabled() else colours.line
            for colour, ends in ((colours.line, (left, right)), (chosen, (low, high))):
                painter.setPen(QPen(QColor(colour), 4, c=Qt.PenCapStyle.RoundCap))
                painter.drawLine(*ends)
            painter.setPen(QColor(colours.faint))
            painter.setBrush(QColor(colours.button))
            for handle in (low, high):
                painter.drawEllipse(handle, _RADIUS, _RADIUS)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        (low, high), at = self.shares, self._share(event)
        reach = min(_RADIUS / self._span, (high - low) / 4)
        between = low + reach < at < high - reach and high - low < 1
        self._grabbed = between or at < (low + high) / 2, between or at >= (low + high) / 2
        self._from, self._start = at, self.shares

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        (low, high), at = self._start, self._share(event)
        if all(self._grabbed):
            shift = min(max(at - self._from, -low), 1 - high)
            self.present((low + shift, high + shift))
        elif self._grabbed[0]:
            self.present((min(max(at, 0), high - 0.005), high))
        else:
            self.present((low, max(min(at, 1), low + 0.005)))
        self.moved.emit(self.shares)

    @property
    def _span(self) -> float:
        return max(self.width() - 2 * _RADIUS - 2, 1)

    def _share(self, event: QMouseEvent) -> float:
        return (event.position().x() - _RADIUS - 1) / self._span
