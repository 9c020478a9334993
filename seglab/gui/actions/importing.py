"""Importing labels and class tables."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Signal

from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.gui.canvas.editor import Editor
from seglab.gui.dialogs.import_labels import INSTANCES, PREVIEW_SIZE, ImportDialog, LegendDialog
from seglab.gui.dialogs.paths import ask_open_paths
from seglab.gui.running.workers import Job
from seglab.gui.session import Service, Session
from seglab.gui.widgets.messages import ask, counted, listed, sentence, tell
from seglab.io.annotations.class_table import read_class_table
from seglab.io.annotations.masks import field_mask
from seglab.io.annotations.object_files import holds_objects, lists_several
from seglab.io.writers import KIND_FORMATS
from seglab.project.class_edits import classes_renamed_by, load_classes
from seglab.project.importing import (
    Found,
    import_masks,
    masks_in_file,
    masks_in_folder,
    needs_asking,
    notes_on,
    propose_legend,
)
from seglab.project.importing_objects import Imported, import_objects, objects_for_file, objects_for_files
from seglab.project.project import Project
from seglab.render.thumbnail import small_frame
from seglab.render.view import Frame


class Importer(Service):
    objects_imported = Signal()

    def __init__(self, session: Session, editor: Editor) -> None:
        super().__init__(session)
        self._editor = editor

    def import_labels(self) -> None:
        session = self.session
        project, source, data = session.project, session.file.source, session.data
        sources = [file.source for file in project.files]
        has_several_files = any(other.path != source.path for other in sources)
        choice = ImportDialog(self.window, data.scene, has_several_files=has_several_files).run()
        if choice is None:
            return

        def read_objects(job: Job) -> Imported:
            if choice.path and (choice.path.is_dir() or (has_several_files and lists_several(choice.path))):
                return objects_for_files(choice.path, sources, choice.field, job.progress)
            return objects_for_file(choice.path or source.path, source, data, choice.field)

        def work(job: Job) -> None:
            job.progress("Reading labels", -1)
            problems: list[str] = []
            if choice.layer == INSTANCES or (choice.path and holds_objects(choice.path, data.scene.kind)):
                imported = read_objects(job)
                job.deliver(session.when_settled, partial(self._apply_objects, project, imported, choice.layer))
                return
            if choice.path is None:
                holds_codes = KIND_FORMATS[data.scene.kind].holds_codes
                mask = field_mask(data.scene, choice.field, data.scene.shape, holds_codes=holds_codes)
                found = [Found(source, data.outline, mask)]
            elif choice.path.is_dir():
                found, problems = masks_in_folder(choice.path, sources, choice.field, job.progress)
            else:
                found = masks_in_file(choice.path, source, data, choice.field, job.progress)
            if not any(value or one.mask.clear_count for one in found for value in one.mask.counts):
                raise InputError("those labels are all 0, which means unlabelled")
            found.sort(key=lambda one: (one.mask.is_own, len(one.mask.counts) < 2, not one.is_for(source)))
            first = found[0]
            scene = data.scene if first.is_for(source) else first.source.read().scene
            frame = small_frame(scene, PREVIEW_SIZE) if first.mask.is_picture else None
            job.deliver(session.when_settled, partial(self._apply, project, found, choice.layer, frame, problems))

        self.worker.submit(work, queue=True)

    def _apply(
        self, project: Project, found: list[Found], layer: str, frame: Frame | None, problems: list[str]
    ) -> None:
        session = self.session
        if session.edit() is not project:
            return
        propose = partial(propose_legend, project, found, layer, spares_classes=True)
        legend = propose()
        if needs_asking(project, legend):
            foreign = [one for one in found if not one.mask.is_own]
            if (answer := LegendDialog(self.window, project, foreign, frame, propose).run()) is None:
                return
            legend = answer
        refused = import_masks(project, found, layer, legend, maps_codes=True)
        notes = notes_on(project, found, layer, legend)
        summary = f"Imported labels for {counted(len(found) - len(refused), 'file')}."
        session.remark([summary, *notes] if len(found) > 1 else notes)
        if problems or refused:
            tell(self.window, "Import Labels", summary, list(map(sentence, [*refused, *problems])))

    def _apply_objects(self, project: Project, imported: Imported, layer: str) -> None:
        if self.session.edit() is not project:
            return
        refused = import_objects(project, imported, "start" if layer == INSTANCES else layer, self._editor.class_id)
        count = sum(len(one.annotated.categories) for one in imported.found)
        summary = f"Imported {counted(count, 'object')} for {counted(len(imported.found) - len(refused), 'file')}."
        self.session.remark([summary, *imported.notes[:2]])
        self.objects_imported.emit()
        if imported.problems or refused:
            tell(self.window, "Import Labels", summary, list(map(sentence, [*refused, *imported.problems])))

    def import_classes(self) -> None:
        folder = self.session.file.path.parent
        if paths := ask_open_paths(self.window, "Import classes", folder, "Class tables", (".csv", ".tsv", ".txt")):
            notes: list[str] = []
            self.take_classes(read_class_table(paths[0], notes.append))
            self.session.remark(notes)

    def take_classes(self, table: Sequence[LabelClass]) -> None:
        project = self.session.edit()
        answer = "Rename them"
        if renamed := classes_renamed_by(project, table):
            lines = [f"{own.id}: {own.name} would become {other.name}" for own, other in renamed]
            text = f"The table has other names for classes that are in use.\n\n{listed(lines)}"
            answer = ask(self.window, "Are they the same?", text, ("Keep mine too", "Rename them", "Cancel"))
        if answer != "Cancel":
            current = self._editor.class_id
            moves = load_classes(project, table, rename=answer == "Rename them")
            self._editor.choose(moves.get(current, self._editor.class_id))
