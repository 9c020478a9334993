"""Finding the files to label in a folder, and naming their outputs."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

from seglab.core.errors import InputError
from seglab.io.annotations.pairing import mask_folders, masks_among
from seglab.io.cloud.sequences import frames_folder
from seglab.io.readers import READERS, reader_by_contents

# Notes, masks and settings lie among data under these suffixes, so they count only in the absence of others.
_AMBIGUOUS = (".txt", ".csv", ".tsv", ".npy", ".npz")
# Sidecars, projects and system files, which are skipped without a note.
_COMPANION = re.compile(
    r"(?i)\..*|thumbs\.db|desktop\.ini|.*_rpc\.txt|.*_lidarseg\.bin"
    r"|.*\.(seglab|label|aux\.xml|ovr|msk|prj|rpb|rpc|tab|lax|mtl|wld|(tf|tif|tiff|pg|png|jg|jpg|jpeg|j2|bp|gf)w)"
)
_OF_DATA_SET = re.compile(r"labels|voxels|image_\d|lidarseg|v\d\.\d.*|(calib|poses|times)\.txt")
_UNKNOWN = "of no kind that seglab opens"
_BESIDE = "that may be notes or labels, and can be opened by name"
_MASKS = "taken for masks"
_LINKED = "that are links, and can be opened by name"
_NO_FRAMES = "beside the frames of a data set"
_OUTPUTS = "as that is where the outputs go"
_UNREADABLE = "that cannot be read"
_MOST_NAMED = 50

Say = Callable[[str], object]


def files_in(
    folder: Path, but: Path | None = None, say: Say = lambda note: None, wanted: Collection[str] = ()
) -> list[Path]:
    """Return the files that can be opened in a folder and its subfolders, in natural order (2 before 10).

    `say` is told what was skipped, and why. The folder `but` is not entered. Files with a `wanted` suffix count as
    data, whatever lies beside them.
    """
    walk = _Walk(folder.absolute(), but)
    sure = [path for path in walk.found if path.suffix.lower() not in set(_AMBIGUOUS) - set(wanted)]
    if sure:
        walk.pass_over(_BESIDE, set(walk.found) - set(sure))
    if not walk.found:
        raise InputError("; ".join([f"{folder}: there are no images, clouds or tables in this folder", *walk.notes()]))
    for note in walk.notes():
        say(note)
    return sorted(sure or walk.found, key=_natural_order)


def files_at(paths: Iterable[Path], say: Say = lambda note: None) -> list[Path]:
    """Return these files, and the files in these folders, each once."""
    found = (file for path in paths for file in (files_in(path, say=say) if path.is_dir() else [path.absolute()]))
    return list(dict.fromkeys(found))


class _Walk:
    """One search of a folder: the files found, and the reason why each other one was skipped."""

    def __init__(self, top: Path, but: Path | None) -> None:
        self._top = top
        self._passed: dict[str, list[Path]] = {}
        self.found: list[Path] = []
        for name, folders, names in os.walk(top, onerror=self._unreadable):
            parent = Path(name)
            if frames := frames_folder(parent, folders):
                # It is often a link to another disk, which the walk would not follow.
                self._take(frames, [path.name for path in frames.iterdir()])
                way = frames.relative_to(parent).parts[0]
                others = [one for one in (*folders, *names) if one != way and not _OF_DATA_SET.fullmatch(one)]
                self.pass_over(_NO_FRAMES, [parent / one for one in others if not _COMPANION.fullmatch(one)])
                folders.clear()
                continue
            self._take(parent, names)
            outputs = [one for one in folders if (parent / one).resolve() == but]
            self.pass_over(_OUTPUTS, [parent / one for one in outputs if _holds_others_files(parent / one)])
            folders[:] = self._to_enter(parent, [one for one in folders if one not in outputs], names)

    def pass_over(self, reason: str, paths: Iterable[Path]) -> None:
        for path in paths:
            self._passed.setdefault(reason, []).append(path)

    def notes(self) -> list[str]:
        notes = []
        for reason, paths in self._passed.items():
            named = sorted(paths, key=_natural_order)[:_MOST_NAMED]
            names = [path.relative_to(self._top).as_posix() + "/" * path.is_dir() for path in named]
            more = f" and {len(paths) - len(named):,} more" if len(paths) > len(named) else ""
            notes.append(f"passed over {len(paths):,} in {self._top.name} {reason}: {', '.join(names)}{more}")
        return notes

    def _take(self, folder: Path, names: list[str]) -> None:
        masks = masks_among(names)
        for path in (folder / name for name in names if not _COMPANION.fullmatch(name)):
            if path.name in masks:
                self.pass_over(_MASKS, [path])
            elif _can_be_opened(path):
                self.found.append(path)
            else:
                self.pass_over(_UNKNOWN, [path])

    def _to_enter(self, parent: Path, folders: list[str], names: list[str]) -> list[str]:
        shown = [name for name in folders if not name.startswith(".") and name != "__MACOSX"]
        masks = mask_folders(parent, shown, names)
        links = [name for name in shown if name not in masks and (parent / name).is_symlink()]
        self.pass_over(_MASKS, [parent / name for name in masks])
        self.pass_over(_LINKED, [parent / name for name in links])
        return [name for name in shown if name not in (*masks, *links)]

    def _unreadable(self, error: OSError) -> None:
        self.pass_over(_UNREADABLE, [Path(error.filename)])


def _holds_others_files(outputs: Path) -> bool:
    return any(outputs.glob("*")) and not (outputs / "summary.csv").exists()


def _can_be_opened(path: Path) -> bool:
    try:
        return path.suffix.lower() in READERS or reader_by_contents(path) is not None
    except InputError:
        return False


def _natural_order(path: Path) -> list[list[tuple[int, str]]]:
    """Return a key that sorts the numbers in names by value, so that 2 comes before 10."""
    names = (re.split(r"(\d+)", name.lower()) for name in path.parts)
    return [[(int(piece), "") if piece.isdecimal() else (-1, piece) for piece in pieces] for pieces in names]


def output_stems(inputs: list[Path], reserved: str = "") -> list[Path]:
    """Return a distinct relative path without suffix for each input, even where file names ignore case.

    Inputs that share a stem keep their relative folders. If that is not enough they keep their
    suffixes too, and last of all take a number.
    """
    # What is written from COPC is plain LAZ.
    inputs = [path.with_stem(re.sub(r"(?i)(?<=.)\.copc$", "", path.stem)) for path in inputs]
    folders = _distinguishing_folders(inputs, lambda path: path.stem.lower())
    stems = [folders[path] / path.stem for path in inputs]
    counts, taken = Counter([reserved, *(str(stem).lower() for stem in stems)]), set[str]()
    for place, (path, stem) in enumerate(zip(inputs, stems)):
        name = stem.name if counts[str(stem).lower()] == 1 else f"{stem.name}_{path.suffix[1:]}"
        number = 1
        while str(stems[place].with_name(name)).lower() in taken or (
            name != stem.name and str(stem.with_name(name)).lower() in counts
        ):
            number += 1
            name = f"{stem.name}_{number}"
        stems[place] = stem.with_name(name)
        taken.add(str(stems[place]).lower())
    return stems


def telling_folders(paths: Collection[Path]) -> dict[Path, str]:
    """Return the prefix, such as "00/", that tells each file from others of the same name."""
    folders = _distinguishing_folders(paths, lambda path: path.name)
    return {path: "".join(f"{part}/" for part in folder.parts[:1]) for path, folder in folders.items()}


def _distinguishing_folders(paths: Collection[Path], key: Callable[[Path], str]) -> dict[Path, Path]:
    """Return each path's folder, relative to the folder that is common to all the paths with its key."""
    groups: dict[str, list[Path]] = {}
    for path in paths:
        groups.setdefault(key(path), []).append(path)
    folders: dict[Path, Path] = {}
    for group in groups.values():
        try:
            common = group[0].parent if len(group) == 1 else Path(os.path.commonpath(path.parent for path in group))
            folders |= {path: path.parent.relative_to(common) for path in group}
        except ValueError:  # On different drives.
            folders |= {path: Path(*(part.strip(":\\/") for part in path.parent.parts)) for path in group}
    return folders
