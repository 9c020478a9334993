"""What to compare: the solvers, whether as published, and a setting to vary."""

from collections.abc import Iterable

from PySide6.QtCore import QSignalBlocker
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QLineEdit, QWidget

from seglab.base.options import Switches
from seglab.core.errors import InputError
from seglab.core.options import value_from_text
from seglab.gui.widgets.controls import NO_MARGINS, STRETCH, check_box, column, narrow_combo, plain_label, with_tip
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.settings import PRESET_OPTIONS, Settings
from seglab.scenes.scene import Scene
from seglab.solvers.registry import METHODS
from seglab.study.runs import Run, ablation_runs, run_of, values_to_try

MOST_RUNS = 11
# In place of a setting's name.
_SWITCHES = "each switch"


class Choices(QWidget):
    def __init__(self, scene: Scene, settings: Settings, ticked: Iterable[str]) -> None:
        super().__init__()
        self._scene = scene
        self.settings = settings
        self.ticks = {
            name: check_box(method.title, tip=method.summary, checked=name in ticked)
            for name, method in METHODS.items()
        }
        about = Switches.descriptions()["published"]
        self.published = check_box(about.label, tip=about.help, checked=settings.switches.published)
        self.varied = narrow_combo()
        self.values = with_tip(QLineEdit(), "Separated by spaces")
        self.hint = plain_label(wrap=True)
        self.hint.setForegroundRole(QPalette.ColorRole.PlaceholderText)
        below = self.published, plain_label("Vary"), self.varied, self.values, self.hint
        self.setLayout(column(*self.ticks.values(), 8, *below, STRETCH, margins=NO_MARGINS, spacing=3))
        for tick in self.ticks.values():
            tick.toggled.connect(self._list_settings)
        self.varied.currentIndexChanged.connect(self._suggest_values)
        self.published.toggled.connect(self._suggest_values)
        self._list_settings()

    @property
    def base(self) -> Settings:
        """The file's own settings, with As Published on or off as it is ticked here."""
        settings = self.settings
        if self.published.isChecked() == settings.switches.published:
            return settings
        return settings.as_published(self.published.isChecked())

    def runs(self) -> list[Run]:
        """Return the chosen runs. A reference, or a solver that lacks the varied setting, runs once."""
        base, name = self.base, self.varied.currentData()
        values = [value_from_text(text) for text in self.values.text().replace(",", " ").split()]
        runs = []
        for solver in self._solvers():
            plain = run_of(base, solver)
            if name == _SWITCHES and not plain.is_reference:
                runs += ablation_runs(base, solver, self._scene)
            elif values and name in plain.settings.descriptions() and not plain.is_reference:
                runs += [run_of(base, solver, **{name: value}) for value in values]
            else:
                runs.append(plain)
        if not runs:
            raise InputError("tick at least one solver")
        if len(runs) > MOST_RUNS:
            raise InputError(f"that is {len(runs)} runs, and {MOST_RUNS} fit; tick fewer solvers")
        return runs

    def _solvers(self) -> list[str]:
        return [name for name, tick in self.ticks.items() if tick.isChecked()]

    def _owner_of(self, name: str) -> Settings | None:
        each = (self.base.with_solver(solver) for solver in self._solvers())
        return next((settings for settings in each if name in settings.descriptions()), None)

    def _list_settings(self) -> None:
        hidden = kind_of(self._scene).unused_settings | {"up", *PRESET_OPTIONS}
        titles = {
            name: about.label
            for solver in self._solvers()
            for name, about in self.settings.with_solver(solver).descriptions().items()
            if name not in hidden and (name != "size_penalty" or self.settings.sizes)
        }
        chosen = self.varied.currentData()
        with QSignalBlocker(self.varied):
            self.varied.offer({None: "Nothing", _SWITCHES: "Each switch"} | titles)
            self.varied.select(chosen)
        if chosen is None or self.varied.currentData() != chosen:
            self._suggest_values()

    def _suggest_values(self) -> None:
        name = self.varied.currentData()
        owner = self._owner_of(name)
        self.values.setEnabled(owner is not None)
        if owner is None:
            self.values.clear()
            each = "Each solver as published, then with each of seglab's additions alone, and last with them all."
            self.hint.setText(each if name == _SWITCHES else "")
            return
        about = owner.descriptions()[name]
        values = values_to_try(name, about, owner.values_for(self._scene)[name])
        self.values.setText(" ".join(map(_text, values)))
        self.hint.setText(about.help)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:g}" if isinstance(value, float) else str(value)
