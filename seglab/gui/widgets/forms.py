"""Widgets that edit a dataclass of options, built from its own descriptions."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QSpinBox, QWidget

from seglab.core.options import Description, Options, value_from_text
from seglab.gui.widgets.controls import narrow_combo, spin_box, tooltip


def form_layout(owner: QWidget, margin: int = 0) -> QFormLayout:
    rows = QFormLayout(owner, verticalSpacing=5, fieldGrowthPolicy=QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    rows.setContentsMargins(margin, margin, margin, margin)
    return rows


class OptionsForm(QWidget):
    """Calls `changed(name, value)` when the user edits a field."""

    def __init__(
        self, group: type[Options], changed: Callable[[str, Any], None], names: Iterable[str] | None = None
    ) -> None:
        super().__init__()
        self._changed, self._rows = changed, form_layout(self)
        self._defaults = dataclasses.asdict(group())
        self.fields: dict[str, QWidget] = {}
        for name in names or group.descriptions():
            about = group.descriptions()[name]
            self.fields[name] = field = self._field(name, about)
            if isinstance(field, QCheckBox):
                self._rows.addRow(field)
            else:
                self._rows.addRow(about.label, field)
            for widget in filter(None, (field, self._rows.labelForField(field))):
                widget.setToolTip(tooltip(about.help))

    def present(self, values: Mapping[str, Any], hidden: Iterable[str] = ()) -> None:
        for name, field in self.fields.items():
            value = values.get(name, self._defaults[name])
            self._rows.setRowVisible(field, name not in hidden)
            with QSignalBlocker(field):
                if isinstance(field, QCheckBox):
                    field.setChecked(value)
                elif isinstance(field, QComboBox):
                    field.setCurrentText(value)
                elif isinstance(field, QSpinBox):
                    field.setValue(value)
                elif isinstance(field, QLineEdit):
                    field.setText(f"{value:g}")

    def _field(self, name: str, about: Description) -> QWidget:
        default = self._defaults[name]
        if about.choices:
            combo = narrow_combo(about.choices)
            combo.textActivated.connect(lambda text: self._changed(name, text))
            return combo
        if isinstance(default, bool):
            tick = QCheckBox(about.label)
            tick.toggled.connect(lambda on: self._changed(name, on))
            return tick
        if isinstance(default, int):
            spin = spin_box(int(about.low), int(about.high), lambda value: self._changed(name, value))
            spin.setSpecialValueText("" if default else "auto")
            return spin
        # Typed, as these range over many powers of ten.
        line = QLineEdit()
        line.editingFinished.connect(lambda: self._changed(name, value_from_text(line.text().replace(",", "."))))
        return line
