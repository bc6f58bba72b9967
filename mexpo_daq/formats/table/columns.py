"""What each column means, and the values that one or two of them hold."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.axes import Array
from ...support.units import KNOWN, base_of, canonical, convert, spelled
from .cells import LOOKED_AT, Cells
from .numbers import BLANKS, NARROW, OVERLOAD, decimal_marks, is_number, parse, with_unit
from .stamps import elapsed, match_stamp

ROLES = {
    "real": {"real", "re", "inphase"},
    "imag": {"imag", "im", "imaginary", "quadrature"},
    "db": {"db", "dbm", "dbv", "dbfs", "logmag"},
    "phase": {"phase", "arg"},
    "magnitude": {"magnitude", "mag", "abs", "amplitude", "amp", "modulus", "linmag"},
    "value": {"value", "values", "signal", "complex"},
}
"""The words that give a column a role. The first role that fits is taken, so "magnitude (dB)" is in decibels."""

LOSSES = {"loss", "returnloss", "insertionloss", "rl", "il", "attenuation", "atten", "att", "isolation", "rejection"}
LOSSES |= {"dämpfung", "rückflussdämpfung", "einfügedämpfung"}
"""Words that head minus a level in decibels."""

DEGREES, RADIANS = {"deg", "degree", "degrees", "°"}, {"rad", "radian", "radians"}
ANGLES = {"angle", "ang", "theta", "phi", "θ", "φ", *DEGREES, *RADIANS}
"""A phase if it follows a magnitude, and otherwise an axis."""

ASIDES = {"", "unnamed: 0", "trigger", "why", "note", "notes", "comment", "comments", "mexpo"}
"""Headings of columns that are no axis unless they are said to be."""

COUNTERS = {"#", "no", "no.", "nr", "id", "index", "row"}
"""Nor are these, where every row has a number of its own."""

MOST_LISTED = 12

_UNITS = {unit.lower() for unit in KNOWN if len(unit) > 1} | set(KNOWN)


def _unit(text: str) -> str:
    """No bench measures in megametres or megaseconds, so capitals leave these two in no doubt."""
    return text.strip().lower() if text.strip() in ("MM", "Mm", "MS", "Ms") else spelled(text.strip())


@dataclass(frozen=True, eq=False)
class Column:
    """One column of `cells`."""

    cells: Cells
    place: int

    @property
    def heading(self) -> str:
        """Without the apostrophe that keeps a cell text in a spreadsheet."""
        return self.cells.header[self.place].removeprefix("'").translate(NARROW)

    @cached_property
    def label(self) -> tuple[str, str]:
        """The name and the unit. Where the heading has none, it is the one in the cells, or the plain one of theirs."""
        name, unit = self._headed
        if self.is_dated:
            return name, "s"
        if unit or not self.cell_units:
            return name, unit
        return name, self.cell_units[0] if len(self.cell_units) == 1 else base_of(f"1 {self.cell_units[0]}")

    @property
    def has_unit(self) -> bool:
        """Whether the label's unit is a known one, and not just a word in brackets."""
        return self.label[1].lower().replace("µ", "u") in {unit.lower() for unit in KNOWN}

    @cached_property
    def cell_units(self) -> list[str]:
        """The units that follow the numbers in the cells, where most have one."""
        units = [
            _unit(unit) for cell in self.first if cell[-1].isalpha() or cell[-1] in "°%" if (unit := with_unit(cell)[1])
        ]
        return list(dict.fromkeys(units)) if 2 * len(units) > len(self.first) else []

    @cached_property
    def _headed(self) -> tuple[str, str]:
        """The name and the unit, from "t (ms)", "t [ms]", "t / ms", "t_ms" or "t in ms"."""
        if match := re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]", self.heading[:LOOKED_AT]):
            return match[1].strip(), _unit(match[2])
        match = re.fullmatch(r"(.+?)(?: in | ?/ ?|_|, | )([^\s/_]+)", self.heading[:LOOKED_AT])
        if match and {spelled(match[2]), match[2].lower().replace("µ", "u")} & _UNITS:
            return match[1], _unit(match[2])
        if (unit := spelled(self.heading.strip("()[]"))) != self.heading and unit in KNOWN:  # "Second" or "[s]"
            return self.heading, unit
        return self.heading, ""

    @cached_property
    def words(self) -> set[str]:
        """The heading's words, in lower case."""
        parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", self.heading).lower()
        parted += "".join(f" {unit.lower()}" for unit in self.cell_units[:1])
        return set(re.findall(r"[^\W\d_]+|°", re.sub(r"in[- _]phase", "inphase", parted)))

    @cached_property
    def role(self) -> str:
        """A key of `ROLES`, or nothing."""
        if self.words & {"returnloss", "insertionloss"} or (
            "loss" in self.words and self.words & {"return", "insertion"}
        ):
            return "phase" if self.words & ROLES["phase"] else "db"
        return next((role for role, words in ROLES.items() if words & self.words), "")

    @cached_property
    def first(self) -> list[str]:
        """The first cells that are not blank."""
        return [cell for row in self.cells.rows[:LOOKED_AT] if (cell := row[self.place]).lower() not in BLANKS]

    @property
    def is_complex(self) -> bool:
        """Whether it holds complex numbers."""
        return any(is_number(cell) and re.search("[ij]", cell, re.I) for cell in self.first)

    @cached_property
    def is_text(self) -> bool:
        """Whether it holds words or dates. "5 apples" is neither, so that it is refused and not passed over."""
        cells = [cell for cell in self.first if not OVERLOAD.fullmatch(cell)]
        numeric = (is_number(cell) or re.fullmatch(r"\W*\d[\d.,]*(?:[eE].\d+)? ?\D*", cell[:40]) for cell in cells)
        return self.is_dated or 2 * sum(map(bool, numeric)) < len(cells)

    @cached_property
    def is_dated(self) -> bool:
        """Whether it holds dates or times of day. Its numbers are then seconds from the earliest."""
        return 2 * sum(not is_number(cell) and bool(match_stamp(cell)) for cell in self.first) > len(self.first)

    @property
    def is_stamp(self) -> bool:
        """Whether it says when each row was taken."""
        numbered = self.words & {"timestamp", "timestamps", "stamp", "unix", "unixtime", "datetime", "date"}
        return self.is_dated or bool(numbered and self.first and not self.is_text)

    @property
    def is_aside(self) -> bool:
        """Whether it only labels the rows."""
        key, rows = self.heading.lower(), self.cells.rows
        if self.is_stamp or key in ASIDES:
            return True
        return key in COUNTERS and len({row[self.place] for row in rows}) == len(rows)

    @cached_property
    def marks(self) -> set[str]:
        """Its decimal marks, or where it shows none, the table's."""
        own = decimal_marks(with_unit(cell)[0] for cell in self.first)
        return own or self.cells.marks

    @cached_property
    def _known(self) -> dict[str, complex]:
        return {}

    @cached_property
    def _seconds(self) -> dict[int, float]:
        """By row, since one time of day may stand for two moments."""
        rows = [i for i, row in enumerate(self.cells.rows) if row[self.place].lower() not in BLANKS]
        stamps, lines = [self.cells.rows[i][self.place] for i in rows], [self.cells.lines[i] for i in rows]
        try:
            return dict(zip(rows, elapsed(stamps, lines, " ".join(self.cells.header)).tolist(), strict=True))
        except ValueError as error:
            raise ValueError(f'column "{self.heading}": {error}') from None

    def number(self, cell: str) -> complex:
        """The number in one of its cells, in the label's unit."""
        if cell not in self._known:
            self._known[cell] = self._parse(cell)
        return self._known[cell]

    def _parse(self, cell: str) -> complex:
        number, unit = with_unit(cell) if self.label[1] and not cell[-1:].isdigit() else (cell, "")
        value = parse(number, self.marks)
        if not unit and value and not self._headed[1] and len(self.cell_units) > 1:
            raise ValueError(f'"{cell}" has no unit, and the other cells have several')
        if not unit or canonical(_unit(unit)) == canonical(self.label[1]):
            return value
        return value * convert(f"1 {_unit(unit)}", self.label[1])

    def numbers(self, rows: Sequence[int], *, real: bool = True) -> Array:
        """The numbers in these rows."""
        numbers: list[complex] = []
        seconds = self._seconds if self.is_dated else {}
        for row in rows:
            cell = self.cells.rows[row][self.place]
            try:
                number = seconds[row] if row in seconds else self.number(cell)
                if real and isinstance(number, complex):
                    raise ValueError(f'"{cell}" is not a real number')
            except ValueError as error:
                raise ValueError(f'line {self.cells.lines[row]}, column "{self.heading}": {error}') from None
            numbers.append(number)
        return np.array(numbers)


