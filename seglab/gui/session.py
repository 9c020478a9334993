"""The open project, the file on show, and its labels. Panels watch this and edit through it."""

import dataclasses
import textwrap
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, Protocol

from PySide6.QtCore import QObject, Signal

from seglab.base.task import ViewportPreview
from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.graphs.weights import GraphOptions
from seglab.gui.advice import advice
from seglab.gui.canvas.viewport import Viewport
from seglab.gui.running.loading import Loaded, Loader, blank_data, saved_camera
from seglab.gui.running.previews import Previews
from seglab.gui.running.waiting import WaitingActions
from seglab.gui.running.warmup import Warmup
from seglab.gui.running.watching import Patches
from seglab.gui.running.workers import Job, Worker
from seglab.gui.widgets.messages import sentence
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.result import Record, Result
from seglab.pipeline.settings import Settings
from seglab.project.file import ProjectFile
from seglab.project.history import Step
from seglab.project.inputs import Inputs, ProjectInputs, Renewal
from seglab.project.labels import Fingerprint
from seglab.project.project import Project
from seglab.project.solving import Labelling, NoLabels, solve
from seglab.project.source import Data
from seglab.project.teaching import LessonCache
from seglab.scenes.scene import Scene

_LONGEST_REMARK = 300


class Busy(Protocol):
    @property
    def busy(self) -> bool: ...


