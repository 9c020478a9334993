"""A batch's summary.csv."""

import itertools
from collections.abc import Sequence
from pathlib import Path

from seglab.base.preset import IMPLAUSIBLE
from seglab.batch.plan import STATE_FOLDER, SUMMARY, Batch
from seglab.batch.records import Outcome
from seglab.core.errors import InputError
from seglab.export.guard import Guard
from seglab.io.delimited import write_rows
from seglab.io.files import atomic, content_hash
from seglab.io.folders import Say

_FIRST_COLUMNS = ("file", "status", "confidence", "seconds", "elements")


def check_summary(batch: Batch) -> None:
    """Raise, before any work, if a file that no batch wrote has the summary's name."""
    path, guard = batch.folder / SUMMARY, batch.plan.guard
    has_run_here = (batch.folder / STATE_FOLDER).is_dir() or _has_our_header(path)
    if guard.is_input(path) or not has_run_here:
        guard.check(path)


def write_summary(batch: Batch, outcomes: Sequence[Outcome], say: Say) -> Path:
    """Write the summary and return its path, which is a numbered one if a spreadsheet locks the usual one."""
    path = batch.folder / SUMMARY
    rows = _rows(batch, outcomes)
    try:
        _replace(path, rows, batch.plan.guard, say)
    except InputError, OSError:
        path = _free_name(path, "")
        with batch.plan.guard.open(path) as stream:
            write_rows(stream, rows)
        say(f"{SUMMARY} is read-only or open in another program, and is out of date; the new one is {path.name}")
    return path


def _replace(path: Path, rows: list[Sequence[object]], guard: Guard, say: Say) -> None:
    hash_path = path.parent / STATE_FOLDER / "summary.sha256"
    if not guard.may_replace(path) and _is_edited(path, hash_path):
        moved = path.rename(_free_name(path, "-edited"))
        say(f"{SUMMARY} had been edited, and is now {moved.name}")
    with guard.replacing([path]).open(path) as stream:
        write_rows(stream, rows)
    hash_path.parent.mkdir(exist_ok=True)
    with atomic(hash_path) as stream:
        stream.write(content_hash(path).encode())


def _free_name(path: Path, word: str) -> Path:
    names = (path.with_stem(f"{path.stem}{word}-{number}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())


def _is_edited(path: Path, hash_path: Path) -> bool:
    return hash_path.read_text() != content_hash(path) if hash_path.is_file() else not _has_our_header(path)


def _has_our_header(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return ",".join(_FIRST_COLUMNS).encode() in stream.readline(200)


def _urgency(one: Outcome) -> tuple[object, ...]:
    """Return the sort key that puts implausible results first, and then the least confident."""
    return one.status == "failed", IMPLAUSIBLE not in one.note, one.confidence is None, one.confidence, one.source


def _rows(batch: Batch, outcomes: Sequence[Outcome]) -> list[Sequence[object]]:
    names = {entry.id: entry.name for entry in batch.plan.classes}
    class_ids = sorted({class_id for outcome in outcomes for class_id in outcome.shares})
    share_columns = [f"share {class_id} {names.get(class_id, '')}".strip() for class_id in class_ids]
    counted = sorted({class_id for outcome in outcomes for class_id in outcome.objects or ()})
    count_columns = [f"objects {class_id} {names.get(class_id, '')}".strip() for class_id in counted]
    rows: list[Sequence[object]] = [[*_FIRST_COLUMNS, *share_columns, *count_columns, "output", "note"]]
    for one in sorted(outcomes, key=_urgency):
        figures = [one.confidence, one.seconds, one.elements, *(one.shares.get(class_id, 0) for class_id in class_ids)]
        values = ["" if one.status == "failed" or figure is None else round(figure, 4) for figure in figures]
        values += ["" if one.objects is None else one.objects.get(class_id, 0) for class_id in counted]
        output = batch.plan.joined_path.name if batch.plan.joined_path and STATE_FOLDER in one.output else one.output
        rows.append([one.source, one.status, *values, output, one.note])
    return rows