def as_text(cell: str) -> str:
    """A cell that a spreadsheet takes neither for a formula nor for a number, nor we for a comment."""
    cell = "".join(c if c.isprintable() else " " for c in cell)
    return cell.strip() if cell[:1].isalpha() else f"'{cell.strip()}"


def listed(columns: Sequence[Column]) -> str:
    """Headings, as a message names them."""
    headings = [f'"{column.heading}"' for column in columns]
    if len(headings) > MOST_LISTED:
        headings[MOST_LISTED - 1 : -1] = [f"{len(headings) - MOST_LISTED:,} more"]
    return ", ".join(headings) or "none"


def named(columns: Sequence[Column], *names: str) -> Column:
    """The column with one of these headings or names. Letter case counts only where it tells two apart."""
    for fold in (str.strip, lambda text: re.sub(r"[\s_-]", "", text).lower()):
        for texts in ([column.heading for column in columns], [column.label[0] for column in columns]):
            found = [column for column, text in zip(columns, texts, strict=True) if fold(text) in map(fold, names)]
            if len(found) > 1:
                raise ValueError(f'{len(found)} columns are called "{names[0]}": rename all but one')
            if found:
                return found[0]
    for column in columns:
        if (trace := column.cells.trace) and any(trace.aliases.get(name.lower()) == column.place for name in names):
            return column
    if len(found := [c for c in columns if c.cells.trace and c.label[1] == spelled(names[0]) != names[0]]) == 1:
        return found[0]  # by the "Volt" under its name
    raise ValueError(f'it has no column "{names[0]}", only {listed(columns)}')


def names_column(column: Column, name: str) -> bool:
    """Whether a flag means this column, by its name or by its number from 0."""
    try:
        return name.strip() == str(column.place) or named([column], name) is column
    except ValueError:
        return False
