"""Draws a cloud, and finds the points that can be seen under a region."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import scipy

from seglab.cloud.points import spatial_order
from seglab.core.arrays import MAX_CLASS_ID, Array, as_float32, thinned
from seglab.core.threads import in_chunks, together
from seglab.graphs.neighbours import nearest
from seglab.render import splatting
from seglab.render.camera import FOCAL_LENGTH, OrbitCamera
from seglab.render.colouring import PLAIN, colour_modes
from seglab.render.regions import ScreenRegion
from seglab.render.view import Frame, Size, View
from seglab.scenes.cloud import UPRIGHT, Cloud
from seglab.scenes.scene import Scene

# Points drawn in one spell of work, which is all of them while the camera moves.
_PASS = 350_000
_LARGEST_POINT = 10
_REACH = 4
# A place is shown so many times larger than the whole cloud, and from these heights if it is hidden.
_CLOSE_UP = 5
_OTHER_ELEVATIONS = 75, 10
# The projection, the slabs, the labels and the table of hidden classes, as the kernels take them.
_Filters = tuple[Array, Array, Array, Array]


@dataclass(frozen=True, eq=False)
class CloudStyle:
    point_size: float = 1.0
    shading: bool = True
    # Rows (a, b, c, d): a point is shown only if 0 <= ax + by + cz + d <= 1 for each.
    slabs: Array = field(default_factory=lambda: np.empty((0, 4), np.float32))
    # Points whose label is among `hidden` are not shown.
    labels: Array | None = None
    hidden: frozenset[int] = frozenset()


class CloudView(View):
    """Draws a cloud, or the points that stand for the elements of the table or network `layout_of`.

    With `flat`, they lie in a plane, and are seen from above without depth.
    """

    camera_type = OrbitCamera

    def __init__(self, cloud: Cloud, *, layout_of: Scene | None = None, flat: bool = False) -> None:
        self.is_layout = layout_of is not None
        self.colour_modes = colour_modes(cloud if layout_of is None else layout_of)
        self.can_orbit = not flat
        order, offsets, self.origin = spatial_order(cloud)
        self.cloud, self.flat, self.style = cloud, flat, CloudStyle()
        # 0xRRGGBB of each element.
        self.colours = np.full(cloud.size, PLAIN, np.uint32)
        # Each pass is an even sample of the whole cloud, in an order that keeps to the cache.
        count = math.ceil(len(order) / _PASS)
        self._passes = [
            (np.ascontiguousarray(offsets[k::count]), np.ascontiguousarray(order[k::count])) for k in range(count)
        ]
        self._sample = as_float32(thinned(offsets, 20_000))
        self.spacing = _spacing(offsets)
        self._bounds = np.array([[extreme(column) for column in offsets.T] for extreme in (np.min, np.max)])

    def focused_on(self, camera: OrbitCamera, element: int) -> OrbitCamera:
        return camera.focused(self.point(element))

    def point(self, element: int) -> Array:
        return self.cloud.offsets(self.cloud.xyz[element])

    def fitted(self, size: Size, camera: OrbitCamera | None = None) -> OrbitCamera:
        camera = camera or (OrbitCamera(azimuth=0, elevation=90, perspective=False) if self.flat else OrbitCamera())
        seen = self._sample @ camera.axes().T
        low, high = np.percentile(seen, [0.2, 99.8], axis=0)
        offsets = np.abs(np.clip(seen, low, high) - (low + high) / 2)[:, :2] / (0.46 * np.array(size))
        # The zoom at which each point reaches the margin, allowing for its nearness to the eye.
        nearness = ((low + high)[2] / 2 - np.clip(seen[:, 2], low[2], high[2])) * camera.perspective / FOCAL_LENGTH
        zoom = 1 / max(float((offsets.max(axis=1) + nearness).max()), self.spacing / 100)
        return replace(camera, pivot=tuple(((low + high) / 2 @ camera.axes()).tolist()), zoom=zoom)

    def centred_on(self, camera: OrbitCamera, size: Size, element: int) -> OrbitCamera:
        """Return a camera close to a point. It turns only if something would hide that point."""
        zoom = max(camera.zoom, _CLOSE_UP * self.fitted(size, camera).zoom)
        ahead = replace(camera, pivot=tuple(self.point(element).tolist()), zoom=zoom)
        if self.flat:
            return ahead
        turned = (
            replace(ahead, azimuth=(camera.azimuth + turn) % 360, elevation=elevation)
            for elevation in (camera.elevation, *_OTHER_ELEVATIONS)
            for turn in (0, 90, 270, 180)
        )
        return next(filter(self._shows_pivot, turned), ahead)

    def _shows_pivot(self, camera: OrbitCamera) -> bool:
        *_, frame = self.draw(camera, (2 * _REACH, 2 * _REACH), 1, rough=True)
        assert frame is not None and frame.depths is not None
        return bool(frame.depths[_REACH, _REACH] > -max(4 * self.spacing, _LARGEST_POINT / camera.zoom))

    def positions_of(self, camera: OrbitCamera, size: Size, elements: Array) -> Array:
        projection = camera.projection(size, 1)
        seen = self.cloud.offsets(self.cloud.xyz[elements]) @ projection[:, :3].T + projection[:, 3]
        return np.where(seen[:, 3:] > 0, seen[:, :2] / np.maximum(seen[:, 3:], 1e-9), -1e6)

    def element_at(self, frame: Frame, x: float, y: float) -> int | None:
        """Return the point that is drawn nearest to a position, within a few pixels."""
        column, row = int(x * frame.scale), int(y * frame.scale)
        left, top = max(column - _REACH, 0), max(row - _REACH, 0)
        around = frame.ids[top : max(row + _REACH + 1, 0), left : max(column + _REACH + 1, 0)]
        rows, columns = np.nonzero(around >= 0)
        distances = np.hypot(rows + top - row, columns + left - column)
        return int(around[rows, columns][distances.argmin()]) if len(rows) else None

    def slab(self, normal: Array, low: float, high: float) -> Array:
        """Return the row of `CloudStyle.slabs` that keeps the points with low <= normal . point <= high."""
        return as_float32(np.append(normal, -low) / max(high - low, 1e-3 * self.spacing))

    def box_slabs(self, up: str, shares: list[tuple[float, float]]) -> list[Array]:
        """Return a clip box, from the share of each upright axis's range at which it starts and ends."""
        slabs = []
        for axis, (start, end) in zip(UPRIGHT[up].T, shares):
            if (start, end) != (0, 1):
                low, high = self.extent(axis)
                least, most = np.sort(self._bounds @ axis) + np.array([-self.spacing, self.spacing])
                first = low + start * (high - low) if start else least
                last = low + end * (high - low) if end < 1 else most
                slabs.append(self.slab(axis, first, last))
        return slabs

    def extent(self, normal: Array) -> tuple[float, float]:
        low, high = np.percentile(self._sample @ normal, [0.02, 99.98])
        return float(low), float(high)

    def draw(self, camera: OrbitCamera, size: Size, scale: float, *, rough: bool = False) -> Iterator[Frame | None]:
        shape, style = (math.ceil(size[1] * scale), math.ceil(size[0] * scale)), self.style
        depths, ids = np.full(shape, splatting.FAR, np.float32), np.full(shape, -1, np.int32)
        passes = self._passes[:1] if rough else self._passes
        side = 1.3 * self.spacing * camera.zoom * scale * style.point_size * math.sqrt(len(self._passes) / len(passes))
        least = (3 if self.cloud.size < 20_000 else 2 if self.cloud.size < 1_000_000 else 1) * style.point_size
        limits = max(round(least * scale), 1), max(round(_LARGEST_POINT * scale * style.point_size), 1)
        shown = self._filters(camera, size, scale)
        for number, (points, elements) in enumerate(passes):
            if number:
                yield None
            splatting.splat(points, elements, *shown, side, *limits, depths, ids)
        colours, reach = np.empty(shape, np.uint32), max(round(scale), 1)
        steepness = 0.25 * min(camera.zoom / 2, 1 / self.spacing) * (style.shading and not self.flat)
        convergence = camera.zoom / FOCAL_LENGTH * camera.perspective
        in_chunks(
            splatting.shade, shape[0], depths, ids, self.colours, reach, steepness, convergence, colours, grain=100
        )
        yield Frame(camera, size, scale, ids, colours, depths, len(passes) < len(self._passes))

    def select(self, frame: Frame, region: ScreenRegion, *, through: bool = False) -> Iterator[Array]:
        shown, region = self._filters(frame.camera, frame.size, frame.scale), region.moved(frame.scale)
        return self._picked(frame, region, through, shown)

    def shown(self, elements: Array) -> Array:
        style = self.style
        if self.cloud.shown is not None:
            elements = elements[self.cloud.shown[elements]]
        places = self.cloud.offsets(self.cloud.xyz[elements]) @ style.slabs[:, :3].T + style.slabs[:, 3]
        elements = np.asarray(elements[((places >= 0) & (places <= 1)).all(axis=1)])
        return elements if style.labels is None else elements[~np.isin(style.labels[elements], list(style.hidden))]

    def _picked(self, frame: Frame, region: ScreenRegion, through: bool, shown: _Filters) -> Iterator[Array]:
        assert frame.depths is not None
        left, top, right, bottom = box = region.box(*frame.ids.shape[::-1])
        if left == right or top == bottom:
            return
        inside, window = region.mask(*box), np.s_[top:bottom, left:right]
        deepest = as_float32(np.where(inside, splatting.FAR if through else self._surface(frame, *box), -np.inf))
        # A point can show under the brush though its centre lies outside.
        yield np.unique(frame.ids[window][(frame.depths[window] <= deepest) & (frame.ids[window] >= 0)])

        def search(points: Array, elements: Array) -> Array:
            found = np.empty(len(points), np.int32)
            return found[: splatting.pick(points, elements, *shown, left, top, deepest, found)]

        for first in range(0, len(self._passes), 2):
            yield np.concatenate(together([partial(search, *one) for one in self._passes[first : first + 2]]))

    def _surface(self, frame: Frame, left: int, top: int, right: int, bottom: int) -> Array:
        """Return the depth down to which a point is on the nearest surface.

        Gaps between the points of a roof are closed first, so that the ground glimpsed through
        them stays unpainted. A slope, however steep, is unchanged by that.
        """
        assert frame.depths is not None
        camera, depths = frame.camera, frame.depths
        nearest_depth = float(depths[top:bottom, left:right].min())
        if nearest_depth == splatting.FAR:
            return np.full((bottom - top, right - left), -np.inf)
        distance = max(1 + nearest_depth * camera.zoom / FOCAL_LENGTH * camera.perspective, 0.01)
        zoom = camera.zoom * frame.scale / distance
        reach = int(np.clip(1.5 * self.spacing * zoom * math.sqrt(len(self._passes) if frame.rough else 1), 1, 150))
        first_row, first_column = max(top - 2 * reach, 0), max(left - 2 * reach, 0)
        around = depths[first_row : bottom + 2 * reach, first_column : right + 2 * reach]
        closed = scipy.ndimage.grey_opening(around, size=2 * reach + 1, mode="nearest")
        closed = closed[top - first_row : bottom - first_row, left - first_column : right - first_column]
        return np.asarray(closed + np.float32(2 * self.spacing + min(1 / zoom, 2 * self.spacing)))

    def _filters(self, camera: OrbitCamera, size: Size, scale: float) -> _Filters:
        style, hidden = self.style, np.zeros(MAX_CLASS_ID + 1, bool)
        hidden[list(style.hidden)] = True
        labels = style.labels if style.hidden and style.labels is not None else np.empty(0, np.uint16)
        return camera.projection(size, scale), style.slabs, labels, hidden


def _spacing(offsets: Array) -> float:
    """Return the typical distance between points, from short stretches of the space-filling curve."""
    starts = range(0, len(offsets), max(len(offsets) // 40, 500))
    stretches = np.concatenate([offsets[start : start + 500] for start in starts])
    reaches = np.sqrt(nearest(np.unique(stretches, axis=0), 4)[1][:, -1:])
    return float(np.median(reaches)) * 0.85 or 1.0 if reaches.size else 1.0
