"""The canvas: shows a viewport with an overlay, moves its camera, and passes the left button to a tool."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtGui import (
    QEnterEvent,
    QFocusEvent,
    QKeyEvent,
    QMouseEvent,
    QNativeGestureEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from seglab.core.arrays import Array
from seglab.gui.canvas.tools import Tool, draw_ring
from seglab.gui.viewport import Viewport
from seglab.gui.widgets import theme
from seglab.gui.widgets.controls import image_of
from seglab.gui.widgets.fields import is_being_typed_in
from seglab.render.cloud_view import CloudView
from seglab.render.overlay import Overlay, compose

_BUTTON = Qt.MouseButton


class Canvas(QWidget):
    # The element under the cursor, or None.
    hovered = Signal(object)

    def __init__(self, viewport: Viewport, overlay: Callable[[], Overlay]) -> None:
        super().__init__(mouseTracking=True, focusPolicy=Qt.FocusPolicy.StrongFocus)
        self.viewport, self._overlay = viewport, overlay
        self.tool: Tool | None = None
        # An element to draw attention to.
        self.marked: int | None = None
        self._picture: Array | None = None
        self._cursor: Array | None = None
        self._drag: str | None = None
        self._space = False
        self.setMinimumSize(160, 110)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        viewport.changed.connect(self.refresh)

    def refresh(self) -> None:
        self._picture = None
        self.update()

    def use(self, tool: Tool | None) -> None:
        if self.tool:
            self.tool.cancel()
        self.tool, self._drag = tool, None
        self._set_cursor()

    def paintEvent(self, event: QPaintEvent) -> None:
        self._report_size()
        frame = self.viewport.frame()
        if frame is not None and self._picture is None:
            self._picture = compose(frame, self._overlay(), int(theme.current().canvas[1:], 16))
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme.current().canvas)
            if frame is None or self._picture is None:
                return
            image = image_of(self._picture)
            image.setDevicePixelRatio(frame.scale)
            painter.drawImage(QPointF(0, 0), image)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self.marked is not None:
                draw_ring(painter, self.viewport.position_of(self.marked), 22, "#ffffff", 2.5)
            if self.tool:
                self.tool.draw(painter, None if self._space or self._drag in ("pan", "orbit") else self._cursor)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._report_size()

    def _report_size(self) -> None:
        size, known = (self.width(), self.height()), self.viewport.size
        # Canvases that share a viewport may differ by a pixel, and must not fight over it.
        near = self.tool is None and max(abs(size[0] - known[0]), abs(size[1] - known[1])) <= 1
        self.viewport.resize(known if near else size, self.devicePixelRatioF())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._drag or self.viewport.view is None:
            return
        self._cursor, button = _position(event), event.button()
        if button == _BUTTON.MiddleButton or self._space:
            self._drag = "pan"
        elif button == _BUTTON.RightButton or self.tool is None:
            self._drag = "orbit" if self.viewport.view.can_orbit else "pan"
        elif button == _BUTTON.LeftButton:
            self._drag, self.marked = "tool", None
            self.tool.press(self._cursor)
        self.update()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        previous, self._cursor = self._cursor, _position(event)
        if self._drag in ("pan", "orbit") and previous is not None:
            move = self.viewport.camera.panned if self._drag == "pan" else self.viewport.camera.orbited
            self.viewport.move(move(*(self._cursor - previous).tolist()))
            return
        if self._drag == "tool" and self.tool:
            self.tool.drag(self._cursor)
        self.hovered.emit(self.viewport.element_at(self._cursor))
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._drag == "tool" and self.tool and event.button() == _BUTTON.LeftButton:
            self._drag = None
            self.tool.release(_position(event))
        elif self._drag != "tool":
            self._drag = None
        self.update()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        view, element = self.viewport.view, self.viewport.element_at(_position(event))
        with_tool = self.tool if event.button() == _BUTTON.LeftButton and not self._space else None
        if with_tool and with_tool.finish():
            self.update()
        elif isinstance(view, CloudView) and view.can_orbit and element is not None:
            if with_tool:
                with_tool.take_back_click()
            self.viewport.move(self.viewport.camera.pivoted(view.point(element)))
        else:
            self.mousePressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._zoom(1.0015 ** event.angleDelta().y(), event.position())

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QNativeGestureEvent) and event.gestureType() == Qt.NativeGestureType.ZoomNativeGesture:
            self._zoom(1 + event.value(), event.position())
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space:
            self._hold_space(True)
        elif self.tool and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.tool.accept()
        elif self.tool and event.key() == Qt.Key.Key_Backspace:
            self.tool.step_back()
        else:
            super().keyPressEvent(event)
        self.update()

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space and not event.isAutoRepeat():
            self._hold_space(False)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._hold_space(False)
        # A dialog that opens in mid-stroke takes the button's release with it.
        if self._drag == "tool" and self.tool and self._cursor is not None:
            self.tool.release(self._cursor)
        self._drag = None

    def enterEvent(self, event: QEnterEvent) -> None:
        if self.isActiveWindow() and not is_being_typed_in():
            self.setFocus()

    def leaveEvent(self, event: QEvent) -> None:
        if self._drag is None:
            self._cursor = None
            self.hovered.emit(None)
            self.update()

    def _zoom(self, factor: float, position: QPointF) -> None:
        if self.viewport.view is None or self._drag == "tool":
            return
        (width, height), camera, view = self.viewport.size, self.viewport.camera, self.viewport.view
        if (element := self.viewport.element_at(np.array([position.x(), position.y()]))) is not None:
            camera = view.focused_on(camera, element)
        self.viewport.move(camera.zoomed(factor, position.x() - width / 2, position.y() - height / 2))

    def _hold_space(self, held: bool) -> None:
        self._space = held
        self._set_cursor()

    def _set_cursor(self) -> None:
        moves_view = self._space or self.tool is None
        self.setCursor(Qt.CursorShape.OpenHandCursor if moves_view else Qt.CursorShape.CrossCursor)
        self.update()


def _position(event: QMouseEvent) -> Array:
    return np.array([event.position().x(), event.position().y()])
