"""Makes labels for the files that are not on show, in the background."""

from functools import partial

from PySide6.QtCore import Signal

from seglab.core.errors import InputError, one_line
from seglab.gui.running.workers import Job
from seglab.gui.session import Service
from seglab.gui.widgets.messages import counted, tell
from seglab.project.file import ProjectFile
from seglab.project.inputs import Inputs, Status
from seglab.project.labels import StoredLabels
from seglab.project.solving import NoLabels, solve
from seglab.project.source import Data


class Updater(Service):
    # A file has new labels.
    changed = Signal()
    finished = Signal()

    def predict(self) -> None:
        """Bring every prediction up to date, so that its confidence is known."""
        self._start({Status.PREDICTED})

    def update_all(self) -> None:
        """Renew the predictions, and as one undo step the painted files that are out of date."""
        session = self.session
        if session.inputs.status is Status.OUT_OF_DATE:
            session.run()
        self._start({Status.PREDICTED, Status.OUT_OF_DATE})

    def _start(self, statuses: set[Status]) -> None:
        session = self.session
        project, cache = session.edit(), session.lessons
        others = {file: session.shared_inputs.of(file) for file in project.files if file is not session.file}
        due = {file: inputs for file, inputs in others.items() if inputs.status in statuses and not inputs.is_current}
        predicted: list[ProjectFile] = []

        def work(job: Job) -> None:
            painted: dict[ProjectFile, StoredLabels] = {}
            problems = []
            for number, (file, inputs) in enumerate(due.items()):
                job.progress(f"Labelling {inputs.source.title}", number / len(due))
                try:
                    data = inputs.source.read()
                    if inputs.has_changed(data):
                        raise InputError("it has changed since it was painted; open it to check its strokes")
                    session.warmup.wait_for_kind(job.progress, data.scene.kind)
                    labels = solve(inputs, data, cache, lambda *_: job.check()).stored
                except NoLabels:
                    continue
                except InputError as error:
                    problems.append(f"{inputs.source.title}: {one_line(error).removeprefix(f'{inputs.source.path}: ')}")
                    continue
                if inputs.is_painted:
                    painted[file] = labels
                else:
                    job.deliver(keep_prediction, file, labels, data)
            job.deliver(session.when_settled, partial(finish, painted, problems))

        def keep_prediction(file: ProjectFile, labels: StoredLabels, data: Data) -> None:
            if session.project is project and file is not session.file and self._is_unchanged(file, due[file]):
                file.adopt(data)
                project.store(file, labels)
                predicted.append(file)
                self.changed.emit()

        def finish(painted: dict[ProjectFile, StoredLabels], problems: list[str]) -> None:
            if session.project is not project:
                return
            updates = [file for file in painted if self._is_unchanged(file, due[file])]
            with project.step("Update labels"):
                for file in updates:
                    project.store(file, painted[file], asked=True)
            self.finished.emit()
            session.announced.emit(f"New labels for {counted(len(predicted) + len(updates), 'other file')}")
            if problems:
                tell(self.window, "seglab", f"{counted(len(problems), 'file')} could not be labelled.", problems)

        self.worker.submit(work)

    def _is_unchanged(self, file: ProjectFile, then: Inputs) -> bool:
        """Return whether the file is as it was when its labels were begun."""
        now = self.session.shared_inputs.of(file)
        if now.done or now.stored is not then.stored or now.is_painted != then.is_painted:
            return False
        kind = now.source.kind
        return kind is None or now.fingerprint(kind) == then.fingerprint(kind)
