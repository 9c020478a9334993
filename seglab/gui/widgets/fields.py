"""Keeps fields from taking the keys and the wheel that were meant for something else."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QAbstractSpinBox, QApplication, QComboBox, QLineEdit, QSlider, QWidget


class _WheelFilter(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Wheel:
            return False
        # Ignored, it goes on to whatever scrolls.
        event.ignore()
        return True


class _ShortcutFilter(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """On X11 a field would take Ctrl+E and Ctrl+K for Emacs's editing keys."""
        if not (isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride):
            return False
        return event.modifiers() == Qt.KeyboardModifier.ControlModifier and event.key() in (Qt.Key.Key_E, Qt.Key.Key_K)


def ignore_wheel(panel: QWidget) -> None:
    """Scrolling past a field neither changes it nor gives it the keyboard."""
    wheel_filter = _WheelFilter(panel)
    for field in panel.findChildren(QWidget):
        if isinstance(field, QAbstractSpinBox | QComboBox | QSlider):
            field.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            field.installEventFilter(wheel_filter)


def share_keyboard(panel: QWidget, home: QWidget) -> None:
    """Enter in a field hands the keyboard back, and the window's Ctrl keys work from within one."""
    shortcut_filter = _ShortcutFilter(panel)
    for line in panel.findChildren(QLineEdit):
        line.returnPressed.connect(home.setFocus)
        (line.focusProxy() or line).installEventFilter(shortcut_filter)


def is_being_typed_in() -> bool:
    """Return whether the field that has the keyboard is a class's name, or holds text that has not been entered."""
    focused = QApplication.focusWidget()
    if isinstance(focused, QAbstractSpinBox):
        line = focused.findChild(QLineEdit)
        return line is not None and line.isModified()
    return isinstance(focused, QLineEdit)
