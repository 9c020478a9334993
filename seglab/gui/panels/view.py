"""How the file is drawn: overlay, bands and contrast, or colours, camera and clipping."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCheckBox, QGridLayout, QSlider, QSpinBox, QToolButton, QWidget

from seglab.graphs.weights import GraphOptions
from seglab.gui.canvas.appearance import WHOLE, Appearance
from seglab.gui.session import Session
from seglab.gui.widgets.forms import form_layout, narrow_combo
from seglab.gui.widgets.messages import tooltip
from seglab.gui.widgets.properties import configured
from seglab.gui.widgets.range_slider import RangeSlider
from seglab.pipeline.kinds import kind_of
from seglab.project.setting_edits import set_option

_CONTRASTS = {"Automatic": None, "Full range": 0.0, "Cut 1%": 1.0, "Cut 2%": 2.0, "Cut 5%": 5.0}
_FIRST_SECTION = (0.45, 0.55)


class ViewPanel(QWidget):
    def __init__(self, session: Session, appearance: Appearance, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self._session, self._appearance, self._rows = session, appearance, form_layout(self, 8)
        self.opacity = configured(
            QSlider(Qt.Orientation.Horizontal), maximum=100, toolTip="How strongly the labels cover the data"
        )
        self.opacity.valueChanged.connect(lambda value: appearance.choose(opacity=value / 100))
        self._rows.addRow(
            _side_by_side([_tick(actions[name]) for name in ("overlay", "outline", "uncertainty", "errors")], 2)
        )
        self._rows.addRow("Opacity", self.opacity)
        self._add_image_rows()
        self._add_point_rows(actions)
        appearance.changed.connect(self.refresh)
        session.edited.connect(self.refresh)

    def _add_image_rows(self) -> None:
        self.bands = [
            configured(QSpinBox(), minimum=1, keyboardTracking=False, toolTip=f"The band shown as {name}")
            for name in ("red", "green", "blue")
        ]
        for box in self.bands:
            box.valueChanged.connect(lambda: self._appearance.choose(bands=[box.value() - 1 for box in self.bands]))
        self.contrast = narrow_combo(_CONTRASTS)
        self.contrast.setToolTip(tooltip("Only the display changes. The solver always sees the original values."))
        self.contrast.textActivated.connect(lambda text: self._appearance.choose(clip=_CONTRASTS[text]))
        self._bands_row = _side_by_side(self.bands, 3)
        for title, widget in (("Bands", self._bands_row), ("Contrast", self.contrast)):
            self._rows.addRow(title, widget)

    def _add_point_rows(self, actions: Mapping[str, QAction]) -> None:
        appearance = self._appearance
        self.colour, self.up, self.dimensions = (
            narrow_combo(),
            narrow_combo(GraphOptions.descriptions()["up"].choices),
            narrow_combo(["2D", "3D"]),
        )
        self.colour.textActivated.connect(lambda mode: appearance.choose(colour=mode, opacity=None))
        self.up.setToolTip(
            tooltip("The axis that points to the sky. Heights are measured along it, so results change too.")
        )
        self.up.textActivated.connect(lambda axis: self._session.configure(set_option, "up", axis))
        self.dimensions.activated.connect(lambda place: appearance.choose(dimensions=place + 2))
        self.point_size = configured(QSlider(Qt.Orientation.Horizontal), minimum=3, maximum=30)
        self.point_size.valueChanged.connect(lambda value: appearance.choose(point_size=value / 10))
        self.shading = configured(QCheckBox("Shading"), toolTip="Eye-dome lighting: darkens the points behind an edge")
        self.shading.clicked.connect(lambda on: appearance.choose(shading=on))
        sides = [configured(QToolButton(), minimumWidth=48) for _ in range(3)]
        for button, name in zip(sides, ("top", "front", "side")):
            button.setDefaultAction(actions[name])
        self.clips = [RangeSlider() for _ in range(3)]
        for axis, slider in enumerate(self.clips):
            slider.setToolTip(tooltip("The clip box. Points outside it are hidden, and cannot be painted."))
            slider.moved.connect(partial(appearance.set_clip, axis))
        self.section, self.section_range = QCheckBox("Section"), RangeSlider()
        self.section.setToolTip(tooltip("Keep only an upright slab that faces you as you tick this."))
        self.section.clicked.connect(self._toggle_section)
        self.section_range.moved.connect(appearance.set_section)
        camera, ticks = (_side_by_side(sides, 3), _side_by_side([_tick(actions["perspective"]), self.shading], 2))
        self._in_space: list[QWidget] = [camera, ticks, *self.clips, self.section_range]
        rows = (
            ("Colour by", self.colour),
            ("Point size", self.point_size),
            ("Layout", self.dimensions),
            ("Look from", camera),
        )
        for title, widget in (
            *rows,
            ("Up axis", self.up),
            *zip(("Clip across", "Clip along", "Clip height"), self.clips),
        ):
            self._rows.addRow(title, widget)
        self._rows.addRow(self.section, self.section_range)
        self._rows.insertRow(self._rows.rowCount() - 5, ticks)

    def refresh(self) -> None:
        session, appearance = self._session, self._appearance
        scene, view, display = session.scene, session.viewport.view, session.file.display
        if view is None:
            return
        points, bands = bool(view.colour_modes), view.band_count
        numbers: list[tuple[QSlider | QSpinBox, int | None, float]] = [
            (self.opacity, None, 100 * appearance.opacity),
            (self.point_size, None, 10 * appearance.value("point_size", 1)),
        ]
        numbers += [(box, bands, band + 1) for box, band in zip(self.bands, list(view.shown_bands) * 3)]
        for widget, most, value in numbers:
            with QSignalBlocker(widget):
                widget.setMaximum(most or widget.maximum())
                widget.setValue(round(value))
        if [self.colour.itemText(place) for place in range(self.colour.count())] != appearance.modes:
            self.colour.clear()
            self.colour.addItems(appearance.modes)
        self.colour.setCurrentText(appearance.colour_mode)
        self.contrast.setCurrentText(
            next((text for text, clip in _CONTRASTS.items() if clip == display.clip), "Automatic")
        )
        self.up.setCurrentText(session.settings.graph.up)
        self.dimensions.setCurrentIndex(appearance.value("dimensions", 2) - 2)
        self.shading.setChecked(appearance.value("shading", True))
        self.section.setChecked(appearance.section is not None)
        self.section_range.setEnabled(appearance.section is not None)
        for slider, shares in zip(
            (*self.clips, self.section_range),
            (*appearance.clip, appearance.section[1] if appearance.section else WHOLE),
        ):
            slider.present(shares)
        shown: dict[QWidget, bool] = {
            self._bands_row: bands > 1, self.contrast: bands > 0, self.colour: points,
            self.point_size: points, self.dimensions: view.is_layout,
            self.up: "up" not in kind_of(scene).refused_settings,
            **dict.fromkeys(self._in_space, view.can_orbit),
        }  # fmt: skip
        for row, visible in shown.items():
            self._rows.setRowVisible(row, visible)

    def _toggle_section(self, on: bool) -> None:
        self._appearance.set_section(_FIRST_SECTION if on else None)
        self.refresh()


def _tick(action: QAction) -> QCheckBox:
    """A check box that stands for an action."""
    box = configured(QCheckBox(action.text()), checked=action.isChecked(), toolTip=action.toolTip())
    box.clicked.connect(action.trigger)
    action.toggled.connect(box.setChecked)
    return box


def _side_by_side(widgets: "list[QCheckBox] | list[QSpinBox] | list[QToolButton]", columns: int) -> QWidget:
    holder = QWidget()
    grid = QGridLayout(holder)
    grid.setContentsMargins(0, 0, 0, 0)
    for number, widget in enumerate(widgets):
        grid.addWidget(widget, *divmod(number, columns))
    return holder
