"""The dialogs of Import Labels: where the labels are, and what their values mean."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QComboBox, QHeaderView, QLabel, QLineEdit, QRadioButton, QTableWidgetItem, QWidget

from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.gui.dialogs.form import FormDialog
from seglab.gui.dialogs.paths import PathField, ask_folder, ask_open_paths
from seglab.gui.widgets import theme
from seglab.gui.widgets.controls import ComboBox, image_of, plain_label, read_only_table
from seglab.gui.widgets.fields import ignore_wheel
from seglab.gui.widgets.messages import sentence
from seglab.io.annotations.legend import Legend, Zero, name_of
from seglab.io.annotations.masks import LABEL_SUFFIXES, Value
from seglab.io.annotations.object_files import DATA_SET_SUFFIXES
from seglab.io.annotations.pairing import likely_mask_folder
from seglab.io.columns import label_name
from seglab.io.writers import KIND_FORMATS
from seglab.pipeline.kinds import kind_of
from seglab.project.importing import Found, classes_after
from seglab.project.project import Project
from seglab.render.thumbnail import labelled_thumbnail
from seglab.render.view import Frame
from seglab.scenes.scene import Scene

PREVIEW_SIZE = (420, 260)
# A longer table is not drawn, as nobody would go through it.
_MOST_ROWS = 64
_VALUE, _SHARE, _CLASS = range(3)
INSTANCES = "instances"
_USES = {
    "start": "A result to correct",
    "seeds": "Strokes",
    "truth": "The truth, to score against",
    INSTANCES: "Objects, from an instance mask or field",
}
_FILE, _FOLDER = "Another file", "A folder, with labels named after each file"


@dataclass(frozen=True)
class ImportChoice:
    layer: str
    # A file or a folder. None means a field of the scene itself.
    path: Path | None
    field: str | None


class ImportDialog(FormDialog[ImportChoice]):
    def __init__(self, parent: QWidget, scene: Scene, *, has_several_files: bool) -> None:
        super().__init__(parent, "Import Labels", "Import")
        self._folder = scene.path.parent if scene.path else Path.home()
        has_objects = kind_of(scene).has_objects
        self.use = ComboBox({layer: title for layer, title in _USES.items() if has_objects or layer != INSTANCES})
        self.source = QComboBox()
        self.source.addItems([_FILE, _FOLDER] if has_several_files else [_FILE])
        fields = [name for name, values in scene.fields.items() if values.dtype.kind != "U"]
        for name in fields:
            self.source.addItem(f"This file's field: {name}", name)
        self.file = PathField(None, self._browse)
        self.field = QLineEdit(placeholderText="classification")
        self.rows.addRow("Use as", self.use)
        self.rows.addRow("From", self.source)
        self.rows.addRow("Where", self.file)
        self.rows.addRow("Its field", self.field)
        self.rows.setRowVisible(self.source, self.source.count() > 1)
        self.rows.setRowVisible(self.field, KIND_FORMATS[scene.kind].has_fields)
        self.source.currentIndexChanged.connect(self._source_changed)
        if (usual := label_name(fields)) and scene.fields[usual].any():
            self.source.setCurrentIndex(self.source.findData(usual))
        elif has_several_files and scene.path and (masks := likely_mask_folder(scene.path)):
            self.source.setCurrentText(_FOLDER)
            self.file.line.setText(str(masks))

    def choice(self) -> ImportChoice:
        layer, path = self.use.currentData(), self.file.path()
        if own := self.source.currentData():
            return ImportChoice(layer, None, own)
        if path is None:
            raise InputError("say where the labels are")
        return ImportChoice(layer, path, self.field.text().strip() or None)

    def _source_changed(self) -> None:
        for widget in (self.file, self.field):
            widget.setEnabled(not self.source.currentData())

    def _browse(self, start: Path) -> Path | None:
        if self.source.currentText() == _FOLDER:
            return ask_folder(self, "The folder of labels", self.file.path() or self._folder)
        paths = ask_open_paths(self, "Labels", self._folder, "Labels", (*LABEL_SUFFIXES, *DATA_SET_SUFFIXES))
        return paths[0] if paths else None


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
        box = ComboBox({0: "Unlabelled"})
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
