"""Objects as a table, as GeoJSON, and as a mask of their ids."""

import csv
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from seglab.core.arrays import Array
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.io.annotations.outlines import outlined_objects
from seglab.io.delimited import from_text, write_rows
from seglab.io.raster import gdal
from seglab.io.raster.georeference import Placement
from seglab.io.raster.pictures_out import write_png_of_ids
from seglab.io.raster.source import RasterSource
from seglab.io.raster.tiff_out import write_tiff_of_ids
from seglab.io.request import Export


def write_object_table(stream: BinaryIO, export: Export) -> None:
    columns = _columns(export)
    count, scene = len(columns["id"]), export.scene
    where: dict[str, list[Any]] = {"file": [export.source_name or scene.name] * count}
    if scene.pages > 1:
        where["page"] = [scene.page + 1] * count
    write_rows(stream, [[*where, *columns], *zip(*where.values(), *columns.values())])


def join_object_tables(stream: BinaryIO, parts: Sequence[Path], classes: Sequence[LabelClass]) -> None:
    """Write several tables of objects as one, which has the columns of them all."""
    names: dict[str, None] = {"file": None}
    rows: list[dict[str, str]] = []
    for part in parts:
        with part.open(encoding="utf-8-sig", newline="") as text:
            reader = csv.DictReader(text)
            rows += reader
            names |= dict.fromkeys(reader.fieldnames or ())
    write_rows(stream, [list(names), *([_cell(row.get(name, "")) for name in names] for row in rows)])


def _cell(text: str) -> Any:
    """Return a CSV cell ready to be written again. A negative number must not be escaped as a formula."""
    return float(text) if text.startswith("-") else from_text(text)


def write_geojson(stream: BinaryIO, export: Export) -> None:
    """Write outlines in the map's coordinate system, which GDAL reads from the `crs` member, or else in pixels."""
    georeference = RasterSource.of(export.scene).georeference
    placement = georeference.placement if georeference else Placement()
    if georeference is None:
        export.notes.append(f"{export.scene.name} has no position, so the outlines are in pixels")
    content: dict[str, Any] = {"type": "FeatureCollection"}
    if placement.crs:
        content["crs"] = {"type": "name", "properties": {"name": _crs_name(placement.crs)}}
    content["features"] = []
    columns, to_map = _columns(export), _to_map(placement)
    for (_, polygons), row in zip(outlined_objects(export), zip(*columns.values())):
        rings = [[_wound(to_map(ring), is_hole=bool(place)) for place, ring in enumerate(one)] for one in polygons]
        geometry = {"type": "MultiPolygon", "coordinates": rings}
        content["features"].append({"type": "Feature", "geometry": geometry, "properties": dict(zip(columns, row))})
    stream.write(json.dumps(content).encode())


def write_instance_mask(stream: BinaryIO, export: Export) -> None:
    ids = export.object_ids()
    assert ids is not None
    highest = ids.max()
    dtype = np.uint16 if highest < 2**16 and export.suffix != ".npy" else np.uint32
    ids = ids.reshape(export.scene.shape).astype(dtype)
    if export.suffix == ".npy":
        np.save(stream, ids)
    elif export.suffix != ".png":
        write_tiff_of_ids(stream, ids, export)
    elif ids.dtype == np.uint16:
        write_png_of_ids(stream, ids, export)
    else:
        raise InputError(f"a PNG holds ids up to 65,535, and these reach {highest:,}; export a .tif")


def _columns(export: Export) -> dict[str, list[Any]]:
    assert export.objects is not None
    rows, classes = [row for row, _ in export.object_rows()], [entry for _, entry in export.object_rows()]
    columns = {name: _plain(values[rows]) for name, values in export.objects.table.items()}
    return {"id": columns["id"], "class": columns["class"], "class_name": [entry.name for entry in classes], **columns}


def _plain(values: Array) -> list[Any]:
    if values.dtype.kind != "f":
        return list(values.astype(int).tolist() if values.dtype == bool else values.tolist())
    return [float(f"{value:.12g}") if np.isfinite(value) else None for value in values.tolist()]


def _wound(ring: Array, *, is_hole: bool) -> list[Any]:
    """Return a ring in GeoJSON's direction: anticlockwise if it is an outer one, and clockwise if a hole."""
    x, y = (ring - ring[0]).T
    return list((ring[::-1] if (x[:-1] @ y[1:] < x[1:] @ y[:-1]) != is_hole else ring).tolist())


def _to_map(placement: Placement) -> Callable[[Array], Array]:
    """Return the function that takes pixel corners (x, y) to map coordinates."""
    if (transform := placement.matrix) is not None:
        return lambda corners: corners @ transform[:, :2].T + transform[:, 2]
    if not (placement.control_points or placement.rpc):
        return lambda corners: corners
    with gdal.quietly() as rasterio:
        if placement.control_points:
            model = rasterio.transform.GCPTransformer(placement.gcps())
        else:
            model = rasterio.transform.RPCTransformer(dict(placement.rpc))
    height = float(placement.rpc.get("HEIGHT_OFF", "0").split()[0])
    return lambda corners: np.column_stack(model.xy(corners[:, 1], corners[:, 0], np.full(len(corners), height), "ul"))


def _crs_name(wkt: str) -> str:
    with gdal.quietly() as rasterio:
        code = rasterio.CRS.from_wkt(wkt).to_epsg(confidence_threshold=90)
    return "urn:ogc:def:crs:OGC:1.3:CRS84" if code == 4326 else f"urn:ogc:def:crs:EPSG::{code}" if code else wkt
