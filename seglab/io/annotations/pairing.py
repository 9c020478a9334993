"""Pairs files with their masks, by the names of both and of their folders."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from seglab.core.errors import InputError
from seglab.io.annotations.masks import LABEL_SUFFIXES, MASK_SUFFIXES
from seglab.io.raster.pictures import JPEG_SUFFIXES

_MASK_WORD = r"masks?|labels?|annotations?|gt|ground[ _-]?truths?|truths?|segs?|segmentations?|strokes|scribbles?"
_IMAGE_WORD = r"images?|imgs?|photos?|pictures?|frames?|raw|rgb"
_MASK_FOLDER = re.compile(
    rf"(.*[ _-])?({_MASK_WORD}|segmentation(class|object)(aug)?|gtfine|gtcoarse|ann_dir|trimaps)(tr|ts|[ _-].*)?"
)
_IMAGE_FOLDER = re.compile(rf"(.*[ _-])?({_IMAGE_WORD}|jpegimages|leftimg8bit|img_dir)(tr|ts|[ _-].*)?")
_MASK_AFFIX = re.compile(rf"^({_MASK_WORD})[ _.-]|[ _.-]({_MASK_WORD}|l|gtfine_labelids)$")
_IMAGE_AFFIX = re.compile(rf"^({_IMAGE_WORD})[ _.-]|[ _.-]({_IMAGE_WORD}|sat|leftimg8bit)$")
_MASK_ENDING = re.compile(rf"[ _.-]({_MASK_WORD})$")


def mask_folders(folder: Path, subfolders: Collection[str], pictures: Collection[str]) -> list[str]:
    """Return the subfolders that hold the masks of a sibling folder, or of the folder's own pictures."""
    named = [name for name in subfolders if _MASK_FOLDER.fullmatch(name.lower())]
    others = {name.lower() for name in subfolders if name not in named}
    has_images = any(_IMAGE_FOLDER.fullmatch(name) for name in others)
    stems = {Path(name).stem.lower() for name in pictures}

    def holds_masks(name: str) -> bool:
        if has_images or _MASK_AFFIX.sub("", name.lower()) in others:
            return True
        return any(_MASK_AFFIX.sub("", path.stem.lower()) in stems for path in (folder / name).glob("*"))

    return list(filter(holds_masks, named))


def masks_among(names: Collection[str]) -> set[str]:
    """Return the names that are masks of other files in the list, such as `cat_mask.png` beside `cat.jpg`."""
    pictures = [path for path in map(Path, names) if path.suffix.lower() in MASK_SUFFIXES]
    stems = {path.stem.lower() for path in pictures}
    return {
        path.name
        for path in pictures
        if path.suffix.lower() not in JPEG_SUFFIXES
        and (found := _MASK_ENDING.search(path.stem.lower()))
        and path.stem.lower()[: found.start()] in stems
    }


def likely_mask_folder(picture: Path) -> Path | None:
    for folder in list(picture.absolute().parents)[:3]:
        subfolders = sorted(path.name for path in folder.glob("*/"))
        if found := mask_folders(folder, subfolders, [picture.name]):
            return folder / found[0]
    return None


def paired_by_name(
    files: Sequence[Path], folder: Path, further_suffixes: Collection[str] = ()
) -> tuple[dict[Path, Path], list[str]]:
    """Return the mask below `folder` of each file that has exactly one, and a line on each file or mask left over."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder")
    inputs = {path.resolve() for path in files}
    masks = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in (*LABEL_SUFFIXES, *further_suffixes)
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and path.resolve() not in inputs
    ]
    by_name: dict[str, list[Path]] = {}
    for mask in masks:
        stem = mask.stem.lower()
        for name in {stem, _MASK_AFFIX.sub("", stem)}:
            by_name.setdefault(name, []).append(mask)
    claims: dict[Path, list[Path]] = {}
    problems = []
    for file in files:
        stem = file.stem.lower()
        candidates = by_name.get(stem) or by_name.get(file.name.lower()) or by_name.get(_IMAGE_AFFIX.sub("", stem), [])
        match nearest_by_folders(file, candidates):
            case [mask]:
                claims.setdefault(mask, []).append(file)
            case []:
                problems.append(f"{file.name} has no mask there")
            case several:
                problems.append(f"{file.name} could have any of {', '.join(_within(folder, one) for one in several)}")
    pairs = {}
    for mask in masks:
        match nearest_by_folders(mask, claims.get(mask, [])):
            case [file]:
                pairs[file] = mask
                problems += [f"{other} has no mask there" for other in claims[mask] if other != file]
            case []:
                problems.append(f"{_within(folder, mask)} was not used")
            case several:
                problems.append(f"{_within(folder, mask)} could be the mask of any of {len(several)} files")
    return pairs, problems


def nearest_by_folders(path: Path, candidates: Sequence[Path]) -> list[Path]:
    """Return the candidates that share most folder names with `path`, as `train/masks` does with `train/images`."""
    if len(candidates) < 2:
        return list(candidates)
    own = set(path.absolute().parent.parts)

    def rank(other: Path) -> tuple[int, bool, bool]:
        folders = set(other.absolute().parent.parts)
        # On a tie, a candidate in a subfolder of another candidate's folder loses.
        is_deeper = any(one.parent in other.parent.parents for one in candidates)
        return len(own & folders), other.suffix.lower() in MASK_SUFFIXES, not is_deeper

    ranks = list(map(rank, candidates))
    best = max(ranks)
    return [one for one, rank in zip(candidates, ranks) if rank == best]


def _within(folder: Path, path: Path) -> str:
    return path.relative_to(folder).as_posix()
