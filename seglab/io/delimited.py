"""Reading and writing rows and columns of text, with the quirks of spreadsheets, scanners and hand editing."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, TextIO

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.io.columns import axis_names, unique_names

# None splits at any white space.
_SEPARATORS = ("\t", ";", ",", "|", None)
# A spreadsheet's errors, such as #DIV/0!, are values and not comments.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|[,;])|//|%")
# A name may begin like a comment, as #2 does.
_HASHTAG = re.compile(r'"?(#|%|//)\S')
# Kept as text, since a float would lose the leading zeros or the last digits.
_IDENTIFIER = re.compile(r"0\d+|\d{16,}")
_OPEN_QUOTE = re.compile(r'(^|[,;\t])"([^"]|"")*$')
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "?", "-", "nan"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SAMPLE_LINES, _BLOCK_LINES, _LINES_IN_A_CELL = 300, 10_000, 100
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{other}]\d*)?") for mark, other in (",.", ".,")}
_SPACES_AND_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": None, "\u202f": None, "\u2019": None, "'": None, "\u200b": None}
)
_UNIT = re.compile(r"[\[(].*[\])]|.{0,4}|.*[/%°µ²³^].*|degrees?|(milli|centi|kilo)?(met(er|re)|gram|second)s?|counts?")
# Lines of text, each with its number in the file.
Lines = Sequence[tuple[int, str]]


@dataclass
class Grid:
    """A file's columns: float64 where they hold numbers, otherwise strings."""

    columns: dict[str, Array]
    named: bool
    notes: list[str] = field(default_factory=list)

    @property
    def numeric(self) -> dict[str, Array]:
        return {name: values for name, values in self.columns.items() if values.dtype.kind == "f"}


def open_text(path: Path) -> TextIO:
    with path.open("rb") as stream:
        return path.open(encoding=_encoding_of(stream.read(1 << 16)), errors="replace")


def _encoding_of(start: bytes) -> str:
    """Return the encoding that a file's mark or its first bytes show: UTF-8, -16 or -32, or else Windows-1252."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start.rstrip(b"\0"):
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) < 0.4 * len(start) or min(even, odd) > 0.05 * len(start):
            raise InputError("this is not a text file")
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def split(line: str, separator: str | None) -> list[str]:
    """Return the cells of a line. A separator of None means any white space."""
    if '"' in line:
        spaced = line if separator else line.strip().replace("\t", " ")
        reader = csv.reader([spaced], delimiter=separator or " ", skipinitialspace=True)
        return [cell.strip() for cell in next(reader, [])]
    return [cell.strip() for cell in line.split(separator)] if separator else re.findall(r"[^ \t\n]+", line)


def _number(cell: str, comma: bool) -> float | None:
    """Parse a number, or return None. With `comma`, a comma is the decimal mark and a dot groups thousands."""
    text = cell.translate(_SPACES_AND_SIGNS)
    if re.fullmatch(r"[+-]?\d{1,3}( \d{3})+([.,]\d*)?", text):
        text = text.replace(" ", "")
    if accounting := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text):
        text = f"-{accounting[1] or accounting[2]}"
    grouping = "." if comma else ","
    if grouping in text:
        if not _GROUPED[grouping].fullmatch(text):
            return None
        text = text.replace(grouping, "")
    try:
        return None if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return _number(cell, False) is not None or _number(cell, True) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_total(cell: str) -> bool:
    return cell.lower().rstrip(":") in ("total", "totals", "sum", "grand total")


def usual_width(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width))


def _content(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Yield the lines that are neither comments nor blank. Spreadsheets fill blank rows with separators."""
    for number, line in lines:
        if (text := line.strip(' \t\n,;|"\x1a\0\xa0\ufeff')) and not _COMMENT.match(text):
            yield number, line


def _without_remark(line: str) -> str:
    return line if '"' in line else re.sub(r"\s+(#(?!N/A|[A-Z/0]+[!?])|//).*", "", line)


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells = cells[:-1]
    return cells


