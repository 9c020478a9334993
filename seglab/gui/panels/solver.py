"""The solver and its settings."""

from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from seglab.base.options import ModelOptions, Switches
from seglab.core.errors import InputError
from seglab.graphs.weights import GraphOptions
from seglab.gui.actions.models import Installer
from seglab.gui.session import Session
from seglab.gui.widgets import theme
from seglab.gui.widgets.controls import (
    STRETCH,
    check_box,
    holder,
    narrow_combo,
    plain_label,
    push_button,
    row,
    set_quietly,
    spin_box,
    tool_button,
    tooltip,
)
from seglab.gui.widgets.forms import OptionsForm, form_layout
from seglab.gui.widgets.messages import sentence
from seglab.learned import weights
from seglab.pipeline.settings import MAX_REGIONS, PRESET_OPTIONS
from seglab.project.setting_edits import reset_settings, set_option, set_preset, set_published, set_regions, set_solver
from seglab.solvers.registry import METHODS

_REGIONS = "How many regions to find. No strokes are needed, but any that you paint are kept."
_PRESET = "The LaDAR preset labels the scan from its geometry alone. Strokes then correct it."
_FOLLOWS = "The strokes on other files predict the labels here, and this file's strokes correct them."


class SolverPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._rows = session, form_layout(self, 8)
        titles = {name: f"{solver.title} ({name})" for name, solver in METHODS.items()}
        self.solvers = narrow_combo(titles, lambda name: session.configure(set_solver, name))
        self.summary = plain_label(wrap=True)
        self.summary.setForegroundRole(QPalette.ColorRole.PlaceholderText)
        self.regions = spin_box(0, MAX_REGIONS, lambda count: session.configure(set_regions, count or None), _REGIONS)
        self.regions.setSpecialValueText("as painted")
        self.swatches = QListWidget()
        self.swatches.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.swatches.setFixedHeight(120)
        self.preset = push_button("", self._choose_preset, _PRESET)
        self.preset.setCheckable(True)
        self.follows = check_box("Learn from the other files", self._choose_follows, _FOLLOWS)
        self.advanced = tool_button("Advanced")
        self.advanced.toggled.connect(self.refresh)
        self.advanced.setCheckable(True)
        self.advanced.setAutoRaise(True)
        self.advanced.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        reset = tool_button(
            "Reset", lambda: session.configure(reset_settings), "Put the settings back to their defaults"
        )
        buttons = holder(row(self.advanced, STRETCH, reset))
        basic_names = ("smoothness", "learned", *PRESET_OPTIONS)
        self.basic = OptionsForm(ModelOptions, self._set, basic_names)
        self._installer = Installer(self)
        self._installer.ended.connect(self._refresh_if_open)
        self.install = push_button("Install the learned model…", self._install, "It asks before it downloads")
        graph_names = [name for name in GraphOptions.descriptions() if name != "up"]
        model_names = [name for name in ModelOptions.descriptions() if name not in (*basic_names, "everywhere")]
        self.published = OptionsForm(Switches, lambda _, on: session.configure(set_published, on), ["published"])
        self.shared = [
            OptionsForm(GraphOptions, self._set, graph_names),
            OptionsForm(ModelOptions, self._set, model_names),
            OptionsForm(Switches, self._set, Switches.additions()),
        ]
        self.own = {name: OptionsForm(solver.parameters, self._set) for name, solver in METHODS.items()}
        self._rows.addRow("Solver", self.solvers)
        self._rows.addRow(self.summary)
        self._rows.addRow(self.published)
        self._rows.addRow("Regions", self.regions)
        above = self.swatches, self.preset, self.follows, self.basic, self.install, buttons
        for widget in (*above, *self.shared, *self.own.values()):
            self._rows.addRow(widget)
        session.edited.connect(self.refresh)
        session.edited.connect(self._show_parameters)

    def refresh(self) -> None:
        session, settings, more = self._session, self._session.settings, self.advanced.isChecked()
        hidden = session.kind.unused_settings | set(() if settings.preset else PRESET_OPTIONS)
        self.solvers.select(settings.solver)
        self.summary.setText(settings.method.summary)
        set_quietly(self.regions, settings.regions or 0)
        self.preset.setChecked(bool(settings.preset))
        for preset in session.kind.presets:
            self.preset.setText(f"Stop finding {preset.finds}" if settings.preset else f"Find {preset.finds}")
        self.follows.setChecked(session.file.follows)
        self.advanced.setArrowType(Qt.ArrowType.DownArrow if more else Qt.ArrowType.RightArrow)
        values = settings.values_for(session.scene)
        for form in (self.published, self.basic, *self.shared, self.own[settings.solver]):
            form.present(values, hidden)
        can_follow = len(session.project.files) > 1 and not (settings.preset or settings.regions)
        can_follow &= session.inputs.label_file is None and settings.switches.region_term
        shown: dict[QWidget, bool] = {
            self.regions: settings.method.finds_regions,
            self.preset: bool(session.kind.presets),
            self.follows: can_follow,
            self.install: "learned" not in hidden and bool(weights.missing()),
            **dict.fromkeys(self.shared, more),
            **{form: more and name == settings.solver for name, form in self.own.items()},
        }
        for widget, visible in shown.items():
            self._rows.setRowVisible(widget, visible)

    def _choose_preset(self, on: bool) -> None:
        self._session.configure(set_preset, self._session.kind.presets[0].name if on else None)

    def _choose_follows(self, on: bool) -> None:
        session = self._session
        session.attempt(session.edit().set_follows, session.file, on)
        self.refresh()

    def _install(self) -> None:
        self._installer.ensure(self._refresh_if_open)

    def _refresh_if_open(self) -> None:
        if self._session.is_open:
            self.refresh()

    def _set(self, name: str, value: Any) -> None:
        if name == "learned" and value:
            self._installer.ensure(partial(self._change, name, value))
            self._refresh_if_open()
        else:
            self._change(name, value)

    def _change(self, name: str, value: Any) -> None:
        session = self._session
        try:
            # Leaving a field must not fix a paper's value for every other kind of file.
            if session.is_open and value != session.settings.values_for(session.scene).get(name):
                session.configure(set_option, name, value)
        except InputError as error:
            session.say(sentence(str(error)))
        self._refresh_if_open()

    def _show_parameters(self) -> None:
        session = self._session
        report = session.file.labels and session.file.labels.report
        self.swatches.clear()
        for class_id, values in report.parameters.items() if report else ():
            if entry := session.project.class_of(class_id):
                colour, text = session.kind.describe_region(session.scene, np.array(values))
                item = QListWidgetItem(theme.swatch(colour or entry.colour), f"{entry.name}: {text}", self.swatches)
                item.setToolTip(tooltip(item.text()))
        self._rows.setRowVisible(self.swatches, self.swatches.count() > 0)
