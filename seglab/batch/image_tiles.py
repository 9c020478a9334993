"""Labels a TIFF that is too large for memory, in overlapping tiles.

Brightness and the classes' shares are measured on patches from all over it, so that its tiles agree.
"""

import dataclasses
import gc
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from seglab.batch.tally import Tally
from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.progress import Progress
from seglab.export.plan import ExportPlan
from seglab.export.writing import BeforeReplacing, write_export
from seglab.io.files import reading
from seglab.io.raster.tiff_out import write_tiles
from seglab.io.raster.tiff_windows import TiffWindows, size_if_windowed
from seglab.io.request import Export
from seglab.io.writers import Format
from seglab.raster.box import Box
from seglab.scenes.image import MAX_PIXELS, Image
from seglab.scenes.scene import Scene

# Measured: what a pixel takes at the peak, besides its own values; and what each of its bands adds.
_BYTES_PER_PIXEL, _BYTES_PER_BAND = 24, 2
_LARGEST_TILE, _MARGIN = 2048, 256
_STREAMED = ("tiff", "tiff-colour")
# These need nothing of the image but its position.
_OF_LABELS_ALONE = (*_STREAMED, "png", "png-grey", "masks", "npy")

# Gives a tile's flat labels, their mean confidence and any notes.
LabelTile = Callable[[Scene], tuple[Array, float | None, Iterable[str]]]


def tile_side_for(path: Path, memory: float) -> int | None:
    """None if it is no TIFF that must be tiled to stay within so many bytes."""
    with reading(path, "a TIFF"):
        size = size_if_windowed(path)
    if size is None:
        return None
    each = _BYTES_PER_PIXEL + size.bands * (2 * size.itemsize + _BYTES_PER_BAND)
    if size.pixels <= MAX_PIXELS and size.pixels * each <= memory:
        return None
    return int(np.clip((np.sqrt(memory / 2 / each) - 2 * _MARGIN) // _MARGIN * _MARGIN, _MARGIN, _LARGEST_TILE))


def is_beyond_limit(path: Path) -> bool:
    """Then only a TIFF can hold its labels."""
    try:
        with reading(path, "a TIFF"):
            size = size_if_windowed(path)
    except InputError:
        return False
    return size is not None and size.pixels > MAX_PIXELS


@dataclass(frozen=True, eq=False)
class TiledImage:
    source: Path
    side: int
    plan: ExportPlan
    label_tile: LabelTile
    progress: Progress

    def write(self, output: Path, chosen: Format, before_replacing: BeforeReplacing) -> Tally:
        able = _STREAMED if is_beyond_limit(self.source) else _OF_LABELS_ALONE
        if chosen.name not in able:
            raise InputError(f"it must be tiled, and so can be written only as {', '.join(able)}; allow it more memory")
        tally = Tally()
        classes = self.plan.classes
        dtype = np.dtype(np.uint8 if max(entry.id for entry in classes) < 256 and chosen.name != "npy" else np.uint16)
        with TiffWindows.opened(self.source) as windows:
            tiles = self._tiles(windows, dtype, tally)
            # An export wants a scene, but these formats read none of its pixels.
            shape = (1, 1) if chosen.name in _STREAMED else windows.shape
            scene = Image(np.broadcast_to(np.uint8(0), shape))
            scene.source = windows.source
            export = Export(scene, np.zeros(shape, dtype), classes, suffix=output.suffix, stem=output.stem)
            if chosen.name in _STREAMED:
                labels, coloured = (own for _, own in tiles), chosen.name == "tiff-colour"

                def write(stream: BinaryIO, export: Export) -> None:
                    write_tiles(stream, export, labels, windows.shape, self.side, coloured=coloured)

                chosen = dataclasses.replace(chosen, write=write)
            else:
                for box, own in tiles:
                    export.labels[box.slices] = own
            earlier = self.plan.class_files.perhaps_of(output) if chosen.per_class else ()
            write_export(output, chosen, export, self.plan.guard, before_replacing, earlier)
            tally.notes += [*windows.notes, *export.notes]
        return tally

    def _tiles(self, windows: TiffWindows, dtype: np.dtype[np.generic], tally: Tally) -> Iterator[tuple[Box, Array]]:
        boxes = Box.tiles(windows.shape, self.side)
        for number, box in enumerate(boxes):
            self.progress("Labelling tiles", number / len(boxes))
            outer = box.padded(_MARGIN).within(windows.shape)
            with reading(self.source, "a TIFF"):
                tile = windows.window(outer)
            labels, confidence, notes = (
                self.label_tile(tile) if tile.valid_count else (np.zeros(tile.size, dtype), None, ())
            )
            own = labels.reshape(tile.shape)[box.seen_from(outer).slices].astype(dtype)
            tally.add(own, confidence, notes)
            del tile, labels
            gc.collect()
            yield box, own
