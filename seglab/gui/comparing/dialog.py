"""The comparison window: several solvers, or settings of one, side by side."""

import dataclasses

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QDialog, QSplitter

from seglab.core.arrays import Array
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.export.plan import guard_of
from seglab.gui.actions.saving import Saver
from seglab.gui.canvas.appearance import Appearance
from seglab.gui.comparing.choices import Choices
from seglab.gui.comparing.figures import Figures
from seglab.gui.comparing.panes import Pane, PaneGrid, Replay
from seglab.gui.dialogs.paths import ask_save_path_of_type, may_replace
from seglab.gui.running import warmup_jobs
from seglab.gui.running.workers import Job, Worker
from seglab.gui.session import Session
from seglab.gui.viewport import Viewport
from seglab.gui.widgets.controls import column, holder, plain_label, push_button, row
from seglab.gui.widgets.messages import counted, report, sentence
from seglab.io.writers import completed
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.result import Result
from seglab.pipeline.settings import USUAL_REGIONS, Settings
from seglab.project.inputs import Status
from seglab.project.setting_edits import adopt_settings
from seglab.project.solving import run_arguments, settings_for
from seglab.render.overlay import Overlay
from seglab.study.comparison import Report, compare, disagreement, disagreement_overlay, labels_to_show, rival_labels
from seglab.study.experiments import Experiment
from seglab.study.report import ReportPaths, write_report
from seglab.study.runs import Run

_FILE_TYPES = {".png": "PNG figure", ".pdf": "PDF figure", ".svg": "SVG figure", ".gif": "Animation of the steps"}
_CHOICES_WIDTH = 180


