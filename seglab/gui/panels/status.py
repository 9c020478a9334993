"""The status bar, and the banner over the canvas."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QLabel, QProgressBar, QSizePolicy, QStatusBar, QWidget

from seglab.gui.guidance import Guidance
from seglab.gui.running.workers import Worker
from seglab.gui.session import Session
from seglab.gui.widgets.controls import action_button, plain_label, timer
from seglab.project.inputs import Status

_SEPARATOR = "   ·   "


class StatusBar(QStatusBar):
    """Says what is under the cursor, what is being done, and how long it took."""

    def __init__(self, session: Session, guidance: Guidance, workers: Sequence[Worker], cancel: QAction) -> None:
        super().__init__(sizeGripEnabled=False)
        self._session, self._guidance, self._workers = session, guidance, workers
        self.cursor_text, self.state = plain_label(), plain_label()
        self.cursor_text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.bar = QProgressBar(textVisible=False)
        self.bar.setMaximumSize(140, 14)
        self.cancel = action_button(cancel)
        self._show_bar(False)
        self.setFixedHeight(self.cancel.sizeHint().height() + 6)
        self.addWidget(self.cursor_text, 1)
        for widget in (self.state, self.bar, self.cancel):
            self.addPermanentWidget(widget)
        # Work that is over in a blink shows no bar.
        self._delay = timer(self, 150, lambda: self._show_bar(True))
        for worker in workers:
            worker.progressed.connect(self._progressed)
            worker.busy_changed.connect(self._refresh)
        for signal in (session.result_changed, session.opened, guidance.changed):
            signal.connect(self._refresh)

    def announce(self, text: str) -> None:
        self.showMessage(text, 6000)

    def describe(self, element: int | None) -> None:
        session = self._session
        if element is None or element >= session.scene.size:
            self.cursor_text.clear()
            return
        entry, confidence = session.project.class_of(session.label_at(element)), self._guidance.confidence
        sure = [] if confidence is None else [f"confidence {confidence[element]:.2f}"]
        name = entry.name if entry else "Unlabelled"
        self.cursor_text.setText(_SEPARATOR.join([name, *sure, *session.scene.describe_element(element)]))

    def _progressed(self, stage: str, share: float) -> None:
        if any(worker.busy for worker in self._workers):
            self.state.setText(f"{stage}…")
            self.bar.setMaximum(100 * (share >= 0))
            self.bar.setValue(round(100 * share))

    def _show_bar(self, shown: bool) -> None:
        self.bar.setVisible(shown)
        self.cancel.setVisible(shown)

    def _refresh(self) -> None:
        if any(worker.busy for worker in self._workers):
            if not (self._delay.isActive() or self.bar.isVisible()):
                self._delay.start()
            return
        self._delay.stop()
        self._show_bar(False)
        self.state.setText(_SEPARATOR.join(self._facts()) + " " if self._session.is_open else "")

    def _facts(self) -> list[str]:
        session, scores = self._session, self._guidance.scores
        inputs, result = session.inputs, session.result
        facts = [f"{session.scene.size:,} {session.scene.element_name}s"]
        if scores:
            facts.append(f"accuracy {scores.accuracy:.1%}, mean IoU {scores.mean_iou:.3f}")
        if scores and scores.unseeded and inputs.ids_in("seeds", "touch_ups"):
            facts.append(f"unseeded {scores.unseeded.accuracy:.1%}, {scores.unseeded.mean_iou:.3f}")
        if inputs.done:
            return [*facts, "Done"]
        if inputs.status is not Status.UNLABELLED and not inputs.is_current and (inputs.stored or not session.live):
            return [*facts, "Out of date: press Run"]
        if result:
            verb = "Solved" if result.converged else "Stopped at the iteration limit"
            facts += [f"recipe: {result.recipe}", f"{verb} in {result.history[-1].seconds:.2f} s"]
        if inputs.stored and inputs.stored.taught and not inputs.is_painted:
            facts.append("predicted from other files")
        return facts


class Banner(QLabel):
    """Says what to do next. It floats, as a canvas that resized under the brush would bend the stroke."""

    def __init__(self, canvas: QWidget) -> None:
        super().__init__(canvas, textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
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
