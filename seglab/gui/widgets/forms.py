"""Widgets that edit a dataclass of options, built from its own descriptions."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget

from seglab.core.options import Description, Options, value_from_text
from seglab.gui.widgets.controls import Slot, narrow_combo, spin_box, tooltip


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
        self._rows = form_layout(self)
        self._defaults = dataclasses.asdict(group())
        self.fields: dict[str, QWidget] = {}
        self._setters: dict[str, Slot] = {}
        for name in names or group.descriptions():
            about = group.descriptions()[name]
            field, self._setters[name] = _field(about, self._defaults[name], partial(changed, name))
            self.fields[name] = field
            if isinstance(field, QCheckBox):
                self._rows.addRow(field)
            else:
                self._rows.addRow(about.label, field)
            for widget in filter(None, (field, self._rows.labelForField(field))):
                widget.setToolTip(tooltip(about.help))

    def present(self, values: Mapping[str, Any], hidden: Iterable[str] = ()) -> None:
        for name, field in self.fields.items():
            self._rows.setRowVisible(field, name not in hidden)
            with QSignalBlocker(field):
                self._setters[name](values.get(name, self._defaults[name]))


def _field(about: Description, default: object, changed: Slot) -> tuple[QWidget, Slot]:
    """Return the field that edits an option, and the function that shows a value in it."""
    if about.choices:
        combo = narrow_combo(about.choices, changed)
        return combo, combo.setCurrentText
    if isinstance(default, bool):
        tick = QCheckBox(about.label)
        tick.toggled.connect(changed)
        return tick, tick.setChecked
    if isinstance(default, int):
        spin = spin_box(int(about.low), int(about.high), changed)
        spin.setSpecialValueText("" if default else "auto")
        return spin, spin.setValue
    # Typed, as these range over many powers of ten.
    line = QLineEdit()
    line.editingFinished.connect(lambda: changed(value_from_text(line.text().replace(",", "."))))
    return line, lambda value: line.setText(f"{value:g}")
