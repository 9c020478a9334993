"""Installing the learned model's weights."""

from collections.abc import Callable

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QProgressDialog, QWidget

from seglab.core.errors import InputError
from seglab.gui.running.workers import Job, Worker
from seglab.gui.widgets.messages import ask, report
from seglab.learned import weights


class Installer(QProgressDialog):
    """Downloads the weights in the background, and is on show while it does."""

    ended = Signal()

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, autoReset=False)
        self.setWindowTitle("Installing the learned model")
        # Or it would show itself after a few seconds.
        self.reset()
        self._parent = parent
        self._worker = Worker(self, lambda error: report(parent, error))
        self._worker.progressed.connect(self._show_progress)
        self._worker.busy_changed.connect(self._close_if_idle)
        self.canceled.connect(self._worker.cancel)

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

        self._show_progress("Connecting", -1)
        self.show()
        self._worker.submit(work)

    def _show_progress(self, stage: str, share: float) -> None:
        self.setLabelText(f"{stage}…")
        self.setMaximum(100 if share >= 0 else 0)
        self.setValue(round(100 * max(share, 0)))

    def _close_if_idle(self) -> None:
        if not self._worker.busy:
            self.reset()
            self.ended.emit()
