"""YOLO's segmentation labels, and the `data.yaml` of a data set."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.io.annotations.masks import RASTER_SUFFIXES
from seglab.io.annotations.outlines import bridged, outlined_objects
from seglab.io.annotations.shapes import Category, DataSet, Picture, Shape, filled
from seglab.io.delimited import open_text
from seglab.io.request import Export

SPLITS = ("train", "val", "test")
_SPELLINGS = {"train": "train", "val": "val", "valid": "val", "validation": "val", "test": "test"}
_VALIDATION_SHARE = 0.2
_FORMAT = "YOLO"


def write_yolo(stream: BinaryIO, export: Export) -> None:
    """Write one picture's labels. A class's index is its export code less one."""
    _write_rows(stream, export, {entry.id: entry.export_code - 1 for entry in export.classes if entry.export_code})


def write_yolo_part(stream: BinaryIO, export: Export) -> None:
    """Write one picture's labels for a data set. A class's index is its place among the data set's classes."""
    _write_rows(stream, export, {entry.id: index for index, entry in enumerate(_listed(export.shared_classes))})


def write_data_yaml(stream: BinaryIO, labels: Sequence[Path], classes: Sequence[LabelClass]) -> None:
    """Write `data.yaml` for label files relative to it. It has no `path`, so the folder can be moved."""
    used = [split for split in SPLITS if any(path.parts[1] == split for path in labels)] or ["train"]
    folders = {split: split if split in used else used[0] for split in dict.fromkeys(["train", "val", *used])}
    names = [f"  {index}: {json.dumps(entry.name)}" for index, entry in enumerate(_listed(classes))]
    lines = [*(f"{split}: images/{folder}" for split, folder in folders.items()), f"nc: {len(names)}", "names:", *names]
    stream.write("\n".join([*lines, ""]).encode())


def splits_of(sources: Sequence[Path], names: Sequence[Path]) -> list[str]:
    """Return each file's split: that of its folder, or else "val" for a fifth, chosen by a hash of their names."""
    own = [next((_SPELLINGS[part] for part in path.parts[-3:-1] if part in _SPELLINGS), None) for path in sources]
    if len({*own} - {None}) < 2:
        own = [None] * len(sources)
    free = [name for name, split in zip(names, own) if split is None]
    count = max(round(_VALIDATION_SHARE * len(free)), 1) if len(free) > 1 else 0
    validating = set(
        sorted(free, key=lambda name: hashlib.sha256(name.as_posix().encode(errors="replace")).digest())[:count]
    )
    return [split or ("val" if name in validating else "train") for name, split in zip(names, own)]


def _listed(classes: Iterable[LabelClass]) -> list[LabelClass]:
    return sorted((entry for entry in classes if not entry.is_background), key=lambda entry: entry.export_code)


def _write_rows(stream: BinaryIO, export: Export, indices: Mapping[int, int]) -> None:
    size = np.array(export.scene.shape[::-1])
    decimals = max(6, len(str(size.max())) + 2)
    for drawn, polygons in outlined_objects(export):
        if drawn.label_class.id not in indices:
            raise InputError(
                f"class '{drawn.label_class.name}' has no YOLO index; export it as yolo-dataset, from a project"
            )
        numbers = drawn.entry_from(_FORMAT) if drawn.is_unchanged else None
        if numbers is None:
            corners = bridged([ring for polygon in polygons for ring in polygon]) / size
            numbers = " ".join(f"{value:.{decimals}f}" for value in corners.ravel().tolist())
        else:
            numbers = numbers.split(maxsplit=1)[1]
        stream.write(f"{indices[drawn.label_class.id]} {numbers}\n".encode())
    stream.writelines(f"{row}\n".encode() for row in export.kept_from(_FORMAT)[1])


def is_yolo(path: Path) -> bool:
    """True if a text file is empty, or begins with an index and then fractions."""
    with open_text(path) as stream:
        words = stream.readline(200).split()[:5]
    return not words or (
        len(words) == 5 and words[0].removesuffix(".0").isdecimal() and any("." in word for word in words[1:])
    )


