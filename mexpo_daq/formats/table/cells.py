"""From a file's bytes to its header and rows: the encoding, the separator, and what surrounds the table."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ...support.text import decode
from ...support.units import KNOWN, SYNONYMS, spelled
from .numbers import OVERLOAD, decimal_marks, is_number, parse, with_unit
from .stamps import match_stamp

MAX_BYTES = 2**26
MAX_LINES = 2_000_000
MAX_LINE = 2**20
MAX_COLUMNS = 8200
"""A spectrometer's 8,192 pixels, and a few more."""

JUDGED = 64
"""The first so many cells of a line tell whether it is a header or data."""

SEPARATORS = ",;\t| "
"""In order of preference. The space stands for any run of white space."""

COMMENTS = ("#", "!", "%", "//")

SEARCHED = 300
"""The header is among this many lines that are not empty. An instrument's preamble has a few dozen."""

LOOKED_AT = 1000
"""Rows that settle a column's kind and its decimal mark."""

_UNITS = {unit.lower() for unit in (*KNOWN, *SYNONYMS, "", "-", "a.u.")}


@dataclass
class Trace:
    """What a maker's layout says: the first column is a swept axis, and the others are signals.

    The axis of an `even` trace has one step, however its digits were rounded. `aliases` are other names for columns, in
    lower case. `records` is the column that numbers the records, where the file has several.
    """

    even: bool = False
    aliases: dict[str, int] = field(default_factory=dict)
    records: int | None = None


@dataclass
class Cells:
    """Each of `rows` is as wide as `header`, and began on the line that `lines` gives. An empty file has no header.

    `notes` tell the user how it was read, and `merged` are the columns whose cells went into another. In a matrix the
    first column is the axis, and the others are channels. One that is transposed had its axis across the top.
    """

    separator: str = ","
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    trace: Trace | None = None
    notes: list[str] = field(default_factory=list)
    merged: list[int] = field(default_factory=list)
    is_matrix: bool = False
    is_transposed: bool = False

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that its first rows leave in no doubt."""
        return decimal_marks(with_unit(cell)[0] for row in self.rows[:LOOKED_AT] for cell in row[:JUDGED])


def read_lines(path: Path) -> list[str]:
    """The lines of a text file, in any of the usual encodings."""
    text = _text(path).replace("\ufeff", "").rstrip("\x1a")
    lines = text.split("\n", MAX_LINES + 1)
    if len(lines) > MAX_LINES + 1 or max(map(len, lines)) > MAX_LINE:
        raise ValueError(f"it is past the limit of {MAX_LINES:,} lines, of {MAX_LINE:,} characters each")
    return lines


def table_cells(lines: list[str], unnamed: Sequence[str] = ()) -> Cells:
    """The table in these lines. Where it has no header, its columns are the first of those `unnamed`, if any."""
    filled = list(itertools.islice(((i, line) for i, line in enumerate(lines) if line.strip(",;\t| ")), SEARCHED))
    if not filled:
        return Cells()
    candidates = [candidate for separator in SEPARATORS for candidate in _headers(filled, separator)]
    if not candidates or (max(candidates)[0] == 0 and any(_is_data(line) for _, line in filled)):
        return _without_names(lines, filled, unnamed)
    *_, top, _, separator = max(candidates)
    cells = Cells(separator, split(lines[top], separator))
    if len(cells.header) > MAX_COLUMNS:
        raise ValueError(f"its {len(cells.header):,} columns are past the limit of {MAX_COLUMNS}")
    _fill(cells, lines, top + 1)
    width = max((_count(row) for row in cells.rows[:SEARCHED]), default=JUDGED)
    for i, line in filled:
        if i < top and not is_comment(line) and _numbers(split(line, separator)) >= max(width, 2):
            raise ValueError(f"line {i + 1} has numbers, but the header seems to be line {top + 1}: keep one table")
    return cells


def _without_names(lines: list[str], filled: list[tuple[int, str]], unnamed: Sequence[str]) -> Cells:
    """A table whose columns are headed by numbers after the first, as wavelengths head spectra, or not at all."""
    content = [(i, line) for i, line in filled if not is_comment(line)]
    k = next((k for k, (_, line) in enumerate(content) if _is_data(line)), None)
    for separator in ";\t| ," if k is not None else ():  # a comma is last: it may be the decimal mark
        *above, (first, row) = [(i, split(line, separator)) for i, line in content[: (k or 0) + 1][-2:]]
        header = above[0][1] if above else []
        if len(header) != len(row) and _has_zero_in_corner(_trimmed(row)):
            note = f"Line {first + 1} begins with a zero and then only rises or falls, so it is taken for headings."
            _fill(cells := Cells(separator, ["", *row[1:]], notes=[note]), lines, first + 1)
            return cells
        if not (2 < len(header) == len(row) <= MAX_COLUMNS and _all_numbers(_trimmed(header[1:]))):
            header = list(unnamed[: len(row)])
        if 1 < len(row) == len(header) and _all_numbers(_trimmed(row)):
            _fill(cells := Cells(separator, header), lines, first)
            return cells
    raise no_header(",".join(unnamed) if len(unnamed) > 2 else "t,x,real,imag")


def _has_zero_in_corner(row: list[str]) -> bool:
    """Whether a row is the top of a matrix, as spectrometers save it: a zero, and then coordinates."""
    if not 8 <= len(row) <= MAX_COLUMNS or not all(map(is_number, row)):
        return False
    marks = decimal_marks(row)
    corner, *top = (parse(cell, marks).real for cell in row)
    return corner == 0 and {b > a for a, b in itertools.pairwise(top)} != {True, False} and len(set(top)) == len(top)


def no_header(example: str) -> ValueError:
    """The error for a table whose columns have no names."""
    return ValueError(f'it has no header: put a line such as "{example}" above the numbers')


def _text(path: Path) -> str:
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"it is past the limit of {MAX_BYTES:,} bytes: save it as a recording, for `mexpo replay`")
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook or an archive: save the sheet as CSV, or give a recording to `mexpo replay`")
    text = decode(data)
    if re.search(r"\x00\x00|[\x01-\x08].\x00", text):
        raise ValueError(
            "it is damaged, or not text: save or export it as CSV or text, or give a recording to `mexpo replay`"
        )
    return text.replace("\0", "")  # LTspice pads each letter with one


def is_comment(line: str) -> bool:
    """A "#" that has a cell to itself heads a column of row numbers, and "#N/A" is a spreadsheet's blank."""
    return line.lstrip().startswith(COMMENTS) and not re.match(r"#(?:[,;\t|]|[A-Z/0]+[!?]|N/A)", line)


