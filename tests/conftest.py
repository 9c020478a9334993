import os

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# The tests already run on two processes, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from seglab import InputError
from seglab.gui.launch import check_qt
from tests.weights import server  # noqa: F401  # A fixture.

try:
    check_qt()
except InputError as error:
    raise pytest.UsageError(str(error)) from error

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_state(tmp_path_factory, monkeypatch):
    """No test sees or touches the user's autosaves and preferences."""
    monkeypatch.setenv("SEGLAB_HOME", str(tmp_path_factory.mktemp("state")))
