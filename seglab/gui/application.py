"""What the whole process needs: style, the log, and keeping Python out of the event loop's way."""

import gc
import logging
import signal
import sys
from collections.abc import Sequence
from logging.handlers import RotatingFileHandler
from pathlib import Path

from PySide6.QtCore import QObject, QTimer
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication

from seglab.core.resources import ASSETS
from seglab.gui.running.warmup import Warmup
from seglab.gui.widgets.controls import timer
from seglab.gui.widgets.messages import log_path
from seglab.gui.window import MainWindow

# Room for a title bar.
_FRAME_HEIGHT = 30


def start(paths: Sequence[Path] = (), kind: str | None = None) -> tuple[QApplication, MainWindow]:
    application = QApplication(["seglab"])
    application.setApplicationName("seglab")
    application.setWindowIcon(QIcon(str(ASSETS / "icons" / "seglab.svg")))
    start_log()
    # A background thread in Python code then delays the event loop by this at most.
    sys.setswitchinterval(0.0005)
    collect_garbage_here(application)
    warmup = Warmup()
    application.aboutToQuit.connect(warmup.stop)
    window = MainWindow(warmup)
    sys.excepthook = lambda kind, error, trace: window.report(error)
    # Ctrl+C ends the program, and the autosave is offered at the next start.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # What a closed file left in cycles is large, and a change of file is a pause anyway.
    window.session.opened.connect(lambda: QTimer.singleShot(0, window, gc.collect))
    window.resize(window.width(), min(window.height(), window.screen().availableSize().height() - _FRAME_HEIGHT))
    window.show()
    QTimer.singleShot(0, window, lambda: window.opener.start(paths, kind))
    QTimer.singleShot(0, window, warmup.start)
    return application, window


def start_log() -> None:
    handler = RotatingFileHandler(log_path(), maxBytes=1_000_000, backupCount=1, encoding="utf-8", delay=True)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.getLogger("seglab").handlers = [handler]


def collect_garbage_here(owner: QObject) -> None:
    """Qt objects must die on the main thread, so cycles are collected from a timer on it.

    Only the young generations: a full collection through Numba's objects stalls the window.
    """
    gc.disable()
    gc.freeze()
    timer(owner, 100, lambda: gc.collect(1 if gc.get_count()[1] > 10 else 0), repeats=True).start()
