"""The tools. Each turns the left button into a screen region, so all serve images and clouds alike."""

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QGuiApplication, QPainter, QPen

from seglab.core.arrays import Array
from seglab.gui.canvas.editor import Editor, Painter
from seglab.gui.canvas.fixing import Fixer
from seglab.gui.canvas.object_editor import ObjectEditor
from seglab.gui.canvas.reshaping import Reshaper
from seglab.render.image_view import FlatCamera
from seglab.render.regions import Dab, Polygon, corners

# In logical pixels.
_SMALLEST_RING, _CLICK = 3.0, 4.0
_KEYS = Qt.KeyboardModifier
_INSIDE, _OUTSIDE = "#3ddc84", "#ff5060"


def _pens(colour: str, width: float) -> tuple[QPen, QPen]:
    """Return a dark pen and a bright one, which together show on any picture."""
    return QPen(QColor(0, 0, 0, 200), width + 2), QPen(QColor(colour), width)


def draw_ring(painter: QPainter, centre: Array, radius: float, colour: str, width: float = 1.5) -> None:
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for pen in _pens(colour, width):
        painter.setPen(pen)
        painter.drawEllipse(QPointF(*centre), radius, radius)


class Tool:
    """Handles the left button. Positions are logical pixels of the canvas."""

    def __init__(self, editor: Editor) -> None:
        self.editor = editor
        self.viewport = editor.session.viewport
        self._step_before: object = None

    def press(self, position: Array) -> None:
        steps = self.editor.session.project.history.undoable
        self._step_before = steps[-1] if steps else None

    def drag(self, position: Array) -> None: ...

    def release(self, position: Array) -> None: ...

    def finish(self) -> bool:
        """Handle a double-click, and return whether there was something to finish."""
        return False

    def accept(self) -> None:
        """Handle Enter."""
        self.finish()

    def step_back(self) -> None: ...

    def cancel(self) -> bool:
        """Return whether there was something to drop."""
        return False

    def draw(self, painter: QPainter, cursor: Array | None) -> None: ...

    def take_back_click(self) -> None:
        """Undo a click that was the first half of a double-click."""
        self.cancel()
        self.editor.settle()
        # A dab on an object may still be waiting its turn.
        self.editor.session.in_turn(self._undo_click)

    def _undo_click(self) -> None:
        history = self.editor.session.project.history
        if history.undoable and history.undoable[-1] is not self._step_before:
            self.editor.session.undo()
            history.redoable.pop()


class Brush(Tool):
    erasing = False
    _last: Array | None = None
    _painter: Painter

    @property
    def painter(self) -> Painter:
        return self.editor.painter

    def press(self, position: Array) -> None:
        super().press(position)
        self._painter = self.painter
        if self._painter.begin("Erase" if self.erasing else "Paint", erasing=self.erasing):
            self._last = position
            self.drag(position)

    def drag(self, position: Array) -> None:
        # The system drops mouse moves, so each is joined to the last.
        if self._last is not None:
            self._painter.paint(Dab(np.array([self._last, position]), self.editor.width / 2), erasing=self.erasing)
            self._last = position

    def release(self, position: Array) -> None:
        if self._last is not None and (position != self._last).any():
            self.drag(position)
        self.cancel()

    def cancel(self) -> bool:
        """End the stroke. Its paint is kept, so there is nothing to drop."""
        if self._last is not None:
            self._last = None
            self._painter.end()
        return False

    def draw(self, painter: QPainter, cursor: Array | None) -> None:
        if cursor is not None:
            colour = "#ffffff" if self.erasing else self.editor.colour()
            draw_ring(painter, cursor, max(self.editor.width / 2, _SMALLEST_RING), colour)


class Eraser(Brush):
    erasing = True


class FixTool(Brush):
    """Enter accepts the like places that are offered after a dab, and Esc declines them."""

    def __init__(self, editor: Editor, fixer: Fixer) -> None:
        super().__init__(editor)
        self.fixer = fixer

    @property
    def painter(self) -> Painter:
        return self.fixer

    def accept(self) -> None:
        self.fixer.accept()

    def cancel(self) -> bool:
        return super().cancel() or self.fixer.decline()


class Lasso(Tool):
    # Whether it takes the box from the drag's first point to its last, and not the drag's path.
    is_box = False

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self.points: list[Array] = []

    def press(self, position: Array) -> None:
        super().press(position)
        self.points = [position]

    def drag(self, position: Array) -> None:
        if self.points:
            self.points.append(position)

    def release(self, position: Array) -> None:
        self.drag(position)
        self._complete()

    def cancel(self) -> bool:
        dropped, self.points = bool(self.points), []
        return dropped

    def outline(self, cursor: Array | None) -> Array:
        return corners(self.points[0], self.points[-1]) if self.is_box else np.array(self.points)

    def apply(self, outline: Array) -> None:
        self.editor.painter.fill(Polygon(outline))

    def draw(self, painter: QPainter, cursor: Array | None) -> None:
        if self.points:
            tint, points = QColor(self.editor.colour()), [QPointF(*point) for point in self.outline(cursor)]
            tint.setAlpha(40)
            painter.setBrush(tint)
            for pen in _pens(self.editor.colour(), 1.5):
                painter.setPen(pen)
                painter.drawPolygon(points, Qt.FillRule.WindingFill)

    def _complete(self) -> None:
        outline = self.outline(None) if self.points else np.zeros((1, 2))
        self.points = []
        if len(outline) > 2 and np.ptp(outline, axis=0).max() >= _CLICK:
            self.apply(outline)


