"""A table with a coordinate across its top. Either that or its first column is the axis, and the other is channels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.axes import Array
from ...support.units import SECONDS, spelled
from .cells import MAX_COLUMNS, Cells
from .columns import Column, names_column
from .numbers import BLANKS, OVERLOAD, decimal_marks, is_number, parse
from .survey import is_time

SPECTRAL = {"wavelength", "wavelengths", "wl", "lambda", "λ", "nm", "wavenumber", "energy", "ev", "pixel", "pixels"}
"""Words that head a column along which no signal is a sum of exponentials."""

WIDEST = 20
"""The ratio of a spectrum's last wavelength to its first, at most."""

_HEADING = re.compile(
    r"(?:(?P<name>[^\W\d_]+) ?[=:_ @(\[]? ?)??(?P<number>[-+\N{MINUS SIGN}]?[\d.,]+(?:e[-+]?\d+)?)"
    r"[ _]?[(\[]?(?P<unit>[^\W\d_]+|°|cm-1|)[)\]]?",
    re.I,
)


@dataclass(frozen=True)
class _Top:
    """The coordinate that the headings give: a cell for each column after the first."""

    name: str
    unit: str
    cells: list[str]
    is_time: bool
    x: Array

    @property
    def counts(self) -> bool:
        """Whether it only numbers the columns."""
        return not self.unit and bool((np.diff(self.x) == 1).all())


def oriented(cells: Cells, axes: Sequence[str], channels: Sequence[str]) -> Cells:
    """The table with its axis in the first column, if it is such a one. `axes` and `channels` are what flags name."""
    if cells.trace or not cells.rows or (top := _top(cells)) is None:
        return cells
    corner = re.split(r"(?i) ?\\+ ?| ?/ ?(?=time|delay|wave)|(?<=[)\]]) ?/ ?", cells.header[0], maxsplit=1)
    cells.header[0] = corner[0]
    first = Column(cells, 0)
    if first.is_text and not first.is_dated:  # it names the channels
        across = top.is_time or len(channels) == 1
    elif len(channels) == 1 or any(names_column(first, name) for name in axes):
        across = len(channels) == 1 and names_column(first, channels[0])
    else:
        across = not channels and _runs_across(first, top, corner[1:])
    if across:
        if is_time(first) and not top.is_time:  # the corner names the top
            heading, cells.header[0] = first.heading, ""
            return _transposed(Column(cells, 0), top, heading)
        name = corner[1] if corner[1:] else top.name or "delay"
        return _transposed(first, top, f"{name} ({top.unit})" if top.unit and not name.endswith(")") else name)
    cells.is_matrix = not first.is_text or first.is_dated
    return cells


def _top(cells: Cells) -> _Top | None:
    """Headings such as "0.5", "500 nm" and "t=0.5 ps", but not "CH1" or "T1"."""
    headings = cells.header[1 : max(k for k, heading in enumerate(["x", *cells.header[1:]]) if heading) + 1]
    found = [match for heading in headings if (match := _HEADING.fullmatch(heading)) and is_number(match["number"])]
    if len(found) < max(len(headings), 2) or len({match["name"] for match in found}) > 1:
        return None
    name, units = (
        found[0]["name"] or "",
        [spelled(match["unit"].replace("µ", "u").replace("μ", "u")) for match in found],
    )
    marks = decimal_marks(match["number"] for match in found) or cells.marks
    x = np.array([parse(match["number"], marks).real for match in found])
    is_clock = name.lower() in ("t", "time", "delay", "tau", "τ")
    timed = all(unit in (*SECONDS, "min") for unit in units) or (
        is_clock and not any(units) and np.ptp(x) != len(x) - 1
    )
    if name and not timed and (not any(units) or len(set(units)) > 1):
        return None
    if len(set(units)) == 1:
        return _Top(name * is_clock, units[0], [match["number"] for match in found], timed, x)
    quantities = [f"{match['number']} {unit}".strip() for match, unit in zip(found, units, strict=True)]
    return _Top(name * is_clock, "", quantities, timed, x)


def _is_narrow(x: Array) -> bool:
    """As a spectrum's wavelengths are. Delays begin near zero."""
    return bool(len(x) and x.max() < WIDEST * x.min() and x.min() > 0)


def _runs_across(first: Column, top: _Top, named: Sequence[str]) -> bool:
    """Whether the axis is along the top, where no flag says. A corner may name either, so the numbers must agree."""
    if top.is_time or top.unit or first.is_dated:
        return top.is_time and not is_time(first)
    down = first.numbers([i for i, row in enumerate(first.cells.rows) if is_number(row[0])])
    if is_time(first):
        if top.counts or _is_narrow(top.x) or not _is_narrow(down):
            return False
    elif named and is_time(Column(Cells(header=list(named)), 0)):
        if _is_narrow(down) or not _is_narrow(top.x):
            return True
    elif top.counts and not first.words & SPECTRAL and first.heading:
        return False
    name = f'"{first.label[0]}"' if first.heading else "0"
    raise ValueError(
        f"is the axis across the top ({top.cells[0]} to {top.cells[-1]}), or down the first column? If it is across "
        f"the top, as delays often are, give --channels {name}. If not, give --axis {name}"
    )


def _transposed(first: Column, top: _Top, heading: str) -> Cells:
    cells, unit = first.cells, "" if first.cell_units else first.label[1]
    if len(cells.rows) >= MAX_COLUMNS:
        raise ValueError(f"its {len(cells.rows):,} rows are channels, and past the limit of {MAX_COLUMNS - 1:,}")
    for row, line in zip(cells.rows, cells.lines, strict=True):
        for cell, above in zip(row[1:], top.cells, strict=False):
            if not (is_number(cell) or cell.lower() in BLANKS or OVERLOAD.fullmatch(cell)):
                raise ValueError(f'line {line}, column "{above}": "{cell[:40]}" is not a number')
    header = [heading, *(f"{row[0]} {unit}".strip() for row in cells.rows)]
    rows = [[x, *(row[k] for row in cells.rows)] for k, x in enumerate(top.cells, 1)]
    note = f'The numbers across the top are the axis "{heading}", and each row is a channel.'
    lines = [cells.lines[0] - 1] * len(rows)
    return Cells(cells.separator, header, rows, lines, notes=[*cells.notes, note], is_matrix=True, is_transposed=True)
