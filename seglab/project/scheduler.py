"""Decides when the file on show is solved, which solves are superseded, and which labels are shown meanwhile.

The path of a stroke:

1. The canvas passes the mouse to a tool, whose editor calls `begin_stroke`, `Project.paint` and `end_stroke`.
2. `begin_stroke` supersedes any running solve. `_after_edit`, which follows every edit and undo, calls `start_solve`.
3. On the worker's thread, `solving.solve` calls `pipeline.run.run`.
4. Back on the main thread, `_preview` and then `_finish` set `labels`, and `on_labels` has the canvas drawn again.
"""

import dataclasses
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from seglab.base.kind import Kind
from seglab.base.task import ViewportPreview
from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.progress import Progress
from seglab.graphs.weights import GraphOptions
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.result import Record, Result
from seglab.pipeline.settings import Settings
from seglab.project.file import ProjectFile
from seglab.project.history import Step
from seglab.project.inputs import Inputs, ProjectInputs, Renewal
from seglab.project.jobs import Job, Previews, Worker
from seglab.project.labels import Fingerprint
from seglab.project.project import Project
from seglab.project.solving import Labelling, NoLabels, solve
from seglab.project.source import Data
from seglab.project.teaching import LessonCache
from seglab.scenes.image import Image
from seglab.scenes.scene import Scene


