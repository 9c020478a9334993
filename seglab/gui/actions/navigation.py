"""A project's files: moving between them, adding and removing them, and marking them as done."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal

from seglab.core.errors import InputError
from seglab.core.run_lengths import RunLengths
from seglab.gui.dialogs.paths import ask_open_paths
from seglab.gui.measuring import Measurer
from seglab.gui.running.loading import Loaded
from seglab.gui.running.workers import Job
from seglab.gui.session import Service, Session
from seglab.gui.widgets.messages import ask, counted
from seglab.io.folders import files_at
from seglab.io.readers import READERS
from seglab.io.request import KIND_NAMES, AmbiguousKind
from seglab.objects.objects import Objects
from seglab.project.file import ProjectFile
from seglab.project.importing import label_files_of, tie_label_files
from seglab.project.project import Project
from seglab.project.source import Reshaped
from seglab.project.storage import find_beside, relink

# After so many files that exist and cannot be read, the rest are not tried.
_MOST_TRIES = 20


class Navigator(Service):
    # A file that could not be opened.
    broken = Signal(object)
    reordered = Signal()

    def __init__(self, session: Session, measurer: Measurer) -> None:
        super().__init__(session)
        self._measurer = measurer
        # Where the move in progress is heading, so that quick presses add up.
        self._heading: ProjectFile | None = None
        # Each file's place when they were sorted. The list does not shift under the user's hand.
        self._ranks: dict[ProjectFile, int] = {}
        # Where the file on show was, in case it is removed.
        self._place = 0
        session.opened.connect(self._arrived)
        session.edited.connect(self._leave_if_removed)

    def files(self) -> list[ProjectFile]:
        """Return the project's files in the order of the list."""
        return sorted(self.session.project.files, key=lambda file: self._ranks.get(file, len(self._ranks)))

    def sort(self, *, by_confidence: bool) -> None:
        ranked = sorted(self.session.project.files, key=_need_of_a_look) if by_confidence else []
        self._ranks = {file: place for place, file in enumerate(ranked)}
        self.reordered.emit()

    def step(self, offset: int) -> None:
        def move() -> None:
            files, here = self.files(), self._here()
            if here in files and 0 <= files.index(here) + offset < len(files):
                self._go_to(files[files.index(here) + offset], onwards=offset)

        is_one_stack = len({file.path for file in self.session.project.files}) == 1 and not self._ranks
        if is_one_stack:
            self.turn_page(offset)
        else:
            self.session.before_leaving(move)

    def turn_page(self, offset: int) -> None:
        def turn() -> None:
            if (here := self._here()).path == self.session.file.path:
                self._go_to_page(here.page + offset)

        self.session.before_leaving(turn)

    def go_to(self, file: ProjectFile) -> None:
        self.session.before_leaving(partial(self._go_to, file))

    def go_to_page(self, page: int) -> None:
        self.session.before_leaving(partial(self._go_to_page, page))

    def toggle_done(self) -> None:
        session = self.session
        session.with_labels(lambda: self._mark(not session.file.done))

    def set_done(self, file: ProjectFile, done: bool) -> None:
        """Show a file and then mark it, so that the user sees the labels that are approved."""
        session = self.session

        def mark() -> None:
            if session.file is file:
                self._mark(done)

        self.go_to(file)
        session.with_labels(mark)

    def choose_files_to_add(self) -> None:
        if paths := ask_open_paths(self.window, "Add files", self.session.file.path.parent, "Data", READERS):
            self.add(paths)

    def add(self, paths: Sequence[Path]) -> None:
        """Add files, or all those in folders, and show the first."""
        session = self.session
        project = session.project

        def apply(found: list[Path], label_files: dict[Path, Path], notes: list[str]) -> None:
            if session.edit() is not project:
                return
            with project.step("Add files"):
                added = project.add_files(found)
                tie_label_files(project, added, label_files)
            known = len(found) - len(added)
            self.session.announced.emit(
                f"Added {counted(len(added), 'file')}" + f"; {known} already there" * bool(known)
            )
            if added:
                self.go_to(added[0])
            if notes:
                session.when_settled(partial(session.remark, notes))

        def work(job: Job) -> None:
            notes: list[str] = []
            found = files_at(paths, notes.append)
            job.deliver(apply, found, label_files_of(found), notes)

        session.before_leaving(lambda: session.loader.worker.submit(work))

    def remove(self, files: Sequence[ProjectFile]) -> None:
        self.session.edit().remove_files(files)
        removed = counted(len(files), "file")
        self.session.announced.emit(f"Removed {removed} from the project, not from the disk. Ctrl+Z undoes it")

    def load_first(self, project: Project, files: Sequence[ProjectFile], done: Callable[[Loaded], None]) -> None:
        """Load the first file that can be opened. Only the very first is looked for if it is missing."""

        def failed(error: BaseException) -> None:
            if self._mend(project, files[0], error):
                self.load_first(project, files, done)
            elif not isinstance(error, AmbiguousKind):
                self.broken.emit(files[0])
                if present := [file for file in files[1:] if file.path.exists()][:_MOST_TRIES]:
                    self.load_first(project, present, done)

        self.session.loader.load(files[0], done, failed)

    def _here(self) -> ProjectFile:
        """Return the file that is opening, or else the one on show."""
        return self._heading if self._heading and self.session.loader.worker.busy else self.session.file

    def _mark(self, done: bool) -> None:
        session = self.session
        inputs = session.inputs
        if done and inputs.stored and inputs.is_painted and inputs.is_edited:
            raise InputError("these labels do not show the last edit. Press Run, or undo the edit, and then mark it")

        def mark(objects: Objects | None) -> None:
            session.project.set_done(session.file, done, None if objects is None else RunLengths.of(objects.ids))

        if done and self._measurer.is_in_use:
            self._measurer.when_current(mark, first=True)
        else:
            mark(None)

    def _go_to_page(self, page: int) -> None:
        session = self.session
        if 0 <= page < session.scene.pages:
            self._go_to(session.project.page_of(session.file, page))

    def _go_to(self, file: ProjectFile, onwards: int = 0) -> None:
        """Show a file. If it cannot be opened, go on in the direction `onwards`, or give up if that is 0."""
        session = self.session
        project, files = session.project, self.files()
        if file not in files:
            return
        self._heading = file
        if file is session.file:
            session.loader.worker.cancel()
            return
        if file.path == session.file.path:
            file.view.update(session.file.view, camera=None)
        rest = files[files.index(file) :: onwards] if onwards else [file]
        self.load_first(project, rest, partial(session.show, project))

    def _arrived(self) -> None:
        session, files = self.session, self.files()
        self._heading = None
        if not self._ranks.keys() & files:
            self._ranks = {}
        if session.is_open and session.file in files:
            self._place = files.index(session.file)
            for following in files[self._place + 1 : self._place + 2]:
                session.loader.prefetch(following, session.project.settings)

    def _leave_if_removed(self) -> None:
        session, files = self.session, self.files()
        if session.file in files:
            self._place = files.index(session.file)
        elif not (self._heading in files and session.loader.worker.busy):
            nearest = [*files[self._place :], *reversed(files[: self._place])]
            self._heading = nearest[0]
            self.load_first(session.project, nearest, partial(session.show, session.project))

    def _mend(self, project: Project, file: ProjectFile, error: BaseException) -> bool:
        """Ask what a file holds or where it has gone, or else report the error. Return whether to try again."""
        if isinstance(error, AmbiguousKind):
            return self._ask_kind(project, file, error)
        has_moved = isinstance(error, InputError) and file.sha256 and not file.path.exists()
        if has_moved or isinstance(error, Reshaped):
            return self._relink(project, file, str(error))
        self.session.failed.emit(error)
        return False

    def _ask_kind(self, project: Project, file: ProjectFile, error: AmbiguousKind) -> bool:
        kinds = [kind.capitalize() for kind in KIND_NAMES if kind in str(error).rpartition("any of")[2]]
        answer = ask(self.window, "What is this?", f"What does {file.path.name} hold?", (*kinds, "Cancel"))
        if answer == "Cancel":
            return False
        for other in project.files:
            if other.kind is None and other.path.suffix == file.path.suffix:
                other.kind = answer.lower()
        return True

    def _relink(self, project: Project, file: ProjectFile, problem: str) -> bool:
        found = None if file.path.exists() else find_beside(project, file)
        question = problem if file.path.exists() else f"{file.path.name} is no longer at {file.path}. Where is it?"
        if found is None and ask(self.window, "Find the data", question, ("Locate…", "Skip it")) == "Locate…":
            folder = project.path.parent if project.path else self.session.preferences.folder()
            chosen = ask_open_paths(self.window, f"Find {file.path.name}", folder, "Data", (file.path.suffix,))
            found = next(iter(chosen), None)
        if found:
            relink(project, file, found)
        return found is not None


def _need_of_a_look(file: ProjectFile) -> tuple[bool, bool, float]:
    """Return a sort key: least confident first, then unknown confidence, and done files last."""
    confidence = file.labels.confidence if file.labels else None
    return file.done, confidence is None, confidence or 0.0
