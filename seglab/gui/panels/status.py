"""The status bar: what is under the cursor, what is being done, and how long it took."""

from collections.abc import Sequence

from PySide6.QtCore import QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QStatusBar, QToolButton

from seglab.gui.guidance import Guidance
from seglab.gui.running.workers import Worker
from seglab.gui.session import Session
from seglab.gui.widgets.messages import plain_label
from seglab.gui.widgets.properties import configured
from seglab.project.inputs import Status


class StatusBar(QStatusBar):
    def __init__(self, session: Session, guidance: Guidance, workers: Sequence[Worker], cancel: QAction) -> None:
        super().__init__(sizeGripEnabled=False)
        self._session, self._guidance, self._workers = session, guidance, workers
        self.cursor_text, self.state = plain_label(), plain_label()
        self.cursor_text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.bar = configured(QProgressBar(), textVisible=False, maximumWidth=140, maximumHeight=14, visible=False)
        self.cancel = configured(QToolButton(), visible=False)
        self.cancel.setDefaultAction(cancel)
        self.setFixedHeight(self.cancel.sizeHint().height() + 6)
        self.addWidget(self.cursor_text, 1)
        for widget in (self.state, self.bar, self.cancel):
            self.addPermanentWidget(widget)
        # Work that is over in a blink shows no bar.
        self._delay = QTimer(self, singleShot=True, interval=150)
        self._delay.timeout.connect(lambda: self._show_bar(True))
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
        self.cursor_text.setText(
            "   ·   ".join([entry.name if entry else "Unlabelled", *sure, *session.scene.describe_element(element)])
        )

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
        self.state.setText("   ·   ".join(self._facts()) + " " if self._session.is_open else "")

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
            facts.append(f"{verb} in {result.history[-1].seconds:.2f} s")
        if inputs.stored and inputs.stored.taught and not inputs.is_painted:
            facts.append("proposed from other files")
        return facts
