"""The menus, the toolbars and the sheet of shortcuts, laid out from the table of commands."""

from collections.abc import Mapping

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QDialog, QFormLayout, QHBoxLayout, QLabel, QMainWindow, QMenu, QSlider, QToolBar, QWidget

from seglab.gui.commands import GESTURES, MENUS, TOOLS
from seglab.gui.widgets.controls import plain_label

# The groups in each column of the sheet of shortcuts.
_COLUMNS = (("Tools", "Mouse and classes"), ("Solve", "View", "Help"), ("File", "Edit", "Objects"))


def add_menus(window: QMainWindow, actions: Mapping[str, QAction]) -> dict[str, QMenu]:
    menus = {title: window.menuBar().addMenu(f"&{title}") for title in MENUS}
    for title, commands in MENUS.items():
        for command in commands:
            if command is None:
                menus[title].addSeparator()
            else:
                menus[title].addAction(actions[command.name])
    return menus


def add_toolbars(window: QMainWindow, actions: Mapping[str, QAction], brush: QSlider) -> list[QToolBar]:
    top = _toolbar(window, "Main", Qt.ToolBarArea.TopToolBarArea)
    top.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    top.addActions([actions[name] for name in ("open", "save", "export")])
    top.addSeparator()
    top.addWidget(plain_label(" Brush "))
    top.addWidget(brush)
    reach = QActionGroup(window)
    top.addActions([reach.addAction(actions[name]) for name in ("one_object", "look_alikes")])
    top.addActions([actions["touch_up"], actions["through"]])
    top.addSeparator()
    top.addActions([actions[name] for name in ("live", "run", "next_doubt", "objects", "compare")])

    side = _toolbar(window, "Tools", Qt.ToolBarArea.LeftToolBarArea)
    group = QActionGroup(window)
    for tool in TOOLS:
        side.addAction(group.addAction(actions[tool.name]))
    side.addSeparator()
    side.addActions([actions[name] for name in ("fit", "undo", "redo")])
    return [top, side]


def _toolbar(window: QMainWindow, title: str, area: Qt.ToolBarArea) -> QToolBar:
    bar = QToolBar(title, movable=False, iconSize=QSize(20, 20))
    bar.setObjectName(title)
    window.addToolBar(area, bar)
    return bar


def show_shortcuts(parent: QWidget) -> None:
    dialog = QDialog(parent)
    dialog.setWindowTitle("Shortcuts")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    groups = {
        title: [(one.key_text, one.title.rstrip("…")) for one in menu if one and one.keys]
        for title, menu in MENUS.items()
    }
    groups["Mouse and classes"] = list(GESTURES)
    row = QHBoxLayout(dialog)
    row.setSpacing(28)
    for titles in _COLUMNS:
        column = QFormLayout(horizontalSpacing=14, verticalSpacing=4)
        for title in titles:
            heading = QLabel(f"<b>{title}</b>", alignment=Qt.AlignmentFlag.AlignBottom)
            heading.setMinimumHeight(28)
            column.addRow(heading)
            for keys, action in groups[title]:
                column.addRow(plain_label(keys), plain_label(action))
        row.addLayout(column)
    dialog.show()