class Rectangle(Lasso):
    is_box = True


class PolygonTool(Lasso):
    """On an image the corners stay on their pixels, so the view may be moved between clicks."""

    def press(self, position: Array) -> None:
        if len(self.points) > 2 and np.linalg.norm(self.outline(None)[0] - position) < 2 * _CLICK:
            self._complete()
        else:
            scale, offset = self._to_screen()
            self.points.append((position - offset) / scale)

    def drag(self, position: Array) -> None: ...

    def release(self, position: Array) -> None: ...

    def finish(self) -> bool:
        if len(self.points) > 2:
            self._complete()
            return True
        return len(self.points) > 1

    def step_back(self) -> None:
        del self.points[-1:]

    def take_back_click(self) -> None:
        self.cancel()

    def outline(self, cursor: Array | None) -> Array:
        scale, offset = self._to_screen()
        return np.array([*(point * scale + offset for point in self.points), *([] if cursor is None else [cursor])])

    def _to_screen(self) -> tuple[float, Array]:
        camera = self.viewport.camera
        if isinstance(camera, FlatCamera):
            return camera.zoom, -camera.zoom * camera.corner(self.viewport.size)
        return 1, np.zeros(2)


class RegionTool(Tool):
    def press(self, position: Array) -> None:
        super().press(position)
        if (element := self.viewport.element_at(position)) is not None:
            self.editor.take_region(element)


class Picker(Tool):
    def press(self, position: Array) -> None:
        super().press(position)
        element = self.viewport.element_at(position)
        if element is not None and (label := self.editor.session.label_at(element)):
            self.editor.choose(label)


class _OnObjects(Lasso):
    def __init__(self, objects: ObjectEditor, reshaper: Reshaper) -> None:
        super().__init__(objects.editor)
        self.objects = objects
        self.reshaper = reshaper


class BoxObjectTool(_OnObjects):
    """Makes a new object of exactly what is drawn."""

    is_box = True

    def apply(self, outline: Array) -> None:
        self.objects.draw(Polygon(outline))


class PolygonObjectTool(PolygonTool, BoxObjectTool):
    is_box = False


class _ClickOrDrag(_OnObjects):
    def release(self, position: Array) -> None:
        if self.points and np.ptp([*self.points, position], axis=0).max() < _CLICK:
            self.points = []
            self.click(self.viewport.element_at(position))
        else:
            super().release(position)

    def click(self, element: int | None) -> None: ...

    def take_back_click(self) -> None:
        self.points = []


class ObjectTool(_ClickOrDrag):
    """A drag is a box, or with Shift a lasso. It makes a new object, unless one is being edited."""

    @property
    def _selector(self) -> ObjectEditor | Reshaper:
        return self.reshaper if self.reshaper.object_id else self.objects

    def press(self, position: Array) -> None:
        super().press(position)
        self.is_box = not _is_held(_KEYS.ShiftModifier)

    def click(self, element: int | None) -> None:
        if element is not None:
            self._selector.click(element)

    def apply(self, outline: Array) -> None:
        self._selector.confine(Polygon(outline))

    def accept(self) -> None:
        self.objects.accept()

    def step_back(self) -> None:
        self.objects.take_back()

    def cancel(self) -> bool:
        return super().cancel() or self.objects.drop()

    def take_back_click(self) -> None:
        if self.reshaper.object_id:
            self.editor.session.when_settled(self._undo_click)
        else:
            self.objects.take_back()

    def draw(self, painter: QPainter, cursor: Array | None) -> None:
        super().draw(painter, cursor)
        for element, is_inside in self.objects.draft.clicks:
            draw_ring(painter, self.viewport.position_of(element), 3, _INSIDE if is_inside else _OUTSIDE, 3)


class PickTool(_ClickOrDrag):
    """With Ctrl or Shift, it adds to those that are picked."""

    is_box = True

    def click(self, element: int | None) -> None:
        self.objects.pick(element, adding=_is_held(_KEYS.ControlModifier | _KEYS.ShiftModifier))

    def apply(self, outline: Array) -> None:
        self.objects.pick_within(Polygon(outline), adding=_is_held(_KEYS.ControlModifier | _KEYS.ShiftModifier))


class SplitTool(_ClickOrDrag):
    def apply(self, outline: Array) -> None:
        self.objects.split(outline)

    def draw(self, painter: QPainter, cursor: Array | None) -> None:
        for pen in _pens("#ffffff", 1.5):
            painter.setPen(pen)
            painter.drawPolyline([QPointF(*point) for point in self.points])


def _is_held(keys: Qt.KeyboardModifier) -> bool:
    return bool(QGuiApplication.keyboardModifiers() & keys)


TOOL_CLASSES: dict[str, type[Tool]] = {
    "brush": Brush, "eraser": Eraser, "lasso": Lasso, "polygon": PolygonTool, "rectangle": Rectangle,
    "region": RegionTool, "picker": Picker,
}  # fmt: skip
OBJECT_TOOLS: dict[str, type[_OnObjects]] = {
    "object": ObjectTool, "draw_polygon": PolygonObjectTool, "draw_box": BoxObjectTool, "pick": PickTool,
    "split": SplitTool,
}  # fmt: skip
