"""The light and dark themes, and icons that follow them."""

from dataclasses import dataclass
from functools import cache

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication, QToolTip

from seglab.core.resources import ASSETS


@dataclass(frozen=True)
class Theme:
    window: str
    base: str
    button: str
    text: str
    faint: str
    line: str
    accent: str
    canvas: str
    # Inside a check box.
    box: str


THEMES = {
    "dark": Theme("#2a2d33", "#1f2126", "#3a3e46", "#e4e6ea", "#9298a3", "#565b66", "#2f7fd0", "#1b1d21", "#6b717d"),
    "light": Theme("#f1f2f4", "#ffffff", "#f8f9fa", "#1d2127", "#6a717c", "#b8bdc6", "#1f6fc4", "#dfe2e7", "#ffffff"),
}
_current = THEMES["dark"]


def current() -> Theme:
    return _current


def apply_theme(name: str) -> None:
    global _current
    theme = _current = THEMES[name]
    palette, role = QPalette(QColor(theme.button), QColor(theme.window)), QPalette.ColorRole
    writing = (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)
    for colour, roles in (
        (theme.base, (role.Base, role.ToolTipBase)), (theme.window, (role.AlternateBase,)), (theme.text, writing),
        (theme.faint, (role.PlaceholderText,)), (theme.line, (role.Mid,)), ("#ffffff", (role.HighlightedText,)),
        (theme.accent, (role.Highlight, role.Accent, role.Link)),
    ):  # fmt: skip
        for one in roles:
            palette.setColor(one, QColor(colour))
    for one in writing:
        palette.setColor(QPalette.ColorGroup.Disabled, one, QColor(theme.faint).darker(110 if name == "dark" else 75))
    if QApplication.style().name() != "fusion":
        QApplication.setStyle("Fusion")
    QApplication.setPalette(palette)
    QToolTip.setPalette(palette)
    # Fusion outlines a check box with a shade of the window, which a dark window hides.
    palette.setColor(role.Base, QColor(theme.box))
    QApplication.setPalette(palette, "QCheckBox")  # type: ignore[arg-type]  # The stubs ask for bytes.


def icon(name: str, *, faint: bool = False) -> QIcon:
    return _icon(name, _current.faint if faint else _current.text, _current.line)


@cache
def _icon(name: str, colour: str, disabled: str) -> QIcon:
    drawing, result = (ASSETS / "icons" / f"{name}.svg").read_text(), QIcon()
    for mode, ink in ((QIcon.Mode.Normal, colour), (QIcon.Mode.Disabled, disabled), (QIcon.Mode.Selected, "#ffffff")):
        renderer = QSvgRenderer(QByteArray(drawing.replace("currentColor", ink).encode()))
        for side in (20, 60):
            pixmap = QPixmap(side, side)
            pixmap.fill(Qt.GlobalColor.transparent)
            with QPainter(pixmap) as painter:
                renderer.render(painter)
            result.addPixmap(pixmap, mode)
    return result


def swatch(colour: str, *, hollow: bool = False) -> QIcon:
    pixmap = QPixmap(32, 32)
    pixmap.fill(QColor(colour))
    if hollow:
        with QPainter(pixmap) as painter:
            painter.fillRect(6, 6, 20, 20, QColor(_current.base))
    return untinted(pixmap)


def untinted(pixmap: QPixmap) -> QIcon:
    """Return an icon that a selected row does not tint."""
    result = QIcon(pixmap)
    result.addPixmap(pixmap, QIcon.Mode.Selected)
    return result
