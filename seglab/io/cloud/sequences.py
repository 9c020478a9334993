"""Where SemanticKITTI and nuScenes keep their frames and their label files."""

import json
import mmap
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from seglab.core.errors import InputError
from seglab.io.files import reading, stamp_of

_FRAME_ENDING = ".pcd.bin"
LIDARSEG_ENDING = "_lidarseg.bin"
# The data set that each format of label file belongs to.
DATA_SETS = {"label": "SemanticKITTI", "lidarseg": "nuScenes"}
_SCANS, _SENSOR = "velodyne", "LIDAR_TOP"
_TABLE = "a nuScenes table"


def is_lidarseg(path: Path) -> bool:
    return path.name.lower().endswith(LIDARSEG_ENDING)


def is_nuscenes_frame(path: Path) -> bool:
    return path.name.lower().endswith(_FRAME_ENDING)


def label_format(path: Path) -> str | None:
    """Return the name of the label format that a frame's data set uses, or None if the file is not a frame."""
    if path.suffix.lower() != ".bin":
        return None
    return "lidarseg" if is_nuscenes_frame(path) else "label"


def frames_folder(folder: Path, subfolders: list[str]) -> Path | None:
    """Return the subfolder that holds the frames, if this is a folder of SemanticKITTI or nuScenes."""
    if _SCANS in subfolders and (folder.parent.name == "sequences" or {"labels", "voxels"} & set(subfolders)):
        return folder / _SCANS
    if "samples" in subfolders and (folder / "samples" / _SENSOR).is_dir():
        return folder / "samples" / _SENSOR
    return folder / _SENSOR if folder.name == "samples" and _SENSOR in subfolders else None


def root_of(frame: Path) -> Path:
    """Return the top folder of the data set that a frame is in, or else the frame's own folder."""
    if frame.parent.name == _SCANS:
        sequence = frame.parent.parent
        return sequence.parent.parent if sequence.parent.name == "sequences" else sequence
    return frame.parents[2] if frame.parts[-3:-1] == ("samples", _SENSOR) else frame.parent


class Layout:
    """Finds and names frames' label files. It caches each data set's tables, so make a new one for each pass."""

    def __init__(self) -> None:
        self._names: dict[Path, dict[str, Path]] = {}

    def label_file(self, frame: Path) -> Path | None:
        """Return a frame's existing label file, or None."""
        if label_format(frame) is None:
            return None
        if is_nuscenes_frame(frame):
            listed = self._listed(frame)
            places = [root_of(frame) / listed] if listed else []
            places.append(frame.with_name(frame.name[: -len(_FRAME_ENDING)] + LIDARSEG_ENDING))
        else:
            places = [frame.parent.parent / "labels" / f"{frame.stem}.label"] if frame.parent.name == _SCANS else []
        return next((place for place in [*places, frame.with_suffix(".label")] if place.is_file()), None)

    def targets(self, frames: Iterable[Path], stems: Iterable[Path], format: str | None, role: str) -> list[Path]:
        """Return the relative paths, without suffix, for these frames' labels. `stems` are the ordinary output names.

        `role` is "labels" or "predictions", which SemanticKITTI keeps in folders of those names.
        """
        pairs = list(zip(frames, stems))
        targets = [self._target(frame, stem, format, role) for frame, stem in pairs]
        owners: dict[str, Path] = {}
        for (frame, _), target in zip(pairs, targets):
            if owners.setdefault(str(target).lower(), frame) != frame:
                # Two data sets with the same sequence: each gets a folder, as the ordinary names keep them apart.
                return [self._apart(stem, format, role) for _, stem in pairs]
        return targets

    def _target(self, frame: Path, stem: Path, format: str | None, role: str) -> Path:
        if format == "label" and frame.parent.name == _SCANS:
            return Path("sequences", frame.parent.parent.name, role, frame.stem)
        if format != "lidarseg":
            return stem
        if listed := self._listed(frame):
            return listed.with_suffix("")
        return stem.with_name(f"{stem.name.removesuffix('.pcd')}_lidarseg")

    def _apart(self, stem: Path, format: str | None, role: str) -> Path:
        if format == "label" and stem.parent.name == _SCANS:
            return stem.parent.parent / role / stem.name
        return stem.with_name(f"{stem.name}_lidarseg") if format == "lidarseg" else stem

    def _listed(self, frame: Path) -> Path | None:
        if frame.parts[-3:-1] != ("samples", _SENSOR):
            return None
        root = root_of(frame)
        if root not in self._names:
            self._names[root] = _label_names(root)
        return self._names[root].get(frame.name)


def _label_names(root: Path) -> dict[str, Path]:
    """Return each key frame's label file by the frame's name, relative to the root, whether it exists or not."""
    tables = sorted(root.glob("*/sample_data.json"))
    stamps = tuple((stamp_of(table), stamp_of(table.with_name("lidarseg.json"))) for table in tables)
    return _cached_label_names(root, tuple(tables), stamps)


@lru_cache(maxsize=4)
def _cached_label_names(root: Path, tables: tuple[Path, ...], stamps: object) -> dict[str, Path]:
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
    with reading(table, _TABLE):
        return {row["sample_data_token"]: _below_lidarseg(row["filename"]) for row in json.loads(table.read_bytes())}


def _below_lidarseg(filename: str) -> Path:
    """Return a table's file name confined to `lidarseg/`, since outputs are written under this name too."""
    parts = [part for part in Path(filename).parts[-2:] if part not in ("..", "lidarseg", Path(filename).anchor)]
    return Path("lidarseg", *parts)


def _key_frames(table: Path) -> dict[str, str]:
    """Return the key frames' tokens by file name. The table can be over a gigabyte, so only their rows are parsed."""
    tokens = {}
    with (
        reading(table, _TABLE),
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