def read_yolo(path: Path) -> DataSet:
    categories = _categories(_names_near(path))
    picture = Picture(path.stem, [], path, _FORMAT, partial(_shapes, path, categories))
    return DataSet(list(categories.values()), [picture])


def read_data_yaml(path: Path) -> DataSet:
    content = _yaml(path)
    categories = _categories(content["names"])
    # A `path` is often that of another computer.
    tops = [path.parent / str(content.get("path") or ""), path.parent]
    pictures: dict[Path, Picture] = {}
    for split in SPLITS:
        named = content.get(split) or []
        for name in map(str, named if isinstance(named, list) else [named]):
            places = [top / spelling for spelling in (name.removeprefix("../"), name) for top in tops]
            place = next((place for place in places if place.exists()), None)
            if place is None and split != "test":
                raise InputError(f"its {split} pictures, {name}, are not beside it")
            for image in _images_at(place) if place else ():
                labels = _labels_of(image)
                pictures[image] = Picture(image.name, [image], labels, _FORMAT, partial(_shapes, labels, categories))
    if pictures and not any(picture.file.exists() for picture in pictures.values()):
        raise InputError(f"none of its pictures has a file of labels, such as {_labels_of(next(iter(pictures)))}")
    return DataSet(list(categories.values()), list(pictures.values()))


def _images_at(place: Path) -> list[Path]:
    """Return the pictures in a folder, or those that a text file lists."""
    if place.is_dir():
        return sorted(path for path in place.rglob("[!.]*") if path.suffix.lower() in RASTER_SUFFIXES)
    return [place.parent / line for line in _lines(place).values()]


def _lines(path: Path) -> dict[int, str]:
    """Return the lines of a text file that are not blank, by their numbers."""
    with open_text(path) as stream:
        return {number: line for number, line in enumerate(map(str.strip, stream), 1) if line}


def _labels_of(image: Path) -> Path:
    parts = list(image.with_suffix(".txt").parts)
    if "images" in parts:
        parts[len(parts) - 1 - parts[::-1].index("images")] = "labels"
    return Path(*parts)


def _shapes(path: Path, categories: Mapping[int, Category], shape: tuple[int, ...]) -> Iterator[Shape]:
    """Yield one picture's shapes. It has none if its label file is missing."""
    for number, line in _lines(path).items() if path.exists() else ():
        try:
            index, *values = map(float, line.split())
        except ValueError as error:
            raise InputError(f"{path}: line {number} is not a row of numbers") from error
        is_index = index.is_integer() and 0 <= index < MAX_CLASS_ID
        if not is_index or len(values) < 4 or not all(-0.5 <= one <= 1.5 for one in values):
            raise InputError(f"{path}: line {number} is not a class index and then x and y from 0 to 1")
        # A prediction ends with its confidence.
        corners = np.reshape(values[: len(values) // 2 * 2], (-1, 2))
        if len(corners) == 2:
            corners = corners[0] + corners[1] * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2
        category = categories.get(int(index), Category(code=int(index) + 1))
        yield Shape(category, filled([(corners * shape[::-1]).round(2)], shape), line)


def _categories(names: Mapping[Any, Any] | Sequence[Any]) -> dict[int, Category]:
    pairs = names.items() if isinstance(names, Mapping) else enumerate(names)
    return {int(index): Category(str(name), int(index) + 1) for index, name in pairs}


def _names_near(path: Path) -> Any:
    """Return the class names from a `classes.txt` or `data.yaml` near a label file."""
    for folder in path.absolute().parents[:3]:
        if (folder / "classes.txt").is_file():
            return list(_lines(folder / "classes.txt").values())
        for name in ("data.yaml", "dataset.yaml", "data.yml"):
            if (folder / name).is_file():
                return _yaml(folder / name)["names"]
    return []


def _yaml(path: Path) -> Mapping[str, Any]:
    import yaml

    with open_text(path) as stream:
        content = yaml.safe_load(stream)
    if not (isinstance(content, dict) and isinstance(content.get("names"), dict | list)):
        raise InputError(f"{path}: it has no names of classes, so it is no YOLO data set")
    if "kpt_shape" in content:
        raise InputError(f"{path}: its labels are poses, whose key points seglab cannot hold")
    return content
