"""The world file and the `.aux.xml` that place an exported raster, and what is done about other tools' ones."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from seglab.core.errors import InputError
from seglab.export.guard import Guard
from seglab.io.raster import gdal, pictures
from seglab.io.raster.georeference import Georeference, own_sidecars_of, placement_in_sidecar
from seglab.io.raster.tiff import TIFF_SUFFIXES


@dataclass(frozen=True)
class Sidecars:
    """The changes to a raster's sidecars that go with writing it."""

    raster: Path
    georeference: Georeference | None
    to_remove: list[Path]
    to_write: dict[Path, bytes]
    guard: Guard

    @classmethod
    def plan(cls, raster: Path, georeference: Georeference | None, guard: Guard) -> Sidecars:
        """Return the changes. Raise if another tool's sidecar would be lost, or would misplace the raster."""
        to_remove = own_sidecars_of(raster)
        guard = guard.replacing(to_remove)
        for sidecar in to_remove:
            guard.check(sidecar)
        if georeference is None:
            return cls(raster, None, to_remove, {}, guard)
        to_write = georeference.sidecars(raster, has_tags=_has_tags(raster))
        for sidecar in _foreign_sidecars_of(raster):
            given = placement_in_sidecar(sidecar, raster)
            misplaces = not georeference.placement.includes(given)
            # A world file has no place for a coordinate system.
            suffices = given.includes(georeference.placement) if sidecar.suffix == ".xml" else given.transform
            if not misplaces and (suffices or sidecar not in to_write):
                to_write.pop(sidecar, None)
            elif guard.may_replace(sidecar):
                to_remove.append(sidecar)
            else:
                harm = f"it would misplace {raster.name}" if misplaces else f"{raster.name} needs one of that name"
                raise InputError(
                    f"{raster}: nothing was replaced, because seglab did not write {sidecar.name}, and {harm}; "
                    "move that file away, or choose another name"
                )
        for sidecar in (*to_remove, *to_write):
            guard.check(sidecar)
        return cls(raster, georeference, to_remove, to_write, guard)

    def write(self) -> list[str]:
        """Make the changes, and return a note on each other file that a GIS will read with the raster."""
        # Removed first, so that a failure leaves the raster without a position and not with a wrong one.
        for sidecar in self.to_remove:
            self.guard.remove(sidecar)
        for sidecar, contents in self.to_write.items():
            with self.guard.open(sidecar) as stream:
                stream.write(contents)
        return [
            f"{other.name} is no part of this export, but a GIS may read it with {self.raster.name}"
            for other in self._misleading()
        ]

    def _misleading(self) -> Iterator[Path]:
        """Yield any overviews or mask band, and the sidecars that give a position other than the raster's own."""
        overviews = self.raster.with_name(f"{self.raster.name}.ovr")
        if overviews.is_file():
            yield overviews
        for sidecar in gdal.sidecars_of(self.raster):
            if sidecar in self.to_write or (sidecar.suffix == ".xml" and not _holds_position(sidecar)):
                continue
            if (
                sidecar.suffix == ".msk"
                or self.georeference is None
                or not self.georeference.placement.includes(placement_in_sidecar(sidecar, self.raster))
            ):
                yield sidecar


def sidecars_in_the_way(raster: Path, source: Path) -> list[Path]:
    """Return the other tools' sidecars that may stop an export of `source` to `raster`, without reading any pixels."""
    found = _foreign_sidecars_of(raster)
    if found and source.suffix.lower() in pictures.SUFFIXES and not gdal.sidecars_of(source):
        return []
    return [sidecar for sidecar in found if not _has_tags(raster) or _holds_position(sidecar)]


def _foreign_sidecars_of(raster: Path) -> list[Path]:
    """Return the files that seglab did not write, under the names that decide where GDAL places the raster."""
    deciding = [gdal.auxiliary_file_of(raster), *([] if _has_tags(raster) else [gdal.world_file_of(raster)])]
    return [sidecar for sidecar in deciding if sidecar.is_file() and sidecar not in own_sidecars_of(raster)]


def _has_tags(raster: Path) -> bool:
    return raster.suffix.lower() in TIFF_SUFFIXES


def _holds_position(auxiliary: Path) -> bool:
    """False for an `.aux.xml` with only statistics and the like, as a GIS leaves beside whatever it opens."""
    return bool(re.search(rb'<(GeoTransform|SRS|GCPList|Metadata domain="RPC")\W', auxiliary.read_bytes()))
