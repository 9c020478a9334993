"""The layout of COCO and YOLO data sets: where each file's labels and picture go."""

import dataclasses
import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import BinaryIO

from seglab.export.writing import Write
from seglab.io.annotations.yolo import SPLITS, splits_of
from seglab.io.raster.pictures_out import is_as_seen, write_picture
from seglab.io.request import Export
from seglab.io.writers import Format
from seglab.scenes.image import Image

# The picture formats that every training tool reads.
_USUAL_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".webp")


@dataclasses.dataclass(frozen=True)
class Part:
    """Where one file's labels and picture go in a data set. The paths have no suffix."""

    labels: Path
    # Where its picture goes, if that must be written.
    picture: Path | None = None
    # Where both would be in the other splits.
    others: tuple[Part, ...] = ()

    def paths(self, source: Path, suffix: str) -> list[Path]:
        pictures = [_with_ending(self.picture, own) for own in (source.suffix, ".png") if self.picture]
        return [
            _with_ending(self.labels, suffix),
            *pictures,
            *(path for one in self.others for path in one.paths(source, suffix)),
        ]


def parts_for(
    chosen: Format, folder: Path, scratch: Path, sources: Sequence[Path], stems: Sequence[Path]
) -> list[Part]:
    """Return each source's `Part`. Labels that are written only to be joined go in `scratch`."""
    if chosen.name != "yolo-dataset":
        return [
            Part(scratch / stem, folder / "images" / stem if chosen.name == "coco-dataset" else None) for stem in stems
        ]

    def in_split(split: str, stem: Path) -> Part:
        return Part(folder / "labels" / split / stem, folder / "images" / split / stem)

    return [
        dataclasses.replace(
            in_split(split, stem), others=tuple(in_split(other, stem) for other in SPLITS if other != split)
        )
        for split, stem in zip(splits_of(sources, stems), stems)
    ]


def picture_for(part: Part, source: Path, chosen: Format, export: Export) -> dict[Path, Write]:
    """Return the picture to write, if any: a copy for YOLO, or a PNG of what a trainer would turn or misread."""
    if part.picture is None:
        return {}
    is_as_shown = isinstance(export.scene, Image) and is_as_seen(export.scene)
    if chosen.name == "coco-dataset" and is_as_shown:
        return {}
    if is_as_shown and source.suffix.lower() in _USUAL_SUFFIXES:
        return {_with_ending(part.picture, source.suffix): partial(_copy, source)}
    return {_with_ending(part.picture, ".png"): partial(write_picture, export=export)}


def _copy(source: Path, stream: BinaryIO) -> None:
    with source.open("rb") as original:
        shutil.copyfileobj(original, stream)


def _with_ending(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)
