"""Joins the window to the open project: panels watch its signals and edit through it, and commands queue on it."""

import dataclasses
import textwrap
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QApplication, QWidget

from seglab.core.errors import InputError
from seglab.core.progress import Progress
from seglab.gui.advice import advice
from seglab.gui.preferences import Preferences
from seglab.gui.running import warmup_jobs
from seglab.gui.running.loading import Loaded, Loader, saved_camera
from seglab.gui.running.warmup import Warmup
from seglab.gui.running.workers import Worker
from seglab.gui.viewport import Viewport
from seglab.gui.widgets.controls import timer
from seglab.gui.widgets.messages import sentence
from seglab.pipeline.kinds import kind_of
from seglab.project.inputs import Inputs
from seglab.project.project import Project
from seglab.project.scheduler import Scheduler
from seglab.scenes.scene import Scene

_LONGEST_REMARK = 300
_POLL_MS = 5


class Session(Scheduler, QObject):
    # Another file or project is on show, or none.
    opened = Signal()
    edited = Signal()
    # Asks for any unfinished edit to be finished now.
    settling = Signal()
    # Asks for what has been typed into a field to be entered now, while the file that it is meant for is on show.
    entering = Signal()
    # The file on show is about to be left, approved or exported.
    concluding = Signal()
    overlay_changed = Signal()
    result_changed = Signal()
    # What the user should know or do next, or "".
    said = Signal(str)
    # What has just been done, for the status bar.
    announced = Signal(str)
    failed = Signal(object)

    def __init__(self, window: QWidget, warmup: Warmup) -> None:
        QObject.__init__(self, window)
        self.solver = Worker(self, self.failed.emit)
        Scheduler.__init__(self, self.solver)
        self.window = window
        self.preferences = Preferences()
        self.warmup = warmup
        self.viewport = Viewport(self)
        self.loader = Loader(self, warmup, self.failed.emit)
        self.waiting = WaitingActions(self)
        # Each says whether work is under way that a waiting command needs, besides the solver's.
        self.awaited: list[Callable[[], bool]] = [lambda: self.loader.worker.busy]
        self._remarks: list[str] = []

    def on_labels(self) -> None:
        self.result_changed.emit()

    def on_edit(self) -> None:
        self.edited.emit()

    def on_notes(self, notes: Sequence[str]) -> None:
        self.say(advice(self, [*self._remarks, *notes]))

    def on_failure(self, error: BaseException) -> None:
        if isinstance(error, InputError):
            self.say(sentence(str(error)))
        else:
            self.failed.emit(error)

    def visible_box(self) -> tuple[tuple[float, ...], tuple[float, ...]] | None:
        viewport = self.viewport
        return viewport.view.visible_box(viewport.camera, viewport.size) if viewport.view else None

    def wait_for_kernels(self, inputs: Inputs, scene: Scene, progress: Progress) -> None:
        settings = inputs.settings(scene.kind)
        self.warmup.wait_for_kind(progress, scene.kind)
        if settings.solver != "maxflow" or settings.sizes or settings.switches.changes():
            self.warmup.wait_for(progress, *warmup_jobs.FOR_ANY_SOLVER)
        is_taught = inputs.shared.training.files(scene.kind, but=inputs.source)
        if kind_of(scene).has_classifier and (settings.model.everywhere or is_taught):
            self.warmup.wait_for(progress, warmup_jobs.classifier)

    def edit(self) -> Project:
        """Return the project, with no stroke half applied."""
        self.settling.emit()
        return self.project

    def attempt(self, action: Callable[..., Any], *arguments: Any) -> None:
        """Do something that the user asked for, and tell them if it is refused."""
        try:
            action(*arguments)
        except (InputError, OSError) as error:
            self.failed.emit(error)

    def when_settled(self, action: Callable[[], object]) -> None:
        """Act on what the user is about to see: after the file that is opening, and the solve that is running."""
        self._finish_input()
        self.waiting.add(action)

    def in_turn(self, action: Callable[[], object]) -> None:
        """Act after any commands that are waiting, or else at once."""
        if self.waiting.busy:
            self.when_settled(action)
        else:
            action()

    def conclude(self, action: Callable[[], object]) -> None:
        """Accept any object that is being made, and act once things are settled."""
        self.concluding.emit()
        self.when_settled(action)

    def before_saving(self, action: Callable[[], object]) -> None:
        """Accept any object that is being made, and act in turn. No solve is waited for otherwise."""
        self.concluding.emit()
        self.in_turn(action)

    def with_labels(self, action: Callable[[], object]) -> None:
        """Act once things are settled, and with labels on show if the file can have any."""

        def solve_if_need_be() -> None:
            if self.is_open and self.inputs.standing(self.data.sha256) is None:
                self.start_solve()
            self.waiting.add(action, first=True)

        self.conclude(solve_if_need_be)

    def before_leaving(self, action: Callable[[], object]) -> None:
        """Act once the labels of the last edit have come. A half-made prediction is not waited for."""
        self.concluding.emit()
        self._finish_input()
        if self.waiting.busy or (self.is_solving and self.file.is_painted):
            self.waiting.add(action)
        else:
            action()

    def say(self, text: str) -> None:
        self.said.emit(text)

    def remark(self, notes: Sequence[str]) -> None:
        """Show notes beside the advice, until the user paints or moves on."""
        self._remarks = [textwrap.shorten(note, _LONGEST_REMARK, placeholder=" …") for note in notes]
        self.on_notes(() if self.file.is_painted else self.scene.notes)

    def label_at(self, element: int) -> int:
        marks = (self.file.layers[name].array() for name in ("touch_ups", "seeds"))
        return next((int(layer[element]) for layer in (*marks, self.labels) if layer is not None and layer[element]), 0)

    def show(self, project: Project, loaded: Loaded) -> None:
        """Put a file of this project, or of another, on show."""
        same_stack = (loaded.file.path, loaded.data.scene.shape) == (self.file.path, self.scene.shape)
        turns_page = same_stack and project is self.project
        self.leave()
        if turns_page:
            loaded.file.view["camera"] = self.file.view["camera"]
        for problem in self.enter(project, loaded.file, loaded.data):
            self.failed.emit(problem)
        self.viewport.show(loaded.view, saved_camera(loaded.file, loaded.view))
        self.opened.emit()
        self.begin()

    def leave(self) -> None:
        self._finish_input()
        self.note_view()
        self._remarks = []
        super().leave()

    def close(self) -> None:
        super().close()
        self.waiting.clear()
        self.loader.worker.cancel()
        self.loader.forget()
        self.viewport.show(None)
        self.opened.emit()

    def begin_stroke(self, title: str, *, erasing: bool, touch_up: bool) -> None:
        self._remarks = []
        super().begin_stroke(title, erasing=erasing, touch_up=touch_up)

    def cancel(self) -> None:
        self.waiting.clear()
        super().cancel()

    def note_view(self) -> None:
        if self.is_open:
            self.file.view["camera"] = None if self.viewport.is_fitted else dataclasses.asdict(self.viewport.camera)

    def _finish_input(self) -> None:
        self.settling.emit()
        self.entering.emit()

    def is_settled(self) -> bool:
        return not (self.is_solving or any(is_busy() for is_busy in self.awaited) or self.project.history.is_open)


class Service(QObject):
    """A part of the window that serves the open project, with a worker of its own whose failures are reported."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.session = session
        self.window = session.window
        self.worker = Worker(self, self._failed)

    def _failed(self, error: BaseException) -> None:
        self.session.failed.emit(error)


class WaitingActions(QObject):
    """Runs actions in the order given, each once the session is settled, and never under another's dialog."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._actions: deque[Callable[[], object]] = deque()
        self._performing = False
        self._timer = timer(self, _POLL_MS, self._proceed)

    @property
    def busy(self) -> bool:
        return bool(self._actions)

    def add(self, action: Callable[[], object], *, first: bool = False) -> None:
        self._actions.insert(0 if first else len(self._actions), action)
        self._proceed()

    def clear(self) -> None:
        self._actions.clear()

    def _proceed(self) -> None:
        if self._performing:
            return
        self._performing = True
        try:
            while self._actions and self._session.is_settled() and QApplication.activeModalWidget() is None:
                self._session.attempt(self._actions.popleft())
        finally:
            self._performing = False
            if self._actions:
                self._timer.start()
