"""Chosen frequencies as an analyser's segment table: one segment of no span for each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from .base import RESOLUTION

MOST_SEGMENTS = 201
"""An ENA's limit. The other makes take more."""


@dataclass(frozen=True)
class Segments:
    """One make's commands. Each `row` is part of the `table`, or without that a command of its own.

    `after` has every segment use the channel's power and bandwidth. `swept` asks for the frequencies that were.
    """

    before: tuple[str, ...]
    row: str
    swept: str
    table: str = ""
    after: tuple[str, ...] = ()

    def commands(self, hertz: Sequence[float], points: int) -> list[str]:
        """For rising frequencies. They leave the format of numbers as text."""
        rows = [self.row.format(number=k, f=repr(f), points=points) for k, f in enumerate(hertz, 1)]
        table = [self.table.format(count=len(rows), rows=",".join(rows))] if self.table else rows
        return [*self.before, *table, *self.after]

    def room_for(self, hertz: Sequence[float]) -> int:
        """How many of these, from the first on, fit in a table. Segments must not overlap, so a repeat ends it."""
        for count, f in enumerate(hertz[:MOST_SEGMENTS]):
            if any(abs(f - earlier) < 2 * RESOLUTION for earlier in hertz[:count]):
                return count
        return min(len(hertz), MOST_SEGMENTS)


PNA = Segments(
    before=("SENS1:SEGM:DEL:ALL", "FORM:DATA ASC"),
    table="SENS1:SEGM:LIST SSTOP,{count},{rows}",
    row="1,{points},{f},{f}",
    after=("SENS1:SEGM:POW:CONT OFF", "SENS1:SEGM:BWID:CONT OFF"),
    swept="CALC1:X?",
)

ENA = Segments(
    before=("FORM:DATA ASC",),
    table="SENS1:SEGM:DATA 5,0,0,0,0,0,{count},{rows}",  # by start and stop, with no settings of their own
    row="{f},{f},{points}",
    swept="SENS1:FREQ:DATA?",
)
"""Copper Mountain's are the same."""

ZNB = Segments(
    before=("SENS1:SEGM:DEL:ALL",),
    row=(
        "SENS1:SEGM{number}:ADD;:SENS1:SEGM{number}:SWE:POIN {points};"
        ":SENS1:SEGM{number}:FREQ:STAR {f};:SENS1:SEGM{number}:FREQ:STOP {f}"
    ),
    after=("SENS1:SEGM:POW:CONT OFF", "SENS1:SEGM:BWID:CONT OFF"),
    swept="CALC1:DATA:STIM?",
)
