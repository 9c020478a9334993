"""Background threads. What a job produces is handed to the main thread, unless it was cancelled."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from seglab.core.progress import Cancelled
from seglab.core.threads import yield_to_the_main_thread


class Job:
    def __init__(self, worker: Worker, work: Callable[[Job], Any], failed: Callable[[BaseException], None]) -> None:
        self._worker, self.work, self.failed = worker, work, failed
        # A superseded job finishes what its successor needs too. An abandoned one stops at once.
        self.superseded = self.abandoned = False
        self._reported = 0.0

    def progress(self, stage: str, share: float) -> None:
        self.check()
        self.patient_progress(stage, share)

    def patient_progress(self, stage: str, share: float) -> None:
        if self.abandoned:
            raise Cancelled
        if time.monotonic() - self._reported > 0.05:
            self._reported = time.monotonic()
            self._worker.posted.emit(lambda: None if self.abandoned else self._worker.progressed.emit(stage, share))

    def check(self) -> None:
        if self.superseded:
            raise Cancelled

    def deliver(self, receiver: Callable[..., Any], *values: Any) -> None:
        """Call `receiver` on the main thread."""
        self._worker.posted.emit(lambda: self.superseded or receiver(*values))

    def deliver_anyway(self, receiver: Callable[..., Any], *values: Any) -> None:
        """Call `receiver` on the main thread even after cancelling, since what was written stays written."""
        self._worker.posted.emit(lambda: receiver(*values))


class Worker(QObject):
    """Runs jobs one at a time, on a thread that lives only while there are any."""

    progressed = Signal(str, float)
    busy_changed = Signal()
    posted = Signal(object)

    def __init__(self, parent: QObject, failed: Callable[[BaseException], None]) -> None:
        super().__init__(parent)
        self._failed = failed
        # Until the main thread has had all that they delivered.
        self._jobs: list[Job] = []
        self._waiting: deque[Job] = deque()
        self._thread: threading.Thread | None = None
        self._lock = threading.Lock()
        self.posted.connect(self._call, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return any(not job.abandoned for job in self._jobs)

    def submit(
        self, work: Callable[[Job], Any], failed: Callable[[BaseException], None] | None = None, *, queue: bool = False
    ) -> None:
        """Start a job. Unless told to `queue`, it supersedes the others."""
        if not queue:
            self.supersede()
        job = Job(self, work, failed or self._failed)
        self._jobs.append(job)
        with self._lock:
            self._waiting.append(job)
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="seglab-worker", daemon=True)
                self._thread.start()
        self.busy_changed.emit()

    def supersede(self) -> None:
        for job in self._jobs:
            job.superseded = True

    def cancel(self) -> None:
        for job in self._jobs:
            job.superseded = job.abandoned = True
        self.busy_changed.emit()

    def join(self) -> None:
        if thread := self._thread:
            thread.join()

    def _run(self) -> None:
        yield_to_the_main_thread()
        while True:
            with self._lock:
                if not self._waiting:
                    self._thread = None
                    return
                job = self._waiting.popleft()
            try:
                job.check()
                job.work(job)
            except Cancelled:
                pass
            except Exception as error:
                job.deliver(job.failed, error)
            self.posted.emit(lambda job=job: self._finish(job))

    def _call(self, function: Callable[[], Any]) -> None:
        function()

    def _finish(self, job: Job) -> None:
        self._jobs.remove(job)
        self.busy_changed.emit()
