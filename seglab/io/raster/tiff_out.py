"""Labels as TIFF masks, of one page or of a whole stack."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np
import tifffile

from seglab.core.arrays import Array
from seglab.core.classes import colour_table
from seglab.io.raster.calibration import Series
from seglab.io.raster.source import RasterSource
from seglab.io.raster.tiff import NO_DATA, SOFTWARE, SOFTWARE_OF_OBJECTS
from seglab.io.request import Export, PageLabels


def write_tiff_mask(stream: BinaryIO, export: Export, *, coloured: bool = False) -> None:
    source = RasterSource.of(export.scene)
    if export.pages:
        all_series = _series_for(source, export.pages)
        highest = max(max(page.runs.ids, default=0) for page in export.pages)
        arrays: Iterator[Array] = (page.runs.expanded().reshape(page.shape) for page in export.pages)
    else:
        all_series = [Series(calibration=source.calibration(export.scene.page))]
        highest = export.labels.max()
        arrays = iter([export.labels])
    dtype = np.dtype(np.uint8 if highest < 256 else np.uint16)
    style = all_series[0].calibration.style
    # ImageJ's format holds one series, and a colour map for 8 bits only.
    is_imagej = style == "imagej" and len(all_series) == 1 and not (coloured and highest > 255)
    shared = {**_look(export, dtype, coloured=coloured), **_shared(source)}
    with tifffile.TiffWriter(stream, imagej=is_imagej, ome=style == "ome") as writer:
        for series in all_series:
            pages = (array.astype(dtype) for array in itertools.islice(arrays, series.pages))
            _write_series(writer, series, pages, shared, keeps_metadata=is_imagej or style == "ome")


def write_coloured_tiff_mask(stream: BinaryIO, export: Export) -> None:
    write_tiff_mask(stream, export, coloured=True)


def write_tiff_of_ids(stream: BinaryIO, ids: Array, export: Export) -> None:
    source = RasterSource.of(export.scene)
    series = Series(calibration=source.calibration(export.scene.page))
    style = series.calibration.style
    is_imagej = style == "imagej" and ids.dtype == np.uint16
    shared = {"dtype": ids.dtype, "photometric": "minisblack", **_shared(source), "software": SOFTWARE_OF_OBJECTS}
    with tifffile.TiffWriter(stream, imagej=is_imagej, ome=style == "ome") as writer:
        _write_series(writer, series, [ids], shared, keeps_metadata=is_imagej or style == "ome")


def write_tiles(
    stream: BinaryIO, export: Export, tiles: Iterator[Array], shape: tuple[int, ...], side: int, *, coloured: bool
) -> None:
    """Row by row, in place of the export's own labels, whose type they have."""
    source, dtype = RasterSource.of(export.scene), export.labels.dtype
    calibration = source.calibration(0)
    is_ome = calibration.style == "ome"
    with tifffile.TiffWriter(stream, bigtiff=math.prod(shape) * dtype.itemsize > 2**32, ome=is_ome) as writer:
        writer.write(
            tiles,
            shape=shape,
            tile=(side, side),
            resolution=calibration.resolution,
            resolutionunit=calibration.resolution_unit if calibration.resolution else None,
            metadata={"axes": "YX", **(calibration.metadata if is_ome else {})},
            maxworkers=1,
            **_look(export, dtype, coloured=coloured),
            **_shared(source),
        )


def _look(export: Export, dtype: np.dtype[Any], *, coloured: bool) -> dict[str, Any]:
    return {
        "dtype": dtype,
        "photometric": "palette" if coloured else "minisblack",
        "colormap": colour_table(export.classes)[: 256**dtype.itemsize].T * np.uint16(257) if coloured else None,
    }


def _shared(source: RasterSource) -> dict[str, Any]:
    tags = [*(source.georeference.tags if source.georeference else ()), (NO_DATA, 2, 0, "0", False)]
    return {"compression": "zlib", "software": SOFTWARE, "extratags": tags}


def _series_for(source: RasterSource, pages: Sequence[PageLabels]) -> list[Series]:
    """Pages that their file does not group are one stack, if they are alike."""
    described = list(source.series) if sum(series.pages for series in source.series) == len(pages) else []
    first = described[0] if described else Series()
    if len({page.shape for page in pages}) > 1:
        return described or [first] * len(pages)
    if first.calibration.style != "ome" and all(series == first and not series.axes for series in described):
        return [Series("Z" if first.calibration.style else "I", (len(pages),), first.calibration)]
    return described


def _write_series(
    writer: Any, series: Series, pages: Iterable[Array], shared: dict[str, Any], *, keeps_metadata: bool
) -> None:
    pages = iter(pages)
    first = next(pages)
    calibration = series.calibration
    axes, shape = series.axes, series.shape
    if keeps_metadata and calibration.style == "imagej" and axes not in ("", "T", "Z", "TZ"):
        axes, shape = "Z", (series.pages,)
    writer.write(
        itertools.chain([first], pages),
        shape=(*shape, *first.shape),
        resolution=calibration.resolution,
        resolutionunit=calibration.resolution_unit if calibration.resolution else None,
        metadata={"axes": f"{axes}YX", **(calibration.metadata if keeps_metadata else {})},
        **shared,
    )
