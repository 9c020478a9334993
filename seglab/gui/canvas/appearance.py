"""How the file on show is drawn: its overlay, its colours, and which points are cut away."""

import dataclasses
from typing import Any

import numpy as np
from PySide6.QtCore import Signal

from seglab.core.arrays import Array, as_float32
from seglab.gui.canvas.fixing import Fixer
from seglab.gui.canvas.object_editor import ObjectEditor
from seglab.gui.guidance import Guidance
from seglab.gui.session import Service, Session
from seglab.render.camera import OrbitCamera
from seglab.render.cloud_view import CloudStyle, CloudView
from seglab.render.colouring import LABEL, RGB, colours_of
from seglab.render.overlay import Overlay
from seglab.render.view import View
from seglab.render.views import view_of

WHOLE = (0.0, 1.0)


class Appearance(Service):
    """The display settings. Those of a file are kept in its `view`, and so are saved with it."""

    changed = Signal()

    def __init__(self, session: Session, guidance: Guidance, objects: ObjectEditor, fixer: Fixer) -> None:
        super().__init__(session)
        self._guidance = guidance
        self._objects = objects
        self._fixer = fixer
        self.shows = {"overlay": True, "outline": False, "uncertainty": False, "errors": False}
        self.modes: list[str] = []
        self.clip = [WHOLE] * 3
        # The normal of the cross-section, and the share of the cloud's extent that it keeps.
        self.section: tuple[Array, tuple[float, float]] | None = None
        # The last choices, which a file that has none of its own takes on.
        self._carried: dict[str, dict[str, Any]] = {}
        session.opened.connect(self._opened)
        session.result_changed.connect(self._redraw)
        measurer = objects.measurer
        for signal in (guidance.changed, objects.changed, measurer.changed, measurer.chosen_changed, fixer.changed):
            signal.connect(session.overlay_changed)

    @property
    def colour_mode(self) -> str:
        mode = self.value("colour", None)
        return mode if mode in self.modes else next(iter(self.modes), LABEL)

    @property
    def opacity(self) -> float:
        usual = {LABEL: 0.9, RGB: 0.6}.get(self.colour_mode, 0.3) if self.modes else 0.5
        chosen = self.value("opacity", None)
        return usual if chosen is None else float(chosen)

    def value(self, name: str, default: Any) -> Any:
        carried = self._carried.get(self.session.scene.kind, {})
        return self.session.file.view.get(name, carried.get(name, default))

    def choose(self, **values: Any) -> None:
        self.session.file.view.update(values)
        if values.keys() & {"bands", "clip", "dimensions"}:
            self._rebuild()
        else:
            self._carried.setdefault(self.session.scene.kind, {}).update(values)
        if "colour" in values:
            self._recolour()
        self._redraw()
        self.changed.emit()

    def show(self, name: str, shown: bool) -> None:
        self.shows[name] = shown
        self._guidance.want_confidence(self.shows["uncertainty"])
        if name == "errors" and shown and self.session.file.layers["truth"].unused:
            self.session.say("Errors show against a truth. Load one with File > Import Labels.")
        self.session.overlay_changed.emit()

    def overlay(self) -> Overlay:
        session, shows = self.session, self.shows
        layers, measurer = session.file.layers, self._objects.measurer
        labels = session.labels if shows["overlay"] else None
        # Labels hold the touch-ups, but for those of the stroke in progress and while a solve is running.
        in_labels = session.file.done or not (session.project.history.is_open or session.is_solving or labels is None)
        touch_ups = layers["touch_ups"].array() if shows["overlay"] and not in_labels else None
        return Overlay(
            classes=session.project.classes,
            labels=labels,
            seeds=layers["seeds"].array(),
            touch_ups=touch_ups,
            confidence=self._guidance.confidence if shows["uncertainty"] else None,
            truth=layers["truth"].array() if shows["errors"] else None,
            hidden=session.project.hidden,
            opacity=self.opacity,
            outline=shows["outline"],
            objects=measurer.objects.ids.ravel() if measurer.objects is not None and measurer.is_shown else None,
            chosen=np.array(sorted(measurer.chosen), np.uint32),
            draft=self._objects.draft_mask,
            flash=self._fixer.flash,
            offer=self._fixer.offer,
        )

    def set_clip(self, axis: int, shares: tuple[float, float]) -> None:
        self.clip[axis] = shares
        self._redraw()
        self.changed.emit()

    def set_section(self, shares: tuple[float, float] | None) -> None:
        """A new section stands upright and faces the camera."""
        facing = dataclasses.replace(self.session.viewport.camera, elevation=0).axes()[2]
        self.section = shares and (self.section[0] if self.section else facing, shares)
        self._redraw()

    def _opened(self) -> None:
        self.worker.cancel()
        view = self.session.viewport.view
        self.clip, self.section = [WHOLE] * 3, None
        self.modes = list(view.colour_modes) if view else []
        if self.colour_mode != LABEL:
            self._recolour()
        self._redraw()
        self.changed.emit()

    def _redraw(self) -> None:
        """Have the overlay drawn again. On a cloud, also update what is clipped and hidden."""
        session, viewport = self.session, self.session.viewport
        view, up = viewport.view, session.settings.graph.up
        session.overlay_changed.emit()
        if not isinstance(view, CloudView):
            return
        if isinstance(viewport.camera, OrbitCamera) and viewport.camera.up != up:
            viewport.fit(dataclasses.replace(viewport.camera, up=up))
            self._recolour()
        slabs = view.box_slabs(up, self.clip)
        if self.section:
            normal, (low, high) = self.section[0], view.extent(self.section[0])
            slabs.append(view.slab(normal, *(low + share * (high - low) for share in self.section[1])))
        hidden, old = session.project.hidden, view.style
        view.style = new = CloudStyle(
            self.value("point_size", 1.0), self.value("shading", True), as_float32(slabs).reshape(-1, 4),
            session.labels if hidden else None, hidden,
        )  # fmt: skip
        is_restyled = (new.point_size, new.shading, new.hidden) != (old.point_size, old.shading, old.hidden)
        if is_restyled or not np.array_equal(new.slabs, old.slabs):
            viewport.restyle(at_once=True)
        elif new.labels is not old.labels:
            viewport.restyle()

    def _recolour(self) -> None:
        viewport, mode, options = self.session.viewport, self.colour_mode, self.session.settings.graph
        view, scene = viewport.view, self.session.scene
        if not isinstance(view, CloudView):
            return

        def apply(colours: Array) -> None:
            view.colours = colours
            viewport.restyle()

        self.worker.submit(lambda job: job.deliver(apply, colours_of(scene, mode, options, job.progress)), queue=True)

    def _rebuild(self) -> None:
        session = self.session
        scene, display, dimensions = session.scene, session.file.display, self.value("dimensions", 2)

        def apply(view: View) -> None:
            same_place = not view.is_layout and not session.viewport.is_fitted
            session.viewport.show(view, session.viewport.camera if same_place else None)
            self._opened()

        self.worker.submit(lambda job: job.deliver(apply, view_of(scene, display, dimensions, job.progress)))
