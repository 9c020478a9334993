"""Asks what the values of imported labels mean, with a picture of each answer."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QComboBox, QHeaderView, QLabel, QRadioButton, QTableWidgetItem, QWidget

from seglab.core.classes import LabelClass
from seglab.gui.dialogs.form import FormDialog
from seglab.gui.widgets import theme
from seglab.gui.widgets.controls import image_of, read_only_table
from seglab.gui.widgets.fields import ignore_wheel
from seglab.gui.widgets.messages import plain_label, sentence
from seglab.io.annotations.legend import Legend, Zero, name_of
from seglab.io.annotations.masks import Value
from seglab.project.importing import Found, classes_after
from seglab.project.project import Project
from seglab.render.thumbnail import labelled_thumbnail
from seglab.render.view import Frame

PREVIEW_SIZE = (420, 260)
# A longer table is not drawn, as nobody would go through it.
_MOST_ROWS = 64
_VALUE, _SHARE, _CLASS = range(3)


class LegendDialog(FormDialog[Legend]):
    """Edits a legend. `frame` shows the first of `found`, and `propose` returns the legend for a meaning of 0."""

    def __init__(
        self,
        parent: QWidget,
        project: Project,
        found: Sequence[Found],
        frame: Frame | None,
        propose: Callable[[Zero | None], Legend],
    ) -> None:
        super().__init__(parent, "What do these labels mean?", "Import")
        self._project = project
        self._found = found
        self._frame = frame
        self._propose = propose
        self._legend = first = propose(None)
        self._counts = Counter[Value]()
        for one in found:
            self._counts.update(one.mask.counts)
        self.preview = QLabel(alignment=Qt.AlignmentFlag.AlignCenter)
        self.background = QRadioButton("The background class")
        self.unlabelled = QRadioButton("Unlabelled")
        self.table = read_only_table(["Value", "Share", "Becomes"])
        self.table.horizontalHeader().setSectionResizeMode(_CLASS, QHeaderView.ResizeMode.Stretch)
        self.table.setMinimumHeight(150)
        self.boxes: dict[Value, QComboBox] = {}
        self.rows.addRow(plain_label(" ".join([found[0].mask.name, *map(sentence, found[0].mask.notes)]), wrap=True))
        self.rows.addRow(self.preview)
        self.rows.addRow(f"{name_of(first.blank).capitalize()} is", self.background)
        self.rows.addRow("", self.unlabelled)
        self.rows.addRow(self.table)
        self.rows.setRowVisible(self.preview, frame is not None)
        self.rows.setRowVisible(self.table, len(self._counts) <= _MOST_ROWS)
        for button in (self.background, self.unlabelled):
            self.rows.setRowVisible(button, first.blank is not None)
            button.clicked.connect(self._start_over)
        (self.background if first.likeliest_zero == "background" else self.unlabelled).setChecked(True)
        self._start_over()

    def choice(self) -> Legend:
        chosen = {value: box.currentData() for value, box in self.boxes.items()}
        if all(self._legend.ids[value] == class_id for value, class_id in chosen.items()):
            return self._legend
        ids = {**self._legend.ids, **chosen}
        zero: Zero = "background" if self._legend.blank is not None and ids[self._legend.blank] else "unlabelled"
        return dataclasses.replace(self._legend, ids=ids, zero=zero, is_plain=False)

    def _start_over(self) -> None:
        zero: Zero = "background" if self.background.isChecked() else "unlabelled"
        self._legend = self._propose(None if self._legend.blank is None else zero)
        classes = classes_after(self._project, self._legend)
        values = [value for value in self._legend.ids if value in self._counts][:_MOST_ROWS]
        self.table.setRowCount(len(values))
        self.boxes = {value: self._box(classes, self._legend.ids[value]) for value in values}
        for row, (value, box) in enumerate(self.boxes.items()):
            name = QTableWidgetItem(str(value))
            if isinstance(value, str):
                name.setIcon(theme.swatch(value))
            self.table.setItem(row, _VALUE, name)
            self.table.setItem(row, _SHARE, QTableWidgetItem(f"{self._counts[value] / self._counts.total():.1%}"))
            self.table.setCellWidget(row, _CLASS, box)
        ignore_wheel(self.table)
        self._draw()

    def _box(self, classes: Sequence[LabelClass], class_id: int) -> QComboBox:
        box = QComboBox()
        box.addItem("Unlabelled", 0)
        for entry in classes:
            is_new = self._project.class_of(entry.id) is None
            box.addItem(theme.swatch(entry.colour), entry.name + " (new)" * is_new, entry.id)
        box.setCurrentIndex(box.findData(class_id))
        box.currentIndexChanged.connect(self._draw)
        return box

    def _draw(self) -> None:
        if self._frame is None:
            return
        labels = self._found[0].mask.labels(self.choice().ids)
        picture = labelled_thumbnail(self._frame, labels, classes_after(self._project, self._legend))
        self.preview.setPixmap(QPixmap(image_of(picture).copy()))
