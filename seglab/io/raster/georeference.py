"""Where a raster lies on the Earth, as GeoTIFF tags and as sidecar files."""

import dataclasses
import io
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import one_line
from seglab.io.raster import gdal
from seglab.io.raster.orientation import is_turned, to_stored
from seglab.scenes.image import PixelSize

# As tifffile's `extratags` wants them.
Tags = tuple[tuple[int, int, int, Any, bool], ...]

_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_ASCII = 2
_OWN_MARK = b'<MDI key="SOFTWARE">seglab</MDI>'


@dataclass(frozen=True)
class Placement:
    """Georeferencing as GDAL reports it, whatever form the file has it in."""

    # WKT.
    crs: str = ""
    # x = a column + b row + c and y = d column + e row + f, from the corner of the first pixel.
    transform: tuple[float, ...] | None = None
    # Each is column, row, x, y, z.
    control_points: tuple[tuple[float, ...], ...] = ()
    rpc: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, dataset: Any) -> Placement:
        points, points_crs = dataset.gcps
        crs = dataset.crs or points_crs
        return cls(
            crs=crs.to_wkt(version="WKT2_2019") if crs else "",
            transform=None if dataset.transform.is_identity else tuple(dataset.transform)[:6],
            control_points=tuple((point.col, point.row, point.x, point.y, point.z or 0) for point in points),
            rpc=dataset.tags(ns="RPC"),
        )

    @property
    def matrix(self) -> Array | None:
        """The transform as a 2 x 3 matrix, to be applied to (column, row, 1)."""
        return np.reshape(self.transform, (2, 3)) if self.transform else None

    def gcps(self) -> list[Any]:
        """Return the control points as rasterio's objects."""
        from rasterio.control import GroundControlPoint

        return [GroundControlPoint(row, column, *place) for column, row, *place in self.control_points]

    def includes(self, other: Placement) -> bool:
        """True if this says all that `other` does, up to rounding."""
        from rasterio.crs import CRS

        if other.crs and not (self.crs and CRS.from_wkt(self.crs) == CRS.from_wkt(other.crs)):
            return False
        pairs = (self.transform or (), other.transform), (self.control_points, other.control_points)
        for own, given in pairs:
            if given and not (len(own) == len(given) and np.allclose(own, given, rtol=1e-10, atol=1e-15)):
                return False
        return not other.rpc or self.rpc == other.rpc

    def turned(self, stored_from_upright: Array) -> Placement:
        """Return the placement of the upright image. GDAL places pixels as stored, but exports are upright."""
        transform = None if self.matrix is None else tuple((self.matrix @ stored_from_upright).ravel())
        points = tuple(
            (*np.linalg.solve(stored_from_upright, [column, row, 1])[:2], *place)
            for column, row, *place in self.control_points
        )
        return dataclasses.replace(self, transform=transform, control_points=points, rpc={})


@dataclass(frozen=True)
class Georeference:
    """Georeferencing both as GeoTIFF tags and as a `Placement`. The file gives one; the other is derived on demand."""

    own_tags: Tags = ()
    own_placement: Placement | None = None

    @cached_property
    def tags(self) -> Tags:
        return self.own_tags or _tags_for(self.placement)

    @cached_property
    def placement(self) -> Placement:
        return self.own_placement or _placement_in(self.own_tags)

    def sidecars(self, path: Path, *, has_tags: bool) -> dict[Path, bytes]:
        """Return the sidecars that place a raster here. GeoTIFF has no keys for some coordinate systems."""
        if has_tags and (self.own_tags or not self.placement.crs or _placement_in(self.tags).crs):
            return {}
        files = {gdal.auxiliary_file_of(path): _auxiliary_file(self.placement)}
        if self.placement.transform and not has_tags:
            files[gdal.world_file_of(path)] = _world_file(self.placement.transform)
        return files


def own_sidecars_of(raster: Path) -> list[Path]:
    """Return the sidecars that seglab wrote: an unedited `.aux.xml`, after the world file that is made from it."""
    auxiliary = gdal.auxiliary_file_of(raster)
    if not auxiliary.is_file() or not _is_own(contents := auxiliary.read_bytes()):
        return []
    world, transform = gdal.world_file_of(raster), re.search(rb"<GeoTransform>(.*?)<", contents)
    with suppress(ValueError):
        if world.is_file() and transform:
            c, a, b, f, d, e = map(float, transform[1].split(b","))
            if world.read_bytes() == _world_file((a, b, c, d, e, f)):
                return [world, auxiliary]
    return [auxiliary]


