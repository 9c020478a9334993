"""Where the icons, samples and manual are, and where the user's own state goes."""

import os
import tempfile
import tomllib
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries these folders inside the package; a checkout has them beside it.
_DATA = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent

ASSETS = _DATA / "assets"
MANUAL = _DATA / "docs"
SAMPLES = _DATA / "sample_data"

# The weights of one kind of scene, by section and name.
type Profile = dict[str, dict[str, float]]


def state_folder() -> Path:
    """Return the folder for autosaves, the log and the window's layout. SEGLAB_HOME moves it."""
    folder = Path(os.environ.get("SEGLAB_HOME") or platformdirs.user_state_dir("seglab", appauthor=False))
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder
    return private_temporary_folder()


def private_temporary_folder() -> Path:
    """Return a folder for when home cannot be written. It is the same each time, unless its name is taken."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir(), f"seglab-{user or 0}")
    with suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        status = folder.lstat()
        # Kernels are loaded from it, so nobody else may write there.
        if user is None or (status.st_uid == user and not status.st_mode & 0o077):
            return folder
    return _fresh_folder()


@cache
def _fresh_folder() -> Path:
    return Path(tempfile.mkdtemp(prefix="seglab-"))


def read_profile(module_file: str) -> Profile:
    """Return the weights in the `profile.toml` beside a module."""
    return tomllib.loads(Path(module_file).with_name("profile.toml").read_text("utf-8"))
