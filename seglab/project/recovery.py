"""Autosaves, and finding those that a crash left behind."""

import os
import platform
import secrets
import time
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from seglab.core.resources import state_folder
from seglab.io.files import discard_drafts
from seglab.project.project import Project
from seglab.project.storage import SUFFIX, write_project

# With no lock and no way to ask after its process, an autosave counts as abandoned after this long.
_IDLE_SECONDS = 3600


class Autosave:
    """One window's recovery file. The system frees its lock when the process dies, however it dies."""

    def __init__(self, path: Path | None = None) -> None:
        folder = state_folder() / "recovery"
        folder.mkdir(exist_ok=True)
        self.path = path or folder / f"{secrets.token_hex(8)}{SUFFIX}"
        self._lock = FileLock(self.path.with_suffix(".lock"), thread_local=False)
        self._owner = self.path.with_suffix(".owner")
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise
        except OSError, NotImplementedError:
            self._claim_without_lock()

    @classmethod
    def abandoned(cls) -> list[Autosave]:
        """Return the autosaves whose windows are gone, newest first. The caller must close each."""
        found = []
        paths = (state_folder() / "recovery").glob("*")
        for path in {path.with_suffix(SUFFIX) for path in paths if path.suffix in (".lock", ".owner", SUFFIX)}:
            with suppress(Timeout):
                found.append(cls(path))
        for empty in [autosave for autosave in found if not autosave.path.exists()]:
            empty.close()
            found.remove(empty)
        return sorted(found, key=lambda autosave: -autosave.path.stat().st_mtime)

    def write(self, project: Project) -> None:
        write_project(self.path, project, recovery=True)

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)

    def close(self) -> None:
        """Release the lock. A recovery file that has not been discarded is offered at the next start."""
        discard_drafts([self.path])
        self._lock.release()
        for path in (self.path.with_suffix(".lock"), self._owner):
            with suppress(OSError):
                path.unlink()

    def _claim_without_lock(self) -> None:
        """Write this process's id in place of a lock, which some network drives do not support."""
        if _is_in_use(self._owner, self.path):
            raise Timeout(str(self._owner))
        self._owner.write_text(f"{os.getpid()} {platform.node()}", "utf-8")


def _is_in_use(owner: Path, autosave: Path) -> bool:
    try:
        process, _, computer = owner.read_text("utf-8").partition(" ")
        if computer != platform.node() or os.name != "posix":
            written = max(path.stat().st_mtime for path in (owner, autosave) if path.exists())
            return time.time() - written < _IDLE_SECONDS
        os.kill(int(process), 0)
    except OSError, ValueError:
        return False
    return True
