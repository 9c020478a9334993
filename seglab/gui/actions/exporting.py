"""Exporting labels, strokes and class tables."""

import dataclasses
from functools import partial
from pathlib import Path

from seglab.core.errors import InputError, one_line
from seglab.core.progress import Cancelled
from seglab.export.guard import Guard
from seglab.export.plan import SCRATCH, Exported, ExportItem, ExportPlan, guard_of
from seglab.export.writing import write_export
from seglab.gui.actions.saving import Saver
from seglab.gui.advice import for_the_window
from seglab.gui.dialogs.export import ExportChoice, ExportDialog
from seglab.gui.dialogs.paths import ask_save_path
from seglab.gui.running.workers import Job
from seglab.gui.session import Service, Session
from seglab.gui.widgets.messages import counted, sentence, tell
from seglab.io.annotations.class_table import write_class_table
from seglab.io.cloud.sequences import label_format, root_of
from seglab.io.files import content_hash, discard_drafts
from seglab.io.writers import FORMATS, KIND_FORMATS, choose_format, default_suffix, export_of, formats_for
from seglab.pipeline.kinds import kind_of
from seglab.project.project import Project
from seglab.project.solving import NoLabels, out_of_date_note
from seglab.project.source import Data
from seglab.project.teaching import LessonCache


