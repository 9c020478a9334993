"""labelme's JSON."""

import base64
import io
import json
import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any, BinaryIO

import numpy as np
from PIL import Image as Pillow

from seglab.core.arrays import Array
from seglab.io.annotations.outlines import Drawn, drawn_objects
from seglab.io.annotations.shapes import Category, DataSet, Picture, Shape, check_size, elements_in
from seglab.io.request import Export

_FORMAT = "labelme"


def write_labelme(stream: BinaryIO, export: Export) -> None:
    about, empty_groups = export.kept_from(_FORMAT)
    groups = [*map(_entries, drawn_objects(export)), *empty_groups]
    height, width = export.scene.shape
    content = {"version": "5.4.0", "flags": {}, **about, "shapes": [entry for group in groups for entry in group]}
    content |= {"imagePath": export.image_path, "imageData": None, "imageHeight": height, "imageWidth": width}
    stream.write(json.dumps(content).encode())


def read_labelme(path: Path, content: Mapping[str, Any]) -> DataSet:
    name = PureWindowsPath(content.get("imagePath") or path.stem).as_posix()
    categories = [Category(label) for label in dict.fromkeys(str(shape["label"]) for shape in content["shapes"])]
    places = [path.parent / name, path.with_name(Path(name).name), path.with_suffix(Path(name).suffix)]
    # The embedded picture is dropped, since a whole folder of these files may be in memory at once.
    about = {key: value for key, value in content.items() if key not in ("imageData", "shapes")}
    shapes = partial(_shapes, about, content["shapes"])
    return DataSet(categories, [Picture(name, places, path, _FORMAT, shapes, about)])


def _shapes(about: Mapping[str, Any], entries: list[Any], shape: tuple[int, ...]) -> Iterator[Shape]:
    """Yield one picture's shapes. Entries with the same label and group make one."""
    check_size(about.get("imageHeight"), about.get("imageWidth"), shape)
    groups: dict[object, list[Any]] = {}
    for number, entry in enumerate(entries):
        group = entry.get("group_id")
        groups.setdefault(number if group is None else (entry["label"], group), []).append(entry)
    for members in groups.values():
        elements = np.unique(np.concatenate([_elements(entry, shape) for entry in members]))
        yield Shape(Category(str(members[0]["label"])), elements, members)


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


def _entries(drawn: Drawn) -> list[dict[str, Any]]:
    own = drawn.entry_from(_FORMAT) or [{}]
    if drawn.is_unchanged and own[0]:
        return [shape | {"label": drawn.label_class.name} for shape in own]
    left, top, width, height = drawn.box
    png = io.BytesIO()
    Pillow.fromarray(drawn.mask()).save(png, "PNG")
    shape = {"group_id": None, "description": "", "flags": {}, **own[0], "label": drawn.label_class.name}
    shape |= {"points": [[left, top], [left + width - 1, top + height - 1]], "shape_type": "mask"}
    return [shape | {"mask": base64.b64encode(png.getvalue()).decode()}]