@dataclass(frozen=True)
class Layout:
    """How a text file is laid out, as detected from its first lines."""

    separator: str | None
    comma: bool
    # Which columns hold numbers.
    numeric: list[bool]
    names: list[str] | None
    first_line: int
    # The number of rows that a count line promises.
    promised: int | None = None
    notes: tuple[str, ...] = ()

    def is_row(self, line: str) -> bool:
        """True if a line that begins like a comment is nevertheless data."""
        if self.numeric[0] or not _HASHTAG.match(line):
            return False
        cells = split(line, self.separator)
        numbers = [cell for cell, wanted in zip(cells, self.numeric) if wanted]
        return len(cells) == len(self.numeric) and all(is_number(cell) or is_missing(cell) for cell in numbers)


def _records(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yield numbered lines, joining those that a quoted cell spans."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        text = line
        if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line) and not _COMMENT.match(line):
            for _, more in itertools.islice(numbered, _LINES_IN_A_CELL):
                text += more
                if not text.count('"') % 2:
                    break
            else:
                raise InputError(f"line {number} opens a quotation that is never closed")
        yield number, text


def read_grid(
    path: Path, sniff: Callable[[Lines], Layout] | None = None, tidy: Callable[[str], str] | None = None
) -> Grid:
    """Read a file's columns. `sniff` replaces the detection of the layout, and `tidy` is applied to each line."""
    with open_text(path) as stream:
        numbered = _records(map(tidy, stream) if tidy else stream)
        head: list[tuple[int, str]] = []
        while sum(1 for _ in _content(head)) < _SAMPLE_LINES and (
            more := list(itertools.islice(numbered, _SAMPLE_LINES + len(head)))
        ):
            head += more
        head = [(number, line) for number, line in head if not re.match(r'\W?sep=."?\s*$', line, re.IGNORECASE)]
        if not any(_content(head)):
            raise InputError("it holds no rows of data")
        layout = (sniff or _sniff)(head)
        start = next(_content(head))[0]
        body = [(n, line) for n, line in head if n >= layout.first_line or (n > start and layout.is_row(line))]
        lines = itertools.chain(body, numbered)
        blocks, counts = [], [] if layout.promised is None else [layout.promised]
        for block in itertools.batched(lines, _BLOCK_LINES, strict=False):
            blocks.append(_parse_quickly(block, layout) or _parse(block, layout, counts))
    columns = [np.concatenate(parts) for parts in zip(*blocks)]
    if counts and sum(counts) != len(columns[0]):
        raise InputError(f"its count line promises {sum(counts):,} rows, but it holds {len(columns[0]):,}")
    names = unique_names(layout.names or [""] * len(columns))
    texts = [column for column in columns if column.dtype.kind == "U"]
    notes = list(layout.notes)
    if not sniff and texts and is_total(texts[0][-1]):
        notes.append(f"Its last row, '{texts[0][-1]}', was left out.")
        columns = [column[:-1] for column in columns]
    return Grid(dict(zip(names, columns)), layout.names is not None, notes)


def rows_of(lines: Lines, separator: str | None) -> list[tuple[int, list[str]]]:
    """Return the number and the cells of each line that is not blank or a comment."""
    return [(number, _trimmed(split(_without_remark(line), separator))) for number, line in _content(lines)]


def uncommented(lines: Lines, separator: str | None, before: int) -> list[list[str]]:
    """Return the cells of the lines above line `before`, without comment marks, as a header may be a comment."""
    return [_trimmed(split(line.lstrip('#/% "\ufeff'), separator)) for number, line in lines if number < before]