class Exporter(Service):
    """Exports in the background. A plan is frozen first, so later edits never reach it."""

    def __init__(self, session: Session, saver: Saver) -> None:
        super().__init__(session)
        self._saver = saver
        self._last_format: dict[str, str | None] = {}
        self._last_of_all: tuple[Project, ExportChoice] | None = None

    def export(self) -> None:
        session = self.session
        if session.inputs.standing(session.data.sha256) is None:
            raise InputError(f"{session.file.title} has no labels to export yet")
        suffix = default_suffix(session.scene.kind, session.file.path, is_stack=session.scene.pages > 1)
        start = self._saver.suggested(suffix, "-labels")
        # A frame's corrections belong in its label file. The dialog asks before it replaces that.
        if plan := self._ask(session.file.label_file or start, everything=False):
            self.worker.submit(partial(self._write_one, plan, session.data, session.lessons), queue=True)

    def export_all(self) -> None:
        session = self.session
        folder = root_of(self._saver.suggested(""))
        start = folder.with_name(f"{folder.name or 'seglab'}-labels")
        if plan := self._ask(start, everything=True):
            self.worker.submit(partial(self._write_all, plan, session.lessons), queue=True)

    def export_seeds(self) -> None:
        session = self.session
        scene, seeds = session.scene, session.file.runs("seeds")
        if seeds is None:
            raise InputError("there are no strokes to export")
        suffixes = KIND_FORMATS[scene.kind].stroke_suffixes
        # Under their ids and not their export codes, so that they can be imported again.
        classes = [dataclasses.replace(entry, code=None) for entry in session.project.classes]
        start = self._saver.suggested(suffixes[0], "-strokes")
        path = ask_save_path(self.window, "Export strokes", start, "Strokes", suffixes)
        if path is None:
            return
        guard = self._guard_for(path)

        def work(job: Job) -> None:
            export = export_of(path, scene, seeds.expanded().reshape(scene.shape), classes)
            write_export(path, choose_format(path, scene.kind), export, guard)
            job.deliver_anyway(self.session.announced.emit, f"Exported {path.name}")

        self.worker.submit(work, queue=True)

    def export_classes(self) -> None:
        start = self._saver.suggested(".csv", "-classes")
        if path := ask_save_path(self.window, "Export classes", start, "Class tables", (".csv",)):
            with self._guard_for(path).open(path) as stream:
                write_class_table(stream, self.session.project.classes)
            self.session.announced.emit(f"Exported {path.name}")

    def _guard_for(self, path: Path) -> Guard:
        """Return a guard that allows a path which the file dialog has already asked about."""
        return guard_of(self.session.project).replacing([path])

    def _ask(self, start: Path, *, everything: bool) -> ExportPlan | None:
        session = self.session
        project, kind = session.edit(), session.scene.kind
        # A data set is exported as its own tools read it.
        own = label_format(session.file.path) if everything else None
        if everything and FORMATS["coco"] in formats_for(kind) and any(file.made_objects for file in project.files):
            is_yolo = any(file.object_extras.get(0, {}).get("format") == "YOLO" for file in project.files)
            own = "yolo-dataset" if is_yolo else "coco-dataset"
        elif session.scene.pages > 1:
            kind = "stack"
            own = "tiff"
        last = self._last_format.get(kind, own)
        dialog = ExportDialog(self.window, project, session.scene, start, last, everything)
        if everything and self._last_of_all and self._last_of_all[0] is project:
            dialog.repeat(self._last_of_all[1])
        choice = dialog.run()
        if choice is None:
            return None
        self._last_format[kind] = choice.plan.format
        if everything:
            self._last_of_all = project, choice
        with project.step("Confirm export codes"):
            project.define("", choice.plan.classes)
            if choice.codes_confirmed:
                project.assign("", project, codes_confirmed=True)
        return choice.plan

    def _write_one(self, plan: ExportPlan, data: Data, cache: LessonCache, job: Job) -> None:
        (item,) = plan.items
        source = item.inputs.source
        try:
            job.progress(f"Exporting {item.title}", -1)
            discard_drafts(plan.paths())
            has_changed = source.path.is_file() and content_hash(source.path) != data.sha256
            exported = plan.write(item, data, cache, job.progress if item.pages else lambda *_: job.check())
        except Cancelled:
            summary = f"The export of {item.title} was stopped"
            job.deliver_anyway(self._report, "Export", summary, ["Nothing was written."])
            return
        notes = [note for note in _news(item, exported) if note not in exported.labelling.stored.notes]
        if has_changed:
            notes.append(
                f"{source.title} has changed on the disk since it was opened; the labels are for what is on show"
            )
        written = exported.paths[0].name if len(exported.paths) == 1 else counted(len(exported.paths), "file")
        written += f", with {len(item.pages)} pages" * bool(item.pages)
        written += f", with {counted(sum(exported.counts.values()), 'object')}" if exported.counts is not None else ""
        job.deliver_anyway(self._report, "Export", f"Exported {written}", list(map(sentence, notes)))

    def _write_all(self, plan: ExportPlan, cache: LessonCache, job: Job) -> None:
        written, problems, notes = 0, list[str](), list[str]()
        paths: list[Path] = []
        discard_drafts(plan.paths())
        for number, item in enumerate(plan.items):
            source = item.inputs.source
            try:
                job.progress(f"Exporting {item.title}", number / len(plan.items))
                data = source.read()
                self.session.warmup.wait_for_kind(job.progress, data.scene.kind)
                exported = plan.write(item, data, cache, lambda *_: job.check())
                notes += for_the_window(_news(item, exported), kind_of(data.scene))
                paths += exported.paths
                written += 1
            except Cancelled:
                problems.insert(0, f"It was stopped at {item.title}. That and the later files were not written.")
                problems += [f"Nor was {plan.joined_path.name}."] if plan.joined_path else []
                break
            except NoLabels as error:
                problems.append(f"{item.title}: {one_line(error) if error.reasons else 'it has no labels yet'}")
            except (InputError, OSError, MemoryError) as error:
                problems.append(f"{item.title}: {one_line(error).removeprefix(f'{source.path}: ')}")
        else:
            if plan.joined_path and written:
                plan.join(paths)
        if plan.joined_path:
            discard_drafts([plan.joined_path.with_name(SCRATCH)])
        summary = f"Exported {written} of {counted(len(plan.items), 'file')}"
        job.deliver_anyway(self._report, "Export All", summary, [*problems, *map(sentence, dict.fromkeys(notes))])

    def _report(self, title: str, summary: str, details: list[str]) -> None:
        self.session.announced.emit(summary)
        if details and self.window.isVisible():
            tell(self.window, title, f"{summary}.", details)


def _news(item: ExportItem, exported: Exported) -> list[str]:
    """Return an export's notes, but for the one on labels that are out of date, which the dialog has given."""
    return [note for note in exported.notes if note != out_of_date_note(item.inputs)]
