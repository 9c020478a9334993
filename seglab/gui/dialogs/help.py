"""The manual, the log, and which seglab this is."""

import inspect
import platform
import re
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, QUrl, qVersion
from PySide6.QtGui import (
    QFont,
    QFontDatabase,
    QImage,
    QTextBlock,
    QTextCharFormat,
    QTextCursor,
    QTextDocument,
    QTextTable,
)
from PySide6.QtWidgets import QDialog, QListWidget, QListWidgetItem, QMessageBox, QPlainTextEdit, QTextBrowser, QWidget

import seglab
from seglab.core.resources import MANUAL
from seglab.gui.widgets.controls import column, plain_label, row
from seglab.gui.widgets.messages import log_path, tell

_HOME = MANUAL / "index.md"
_PICTURE_WIDTH = 760
_PATH = Qt.ItemDataRole.UserRole
# The site's builder puts the docstrings in place of this line.
_API_DIRECTIVE = "::: seglab.api"


class _Page(QTextBrowser):
    """A page of the manual, with the anchors and the API reference that Qt's Markdown would lack."""

    def __init__(self) -> None:
        super().__init__()
        self.document().setDocumentMargin(16)
        self.sourceChanged.connect(self._finish)

    def loadResource(self, kind: int, name: QUrl | str) -> Any:
        path = Path(self.source().resolved(QUrl(name)).toLocalFile())
        if kind != QTextDocument.ResourceType.ImageResource.value:
            text = path.read_text("utf-8")
            return text.replace(_API_DIRECTIVE, _api_reference()) if _API_DIRECTIVE in text else text
        picture = QImage(str(path))
        if picture.width() <= _PICTURE_WIDTH:
            return picture
        return picture.scaledToWidth(_PICTURE_WIDTH, Qt.TransformationMode.SmoothTransformation)

    def _finish(self, source: QUrl) -> None:
        # In one edit, since Qt leaves parts of a page undrawn if it is edited while it is being laid out.
        document = self.document()
        edit = QTextCursor(document)
        edit.beginEditBlock()
        for block in map(document.findBlockByNumber, range(document.blockCount())):
            if block.blockFormat().headingLevel():
                _mark_heading(block)
        for table in document.rootFrame().childFrames():
            if isinstance(table, QTextTable):
                style = table.format()
                style.setCellPadding(4)
                style.setBottomMargin(12)
                table.setFormat(style)
        document.markContentsDirty(0, document.characterCount())
        edit.endEditBlock()
        self.scrollToAnchor(source.fragment())


class ManualDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("seglab manual")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(1120, 660)
        self.page = _Page()
        self.contents = QListWidget()
        self.contents.setFixedWidth(270)
        for title, path in table_of_contents():
            item = QListWidgetItem(title, self.contents)
            if path:
                item.setData(_PATH, QUrl.fromLocalFile(path))
            else:
                item.setFlags(Qt.ItemFlag.NoItemFlags)
                item.setFont(QFont(self.font().family(), weight=QFont.Weight.Bold))
        self.contents.currentItemChanged.connect(self._open)
        self.page.sourceChanged.connect(self._follow)
        self.contents.setCurrentRow(0)
        self.setLayout(row(self.contents, self.page))

    def _open(self, item: QListWidgetItem) -> None:
        if source := item.data(_PATH):
            self.page.setSource(source)

    def _follow(self, source: QUrl) -> None:
        """Select the page that a link has led to."""
        for place in range(self.contents.count()):
            if self.contents.item(place).data(_PATH) == QUrl.fromLocalFile(source.toLocalFile()):
                with QSignalBlocker(self.contents):
                    self.contents.setCurrentRow(place)


def table_of_contents() -> list[tuple[str, Path | None]]:
    """Return the title and path of each page, as the home page lists them. A section's heading has no path."""
    entries: list[tuple[str, Path | None]] = [(_title_of(_HOME), _HOME)]
    for section, link in re.findall(r"^## (.+)|^- \[.+?\]\((.+?)\)", _HOME.read_text("utf-8"), re.MULTILINE):
        entries.append((section, None) if section else (_title_of(MANUAL / link), MANUAL / link))
    return entries


def show_log(parent: QWidget) -> None:
    path = log_path()
    dialog = QDialog(parent)
    dialog.setWindowTitle("Log")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.resize(820, 480)
    text = QPlainTextEdit(readOnly=True)
    text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
    text.setPlainText(path.read_text("utf-8", "replace") if path.is_file() else "Nothing has gone wrong so far.")
    text.moveCursor(QTextCursor.MoveOperation.End)
    place = plain_label(str(path))
    place.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    dialog.setLayout(column(place, text))
    dialog.show()


def show_about(parent: QWidget) -> None:
    system = f"Python {platform.python_version()}, Qt {qVersion()}, {platform.system()} {platform.machine()}"
    tell(parent, "About seglab", f"seglab {seglab.__version__}\n\n{system}", icon=QMessageBox.Icon.Information)


def _title_of(page: Path) -> str:
    return page.read_text("utf-8").partition("\n")[0].removeprefix("# ")


def _mark_heading(block: QTextBlock) -> None:
    """Give a heading some room, and the anchor that it has on the site."""
    cursor, spacing, anchor = QTextCursor(block), block.blockFormat(), QTextCharFormat()
    spacing.setTopMargin(18)
    spacing.setBottomMargin(6)
    cursor.setBlockFormat(spacing)
    anchor.setAnchor(True)
    anchor.setAnchorNames([re.sub(r"[-\s]+", "-", re.sub(r"[^\w\s-]", "", block.text()).lower())])
    cursor.movePosition(QTextCursor.MoveOperation.EndOfBlock, QTextCursor.MoveMode.KeepAnchor)
    cursor.mergeCharFormat(anchor)


def _api_reference() -> str:
    names = [name for name in dir(seglab) if not name.startswith("_")]
    return "\n".join(f"## {name}\n\n```\n{inspect.getdoc(getattr(seglab, name))}\n```\n" for name in names)