class Scheduler:
    """The open project, the file on show, and its labels: the stored ones, or previews while a solve is running.

    The window subclasses it, and overrides the methods from `on_labels` to `wait_for_kernels`.
    """

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self.lessons = LessonCache()
        # Whether every edit is followed by a solve.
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

    def on_labels(self) -> None:
        """Called when `labels` or `result` may have changed."""

    def on_edit(self) -> None:
        """Called when the project may have changed."""

    def on_notes(self, notes: Sequence[str]) -> None:
        """Called when the file's state has changed, with anything that the user should know."""

    def on_failure(self, error: BaseException) -> None:
        """Called when a solve has failed or was refused."""
        raise error

    def visible_box(self) -> tuple[tuple[float, ...], tuple[float, ...]] | None:
        """Return the centre and the sides of the part of an image that should be labelled first."""
        return None

    def wait_for_kernels(self, inputs: Inputs, scene: Scene, progress: Progress) -> None:
        """Block the worker's thread until the kernels that a solve needs are compiled."""

    @property
    def file(self) -> ProjectFile:
        return self.project.current

    @property
    def scene(self) -> Scene:
        return self.data.scene

    @property
    def kind(self) -> Kind:
        return kind_of(self.scene)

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
        """The records of the solve behind what is on show. Only the last is stored."""
        if self.result is not None:
            return self.result.history
        report = self.file.labels and self.file.labels.report
        return (report.record,) if report else ()

    @property
    def has_new_data(self) -> bool:
        """Whether the file has changed on the disk since its labels were made."""
        return self.file.labels is not None and self.file.labels.sha256 != self.data.sha256

    def enter(self, project: Project, file: ProjectFile, data: Data) -> list[InputError | OSError]:
        """Put a file's stored labels on show, and return its problems. Call `leave` before, and `begin` after."""
        if project is not self.project:
            self.lessons = LessonCache()
            project.history.on_change = self._after_edit
        self.project, self.data = project, data
        self.is_open = True
        project.current = file
        problems: list[InputError | OSError] = []
        if file.adopt(data):
            problems.append(
                InputError(f"{file.path} has changed since it was labelled. Check that the work still fits")
            )
        if self.inputs.label_file and self._is_due():
            # Reading it takes milliseconds, so the labels need not wait for the frame to be prepared.
            project.store(file, None)
            try:
                project.store(file, solve(self.inputs, data, self.lessons).stored)
            except (InputError, OSError) as error:
                problems.append(error)
        self._show_stored()
        return problems

    def begin(self) -> None:
        """Solve the file just entered if that is due, and otherwise prepare it for the first stroke."""
        if self._is_due() and (self.live or self.has_new_data) and not self.inputs.label_file:
            self.start_solve()
        else:
            self._preparing = self.settings.graph
            self._worker.submit(partial(self._prepare, self.inputs, self.scene), lambda error: None)
        self.on_notes(self.scene.notes)
        self._announce()

    def leave(self) -> None:
        """Stop all work on the file on show, and free its arrays."""
        self._worker.cancel()
        self._stop_solving()
        self.file.release()
        self._asked = False
        self.labelling = self.labels = self.result = None

    def close(self) -> None:
        self.leave()
        self.is_open = False
        self.project, self.data = _nothing()

    def edit(self) -> Project:
        """Return the project, ready for a new edit."""
        return self.project

    def configure(self, change: Callable[..., None], *arguments: Any) -> None:
        """Call `change(project, *arguments)` to change settings. That asks for new labels in the file on show."""
        project = self.edit()
        before = self._fingerprint().settings
        change(project, *arguments)
        if self._fingerprint().settings != before:
            self._asked = True
            self._after_edit()

    def begin_stroke(self, title: str, *, erasing: bool, touch_up: bool) -> None:
        project, file, inputs = self.project, self.file, self.inputs
        awaits_prediction = self.is_solving and not inputs.is_painted and inputs.is_taught(self.scene.kind)
        self._stroke.enter_context(project.stroke(title, file, touch_up=touch_up and not erasing))
        self._stop_solving()
        # The stroke is a correction to the prediction, though that has not yet come.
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
        """Make new labels for the file on show, at the user's request."""
        if self.file.labels is not None:
            self.file.check_editable()
        inputs = self.inputs
        # Unless they follow an edit, which undo would take back with them, they are an undo step of their own.
        is_a_step = inputs.is_painted and not (inputs.is_edited or inputs.is_current or self._asked)
        self._asked = True
        self.start_solve(is_a_step=is_a_step)

    def cancel(self) -> None:
        """Stop solving, and go back to the stored labels."""
        self._worker.cancel()
        self.is_solving = self._asked = False
        self._show_stored()
        self._announce()

    def start_solve(self, *, is_a_step: bool = False) -> None:
        """Solve the file on show as it stands now, in the background."""
        inputs, data, cache, settings = self.inputs, self.data, self.lessons, self.settings
        if self._worker.busy and settings.graph != self._preparing:
            self._worker.cancel()
        self._preparing = settings.graph
        self._attempted = self._fingerprint()
        self.is_solving = True
        box, before = self.visible_box(), self.labels

        def work(job: Job) -> None:
            self._prepare(inputs, data.scene, job)
            previews = Previews(job, self._preview, before, data.scene.shape)
            viewport = ViewportPreview(*box, previews.add_patch, previews.flush) if box else None
            try:
                labelling = solve(inputs, data, cache, job.progress, previews.add_iterate, viewport)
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

        self._worker.submit(work, self._solve_failed)

    def _after_edit(self) -> None:
        if not self.is_open or self.project.history.is_open:
            return
        shown = self.labelling and self.labelling.stored
        if self._fingerprint() != self._attempted or self.file.labels is not shown or self.file.done:
            self._stop_solving()
            if self.live and self._is_due():
                self.start_solve()
            if self.file.labels is not shown or not self.is_solving:
                self._show_stored()
            self.on_notes(())
        self._announce()

    def _fingerprint(self) -> Fingerprint:
        return self.inputs.fingerprint(self.scene.kind)

    def _is_due(self) -> bool:
        """Return whether the file on show should get new labels."""
        inputs = self.inputs
        if inputs.stored is None:
            return True
        if inputs.done:
            return False
        if not inputs.is_painted:
            return not inputs.is_current
        return self._asked or inputs.is_edited or self.has_new_data

    def _step_through(self, move: Callable[[], Step | None]) -> Step | None:
        self._asked = False
        step = move()
        self.project.drop_orphaned_predictions()
        return step

    def _prepare(self, inputs: Inputs, scene: Scene, job: Job) -> None:
        """Build the scene's graph and features. A stroke does not restart this, as the stroke needs it too."""
        kind, settings = kind_of(scene), inputs.settings(scene.kind)
        self.wait_for_kernels(inputs, scene, job.patient_progress)
        kind.partition(scene, settings.graph, job.patient_progress)
        if kind.classifier and settings.model.everywhere:
            kind.classifier.prepare(scene, job.patient_progress)

    def _stop_solving(self) -> None:
        self._worker.supersede()
        self.is_solving = False
        self._attempted = None

    def _preview(self, result: Result | None, labels: Array) -> None:
        self.result = result
        self.labels = labels
        self.on_labels()

    def _finish(self, labelling: Labelling | None, labels: Array | None, is_a_step: bool, reasons: list[str]) -> None:
        self.is_solving = self._asked = False
        self.labelling = labelling
        self.labels = labels
        self.result = labelling.result if labelling else None
        self.project.store(self.file, labelling.stored if labelling else None, asked=is_a_step)
        # What was said of the file on opening it stays until the user starts on it.
        self.on_notes([*reasons, *self.scene.notes] if labelling is None or not self.file.is_painted else ())
        self._announce()

    def _solve_failed(self, error: BaseException) -> None:
        self.is_solving = False
        self._show_stored()
        self.on_failure(error)
        self.on_labels()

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

    def _announce(self) -> None:
        self.on_edit()
        self.on_labels()


def _nothing() -> tuple[Project, Data]:
    """Return stand-ins for while no file is open, so that the panels need no special case."""
    project, data = Project.blank(), Data(Image([[0]]), None)
    project.current.adopt(data)
    return project, data
