"""A dialog of labelled rows, which stays open while its contents are refused."""

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QWidget

from seglab.core.errors import InputError
from seglab.gui.widgets.controls import STRETCH, column, plain_label
from seglab.gui.widgets.messages import sentence


class FormDialog[Choice](QDialog):
    def __init__(self, parent: QWidget, title: str, verb: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.rows, self.problem = QFormLayout(), plain_label(wrap=True)
        self.problem.setStyleSheet("color: #e5534b")
        self._choice: Choice | None = None
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        buttons.button(QDialogButtonBox.StandardButton.Cancel).setAutoDefault(False)
        self._go = buttons.addButton(verb, QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self._try)
        buttons.rejected.connect(self.reject)
        self.setLayout(column(self.rows, STRETCH, self.problem, buttons))

    def choice(self) -> Choice | None:
        """Return what the rows say. Raises `InputError` if that will not do; None keeps the dialog open."""
        raise NotImplementedError

    def run(self) -> Choice | None:
        self._go.setDefault(True)
        self._go.setFocus()
        self.exec()
        self.deleteLater()
        # When a question and this dialog close together, some window managers leave no window with the keyboard.
        if parent := self.parentWidget():
            parent.activateWindow()
        return self._choice

    def _try(self) -> None:
        try:
            self._choice = self.choice()
        except InputError as error:
            self.problem.setText(sentence(str(error)))
        if self._choice is not None:
            self.accept()
