"""Recognising and reading files of objects: COCO, labelme, YOLO and instance masks."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import scipy

from seglab.core.arrays import Array, real_array
from seglab.core.errors import InputError
from seglab.core.run_lengths import RunLengths
from seglab.io.annotations import coco, labelme, yolo
from seglab.io.annotations.masks import stored_labels
from seglab.io.annotations.shapes import Annotated, Category, DataSet, Picture, flattened
from seglab.io.columns import object_name
from seglab.io.delimited import open_text
from seglab.io.files import reading
from seglab.objects.finding import NO_OBJECT
from seglab.scenes.scene import Scene

DATA_SET_SUFFIXES = (".json", ".yaml", ".yml")
_MOST_TRIED = 50
_WHITE = 0xFFFFFF


def holds_shapes(path: Path, kind: str | None) -> bool:
    """True if a file is COCO, labelme or YOLO, for a scene of this kind."""
    suffix = path.suffix.lower()
    return suffix in DATA_SET_SUFFIXES or (
        suffix == ".txt" and kind == "image" and path.is_file() and yolo.is_yolo(path)
    )


def holds_objects(path: Path, kind: str) -> bool:
    """True for a COCO, labelme or YOLO file, or for a folder of them."""
    if not path.is_dir():
        return holds_shapes(path, kind)
    shapes = [one for one in path.rglob("[!.]*") if one.suffix.lower() in (".json", ".txt")]
    return kind == "image" and bool(coco_files_in(path) or any(map(_is_of_one_picture, shapes[:_MOST_TRIED])))


def _is_of_one_picture(path: Path) -> bool:
    try:
        return bool(path.stat().st_size) and holds_shapes(path, "image") and len(read_data_set(path).pictures) == 1
    except InputError:
        return False


def lists_several(path: Path) -> bool:
    return path.suffix.lower() in DATA_SET_SUFFIXES and len(read_data_set(path).pictures) > 1


def coco_files_in(folder: Path) -> list[Path]:
    """Return a folder's COCO files, by the names that COCO, CVAT, Roboflow and seglab give them."""
    names = ("_annotations.coco.json", "annotations.json", "instances_*.json")
    return sorted(path for name in names for pattern in (name, f"*/{name}") for path in folder.glob(pattern))


def read_data_set(path: Path) -> DataSet:
    if path.is_dir():
        parts = list(map(read_data_set, coco_files_in(path)))
        categories = dict.fromkeys(category for part in parts for category in part.categories)
        return DataSet(list(categories), [picture for part in parts for picture in part.pictures])
    if path.suffix.lower() == ".txt":
        return yolo.read_yolo(path)
    with reading(path, "COCO, labelme or YOLO"):
        if path.suffix.lower() != ".json":
            return yolo.read_data_yaml(path)
        try:
            with open_text(path) as stream:
                content = json.load(stream)
        except json.JSONDecodeError as error:
            raise InputError(f"it is not valid JSON: {error}") from error
        if isinstance(content, dict) and "shapes" in content:
            return labelme.read_labelme(path, content)
        if isinstance(content, dict) and "images" in content:
            return coco.read_coco(path, content)
        raise InputError("it is neither COCO, with its list of images, nor labelme, with its shapes")


def annotated(source: Path, picture: Picture, shape: tuple[int, ...]) -> Annotated:
    """Read the objects of one picture of a data set. `source` is the file that lists it."""
    if len(shape) != 2:
        raise InputError(f"{source}: its objects are for images")
    with reading(picture.listed_in or source, "COCO, labelme or YOLO", may_be_empty=True):
        return flattened(picture, shape)


def read_instances(path: Path, scene: Scene, field: str | None = None) -> Annotated:
    """Read a mask in which each object has its own value or colour, or such a field of a cloud."""
    with reading(path, "an instance mask"):
        if path.suffix.lower() == ".label":
            raise InputError("import it as a result to correct, which brings its instances too")
        stored = stored_labels(path, scene, scene.page, lambda fields: field or object_name(fields), "object field")
        if stored.is_lossy:
            raise InputError(
                "its compression has blurred the ids, so every speck would be an object; use a PNG or TIFF"
            )
        values = real_array(stored.values, "the objects")
        if stored.valid is not None:
            values = values * stored.valid.reshape(stored.valid.shape + (1,) * (values.ndim - stored.valid.ndim))
        values, notes = _one_band(values, scene.shape), list[str]()
        if not (stored.holds_objects or stored.values.dtype == np.uint32):
            values, notes = _by_usual_habits(values)
        return dataclasses.replace(instances_in(path.name, values), notes=notes)


def _by_usual_habits(values: Array) -> tuple[Array, list[str]]:
    """Convert other tools' conventions to 0 for no object and an id for each, and return notes on what changed."""
    found, counts = np.unique(values, return_counts=True)
    if found[0] == -1 and 0 in found and counts[0] > counts[1]:
        return values + 1, ["-1 was taken for no object, so each id is one more than in the file"]
    if values.ndim == 1:
        return values, []
    notes = []
    usual, counts = np.unique(np.concatenate([values[0], values[-1], values[:, 0], values[:, -1]]), return_counts=True)
    if usual[counts.argmax()] in (255, 65535, _WHITE) and len(found) > 2:
        white = usual[counts.argmax()]
        values = np.where(values == white, 0, np.where(values == 0, white, values))
        notes.append("white was taken for no object")
    if len(found) == 2 and found[0] == 0:
        values, count = scipy.ndimage.label(values, np.ones((3, 3)))
        notes += [f"there is only one value, so each of its {count:,} connected parts is an object"] * (count > 1)
    return values, notes


def instances_in(name: str, values: Array) -> Annotated:
    """Return the objects in an array of ids, where 0, negative values and NaN mean no object."""
    values = np.where(values > 0, values, values.dtype.type(0))
    if values.max() >= NO_OBJECT or (values.dtype.kind == "f" and (values != np.rint(values)).any()):
        raise InputError(f"object ids must be whole numbers below {NO_OBJECT:,}")
    runs = RunLengths.of(values.astype(np.uint32))
    return Annotated(name, runs, dict.fromkeys(np.setdiff1d(runs.values, 0).tolist(), Category()))


def _one_band(values: Array, shape: tuple[int, ...]) -> Array:
    if values.ndim == 3 and values.shape[:2] == shape:
        if values.shape[2] in (2, 4):
            values = values[..., :-1] * (values[..., -1:] > 0)
        is_grey = (values == values[..., :1]).all()
        values = values[..., 0] if is_grey else values.astype(np.int64) @ 256 ** np.arange(values.shape[2])
    if values.shape != shape:
        raise InputError(f"the objects have shape {values.shape}, but the scene has shape {shape}")
    return values
