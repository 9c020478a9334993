"""Installing the learned model's weights."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QProgressDialog, QWidget

from seglab.core.errors import InputError
from seglab.gui.running.workers import Job, Worker
from seglab.gui.widgets.messages import ask, report
from seglab.learned import weights


class Installer(QObject):
    finished = Signal()

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._parent = parent
        self._worker = Worker(self, lambda error: report(parent, error))
        self._worker.progressed.connect(self._show_progress)
        self._worker.busy_changed.connect(self._close_if_idle)
        self._dialog: QProgressDialog | None = None

    def ensure(self, then: Callable[[], object]) -> None:
        """Download any missing weights if the user agrees, and call `then` once all are there."""
        try:
            weights.check_extra()
        except InputError as error:
            report(self._parent, error)
            return
        missing = weights.wanting()
        if not missing:
            then()
            return
        listing = "\n".join(map(str, missing))
        text = (
            f"This downloads the published weights, and keeps them in {weights.models_folder()}:\n\n{listing}\n\n"
            "Nothing of yours is sent, and seglab needs no network afterwards."
        )
        if ask(self._parent, "Install the learned model?", text, ("Download", "Cancel")) != "Download":
            return

        def work(job: Job) -> None:
            # Or every start would import the network's modules.
            from seglab.learned.installing import download

            for one in missing:
                download(one, job.progress)
            job.deliver(then)

        self._dialog = QProgressDialog("Connecting…", "Cancel", 0, 0, self._parent, autoReset=False)
        self._dialog.setWindowTitle("Installing the learned model")
        self._dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._dialog.canceled.connect(self._worker.cancel)
        self._dialog.show()
        self._worker.submit(work)

    def _show_progress(self, stage: str, share: float) -> None:
        if self._dialog:
            self._dialog.setLabelText(f"{stage}…")
            self._dialog.setMaximum(100 if share >= 0 else 0)
            self._dialog.setValue(round(100 * max(share, 0)))

    def _close_if_idle(self) -> None:
        if self._dialog and not self._worker.busy:
            dialog, self._dialog = self._dialog, None
            dialog.close()
            self.finished.emit()
