"""What the scheduler asks of a worker thread, and how a running solve hands its previews to the main one."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from seglab.core.arrays import Array
from seglab.pipeline.result import Result

_MOST_WAITING_PREVIEWS = 3
_SECONDS_BETWEEN_PATCHES = 0.15


class Job(Protocol):
    """What a piece of work is given, on the worker's thread."""

    def progress(self, stage: str, share: float) -> None:
        """Raise `Cancelled` if the job is superseded or cancelled."""

    def patient_progress(self, stage: str, share: float) -> None:
        """Raise it only if the job is cancelled. This is for work that a successor needs too."""

    def deliver(self, receiver: Callable[..., Any], *values: Any) -> None:
        """Call `receiver` on the main thread, unless the job is superseded or cancelled by then."""


class Worker(Protocol):
    """Runs jobs one at a time. A new one supersedes the others."""

    @property
    def busy(self) -> bool: ...
    def submit(self, work: Callable[[Job], Any], failed: Callable[[BaseException], None]) -> None: ...
    def supersede(self) -> None: ...
    def cancel(self) -> None: ...


class Previews:
    """Hands a solve's previews to the main thread, no faster than it takes them."""

    def __init__(
        self, job: Job, show: Callable[[Result | None, Array], None], before: Array | None, shape: tuple[int, ...]
    ) -> None:
        self._job = job
        self._show = show
        self._before = before
        self._shape = shape
        self._waiting: deque[None] = deque()
        self._patched: Array | None = None
        self._lock = threading.Lock()
        self._next_iterate_at = self._next_patch_at = 0.0

    def add_iterate(self, result: Result) -> None:
        started = time.perf_counter()
        if started < self._next_iterate_at or len(self._waiting) >= _MOST_WAITING_PREVIEWS:
            return
        self._waiting.append(None)
        self._job.deliver(self._show, result, result.passing_labels().ravel())
        self._job.deliver(self._waiting.pop)
        # Previews of a large scene must not take most of the solver's time.
        self._next_iterate_at = time.perf_counter() + 4 * (time.perf_counter() - started)

    def add_patch(self, where: tuple[slice, ...], class_ids: Array) -> None:
        """Lay part of a large image's new labels over a copy of those that were on show."""
        with self._lock:
            if self._patched is None:
                before, shape = self._before, self._shape
                self._patched = np.zeros(shape, np.uint16) if before is None else before.reshape(shape).copy()
                self._next_patch_at = time.perf_counter() + _SECONDS_BETWEEN_PATCHES
        self._patched[where] = class_ids
        if time.perf_counter() > self._next_patch_at:
            self.flush()

    def flush(self) -> None:
        if self._patched is not None:
            self._next_patch_at = time.perf_counter() + _SECONDS_BETWEEN_PATCHES
            self._job.deliver(self._show, None, self._patched.ravel())
