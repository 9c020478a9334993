"""The Import Labels dialog."""

from dataclasses import dataclass
from pathlib import Path

from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from seglab.core.errors import InputError
from seglab.gui.dialogs.form import FormDialog
from seglab.gui.dialogs.paths import PathField, ask_folder, ask_open_paths
from seglab.io.annotations.masks import LABEL_SUFFIXES
from seglab.io.annotations.object_files import DATA_SET_SUFFIXES
from seglab.io.annotations.pairing import likely_mask_folder
from seglab.io.columns import label_name
from seglab.io.writers import KIND_FORMATS
from seglab.pipeline.kinds import kind_of
from seglab.scenes.scene import Scene

INSTANCES = "instances"
_USES = {
    "A result to correct": "start",
    "Strokes": "seeds",
    "The truth, to score against": "truth",
    "Objects, from an instance mask or field": INSTANCES,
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
        self.use = QComboBox()
        self.use.addItems([title for title, layer in _USES.items() if kind_of(scene).has_objects or layer != INSTANCES])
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
        layer, path = _USES[self.use.currentText()], self.file.path()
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
