"""Compiles the kernels in child processes at the first start, as compiling holds the GIL."""

import hashlib
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numba

from seglab.core.progress import Progress
from seglab.core.resources import state_folder
from seglab.gui.running import warmup_jobs

_PACKAGE = Path(__file__).resolve().parents[2]


class Warmup:
    """Runs the warm-up jobs if the kernels' cache is empty. Otherwise nothing waits for it."""

    def __init__(self) -> None:
        self._done = {job: threading.Event() for job in warmup_jobs.ALL}
        self._children: list[subprocess.Popen[str]] = []
        self._marker = state_folder() / f"compiled-{_fingerprint()}"
        self._cold = not self.is_warm

    @property
    def is_warm(self) -> bool:
        return self._marker.exists()

    def start(self) -> None:
        for number, jobs in enumerate(warmup_jobs.SHARES if self._cold else ()):
            command = [sys.executable, "-P", "-m", warmup_jobs.__name__, str(number)]
            child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
            self._children.append(child)
            threading.Thread(target=self._listen, args=(child, jobs), daemon=True).start()

    def wait_for(self, progress: Progress, *jobs: Callable[[], None]) -> None:
        """Block until the kernels of some warm-up jobs are compiled. Call it off the main thread."""
        for job in jobs if self._cold else ():
            while not self._done[job].wait(0.1):
                finished = sum(event.is_set() for event in self._done.values())
                progress("Compiling for this computer (first start only)", (finished + 0.5) / len(self._done))

    def wait_for_kind(self, progress: Progress, kind: str) -> None:
        self.wait_for(progress, *warmup_jobs.FOR_KIND.get(kind, ()))

    def stop(self) -> None:
        for child in self._children:
            child.kill()

    def _listen(self, child: subprocess.Popen[str], jobs: Sequence[Callable[[], None]]) -> None:
        with child:
            reports = (line for line in child.stdout or () if line.strip() == warmup_jobs.FINISHED)
            for job in jobs:
                # Whatever a child failed to compile is compiled when it is first used.
                next(reports, None)
                self._done[job].set()
        if all(other.poll() == 0 for other in self._children):
            with suppress(OSError):
                self._marker.touch()


def _fingerprint() -> str:
    """Return a digest that changes whenever Numba would find its cache out of date."""
    sources = sorted((str(path), path.stat().st_mtime) for path in _PACKAGE.rglob("*.py"))
    compiler = sys.version, numba.__version__, numba.config.CACHE_DIR
    return hashlib.sha256(repr((sources, compiler)).encode()).hexdigest()[:16]
