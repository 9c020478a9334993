"""COCO JSON, of one picture or of a data set."""

import json
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any, BinaryIO

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID, Array
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.io.annotations.outlines import Drawn, Polygon, bridged, drawn_objects, elements_of, outlined_objects
from seglab.io.annotations.shapes import Category, DataSet, Picture, Shape, check_size, decoded, filled
from seglab.io.request import Export

_FORMAT = "COCO"
_OF_SHAPE = ("segmentation", "area", "bbox")


def write_coco(stream: BinaryIO, export: Export) -> None:
    height, width = export.scene.shape
    image, others = export.kept_from(_FORMAT)
    about = image.pop("of_data_set", {})
    # The id comes from the name, so that the files of several pictures can be merged.
    image.setdefault("id", 1 + zlib.crc32(export.image_path.encode(errors="replace")) % (2**31 - 1))
    image |= {"file_name": export.image_path, "width": width, "height": height}
    objects = outlined_objects(export) if export.polygons else ((one, None) for one in drawn_objects(export))
    annotations = [_annotation(drawn, polygons, image) for drawn, polygons in objects]
    _write(stream, about, [image], _categories(export.classes, about), _with_own_ids([*annotations, *others]))


def join_coco(stream: BinaryIO, parts: Sequence[Path], classes: Sequence[LabelClass]) -> None:
    about: dict[str, Any] = {}
    images: dict[Any, Any] = {}
    categories = {entry["id"]: entry for entry in _categories(classes, {})}
    annotations = []
    for part in parts:
        content = json.loads(part.read_bytes())
        (image,) = content.pop("images")
        while image["id"] in images:
            image["id"] = 1 + zlib.crc32(str(image["id"]).encode()) % (2**31 - 1)
        images[image["id"]] = image
        annotations += [entry | {"image_id": image["id"]} for entry in content.pop("annotations")]
        categories |= {entry["id"]: entry for entry in content.pop("categories")}
        about = content | about
    _write(stream, about, list(images.values()), list(categories.values()), _with_own_ids(annotations))


def read_coco(path: Path, content: Mapping[str, Any]) -> DataSet:
    categories = {
        entry["id"]: Category(str(entry.get("name", "")), _code(entry["id"])) for entry in content.get("categories", ())
    }
    by_image: dict[Any, list[Any]] = {image["id"]: [] for image in content["images"]}
    for entry in content.get("annotations", ()):
        if "category_id" not in entry:
            raise InputError("its annotations are captions or panoptic segments, not objects")
        if entry["image_id"] not in by_image:
            raise InputError(f"annotation {entry.get('id')} is for image {entry['image_id']}, which it does not list")
        by_image[entry["image_id"]].append(entry)
        categories.setdefault(entry["category_id"], Category(code=_code(entry["category_id"])))
    about = {key: value for key, value in content.items() if key not in ("images", "annotations")}
    split = path.stem.rpartition("_")[2]
    folders = [
        top / inner for top in (path.parent, path.parent.parent) for inner in ("", "images", split, f"images/{split}")
    ]
    pictures = []
    for image in content["images"]:
        name = PureWindowsPath(image["file_name"]).as_posix()
        places = [folder / spelling for spelling in dict.fromkeys([name, Path(name).name]) for folder in folders]
        shapes = partial(_shapes, image, by_image[image["id"]], categories)
        pictures.append(Picture(name, places, path, _FORMAT, shapes, image | {"of_data_set": about}, listed_in=path))
    return DataSet(list(categories.values()), pictures)


def _shapes(
    image: Mapping[str, Any], entries: list[Any], categories: Mapping[Any, Category], shape: tuple[int, ...]
) -> Iterator[Shape]:
    check_size(image.get("height"), image.get("width"), shape)
    for entry in entries:
        # Run lengths need not be kept, since an export reproduces them exactly.
        is_raster = isinstance(entry.get("segmentation"), dict)
        elements = _elements(entry, shape)
        kept = entry | {"segmentation": None} if is_raster and len(elements) else entry
        yield Shape(categories[entry["category_id"]], elements, kept, entry.get("id"))


def _elements(entry: Mapping[str, Any], shape: tuple[int, ...]) -> Array:
    drawn = entry.get("segmentation")
    if isinstance(drawn, dict):
        check_size(drawn["size"][0], drawn["size"][1], shape)
        if isinstance(drawn["counts"], str):
            return np.flatnonzero(decoded(drawn).T)
        counts = np.array(drawn["counts"], np.int64)
        if counts.sum() > shape[0] * shape[1] or (counts < 0).any():
            raise InputError(f"the run lengths of annotation {entry.get('id')} do not fit the picture")
        return elements_of((np.cumsum(counts) - counts)[1::2], counts[1::2])
    if drawn and drawn != [[]]:
        rings = drawn if isinstance(drawn[0], list) else [drawn]
        return filled([np.reshape(ring, (-1, 2)).astype(float) for ring in rings], shape)
    left, top, width, height = entry.get("bbox") or (0, 0, 0, 0)
    return filled([np.array([(0, 0), (width, 0), (width, height), (0, height)], float) + np.array([left, top])], shape)


def _annotation(drawn: Drawn, polygons: list[Polygon] | None, image: Mapping[str, Any]) -> dict[str, Any]:
    entry = drawn.entry_from(_FORMAT) or {}
    found = {
        "id": drawn.id,
        "iscrowd": 0,
        **entry,
        "image_id": image["id"],
        "category_id": drawn.label_class.export_code,
    }
    if polygons is None or found["iscrowd"]:
        ends = np.column_stack([drawn.starts, drawn.starts + drawn.lengths]).ravel()
        counts = np.diff(ends, prepend=0, append=image["height"] * image["width"]).tolist()
        segmentation: Any = {"size": [image["height"], image["width"]], "counts": counts if counts[-1] else counts[:-1]}
    else:
        segmentation = [bridged(polygon).ravel().tolist() for polygon in polygons]
    found |= dict(zip(_OF_SHAPE, (segmentation, int(drawn.lengths.sum()), list(drawn.box))))
    return found | {key: entry[key] for key in _OF_SHAPE if drawn.is_unchanged and entry.get(key) is not None}


def _categories(classes: Iterable[LabelClass], about: Mapping[str, Any]) -> list[dict[str, Any]]:
    known = {entry["id"]: entry for entry in about.get("categories", ())}
    by_code = {entry.export_code: entry for entry in classes if not entry.is_background}
    return [
        {"supercategory": "", **known.get(code, {}), "id": code, "name": entry.name}
        for code, entry in sorted(by_code.items())
    ]


def _with_own_ids(annotations: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Give a new id to each annotation that has none, or that repeats an earlier one."""
    highest = max((entry["id"] for entry in annotations if isinstance(entry.get("id"), int)), default=0)
    seen = set()
    for entry in annotations:
        if entry.get("id") in seen or "id" not in entry:
            entry["id"] = highest = highest + 1
        seen.add(entry["id"])
    return annotations


def _code(category_id: Any) -> int | None:
    return category_id if isinstance(category_id, int) and 0 <= category_id <= MAX_CLASS_ID else None


def _write(
    stream: BinaryIO, about: Mapping[str, Any], images: list[Any], categories: list[Any], annotations: list[Any]
) -> None:
    content = {"info": {"description": "Exported from seglab"}, "licenses": [], **about}
    stream.write(
        json.dumps(content | {"images": images, "categories": categories, "annotations": annotations}).encode()
    )
