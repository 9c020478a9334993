"""Compiles the kernels in child processes at the first start, as compiling holds the GIL."""

import hashlib
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numba

from seglab.core.progress import Progress
from seglab.core.resources import state_folder
from seglab.gui.running.warmup_jobs import EXERCISES

_PACKAGE = Path(__file__).resolve().parents[2]
# Two processes work through these at once, in the order that a first result needs them.
_SHARES = (("view", "solver", "cloud", "others"), ("image", "appearance", "objects", "table"))
_NEEDS = {
    "view": ("view",),
    "image": ("solver", "image"),
    "appearance": ("appearance",),
    "cloud": ("cloud",),
    "objects": ("objects",),
    "solvers": ("solver", "table", "others"),
    "table": ("solver", "table"),
    "network": ("solver", "table"),
}


class Warmup:
    """Until `start` finds the cache empty, nothing waits."""

    def __init__(self) -> None:
        self._done = {name: threading.Event() for name in EXERCISES}
        self._children: list[subprocess.Popen[str]] = []
        self._marker = state_folder() / f"compiled-{_fingerprint()}"
        self._cold = not self.is_warm

    @property
    def is_warm(self) -> bool:
        return self._marker.exists()

    def start(self) -> None:
        for names in _SHARES if self._cold else ():
            command = [sys.executable, "-P", "-m", "seglab.gui.running.warmup_jobs", *names]
            child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
            self._children.append(child)
            threading.Thread(target=self._listen, args=(child, names), daemon=True).start()

    def wait_for(self, need: str, progress: Progress) -> None:
        """`need` is "view", "appearance", "objects", "solvers" or a kind of scene. Call it off the main thread."""
        for name in _NEEDS[need] if self._cold else ():
            while not self._done[name].wait(0.1):
                finished = sum(event.is_set() for event in self._done.values())
                progress("Compiling for this computer (first start only)", (finished + 0.5) / len(self._done))

    def stop(self) -> None:
        for child in self._children:
            child.kill()

    def _listen(self, child: "subprocess.Popen[str]", names: tuple[str, ...]) -> None:
        with child:
            for line in child.stdout or ():
                self._done.get(line.strip(), threading.Event()).set()
        # Whatever a child failed to compile is compiled when it is first used.
        for name in names:
            self._done[name].set()
        if all(other.poll() == 0 for other in self._children):
            with suppress(OSError):
                self._marker.touch()


def _fingerprint() -> str:
    """Changes whenever Numba would find its cache out of date."""
    sources = sorted((str(path), path.stat().st_mtime) for path in _PACKAGE.rglob("*.py"))
    return hashlib.sha256(repr((sources, sys.version, numba.__version__, numba.config.CACHE_DIR)).encode()).hexdigest()[
        :16
    ]
