"""Labels a TIFF that is too large for memory, in overlapping tiles.

Brightness and the classes' shares are measured on patches from all over it, so that its tiles agree.
"""

import dataclasses
import gc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from seglab.batch.tiling import Tally, Tiling
from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.export.writing import write_export
from seglab.io.files import reading
from seglab.io.raster.tiff_out import write_tiles
from seglab.io.raster.tiff_windows import TiffWindows, size_if_windowed
from seglab.io.request import Export
from seglab.raster.box import Box
from seglab.scenes.image import MAX_PIXELS, Image

# Measured: what a pixel takes at the peak, besides its own values; and what each of its bands adds.
_BYTES_PER_PIXEL, _BYTES_PER_BAND = 24, 2
_LARGEST_TILE, _MARGIN = 2048, 256
_STREAMED = ("tiff", "tiff-colour")
# These need nothing of the image but its position.
_OF_LABELS_ALONE = (*_STREAMED, "png", "png-grey", "masks", "npy")


def tile_side_for(path: Path, memory: float) -> int | None:
    """Return the side of the tiles that keep a TIFF within `memory` bytes; None if it needs no tiling."""
    with reading(path, "a TIFF"):
        size = size_if_windowed(path)
    if size is None:
        return None
    each = _BYTES_PER_PIXEL + size.bands * (2 * size.itemsize + _BYTES_PER_BAND)
    if size.pixels <= MAX_PIXELS and size.pixels * each <= memory:
        return None
    return int(np.clip((np.sqrt(memory / 2 / each) - 2 * _MARGIN) // _MARGIN * _MARGIN, _MARGIN, _LARGEST_TILE))


def is_beyond_limit(path: Path) -> bool:
    """True if the file is a TIFF with more pixels than an image may have, so that its mask must be a TIFF."""
    try:
        with reading(path, "a TIFF"):
            size = size_if_windowed(path)
    except InputError:
        return False
    return size is not None and size.pixels > MAX_PIXELS


def write_tiled_image(tiling: Tiling, side: int) -> Tally:
    """Label the image in tiles of `side` pixels and write its mask. A TIFF is written as the tiles are labelled."""
    plan, source = tiling.plan, tiling.item.inputs.source.path
    output, chosen = plan.destination(tiling.item, Image.kind)
    tiling.checked_settings(Image.kind)
    able = _STREAMED if is_beyond_limit(source) else _OF_LABELS_ALONE
    if chosen.name not in able:
        raise InputError(f"it must be tiled, and so can be written only as {', '.join(able)}; allow it more memory")
    tally = Tally()
    dtype = np.uint8 if max(entry.id for entry in plan.classes) < 256 and chosen.name != "npy" else np.uint16
    with TiffWindows.opened(source) as windows:
        tiles = _labelled_tiles(tiling, windows, side, tally)
        # An export wants a scene, but these formats read none of its pixels.
        shape = (1, 1) if chosen.name in _STREAMED else windows.shape
        scene = Image(np.broadcast_to(np.uint8(0), shape))
        scene.source = windows.source
        export = Export(scene, np.zeros(shape, dtype), plan.classes, suffix=output.suffix, stem=output.stem)
        if chosen.name in _STREAMED:
            labels, coloured = (own.astype(dtype) for _, own in tiles), chosen.name == "tiff-colour"
            write = partial(write_tiles, tiles=labels, shape=windows.shape, side=side, coloured=coloured)
            chosen = dataclasses.replace(chosen, write=write)
        else:
            for box, own in tiles:
                export.labels[box.slices] = own
        earlier = plan.class_files.perhaps_of(output) if chosen.per_class else ()
        write_export(output, chosen, export, plan.guard, tiling.before_replacing, earlier)
        tally.notes += [*windows.notes, *export.notes]
    return tally


def _labelled_tiles(tiling: Tiling, windows: TiffWindows, side: int, tally: Tally) -> Iterator[tuple[Box, Array]]:
    """Yield each tile's box and labels, row by row, and add them to the tally."""
    boxes = Box.tiles(windows.shape, side)
    for number, box in enumerate(boxes):
        tiling.progress("Labelling tiles", number / len(boxes))
        outer = box.padded(_MARGIN).within(windows.shape)
        with reading(tiling.item.inputs.source.path, "a TIFF"):
            tile = windows.window(outer)
        if tile.valid_count:
            labelling = tiling.label(tile)
            own = labelling.labels.reshape(tile.shape)[box.seen_from(outer).slices].copy()
            tally.add(own, labelling.stored.confidence, labelling.notes)
            del labelling
        else:
            own = np.zeros(box.shape, np.uint16)
            tally.add(own, None, ())
        del tile
        gc.collect()
        yield box, own
