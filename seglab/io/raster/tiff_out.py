"""Labels as TIFF masks, of one page or of a whole stack."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np

from seglab.core.arrays import Array
from seglab.core.classes import colour_table
from seglab.io.raster.calibration import Calibration, Series
from seglab.io.raster.source import RasterSource
from seglab.io.raster.tiff import NO_DATA, SOFTWARE, SOFTWARE_OF_OBJECTS
from seglab.io.request import Export, PageLabels


def write_tiff_mask(stream: BinaryIO, export: Export, *, coloured: bool = False) -> None:
    if export.pages:
        highest = max(max(page.runs.ids, default=0) for page in export.pages)
        arrays: Iterable[Array] = (page.runs.expanded().reshape(page.shape) for page in export.pages)
    else:
        highest, arrays = export.labels.max(), [export.labels]
    options = _options(export, np.dtype(np.uint8 if highest < 256 else np.uint16), coloured=coloured)
    _write_pages(stream, export, arrays, options)


def write_tiff_of_ids(stream: BinaryIO, ids: Array, export: Export) -> None:
    _write_pages(stream, export, [ids], _options(export, ids.dtype) | {"software": SOFTWARE_OF_OBJECTS})


def write_tiles(
    stream: BinaryIO, export: Export, tiles: Iterator[Array], shape: tuple[int, ...], side: int, *, coloured: bool
) -> None:
    """Write a tiled TIFF from tiles that come row by row. Of the export's own labels, only the dtype is used."""
    import tifffile

    calibration, dtype = RasterSource.of(export.scene).calibration(0), export.labels.dtype
    is_ome = calibration.style == "ome"
    options = _options(export, dtype, coloured=coloured) | _calibration_options(calibration, "", keeps_metadata=is_ome)
    with tifffile.TiffWriter(stream, bigtiff=math.prod(shape) * dtype.itemsize > 2**32, ome=is_ome) as writer:
        writer.write(tiles, shape=shape, tile=(side, side), maxworkers=1, **options)


def _write_pages(stream: BinaryIO, export: Export, arrays: Iterable[Array], options: dict[str, Any]) -> None:
    """Write an array for each of `export.pages`, grouped as in the source file; or just one, if there are none."""
    import tifffile

    source, stack, dtype = RasterSource.of(export.scene), export.pages, options["dtype"]
    all_series = _series_for(source, stack) if stack else [Series(calibration=source.calibration(export.scene.page))]
    style = all_series[0].calibration.style
    # ImageJ's format holds one series, of up to 16 bits, and a colour map for 8 bits only.
    most_bytes = 2 if options["colormap"] is None else 1
    is_imagej = style == "imagej" and len(all_series) == 1 and dtype.itemsize <= most_bytes
    keeps_metadata = is_imagej or style == "ome"
    pages = (array.astype(dtype, copy=False) for array in arrays)
    with tifffile.TiffWriter(stream, imagej=is_imagej, ome=style == "ome") as writer:
        for series in all_series:
            axes, shape, first = series.axes, series.shape, next(pages)
            if keeps_metadata and series.calibration.style == "imagej" and axes not in ("", "T", "Z", "TZ"):
                axes, shape = "Z", (series.pages,)
            own = itertools.chain([first], itertools.islice(pages, series.pages - 1))
            calibrated = _calibration_options(series.calibration, axes, keeps_metadata=keeps_metadata)
            writer.write(own, shape=(*shape, *first.shape), **options, **calibrated)


def _options(export: Export, dtype: np.dtype[Any], *, coloured: bool = False) -> dict[str, Any]:
    """Return the arguments to tifffile's `write` that are the same for every series."""
    georeference = RasterSource.of(export.scene).georeference
    return {
        "dtype": dtype,
        "photometric": "palette" if coloured else "minisblack",
        "colormap": colour_table(export.classes)[: 256**dtype.itemsize].T * np.uint16(257) if coloured else None,
        "compression": "zlib",
        "software": SOFTWARE,
        "extratags": [*(georeference.tags if georeference else ()), (NO_DATA, 2, 0, "0", False)],
    }


def _calibration_options(calibration: Calibration, axes: str, *, keeps_metadata: bool) -> dict[str, Any]:
    return {
        "resolution": calibration.resolution,
        "resolutionunit": calibration.resolution_unit if calibration.resolution else None,
        "metadata": {"axes": f"{axes}YX", **(calibration.metadata if keeps_metadata else {})},
    }


def _series_for(source: RasterSource, pages: Sequence[PageLabels]) -> list[Series]:
    """Return how to group the pages: as their file does, or as one stack if they are ungrouped and of one shape."""
    described = list(source.series) if sum(series.pages for series in source.series) == len(pages) else []
    first = described[0] if described else Series()
    if len({page.shape for page in pages}) > 1:
        return described or [first] * len(pages)
    if first.calibration.style != "ome" and all(series == first and not series.axes for series in described):
        return [Series("Z" if first.calibration.style else "I", (len(pages),), first.calibration)]
    return described
