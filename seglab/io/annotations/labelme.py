"""labelme's JSON."""

import base64
import io
import json
import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any, BinaryIO

import numpy as np
from PIL import Image as Pillow

from seglab.core.arrays import Array
from seglab.io.annotations.outlines import Drawn, drawn_objects
from seglab.io.annotations.shapes import (
    Annotated,
    Category,
    DataSet,
    Picture,
    Shape,
    check_size,
    elements_in,
    flattened,
    others_of,
)
from seglab.io.request import Export

_FORMAT = "labelme"


def write_labelme(stream: BinaryIO, export: Export) -> None:
    assert export.objects is not None
    about, others = others_of(export.objects.extras, _FORMAT)
    shapes = [shape for drawn in drawn_objects(export) for shape in _shapes(drawn)]
    height, width = export.scene.shape
    content = {
        "version": "5.4.0",
        "flags": {},
        **about,
        "shapes": [*shapes, *(one for group in others for one in group)],
    }
    content |= {"imagePath": export.image_path, "imageData": None, "imageHeight": height, "imageWidth": width}
    stream.write(json.dumps(content).encode())


def read_labelme(path: Path, content: Mapping[str, Any]) -> DataSet:
    name = PureWindowsPath(content.get("imagePath") or path.stem).as_posix()
    categories = [Category(label) for label in dict.fromkeys(str(shape["label"]) for shape in content["shapes"])]
    places = [path.parent / name, path.with_name(Path(name).name), path.with_suffix(Path(name).suffix)]
    # The embedded picture is dropped, since a whole folder of these files may be in memory at once.
    kept = {key: value for key, value in content.items() if key != "imageData"}
    return DataSet(categories, [Picture(name, places, partial(_read_picture, path.name, kept))])


def _read_picture(name: str, content: Mapping[str, Any], shape: tuple[int, ...]) -> Annotated:
    """Read one picture's objects. Shapes with the same label and group are one object."""
    check_size(content.get("imageHeight"), content.get("imageWidth"), shape)
    groups: dict[object, list[Any]] = {}
    for number, entry in enumerate(content["shapes"]):
        group = entry.get("group_id")
        groups.setdefault(number if group is None else (entry["label"], group), []).append(entry)
    shapes = [
        Shape(
            Category(str(group[0]["label"])), np.unique(np.concatenate([_elements(one, shape) for one in group])), group
        )
        for group in groups.values()
    ]
    return flattened(name, _FORMAT, shapes, shape, {key: value for key, value in content.items() if key != "shapes"})


def _elements(entry: Mapping[str, Any], shape: tuple[int, ...]) -> Array:
    """Return a shape's pixels as labelme draws them, except that points and lines have none."""
    from PIL import ImageDraw

    kind, points = entry.get("shape_type") or "polygon", np.array(entry["points"], float).reshape(-1, 2)
    if kind == "mask":
        mask = np.array(Pillow.open(io.BytesIO(base64.b64decode(entry["mask"])), formats=["PNG"]).convert("L"))
        return elements_in(mask, int(points[0, 0]), int(points[0, 1]), shape)
    if kind == "circle":
        points = points[0] + math.dist(*points[:2]) * np.array([[-1], [1]])
    elif kind not in ("polygon", "rectangle", "oriented_rectangle", "rotation") or len(points) < 2:
        return np.empty(0, np.int64)
    low = np.clip(np.floor(points.min(axis=0)), 0, shape[::-1]).astype(int)
    high = np.clip(np.ceil(points.max(axis=0)) + 1, low + 1, np.add(shape[::-1], 1)).astype(int)
    picture = Pillow.new("L", tuple((high - low).tolist()))
    drawing, corners = ImageDraw.Draw(picture), points - low
    if kind in ("circle", "rectangle"):
        draw = drawing.ellipse if kind == "circle" else drawing.rectangle
        draw([*corners.min(axis=0), *corners.max(axis=0)], fill=1, outline=1)
    else:
        drawing.polygon(corners.ravel().tolist(), fill=1, outline=1)
    return elements_in(np.array(picture), int(low[0]), int(low[1]), shape)


def _shapes(drawn: Drawn) -> list[dict[str, Any]]:
    own = drawn.entry_from(_FORMAT) or [{}]
    if drawn.is_unchanged and own[0]:
        return [shape | {"label": drawn.label_class.name} for shape in own]
    left, top, width, height = drawn.box
    png = io.BytesIO()
    Pillow.fromarray(drawn.mask()).save(png, "PNG")
    shape = {"group_id": None, "description": "", "flags": {}, **own[0], "label": drawn.label_class.name}
    shape |= {"points": [[left, top], [left + width - 1, top + height - 1]], "shape_type": "mask"}
    return [shape | {"mask": base64.b64encode(png.getvalue()).decode()}]