def _sniff(head: Lines) -> Layout:
    """Detect a table's separator, decimal mark, header and numeric columns from its first lines."""
    content = [(number, _without_remark(line)) for number, line in _content(head)]
    tail = [line for _, line in content[len(content) // 2 :]][:40]
    separator = max(_SEPARATORS, key=lambda separator: _fitness([_trimmed(split(line, separator)) for line in tail]))
    rows = rows_of(head, separator)
    body = [cells for _, cells in rows[len(rows) // 2 :]]
    width, widest = usual_width(body), max(map(len, body))

    def holds_numbers(column: int) -> bool:
        filled = [cells[column] for cells in body if len(cells) > column and not is_missing(cells[column])]
        # Even a minority counts, since a column mistaken for text would silently be dropped as a feature.
        return 4 * sum(map(is_number, filled)) >= len(filled)

    numeric = [holds_numbers(column) for column in range(widest + 1)]
    if not any(numeric[:width]):
        raise InputError("it holds no rows of numbers")

    def is_data(cells: list[str]) -> bool:
        expected = [cell for cell, wanted in zip(cells, numeric) if wanted and cell.lower() not in _MISSING - {"nan"}]
        if len(cells) < min(width, 2) or not expected:
            return False
        # A slip in the first row must be reported, not taken for a header.
        return sum(map(is_number, expected)) > (len(expected) - 1) / 2 + (len(cells) != width) * len(expected) / 4

    first = next((place for place, (_, cells) in enumerate(rows) if is_data(cells)), None)
    if first is None:
        raise InputError("it holds no rows of numbers")
    # pandas heads an unnamed table with an empty cell, then 0, 1, 2 and so on.
    first += len(rows) > first + 1 and width > 2 and rows[first][1] == ["", *map(str, range(width - 1))]
    notes: tuple[str, ...] = ()
    if _is_header_of_numbers([cells for _, cells in rows[first:]], numeric):
        notes = (f"Its row {', '.join(rows[first][1][:4])} was taken for the header.",)
        first += 1
    # pandas numbers the columns of a bare array, and those numbers are not names.
    above = [cells for _, cells in rows[:first] if cells != list(map(str, range(width)))]
    promised = next((int(cells[0]) for cells in above if len(cells) == 1 and cells[0].isdecimal()), None)
    names = _header(uncommented(head, separator, rows[first][0]), above, width, widest)
    width = len(names) if names else width
    numeric = (numeric + [True] * width)[:width]
    hashtags = [(number, split(line, separator)) for number, line in head if _HASHTAG.match(line) and not numeric[0]]
    for column, name in enumerate(names or ()):
        if name not in (axis_names(names or ()) or ()) and _holds_identifiers([*rows[first:], *hashtags], column):
            numeric[column] = False
    cells = [cell for _, row in rows[first:] for cell, wanted in zip(row, numeric) if wanted]
    return Layout(separator, has_decimal_commas(cells, separator), numeric, names, rows[first][0], promised, notes)


def _holds_identifiers(rows: list[tuple[int, list[str]]], column: int) -> bool:
    cells = [row[column] for _, row in rows if len(row) > column and not is_missing(row[column])]
    return all(map(str.isdecimal, cells)) and any(map(_IDENTIFIER.fullmatch, cells))


def _is_header_of_numbers(rows: list[list[str]], numeric: list[bool]) -> bool:
    """True if the first row is like years or wavelengths: evenly spaced whole numbers, unlike the values below."""
    first, *others = ([cell for cell, wanted in zip(cells, numeric) if wanted] for cells in rows)
    others = [cells for cells in others if len(cells) == len(first)]
    if len(first) < 2 or len(others) < 3 or not all(map(str.isdecimal, first)):
        return False
    head = np.array(first, float)
    if len(set(np.diff(head))) > 1 or head[0] == head[1]:
        return False
    if all(re.search(r"\d[.,]\d", cell) for cells in others for cell in cells):
        return True
    values = np.array([[_number(cell, False) or 0 for cell in cells] for cells in others])
    return bool(head.min() >= 100 and (np.abs(head - np.median(values, axis=0)) > 10 * np.ptp(values, axis=0)).all())


def _fitness(rows: list[list[str]]) -> tuple[float, int]:
    """Return a separator's score: its share of cells that are numbers, with fewer columns breaking ties."""
    cells = [cell for row in rows for cell in row if cell]
    width = int(np.median([len(row) for row in rows]))
    numbers = sum(map(is_number, cells)) / max(len(cells), 1)
    steady = sum(len(row) == width for row in rows) / len(rows)
    return round((numbers + 0.2) * (0.5 + steady) * (1 if width > 1 else 0.1), 2), -width if width > 1 else 0


def _header(remarks: list[list[str]], above: list[list[str]], width: int, widest: int) -> list[str] | None:
    """Return any line above the data that names x, y and z, or else the last that has a name for each column."""
    for cells in reversed(remarks):
        if axis_names(cells) and len(cells) >= width:
            return cells
    for cells in reversed(above):
        if axis_names(cells):
            return cells + [""] * (width - len(cells))
    if len(above) > 1 and _are_units(above[-1], above[-2]):
        above = above[:-1]
    for cells in reversed(above):
        most = max(widest, width + 1) if cells is above[-1] else width
        if width <= len(cells) <= most and not (len(cells) == 1 and is_number(cells[0])):
            return cells
    return None


def _are_units(cells: list[str], names: list[str]) -> bool:
    """True if `cells` are the units of the header `names`."""
    is_header = len(set(names)) == len(names) >= max(len(cells), 2) and all(names[1:])
    return is_header and all(_UNIT.fullmatch(cell.lower()) for cell in cells)


def has_decimal_commas(cells: list[str], separator: str | None) -> bool:
    """True if these numbers use a decimal comma. Raise if it could as well be a thousands separator."""
    for_comma = [cell for cell in cells if _number(cell, False) is None and _number(cell, True) is not None]
    for_dot = [cell for cell in cells if _number(cell, True) is None and _number(cell, False) is not None]
    if for_comma or for_dot:
        return len(for_comma) > len(for_dot)
    ambiguous = next((cell for cell in cells if "," in cell and is_number(cell)), None)
    if ambiguous and (
        separator == "," or (any("." in cell or cell.lstrip("+-").isdecimal() for cell in cells) and separator != ";")
    ):
        raise InputError(
            f"'{ambiguous}' could have a decimal comma or a thousands separator; save the numbers without grouping"
        )
    return ambiguous is not None


def _parse_quickly(block: Lines, layout: Layout) -> list[Array] | None:
    """Return a block's columns if every line is nothing but numbers, as is usual; otherwise None."""
    if not all(layout.numeric) or not block[0][1].strip() or (layout.comma and layout.separator == ","):
        return None
    lines = [line.replace(".", "?").replace(",", ".") if layout.comma else line for _, line in block]
    try:
        rows = np.loadtxt(lines, delimiter=layout.separator, comments=None, ndmin=2)
    except ValueError:
        return None
    return list(rows.T) if rows.shape[1] == len(layout.numeric) else None


def _parse(block: Lines, layout: Layout, counts: list[int]) -> list[Array]:
    """Return a block's columns, parsed cell by cell. Any count lines are appended to `counts`."""
    width = len(layout.numeric)
    columns: list[list[Any]] = [[] for _ in range(width)]
    for number, line in block:
        if not (layout.is_row(line) or any(_content([(number, line)]))):
            continue
        cells = split(_without_remark(line).replace("\ufeff", ""), layout.separator)
        if counts and width > 1 and len(_trimmed(cells)) == 1 and cells[0].isdecimal():
            counts.append(int(cells[0]))  # A PTS file has a count line for each scan.
            continue
        if _trimmed(cells) == layout.names:
            continue  # Files joined end to end repeat their header.
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"line {number} has {len(_trimmed(cells))} values, but the others have {width}: {line.strip()[:60]!r}"
            )
        for cell, wanted, column in zip(cells, layout.numeric, columns):
            value = cell if not wanted else np.nan if cell.lower() in _MISSING else _number(cell, layout.comma)
            if value is None:
                mark = "a decimal comma" if layout.comma else "a decimal point"
                raise InputError(f"line {number} has {cell[:40]!r} where a number with {mark} should be")
            column.append(value)
    return [np.array(column, float if wanted else str) for column, wanted in zip(columns, layout.numeric)]


def as_text(value: Any) -> Any:
    """Escape a name such as =1+1, which a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip("'").startswith(_FORMULA_STARTS) else value


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


def write_rows(stream: BinaryIO, rows: Iterable[Sequence[Any]], separator: str = ",") -> None:
    """Write rows as UTF-8. Text beyond ASCII gets a byte-order mark, which Excel needs."""
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(map(as_text, row) for row in rows)
    content = text.getvalue()
    stream.write(content.encode("utf-8" if content.isascii() or stream.tell() else "utf-8-sig"))
