"""What each column of a table holds: an axis, a signal, its noise, or nothing of use."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...support.units import KNOWN
from .channels import CHANNEL, channel_columns, find_column
from .columns import Column, listed, named
from .errors import assign, error_columns
from .setup import SETUP
from .signals import Signals, ask_for_value, each_alone, named_signals
from .survey import survey

HOUSEKEEPING = {"temperature", "temp", "humidity", "pressure", "shots", "averages"}
"""What is logged beside a signal, and is no channel of it."""

EXPORTED = ("trigger", "why", SETUP)
"""The columns that an export adds for its own use."""


@dataclass(frozen=True)
class Wanted:
    """What flags and a rig say: columns by name, and whether the channels are `fixed`, and then `labelled`."""

    values: Sequence[str] = ()
    channels: Sequence[str] = ()
    among_axes: Sequence[str] = ()
    fixed: bool = False
    labelled: bool = False
    aside: Sequence[Column] = ()
    """Those that have another use."""


@dataclass
class Roles:
    """The columns of the axes, and the one or two of the value, or of each channel's value.

    `label` names each row's channel. `noise` is empty, or has the columns of each signal's own.
    """

    axes: list[Column]
    values: Signals
    label: Column | None = None
    noise: list[list[Column]] = field(default_factory=list)
    idle: list[Column] = field(default_factory=list)

    @property
    def held(self) -> list[Column]:
        """The columns of all values."""
        return [column for parts in self.values.values() for column in parts]


def find_roles(every: list[Column], axes: list[Column], wanted: Wanted) -> tuple[Roles, list[str]]:
    """What each column holds, and notes on those that are left out. `axes` are known, or there are none."""
    roles = _as_told(every, axes, wanted)
    cells, taken = every[0].cells, {*axes, *roles.held, roles.label, *wanted.aside}
    free, errors = [column for column in every if column not in taken], []
    if cells.trace:
        _of_trace(roles, every, free, cells.trace.records, wanted)
    elif cells.is_matrix and not roles.label and axes in ([], every[:1]):
        roles.axes = every[:1]
        roles.values = roles.values or each_alone(
            [column for column in every[1:] if column.first and column not in wanted.aside]
        )
        if not roles.values or (len(roles.values) > 1 and wanted.fixed):
            raise ask_for_value(every[1:])
    else:
        errors = error_columns(free, every)
        others = [column for column in free if column not in errors and column.first and not column.is_text]
        if not roles.values and len([c for c in others if not (axes and c.is_aside)]) < 1 + (not axes):
            errors = []  # they are the signals
        _of_table(roles, [column for column in free if column not in errors], wanted)
        roles.noise = assign(errors, list(roles.values.values()), roles.axes, every)
    if wanted.channels and not roles.axes:
        raise ValueError("--channels leaves no column for an axis")
    used = {*roles.axes, *roles.held, roles.label, *itertools.chain(*roles.noise)}
    left = [c for c in free if c not in used and c.place not in cells.merged and (c.first or c.heading)]
    left = [column for column in left if column.heading not in EXPORTED or SETUP not in cells.header]
    notes = [f"Columns left out: {listed(left)}."] * bool(left)
    if errors and not roles.noise:
        notes.append('To weigh the values, call the column of their standard deviations "noise".')
    return roles, notes


def _as_told(every: list[Column], axes: list[Column], wanted: Wanted) -> Roles:
    if len(wanted.values) > 2:
        raise ValueError("give --value once, or twice for two parts or for a level and a phase")
    roles, rest = Roles(axes, {}), [column for column in every if column not in axes]
    if len(wanted.channels) > 1:
        if wanted.values:
            raise ValueError("several --channels name the columns of the values: leave out --value")
        roles.values = channel_columns(every, wanted.channels)
    elif wanted.channels or wanted.labelled:
        roles.label = find_column(every, wanted.channels[0]) if wanted.channels else named(rest, CHANNEL)
    if both := [column for column in (roles.label, *roles.held) if column and column in axes]:
        raise ValueError(f"{listed(both)} cannot both be an axis and hold channels")
    if wanted.values:
        roles.values = {"": [named([c for c in rest if c is not roles.label], name) for name in wanted.values]}
    return roles


def _of_trace(roles: Roles, every: list[Column], free: list[Column], records: int | None, wanted: Wanted) -> None:
    """A channel that is flat was switched off, or is out of range."""
    roles.axes = roles.axes or [column for column in every[:1] if column in free]
    signals = [c for c in free if c.place not in (0, records) and c not in roles.axes and not c.is_text]
    live = [c for c in signals if len({row[c.place] for row in c.cells.rows} - {""}) > 1] or signals[:1]
    if not roles.values:
        if len(live) != 1 and (wanted.fixed or roles.label or not live):
            raise ask_for_value(live)
        roles.values = each_alone(live)


def _of_table(roles: Roles, free: list[Column], wanted: Wanted) -> None:
    axes_known = bool(roles.axes)
    if axes_known:
        measured = [column for column in free if not column.is_aside and not column.is_text and not column.role]
    else:
        paired = {} if roles.values else _pairs(free)
        parts = set(itertools.chain(*paired.values()))
        rest = [column for column in free if column not in parts]
        known = [column for name in wanted.among_axes for column in _called(rest, name)]
        found = survey(rest, known, roles.label, bool(roles.values or paired))
        roles.axes, roles.label, roles.idle, measured = found.axes, found.label, found.idle, found.measured
        placed = {*found.axes, *found.idle, found.label}
        free = [column for column in free if column not in placed]
        plain = [c for c in rest if c.first and not c.is_aside and not c.is_text and c not in found.idle]
        lock_in = len(plain) > 2 and [c.label[0].lower() for c in plain[-2:]] == ["x", "y"] and plain[-1] in measured
        if lock_in and not (roles.values or paired or any(column.role for column in free)):  # or x is an axis
            raise ask_for_value(plain)
        measured += [c for c in free if c not in measured and c.is_complex and not c.role]
    if roles.values:
        return
    signals = named_signals(free, axes_known=axes_known)
    if signals and not (wanted.fixed or roles.label) and all(len(parts) == 1 for parts in signals.values()):
        units = {parts[0].label[1] for parts in signals.values()} - {""}
        further = [column for column in measured if column.label[1] in units]
        signals = each_alone(sorted([*itertools.chain(*signals.values()), *further], key=lambda c: c.place))
    roles.values = signals or each_alone(_channels([c for c in measured if c.first] or measured))
    if not roles.values or (len(roles.values) > 1 and (wanted.fixed or roles.label)):
        raise ask_for_value(roles.held or free)


def _pairs(columns: list[Column]) -> Signals:
    """The signals that have two parts, where the headings leave no doubt before the axes are known."""
    try:
        signals = named_signals(columns, axes_known=False)
    except ValueError:  # a level or a phase may yet prove to be an axis
        return {}
    return signals if all(len(parts) == 2 for parts in signals.values()) else {}


def _called(columns: list[Column], name: str) -> list[Column]:
    """The column that a flag names. A number, or a wrong name, is judged once the axes are known."""
    try:
        return [named(columns, name.strip("\"' "))]
    except ValueError:
        return []


def _channels(measured: list[Column]) -> list[Column]:
    """The signals among columns that no heading calls one. Volts and amperes go together, but no other two units."""
    units = {column.label[1] for column in measured if not column.words & HOUSEKEEPING} - {""}
    signals = [column for column in measured if not column.words & HOUSEKEEPING or column.label[1] in units] or measured
    kinds = {KNOWN[unit][0] if (unit := column.label[1]) in KNOWN else unit for column in signals} - {""}
    if len(kinds) > 1 and kinds != {"V", "A"}:
        raise ask_for_value(signals)
    return signals
