"""Qt reads its scale factor once, so each needs a process of its own."""

import os
import subprocess
import sys

import pytest

from tests.scenes import ROOT

# The tests that go between the screen and the scene, read the picture, or measure the layout.
GEOMETRY = (
    "under_the_cursor", "smallest_brush", "fast_stroke", "area_tools", "a_roof_from_above", "lasso_from_inside",
    "clipped", "orbit_standard", "pan_zoom", "next_doubt", "taking_a_region", "test_overlays", "every_way_of_drawing",
    "bands_and_pages", "the_status_bar", "window_tall", "small_screen", "compare_replay",
)  # fmt: skip


@pytest.mark.skipif("QT_SCALE_FACTOR" in os.environ, reason="this is the scaled run")
@pytest.mark.parametrize(
    ("factor", "tests"), [("1.5", " or ".join(GEOMETRY)), ("2", "under_the_cursor")], ids=["1.5", "2"]
)
def test_on_a_dense_screen(factor, tests, tmp_path):
    files = [f"tests/e2e/test_{name}.py" for name in ("tools", "clouds", "first_steps", "solvers")]
    options = ["-q", "-p", "no:cacheprovider", "--basetemp", tmp_path / "runs"]
    command = [sys.executable, "-m", "pytest", *options, *files, "-k", tests]
    finished = subprocess.run(
        command, env=os.environ | {"QT_SCALE_FACTOR": factor}, cwd=ROOT, capture_output=True, text=True, check=False
    )
    assert finished.returncode == 0, finished.stdout
