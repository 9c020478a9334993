"""Access to GDAL through rasterio. It is slow to import, so it is used only for files that need it."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from seglab.core.arrays import Array
from seglab.scenes.image import check_image_size

# Other drivers follow references to other files and to servers.
_DRIVERS = ["GTiff", "PNG", "JPEG", "JP2OpenJPEG", "BMP", "GIF", "WEBP", "PNM"]
_SIDECAR_ENDINGS = (".wld", ".tab", ".rpb", ".rpc", "_rpc.txt")
logging.getLogger("rasterio").addHandler(logging.NullHandler())


def world_file_of(path: Path) -> Path:
    """Return the path of a raster's world file: `map.pgw` for `map.png`."""
    return path.with_suffix(f"{path.suffix[:2]}{path.suffix[-1:]}w".lower())


def auxiliary_file_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.aux.xml")


def sidecars_of(path: Path) -> list[Path]:
    """Return the existing files beside a raster from which GDAL may take its position or its mask."""
    if not path.suffix:
        return []
    endings = [world_file_of(path).suffix, f"{path.suffix}w", *_SIDECAR_ENDINGS]
    names = [path.stem + spelling for ending in endings for spelling in (ending.lower(), ending.upper())]
    names += [auxiliary_file_of(path).name, f"{path.name}.msk"]
    return [sidecar for sidecar in map(path.with_name, names) if sidecar.is_file()]


@contextmanager
def quietly() -> Iterator[Any]:
    """Yield the rasterio module, with its warning about missing georeferencing turned off."""
    import rasterio

    with warnings.catch_warnings(), rasterio.Env(GDAL_ERROR_ON_LIBJPEG_WARNING=True):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield rasterio


@contextmanager
def opened(path: Path, directory: int | None = None) -> Iterator[Any]:
    """Open a raster with GDAL. `directory` is the byte offset of a later page of a TIFF."""
    name = f"GTIFF_DIR:off:{directory}:{path.absolute()}" if directory else str(path.absolute())
    with quietly() as rasterio, rasterio.io.DatasetReader(rasterio._path._UnparsedPath(name), _DRIVERS) as dataset:
        yield dataset


def pixels_of(dataset: Any) -> Array:
    """Return all of a dataset's pixels, with the bands last."""
    check_image_size(dataset.height, dataset.width, dataset.count)
    bands = dataset.read()
    return np.ascontiguousarray(bands[0] if len(bands) == 1 else np.moveaxis(bands, 0, -1))


def valid_pixels_of(dataset: Any, window: Any = None) -> Array | None:
    """Return which pixels have data, by the mask or the no-data value. An alpha band is not trusted for this."""
    flags = {flag.name for band in dataset.mask_flag_enums for flag in band}
    if flags & {"alpha", "all_valid"}:
        return None
    if window is None:
        check_image_size(dataset.height, dataset.width, dataset.count)
    return np.asarray(dataset.read_masks([1] if "per_dataset" in flags else None, window=window).any(axis=0))
