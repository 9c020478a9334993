"""A view with its camera and current frame. Canvases that share one move together."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, Signal

from seglab.core.arrays import Array
from seglab.gui.widgets.controls import timer
from seglab.render.regions import ScreenRegion
from seglab.render.view import Frame, Size, View

_SETTLE_MS = 120


class Viewport(QObject):
    """While the camera moves, frames are rough. At rest the full one is drawn, a little at a time."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.view: View | None = None
        self.camera: Any = None
        self.size: Size = (800, 600)
        self._scale = 1.0
        # Until the user moves the camera, it follows the canvas's size.
        self.is_fitted = True
        self._frame: Frame | None = None
        self._drawing: Iterator[Frame | None] | None = None
        self._timer = timer(self, 0, self._draw_more)

    @property
    def busy(self) -> bool:
        return self._timer.isActive()

    def show(self, view: View | None, camera: Any = None, *, fit: bool = False) -> None:
        self.view, self.is_fitted = view, fit or camera is None
        self.camera = view.fitted(self.size, camera) if view and self.is_fitted else camera
        self._start_over()

    def move(self, camera: Any) -> None:
        self.show(self.view, camera)

    def fit(self, camera: Any = None) -> None:
        self.show(self.view, camera or self.camera, fit=True)

    def turn(self, **changes: float) -> None:
        """Change the camera's direction or projection. If it showed everything, it still does."""
        self.show(self.view, dataclasses.replace(self.camera, **changes), fit=self.is_fitted)

    def resize(self, size: Size, scale: float) -> None:
        if (size, scale) != (self.size, self._scale):
            self.size, self._scale = size, scale
            self.show(self.view, self.camera, fit=self.is_fitted)

    def restyle(self, *, at_once: bool = False) -> None:
        """Draw again after a change to the view. Unless `at_once`, the old frame stays meanwhile."""
        if at_once or self._frame is None:
            self._start_over()
        else:
            self._drawing = None
            self._timer.start(0)

    def frame(self) -> Frame | None:
        if self._frame is None and self.view is not None:
            self._frame = self.view.frame(self.camera, self.size, rough=True)
            if self._frame.rough or self._scale != 1:
                self._timer.start(_SETTLE_MS)
        return self._frame

    def element_at(self, position: Array) -> int | None:
        frame = self.frame()
        return self.view.element_at(frame, *position.tolist()) if self.view and frame else None

    def position_of(self, element: int) -> Array:
        assert self.view is not None
        return np.asarray(self.view.positions_of(self.camera, self.size, np.array([element]))[0])

    def select(self, region: ScreenRegion, *, through: bool) -> Iterator[Array]:
        """Return the elements under a region, a batch at a time."""
        frame = self.frame()
        return self.view.select(frame, region, through=through) if self.view and frame else iter(())

    def _start_over(self) -> None:
        self._frame = self._drawing = None
        self._timer.stop()
        self.changed.emit()

    def _draw_more(self) -> None:
        if self.view is None:
            return
        self._drawing = self._drawing or self.view.draw(self.camera, self.size, self._scale)
        if frame := next(self._drawing):
            self._frame, self._drawing = frame, None
            self.changed.emit()
        else:
            self._timer.start(0)
