"""The camera that orbits a cloud."""

import math
from dataclasses import dataclass, replace

import numpy as np

from seglab.core.arrays import Array
from seglab.render.view import Size
from seglab.scenes.cloud import UPRIGHT

# The eye's distance from the pivot, in logical pixels at the pivot's depth.
FOCAL_LENGTH = 900.0
STANDARD_VIEWS = {
    "top": {"azimuth": 0.0, "elevation": 90.0},
    "front": {"azimuth": 0.0, "elevation": 0.0},
    "side": {"azimuth": 90.0, "elevation": 0.0},
}


@dataclass(frozen=True)
class OrbitCamera:
    """Looks at `pivot`, where one unit of length spans `zoom` logical pixels. Angles are in degrees."""

    pivot: tuple[float, ...] = (0.0, 0.0, 0.0)
    zoom: float = 1.0
    azimuth: float = 25.0
    elevation: float = 35.0
    perspective: bool = True
    up: str = "z"

    def axes(self) -> Array:
        """Return as rows the screen's right, its down, and the direction of view, in the cloud's coordinates."""
        turn, tilt = math.radians(self.azimuth), math.radians(self.elevation)
        right = np.array([math.cos(turn), math.sin(turn), 0])
        forward = np.array([-math.sin(turn) * math.cos(tilt), math.cos(turn) * math.cos(tilt), -math.sin(tilt)])
        return np.asarray(np.array([right, np.cross(forward, right), forward]) @ UPRIGHT[self.up].T)

    def projection(self, size: Size, scale: float) -> Array:
        """(4, 4) rows giving x w, y w, depth and w; a point is drawn at (x, y) if w is positive.

        Depth is in the cloud's units, from the pivot.
        """
        rows = np.column_stack([self.axes(), -self.axes() @ self.pivot])
        divisor = np.array([0, 0, 0, 1]) + rows[2] * (self.zoom / FOCAL_LENGTH * self.perspective)
        across = [scale * (self.zoom * row + side / 2 * divisor) for row, side in zip(rows, size)]
        return np.array([*across, rows[2], divisor], np.float32)

    def panned(self, dx: float, dy: float) -> OrbitCamera:
        return replace(self, pivot=tuple((self.pivot - np.array([dx, dy, 0]) @ self.axes() / self.zoom).tolist()))

    def zoomed(self, factor: float, dx: float, dy: float) -> OrbitCamera:
        return replace(self.panned(-dx, -dy), zoom=min(max(self.zoom * factor, 1e-12), 1e12)).panned(dx, dy)

    def orbited(self, dx: float, dy: float) -> OrbitCamera:
        elevation = min(max(self.elevation + 0.4 * dy, -90), 90)
        return replace(self, azimuth=(self.azimuth - 0.4 * dx) % 360, elevation=elevation)

    def focused(self, point: Array) -> OrbitCamera:
        """Return the same picture with the pivot slid to a point's depth, so that zooming approaches that point."""
        forward = self.axes()[2]
        depth = float(forward @ (point - self.pivot))
        zoom = self.zoom / max(1 + depth * self.zoom / FOCAL_LENGTH * self.perspective, 0.01)
        return replace(self, pivot=tuple((self.pivot + depth * forward).tolist()), zoom=zoom)

    def pivoted(self, point: Array) -> OrbitCamera:
        """Return the camera centred on a point, which keeps its distance from the eye."""
        return replace(self.focused(point), pivot=tuple(point.tolist()))
