"""Which planes of a TIFF make each of its pages. Microscopes store a plane for each channel."""

import math
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.io.files import identity_of, require_bytes
from seglab.io.raster import gdal
from seglab.io.raster.calibration import Series, ome_pixels_of, tiff_calibration
from seglab.scenes.image import check_image_size

_UNCOMPRESSED, _JPEG, _LERC = 1, 7, 34887
_BAND_BY_BAND = 2
# Finding the planes takes as long as there are pages, so it is cached for a file with this many.
_MANY_PAGES = 16


@dataclass(frozen=True)
class Plane:
    # One of tifffile's pages or frames; None if its file is missing.
    frame: Any
    # ImageJ describes only the first plane of a large stack. This is the number of planes after that one.
    skipped: int | None = None

    def samples(self) -> Array:
        """Read the plane's pixels, with the bands last."""
        if self.frame is None:
            raise InputError("a plane of this page is missing; it may be in another file of the set")
        frame, page = self.frame, self.frame.keyframe
        check_image_size(page.imagelength, page.imagewidth, page.samplesperpixel * page.imagedepth)
        file = frame.parent.filehandle
        if self.skipped is not None:
            start = page.dataoffsets[0] + self.skipped * page.nbytes
            require_bytes(start + page.nbytes, file.size, "its pixels")
            file.seek(start)
            pixels: Array = file.read_array(page.parent.byteorder + page.dtype.char, page.size).reshape(page.shape)
        else:
            _check_whole(frame, file.size)
            if _needs_gdal(page):
                with gdal.opened(Path(file.path), frame.offset if frame.index else None) as dataset:
                    return gdal.pixels_of(dataset)
            pixels = frame.asarray()
        return np.moveaxis(pixels, 0, -1) if pixels.ndim == 3 and page.axes[0] != "Y" else pixels


@dataclass(frozen=True, eq=False)
class TiffPages:
    """The planes of each page of a TIFF, and the series that the pages form."""

    pages: list[list[Plane]]
    series: tuple[Series, ...]
    # Whether there is a mask of GDAL's among its directories.
    has_mask: bool
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @contextmanager
    def opened(self, page: int) -> Iterator[list[Plane]]:
        with self._lock, ExitStack() as stack:
            for file in {plane.frame.parent.filehandle for plane in self.pages[page] if plane.frame is not None}:
                file.open()
                stack.callback(file.close)
            yield self.pages[page]


_last_stack: dict[object, TiffPages] = {}


def tiff_pages(path: Path) -> TiffPages:
    import tifffile

    identity = identity_of(path)
    if known := _last_stack.get(identity):
        return known
    with tifffile.TiffFile(path) as tiff:
        found = _find_pages(tiff)
    if len(found.pages) >= _MANY_PAGES:
        _last_stack.clear()
        _last_stack[identity] = found
    return found


def _find_pages(tiff: Any) -> TiffPages:
    """Group a TIFF's planes into pages. Projects refer to pages by number, so the numbering must never change."""
    if not len(tiff.pages):
        raise InputError("the file is truncated or holds no image")
    all_series = tiff.series
    ome = ome_pixels_of(tiff) if all_series[0].kind == "ome" else []
    ome_by_series = ome if len(ome) == len(all_series) else [None] * len(all_series)
    described = list(map(_described, all_series, ome_by_series))
    first = all_series[0]
    if ("C" in _outer_axes(first) and _is_regular(first)) or _has_one_directory(first):
        regular = [
            (series, description)
            for series, description in zip(all_series, described)
            if _is_regular(series) and not (series.keyframe.is_reduced or series.keyframe.is_mask)
        ]
        pages = [page for series, _ in regular for page in _by_channel(series)]
        return TiffPages(pages, tuple(description for _, description in regular), has_mask=False)
    if (promised := (tiff.imagej_metadata or {}).get("images", 1)) > len(tiff.pages) * first.keyframe.samplesperpixel:
        raise InputError(f"the file is truncated: it should hold {promised:,} planes")
    directories = [page.aspage() for page in tiff.pages]
    shown = [page for page in directories if not (page.is_reduced or page.is_mask)] or directories[:1]
    shapes = [series.keyframe.shape for series, one in zip(all_series, described) for _ in range(one.pages)]
    if shapes != [page.shape for page in shown]:
        described = [Series(calibration=tiff_calibration(page, ome[0] if ome else None)) for page in shown]
    return TiffPages([[Plane(page)] for page in shown], tuple(described), any(page.is_mask for page in directories))


def _outer_axes(series: Any) -> str:
    return str(series.axes[: -len(series.keyframe.axes)])


def _plane_count(series: Any) -> int:
    return math.prod(series.shape[: len(_outer_axes(series))])


def _has_one_directory(series: Any) -> bool:
    return bool(series.is_truncated and series.keyframe.is_final and _plane_count(series) > 1)


def _is_regular(series: Any) -> bool:
    return _has_one_directory(series) or len(series) == _plane_count(series)


def _described(series: Any, ome_pixels: Any) -> Series:
    sizes = [(axis, size) for axis, size in zip(_outer_axes(series), series.shape) if axis != "C"]
    axes = "".join(axis for axis, _ in sizes)
    return Series(axes, tuple(size for _, size in sizes), tiff_calibration(series.keyframe, ome_pixels))


def _by_channel(series: Any) -> list[list[Plane]]:
    outer, count = _outer_axes(series), _plane_count(series)
    if _has_one_directory(series):
        planes = [Plane(series.keyframe, number) for number in range(count)]
    else:
        planes = [Plane(frame) for frame in series]
    numbers = np.arange(count).reshape(series.shape[: len(outer)])
    numbers = np.moveaxis(numbers, outer.index("C"), -1) if "C" in outer else numbers[..., None]
    return [[planes[number] for number in page] for page in numbers.reshape(-1, numbers.shape[-1])]


def _check_whole(frame: Any, size: int) -> None:
    """Raise if a plane's data is truncated or missing."""
    page = frame.keyframe
    end = max((offset + count for offset, count in zip(frame.dataoffsets, frame.databytecounts)), default=0)
    if page.compression == _UNCOMPRESSED and all(frame.databytecounts):
        end = max(end, page.size * int(np.min(page.bitspersample)) // 8)
    require_bytes(end, size, "its pixels")
    if len(frame.dataoffsets) < math.prod(page.chunked):
        raise InputError(
            f"the header promises {page.imagewidth:,} x {page.imagelength:,} pixels, but their data is missing"
        )


def _needs_gdal(page: Any) -> bool:
    """True for LERC, whose own mask tifffile drops, and for JPEG stored band by band, which it cannot read."""
    is_by_band = page.planarconfig == _BAND_BY_BAND and page.samplesperpixel > 1
    return bool(page.compression == _LERC or (page.compression == _JPEG and is_by_band))
