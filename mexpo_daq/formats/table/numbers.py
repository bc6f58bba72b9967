"""Numbers as spreadsheets, instruments and people write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

from ...support.units import KNOWN, SYNONYMS, spelled

_GROUPED = (
    r"[1-9]\d{0,2}(?:(?:[ ']\d{3})+(?:[.,]\d*)?|(?:,\d{3})+\.\d*|(?:\.\d{3})+,\d*|(?:,\d{3}){2,}|(?:\.\d{3}){2,})"
)
_UNSIGNED = rf"(?:{_GROUPED}|\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][-+]?\d+)?"
_REAL = re.compile(rf"[-+]?{_UNSIGNED}", re.I)
_COMPLEX = re.compile(
    rf"(?:([-+]?{_UNSIGNED}) *(?=[-+]))?(?:\+ *(?=-))?([-+]?) *(?:({_UNSIGNED}) *\*?(?:[ij]|im)|[ij]\*?({_UNSIGNED}))",
    re.I,
)
_PLAIN = re.compile(r"[-+]?\d{1,20}(?:\.\d{0,40})?(?:[eE][-+]?0?\d\d?)?")
"""Most cells. Python reads them as they stand, and none can overflow."""

_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""A mark that could part thousands or decimals."""

_QUANTITY = re.compile(r"(.*[\d.,])\s?([^\W\d_]+|[°%])")
_UNITS = {unit.lower() for unit in (*KNOWN, *SYNONYMS, "%", "ppm")}

NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
"""Translates full-width digits, letters and brackets."""

_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})

LONGEST = 120
"""Characters. Two doubles in full take half of that."""

BLANKS = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none", "-nan", "+nan", "nat"}
"""What stands for a value that has not been measured."""

OVERLOAD = re.compile(
    r"[-+]? ?(?:inf(?:inity)?|∞|1\.#inf0*|o\.?l\.?|ovl?d|ovf|ovr|(?:over|under)[ _-]?(?:load|flow|range)?)", re.I
)
"""What stands for a value beyond an instrument's range, where it is no number."""


def _parts(cell: str) -> tuple[str, ...]:
    """The text of a real number, or of the two parts of a complex one. Nothing, if the cell is no number."""
    if len(cell) > LONGEST:
        return ()
    if not cell.isascii():
        cell = cell.translate(NARROW).translate(_SIGNS)
        cell = "".join(" " if unicodedata.category(c) == "Zs" else c for c in cell)
    if _REAL.fullmatch(cell):
        return (cell,)
    match = _COMPLEX.fullmatch(cell[1:-1].strip() if cell[:1] + cell[-1:] == "()" else cell)
    if match is None or (match[4] and not (match[1] or match[2])):  # "I1" is a name
        return ()
    return match[1] or "0", match[2] + (match[3] or match[4])


def is_number(cell: str) -> bool:
    """Whether a cell holds a real or complex number."""
    return bool(_PLAIN.fullmatch(cell) or _parts(cell))


def with_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "5 mm". Any other cell is given back, with no unit."""
    if len(cell) <= LONGEST and (match := _QUANTITY.fullmatch(cell)) and is_number(match[1]):
        unit = spelled(match[2].replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u"))
        if unit.lower() in _UNITS:
            return match[1], unit
    return cell, ""


def _mark(part: str) -> str:
    """The last mark of a number, unless it occurs twice and so parts thousands."""
    mark = "." if part.rfind(".") > part.rfind(",") else ","
    return mark if part.count(mark) == 1 else ""


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells leave in no doubt."""
    return {_mark(part) for cell in cells for part in _parts(cell) if not _EITHER.fullmatch(part)} - {""}


def parse(cell: str, marks: set[str]) -> complex | float:
    """A cell's number. `marks` are the decimal marks of the cells around it."""
    if _PLAIN.fullmatch(cell) and "," not in marks:
        return float(cell)
    numbers = [_real(part, marks) for part in _parts(cell)]
    if not numbers:
        raise ValueError(f'"{cell[:LONGEST]}" is not a number' if cell else "the cell is empty")
    if not all(map(math.isfinite, numbers)):
        raise ValueError(f'"{cell}" is too large')
    return complex(*numbers) if len(numbers) == 2 else numbers[0]


def _real(part: str, marks: set[str]) -> float:
    mark = _mark(part)
    # A decimal point is the default. A comma needs the other cells' word, and thousands are never guessed.
    if mark and (marks or {"."}) != {mark} and _EITHER.fullmatch(part):
        raise ValueError(
            f'in "{part}" the "{mark}" could mark decimals or thousands: '
            "save the file with one decimal mark and no thousands separator"
        )
    return float(re.sub(r"[ '.,]", lambda found: "." * (found[0] == mark), part).lower().replace("d", "e"))
