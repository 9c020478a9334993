"""Compiled kernels and state on machines that are not set up as a developer's is."""

import errno
import os
import subprocess
import sys

import pytest
from filelock import FileLock

from seglab.core.resources import state_folder
from seglab.project.recovery import Autosave
from tests.projects import pictures
from tests.scenes import ROOT

PROGRAM = """
from seglab.core import kernel_cache
from seglab.core.jit import kernel
from helpers import scaled

@kernel
def answer(number):
    return scaled(number) + 1

kernel_cache.before_compiling.append(lambda: print("compiling"))
print(answer(10))
"""
HELPERS = "from seglab.core.jit import inline\n\n@inline\ndef scaled(number):\n    return {} * number\n"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "helpers.py").write_text(HELPERS.format(2))

    def run(**variables):
        environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"} | variables
        environment.pop("NUMBA_CACHE_DIR", None)
        done = subprocess.run(
            [sys.executable, "program.py"], cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
        )
        assert done.stderr == ""
        return done.stdout.split()

    return run


def test_the_cache_is_reused_follows_inlined_helpers_and_survives_damage(run, tmp_path):
    assert run() == ["compiling", "21"]
    (tmp_path / "helpers.py").write_text(HELPERS.format(3))
    assert run() == ["compiling", "31"]
    for pattern in ("*.nbc", "*.nbi"):
        for path in tmp_path.rglob(pattern):
            path.write_bytes(path.read_bytes()[:40])
        assert run() == ["compiling", "31"]
    assert run() == ["31"]


def test_kernels_are_kept_though_neither_the_install_nor_the_home_can_be_written(run, tmp_path):
    # Files in the way of folders stop even an administrator.
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "temporary").mkdir()
    places = {
        "HOME": str(tmp_path / "home"),
        "XDG_CACHE_HOME": str(tmp_path / "home"),
        "TMPDIR": str(tmp_path / "temporary"),
    }
    assert [run(**places), run(**places)] == [["compiling", "21"], ["21"]]


def test_state_goes_elsewhere_if_the_home_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "home").touch()
    monkeypatch.setenv("SEGLAB_HOME", str(tmp_path / "home/state"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert state_folder().is_dir() and state_folder().parent == tmp_path


def test_autosaves_work_without_file_locks(tmp_path, monkeypatch):
    def no_locks(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(FileLock, "acquire", no_locks)
    autosave = Autosave()
    autosave.write(pictures(tmp_path, "a")[0])
    assert Autosave.abandoned() == []
    autosave.close()
    assert [found.path for found in Autosave.abandoned()] == [autosave.path]
