"""Which columns were set and which were measured, judged by their numbers and their headings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...geometry.axes import Array
from ...support.units import KNOWN, canonical
from .columns import COUNTERS, Column, listed
from .lattice import find_lattice, levels_of, wanders
from .numbers import BLANKS

CLOCKS = {"t", "time", "times", "delay", "tau", "τ", "wait", "f", "freq", "frequency", "zeit", "temps", "tiempo"}
PLACES = {"x", "y", "z", "pos", "position", "distance", "angle", "wavelength", "subcarrier", "element", "antenna"}
"""Words that name a coordinate. A clock is never a signal, but a place may be: an accelerometer has x, y and z."""

TEMPERATURES = {"°c", "°f", "c", "degc", "degf", "deg c", "deg f", "celsius", "kelvin"}
"""Units in which a T is no time."""

COUNTING = {*COUNTERS, "n", "i", "k", "idx", "num", "number", "count", "sample", "samples", "point", "points", "pt"}
COUNTING |= {"sequence", "seq", "step", "line"}
"""Words that head a count of the rows."""

FEWEST = 8
"""Rows, for their order to show whether a column was set or measured."""


@dataclass
class Survey:
    """Each column is an axis, `measured` as a function of the axes, or `idle`: a counter, a clock or a constant.

    `label` is a column of words that tells apart the rows of one point.
    """

    axes: list[Column] = field(default_factory=list)
    measured: list[Column] = field(default_factory=list)
    idle: list[Column] = field(default_factory=list)
    label: Column | None = None


def survey(columns: Sequence[Column], known: Sequence[Column], label: Column | None, valued: bool) -> Survey:
    """Sort the `columns`, of which those `known` are axes. With `valued`, flags have named the value elsewhere."""
    return _Surveyor(columns, known, label, valued).run()


def _base(column: Column) -> str:
    try:
        return KNOWN.get(canonical(column.label[1]), ("",))[0]
    except ValueError:
        return ""


def is_time(column: Column) -> bool:
    """Whether its cells, its unit or its heading say that it is a time."""
    named = column.words & CLOCKS - {"f", "freq", "frequency"}
    return _base(column) == "s" or (_is_clock(column) and bool(named)) or column.is_stamp


def _is_clock(column: Column) -> bool:
    if _base(column) or column.label[1].lower() in TEMPERATURES:
        return _base(column) in ("s", "Hz")
    return bool(column.words & CLOCKS)


def _is_coordinate(column: Column) -> bool:
    return (
        _is_clock(column) or _base(column) == "m" or (_base(column) not in ("V", "A") and bool(column.words & PLACES))
    )


def _are_siblings(first: Column, second: Column) -> bool:
    """As "CH1" and "CH2" are, or two columns in volts."""
    stems = {re.sub(r"\d+|[ _][a-z]$", "", column.label[0].lower()) for column in (first, second)}
    return len(stems) == 1 or (_base(first) == _base(second) and _base(first) in ("V", "A", "W"))


def _only_moves_on(x: Array) -> bool:
    """Whether it rises or falls throughout. The segments of a sweep may meet."""
    steps = np.sign(np.diff(x))
    return bool(len(steps) and np.ptp(steps) < 2 and np.mean(steps != 0) > 0.9)


class _Surveyor:
    def __init__(self, columns: Sequence[Column], known: Sequence[Column], label: Column | None, valued: bool) -> None:
        self.columns, self.known, self.valued = list(columns), list(known), valued
        self.numeric = [column for column in columns if column.first and not column.is_text and not column.is_stamp]
        self.found = Survey(label=label)
        table = columns[0].cells.rows if columns else []
        places = [column.place for column in self.numeric]
        self.rows = [i for i, row in enumerate(table) if all(row[place].lower() not in BLANKS for place in places)]
        self.x = {column: column.numbers(self.rows, real=False) for column in self.numeric}
        self.stamp = next((c for c in columns if c.is_stamp and len({row[c.place] for row in table}) > 1), None)
        self.plain = [c for c in self.numeric if c in known or not (c.role or np.iscomplexobj(self.x[c]))]
        self.named = valued or len(self.plain) < len(self.numeric)
        """Whether the value is known to be elsewhere than in the `plain` columns."""

    def run(self) -> Survey:
        found, free = self.found, [c for c in self.plain if c in self.known or not c.is_aside]
        constant = [c for c in free if len(self.rows) > 1 and np.ptp(self.x[c]) == 0 and c not in self.known]
        if len(free) - len(constant) + bool(self.stamp) < 2 - self.named:
            constant = []
        free = [column for column in free if column not in constant]
        counters = [column for column in free if column not in self.known and self._is_counter(column, free)]
        found.idle, free = constant + counters, [column for column in free if column not in counters]
        if self.stamp and self._is_log(free):
            self._by_stamp(self.stamp, free)
            return found
        if len(free) < 2 - self.named:  # a counter is the only axis
            free = sorted([*free, *[c for c in self.plain if c not in free and c not in constant][:1]], key=_place)
        elif not (self.named or self.known or any(map(self._may_be_set, free))):  # and where all else is measured
            free = [*[c for c in self.plain if c.is_aside and self._is_ramp(c)][:1], *free]
        if not self._by_grid(free):
            self._by_headings(free)
        found.axes.sort(key=_place)
        found.idle = [column for column in found.idle if column not in found.axes]
        for column in found.axes:
            self._require_set(column)
        return found

    def _is_log(self, free: list[Column]) -> bool:
        """Whether the time of each row is the axis. It is not if something was stepped, and the time only noted."""
        if self.stamp in self.known:
            return True
        others = [column for column in free if not self._counts_rows(column)]
        if len(others) < 2 - self.named:
            return not self.known
        grid = self._grid(others)
        if self.known or (self._tell_rows_apart(grid, self.found.label) and (self.named or len(grid) < len(others))):
            return False
        for column in others:
            timed = is_time(column) and (_base(column) or "t" not in column.words)  # a T may be a temperature
            if _is_coordinate(column) and (column in grid or (timed and not wanders(self.x[column]))):
                return False
        for column in others:
            x, alone = self.x[column], not any(_are_siblings(column, c) for c in others if c is not column)
            if _is_coordinate(column) and alone and (_only_moves_on(x) or (self.named and not wanders(x))):
                raise ValueError(f"{listed([column])} or the time of each row could be the axis: choose with --axis")
        return True

    def _counts_rows(self, column: Column) -> bool:
        counting = column.words <= COUNTING or not (column.label[1] or _is_coordinate(column) or column.place > 1)
        return counting and bool((np.diff(self.x[column]) == 1).all())

    def _by_stamp(self, stamp: Column, free: list[Column]) -> None:
        """All else was measured. A column of words may name each row's channel."""
        found = self.found
        found.axes = sorted({stamp, *self.known}, key=_place)
        found.measured = [column for column in free if column not in found.axes and not self._counts_rows(column)]
        words = [column for column in self.columns if column.is_text and not column.is_aside]
        for label in [] if found.label else words:
            sizes = np.bincount(self._levels(label))
            if 1 < len(sizes) <= len(self.rows) / 2 and np.ptp(sizes) == 0 and self._points([stamp]) < len(self.rows):
                found.label = label
                break

    def _require_set(self, column: Column) -> None:
        """A column of measured values is no axis."""
        x, others = self.x[column], [other for other in self.found.axes if other is not column]
        if column in self.known or len(x) < FEWEST or not np.ptp(x) or levels_of(x) is not None:
            return
        if any(_are_siblings(column, other) for other in self.found.measured):
            was_set = False
        elif is_time(column) or np.ptp(np.sign(np.diff(x))) < 2 or (not wanders(x) and _is_coordinate(column)):
            was_set = True
        else:  # the points of a plan go anywhere, but on a lattice, and with no other axis that tells them apart
            signs = self.named, _is_coordinate(column), bool(others) and find_lattice(x) is not None
            was_set = sum(signs) >= 2 and not any(_only_moves_on(self.x[other]) for other in others)
        if not was_set:
            raise ValueError(
                f"{listed([column])} seems to hold measured values, which are no axis. Name the axes with --axis, once "
                "for each, or add a column of times or positions"
            )

    def _may_be_set(self, column: Column) -> bool:
        return _is_coordinate(column) or _only_moves_on(self.x[column]) or levels_of(self.x[column]) is not None

    def _is_counter(self, column: Column, free: list[Column]) -> bool:
        """Whether it only counts the rows, beside a better axis."""
        x = self.x[column]
        if len(x) < 3 or not (np.diff(x) == 1).all() or x[0] % 1 or column.label[1] or _is_clock(column):
            return False
        others = [other for other in free if other is not column]
        if len(others) < 2 - self.named:
            return False
        counting = column.heading.lower() in COUNTING or (bool(column.words) and column.words <= COUNTING)
        if counting and any(_is_clock(other) or (_is_coordinate(other) and self.named) for other in others):
            return True
        better = [c for c in others if not (np.diff(self.x[c]) == 1).all() or c.place > column.place or counting]
        return not _is_coordinate(column) and self._tell_rows_apart(self._grid(better), self.found.label)

    def _levels(self, column: Column) -> Array:
        if column not in self.x or (levels := levels_of(self.x[column].real)) is None:
            cells = self.x.get(column, [column.cells.rows[row][column.place] for row in self.rows])
            return np.unique(cells, return_inverse=True)[1]
        return levels

    def _points(self, columns: Sequence[Column]) -> int:
        """How many different points the rows have."""
        key = np.zeros(len(self.rows), int)
        for column in columns:
            key = np.unique(key * len(self.rows) + self._levels(column), return_inverse=True)[1]
        return int(key.max(initial=-1)) + 1

    def _tell_rows_apart(self, axes: list[Column], label: Column | None) -> bool:
        return bool(axes) and self._points([*axes, label] if label else axes) == len(self.rows)

    def _grid(self, columns: Sequence[Column]) -> list[Column]:
        """The columns that step through their levels, as far as each adds points to the others."""
        grid = [column for column in columns if column in self.known]
        stepped = {c: levels for c in columns if (levels := levels_of(self.x[c].real)) is not None}
        for column in sorted(stepped, key=lambda c: (not _is_coordinate(c), -stepped[c].max())):
            if self._points([*grid, column]) > self._points(grid):
                grid.append(column)
        return grid

    def _by_grid(self, free: list[Column]) -> bool:
        """Where some columns make a raster that has each point once, the others follow from them."""
        found, grid = self.found, self._grid(free)
        driven = [column for column in self.numeric if column.role in ("magnitude", "db", "phase")]
        labels = [found.label] if found.label else [None, *(c for c in self.columns if c.is_text and not c.is_aside)]
        tries = [(grid, label) for label in labels] + [(self._grid(free + driven), found.label)] * bool(driven)
        for axes, label in tries:
            if not self._tell_rows_apart(axes, label) or (label and 2 * self._points([label]) > len(self.rows)):
                continue
            named = self.valued or any(c not in self.plain and c not in axes for c in self.numeric)
            rest = [column for column in free if column not in axes]
            clocks = [column for column in rest if _is_clock(column) and _only_moves_on(self.x[column])]
            if (not named and rest == clocks) or (clocks and not any(map(_is_coordinate, axes))):
                continue
            # A second ramp, or a coordinate beside a named value, may be an axis too: it is not for us to drop.
            ramps = [c for c in rest if self._is_ramp(c) and (named or c is not rest[-1])]
            further = [c for c in rest if c in ramps or (named and _is_coordinate(c) and c not in clocks)]
            further = [c for c in further if not wanders(self.x[c])]
            found.axes, found.label = axes + further, label
            found.idle += [column for column in clocks if column not in further]
            found.measured = [column for column in rest if column not in further and column not in clocks]
            return True
        return False

    def _is_ramp(self, column: Column) -> bool:
        return _only_moves_on(self.x[column]) and levels_of(self.x[column]) is not None

    def _by_headings(self, free: list[Column]) -> None:
        """Uneven, scattered or repeated points. The value comes last, unless the last column is a clock."""
        found, open_ = self.found, [column for column in free if column not in self.known]
        if not self.named and open_:
            found.measured = [next((column for column in open_[::-1] if not _is_clock(column)), open_[-1])]
        rest = [column for column in free if column not in found.measured]
        first = min(rest, key=lambda c: (c not in self.known, wanders(self.x[c]), not _is_coordinate(c)), default=None)
        record = first is not None and _only_moves_on(self.x[first]) and len(self.rows) > 2 * len(free)
        for column in rest:
            alike = any(_are_siblings(column, other) for other in found.measured)
            if record and column is not first and column not in self.known and (alike or wanders(self.x[column])):
                found.measured.append(column)
            elif column is first or column in self.known or _is_coordinate(column):
                found.axes.append(column)
            elif alike and not _are_siblings(column, rest[0]):
                found.measured.append(column)
            elif (
                self.rows
                and np.ptp(self.x[column])
                and find_lattice(self.x[column]) is None
                and (record or self._grid(rest))
            ):
                (found.axes if levels_of(self.x[column]) is not None else found.measured).append(column)
            elif not self.named and (record or (first in self._grid(rest) and not self._may_be_set(column))):
                raise ValueError(
                    f"{listed([column])} could be an axis or a signal: name the axes with --axis, once for each"
                )
            else:
                found.axes.append(column)
        found.measured.sort(key=_place)


def _place(column: Column) -> int:
    return column.place
