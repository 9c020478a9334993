"""COCO, labelme and YOLO: what other image-labelling tools and trainers read."""

import base64
import io
import json
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import scipy
from PIL import Image as Pillow

from seglab.core.arrays import Array
from seglab.core.classes import LabelClass
from seglab.formats.request import Export


def run_lengths(inside: Array) -> list[int]:
    """COCO's RLE: down the columns, starting with a run of zeros."""
    flat = inside.ravel(order="F")
    changes = np.flatnonzero(np.diff(flat, prepend=False))
    return [int(length) for length in np.diff(changes, prepend=0, append=len(flat))]


def write_coco(stream: BinaryIO, export: Export) -> None:
    """One annotation for each class. RLE keeps holes, which polygons cannot."""
    height, width = export.labels.shape
    annotations = [
        {
            "id": number,
            "image_id": 1,
            "category_id": label.id,
            "segmentation": {"size": [height, width], "counts": run_lengths(export.labels == label.id)},
            "area": int(inside.sum()),
            "bbox": [left, top, inside.shape[1], inside.shape[0]],
            "iscrowd": 0,
        }
        for number, (label, top, left, inside) in enumerate(_cropped(export), 1)
    ]
    _write_json(stream, {
        "info": {"description": "Exported from seglab"},
        "licenses": [],
        "images": [{"id": 1, "file_name": export.image_path, "width": width, "height": height}],
        "categories": [{"id": label.id, "name": label.name, "supercategory": ""} for label in export.classes],
        "annotations": annotations,
    })  # fmt: skip


def write_labelme(stream: BinaryIO, export: Export) -> None:
    """One lossless `mask` shape for each class."""
    shapes: list[dict[str, Any]] = []
    for label, top, left, inside in _cropped(export):
        png = io.BytesIO()
        Pillow.fromarray(inside.astype(np.uint8)).save(png, "PNG")
        shapes.append({
            "label": label.name,
            "points": [[left, top], [left + inside.shape[1] - 1, top + inside.shape[0] - 1]],
            "group_id": None,
            "description": "",
            "shape_type": "mask",
            "flags": {},
            "mask": base64.b64encode(png.getvalue()).decode(),
        })  # fmt: skip
    _write_json(stream, {
        "version": "5.4.0",
        "flags": {},
        "shapes": shapes,
        "imagePath": export.image_path,
        "imageData": None,
        "imageHeight": export.labels.shape[0],
        "imageWidth": export.labels.shape[1],
    })  # fmt: skip


def write_yolo(stream: BinaryIO, export: Export) -> None:
    """The outer ring of each connected region, under its class id less one. Holes are lost."""
    from skimage import measure

    size = np.array(export.labels.shape[::-1])
    for label, top, left, inside in _cropped(export):
        regions, _ = scipy.ndimage.label(inside)
        for number, (rows, columns) in enumerate(scipy.ndimage.find_objects(regions), 1):
            filled = np.pad(scipy.ndimage.binary_fill_holes(regions[rows, columns] == number), 1)
            outline = max(measure.find_contours(filled, 0.5), key=len)
            simpler = measure.approximate_polygon(outline, 0.4)
            ring = (simpler if len(simpler) > 3 else outline)[:-1, ::-1]
            corners = (ring + np.array([left + columns.start, top + rows.start]) - 0.5) / size
            stream.write(f"{label.id - 1} {' '.join(f'{value:.6f}' for value in corners.ravel())}\n".encode())


def _cropped(export: Export) -> Iterator[tuple[LabelClass, int, int, Array]]:
    """Each class that occurs, the top and left of its bounding box, and its mask within that."""
    for label in export.present:
        inside = export.labels == label.id
        rows, columns = np.flatnonzero(inside.any(axis=1)), np.flatnonzero(inside.any(axis=0))
        yield (label, int(rows[0]), int(columns[0]), inside[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1])


def _write_json(stream: BinaryIO, content: dict[str, Any]) -> None:
    stream.write(json.dumps(content).encode())
