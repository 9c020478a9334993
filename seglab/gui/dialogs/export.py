"""The Export and Export All dialogs. They return a plan, once the user has agreed to all that it replaces."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QHeaderView, QSpinBox, QTableWidget, QTableWidgetItem, QWidget

from seglab.core.arrays import MAX_CLASS_ID
from seglab.core.classes import CLASS_PRESETS, LabelClass
from seglab.core.errors import InputError
from seglab.export.plan import Choices, ExportPlan, plan_for_file, plan_for_files
from seglab.gui.dialogs.form import FormDialog
from seglab.gui.dialogs.paths import PathField, ask_folder, ask_save_path, may_replace
from seglab.gui.widgets import theme
from seglab.gui.widgets.controls import ComboBox, plain_label
from seglab.gui.widgets.fields import ignore_wheel
from seglab.gui.widgets.messages import ask, counted, listed
from seglab.io.cloud.las import check_codes
from seglab.io.cloud.sequences import LIDARSEG_ENDING
from seglab.io.writers import FORMATS, KIND_FORMATS, Format, choose_format, formats_for
from seglab.pipeline.kinds import kind_of
from seglab.project.file import ProjectFile
from seglab.project.inputs import ProjectInputs
from seglab.project.project import Project
from seglab.scenes.scene import Scene

_ASPRS = {0: "Never classified"} | {entry.id: entry.name for entry in CLASS_PRESETS["ASPRS"]}
_NAME, _CODE, _MEANING = range(3)
_LAS_SUFFIXES = (".las", ".laz")
_ALL = "All, with predictions"


@dataclass(frozen=True)
class ExportChoice:
    plan: ExportPlan
    # A folder, when every file is exported.
    target: Path
    codes_confirmed: bool
    scope: str


class ExportDialog(FormDialog[ExportChoice]):
    def __init__(
        self, parent: QWidget, project: Project, scene: Scene, start: Path, last: str | None, everything: bool
    ) -> None:
        super().__init__(parent, "Export All" if everything else "Export", "Export")
        self._project = project
        self._scene = scene
        self._everything = everything
        self._scopes = _scopes(project) if everything else {"": [project.current]}
        self.scope = ComboBox({title: f"{title} ({len(files)})" for title, files in self._scopes.items()})
        self.formats = ComboBox({entry.name: entry.title for entry in formats_for(scene.kind, in_folder=everything)})
        self.note = plain_label(wrap=True)
        self.caution = plain_label(wrap=True)
        self.target = PathField(start, self._browse)
        self.confidence = QCheckBox("Add a confidence field")
        self.object_ids = QCheckBox("Add each point's object")
        self.polygons = QCheckBox("Polygons in place of run lengths")
        self.all_pages = QCheckBox(f"All {scene.pages} pages; those not painted are predicted")
        self.all_pages.setChecked(True)
        self.codes = CodeTable(project.classes)
        self.rows.addRow("Files", self.scope)
        self.rows.addRow("", self.caution)
        self.rows.addRow("Format", self.formats)
        self.rows.addRow("", self.note)
        self.rows.addRow("Folder" if everything else "File", self.target)
        for box in (self.confidence, self.object_ids, self.polygons, self.all_pages):
            self.rows.addRow("", box)
        self.rows.addRow("Codes", self.codes)
        self.rows.setRowVisible(self.scope, everything)
        usual = None if everything else choose_format(start, scene.kind).name
        self.formats.select(last or usual)
        self.scope.currentIndexChanged.connect(self._scope_changed)
        self.formats.currentIndexChanged.connect(self._format_changed)
        self.target.line.textChanged.connect(self._follow_suffix)
        self._scope_changed()
        self._format_changed()

    @property
    def _format(self) -> Format:
        return FORMATS[self.formats.currentData()]

    @property
    def _files(self) -> list[ProjectFile]:
        return self._scopes[self.scope.currentData()]

    def repeat(self, earlier: ExportChoice) -> None:
        """Start from the same folder and the same choice of files, so that predictions do not join approved masks."""
        self.target.line.setText(str(earlier.target))
        self.scope.select(earlier.scope)

    def choice(self) -> ExportChoice | None:
        target = self.target.path()
        if target is None:
            raise InputError("say where to export to")
        plan = dataclasses.replace(self._plan(target), classes=self.codes.classes())
        writes_las = any(path.suffix.lower() in _LAS_SUFFIXES for path in plan.paths())
        if writes_las and not self._las_codes_pass(plan):
            return None
        allowed = self._confirm_replacing_many(plan) if self._everything else self._confirm_replacing(plan)
        return ExportChoice(allowed, target, writes_las, self.scope.currentData()) if allowed else None

    def _plan(self, target: Path) -> ExportPlan:
        chosen = self._format
        confidence, object_ids, polygons = (
            box.isChecked() and not box.isHidden() for box in (self.confidence, self.object_ids, self.polygons)
        )
        choices = Choices(chosen.name, confidence, object_ids, polygons)
        if not self._everything:
            has_suffix = target.suffix.lower() in chosen.suffixes
            path = target if has_suffix else target.with_name(target.name + chosen.suffixes[0])
            whole_stack = chosen.holds_pages and self.all_pages.isChecked()
            return plan_for_file(self._project, path, choices, whole_stack=whole_stack)
        if not self._files:
            raise InputError("there are no such files yet")
        if target.is_file():
            raise InputError(f"{target} is a file, not a folder")
        files = None if self.scope.currentData() == _ALL else self._files
        return plan_for_files(self._project, files, target, choices)

    def _confirm_replacing(self, plan: ExportPlan) -> ExportPlan | None:
        if own := [path for path in plan.paths() if plan.guard.is_input(path)]:
            text = f"{own[0].name} is data that you are labelling."
            if ask(self, "Replace the input?", text, ("Keep it", "Replace it", "Cancel")) != "Replace it":
                return None
        existing = plan.existing()
        plan = plan.replacing(existing).replacing(own, even_inputs=True)
        plan.check(plan.items[0], self._scene.kind)
        return plan if not existing or may_replace(self, _already_there(existing)) else None

    def _confirm_replacing_many(self, plan: ExportPlan) -> ExportPlan | None:
        if own := [path for path in plan.paths() if plan.guard.is_input(path)]:
            raise InputError(
                f"that would replace {own[0]}, which is one of the project's own files; choose another folder"
            )
        existing = plan.existing()
        if not existing:
            return plan
        answers = "Replace", *["Skip those"] * (not plan.joined_path), "Cancel"
        answer = ask(self, "Replace?", _already_there(existing), answers)
        if answer == "Skip those":
            taken = set(existing)
            items = [item for item in plan.items if taken.isdisjoint(plan.paths_of(item))]
            return dataclasses.replace(plan, items=items)
        return plan.replacing(existing) if answer == "Replace" else None

    def _las_codes_pass(self, plan: ExportPlan) -> bool:
        labels = self._project.current.labels
        on_show = [entry for entry in plan.classes if labels and entry.id in labels.runs.ids]
        if KIND_FORMATS[self._scene.kind].holds_codes:
            point_format = getattr(self._scene.source, "point_format", None)
            check_codes(on_show, point_format.id if point_format else 6)
        if self._project.codes_confirmed:
            return True
        classes = plan.classes if self._everything else on_show
        lines = [f"{entry.name} → {entry.export_code} ({_meaning_in_las(entry.export_code)})" for entry in classes]
        text = f"Other programs will read the classes by these LAS codes:\n\n{listed(lines, most=20)}"
        if ask(self, "Confirm the codes", text, ("Export", "Change codes")) == "Export":
            return True
        self.rows.setRowVisible(self.codes, True)
        return False

    def _scope_changed(self) -> None:
        shared = ProjectInputs(self._project)
        standing = [file for file in self._files if file.is_painted or file is self._project.current]
        stale = sum(bool(file.labels) and not (file.done or shared.of(file).is_current) for file in standing)
        if self._everything:
            text = f"Out of date: {counted(stale, 'file')}, exported as last seen. Solve > Update All renews them."
        else:
            text = "The labels on show are out of date, and are exported as they are. Run renews them."
        self.caution.setText(text)
        self.rows.setRowVisible(self.caution, stale > 0)

    def _follow_suffix(self, name: str) -> None:
        suffix = Path(name).suffix.lower()
        fitting = [entry.name for entry in formats_for(self._scene.kind) if suffix in entry.suffixes]
        if fitting and self._format.name not in fitting and not self._everything:
            self.formats.select(fitting[0])

    def _format_changed(self) -> None:
        chosen, path = self._format, self.target.path()
        naming = " The id and name of each class are added to the file name." if chosen.per_class else ""
        self.note.setText(f"{chosen.note}{naming}{self._about_pages()}".strip())
        self.rows.setRowVisible(self.all_pages, self._scene.pages > 1 and chosen.holds_pages and not self._everything)
        self.rows.setRowVisible(self.confidence, chosen.has_fields)
        self.rows.setRowVisible(self.object_ids, chosen.holds_ids and kind_of(self._scene).has_objects)
        self.rows.setRowVisible(self.polygons, chosen.name.startswith("coco"))
        has_codes = KIND_FORMATS[self._scene.kind].holds_codes and chosen.name not in ("npy", "objects")
        self.rows.setRowVisible(self.codes, has_codes)
        self.codes.setColumnHidden(_MEANING, chosen.suffixes[0] not in _LAS_SUFFIXES)
        if path and not self._everything and path.suffix.lower() not in chosen.suffixes:
            # Under any other name, nuScenes labels would be taken for a scan.
            ending = LIDARSEG_ENDING if chosen.name == "lidarseg" else chosen.suffixes[0]
            self.target.line.setText(str(path.with_name(path.stem.removesuffix("_lidarseg") + ending)))

    def _about_pages(self) -> str:
        scene = self._scene
        if scene.pages == 1 or self._format.holds_pages:
            return ""
        if self._everything:
            return (
                "" if self._format.joined_name else " Each page of a stack gets its own file. TIFF keeps them together."
            )
        return f" This holds only page {scene.page + 1} of {scene.pages}. Export All, or a TIFF mask, takes them all."

    def _browse(self, start: Path) -> Path | None:
        if self._everything:
            return ask_folder(self, "Export into", start)
        return ask_save_path(self, "Export as", start, self._format.title, self._format.suffixes)


def _scopes(project: Project) -> dict[str, list[ProjectFile]]:
    return {
        _ALL: list(project.files),
        "Painted or done": [file for file in project.files if file.done or file.is_painted],
        "Done only": [file for file in project.files if file.done],
    }


def _already_there(paths: list[Path]) -> str:
    if len(paths) == 1:
        return f"{paths[0].name} already exists."
    return f"{len(paths)} of these files already exist:\n\n{listed([path.name for path in paths])}"


def _meaning_in_las(code: int) -> str:
    return _ASPRS.get(code, "reserved" if code < 64 else "your own class" if code < 256 else "too large for LAS")


class CodeTable(QTableWidget):
    """Gives each class its export code."""

    def __init__(self, classes: tuple[LabelClass, ...]) -> None:
        super().__init__(len(classes), 3)
        self._classes = classes
        self.setHorizontalHeaderLabels(["Class", "Code", "In LAS this means"])
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.boxes = [QSpinBox(maximum=MAX_CLASS_ID) for _ in classes]
        for row, (entry, box) in enumerate(zip(classes, self.boxes)):
            meaning = QTableWidgetItem(_meaning_in_las(entry.export_code))
            box.setValue(entry.export_code)
            box.valueChanged.connect(lambda code, meaning=meaning: meaning.setText(_meaning_in_las(code)))
            self.setItem(row, _NAME, QTableWidgetItem(theme.swatch(entry.colour), entry.name))
            self.setCellWidget(row, _CODE, box)
            self.setItem(row, _MEANING, meaning)
        ignore_wheel(self)

    def classes(self) -> tuple[LabelClass, ...]:
        return tuple(dataclasses.replace(entry, code=box.value()) for entry, box in zip(self._classes, self.boxes))
