"""Starts the window, after checking that Qt can start. Left to itself, Qt aborts with a page of guesses."""

import ctypes
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from seglab.core.errors import InputError, one_line

DEBIAN_PACKAGES = (
    "libegl1 libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 "
    "libxcb-keysyms1 libxcb-shape0 libxcb-xkb1 libusb-1.0-0 libgomp1"
)


def launch(paths: Sequence[Path] = (), kind: str | None = None) -> int:
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such file, folder or command (see seglab --help)")
    check_qt()
    from seglab.gui.application import start

    application, _window = start(paths, kind)
    return application.exec()


def check_qt() -> None:
    try:
        from PySide6 import QtCore, QtWidgets  # noqa: F401

        platform = os.environ.get("QT_QPA_PLATFORM", "")
        is_x11 = platform == "xcb" or not (platform or os.environ.get("WAYLAND_DISPLAY"))
        if sys.platform != "linux" or not is_x11:
            return
        if not os.environ.get("DISPLAY"):
            raise InputError("there is no display for the window; without one, use `seglab segment` or `seglab batch`")
        plugins = Path(QtCore.QLibraryInfo.path(QtCore.QLibraryInfo.LibraryPath.PluginsPath))
        ctypes.CDLL(str(plugins / "platforms" / "libqxcb.so"))
    except (ImportError, OSError) as error:
        raise InputError(
            f"a system library is missing ({one_line(error)}); on Debian or Ubuntu install it with: "
            f"sudo apt-get install {DEBIAN_PACKAGES}"
        ) from error
    _check_display()


def _check_display() -> None:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    failed = xcb.xcb_connection_has_error(connection)
    xcb.xcb_disconnect(connection)
    if failed:
        raise InputError(f"the display {os.environ['DISPLAY']} cannot be reached")
