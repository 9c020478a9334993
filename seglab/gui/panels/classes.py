"""The class list."""

import dataclasses
import re
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QAction, QColor
from PySide6.QtWidgets import QColorDialog, QHeaderView, QMenu, QToolButton, QTreeWidget, QTreeWidgetItem, QWidget

from seglab.core.classes import CLASS_PRESETS, LabelClass
from seglab.core.errors import InputError
from seglab.gui.actions.importing import Importer
from seglab.gui.canvas.editor import Editor
from seglab.gui.guidance import Guidance
from seglab.gui.measuring import Measurer
from seglab.gui.widgets import theme
from seglab.gui.widgets.controls import STRETCH, action_button, column, row, tool_button, tooltip
from seglab.gui.widgets.messages import ask, counted, literal
from seglab.project.class_edits import delete_class, merge_class, set_background, set_locked

COLOUR, NAME, COUNT, SHARE, SIZE, IOU, SHOWN, LOCKED = range(8)
_HEADINGS = ("", "Class", "No.", "Share", "Size %", "IoU", "", "")
_WIDTHS = {COLOUR: 24, COUNT: 46, SHARE: 56, SIZE: 54, IOU: 40, SHOWN: 24, LOCKED: 24}
_HELP = {
    COLOUR: "Click to change the colour.",
    COUNT: "How many objects it has.",
    SHARE: "Its share of the result.",
    SIZE: "Double-click to set the share that it must have in this file, such as 20-30, or 25 for an exact one.",
    IOU: "Intersection over union with the truth.",
    SHOWN: "Hide or show. Hidden points of a cloud cannot be painted.",
    LOCKED: "Lock, so that later solves and strokes leave it alone.",
}


