"""Qt reads its scale factor once, so each needs a process of its own."""

import os
import subprocess
import sys

import pytest

from tests.scenes import ROOT


@pytest.mark.skipif("QT_SCALE_FACTOR" in os.environ, reason="this is the scaled run")
@pytest.mark.parametrize(
    ("factor", "files", "tests"),
    [("1.5", "tools first_steps", ""), ("1.5", "clouds solvers", ""), ("2", "tools clouds", "under_the_cursor")],
)
def test_on_a_dense_screen(factor, files, tests, tmp_path):
    options = ["-q", "-n", "0", "-p", "no:cacheprovider", "--basetemp", tmp_path / "runs", "-k", tests]
    command = [sys.executable, "-m", "pytest", *options, *(f"tests/e2e/test_{name}.py" for name in files.split())]
    finished = subprocess.run(
        command, env=os.environ | {"QT_SCALE_FACTOR": factor}, cwd=ROOT, capture_output=True, text=True, check=False
    )
    assert finished.returncode == 0, finished.stdout
