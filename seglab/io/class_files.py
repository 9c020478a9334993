"""Naming and finding the outputs of formats that write a file for each class."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from seglab.core.classes import LabelClass
from seglab.io.raster.pictures import own_mark_of
from seglab.io.raster.pictures_out import class_mark


def class_path(path: Path, label_class: LabelClass) -> Path:
    name = re.sub(r"[^\w-]+", "_", label_class.name).strip("_")[:40]
    return path.with_name(f"{path.stem}_{label_class.id}_{name}{path.suffix}")


def is_class_file_of(file: Path, path: Path) -> bool:
    """True if seglab marked `file` as one class of an export to `path`."""
    return own_mark_of(file) == class_mark(path.stem)


class ClassFiles:
    """Finds the per-class files of earlier exports. It caches folder listings, so make a new one for each export."""

    def __init__(self) -> None:
        self._listings: dict[Path, dict[str, list[str]]] = {}

    def named_like(self, path: Path) -> list[Path]:
        """Return the existing files that are named as if exported to this path for some class."""
        if path.parent not in self._listings:
            self._listings[path.parent] = _by_export(os.listdir(path.parent) if path.parent.is_dir() else [])  # noqa: PTH208
        return [path.with_name(name) for name in self._listings[path.parent].get(path.name, ())]

    def surely_of(self, path: Path) -> list[Path]:
        """Return the files that are marked as exported to this path, or that have seglab's default class name."""
        default = re.compile(rf"{re.escape(path.stem)}_(\d+)_Class_\1")
        return [one for one in self.named_like(path) if default.fullmatch(one.stem) or is_class_file_of(one, path)]

    def perhaps_of(self, path: Path) -> list[Path]:
        """Return the files named for this path, less those marked as another's: `a_1_2_Cat.png` may be of `a_1.png`."""
        mark = class_mark(path.stem)
        return [one for one in self.named_like(path) if one.exists() and own_mark_of(one) in (None, mark)]


def _by_export(names: Iterable[str]) -> dict[str, list[str]]:
    """Group file names under each export name that could have produced them."""
    found: dict[str, list[str]] = {}
    for name in sorted(names):
        for start in re.finditer(r"(?=_\d+_[\w-]*(\.\w+)$)", name):
            found.setdefault(name[: start.start()] + start[1], []).append(name)
    return found
