"""Opening files, folders, projects and samples."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from seglab.core.resources import SAMPLES
from seglab.gui.actions.navigation import Navigator
from seglab.gui.actions.saving import Saver
from seglab.gui.dialogs.paths import ask_folder, ask_open_paths
from seglab.gui.running.loading import Loaded
from seglab.gui.running.workers import Job
from seglab.gui.session import Service, Session
from seglab.gui.widgets.messages import ask, counted, listed, sentence, tell
from seglab.io.annotations.object_files import DATA_SET_SUFFIXES
from seglab.io.folders import files_at
from seglab.io.readers import READERS
from seglab.project.importing import new_project
from seglab.project.importing_objects import project_of_data_set
from seglab.project.project import Project, first_classes
from seglab.project.storage import SUFFIX, is_project, projects_of, read_project, was_saved_elsewhere

_MOST_OFFERED = 3


class Opener(Service):
    """Opens things. The open work is replaced only once the new file has been read."""

    def __init__(self, session: Session, saver: Saver, navigator: Navigator) -> None:
        super().__init__(session)
        self._saver = saver
        self._navigator = navigator

    def start(self, paths: Sequence[Path], kind: str | None) -> None:
        if recovered := self._saver.offer_recovery():
            project, autosave = recovered
            self._open(project, lambda: self._saver.take_over(autosave))
        elif paths:
            self.open_paths(paths, kind)

    def choose_files(self) -> None:
        suffixes = SUFFIX, *READERS, *DATA_SET_SUFFIXES
        start = self.session.preferences.folder()
        if paths := ask_open_paths(self.window, "Open", start, "Data and projects", suffixes):
            self.open_paths(paths)

    def choose_folder(self) -> None:
        if folder := ask_folder(self.window, "Open a folder", self.session.preferences.folder()):
            self.open_paths([folder])

    def take_drop(self, paths: Sequence[Path]) -> None:
        """Add dropped data to the open project, unless that is only a sample. Otherwise open it."""
        session = self.session
        is_whole = any(is_project(path) or path.suffix.lower() in DATA_SET_SUFFIXES for path in paths)
        if session.is_open and not (is_whole or session.file.path.is_relative_to(SAMPLES)):
            self._navigator.add(paths)
        else:
            self.open_paths(paths)

    def open_paths(self, paths: Sequence[Path], kind: str | None = None) -> None:
        if saved := next(filter(is_project, paths), None):
            self.open_project(partial(read_project, saved), partial(self.session.preferences.remember, saved))
        elif len(paths) == 1 and paths[0].suffix.lower() in DATA_SET_SUFFIXES:
            self._submit(partial(self._open_data_set, paths[0]))
        elif len(paths) == 1 and paths[0].is_dir():
            recent = self.session.preferences.recent()
            self._submit(lambda job: job.deliver(self._offer, paths[0], projects_of(paths[0], recent), kind))
        else:
            self._open_afresh(paths, kind)

    def close(self) -> None:
        if self._saver.may_drop():
            self.session.close()
            self._saver.mark_saved()

    def _offer(self, folder: Path, projects: list[Path], kind: str | None) -> None:
        offered = {f"Open {path.name}": path for path in reversed(projects[:_MOST_OFFERED])}
        answer = "Start afresh"
        if offered:
            listing = listed([str(path) for path in projects[:_MOST_OFFERED]])
            text = f"There is saved work on {folder.resolve().name}:\n\n{listing}"
            answer = ask(self.window, "Carry on?", text, (*reversed(offered), "Start afresh", "Cancel"))
        if answer == "Start afresh":
            self._open_afresh([folder], kind)
        elif answer in offered:
            self.open_project(partial(read_project, offered[answer]), partial(self._offer_new_files, folder))

    def _offer_new_files(self, folder: Path) -> None:
        project = self.session.project
        self.session.preferences.remember(project.path or folder)
        known = {file.path.resolve() for file in project.files}
        own_exports = {f"{file.path.stem}-{ending}" for file in project.files for ending in ("labels", "strokes")}

        def offer(new_paths: list[Path]) -> None:
            text = f"The folder has {counted(len(new_paths), 'file')} that this project lacks:\n\n"
            text += listed([path.name for path in new_paths])
            if ask(self.window, "Add them?", text, ("Add", "Leave out")) == "Add":
                self._navigator.add(new_paths)

        def work(job: Job) -> None:
            unknown = [path for path in files_at([folder]) if path.resolve() not in known]
            if new_paths := [path for path in unknown if path.stem not in own_exports]:
                job.deliver(offer, new_paths)

        self._submit(work)

    def _open_data_set(self, path: Path, job: Job) -> None:
        project, notes = project_of_data_set(path, job.progress)

        def opened() -> None:
            self.session.preferences.remember(path)
            if notes:
                tell(self.window, "Open", f"{path.name} was opened, but not all of it.", list(map(sentence, notes)))

        job.deliver(self._open, project, opened)

    def _open_afresh(self, paths: Sequence[Path], kind: str | None) -> None:
        notes: list[str] = []

        def opened() -> None:
            self.session.preferences.remember(paths[0])
            self.session.remark(notes)

        self.open_project(partial(new_project, paths, kind, notes.append), opened)

    def open_project(self, make: Callable[[], Project], opened: Callable[[], None] = lambda: None) -> None:
        """Make a project in the background, put it on show, and then call `opened`."""
        self._submit(lambda job: job.deliver(self._open, make(), opened))

    def _submit(self, work: Callable[[Job], None]) -> None:
        self.session.before_saving(lambda: self.session.loader.worker.submit(work))

    def _open(self, project: Project, opened: Callable[[], None]) -> None:
        def show(loaded: Loaded) -> None:
            was_stale = was_saved_elsewhere(project)
            if not self._saver.may_drop():
                return
            # The user may just have saved over the very project that is being opened.
            if project.path and not was_stale and was_saved_elsewhere(project):
                self.open_paths([project.path])
                return
            if not project.classes and project.path is None:
                project.classes = first_classes(loaded.data.scene)
            relinked = project.history.revision > revision
            self.session.show(project, loaded)
            self._saver.mark_saved()
            opened()
            if relinked:
                self._saver.mark_modified()

        revision = project.history.revision
        place = project.files.index(project.current)
        self._navigator.load_first(project, [*project.files[place:], *project.files[:place]], show)
