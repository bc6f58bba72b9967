"""A trace: a file whose maker's layout says which column is the axis, and that the others are signals."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from .cells import MAX_COLUMNS, SEARCHED, Cells, Trace, is_comment, rows_from, split
from .numbers import BLANKS, decimal_marks, is_number, parse

Head = Sequence[tuple[int, list[str]]]
"""The first lines that are not empty: each one's index and its cells."""


@dataclass(frozen=True)
class Layout:
    """Where a trace's numbers are. They begin on the line of index `first`, and no row has more than `width` cells.

    `signals` has each one's place and heading. The axis is in the column `axis`, unless there is a `clock`: a start and
    a step, which that column counts, or else the rows do. `copies` are the further columns that repeat the axis.
    `aliases` are other names for the axis, and `segment` the rows in each of several records.
    """

    first: int
    width: int
    axis: int | None
    signals: dict[int, str]
    heading: str = "Time (s)"
    clock: tuple[float, float] | None = None
    copies: Sequence[int] = ()
    aliases: Sequence[str] = ()
    segment: int = 0
    notes: list[str] = field(default_factory=list)


def heads(lines: list[str]) -> Iterable[tuple[str, Head]]:
    """The head of a file, as each separator that it has would part it."""
    filled = []
    for i, line in enumerate(lines):
        if line.strip(",;\t| ") and not is_comment(line):
            filled.append((i, line))
            if len(filled) == SEARCHED:
                break
    for separator in ";\t|, ":  # a comma comes late: it may be the decimal mark
        head = [(i, split(line, separator) or [""]) for i, line in filled]
        if 1 < max((len(row) for _, row in head), default=0) <= MAX_COLUMNS:
            yield separator, head


def stated(cell: str, line: int) -> float:
    """A number of the preamble."""
    try:
        return parse(cell, decimal_marks([cell])).real
    except ValueError as error:
        raise ValueError(f"line {line + 1}: {error}") from None


def read_trace(lines: list[str], layouts: Sequence[Callable[[Head], Layout | None]]) -> Cells | None:
    """The trace, if one of the `layouts` knows the file's head."""
    for separator, head in heads(lines):
        for known in layouts:
            if (layout := known(head)) and layout.signals:
                return _cells(lines, separator, layout)
    return None


def _cells(lines: list[str], separator: str, layout: Layout) -> Cells:
    aliases = dict.fromkeys((name.lower() for name in ("t", "time", *layout.aliases)), 0)
    header = [layout.heading, *distinct(list(layout.signals.values()))]
    cells = Cells(separator, header, trace=Trace(even=True, aliases=aliases), notes=layout.notes)
    for number, row in rows_from(lines, layout.first, separator):
        if any(row[layout.width :]):
            raise ValueError(f"line {number} has {len(row)} cells, but the header has {layout.width}")
        row += [""] * (layout.width - len(row))
        picked = ["" if layout.axis is None else row[layout.axis], *(row[place] for place in layout.signals)]
        if any(picked):
            require_one_clock(picked[0], [row[place] for place in layout.copies], number)
            cells.rows.append(picked)
            cells.lines.append(number)
    while cells.rows and not any(re.search(r"\d", cell) for cell in cells.rows[-1]):
        del cells.rows[-1], cells.lines[-1]
    if layout.clock:
        start, step = layout.clock
        for k, (row, number) in enumerate(zip(cells.rows, cells.lines, strict=True)):
            row[0] = f"{start + step * (k if layout.axis is None else stated(row[0], number - 1)):.14e}"
    if cells.trace and 0 < layout.segment < len(cells.rows):
        # Each segment's trigger falls elsewhere between two samples, which only turns its amplitudes.
        cells.trace.records = len(header)
        header.append("segment")
        for k, row in enumerate(cells.rows):
            row[0] = cells.rows[k % layout.segment][0]
            row.append(str(k // layout.segment + 1))
    return cells


def require_one_clock(time: str, copies: list[str], number: int) -> None:
    """Refuse a line on which the channels' own times differ."""
    for copy in copies:
        if copy != time and copy.lower() not in BLANKS and is_number(time):
            raise ValueError(f"line {number}: its channels have different times ({time}, {copy}): save each by itself")


def distinct(headings: list[str]) -> list[str]:
    """Headings, of which those that occur twice get their number: "Voltage 2 (V)"."""
    return [
        re.sub(r"( \([^()]*\))?$", rf" {k}\1", heading, count=1) if headings.count(heading) > 1 else heading
        for k, heading in enumerate(headings, 1)
    ]
