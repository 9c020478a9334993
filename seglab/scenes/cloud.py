"""Point clouds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seglab.core.arrays import Array, as_float32, mask_or_none, real_array
from seglab.core.errors import InputError
from seglab.scenes.proportions import Proportions
from seglab.scenes.scene import Region, Scene

MAX_POINTS = 100_000_000
# The most rows from which a cloud's origin, spacing and signals are judged.
_SAMPLE_ROWS = 20_001
# For each up axis, the rotation that takes a row of coordinates to one whose z is up.
UPRIGHT = {
    "z": as_float32(np.eye(3)),
    "y": as_float32([[1, 0, 0], [0, 0, 1], [0, -1, 0]]),
    "x": as_float32([[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
    "-z": as_float32([[1, 0, 0], [0, -1, 0], [0, 0, -1]]),
    "-y": as_float32([[1, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "-x": as_float32([[0, 0, -1], [1, 0, 0], [0, -1, 0]]),
}
_SPELLINGS = {
    "intensity": ("intensity", "reflectance", "reflectivity", "remission", "i"),
    "return_number": ("returnnumber", "returnindex"),
    "number_of_returns": ("numberofreturns", "returncount", "numberreturns"),
    "red": ("red", "r", "diffusered", "colorred"),
    "green": ("green", "g", "diffusegreen", "colorgreen"),
    "blue": ("blue", "b", "diffuseblue", "colorblue"),
}


@dataclass(frozen=True)
class CloudScale:
    """The lengths that features are measured against. The tiles of one file share theirs."""

    spacing: float
    column_width: float
    # How far the taller things stand above the ground.
    height_scale: float
    # Of smooth surfaces and of vegetation, if the LaDAR preset is not to estimate them from this cloud.
    roughness: tuple[float, float] | None = None


class Cloud(Scene):
    """A point cloud, each of whose points is to be given a class.

    Lengths are taken from the scan itself, so its units do not matter. z is up, unless
    `segment` is given another axis as `up`.

    Parameters
    ----------
    xyz : (N, 3) array_like
        Kept as float64. Rows that are not finite stay in place, and get label 0.
    fields : mapping of str to (N,) array_like, optional
        Intensity, return_number, number_of_returns, red, green and blue become features, in any
        usual spelling. All others are only carried along.

    Examples
    --------
    A flat roof above level ground, which the LaDAR preset calls 3 and 1:

    >>> import numpy as np
    >>> import seglab
    >>> xyz = np.random.default_rng(0).uniform(0, (30, 30, 0.02), (4000, 3))
    >>> roof = (np.abs(xyz[:, :2] - 15) < 5).all(axis=1)
    >>> xyz[roof, 2] += 6
    >>> labels = seglab.segment(seglab.Cloud(xyz), preset="ladar").labels
    >>> np.unique(labels[roof]).tolist(), np.unique(labels[~roof]).tolist()
    ([3], [1])
    """

    kind = "cloud"
    element_name = "point"

    def __init__(self, xyz: ArrayLike, fields: Mapping[str, ArrayLike] | None = None) -> None:
        self.xyz = real_array(xyz, "a cloud's coordinates").astype(np.float64, copy=False)
        if self.xyz.ndim != 2 or self.xyz.shape[1] != 3:
            raise InputError(f"a cloud's coordinates have shape (points, 3), not {self.xyz.shape}")
        check_point_count(len(self.xyz))
        super().__init__((len(self.xyz),))
        self.fields = {name: real_array(values, f"the field '{name}'") for name, values in (fields or {}).items()}
        for name, values in self.fields.items():
            if values.shape != self.shape:
                raise InputError(f"the field '{name}' has shape {values.shape}, but there are {self.size} points")
        # Beyond this a squared distance overflows float32; scanners write such values for "no return".
        self.finite = mask_or_none(np.logical_and.reduce([np.abs(column) < 1e17 for column in self.xyz.T]))
        self.valid = self.finite
        # The classes that the file gives the ignored points, in order.
        self.ignored_codes = np.empty(0, np.uint16)
        self.proportions = Proportions()
        # The file's coordinate system, in words.
        self.crs: str | None = None
        # What one unit of `offsets` is, as a length and its unit; if the file says.
        self.unit: tuple[float, str] | None = None
        # A tile is given these and the `sample` of its file, so that it is measured like the rest.
        self.scale: CloudScale | None = None

    @classmethod
    def from_open3d(cls, geometry: Any) -> Cloud:
        """Return a cloud of an Open3D point cloud's points, or of a mesh's vertices; legacy or tensor."""
        legacy = geometry.to_legacy() if hasattr(geometry, "to_legacy") else geometry
        prefix = "vertex_" if hasattr(legacy, "vertices") else ""
        if not (prefix or hasattr(legacy, "points")):
            raise InputError(f"expected an Open3D point cloud or mesh, not a {type(geometry).__name__}")
        colours = np.asarray(getattr(legacy, prefix + "colors"))
        normals = np.asarray(getattr(legacy, prefix + "normals"))
        fields: dict[str, Array] = {}
        if len(colours):
            fields.update(zip(("red", "green", "blue"), np.rint(255 * colours.T).astype(np.uint8)))
        if len(normals):
            fields.update(zip(("nx", "ny", "nz"), normals.T.copy()))
        for name, tensor in getattr(geometry, "point", {}).items():
            if name != "positions" and tensor.numpy().size == len(legacy.points):
                fields[name] = tensor.numpy().ravel().copy()
        return cls(np.array(legacy.vertices if prefix else legacy.points), fields)

    @property
    def description(self) -> str:
        return "a point cloud"

    def ignore(self, marked: Array, codes: Array) -> None:
        """Keep the marked points out of the solve and the view. Call it before anything is measured."""
        self.ignored = marked
        self.ignored_codes = np.nan_to_num(codes[marked]).astype(np.uint16)
        self.valid = ~marked if self.finite is None else self.finite & ~marked

    def facts(self) -> dict[str, Any]:
        usable = self.xyz if self.valid is None else self.xyz[self.valid]
        facts: dict[str, Any] = {}
        if len(usable):
            facts.update(min=usable.min(axis=0).tolist(), max=usable.max(axis=0).tolist())
        if self.ignored is not None:
            facts["set_aside"] = len(self.ignored_codes)
        if self.crs:
            facts["crs"] = self.crs
        return {**facts, "fields": list(self.fields)}

    def describe_element(self, element: int) -> list[str]:
        decimals = (8, 8, 3) if self.proportions.system == "degrees" else (3, 3, 3)
        place = ", ".join(f"{axis} {value:.{count}f}" for axis, value, count in zip("xyz", self.xyz[element], decimals))
        intensity = self.field("intensity")
        return [place] if intensity is None else [place, f"intensity {intensity[element]:g}"]

    def field(self, role: str) -> Array | None:
        """Return the field that plays a role such as "intensity", however the file spells it."""
        plain = {plain_name(name): values for name, values in reversed(self.fields.items())}
        return next((plain[spelling] for spelling in _SPELLINGS[role] if spelling in plain), None)

    def colours(self, rows: Array | slice = slice(None)) -> Array | None:
        """Return the points' own colours as (N, 3) uint8, if they have any."""
        bands = [band[rows] for role in ("red", "green", "blue") if (band := self.field(role)) is not None]
        if len(bands) < 3 or not any(band.any() for band in bands):
            return None
        brightest = max(float(np.nan_to_num(band).max()) for band in bands)
        if brightest <= 1 and bands[0].dtype.kind == "f":
            scale = np.float32(255)
        elif brightest <= 255:
            scale = np.float32(1)
        else:
            scale = np.float32(1 / 257)
        return np.column_stack([np.clip(np.nan_to_num(band) * scale + 0.5, 0, 255).astype(np.uint8) for band in bands])

    @cached_property
    def sample(self) -> Cloud:
        """Evenly spaced rows, from which the origin and the ranges of the signals are judged."""
        return self.crop((self.sample_rows(),))

    def crop(self, region: Region) -> Cloud:
        part = Cloud(self.xyz[region], {name: values[region] for name, values in self.fields.items()})
        part.proportions = self.proportions
        if self.ignored is not None and self.shown is self.valid:
            part.ignore(self.ignored[region], np.zeros(part.size))
        return part

    @property
    def shown(self) -> Array | None:
        """The points that are drawn, or None for all. If all are ignored they are, so that the file still opens."""
        return self.valid if self.valid_count else self.finite

    def sampled_xyz(self) -> Array:
        """Return the coordinates of the `sample`, for deciding the proportions that it is to have."""
        return np.asarray(self.xyz[self.sample_rows()])

    def offsets(self, xyz: Array) -> Array:
        """Return where some coordinates lie from the origin, in true proportions, as float64."""
        return self.proportions.offsets(xyz, self.origin)

    @cached_property
    def origin(self) -> Array:
        """The place that `offsets` are measured from, in the file's own coordinates."""
        return self.proportions.origin_of(self.distinct_sample)

    @cached_property
    def distinct_sample(self) -> Array:
        """The coordinates of the `sample`, each place once."""
        return np.unique(self.sample.xyz, axis=0)

    def sample_rows(self) -> Array:
        """Return the rows that `sample` is made of."""
        if self.shown is None:
            return sample_rows(self.size)
        rows = np.flatnonzero(self.shown)
        return np.asarray(rows[sample_rows(len(rows))])


def sample_rows(count: int) -> Array:
    return np.linspace(0, count - 1, min(count, _SAMPLE_ROWS)).astype(np.int64)


def plain_name(name: str) -> str:
    """Return a field's name without case, punctuation or CloudCompare's prefix."""
    return re.sub(r"[\W_]", "", name.lower()).removeprefix("scalar")


def check_point_count(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(
            f"{count:,} points is more than the limit of {MAX_POINTS:,}; `seglab batch` tiles larger LAS files"
        )
    if not count:
        raise InputError("the cloud has no points")
