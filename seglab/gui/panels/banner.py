"""A line over the top of the canvas that says what to do next."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtWidgets import QLabel, QWidget


class Banner(QLabel):
    """It floats, as a canvas that resized under the brush would bend the stroke."""

    def __init__(self, canvas: QWidget) -> None:
        super().__init__(
            canvas, textFormat=Qt.TextFormat.PlainText, wordWrap=True, alignment=Qt.AlignmentFlag.AlignCenter
        )
        self._canvas = canvas
        self.setStyleSheet("background: rgba(20, 22, 26, 225); color: white; border-radius: 6px; padding: 6px 12px")
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        canvas.installEventFilter(self)
        self.hide()

    def present(self, text: str) -> None:
        self.setText(text)
        self.setVisible(bool(text))
        width = min(self.fontMetrics().horizontalAdvance(text) + 40, self._canvas.width() - 20)
        self.setGeometry((self._canvas.width() - width) // 2, 10, width, self.heightForWidth(width))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.present(self.text())
        return False