class CompareDialog(QDialog):
    def __init__(self, session: Session, appearance: Appearance, saver: Saver, experiment: Experiment | None) -> None:
        super().__init__(session.window, Qt.WindowType.Window)
        self.setWindowTitle(experiment.title if experiment else f"Compare solvers on {session.file.title}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(session.window.size() * 0.95)
        self._session = session
        self._appearance = appearance
        self._saver = saver
        self.worker = Worker(self, self._failed)
        # Brings the panes up to date, which on a large scene is too slow for the main thread.
        self.painter = Worker(self, self._failed)
        # Nothing cancels it.
        self.exporter = Worker(self, self._failed)
        self.runs: list[Run] = []
        self._seeds: Array | None = None
        self._truth: Array | None = None
        self._stale = False
        self.viewport = Viewport(self)
        self.viewport.show(session.viewport.view, session.viewport.camera, fit=True)
        session.edit()
        settings = self._settings()
        runs = experiment.runs(settings) if experiment else []
        ticked = [one.settings.solver for one in runs] or self._usual_solvers(settings)
        self.choices = Choices(session.scene, settings, ticked)
        self.grid = PaneGrid(self.viewport, self._adopt)
        self.figures = Figures()
        self.replay = Replay()
        self.status = plain_label(wrap=True)
        self.look_for = plain_label(experiment.look_for if experiment else "", wrap=True)
        self._lay_out()
        self.replay.slider.valueChanged.connect(self._refresh)
        self.choices.published.clicked.connect(self.run)
        self.painter.busy_changed.connect(self._refresh_if_stale)
        for worker in (self.worker, self.exporter):
            worker.progressed.connect(lambda stage, share: self.status.setText(f"{stage}…"))
        session.opened.connect(self.close)
        self._experiment = experiment
        self._first_choice = [one.name for one in self.choices.runs()]
        self._start(runs or self.choices.runs())

    @property
    def panes(self) -> list[Pane]:
        return self.grid.panes

    def run(self) -> None:
        try:
            self._session.edit()
            self.choices.settings = self._settings()
            runs = self.choices.runs()
        except InputError as error:
            self._failed(error)
            return
        experiment = self._experiment
        is_published = self.choices.published.isChecked()
        if experiment and is_published and [one.name for one in runs] == self._first_choice:
            runs = experiment.runs(self.choices.base)
        else:
            experiment = None
        self.look_for.setVisible(experiment is not None)
        self._start(runs)

    def export(self) -> None:
        start = self._saver.suggested("", "-comparison")
        path = ask_save_path_of_type(self, "Export a figure, with its table and curves", start, _FILE_TYPES)
        if path is None:
            return
        paths = ReportPaths.of(path)
        guard = guard_of(self._session.project).replacing(paths)
        try:
            for target in paths:
                guard.check(target)
        except InputError as error:
            self._failed(error)
            return
        # The file dialog has asked only about the figure.
        in_the_way = " and ".join(target.name for target in paths[1:] if target.exists())
        if in_the_way and not may_replace(self, f"The comparison's figures would replace {in_the_way}."):
            return
        view, camera = self.viewport.view, self.viewport.camera
        assert view is not None
        exported = Report(view, camera, self.runs, self._classes(), self._seeds, self._truth)

        def work(job: Job) -> None:
            self.worker.join()
            job.progress("Exporting", -1)
            write_report(paths, guard, exported, job.progress)
            job.deliver(self.status.setText, f"Exported {', '.join(target.name for target in paths)}.")

        self.exporter.submit(work, queue=True)

    def done(self, outcome: int) -> None:
        self.replay.pause()
        self.exporter.join()
        for worker in (self.worker, self.painter):
            worker.cancel()
            worker.join()
        self.viewport.show(None)
        super().done(outcome)

    def _settings(self) -> Settings:
        """Return the file's settings. With nothing to go by, only `potts` can label it."""
        inputs = self._session.inputs
        settings = settings_for(inputs, self._session.scene.kind)[0]
        if inputs.status is not Status.UNLABELLED:
            return settings
        return dataclasses.replace(settings.with_solver("potts"), regions=USUAL_REGIONS)

    def _usual_solvers(self, settings: Settings) -> list[str]:
        if settings.regions:
            return [settings.solver]
        if settings.sizes:
            return [settings.solver, "maxflow", "dual"]
        is_painted = "seeds" in self._session.inputs.marks and not settings.preset
        return [settings.solver, "maxflow", "gfw", "mbo", "none", *["harmonic"] * is_painted]

    def _classes(self) -> tuple[LabelClass, ...]:
        """Return the project's classes, and one for each region that only the comparison has."""
        region_ids = np.arange(1, (self.choices.base.regions or 0) + 1, dtype=np.uint16)
        return completed(self._session.project.classes, region_ids)

    def _start(self, runs: list[Run]) -> None:
        session = self._session
        inputs, scene, base = session.inputs, session.scene, self.choices.base
        self._seeds, self._truth = (
            runs.expanded() if runs else None for runs in map(session.file.runs, ("seeds", "truth"))
        )
        truth = self._truth
        self.painter.cancel()
        self.runs = runs
        self.grid.fill(runs)
        self.replay.pause()
        self.replay.set_frames(0)

        def work(job: Job) -> None:
            session.warmup.wait_for_kind(job.progress, scene.kind)
            session.warmup.wait_for(job.progress, *warmup_jobs.FOR_ANY_SOLVER)
            if kind_of(scene).has_classifier:
                session.warmup.wait_for(job.progress, warmup_jobs.classifier)
            # The times would be longer beside the main window's own solve.
            session.solver.join()
            task = run_arguments(inputs, scene, session.lessons, job.progress)
            for one in compare(scene, task.marks, base, runs, task.lesson, truth, job.progress):
                job.progress(f"Running {one.title}", -1)
                job.deliver(self._refresh)
            job.deliver(self.status.setText, "Drag to move and scroll to zoom; every pane follows.")

        self.worker.submit(work)

    def _adopt(self, one: Run) -> None:
        session = self._session
        if session.file.done:
            self.status.setText("This file is marked as done, so its labels stay. Lift the mark to adopt others.")
            return
        session.configure(adopt_settings, session.file, one.settings)
        session.run()
        self.close()

    def _failed(self, error: BaseException) -> None:
        if isinstance(error, InputError):
            self.status.setText(sentence(str(error)))
        else:
            report(self, error)

    def _refresh_if_stale(self) -> None:
        self.replay.is_held = self.painter.busy
        if self._stale and not self.painter.busy:
            self._refresh()

    def _refresh(self) -> None:
        self._stale = self.painter.busy
        if self._stale:
            return
        with QSignalBlocker(self.replay.slider):
            self.replay.set_frames(max(len(one.results) for one in self.runs))
        classes, opacity, runs = self._classes(), self._appearance.opacity, self.runs
        wanted = [one.at_frame(self.replay.slider.value()) for one in runs]
        known = [pane.overlay.labels if pane.shown is result else None for pane, result in zip(self.panes, wanted)]

        def work(job: Job) -> None:
            labels = [
                old if old is not None or not result else labels_to_show(runs, one, result)
                for one, old, result in zip(runs, known, wanted)
            ]
            ready = rival_labels(runs, labels)
            differing = None
            if len(ready) > 1:
                differing = disagreement_overlay(classes, ready, opacity), f"On {disagreement(ready).mean():.1%}"
            job.deliver(apply, labels, differing)

        def apply(labels: list[Array | None], differing: tuple[Overlay, str] | None) -> None:
            for pane, one, result, shown in zip(self.panes, runs, wanted, labels):
                pane.shown = result
                # Strokes would hide a result, but they are where the steps set out from.
                seeds = None if result and result.done else self._seeds
                pane.present(Overlay(classes, shown, seeds, opacity=opacity), _caption(one, result))
                pane.adopt.setEnabled(one.final is not None)
            if differing:
                self.panes[-1].present(*differing)
            self.figures.present(runs, {label.id: label.name for label in classes})

        self.painter.submit(work)

    def _lay_out(self) -> None:
        run_button = push_button("Run", self.run)
        run_button.setDefault(True)
        side = self.choices, self.status, run_button, push_button("Export…", self.export)
        for widget in side:
            widget.setFixedWidth(_CHOICES_WIDTH)
        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        splitter.addWidget(holder(column(self.look_for, self.grid, self.replay, grow=self.grid)))
        splitter.addWidget(self.figures)
        splitter.setSizes([2100, 1000])
        self.setLayout(row(column(*side, grow=self.choices), splitter, grow=splitter))
        self.look_for.setVisible(bool(self.look_for.text()))


def _caption(one: Run, result: Result | None) -> str:
    if one.refusal or result is None:
        return sentence(one.refusal) if one.refusal else "Waiting"
    record = result.history[-1]
    if not result.done:
        return ", ".join(filter(None, [f"Step {record.iteration}", record.stage]))
    steps = [] if one.is_reference else [counted(record.iteration, "step")]
    return ", ".join([*([f"{one.scores.accuracy:.1%} right"] if one.scores else []), *steps])
