"""The table of objects with the current class's rule, and the mode that shows them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QSize,
    Qt,
)
from PySide6.QtGui import QAction, QColor
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTableView, QWidget

from seglab.core.arrays import Array
from seglab.gui.canvas.editor import Editor
from seglab.gui.measuring import Measurer
from seglab.gui.widgets.controls import (
    STRETCH,
    action_button,
    check_box,
    column,
    plain_label,
    row,
    set_quietly,
    spin_box,
)
from seglab.gui.widgets.messages import counted
from seglab.objects.finding import Rule
from seglab.project.object_edits import set_rule
from seglab.render.overlay import object_colour

_Index = QModelIndex | QPersistentModelIndex
_ROLE = Qt.ItemDataRole
_TOP = QModelIndex()
_FIND_TIP = "Untick for a class that has only the objects that you make."
_SPLIT_TIP = "For round things, such as cells and crowns."
_LEAST_TIP = "Found objects smaller than this are left out. At 0 only specks are, and at 1 none."
_BUTTONS = "cut_object", "join_objects", "delete_objects", "reclassify_objects"


class _Rows(QAbstractTableModel):
    """The table's model. It sorts by arrays, since a proxy would ask Python for every comparison."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.columns: list[tuple[str, Array]] = []
        self.class_names: Mapping[int, str] = {}
        # The object's row in its own table, for each row here.
        self.order = np.empty(0, np.int64)
        self._sorting = "id", False

    @property
    def ids(self) -> Array:
        return np.asarray(self.columns[0][1][self.order]) if self.columns else self.order

    def present(self, table: Mapping[str, Array]) -> None:
        self.beginResetModel()
        self.columns = list(table.items())
        name, descending = self._sorting
        order = np.argsort(table.get(name, table["id"]), kind="stable") if table else np.empty(0, np.int64)
        self.order = order[::-1] if descending else order
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self.columns):
            self._sorting = self.columns[column][0], order == Qt.SortOrder.DescendingOrder
            self.present(dict(self.columns))

    def rowCount(self, parent: _Index = _TOP) -> int:
        return 0 if parent.isValid() else len(self.order)

    def columnCount(self, parent: _Index = _TOP) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole) -> Any:
        is_title = role == _ROLE.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.columns[section][0].replace("_", " ") if is_title and section < len(self.columns) else None

    def data(self, index: _Index, role: int = _ROLE.DisplayRole) -> Any:
        if role not in (_ROLE.DisplayRole, _ROLE.DecorationRole):
            return None
        name, values = self.columns[index.column()]
        value = values[self.order[index.row()]].item()
        if role == _ROLE.DecorationRole:
            return QColor(object_colour(value)) if name == "id" else None
        if name == "class":
            return self.class_names.get(value, str(value))
        if isinstance(value, bool):
            return "yes" * value
        if isinstance(value, float):
            return f"{value:.2f}" if abs(value) >= 10 else f"{value:.4g}"
        return str(value)