class ClassPanel(QWidget):
    def __init__(
        self, editor: Editor, guidance: Guidance, measurer: Measurer, importer: Importer, add: QAction
    ) -> None:
        super().__init__()
        self._session = session = editor.session
        self._editor = editor
        self._guidance = guidance
        self._measurer = measurer
        self.menu = QMenu(self)
        self.menu.aboutToShow.connect(self._fill_menu)
        self.tree = tree = QTreeWidget()
        tree.setRootIsDecorated(False)
        tree.setUniformRowHeights(True)
        tree.setAllColumnsShowFocus(True)
        tree.setHeaderLabels(_HEADINGS)
        tree.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        tree.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        tree.setMinimumHeight(120)
        # Names such as nuScenes' differ only at the end.
        tree.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        header = tree.header()
        header.setStretchLastSection(False)
        header.setMinimumSectionSize(20)
        header.setSectionResizeMode(NAME, QHeaderView.ResizeMode.Stretch)
        for place, width in _WIDTHS.items():
            tree.setColumnWidth(place, width)
        tree.itemPressed.connect(self._pressed)
        tree.itemClicked.connect(self._clicked)
        tree.itemDoubleClicked.connect(self._double_clicked)
        tree.itemChanged.connect(self._typed)
        tree.customContextMenuRequested.connect(lambda position: self.menu.popup(tree.viewport().mapToGlobal(position)))
        self.tables = QMenu(self)
        for name in CLASS_PRESETS:
            self.tables.addAction(name, partial(session.attempt, importer.take_classes, CLASS_PRESETS[name]))
        buttons = action_button(add), _menu_button("Edit", self.menu), _menu_button("Presets", self.tables)
        buttons[0].setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        for button in buttons:
            button.setMinimumSize(72, 26)
        self.setLayout(column(tree, row(*buttons, STRETCH), margins=(6, 4, 6, 4)))
        for signal in (session.edited, guidance.changed, measurer.changed, editor.changed):
            signal.connect(self.refresh)

    def row_of(self, class_id: int) -> QTreeWidgetItem | None:
        return next((item for item in self._items() if item.data(NAME, Qt.ItemDataRole.UserRole) == class_id), None)

    def refresh(self) -> None:
        project, scores = self._session.project, self._guidance.scores
        objects = self._measurer.objects
        counts = objects.counts() if objects else {}
        with QSignalBlocker(self.tree):
            while self.tree.topLevelItemCount() > len(project.classes):
                self.tree.takeTopLevelItem(len(project.classes))
            while self.tree.topLevelItemCount() < len(project.classes):
                item = QTreeWidgetItem(self.tree)
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
                for place, text in _HELP.items():
                    item.setToolTip(place, tooltip(text))
            for number, (item, label_class) in enumerate(zip(self._items(), project.classes), 1):
                self._present(item, label_class, number)
                item.setText(COUNT, "" if label_class.is_background else str(counts.get(label_class.id, 0)))
            self.tree.setColumnHidden(COUNT, objects is None)
            self.tree.setColumnHidden(IOU, scores is None)

    def _present(self, item: QTreeWidgetItem, label_class: LabelClass, number: int) -> None:
        project, scores = self._session.project, self._guidance.scores
        share = self._guidance.shares.get(label_class.id)
        size = self._session.file.sizes.get(label_class.id)
        iou = scores and scores.iou.get(label_class.id)
        hidden, locked = label_class.id in project.hidden, label_class.id in project.locked
        item.setData(NAME, Qt.ItemDataRole.UserRole, label_class.id)
        item.setText(NAME, label_class.name)
        item.setText(SHARE, "" if share is None else f"{share:.1%}")
        item.setText(SIZE, "–".join(dict.fromkeys(f"{100 * end:g}" for end in size)) if size else "any")
        item.setText(IOU, "" if iou is None else f"{iou:.2f}")
        # Setting an icon always counts as a change, which would reset a name that is being typed.
        look = repr((label_class, number, hidden, locked, theme.current()))
        if item.data(COLOUR, Qt.ItemDataRole.UserRole) != look:
            item.setData(COLOUR, Qt.ItemDataRole.UserRole, look)
            key = f", key {number % 10}" if number <= 10 else ""
            role = " It is background, and so not tinted." if label_class.background else ""
            about = f"{label_class.name} (id {label_class.id}{key}).{role} Double-click to rename."
            item.setToolTip(NAME, tooltip(about))
            item.setIcon(COLOUR, theme.swatch(label_class.colour, hollow=label_class.background))
            item.setIcon(SHOWN, theme.icon("hidden" if hidden else "shown", faint=not hidden))
            item.setIcon(LOCKED, theme.icon("locked" if locked else "unlocked", faint=not locked))
        if label_class.id == self._editor.class_id and self.tree.currentItem() is not item:
            self.tree.setCurrentItem(item)

    def _items(self) -> list[QTreeWidgetItem]:
        return [item for row in range(self.tree.topLevelItemCount()) if (item := self.tree.topLevelItem(row))]

    def _class_of(self, item: QTreeWidgetItem) -> LabelClass:
        return self._session.project.classes[self.tree.indexOfTopLevelItem(item)]

    def _pressed(self, item: QTreeWidgetItem, place: int) -> None:
        self._editor.choose(self._editor.class_id if place in (SHOWN, LOCKED) else self._class_of(item).id)

    def _clicked(self, item: QTreeWidgetItem, place: int) -> None:
        label_class, project = self._class_of(item), self._session.edit()
        if place == COLOUR:
            self._recolour(label_class)
        elif place == SHOWN:
            project.assign("Hide or show class", project, hidden=project.hidden ^ {label_class.id})
        elif place == LOCKED:
            set_locked(project, label_class.id, label_class.id not in project.locked)

    def _double_clicked(self, item: QTreeWidgetItem, place: int) -> None:
        if place in (NAME, SIZE):
            self.tree.editItem(item, place)

    def _typed(self, item: QTreeWidgetItem, place: int) -> None:
        label_class, text, project = self._class_of(item), item.text(place).strip(), self._session.edit()
        if place == NAME:
            project.define("Rename class", [dataclasses.replace(label_class, name=text)])
        elif place == SIZE:
            self._session.attempt(self._set_size, label_class.id, text)
        QTimer.singleShot(0, self, self.refresh)

    def _set_size(self, class_id: int, text: str) -> None:
        file = self._session.file
        others = {other: shares for other, shares in file.sizes.items() if other != class_id}
        self._session.project.set_sizes(file, others | _size_range(class_id, text))

    def _recolour(self, label_class: LabelClass) -> None:
        colour = QColorDialog.getColor(QColor(label_class.colour), self, "Class colour")
        if colour.isValid():
            self._session.edit().define("Recolour class", [dataclasses.replace(label_class, colour=colour.name())])

    def _fill_menu(self) -> None:
        project = self._session.edit()
        self.menu.clear()
        label_class, item = project.class_of(self._editor.class_id), self.row_of(self._editor.class_id)
        if label_class is None or item is None:
            return
        self.menu.addAction("Rename", partial(self.tree.editItem, item, NAME))
        self.menu.addAction("Colour…", partial(self._recolour, label_class))
        self.menu.addAction("Size range", partial(self.tree.editItem, item, SIZE))
        self._add_tick("Background", label_class.background, partial(set_background, project, label_class.id))
        inputs, file = self._session.inputs, self._session.file
        taught = inputs.shared.training.class_ids(file.kind, but=inputs.source)
        if file.is_painted and not self._session.settings.preset and label_class.id in taught - inputs.ids_in("seeds"):
            invited = file.follows and label_class.id in file.invited
            self._add_tick("Predict in this file", invited, partial(project.set_invited, file, label_class.id))
        self.menu.addSeparator()
        merge = self.menu.addMenu("Merge into")
        for other in project.classes:
            if other is not label_class:
                action = merge.addAction(theme.swatch(other.colour), literal(other.name))
                action.triggered.connect(lambda _, into=other.id: self._merge(label_class.id, into))
        self.menu.addAction("Delete", partial(self._delete, label_class))

    def _add_tick(self, title: str, checked: bool, change: Callable[[bool], None]) -> None:
        action = QAction(title, self.menu, checkable=True, checked=checked)
        self.menu.addAction(action)
        action.triggered.connect(lambda on: self._session.attempt(change, on))

    def _merge(self, class_id: int, into: int) -> None:
        merge_class(self._session.edit(), class_id, into)
        self._editor.choose(into)

    def _delete(self, label_class: LabelClass) -> None:
        project = self._session.edit()
        done = [file for file in project.files if file.done and label_class.id in file.class_ids()]
        text = f"{label_class.name} is in {counted(len(done), 'done file')}. That part would be left unlabelled."
        if not done or ask(self, "Delete the class?", text, ("Delete", "Cancel")) == "Delete":
            delete_class(project, label_class.id)


def _menu_button(text: str, menu: QMenu) -> QToolButton:
    button = tool_button(text)
    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    button.setMenu(menu)
    return button


def _size_range(class_id: int, text: str) -> dict[int, tuple[float, float]]:
    """Return the range for percentages such as 25, 20-30, 20- or -30. Nothing, or "any", is no range."""
    if text.lower() in ("", "any"):
        return {}
    ends = re.split(r"-|–|:|to|\.\.", text.replace("%", "").replace(",", "."), maxsplit=1)
    try:
        shares = [float(end.strip() or default) / 100 for end, default in zip(ends, (0, 100))]
    except ValueError as error:
        raise InputError(f"a size is a percentage such as 25, or a range such as 20-30, not '{text}'") from error
    return {class_id: (shares[0], shares[-1])}
