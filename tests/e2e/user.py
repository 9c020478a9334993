"""Drives the window as a person does: with mouse and key events, and by answering its dialogs."""

import itertools
import threading
import time
from typing import ClassVar

import numpy as np
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QKeySequence, QMouseEvent, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QFileDialog, QLineEdit, QMessageBox

from seglab.gui.widgets.messages import log_path

LEFT, RIGHT, MIDDLE = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton, Qt.MouseButton.MiddleButton
NO_KEYS = Qt.KeyboardModifier.NoModifier
EVENT = QMouseEvent.Type


class Gate:
    """Holds the worker inside a function until it is opened, or until the work is cancelled.

    Cancelling is noticed by the progress callback, which is the argument at `progress_at`. With None it is not noticed.
    """

    # All of this test's. They are opened at its end, so that a failure leaves no worker stuck.
    made: ClassVar[list] = []

    def __init__(self, monkeypatch, owner, name, progress_at=-1, when=lambda *_: True):
        self.reached, self.opened = threading.Event(), threading.Event()
        Gate.made.append(self)
        self.calls, function = 0, getattr(owner, name)

        def held(*arguments):
            if when(*arguments):
                self.calls += 1
                self.reached.set()
                while not self.opened.wait(0.005):
                    if progress_at is not None:
                        arguments[progress_at]("Waiting", 0.5)
            return function(*arguments)

        monkeypatch.setattr(owner, name, held)