class ObjectPanel(QWidget):
    def __init__(self, editor: Editor, measurer: Measurer, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self._session = editor.session
        self._editor = editor
        self._measurer = measurer
        self._is_following = False
        self.rows = _Rows(self)
        self.table = QTableView(sortingEnabled=True, wordWrap=False)
        self.table.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.table.setModel(self.rows)
        self.table.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        self.table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.table.horizontalHeader().setHighlightSections(False)
        self.table.horizontalHeader().setDefaultSectionSize(86)
        self.tally = plain_label()
        self.counted = check_box("Find", lambda on: self._set(is_counted=on), _FIND_TIP)
        self.split = check_box("Split touching", lambda on: self._set(split=on), _SPLIT_TIP)
        self.least = spin_box(0, 10**9, lambda size: self._set(min_size=size or None), _LEAST_TIP)
        self.least.setPrefix("Least size ")
        self.least.setSpecialValueText("No specks")
        buttons = [action_button(actions[name]) for name in _BUTTONS]
        top = row(self.tally, self.counted, self.split, self.least, STRETCH, *buttons)
        self.setLayout(column(top, self.table, margins=(6, 0, 6, 4)))
        self.table.selectionModel().selectionChanged.connect(self._picked)
        self.rows.modelReset.connect(self._follow_choice)
        measurer.chosen_changed.connect(self._follow_choice)
        measurer.changed.connect(self._present)
        measurer.measured.connect(self._present)
        for signal in (self._session.edited, editor.changed):
            signal.connect(self._show_rule)

    def sizeHint(self) -> QSize:
        return QSize(600, 170)

    @property
    def _class_id(self) -> int | None:
        """The current class, or else the first that can have objects."""
        able = [entry.id for entry in self._session.project.classes if not entry.is_background]
        return self._editor.class_id if self._editor.class_id in able else next(iter(able), None)

    def _set(self, **changes: bool | int | None) -> None:
        if (class_id := self._class_id) is not None:
            set_rule(self._session.edit(), class_id, **changes)

    def _show_rule(self) -> None:
        project, file, objects = self._session.project, self._session.file, self._measurer.objects
        entry = project.class_of(self._class_id or 0)
        rule = project.rule_of(entry.id) if entry else Rule()
        count = objects.counts().get(entry.id, 0) if objects and entry else 0
        self.tally.setText(f"{entry.name[:24]}: {counted(count, 'object')} " if entry else "")
        self.counted.setChecked(rule.is_counted)
        self.split.setChecked(rule.split)
        least = 0 if rule.min_size is None else max(rule.min_size, 1)
        if self.least.value() != least:
            set_quietly(self.least, least)
        for widget in (self.counted, self.split, self.least):
            widget.setEnabled(entry is not None and not (file.done and file.settled_objects))
        self.rows.class_names = {one.id: one.name for one in project.classes}
        self.table.viewport().update()

    def _present(self) -> None:
        """The old rows stay until the new ones are measured, so that the table does not jump."""
        measurer = self._measurer
        if measurer.objects is None or measurer.is_measured:
            place = self.table.verticalScrollBar().value()
            self.rows.present(measurer.objects.table if measurer.objects is not None else {})
            self.table.verticalScrollBar().setValue(place)
        self._show_rule()

    def _picked(self) -> None:
        if self._is_following:
            return
        ids, spans = self.rows.ids, self.table.selectionModel().selection()
        self._is_following = True
        self._measurer.choose(one for span in spans for one in ids[span.top() : span.bottom() + 1].tolist())  # type: ignore[attr-defined]
        self._is_following = False
        if len(self._measurer.chosen) == 1:
            self._bring_into_view()

    def _bring_into_view(self) -> None:
        viewport, objects = self._session.viewport, self._measurer.objects
        if viewport.view and objects and len(elements := objects.elements_of(list(self._measurer.chosen))):
            place = viewport.position_of(elements[len(elements) // 2])
            if ((place < 0) | (place > viewport.size)).any():
                viewport.move(viewport.camera.panned(*(np.divide(viewport.size, 2) - place).tolist()))

    def _follow_choice(self) -> None:
        if self._is_following:
            return
        is_chosen = np.isin(self.rows.ids, np.fromiter(self._measurer.chosen, np.uint32))
        spans = np.flatnonzero(np.diff(is_chosen, prepend=False, append=False)).reshape(-1, 2).tolist()
        selection = QItemSelection()
        for first, end in spans:
            selection.select(self.rows.index(first, 0), self.rows.index(end - 1, len(self.rows.columns) - 1))
        self._is_following = True
        self.table.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._is_following = False
        if spans:
            self.table.scrollTo(self.rows.index(spans[0][0], max(self.table.columnAt(0), 0)))


class ObjectView:
    """The mode that shows objects. While it is on, their table takes the place of the energy plot."""

    def __init__(self, measurer: Measurer, switch: QAction, table: QDockWidget, energy: QDockWidget) -> None:
        self._session = measurer.session
        self._measurer = measurer
        self._switch = switch
        self._table = table
        self._energy = energy
        self._energy_was_shown = False
        self._project = self._session.project

    def show(self, shown: bool) -> None:
        self._switch.setChecked(shown)
        is_appearing = shown and self._table.isHidden()
        # One goes before the other comes, or the window would grow to hold both.
        self._table.setVisible(shown and not is_appearing)
        if shown != self._measurer.is_shown:
            self._measurer.show(shown)
            if shown:
                self._energy_was_shown = self._energy.isVisible()
            self._energy.setVisible(self._energy_was_shown and not shown)
        self._table.setVisible(shown)
        if is_appearing and isinstance(window := self._table.parent(), QMainWindow):
            window.resizeDocks([self._table], [self._table.sizeHint().height()], Qt.Orientation.Vertical)

    def follow_file(self) -> None:
        """Keep the mode from file to file, and turn it on for a project that has objects."""
        session = self._session
        is_new_project = self._project is not session.project
        self._project = session.project
        has_objects = bool(session.file.made_objects or session.project.object_rules)
        is_wanted = self._measurer.is_shown or (is_new_project and has_objects)
        self.show(is_wanted and session.is_open and session.kind.has_objects)