class Session(QObject):
    """The labels on show are the file's stored ones, except for previews while a solve is running."""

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
    failed = Signal(object)

    def __init__(self, parent: QObject, warmup: Warmup) -> None:
        super().__init__(parent)
        self.warmup = warmup
        self.lessons = LessonCache()
        self.viewport = Viewport(self)
        self.loader = Loader(self, warmup, self.failed.emit)
        self.solver = Worker(self, self._solve_failed)
        self.waiting = WaitingActions(self, self._is_settled, self.attempt)
        # Those whose work a waiting command needs, besides the solver's.
        self.awaited: list[Busy] = [self.loader.worker]
        self.live = True
        self.is_open = False
        self.is_solving = False
        self.project, self.data = _nothing()
        self.labelling: Labelling | None = None
        # What is on show, flat, and the preview or finished solve that it is of, if any.
        self.labels: Array | None = None
        self.result: Result | None = None
        # What the last solve was started from, whether it ended or not.
        self._attempted: Fingerprint | None = None
        # Whether the user has asked for new labels, by pressing Run or changing a setting.
        self._asked = False
        self._preparing: GraphOptions | None = None
        self._shared: tuple[object, ProjectInputs] | None = None
        self._stroke = ExitStack()
        self._remarks: list[str] = []

    @property
    def file(self) -> ProjectFile:
        return self.project.current

    @property
    def scene(self) -> Scene:
        return self.data.scene

    @property
    def settings(self) -> Settings:
        return self.project.settings.for_kind(self.scene.kind)

    @property
    def shared_inputs(self) -> ProjectInputs:
        state = self.project, self.project.history.revision, self.data
        if self._shared is None or self._shared[0] != state:
            self._shared = state, ProjectInputs(self.project)
        return self._shared[1]

    @property
    def inputs(self) -> Inputs:
        return self.shared_inputs.of(self.file, Renewal.NONE)

    @property
    def records(self) -> tuple[Record, ...]:
        """Of the solve behind what is on show. Only the last is stored."""
        if self.result is not None:
            return self.result.history
        report = self.file.labels and self.file.labels.report
        return (report.record,) if report else ()

    def edit(self) -> Project:
        """The project, with no stroke half applied."""
        self.settling.emit()
        return self.project

    def attempt(self, action: Callable[..., Any], *arguments: Any) -> None:
        """Do something that the user asked for, and tell them if it is refused."""
        try:
            action(*arguments)
        except (InputError, OSError) as error:
            self.failed.emit(error)

    def configure(self, change: Callable[..., None], *arguments: Any) -> None:
        """Call `change(project, *arguments)` to change settings. That asks for new labels in the file on show."""
        project = self.edit()
        before = self._fingerprint().settings
        change(project, *arguments)
        if self._fingerprint().settings != before:
            self._asked = True
            self._after_edit()

    def when_settled(self, action: Callable[[], object]) -> None:
        """Act on what the user is about to see: after the file that is opening, and the solve that is running."""
        self._finish_input()
        self.waiting.add(action)

    def with_labels(self, action: Callable[[], object]) -> None:
        """The same, and with labels on show if the file can have any."""

        def solve_if_need_be() -> None:
            if self.is_open and self.inputs.standing(self.data.sha256) is None:
                self._solve()
            self.waiting.add(action, first=True)

        self.concluding.emit()
        self.when_settled(solve_if_need_be)

    def before_leaving(self, action: Callable[[], object]) -> None:
        """A proposal can be dropped half made. The outcome of an edit must be waited for."""
        self.concluding.emit()
        self._finish_input()
        if self.waiting.busy or (self.is_solving and self.file.is_painted):
            self.waiting.add(action)
        else:
            action()

    def say(self, text: str) -> None:
        self.said.emit(text)

    def remark(self, notes: Sequence[str]) -> None:
        """They stay beside the advice until the user paints or moves on."""
        self._remarks = [textwrap.shorten(note, _LONGEST_REMARK, placeholder=" …") for note in notes]
        self._advise(() if self.file.is_painted else self.scene.notes)

    def label_at(self, element: int) -> int:
        marks = (self.file.layers[name].array() for name in ("touch_ups", "seeds"))
        return next((int(layer[element]) for layer in (*marks, self.labels) if layer is not None and layer[element]), 0)

    def show(self, project: Project, loaded: Loaded) -> None:
        """Put a file of this project, or of another, on show."""
        same_stack = (loaded.file.path, loaded.data.scene.shape) == (self.file.path, self.scene.shape)
        turns_page = same_stack and project is self.project
        self._leave()
        if turns_page:
            loaded.file.view["camera"] = self.file.view["camera"]
        if project is not self.project:
            self.lessons = LessonCache()
            project.history.on_change = self._after_edit
        self.project = project
        self.data = loaded.data
        self.is_open = True
        project.current = file = loaded.file
        if file.adopt(loaded.data):
            self.failed.emit(
                InputError(f"{file.path} has changed since it was labelled. Check that the work still fits")
            )
        if self.inputs.label_file and self._is_due():
            self.attempt(self._read_label_file)
        self._show_stored()
        self.viewport.show(loaded.view, saved_camera(file, loaded.view))
        self.opened.emit()
        if self._is_due() and (self.live or self._has_new_data()) and not self.inputs.label_file:
            self._solve()
        else:
            self._preparing = self.settings.graph
            self.solver.submit(partial(self._prepare, self.scene, self.settings), lambda error: None)
        self._advise(self.scene.notes)
        self.edited.emit()
        self.result_changed.emit()

    def close(self) -> None:
        self._leave()
        self.waiting.clear()
        self.loader.worker.cancel()
        self.loader.forget()
        self.is_open = False
        self.project, self.data = _nothing()
        self.viewport.show(None)
        self.opened.emit()

    def note_view(self) -> None:
        if self.is_open:
            self.file.view["camera"] = None if self.viewport.is_fitted else dataclasses.asdict(self.viewport.camera)

    def begin_stroke(self, title: str, *, erasing: bool, touch_up: bool) -> None:
        project, file, inputs = self.project, self.file, self.inputs
        self._remarks = []
        awaits_prediction = self.is_solving and not inputs.is_painted and inputs.is_taught(self.scene.kind)
        self._stroke.enter_context(project.stroke(title, file, touch_up=touch_up and not erasing))
        self._stop_solving()
        # The stroke is a correction to the proposal, though it has not yet come.
        if awaits_prediction and not erasing and inputs.shared.training.can_teach(self.scene.kind):
            project.set_follows(file, True)

    def end_stroke(self) -> None:
        self._stroke.close()
        self._after_edit()

    def undo(self) -> Step | None:
        return self._step_through(self.project.history.undo)

    def redo(self) -> Step | None:
        return self._step_through(self.project.history.redo)

    def set_live(self, live: bool) -> None:
        self.live = live
        self._after_edit()

    def run(self) -> None:
        """New labels for the file on show, at the user's request."""
        if self.file.labels is not None:
            self.file.check_editable()
        inputs = self.inputs
        # Unless they follow an edit, which undo would take back with them, they are an undo step of their own.
        is_a_step = inputs.is_painted and not (inputs.is_edited or inputs.is_current or self._asked)
        self._asked = True
        self._solve(is_a_step=is_a_step)

    def cancel(self) -> None:
        """Stop solving, and go back to the stored labels."""
        self.waiting.clear()
        self.solver.cancel()
        self.is_solving = self._asked = False
        self._show_stored()
        self.edited.emit()
        self.result_changed.emit()

    def _read_label_file(self) -> None:
        """It takes milliseconds, so the labels need not wait for the frame to be prepared."""
        self.project.store(self.file, None)
        self.project.store(self.file, solve(self.inputs, self.data, self.lessons).stored)

    def _finish_input(self) -> None:
        self.settling.emit()
        self.entering.emit()

    def _step_through(self, move: Callable[[], Step | None]) -> Step | None:
        self._asked = False
        step = move()
        self.project.drop_orphaned_predictions()
        return step

    def _is_settled(self) -> bool:
        return not (self.is_solving or any(worker.busy for worker in self.awaited) or self.project.history.is_open)

    def _fingerprint(self) -> Fingerprint:
        return self.inputs.fingerprint(self.scene.kind)

    def _has_new_data(self) -> bool:
        return self.file.labels is not None and self.file.labels.sha256 != self.data.sha256

    def _is_due(self) -> bool:
        """Whether the file on show should get new labels."""
        inputs = self.inputs
        if inputs.stored is None:
            return True
        if inputs.done:
            return False
        if not inputs.is_painted:
            return not inputs.is_current
        return self._asked or inputs.is_edited or self._has_new_data()

    def _after_edit(self) -> None:
        if not self.is_open or self.project.history.is_open:
            return
        shown = self.labelling and self.labelling.stored
        if self._fingerprint() != self._attempted or self.file.labels is not shown or self.file.done:
            self._stop_solving()
            if self.live and self._is_due():
                self._solve()
            if self.file.labels is not shown or not self.is_solving:
                self._show_stored()
            self._advise()
        self.edited.emit()
        self.result_changed.emit()

    def _solve(self, *, is_a_step: bool = False) -> None:
        inputs, data, cache, settings = self.inputs, self.data, self.lessons, self.settings
        if self.solver.busy and settings.graph != self._preparing:
            self.solver.cancel()
        self._preparing = settings.graph
        self._attempted = self._fingerprint()
        self.is_solving = True
        viewport, before = self.viewport, self.labels
        sight = viewport.view.in_sight(viewport.camera, viewport.size) if viewport.view else None

        def work(job: Job) -> None:
            self._prepare(data.scene, settings, job)
            if kind_of(data.scene).has_classifier and inputs.shared.training.files(data.scene.kind, but=inputs.source):
                self.warmup.wait_for("appearance", job.progress)
            patches = Patches(job, before, data.scene.shape, partial(self._preview, None))
            watcher = ViewportPreview(*sight, patches.add, patches.flush) if sight else None
            try:
                labelling = solve(inputs, data, cache, job.progress, Previews(job, self._preview), watcher)
            except NoLabels as error:
                if inputs.is_painted:
                    raise
                job.deliver(self._finish, None, None, False, error.reasons)
                if settings.model.learned:
                    # While the user paints the first strokes. They will tell of any fault.
                    with suppress(InputError):
                        kind_of(data.scene).prepare_network(data.scene, job.patient_progress)
                return
            job.deliver(self._finish, labelling, labelling.labels, is_a_step, [])

        self.solver.submit(work)

    def _prepare(self, scene: Scene, settings: Settings, job: Job) -> None:
        """On the solver's thread. A stroke does not restart it, as the stroke needs it too."""
        self.warmup.wait_for(scene.kind, job.patient_progress)
        kind_of(scene).partition(scene, settings.graph, job.patient_progress)
        if settings.solver != "maxflow" or settings.sizes or settings.switches.changes():
            self.warmup.wait_for("solvers", job.patient_progress)
        if (classifier := kind_of(scene).classifier) and settings.model.everywhere:
            self.warmup.wait_for("appearance", job.patient_progress)
            classifier.prepare(scene, job.patient_progress)

    def _stop_solving(self) -> None:
        self.solver.supersede()
        self.is_solving = False
        self._attempted = None

    def _preview(self, result: Result | None, labels: Array) -> None:
        self.result = result
        self.labels = labels
        self.result_changed.emit()

    def _finish(self, labelling: Labelling | None, labels: Array | None, is_a_step: bool, reasons: list[str]) -> None:
        self.is_solving = self._asked = False
        self.labelling = labelling
        self.labels = labels
        self.result = labelling.result if labelling else None
        self.project.store(self.file, labelling.stored if labelling else None, asked=is_a_step)
        # What was said of the file on opening it stays until the user starts on it.
        self._advise([*reasons, *self.scene.notes] if labelling is None or not self.file.is_painted else ())
        self.edited.emit()
        self.result_changed.emit()

    def _solve_failed(self, error: BaseException) -> None:
        self.is_solving = False
        self._show_stored()
        if isinstance(error, InputError):
            self.say(sentence(str(error)))
        else:
            self.failed.emit(error)
        self.result_changed.emit()

    def _show_stored(self) -> None:
        stored, shown = self.file.labels, self.labelling
        if stored is None:
            self.labelling = None
        elif shown is None or shown.stored.runs is not stored.runs:
            self.labelling = Labelling(stored)
        elif shown.stored is not stored:
            self.labelling = dataclasses.replace(shown, stored=stored)
        self.labels = self.labelling.labels if self.labelling else None
        self.result = self.labelling.result if self.labelling else None

    def _advise(self, notes: Sequence[str] = ()) -> None:
        notes = [*self._remarks, *notes]
        self.say(advice(self.project, self.inputs, notes, solving=self.is_solving, has_new_data=self._has_new_data()))

    def _leave(self) -> None:
        self._finish_input()
        self.solver.cancel()
        self._stop_solving()
        self.note_view()
        self.file.release()
        self._remarks = []
        self._asked = False
        self.labelling = self.labels = self.result = None


def _nothing() -> tuple[Project, Data]:
    """Stands in while no file is open, so that the panels need no special case."""
    project, data = Project.blank(), blank_data()
    project.current.adopt(data)
    return project, data
