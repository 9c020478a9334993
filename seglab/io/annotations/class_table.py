"""The class table as CSV: id, name, colour, export code, and which are background."""

import csv
import io
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

from seglab.core.classes import LabelClass, hex_colour
from seglab.core.errors import InputError
from seglab.io.delimited import from_text, open_text, write_rows
from seglab.io.files import reading
from seglab.scenes.cloud import plain_name

_SPELLINGS = {
    "color": "colour",
    "exportcode": "code",
    "classid": "id",
    "classname": "name",
    "label": "name",
    "rgb": "colour",
}
_YES = ("yes", "y", "true", "1", "1.0", "x")
_NO = ("no", "n", "false", "0", "0.0", "")


def write_class_table(stream: BinaryIO, classes: Iterable[LabelClass]) -> None:
    header = ("id", "name", "colour", "code", "background")
    rows = [(entry.id, entry.name, entry.colour, entry.export_code, "yes" * entry.background) for entry in classes]
    width = len(header) if any(row[-1] for row in rows) else len(header) - 1
    write_rows(stream, [row[:width] for row in (header, *rows)])


def read_class_table(path: Path, say: Callable[[str], object] = lambda note: None) -> tuple[LabelClass, ...]:
    with reading(path, "a class table"), open_text(path) as stream:
        text = stream.read()
        if stream.encoding == "cp1252":
            say(f"{path.name} was read as Western Windows text; if its names look wrong, save it as UTF-8")
        classes: dict[int, LabelClass] = {}
        for line, entry in _entries(text):
            try:
                label, code = _whole(entry.get("id", "")), _whole(entry["code"]) if entry.get("code") else None
                if label == 0:
                    say(f"line {line} of the class table was left out: id 0 means unlabelled, and is no class")
                    continue
                if label in classes:
                    raise InputError(f"class {label} is listed twice")
                name, colour = from_text(entry.get("name", "")), _colour(entry.get("colour", ""))
                classes[label] = LabelClass(label, name, colour, code, _yes(entry.get("background", "")))
            except InputError as error:
                raise InputError(f"line {line}: {error}") from error
        if not classes:
            raise InputError("it lists no classes")
        return tuple(classes.values())


def _entries(text: str) -> list[tuple[int, dict[str, str]]]:
    """Find the header, and return the line number of each row below it, with its cells by column."""
    for separator in ",;\t|":
        rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for header in rows:
            names = [_SPELLINGS.get(name, name) for name in map(plain_name, header)]
            if {"id", "name"} <= set(names):
                return [
                    (rows.line_num, dict(zip(names, map(str.strip, cells))))
                    for cells in rows
                    if any(map(str.strip, cells)) and not cells[0].startswith("# ") and cells != header
                ]
    raise InputError("a class table needs a header with the columns id and name, and may have colour and code")


def _colour(text: str) -> str:
    """Return "#rrggbb" for hex digits with or without the #, or for red, green and blue from 0 to 255."""
    if found := re.fullmatch(r"(?:rgb)?\(?(\d+)[,; ]+(\d+)[,; ]+(\d+)\)?", text):
        levels = [int(level) for level in found.groups()]
        return hex_colour(levels) if max(levels) < 256 else text
    return f"#{text}" if re.fullmatch("[0-9a-fA-F]{6}", text) else text


def _yes(text: str) -> bool:
    if text.lower() not in (*_YES, *_NO):
        raise InputError(f"background must be yes, no or empty, not {text!r}")
    return text.lower() in _YES


def _whole(text: str) -> int:
    digits, _, decimals = text.lstrip("'+").replace(",", ".").partition(".")
    if not digits.isdecimal() or decimals not in ("", "0", "00"):
        raise InputError(f"{text!r} is not a whole number")
    return int(digits)
