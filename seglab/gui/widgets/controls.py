"""Makes Qt's common controls, layouts and timers, each with its settings and its slot. Tips are plain text."""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from PySide6.QtCore import QObject, QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QAction, QImage
from PySide6.QtWidgets import (
    QAbstractButton,
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QSlider,
    QSpinBox,
    QTableWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from seglab.core.arrays import Array

Slot = Callable[..., object]
Margins = tuple[int, int, int, int]
NO_MARGINS = (0, 0, 0, 0)
# In a row or a column: the space that is left over.
STRETCH = None
# In a row or a column, a number is a gap in pixels.
Part = QWidget | QLayout | int | None
# For a combo box: the title of each value, or values that are their own titles.
Titles = Mapping[Any, str] | Iterable[str]


def row(*parts: Part, grow: QWidget | None = None, margins: Margins | None = None, spacing: int = -1) -> QHBoxLayout:
    """Return the parts side by side. Any spare width goes to `grow`."""
    return _filled(QHBoxLayout(), parts, grow, margins, spacing)


def column(*parts: Part, grow: QWidget | None = None, margins: Margins | None = None, spacing: int = -1) -> QVBoxLayout:
    """Return the parts from top to bottom. Any spare height goes to `grow`."""
    return _filled(QVBoxLayout(), parts, grow, margins, spacing)


def grid(widgets: Iterable[QWidget], columns: int) -> QGridLayout:
    layout = QGridLayout()
    for number, widget in enumerate(widgets):
        layout.addWidget(widget, *divmod(number, columns))
    return layout


def holder(layout: QLayout) -> QWidget:
    """Return a layout as one widget, with no margins."""
    widget = QWidget()
    widget.setLayout(layout)
    layout.setContentsMargins(*NO_MARGINS)
    return widget


def plain_label(text: str = "", *, wrap: bool = False) -> QLabel:
    return QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)


def tooltip(text: str) -> str:
    """Return plain text as a tooltip that wraps."""
    return f"<qt>{html.escape(text)}</qt>"


def with_tip[Widget: QWidget](widget: Widget, tip: str) -> Widget:
    widget.setToolTip(tip and tooltip(tip))
    return widget


def push_button(text: str, clicked: Slot, tip: str = "") -> QPushButton:
    return _clickable(QPushButton(autoDefault=False), text, clicked, tip)


def tool_button(text: str, clicked: Slot | None = None, tip: str = "") -> QToolButton:
    return _clickable(QToolButton(), text, clicked, tip)


def check_box(text: str, clicked: Slot | None = None, tip: str = "", *, checked: bool = False) -> QCheckBox:
    box = _clickable(QCheckBox(), text, clicked, tip)
    box.setChecked(checked)
    return box


def action_button(action: QAction) -> QToolButton:
    button = QToolButton()
    button.setDefaultAction(action)
    return button


def triggering[Button: QAbstractButton](action: QAction, button: Button) -> Button:
    """Return a button that stands for an action, but keeps its own look."""
    button.setToolTip(action.toolTip())
    button.clicked.connect(action.trigger)
    return button


def slider(low: int, high: int, changed: Slot | None = None, tip: str = "") -> QSlider:
    return _ranged(QSlider(Qt.Orientation.Horizontal), low, high, changed, tip)


def spin_box(low: int, high: int, changed: Slot | None = None, tip: str = "") -> QSpinBox:
    """Return a spin box that reports a typed number only once it is entered."""
    box = _ranged(QSpinBox(), low, high, changed, tip)
    box.setKeyboardTracking(changed is None)
    return box


def set_quietly(field: QSlider | QSpinBox, value: int, *, most: int | None = None) -> None:
    """Set a field's value, and its maximum if `most` is given, without calling its slot."""
    with QSignalBlocker(field):
        field.setMaximum(field.maximum() if most is None else most)
        field.setValue(value)


class ComboBox(QComboBox):
    """A choice among values. The chosen one is its `currentData()`."""

    def __init__(self, titles: Titles = ()) -> None:
        super().__init__()
        self.offer(titles)

    def offer(self, titles: Titles) -> None:
        self.clear()
        for value in titles:
            self.addItem(titles[value] if isinstance(titles, Mapping) else value, value)

    def select(self, value: object) -> None:
        """Show a value, or the first if it is not on offer."""
        self.setCurrentIndex(max(self.findData(value), 0))


def narrow_combo(titles: Titles = (), chosen: Slot | None = None, tip: str = "") -> ComboBox:
    """Return a combo box that its longest title does not widen. `chosen` is given each value that the user picks."""
    box = ComboBox(titles)
    box.setMinimumContentsLength(6)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    if chosen:
        box.activated.connect(lambda: chosen(box.currentData()))
    return with_tip(box, tip)


def read_only_table(headings: Sequence[str] = ()) -> QTableWidget:
    table = QTableWidget(0, len(headings))
    table.setHorizontalHeaderLabels(headings)
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    table.verticalHeader().hide()
    return table


def timer(owner: QObject, milliseconds: int, slot: Slot, *, repeats: bool = False) -> QTimer:
    """Return a timer that has not been started."""
    made = QTimer(owner, singleShot=not repeats, interval=milliseconds)
    made.timeout.connect(slot)
    return made


def image_of(picture: Array) -> QImage:
    """Return an image that shares the memory of an (H, W) array of 0xFFRRGGBB."""
    return QImage(picture.data, picture.shape[1], len(picture), QImage.Format.Format_RGB32)


def _filled[Layout: QBoxLayout](
    layout: Layout, parts: Iterable[Part], grow: QWidget | None, margins: Margins | None, spacing: int
) -> Layout:
    for part in parts:
        if isinstance(part, QWidget):
            layout.addWidget(part, part is grow)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        elif part is None:
            layout.addStretch()
        else:
            layout.addSpacing(part)
    if margins:
        layout.setContentsMargins(*margins)
    layout.setSpacing(spacing)
    return layout


def _clickable[Button: QAbstractButton](button: Button, text: str, clicked: Slot | None, tip: str) -> Button:
    button.setText(text)
    if clicked:
        button.clicked.connect(clicked)
    return with_tip(button, tip)


def _ranged[Ranged: (QSlider, QSpinBox)](field: Ranged, low: int, high: int, changed: Slot | None, tip: str) -> Ranged:
    field.setRange(low, high)
    if changed:
        field.valueChanged.connect(changed)
    return with_tip(field, tip)
