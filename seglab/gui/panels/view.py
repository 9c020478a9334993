"""How the file is drawn: overlay, bands and contrast, or colours, camera and clipping."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCheckBox, QWidget

from seglab.graphs.weights import GraphOptions
from seglab.gui.canvas.appearance import WHOLE, Appearance
from seglab.gui.session import Session
from seglab.gui.widgets.controls import (
    action_button,
    check_box,
    grid,
    holder,
    narrow_combo,
    set_quietly,
    slider,
    spin_box,
    triggering,
    with_tip,
)
from seglab.gui.widgets.forms import form_layout
from seglab.gui.widgets.range_slider import RangeSlider
from seglab.project.setting_edits import set_option
from seglab.render.camera import STANDARD_VIEWS

_CONTRASTS = {None: "Automatic", 0.0: "Full range", 1.0: "Cut 1%", 2.0: "Cut 2%", 5.0: "Cut 5%"}
_CONTRAST = "Only the display changes. The solver always sees the original values."
_FIRST_SECTION = (0.45, 0.55)
_SHADING = "Eye-dome lighting: darkens the points behind an edge"
_UP = "The axis that points to the sky. Heights are measured along it, so results change too."
_CLIP = "The clip box. Points outside it are hidden, and cannot be painted."
_SECTION = "Keep only an upright slab that faces you as you tick this."


class ViewPanel(QWidget):
    def __init__(self, session: Session, appearance: Appearance, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self._session, self._appearance, self._rows = session, appearance, form_layout(self, 8)
        about = "How strongly the labels cover the data"
        self.opacity = slider(0, 100, lambda value: appearance.choose(opacity=value / 100), about)
        self._rows.addRow(holder(grid((_tick(actions[name]) for name in appearance.shows), 2)))
        self._rows.addRow("Opacity", self.opacity)
        self._add_image_rows()
        self._add_point_rows(actions)
        appearance.changed.connect(self.refresh)
        session.edited.connect(self.refresh)

    def _add_image_rows(self) -> None:
        def choose_bands() -> None:
            self._appearance.choose(bands=[box.value() - 1 for box in self.bands])

        self.bands = [spin_box(1, 99, choose_bands, f"The band shown as {name}") for name in ("red", "green", "blue")]
        self._bands_row = holder(grid(self.bands, 3))
        self.contrast = narrow_combo(_CONTRASTS, lambda clip: self._appearance.choose(clip=clip), _CONTRAST)
        self._rows.addRow("Bands", self._bands_row)
        self._rows.addRow("Contrast", self.contrast)

    def _add_point_rows(self, actions: Mapping[str, QAction]) -> None:
        appearance, rows = self._appearance, self._rows
        self.colour = narrow_combo(chosen=lambda mode: appearance.choose(colour=mode, opacity=None))
        rows.addRow("Colour by", self.colour)
        self.point_size = slider(3, 30, lambda value: appearance.choose(point_size=value / 10))
        rows.addRow("Point size", self.point_size)
        self.dimensions = narrow_combo({2: "2D", 3: "3D"}, lambda count: appearance.choose(dimensions=count))
        rows.addRow("Layout", self.dimensions)
        sides = [action_button(actions[name]) for name in STANDARD_VIEWS]
        for button in sides:
            button.setMinimumWidth(48)
        rows.addRow("Look from", camera := holder(grid(sides, 3)))
        self.shading = check_box("Shading", lambda on: appearance.choose(shading=on), _SHADING)
        rows.addRow(ticks := holder(grid([_tick(actions["perspective"]), self.shading], 2)))
        axes = GraphOptions.descriptions()["up"].choices
        self.up = narrow_combo(axes, partial(self._session.configure, set_option, "up"), _UP)
        rows.addRow("Up axis", self.up)
        self.clips = [with_tip(RangeSlider(), _CLIP) for _ in range(3)]
        for axis, title in enumerate(("Clip across", "Clip along", "Clip height")):
            self.clips[axis].moved.connect(partial(appearance.set_clip, axis))
            rows.addRow(title, self.clips[axis])
        self.section = check_box("Section", self._toggle_section, _SECTION)
        self.section_range = RangeSlider()
        self.section_range.moved.connect(appearance.set_section)
        rows.addRow(self.section, self.section_range)
        self._in_space: list[QWidget] = [camera, ticks, *self.clips, self.section_range]

    def refresh(self) -> None:
        session, appearance = self._session, self._appearance
        view = session.viewport.view
        if view is None:
            return
        points, bands = bool(view.colour_modes), view.band_count
        set_quietly(self.opacity, round(100 * appearance.opacity))
        set_quietly(self.point_size, round(10 * appearance.value("point_size", 1)))
        for box, band in zip(self.bands, list(view.shown_bands) * 3):
            set_quietly(box, band + 1, most=bands)
        if [self.colour.itemText(place) for place in range(self.colour.count())] != appearance.modes:
            self.colour.offer(appearance.modes)
        self.colour.select(appearance.colour_mode)
        self.contrast.select(session.file.display.clip)
        self.up.select(session.settings.graph.up)
        self.dimensions.select(appearance.value("dimensions", 2))
        self.shading.setChecked(appearance.value("shading", True))
        self.section.setChecked(appearance.section is not None)
        self.section_range.setEnabled(appearance.section is not None)
        self.section_range.present(appearance.section[1] if appearance.section else WHOLE)
        for clip, shares in zip(self.clips, appearance.clip):
            clip.present(shares)
        shown: dict[QWidget, bool] = {
            self._bands_row: bands > 1, self.contrast: bands > 0, self.colour: points,
            self.point_size: points, self.dimensions: view.is_layout,
            self.up: "up" not in session.kind.refused_settings,
            **dict.fromkeys(self._in_space, view.can_orbit),
        }  # fmt: skip
        for field, visible in shown.items():
            self._rows.setRowVisible(field, visible)

    def _toggle_section(self, on: bool) -> None:
        self._appearance.set_section(_FIRST_SECTION if on else None)
        self.refresh()


def _tick(action: QAction) -> QCheckBox:
    """Return a check box that stands for an action."""
    box = triggering(action, check_box(action.text(), checked=action.isChecked()))
    action.toggled.connect(box.setChecked)
    return box