def _is_own(auxiliary: bytes) -> bool:
    """Return whether seglab wrote an `.aux.xml`, and no tool has since done more to it than add statistics."""
    if _OWN_MARK not in auxiliary:
        return False
    try:
        root = ElementTree.fromstring(auxiliary)
        plain = [part for part in root.iter("Metadata") if not part.get("domain")]
        items = {item.get("key", ""): item.text or "" for part in plain for item in part}
        additions = {part.tag for band in root.iter("PAMRasterBand") for part in band} - {"Metadata", "Histograms"}
        if additions or not all(key.upper().startswith(("SOFTWARE", "SEGLAB", "STATISTICS_")) for key in items):
            return False
        now = _placement_of(root.findtext("SRS", ""), root.findtext("GeoTransform", ""))
        written = _placement_of(items.get("SEGLAB_SRS", ""), items.get("SEGLAB_GEOTRANSFORM", ""))
        # Files from version 0.3 have no copy of the position.
        return written == Placement() or (now.includes(written) and written.includes(now))
    except ElementTree.ParseError, ValueError:
        return False


def _placement_of(crs: str, geotransform: str) -> Placement:
    return Placement(crs, tuple(map(float, geotransform.split(","))) if geotransform else None)


def placement_in_sidecar(sidecar: Path, raster: Path) -> Placement:
    """Return GDAL's reading of one of a raster's sidecars, by way of a one-pixel stand-in for the raster."""
    import tifffile

    with TemporaryDirectory() as folder:
        shutil.copyfile(sidecar, Path(folder, sidecar.name))
        tifffile.imwrite(stand_in := Path(folder, raster.name), np.zeros((1, 1), np.uint8))
        with gdal.opened(stand_in) as dataset:
            return Placement.of(dataset)


def geo_tags_of(page: Any) -> Tags:
    """Return a page's GeoTIFF tags. Text stays bytes, since keys point into it by offset and it need not be ASCII."""
    found = []
    for tag in filter(None, map(page.tags.get, _GEO_TAGS)):
        value = tag.value
        if tag.dtype == _ASCII:
            page.parent.filehandle.seek(tag.valueoffset)
            value = page.parent.filehandle.read(tag.count)
        elif isinstance(value, np.ndarray):
            value = tuple(value.ravel().tolist())
        found.append((tag.code, int(tag.dtype), tag.count, value, False))
    return tuple(found)


def read_georeference(
    path: Path, tags: Tags, orientation: int, shape: tuple[int, ...], notes: list[str], *, inside: bool = False
) -> Georeference | None:
    """Return an upright image's georeferencing, from its tags or sidecars, and append any problems to `notes`.

    `inside` says that the format has its own place for it, which only GDAL reads.
    """
    sidecars = gdal.sidecars_of(path)
    georeference = Georeference(tags) if tags else None
    if sidecars or inside:
        try:
            with gdal.opened(path) as dataset:
                placement = Placement.of(dataset)
        except Exception as error:  # Whatever GDAL makes of it, the picture itself has been read.
            notes.append(f"the files beside it could not be read for its position ({one_line(error)[:100]})")
        else:
            if placement != (georeference.placement if georeference else Placement()):
                georeference = Georeference(own_placement=placement)
            elif not tags:
                unread = [one.name for one in sidecars if one.suffix not in (".xml", ".msk")]
                notes += [f"{name} gives no position that can be read, so exports have none" for name in unread]
    if georeference is None or not is_turned(orientation):
        return georeference
    if georeference.placement.rpc:
        notes.append("it is stored turned, so its RPC model does not fit its exports, and is left out of them")
    return Georeference(own_placement=georeference.placement.turned(to_stored(orientation, shape)))