def _is_data(line: str) -> bool:
    return any(_all_numbers(_trimmed(split(line, separator))) for separator in SEPARATORS)


def _trimmed(row: list[str]) -> list[str]:
    """Less the empty cell after a separator at the line's end."""
    return row[:-1] if row and not row[-1] else row


def _all_numbers(row: list[str]) -> bool:
    return 1 < _count(row) == min(len(row), JUDGED)


def split(line: str, separator: str) -> list[str]:
    """The cells of one line, or none if its quotes are broken."""
    if is_comment(line):
        line = line.lstrip("#!%/ ")
    if separator == " ":  # a unit in brackets stays with its name
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[][^\d\s()\[\]]+[)\]])?', line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _numbers(row: list[str]) -> int:
    """The numbers in a row. Those with a unit count where the row begins with a number: "t,500 nm" is a header."""
    numbers = [with_unit(cell)[0] for cell in row[:JUDGED] if cell]
    return sum(map(is_number, numbers if numbers and is_number(numbers[0]) else row[:JUDGED]))


def _count(row: list[str]) -> int:
    """The cells that hold data: numbers, and beside them dates, times and overloads. No header begins with a date."""
    count, cells = _numbers(row), row[:JUDGED]
    if count == len(cells):
        return count
    stamps, overloads = (sum(map(bool, map(test, cells))) for test in (match_stamp, OVERLOAD.fullmatch))
    if stamps and not count:
        count = sum(is_number(with_unit(cell)[0]) for cell in cells)
    return count + stamps + overloads if count or (stamps and match_stamp(cells[0])) else 0


def _rejoined(row: list[str], width: int) -> list[str]:
    """A row that is one cell too wide, since a space parts its date from its time."""
    stamp = " ".join(row[:2])
    return [stamp, *row[2:]] if len(row) == width + 1 and match_stamp(stamp) else row


def _is_units(row: list[str]) -> bool:
    return all(spelled(cell).lower() in _UNITS or cell[0] + cell[-1] in ("()", "[]") for cell in row)


def _headers(filled: list[tuple[int, str]], separator: str) -> Iterator[tuple[int, bool, bool, int, int, str]]:
    """Each line that could be the header, the likeliest being the one with most numbers under it."""
    rows = [(i, split(line, separator)[:JUDGED], is_comment(line)) for i, line in filled]
    counts = [_count(row) for _, row, _ in rows]
    for place, (i, row, comment) in enumerate(rows):
        if counts[place] or sum(map(bool, row)) < 2:
            continue
        numbers, units = 0, place > 0 and _is_units(row) and len(rows[place - 1][1]) == len(row)
        for (_, below, aside), count in zip(rows[place + 1 :], counts[place + 1 :], strict=True):
            if not (aside or count or below == row or _is_units(below)):
                break
            below = _rejoined(below, len(row)) if separator == " " else below
            numbers += min(count, len(row)) * (count > 1 and not aside and (separator != " " or len(below) == len(row)))
        yield numbers, not comment, not units, i, -SEPARATORS.index(separator), separator


def rows_from(lines: list[str], first: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row from the line of index `first` on, with its line's number."""
    body = ("" if is_comment(line) else line + "\n" for line in itertools.islice(lines, first, None))
    if separator == " ":
        yield from enumerate((split(line, " ") for line in body), first + 1)
        return
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=True)
    number = first + 1
    try:
        for row in reader:
            yield number, [cell.strip() for cell in row]
            number = first + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {number} has a stray quote, or is damaged ({error})") from None


def _fill(cells: Cells, lines: list[str], first: int) -> None:
    """Take the rows under the header, less empty ones, repeats of the header and closing words such as END."""
    header, width = list(cells.header), len(cells.header)
    for number, row in rows_from(lines, first, cells.separator):
        if not any(row) or row == header:
            continue
        row = _rejoined(row, width) if cells.separator == " " else row
        if any(row[width:]) and _count(row):
            raise ValueError(
                f"line {number} has {len(row)} cells, but the header has {width}: name every column, and with "
                'decimal commas use ";" between cells'
            )
        row = [*row[:width], *[""] * (width - len(row))]
        if not cells.rows and not _count(row) and _is_units(row):
            units = (unit.strip("()[]-") for unit in row)
            cells.header = [
                f"{name} ({unit})" if unit and not name.endswith(f"({unit})") else name
                for name, unit in zip(header, units, strict=True)
            ]
            continue
        cells.rows.append(row)
        cells.lines.append(number)
    while cells.rows and not any(re.match(r"[-+(]?\d", cell) or is_number(cell) for cell in cells.rows[-1]):
        del cells.rows[-1], cells.lines[-1]
