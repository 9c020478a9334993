"""Saving, autosaving, and asking before anything unsaved is dropped."""

from pathlib import Path

from PySide6.QtCore import Signal

from seglab.core.errors import InputError, one_line
from seglab.core.resources import SAMPLES
from seglab.export.guard import Guard
from seglab.gui.dialogs.paths import ask_save_path
from seglab.gui.running.workers import Job
from seglab.gui.session import Service, Session
from seglab.gui.widgets.controls import timer
from seglab.gui.widgets.messages import ask
from seglab.io.cloud.sequences import root_of
from seglab.project.project import Project
from seglab.project.recovery import Autosave
from seglab.project.storage import SUFFIX, SavedElsewhere, read_project, save_project, was_saved_elsewhere

_AUTOSAVE_MS = 1000


class Saver(Service):
    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._autosave = Autosave()
        self._saved = self._state()
        self._autosaved: object = self._state_with_labels()
        self._warned = False
        self._timer = timer(self, _AUTOSAVE_MS, self._autosave_if_due, repeats=True)
        self._timer.start()

    @property
    def is_modified(self) -> bool:
        return self.session.is_open and self._state() != self._saved

    def suggested(self, suffix: str, ending: str = "") -> Path:
        """Return a path beside the file on show, unless that is one of the samples."""
        path = self.session.file.path
        folder = self.session.preferences.folder() if path.is_relative_to(SAMPLES) else path.parent
        return folder / f"{path.stem}{ending}{suffix}"

    def save(self) -> bool:
        path = self.session.project.path
        return self._write(path) if path else self.save_as()

    def save_as(self) -> bool:
        return self._save_as(self.session.project.path or self._suggested_project())

    def may_drop(self) -> bool:
        """Return whether the open project can be let go. It is saved first if the user wishes."""
        self.session.edit()
        if not self.is_modified:
            return True
        name = (self.session.project.path or self.session.file.path).name
        answer = ask(self.window, "Unsaved work", f"Save the changes to {name}?", ("Save", "Discard", "Cancel"))
        return answer == "Discard" or (answer == "Save" and self.save())

    def mark_saved(self) -> None:
        """Note that the project as it stands needs no recovery."""
        self.worker.cancel()
        self.worker.join()
        self._autosave.discard()
        self._saved = self._state()
        self._autosaved = self._state_with_labels()
        self.changed.emit()

    def mark_modified(self) -> None:
        self._saved = (self.session.project, -1)
        self._autosaved = None
        self.changed.emit()

    def offer_recovery(self) -> tuple[Project, Autosave] | None:
        """Return work that a crash left behind, if the user wants it. Pass its autosave to `take_over` once open."""
        chosen = None
        for autosave in Autosave.abandoned():
            try:
                project = None if chosen else read_project(autosave.path)
            except InputError as error:
                project = None
                autosave.path.replace(autosave.path.with_suffix(".unreadable"))
                self.session.failed.emit(error)
            if project:
                answer = self._ask_to_recover(project)
                if answer == "Recover":
                    chosen = project, autosave
                    continue
                if answer == "Discard":
                    autosave.discard()
            autosave.close()
        return chosen

    def take_over(self, autosave: Autosave) -> None:
        """The recovered file becomes this window's autosave, so the work is on disk throughout."""
        self._autosave.close()
        self._autosave = autosave
        self.mark_modified()

    def shut_down(self) -> None:
        self._timer.stop()
        self.mark_saved()
        self._autosave.close()

    def _state(self) -> tuple[Project, int]:
        return self.session.project, self.session.project.history.revision

    def _state_with_labels(self) -> object:
        """Labels arrive after the edit that they follow, and must be autosaved too."""
        return self._state(), self.session.file.labels

    def _suggested_project(self) -> Path:
        """Return a path for a new project. A folder's goes in the folder, where opening that finds it."""
        beside = self.suggested(SUFFIX)
        is_of_folder = len({file.path for file in self.session.project.files}) > 1
        folder = root_of(beside)
        return folder / f"{folder.name or 'project'}{SUFFIX}" if is_of_folder else beside

    def _ask_to_recover(self, project: Project) -> str:
        name = (project.path or project.current.path).name
        text = f"seglab closed while there was unsaved work on {name}."
        title = "Recover unsaved work"
        if was_saved_elsewhere(project):
            title = "Recover older work?"
            text += f"\n\n{name} has been saved since, and this work lacks what was saved then."
        return ask(self.window, title, text, ("Recover", "Discard", "Later"))

    def _save_as(self, start: Path) -> bool:
        path = ask_save_path(self.window, "Save the project", start, "seglab projects", (SUFFIX,))
        return path is not None and self._write(path)

    def _write(self, path: Path, *, replace_newer: bool = False) -> bool:
        session = self.session
        project = session.edit()
        session.note_view()
        try:
            Guard.of_inputs(file.path for file in project.files).replacing([path]).check(path)
            save_project(project, path, replace_newer=replace_newer)
        except SavedElsewhere as error:
            return self._settle_conflict(path, error)
        except (InputError, OSError) as error:
            session.failed.emit(error)
            return False
        self.session.preferences.remember(path)
        self.mark_saved()
        if session.waiting.busy or (session.is_solving and session.file.is_painted):
            # The labels of the last edit are still to come, and belong to this save.
            session.when_settled(lambda: session.project is project and self._write(path))
        return True

    def _settle_conflict(self, path: Path, error: SavedElsewhere) -> bool:
        text = f"{error}. Replacing it would lose what was saved there."
        answer = ask(self.window, "Saved elsewhere", text, ("Save a copy…", "Replace it", "Cancel"))
        if answer == "Save a copy…":
            return self._save_as(path.with_stem(f"{path.stem} copy"))
        return answer == "Replace it" and self._write(path, replace_newer=True)

    def _autosave_if_due(self) -> None:
        if not self.is_modified or self._state_with_labels() == self._autosaved or self.worker.busy:
            return
        self.session.note_view()
        state = self._state_with_labels()
        project = self.session.project.copy()
        autosave = self._autosave

        def work(job: Job) -> None:
            autosave.write(project)
            job.deliver(note_written)

        def note_written() -> None:
            self._autosaved = state

        self.worker.submit(work)

    def _failed(self, error: BaseException) -> None:
        if not self._warned:
            self._warned = True
            self.session.failed.emit(InputError(f"Autosave is failing, so save your work yourself. {one_line(error)}"))
