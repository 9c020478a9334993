"""Label Many Files: a batch, run from the window."""

import time
from collections import Counter
from contextlib import closing
from datetime import timedelta
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QListWidget,
    QProgressBar,
    QSpinBox,
)

from seglab.batch.cluster import INSTALL_DASK, Cluster, has_dask
from seglab.batch.plan import Batch, BatchOptions, plan_batch, tile_points_for
from seglab.batch.records import Outcome, Owner, in_the_way
from seglab.batch.running import run_batch
from seglab.core.classes import CLASS_PRESETS
from seglab.core.errors import InputError, one_line
from seglab.gui.dialogs.paths import PathField, ask_folder
from seglab.gui.running.workers import Job, Worker
from seglab.gui.session import Session
from seglab.gui.widgets.controls import ComboBox, plain_label, spin_box
from seglab.gui.widgets.messages import ask, counted, listed, report, sentence
from seglab.io.cloud.sequences import DATA_SETS, label_format
from seglab.io.writers import FORMATS
from seglab.project.class_edits import load_classes
from seglab.project.project import Project
from seglab.project.setting_edits import set_preset

_BY_PROJECT = {None: "This project's strokes and settings"}
_BY_PRESET = {"ladar": "The LaDAR preset: ground, vegetation and buildings"}
_USUAL_FORMAT = {None: "The usual one for each file"}


class BatchDialog(QDialog):
    def __init__(self, session: Session) -> None:
        super().__init__(session.window)
        self.setWindowTitle("Label Many Files")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._session, self.worker = session, Worker(self, self._failed)
        folder = session.preferences.folder()
        self.method = ComboBox(_BY_PROJECT | _BY_PRESET if session.is_open else _BY_PRESET)
        self.inputs = PathField(folder, partial(ask_folder, self, "The files to label"))
        results = folder.parent / f"{folder.name}-labels"
        self.outputs = PathField(results, partial(ask_folder, self, "Where the results go"))
        self.formats = ComboBox(_USUAL_FORMAT | {entry.name: entry.title for entry in FORMATS.values()})
        if session.is_open:
            self.formats.select(label_format(session.file.path))
        self.object_ids = QCheckBox("Add each point's object to clouds")
        self.polygons = QCheckBox("Give COCO polygons in place of run lengths")
        self.workers = spin_box(1, 256, tip="" if has_dask() else sentence(INSTALL_DASK))
        self.workers.setEnabled(has_dask())
        self.scheduler = QLineEdit(placeholderText="Optional: the address of a Dask cluster")
        self.scheduler.setEnabled(has_dask())
        self.memory = QSpinBox(minimum=1, maximum=1024, value=3, suffix=" GiB")
        self.memory.setToolTip("Larger LAS and LAZ files are labelled in tiles")
        self.bar, self.state, self.log = QProgressBar(), plain_label(wrap=True), QListWidget()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.start = buttons.addButton("Start", QDialogButtonBox.ButtonRole.ActionRole)
        buttons.button(QDialogButtonBox.StandardButton.Close).setAutoDefault(False)
        self.start.clicked.connect(self._start_or_stop)
        buttons.rejected.connect(self.reject)
        self.worker.busy_changed.connect(lambda: self.start.setText("Stop" if self.worker.busy else "Start"))
        rows = QFormLayout(self)
        rows.addRow("Label by", self.method)
        rows.addRow("Folder of files", self.inputs)
        rows.addRow("Results folder", self.outputs)
        rows.addRow("Format", self.formats)
        rows.addRow("Objects", self.object_ids)
        rows.addRow("", self.polygons)
        rows.addRow("Workers", self.workers)
        rows.addRow("Scheduler", self.scheduler)
        rows.addRow("Memory a worker", self.memory)
        for widget in (self.bar, self.state, self.log, buttons):
            rows.addRow(widget)

    def done(self, outcome: int) -> None:
        self.worker.cancel()
        self.hide()
        self.worker.join()
        super().done(outcome)

    def _start_or_stop(self) -> None:
        inputs, outputs = self.inputs.path(), self.outputs.path()
        if self.worker.busy:
            self.worker.cancel()
            self.state.setText("Stopped. Start again to carry on from here.")
        elif inputs is None or outputs is None or not inputs.exists():
            self.state.setText("Choose a folder of files that exists, and one for the results.")
        else:
            self.log.clear()
            self.state.setText("Starting…")
            options = BatchOptions(
                tile_points=tile_points_for(self.memory.value()),
                format=self.formats.currentData(),
                object_ids=self.object_ids.isChecked(),
                polygons=self.polygons.isChecked(),
            )
            open_files = [file.path for file in self._session.project.files]
            self.worker.submit(partial(self._plan, self._project(), inputs, outputs, options, open_files))

    def _project(self) -> Project:
        preset = self.method.currentData()
        if preset is None:
            return self._session.edit().copy()
        project = Project.blank()
        set_preset(project, preset)
        if data_set := DATA_SETS.get(self.formats.currentData()):
            load_classes(project, CLASS_PRESETS[data_set])
        return project

    def _plan(
        self, project: Project, inputs: Path, outputs: Path, options: BatchOptions, open_files: list[Path], job: Job
    ) -> None:
        batch = plan_batch(project, [inputs], outputs, options, self._session.lessons, job.progress, open_files)
        job.deliver(self._start, batch, in_the_way(batch))

    def _start(self, batch: Batch, obstacles: dict[Path, Owner]) -> None:
        if obstacles:
            lines = [f"{path.name} {owner.value}" for path, owner in obstacles.items()]
            text = f"In the way in {batch.folder.name}: {counted(len(lines), 'file')}.\n\n{listed(lines)}"
            answer = ask(self, "Replace?", text, ("Keep them", "Replace", "Cancel"))
            if answer == "Cancel":
                self.state.clear()
                return
            if answer == "Replace":
                batch = batch.replacing(list(obstacles))
        cluster = Cluster(self.workers.value(), self.scheduler.text().strip() or None)
        self.worker.submit(partial(self._run, batch, cluster))

    def _run(self, batch: Batch, cluster: Cluster, job: Job) -> None:
        started, total, counts = time.monotonic(), len(batch.plan.items), Counter[str]()
        summaries: list[Path] = []

        def say(note: str) -> None:
            job.deliver(self.log.addItem, sentence(note))

        with closing(run_batch(batch, cluster, job.progress, say, summaries.append)) as outcomes:
            for number, outcome in enumerate(outcomes, 1):
                counts[outcome.status] += 1
                seconds_each = (time.monotonic() - started) / max(number - counts["skipped"], 1)
                remaining = timedelta(seconds=round(seconds_each * (total - number)))
                state = f"{number} of {total} files; about {remaining} remaining"
                job.deliver(self._note, outcome, number, total, state)
        kept = f", and {counts['kept']} kept as edited" if counts["kept"] else ""
        where = f"{summaries[0]} lists the least confident first."
        job.deliver(self.state.setText, f"Finished; {counts['failed']} of {total} failed{kept}. {where}")

    def _note(self, outcome: Outcome, number: int, total: int, state: str) -> None:
        self.bar.setRange(0, total)
        self.bar.setValue(number)
        self.state.setText(state)
        sure = "" if outcome.confidence is None else f", confidence {outcome.confidence:.2f}"
        self.log.addItem(f"{Path(outcome.source).name}: {outcome.status}{sure}. {outcome.note}")
        self.log.scrollToBottom()

    def _failed(self, error: BaseException) -> None:
        if isinstance(error, InputError | OSError):
            self.state.setText(sentence(one_line(error)))
        else:
            report(self, error)