def size_on_map(placement: Placement, shape: tuple[int, ...]) -> PixelSize | None:
    """Return a pixel's size on the map, in metres if there is a coordinate system.

    Degrees and Mercator are measured on the ground, at the middle of the image.
    """
    if (transform := placement.matrix) is None:
        return None
    width, height = np.hypot(*transform[:, :2]).tolist()
    if not placement.crs:
        return PixelSize(width, height, "map unit")
    import pyproj

    crs = pyproj.CRS.from_wkt(placement.crs)
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    if not (crs.is_geographic or method.startswith(("Mercator", "Popular Visualisation"))):
        metres = crs.axis_info[0].unit_conversion_factor if crs.axis_info else 1.0
        return PixelSize(width * metres, height * metres, "m")
    row, column = shape[0] / 2, shape[1] / 2
    x, y = transform @ np.array([[column, column + 1, column], [row, row, row + 1], [1, 1, 1]])
    longitudes, latitudes = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(x, y)
    *_, (width, height) = pyproj.Geod(ellps="WGS84").inv(
        longitudes[[0, 0]], latitudes[[0, 0]], longitudes[1:], latitudes[1:]
    )
    return PixelSize(float(width), float(height), "m") if np.isfinite([width, height]).all() else None


def _placement_in(tags: Tags) -> Placement:
    """Return GDAL's reading of some GeoTIFF tags, by way of a one-pixel file in memory."""
    import tifffile

    readable = [
        (code, kind, count, _as_utf_8(value) if kind == _ASCII else value, once)
        for code, kind, count, value, once in tags
    ]
    stream = io.BytesIO()
    tifffile.imwrite(stream, np.zeros((1, 1), np.uint8), extratags=readable)
    with gdal.quietly() as rasterio, rasterio.MemoryFile(stream.getvalue()) as file, file.open() as dataset:
        return Placement.of(dataset)


def _as_utf_8(text: bytes) -> bytes:
    """Return valid UTF-8 of the same length, with "?" for each invalid byte."""
    return text.decode(errors="surrogateescape").encode(errors="replace")


def _tags_for(placement: Placement) -> Tags:
    """Return the GeoTIFF tags that GDAL writes for a placement, by way of a one-pixel file in memory."""
    import tifffile

    with gdal.quietly() as rasterio, rasterio.MemoryFile() as file:
        points = placement.gcps()
        where = {"transform": rasterio.Affine(*placement.transform)} if placement.transform else {"gcps": points}
        crs = rasterio.CRS.from_wkt(placement.crs) if placement.crs else rasterio.CRS()
        with file.open(driver="GTiff", width=1, height=1, count=1, dtype="uint8", crs=crs, **where) as dataset:
            if placement.rpc:
                dataset.update_tags(ns="RPC", **placement.rpc)
        with tifffile.TiffFile(io.BytesIO(file.read())) as tiff:
            return geo_tags_of(tiff.pages.first)


def _world_file(transform: tuple[float, ...]) -> bytes:
    """Return the contents of a world file, which refers to the centre of the first pixel."""
    a, b, c, d, e, f = map(float, transform)
    return "".join(f"{value!r}\n" for value in (a, d, b, e, c + (a + b) / 2, f + (d + e) / 2)).encode()


def _auxiliary_file(placement: Placement) -> bytes:
    """Return the contents of GDAL's `.aux.xml` file, marked as seglab's own."""
    root = ElementTree.Element("PAMDataset")
    if placement.crs and (placement.transform or not placement.control_points):
        ElementTree.SubElement(root, "SRS").text = placement.crs
    if placement.transform:
        a, b, c, d, e, f = map(float, placement.transform)
        ElementTree.SubElement(root, "GeoTransform").text = ", ".join(map(repr, (c, a, b, f, d, e)))
    if placement.control_points:
        points = ElementTree.SubElement(root, "GCPList", Projection=placement.crs)
        for number, point in enumerate(placement.control_points, 1):
            values = {name: repr(float(value)) for name, value in zip(("Pixel", "Line", "X", "Y", "Z"), point)}
            ElementTree.SubElement(points, "GCP", values, Id=str(number))
    # GDAL keeps the mark when it edits the file, so only a copy of the position shows that it has moved.
    copies = {f"SEGLAB_{part.tag.upper()}": part.text or "" for part in root if part.tag != "GCPList"}
    for attributes, items in (({}, {"SOFTWARE": "seglab", **copies}), ({"domain": "RPC"}, placement.rpc)):
        if items:
            metadata = ElementTree.SubElement(root, "Metadata", attributes)
            for key, text in items.items():
                ElementTree.SubElement(metadata, "MDI", key=key).text = text
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode").encode() + b"\n"