class User:
    def __init__(self, qtbot, window, folder):
        self.qtbot, self.window, self.folder = qtbot, window, folder
        self.session, self.canvas = window.session, window.canvas
        self.truth = None
        self.messages = []
        self._ignores_notes = False
        self._answers, self._answering, self._surprises = [], set(), []
        self._watch = QTimer(interval=5)
        self._watch.timeout.connect(self._look_for_dialog)
        self._watch.start()

    def expect(self, *answers):
        """Replies to the next modal dialogs: a button's text, a path for a file dialog, or a function."""
        self._answers += answers

    def _look_for_dialog(self):
        dialog = QApplication.activeModalWidget()
        if dialog is not None and dialog not in self._answering and _belongs(dialog, self.window):
            self._answering.add(dialog)
            # From a timer of its own, as the reply may open another dialog and wait for it.
            QTimer.singleShot(0, lambda: self._reply(dialog))

    def _reply(self, dialog):
        if isinstance(dialog, QMessageBox):
            self.messages.append(dialog.text())
        try:
            if self._ignores_notes and not self._answers:
                self.expect("OK")
            assert self._answers, f"unexpected dialog: {dialog.windowTitle()}: {self.messages[-1:]}"
            answer = self._answers.pop(0)
            if isinstance(dialog, QFileDialog):
                dialog.findChild(QLineEdit, "fileNameEdit").setText(str(answer))
                dialog.accept()
            elif isinstance(answer, str):
                self.push(dialog, answer)
            else:
                answer(dialog)
        except Exception as error:
            self._surprises.append(repr(error))
            dialog.reject()
        self._answering.discard(dialog)

    def leave(self):
        unanswered, self._answers = self._answers, ["Discard"]
        self.window.close()
        self._watch.stop()
        return [*self._surprises, *unanswered, *([log_path().read_text()] if log_path().exists() else [])]

    def until(self, condition):
        """Run the event loop until something holds. The limit is generous, as the machine may be busy or compiling."""
        deadline = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            self.qtbot.wait(2)

    def wait(self):
        def settled():
            return not (self.window.busy or self._answers or QApplication.activeModalWidget())

        for _ in range(2):
            self.until(settled)
            self.qtbot.wait(1)

    def drop(self, *paths):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        for kind in (QDragEnterEvent, QDropEvent):
            QApplication.sendEvent(self.window, kind(QPointF(300, 300), Qt.DropAction.CopyAction, data, LEFT, NO_KEYS))

    def open(self, *paths):
        """In place of what is open, as with File > Open."""
        self.window.opener.open_paths(paths) if self.session.is_open else self.drop(*paths)
        self.wait()

    def press(self, *keys, wait=True):
        for key in keys:
            self.window.activateWindow()
            self.until(self.window.isActiveWindow)
            self.canvas.setFocus()
            QTest.keySequence(self.canvas if self.canvas.isVisible() else self.window, QKeySequence(key))
            if wait:
                self.wait()

    def push(self, parent, text):
        (button,) = [
            one
            for one in parent.findChildren(QAbstractButton)
            if one.text().replace("&", "") == text and one.isVisible()
        ]
        QTest.mouseClick(button, LEFT, pos=QPoint(8, button.height() // 2))

    def choose(self, combo, text):
        place = combo.findText(text, Qt.MatchFlag.MatchContains)
        assert place >= 0
        for _ in range(abs(place - combo.currentIndex())):
            QTest.keyClick(combo, Qt.Key.Key_Down if place > combo.currentIndex() else Qt.Key.Key_Up)

    def type_into(self, field, text):
        field.selectAll()
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)

    def click_class(self, label, column, *, double=False):
        panel = self.window.class_panel
        centre = panel.tree.visualRect(panel.tree.indexFromItem(panel.row_of(label), column)).center()
        QTest.mouseClick(panel.tree.viewport(), LEFT, pos=centre)
        if double:
            QTest.mouseDClick(panel.tree.viewport(), LEFT, pos=centre)

    def edit_class(self, label, column, text):
        self.click_class(label, column, double=True)
        self.type_into(self.window.class_panel.tree.findChildren(QLineEdit)[-1], text)
        self.wait()

    def class_menu(self, *texts):
        """Choose from the class list's Edit menu."""
        menu = self.window.class_panel.menu
        menu.popup(QPoint(0, 0))
        for text in texts:
            (action,) = [action for action in menu.actions() if action.text() == text]
            menu.setActiveAction(action)
            QTest.keyClick(menu, Qt.Key.Key_Return)
            menu = action.menu()

    def at(self, x, y, z=None):
        """Where a pixel of the image, or the point of the village nearest to a place, is on the canvas."""
        scene = self.session.scene
        if scene.kind == "image":
            return self.place_of(y * scene.shape[1] + x)
        offsets = scene.xyz - np.array([500_000 + x, 5_400_000 + y, 100 + (z or 0)])
        return self.place_of(int(np.linalg.norm(offsets, axis=1).argmin()))

    def place_of(self, element):
        return self.session.viewport.position_of(element)

    def send(self, kind, position, button=LEFT, widget=None):
        widget, point = widget or self.canvas, QPointF(*position)
        changed = Qt.MouseButton.NoButton if kind == EVENT.MouseMove else button
        held = Qt.MouseButton.NoButton if kind == EVENT.MouseButtonRelease else button
        QApplication.sendEvent(widget, QMouseEvent(kind, point, widget.mapToGlobal(point), changed, held, NO_KEYS))

    def drag(self, *positions, button=LEFT, widget=None, wait=True):
        self.send(EVENT.MouseButtonPress, positions[0], button, widget)
        for position in positions[1:]:
            self.send(EVENT.MouseMove, position, button, widget)
        self.send(EVENT.MouseButtonRelease, positions[-1], button, widget)
        if wait:
            self.wait()

    def double_click(self, position):
        for kind in (
            EVENT.MouseButtonPress,
            EVENT.MouseButtonRelease,
            EVENT.MouseButtonDblClick,
            EVENT.MouseButtonRelease,
        ):
            self.send(kind, position)
        self.wait()

    def hover(self, position):
        self.send(EVENT.MouseMove, position, Qt.MouseButton.NoButton)

    def scroll(self, position, notches, widget=None):
        point = QPointF(*position)
        event = QWheelEvent(
            point,
            point,
            QPoint(),
            QPoint(0, 120 * notches),
            Qt.MouseButton.NoButton,
            NO_KEYS,
            Qt.ScrollPhase.NoScrollPhase,
            False,
        )
        QApplication.sendEvent(widget or self.canvas, event)
        self.wait()

    def paint_shapes(self):
        for key, ends in zip("123", (((20, 8), (140, 8)), ((38, 60), (52, 60)), ((112, 60), (124, 60)))):
            self.press(key)
            self.drag(*itertools.starmap(self.at, ends))

    def paint_village(self):
        for key, ends in zip("123", (((18, 18, 0), (22, 18, 0)), ((7, 30, 9), (9, 30, 9)), ((7, 9, 6), (11, 9, 6)))):
            self.press(key)
            self.drag(*itertools.starmap(self.at, ends))

    def export(self, path, *later_answers, format=None, key="Ctrl+E", scope=None, wait=True, ignore_notes=False):
        def fill(dialog):
            if scope:
                self.choose(dialog.scope, scope)
            self.caution = dialog.caution.text() if dialog.caution.isVisible() else ""
            if format:
                self.choose(dialog.formats, format)
            dialog.target.line.setText(str(path))
            self.push(dialog, "Export")

        self.expect(fill, *later_answers)
        self._ignores_notes = ignore_notes
        self.press(key, wait=wait)
        self._ignores_notes = False

    def save(self, path, *later_answers):
        self.expect(path, *later_answers)
        self.press("Ctrl+Shift+S")

    def states(self):
        """What the list says under each file's name, less any confidence."""
        rows = self.window.file_panel.list
        lines = [rows.item(row).text().split("\n") for row in range(rows.count())]
        return {name: state.split(",")[0] for name, state in lines}

    def click_file(self, row, *, tick=False):
        rows = self.window.file_panel.list
        area = rows.visualItemRect(rows.item(row))
        QTest.mouseClick(
            rows.viewport(), LEFT, pos=QPoint(area.left() + 10, area.center().y()) if tick else area.center()
        )
        self.wait()

    def layer(self, name="seeds"):
        values = self.session.file.layers[name].array()
        return (np.zeros(self.session.scene.size, int) if values is None else values.copy()).reshape(
            self.session.scene.shape
        )

    @property
    def labels(self):
        return self.session.labels.reshape(self.session.scene.shape)

    def screenshot(self, widget=None):
        image = (widget or self.canvas).grab().toImage()
        return np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1, 4)[..., 2::-1].astype(int)

    def colour_at(self, position):
        x, y = (np.asarray(position) * self.canvas.devicePixelRatioF()).astype(int)
        return self.screenshot()[y, x]


def _belongs(widget, window):
    return widget is not None and (widget is window or _belongs(widget.parent(), window))
