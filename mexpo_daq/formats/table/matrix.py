"""A table with a coordinate across its top. Either that or its first column is the axis, and the other is channels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...units import SECONDS, spelled
from .cells import MAX_COLUMNS, Cells
from .columns import Column, listed, names_column
from .numbers import BLANKS, OVERLOAD, decimal_marks, is_number, parse
from .survey import is_time

SPECTRAL = {"wavelength", "wavelengths", "wl", "lambda", "λ", "nm", "wavenumber", "energy", "ev", "pixel", "pixels"}
"""Words that head a column along which no signal is a sum of exponentials."""

_HEADING = re.compile(
    r"(?:(?P<name>[^\W\d_]+) ?[=:_ ]? ?)??(?P<number>[-+\N{MINUS SIGN}]?[\d.,]+(?:e[-+]?\d+)?)"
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
    counts: bool


def oriented(cells: Cells, axes: Sequence[str], channels: Sequence[str]) -> Cells:
    """The table with its axis in the first column, if it is such a one. `axes` and `channels` are what flags name."""
    if cells.trace or not cells.rows or (top := _top(cells)) is None:
        return cells
    corner = re.split(r" ?\\+ ?| / (?=\w{3})|(?<=[)\]])/", cells.header[0], maxsplit=1)
    cells.header[0] = corner[0]
    first = Column(cells, 0)
    if first.is_text and not first.is_dated:  # it names the channels
        across = top.is_time or len(channels) == 1
    elif len(channels) == 1 or any(names_column(first, name) for name in axes):
        across = len(channels) == 1 and names_column(first, channels[0])
    else:
        across = not channels and _runs_across(first, top, corner[1:])
    if across:
        name = corner[1] if corner[1:] else top.name or ("delay" if top.is_time or first.words & SPECTRAL else "top")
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
    counts = not any(units) and bool((np.diff([parse(match["number"], marks).real for match in found]) == 1).all())
    timed = all(unit in (*SECONDS, "min") for unit in units)
    if name and not timed:
        timed = not counts and not any(units) and name.lower() in ("t", "time", "delay", "tau", "τ")
        if not timed and (not any(units) or len(set(units)) > 1):
            return None
    if len(set(units)) == 1:
        return _Top(name, units[0], [match["number"] for match in found], timed, counts)
    return _Top(
        name, "", [f"{m['number']} {unit}".strip() for m, unit in zip(found, units, strict=True)], timed, counts
    )


def _runs_across(first: Column, top: _Top, named: Sequence[str]) -> bool:
    """Whether the axis is along the top, where no flag says."""
    if is_time(first):
        return False
    if top.is_time or (named and is_time(Column(Cells(header=list(named)), 0))):
        return True
    if top.unit or (top.counts and not first.words & SPECTRAL and first.label[1] != "nm"):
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
    note = f'The numbers across the top are the axis "{heading}", and each row of {listed([first])} is a channel.'
    lines = [cells.lines[0] - 1] * len(rows)
    return Cells(cells.separator, header, rows, lines, notes=[*cells.notes, note], is_matrix=True, is_transposed=True)
