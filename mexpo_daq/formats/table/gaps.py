"""The rows of a table that are left out: those with no value, and those with an overload code."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..overloads import overloaded
from .cells import Cells
from .columns import Column
from .numbers import BLANKS, OVERLOAD

_SUSPECT = re.compile(r"99|0{9}|e\+?0*(?:9|[1-9]\d)|\d{30}|^\W*(?:[io∞]|1\.#|under)", re.I | re.M)
"""Every code has one of these, so most columns need not be parsed for them."""


@dataclass(frozen=True)
class Overload:
    """Where a code stood, and how it was written."""

    row: int
    place: int
    cell: str


def blank_overloads(every: list[Column]) -> tuple[list[Column], list[Overload]]:
    """Empty the cells that hold a code, before any column is judged by its numbers. Returns the columns as they are."""
    found = [Overload(i, c.place, c.cells.rows[i][c.place]) for c in every for i in _overloaded_rows(c)]
    cells = every[0].cells
    for overload in found:
        cells.rows[overload.row][overload.place] = ""
    changed = {overload.place for overload in found}
    return [Column(cells, c.place) if c.place in changed else c for c in every], found


def _overloaded_rows(column: Column) -> list[int]:
    texts = [row[column.place] for row in column.cells.rows]
    if column.is_text or not _SUSPECT.search("\n".join(texts)):
        return []
    numbers: list[complex] = []
    for text in texts:
        try:
            numbers.append(column.number(text))
        except ValueError:  # it is refused with its line, if the column is used
            numbers.append(np.inf if OVERLOAD.fullmatch(text) else np.nan)
    return [int(i) for i in np.flatnonzero(overloaded(np.array(numbers)))]


def rows_with_values(
    cells: Cells, signals: Sequence[Sequence[Column]], spoiled: Sequence[Overload], notes: list[str]
) -> list[int]:
    """The rows that have a value of each signal, and none that is `spoiled`.

    Where a table has few such rows, those with any value are kept, so that the first empty cell is named.
    """
    bad, places = {overload.row for overload in spoiled}, [[column.place for column in parts] for parts in signals]
    has = np.array([[any(row[k].lower() not in BLANKS for k in parts) for row in cells.rows] for parts in places], bool)
    whole, begun = has.all(axis=0), np.asarray(has.any(axis=0))
    rows = np.flatnonzero(whole if cells.trace or 2 * whole.sum() >= begun.sum() else begun).tolist()
    if waiting := sorted({*range(len(cells.rows))} - {*rows} - bad):
        which = " on some channel" * bool(begun[waiting].any())
        notes.append(
            f"Rows left out as they have no value{which}: {len(waiting)}, from line {cells.lines[waiting[0]]}."
        )
    if spoiled:
        first = min(spoiled, key=lambda overload: overload.row)
        notes.append(
            f'Rows left out as they hold an overload code, such as "{first.cell}": {len(bad):,}, from line '
            f"{cells.lines[first.row]}."
        )
    return [i for i in rows if i not in bad]


def whole_triggers(
    rows: list[int], spoiled: Sequence[Overload], ways: Sequence[Sequence[Column]], notes: list[str]
) -> list[int]:
    """Less the rows that would leave a trigger with a hole.

    Each of the `ways` drops all rows that agree with a spoiled one in its columns. That which keeps most is taken.
    """
    if not spoiled or not ways:
        return rows

    def kept(columns: Sequence[Column]) -> list[int]:
        keys = [tuple(row[column.place] for column in columns) for row in columns[0].cells.rows]
        bad = {keys[overload.row] for overload in spoiled}
        return [i for i in rows if keys[i] not in bad]

    most = max(map(kept, ways), key=len)
    if len(most) < len(rows):
        notes.append(f"Rows left out with them, so that all triggers have the same points: {len(rows) - len(most):,}.")
    return most
