"""The scans and labels of KITTI and nuScenes. None has a header."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from seglab.core.arrays import thinned
from seglab.core.classes import CLASS_PRESETS
from seglab.core.errors import InputError
from seglab.core.point_labels import PointLabels
from seglab.io.cloud.float_rows import row_width
from seglab.io.cloud.sequences import DATA_SETS, is_lidarseg, is_nuscenes_frame, label_format
from seglab.io.request import Export, Request
from seglab.scenes.cloud import Cloud, check_point_count

_KITTI_WIDTH, _NUSCENES_WIDTH = 4, 5
_NOT_A_SCAN = "this is not a KITTI or nuScenes scan: its bytes are not float32 rows of x, y, z and intensity"


def read_kitti(path: Path, request: Request) -> Cloud:
    if is_lidarseg(path):
        raise InputError("this is a file of nuScenes labels, not a scan; open its frame, and import it there")
    size = path.stat().st_size
    usual_width = _NUSCENES_WIDTH if is_nuscenes_frame(path) else _KITTI_WIDTH
    check_point_count(max(size // (4 * usual_width), 1))
    values = np.fromfile(path, "<f4")
    with np.errstate(invalid="ignore"):
        sizes = np.abs(thinned(values, 40_000))
        # Other bytes read as floats have absurd exponents.
        if np.count_nonzero((sizes > 1e8) | ((sizes != 0) & (sizes < 1e-20))) > 0.05 * len(sizes):
            raise InputError(_NOT_A_SCAN)
        shown_width = row_width(values)
        width = shown_width or usual_width
        if size % (4 * width):
            raise InputError(
                f"this scan has {4 * width} bytes a point, and {size:,} is no multiple; "
                "it is truncated or something else"
            )
        rows = values.reshape(-1, width)
        if width == _KITTI_WIDTH and (thinned(rows, 10_000)[:, 3] < 0).mean() > 0.05:
            raise InputError(_NOT_A_SCAN)
        cloud = Cloud(rows[:, :3], {name: column.copy() for name, column in zip(_names(path, width), rows.T[3:])})
    if shown_width != usual_width:
        cloud.notes.append(f"it was read as {width} float32 values a point, of which the first are x, y and z")
    return cloud


def _names(path: Path, width: int) -> list[str]:
    names = [f"column {number}" for number in range(4, width + 1)]
    # In wider rows the fourth may as well be a colour or a normal.
    if width in (_KITTI_WIDTH, _NUSCENES_WIDTH):
        names[0] = "intensity"
    if width == _NUSCENES_WIDTH and is_nuscenes_frame(path):
        names[1] = "ring"
    return names


def read_point_labels(path: Path) -> PointLabels:
    """Read the classes and instances of a `.label` or a `_lidarseg.bin` file."""
    if path.suffix.lower() == ".bin":
        classes = np.fromfile(path, np.uint8).astype(np.uint16)
        return PointLabels(classes, np.zeros_like(classes))
    if path.stat().st_size % 4:
        raise InputError("the file is truncated: a .label file has four bytes a point")
    words = np.fromfile(path, "<u4")
    return PointLabels(words.astype(np.uint16), (words >> 16).astype(np.uint16))


def write_kitti_labels(stream: BinaryIO, export: Export) -> None:
    _note_foreign_codes(export, "label")
    words = export.codes().astype("<u4")
    if (ids := export.object_ids()) is not None:
        distinct = np.unique(ids.astype(np.int64) << 16 | words)
        if len(np.unique(distinct & 0xFFFFFFFF)) < len(distinct):
            raise InputError("a .label holds 65,535 objects of a class, and there are more; export LAS, PLY or PCD")
        words |= ids.astype("<u4") << 16
    if export.objects is not None and export.objects.classless_ids is not None:
        words |= export.objects.classless_ids.astype("<u4") << 16
    stream.write(words.data)


def write_lidarseg(stream: BinaryIO, export: Export) -> None:
    for entry in export.present:
        if entry.export_code > 255:
            raise InputError(
                f"class '{entry.name}' has the export code {entry.export_code}, but nuScenes labels hold only "
                "0 to 255; give it another code, or export .label"
            )
    _note_foreign_codes(export, "lidarseg")
    stream.write(export.codes().astype(np.uint8).data)


def _note_foreign_codes(export: Export, format: str) -> None:
    """Warn of each code that the frame's data set lacks, or uses for a class of another name."""
    if export.scene.path is None or label_format(export.scene.path) is None:
        return
    data_set = DATA_SETS[format]
    known = {entry.id: entry for entry in CLASS_PRESETS[data_set]}
    for entry in export.present:
        theirs = known.get(entry.export_code)
        if theirs is None or (entry.is_named and entry.plain_name not in theirs.plain_name):
            meaning = f"reads as '{theirs.name}'" if theirs else "does not have"
            export.notes.append(f"'{entry.name}' was written as {entry.export_code}, which {data_set} {meaning}")
