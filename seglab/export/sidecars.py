"""The files beside an exported raster, which describe it and so go with it."""

import os
import re
from pathlib import Path

from seglab.io.files import atomic
from seglab.io.raster import gdal
from seglab.io.raster.georeference import OWN_MARK
from seglab.io.raster.source import RasterSource
from seglab.io.readers import TIFF_SUFFIXES
from seglab.io.request import Export


def sidecars_for(path: Path, export: Export) -> dict[Path, bytes]:
    georeference = RasterSource.of(export.scene).georeference
    return georeference.sidecars(path, has_tags=export.suffix in TIFF_SUFFIXES) if georeference else {}


def replace_sidecars(path: Path, sidecars: dict[Path, bytes], export: Export) -> None:
    for stale in own_sidecars_of(path):
        if stale not in sidecars:
            stale.unlink()
    for sidecar, contents in sidecars.items():
        with atomic(sidecar) as stream:
            stream.write(contents)
    is_placed = RasterSource.of(export.scene).georeference is not None
    for other in _heeded_sidecars_of(path, is_placed=is_placed):
        if other not in sidecars:
            export.notes.append(f"{other.name} is no part of this export, but GDAL will read it with {path.name}")


def own_sidecars_of(path: Path) -> list[Path]:
    """Those that an earlier export to this path left."""
    auxiliary = gdal.auxiliary_file_of(path)
    if auxiliary not in (found := gdal.sidecars_of(path)) or OWN_MARK not in auxiliary.read_bytes():
        return []
    return [one for one in found if one in (auxiliary, gdal.world_file_of(path))]


def _heeded_sidecars_of(path: Path, *, is_placed: bool) -> list[Path]:
    """Those that GDAL prefers to the raster's own word; and, unless it `is_placed`, those that would place it."""
    overviews = path.with_name(f"{path.name}.ovr")
    found = [overviews] if os.path.isfile(overviews) else []  # noqa: PTH113  # Its name may be too long.
    for sidecar in gdal.sidecars_of(path):
        if sidecar == gdal.auxiliary_file_of(path):
            is_heeded = bool(re.search(rb"<(GeoTransform|SRS|GCPList)\b", sidecar.read_bytes()))
        else:
            is_heeded = sidecar.suffix == ".msk" or not is_placed
        found += [sidecar] * is_heeded
    return found
