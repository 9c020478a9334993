"""Message boxes. Their text is never taken for markup, as it holds names that users chose."""

import logging
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox, QWidget

from seglab.core.errors import InputError, one_line
from seglab.core.resources import state_folder

_MOST_LINES = 10


def log_path() -> Path:
    return state_folder() / "seglab.log"


def literal(text: str) -> str:
    """Return text for a menu or a button, where & would mark a shortcut."""
    return text.replace("&", "&&")


def sentence(text: str) -> str:
    first = text.split(" ", 1)[0]
    return (text[0].upper() + text[1:] if first.isalpha() else text) + "." * (not text.endswith((".", "?")))


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(lines: Sequence[str], most: int = _MOST_LINES) -> str:
    rest = [f"and {len(lines) - most:,} more"] if len(lines) > most else []
    return "\n".join([*lines[:most], *rest])


def _box(parent: QWidget, icon: QMessageBox.Icon, title: str, text: str) -> QMessageBox:
    box = QMessageBox(icon, title, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return box


def tell(
    parent: QWidget, title: str, text: str, lines: Sequence[str] = (), icon: QMessageBox.Icon = QMessageBox.Icon.Warning
) -> None:
    """Show a message without blocking, unless it is on show already. Lines that do not fit go behind a button."""
    text = f"{text}\n\n{listed(lines)}" if lines else text
    if not any(box.isVisible() and box.text() == text for box in parent.findChildren(QMessageBox)):
        box = _box(parent, icon, title, text)
        if len(lines) > _MOST_LINES:
            box.setDetailedText("\n".join(lines))
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()


def ask(parent: QWidget, title: str, text: str, answers: Sequence[str]) -> str:
    """Return the user's answer. The first is the default, and closing the box means the last."""
    box = _box(parent, QMessageBox.Icon.Question, title, text)
    roles = QMessageBox.ButtonRole
    buttons = [
        box.addButton(literal(answer), roles.RejectRole if answer == answers[-1] else roles.AcceptRole)
        for answer in answers
    ]
    box.setDefaultButton(buttons[0])
    box.setEscapeButton(buttons[-1])
    box.exec()
    box.deleteLater()
    return next((answer for answer, button in zip(answers, buttons) if button is box.clickedButton()), answers[-1])


def report(parent: QWidget, error: BaseException) -> None:
    if isinstance(error, InputError | OSError):
        tell(parent, "seglab", sentence(one_line(error)))
    elif isinstance(error, MemoryError):
        tell(parent, "seglab", "There is not enough memory for that. Your work is intact.")
    else:
        logging.getLogger("seglab").error("Unexpected error", exc_info=error)
        text = f"Something went wrong: {one_line(error)}\n\nYour work is intact. The details are in {log_path()}"
        tell(parent, "Unexpected error", text, icon=QMessageBox.Icon.Critical)
