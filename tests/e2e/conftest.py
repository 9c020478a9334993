import gc
import threading

import pytest
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from seglab.core.threads import POOL_NAME
from seglab.gui.running import workers
from seglab.gui.running.warmup import Warmup
from seglab.gui.window import MainWindow
from tests.e2e.user import Gate, User
from tests.scenes import save_picture, save_village


@pytest.fixture
def new_user(qtbot, tmp_path, monkeypatch):
    """Opens windows. A test fails if one leaves a thread, a running timer, a dialog or a log behind."""
    monkeypatch.setattr(Warmup, "wait_for", lambda *_: None)
    # At a low priority, the workers would get almost no time beside other test processes.
    monkeypatch.setattr(workers, "yield_to_the_main_thread", lambda: None)
    users, threads = [], set(threading.enumerate())

    def open_window():
        window = MainWindow(Warmup())
        window.show()
        qtbot.waitExposed(window)
        users.append(User(qtbot, window, tmp_path))
        return users[-1]

    gc.disable()  # As in the application: Qt objects must not be collected on a worker's thread.
    yield open_window
    while Gate.made:
        Gate.made.pop().opened.set()
    problems = [problem for user in users for problem in user.leave()]
    QApplication.processEvents()
    running = [timer for user in users for timer in user.window.findChildren(QTimer) if timer.isActive()]
    repeating = [timer for timer in running if not timer.isSingleShot()]
    # Whatever is still to fire must do no harm to a closed window.
    for timer in running:
        timer.start(0)
    qtbot.wait(1)
    for user in users:
        user.window.deleteLater()
    qtbot.wait(1)
    gc.enable()
    assert problems == [] and repeating == []
    started = [thread for thread in set(threading.enumerate()) - threads if not thread.name.startswith(POOL_NAME)]
    for thread in started:
        # One that has finished its work may not yet have exited.
        thread.join(1)
    assert [thread.name for thread in started if thread.is_alive()] == []


@pytest.fixture
def user(new_user):
    return new_user()


@pytest.fixture
def on_image(user, tmp_path):
    user.truth, _ = save_picture(tmp_path / "shapes.png")
    user.open(tmp_path / "shapes.png")
    return user


@pytest.fixture
def painted(on_image):
    on_image.paint_shapes()
    return on_image


@pytest.fixture
def on_cloud(user, tmp_path):
    """The village, seen from straight above."""
    user.truth, _ = save_village(tmp_path / "village.laz")
    user.open(tmp_path / "village.laz")
    user.press("Ctrl+1", "Ctrl+4")
    return user
