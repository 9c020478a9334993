"""The tables that tie the frames of nuScenes to their label files."""

import json
import mmap
from functools import lru_cache
from pathlib import Path

from seglab.core.errors import InputError
from seglab.io.files import Stamp, reading, stamp_of

_WHAT = "a nuScenes table"


def label_names(root: Path) -> dict[str, Path]:
    """Return each key frame's label file by the frame's name, relative to the root, whether it exists or not."""
    tables = sorted(root.glob("*/sample_data.json"))
    stamps = tuple((stamp_of(table), stamp_of(table.with_name("lidarseg.json"))) for table in tables)
    return _label_names(root, tuple(tables), stamps)


@lru_cache(maxsize=4)
def _label_names(root: Path, tables: tuple[Path, ...], stamps: tuple[tuple[Stamp | None, ...], ...]) -> dict[str, Path]:
    names: dict[str, Path] = {}
    for table in tables:
        listed = _listed_labels(table.with_name("lidarseg.json"))
        for frame, token in _key_frames(table).items():
            name = listed.get(token) or _below_lidarseg(f"{table.parent.name}/{token}_lidarseg.bin")
            # The frames of the mini version are in the full one too, and only one may have its labels here.
            if frame not in names or not (root / names[frame]).is_file():
                names[frame] = name
    return names


def _listed_labels(table: Path) -> dict[str, Path]:
    if not table.is_file():
        return {}
    with reading(table, _WHAT):
        return {row["sample_data_token"]: _below_lidarseg(row["filename"]) for row in json.loads(table.read_bytes())}


def _below_lidarseg(filename: str) -> Path:
    """Return a table's file name confined to `lidarseg/`, since outputs are written under this name too."""
    parts = [part for part in Path(filename).parts[-2:] if part not in ("..", "lidarseg", Path(filename).anchor)]
    return Path("lidarseg", *parts)


def _key_frames(table: Path) -> dict[str, str]:
    """Return the key frames' tokens by file name. The table can be over a gigabyte, so only their rows are parsed."""
    tokens = {}
    with (
        reading(table, _WHAT),
        table.open("rb") as stream,
        mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as text,
    ):
        if not text[-100:].rstrip().endswith(b"]"):
            raise InputError("the table is truncated")
        end = 0
        while (found := text.find(b".pcd.bin", end)) >= 0:
            end = max(text.find(b"}", found), found) + 1
            row = text[text.rfind(b"{", 0, found) : end]
            if b'"sweeps' not in row:
                entry = json.loads(row)
                tokens[Path(entry["filename"]).name] = entry["token"]
    return tokens
