"""Reading the manual in the window."""

from pathlib import Path

import pytest
from PySide6.QtCore import QPoint, Qt, QUrl
from PySide6.QtGui import QTextDocument
from PySide6.QtTest import QTest

import seglab
from seglab.gui.dialogs.help import ManualDialog
from tests.e2e.user import LEFT
from tests.manual import links


@pytest.fixture
def manual(user):
    user.press("Shift+F1")
    dialog = user.window.findChild(ManualDialog)
    yield dialog
    dialog.close()


def turn_to(manual, title):
    (item,) = manual.contents.findItems(title, Qt.MatchFlag.MatchExactly)
    manual.contents.setCurrentItem(item)


def test_every_page_is_drawn_whole_with_its_pictures(manual):
    items = map(manual.contents.item, range(manual.contents.count()))
    pictures = 0
    for title in [item.text() for item in items if item.flags()]:
        turn_to(manual, title)
        assert manual.page.toPlainText().startswith(title)
        document = manual.page.document()
        document.documentLayout().documentSize()  # This finishes the layout.
        blocks = map(document.findBlockByNumber, range(document.blockCount()))
        assert [block.text() for block in blocks if block.text() and not block.layout().lineCount()] == []
        for link in links(Path(manual.page.source().toLocalFile())):
            if link.endswith((".jpg", ".png")):
                picture = document.resource(QTextDocument.ResourceType.ImageResource, QUrl(link))
                assert 100 < picture.width() < manual.page.viewport().width(), link
                pictures += 1
    assert pictures > 10


def test_a_link_leads_to_a_heading_in_another_folder_and_back(manual):
    page = manual.page
    turn_to(manual, "Classify a scan")
    assert page.find("where the preset")
    QTest.mouseClick(page.viewport(), LEFT, pos=page.cursorRect().center())
    assert manual.contents.currentItem().text() == "Classify a cloud without strokes"
    assert page.cursorForPosition(QPoint(30, 5)).block().text() == "When it is wrong"
    QTest.keyClick(page, Qt.Key.Key_Left, Qt.KeyboardModifier.AltModifier)
    assert manual.contents.currentItem().text() == "Classify a scan"


def test_the_api_reference_has_the_docstrings(manual):
    turn_to(manual, "API reference")
    text = manual.page.toPlainText()
    assert [name for name in seglab.__all__ if getattr(seglab, name).__doc__.splitlines()[0] not in text] == []
