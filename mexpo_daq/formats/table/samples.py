"""A table of coordinates and values, as triggers on axes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.result import Sample
from ...core.samples import checked_shots
from ...geometry.axes import Array, Axis
from ...geometry.space import Space
from ...support.naming import naming
from ...support.units import convert
from ..ranges import read_ranges, within
from . import axes as inferred
from .cells import Cells, no_header, read_lines, table_cells
from .channels import CHANNEL, channel_of_rows, find_column
from .columns import Column, as_text, listed, named
from .dates import join_stamps
from .errors import missing, read_noise
from .gaps import blank_overloads, rows_with_values, whole_triggers
from .labview import read_labview
from .ltspice import read_ltspice
from .matrix import oriented
from .roles import Roles, Wanted, find_roles
from .scopes import LAYOUTS
from .setup import read_setup
from .traces import read_trace
from .values import read_values

UNNAMED = ("column 1", "column 2")
"""Two columns with no header are an axis and a signal, if the first one rises."""

SHOTS = "shots"
"""The heading of a column that says how many each value averages. It is read in an export, and under a cost."""

RECORD = 2000
"""More different points on one axis than a run would ever step through are a record, which is fitted as a sweep."""

MAX_TRIGGERS = 100_000
"""Each is fitted as a point of its own. A larger table is a raster, and is far quicker with a swept axis."""


@dataclass(frozen=True)
class Choices:
    """What a user says of a table: a rig's axes and options, or columns by name.

    A band and a range are "AXIS=LOW:HIGH". The column `response` has the instrument's, and is no signal.
    If they have `costed` the run, its shots are read.
    """

    rig: tuple[Sequence[Axis], dict[str, Any]] | None = None
    response: str = ""
    costed: bool = False
    axes: Sequence[str] = ()
    values: Sequence[str] = ()
    swept: Sequence[str] = ()
    bands: Sequence[str] = ()
    channels: Sequence[str] = ()
    ranges: Sequence[str] = ()


@dataclass
class Table:
    """`samples` are the triggers. `notes` tell the user how the file was read.

    Each axis has one of `columns`, whose numbers times its entry of `scales` are coordinates. `constants` are
    the coordinates that never change. `whole_axes` are a rig's or an export's, before any range was taken. `response`
    has the first axis's coordinates, and the numbers of the column that was chosen as that.
    """

    cells: Cells
    axes: Sequence[Axis]
    options: dict[str, Any]
    columns: list[Column]
    scales: list[float]
    constants: list[Column]
    samples: list[Sample]
    notes: list[str]
    whole_axes: Sequence[Axis]
    response: tuple[Array, ...]
    shots: Column | None = None

    @property
    def takes_rows(self) -> bool:
        """Whether rows can be added at chosen points. An instrument's record and the times of a log are past."""
        return not (self.cells.trace or self.cells.is_transposed or any(column.is_stamp for column in self.columns))

    @property
    def points(self) -> Array:
        """Those of the triggers, (m, d)."""
        return np.array([sample.reached for sample in self.samples]).reshape(-1, len(self.axes))

    @property
    def values(self) -> Array:
        """Those of the triggers, (m, *value_shape)."""
        return np.array([sample.value for sample in self.samples])


def heading(axis: Axis) -> str:
    """The heading of an axis's column."""
    text = f"{axis.name} ({axis.unit})" if axis.unit else axis.name
    return "".join(c if c.isprintable() else " " for c in text)


def read_table(path: Path, choices: Choices) -> Table:
    """Read a CSV file, or raise ValueError with the line and the cause."""
    try:
        with np.errstate(over="raise"):
            return _table(_cells(read_lines(path)), choices, path)
    except (ValueError, FloatingPointError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from None


def _cells(lines: list[str]) -> Cells:
    cells = read_labview(lines) or read_ltspice(lines) or read_trace(lines, LAYOUTS) or table_cells(lines, UNNAMED)
    join_stamps(cells)
    if tuple(cells.header) == UNNAMED and not _rises(Column(cells, 0)):
        raise no_header("t,value")
    return cells


def _rises(column: Column) -> bool:
    return column.is_dated or bool((np.diff(column.numbers(range(len(column.cells.rows)))) > 0).all())


def _table(cells: Cells, choices: Choices, path: Path) -> Table:
    by_hand = choices.axes or choices.swept or choices.bands
    if choices.rig and by_hand:
        raise ValueError("the rig gives the axes: leave out --axis, --swept and --band, or --rig")
    stored = None if choices.rig or by_hand or choices.channels else read_setup(cells, path)
    axes, options = choices.rig or stored or ((), {})
    if not cells.rows and not axes:
        raise ValueError("it has no samples to take the axes from: give --rig, and the first points are listed")
    if not stored:
        cells = oriented(cells, [*choices.axes, *choices.swept, *(axis.name for axis in axes)], choices.channels)
        choices = replace(choices, channels=()) if cells.is_transposed else choices
    channels = Space(axes, None, options.get("channels")).channels if axes and not choices.channels else ()
    parts = ["value"] if options.get("real") else ["real", "imag"]
    header = cells.header or [*map(heading, axes), *[CHANNEL] * bool(channels), *parts]
    shaped = replace(cells, header=header)
    every, overloads = blank_overloads([Column(shaped, place) for place in range(len(header))])
    columns = every[: len(axes)] if stored and header[: len(axes)] == _headings(axes) else []
    columns = columns or [named(every, axis.name, heading(axis)) for axis in axes]
    columns = columns or [find_column(every, name) for name in choices.axes]
    among_axes = [*choices.swept, *(band.rpartition("=")[0] for band in choices.bands)]
    with naming(f'response "{choices.response}" is no file'):
        aside = [named(every, choices.response)] if choices.response else []
    counted = stored or options.get("cost") or choices.costed
    shots = next((c for c in every if counted and c.heading.lower() == SHOTS and c not in columns), None)
    apart = [*aside, *([shots] if shots else [])]
    wanted = Wanted(choices.values, choices.channels, among_axes, bool(axes), bool(channels), apart)
    roles, notes = find_roles(every, columns, wanted)
    notes += cells.notes

    used = {column.place for column in (*roles.axes, *roles.held, *itertools.chain(*roles.noise))}
    spoiled = [overload for overload in overloads if overload.place in used]
    if unread := [every[place] for place in sorted({o.place for o in overloads} - used) if not every[place].first]:
        notes.append(f"Only overload codes are in {listed(unread)}.")
    rows = rows_with_values(cells, list(roles.values.values()), spoiled, notes)
    if spoiled:
        rows = whole_triggers(rows, spoiled, _ways_to_drop(roles, axes, choices), notes)
    records = [every[cells.trace.records]] if cells.trace and cells.trace.records else []
    if choices.ranges and not axes:
        rows = _in_range([*roles.axes, *([roles.label] if roles.label else records)], rows, choices.ranges)
    for column in records:
        _require_one_record(column, rows, roles)
    values = np.stack([read_values(parts, rows, notes) for parts in roles.values.values()], axis=-1).ravel()
    lines, columns = np.array(cells.lines, dtype=int)[rows], roles.axes
    coordinates = [column.numbers(rows) for column in columns]
    if axes:
        scales = [_scale(column, axis) for column, axis in zip(columns, axes, strict=True)]
        points = np.stack(coordinates, axis=-1) * scales
    else:
        changing = [k for k, x in enumerate(coordinates) if len(x) and np.ptp(x)]
        if len(changing) == 1 and not roles.label:
            (k,) = changing
            coordinates[k] = inferred.unrounded(columns[k], coordinates[k], np.array(rows), notes)
        axes, columns, points = _own_axes(columns, coordinates, choices, notes)
        scales = [1.0] * len(axes)
    if not stored and len(values) and not values.imag.any():
        options, values = {**options, "real": True}, values.real
    width = len(roles.values)  # values in a row
    names, channel = list(roles.values) * (width > 1), np.tile(np.arange(width), len(rows))
    if roles.label is not None:
        names, channel = channel_of_rows(roles.label, rows, channels)
    if names and not channels:
        options = {**options, "channels": names}
    space = Space(axes, options.get("coordinates"), options.get("channels"))
    inferred.require_inside(space, points, lines)
    starts, order = inferred.triggers(space, points.repeat(width, axis=0), channel, lines.repeat(width))
    if len(starts) > MAX_TRIGGERS:
        raise ValueError(f"its {len(starts):,} triggers are past the limit of {MAX_TRIGGERS:,}: give --swept AXIS")
    noise = _noise(roles, rows, order, notes)
    told = zip(map(tuple, starts.tolist()), values[order], noise, strict=True)
    samples = [Sample(point, point, value, noise=own) for point, value, own in told]
    if shots is not None:
        with naming(f'column "{shots.heading}"'):
            counts = checked_shots(shots.numbers(rows), len(rows))
        samples = [replace(s, shots=counts[np.min(at) // width]) for s, at in zip(samples, order, strict=True)]
    whole, response = axes, (points[:, 0], *(column.numbers(rows) for column in aside))
    if choices.ranges and (choices.rig or stored):
        axes, samples = within(axes, samples, choices.ranges)
    sources = f"values from {listed(roles.held)}" + f" on {len(names)} channels" * bool(names)
    sources += f", and their noise from {listed(list(dict.fromkeys(itertools.chain(*roles.noise))))}" * bool(
        roles.noise
    )
    notes.insert(0, f"Read {len(rows):,} rows, with {sources}.")
    constants = [column for column in roles.axes if column not in columns]
    constants += [column for column in roles.idle if len(set(column.first)) == 1]
    return Table(cells, axes, options, columns, scales, constants, samples, notes, whole, response, shots)


def _headings(axes: Sequence[Axis]) -> list[str]:
    return [as_text(heading(axis)) for axis in axes]


def _require_one_record(column: Column, rows: list[int], roles: Roles) -> None:
    """Several records need not share their terms, as a simulation's steps do not."""
    if column is not roles.label and (count := len(set(column.numbers(rows)))) > 1:
        name = column.heading
        raise ValueError(
            f"it holds {count} {name}s: choose one, as in --range {name}=1:1. "
            f"If they share their frequencies and their points, give --channels {name}"
        )


def _ways_to_drop(roles: Roles, axes: Sequence[Axis], choices: Choices) -> list[list[Column]]:
    """The columns that a trigger's rows share. Where no rig fixes the sweep, a point of all sweeps may go instead."""
    swept = [column for column, axis in zip(roles.axes, axes, strict=False) if axis.swept]
    swept += [_find(roles.axes, name) for name in choices.swept]
    if not swept and not roles.label:
        return []
    stepped = [column for column in roles.axes if column not in swept]
    return [way for way in (stepped, *([column] for column in swept if not axes)) if way]


def _find(columns: Sequence[Column], name: str) -> Column:
    """An axis's column, by its number among the axes or by its name."""
    return columns[int(name)] if name in map(str, range(len(columns))) else named(columns, name.strip("\"' "))


def _in_range(columns: list[Column], rows: list[int], ranges: Sequence[str]) -> list[int]:
    units = [column.label[1] for column in columns]
    for i, part in read_ranges(ranges, lambda name: columns.index(_find(columns, name)), units).items():
        rows = list(itertools.compress(rows, part.holds(columns[i].numbers(rows))))
    return rows


def _noise(roles: Roles, rows: list[int], order: Array, notes: list[str]) -> list[Any]:
    """Each trigger's own noise, or None where its cells are blank. `order` has each trigger's places among values."""
    if not roles.noise:
        return [None] * len(order)
    each = zip(roles.noise, roles.values.values(), strict=True)
    noise = np.stack([read_noise(errors, parts, rows, notes) for errors, parts in each], axis=-1).ravel()
    told = ~np.isnan(noise)
    for places in order:
        if 0 < told[places].mean() < 1:
            row, signal = divmod(int(np.ravel(places)[np.argmin(told[places])]), len(roles.values))
            raise missing(roles.noise[signal][0], rows[row])
    return [noise[places] if told[places].all() else None for places in order]


def _scale(column: Column, axis: Axis) -> float:
    unit = column.label[1]
    if not unit or column.heading in (axis.name, heading(axis).strip()):
        return 1.0
    try:
        return convert(f"1 {unit}", axis.unit)
    except ValueError as error:
        raise ValueError(f'column "{column.heading}" does not fit the unit of axis "{axis.name}": {error}') from None


def _own_axes(
    columns: list[Column], coordinates: list[Array], choices: Choices, notes: list[str]
) -> tuple[list[Axis], list[Column], Array]:
    """The axes that the data span, their columns, and the points. A column that never changes is no axis."""
    swept, bands = [_find(columns, name) for name in choices.swept], {}
    for band in choices.bands:
        name, _, edges = band.rpartition("=")
        if not name or ":" not in edges:
            raise ValueError(f'--band takes AXIS=LOW:HIGH, as in "t=-500:500", not "{band}"')
        bands[_find(columns, name)] = edges
    axes, kept, points = [], [], []
    alone = sum(bool(len(x)) and x.min() < x.max() for x in coordinates) == 1
    for column, x in zip(columns, coordinates, strict=True):
        if not len(x) or x.min() == x.max():
            notes.append(f"{listed([column])} never changes, so it is no axis.")
            continue
        record = column.cells.trace is not None or len(x) > MAX_TRIGGERS or RECORD < len(x) == len(np.unique(x))
        whole = column in swept or (alone and record)
        axis, x = inferred.axis_of(column, x, bands.get(column), whole, alone)
        low, high = axis.band or (0, 0)
        uneven = f"{axis.size} uneven points" if axis.coordinates else "scattered"
        spacing = f"in steps of {axis.step:g}" if axis.step else uneven
        notes.append(f'"{column.heading}": {axis.start:g} to {axis.stop:g}, {spacing}; band {low:g} to {high:g}.')
        if column.is_dated:
            notes.append(f'"{column.heading}" is in seconds from its earliest time.')
        axes.append(axis)
        kept.append(column)
        points.append(x)
    if not axes:
        raise ValueError("it has no coordinate that changes, so it shows no axis: add rows, or give --rig")
    inferred.require_independent(axes, np.stack(points, axis=-1))
    return axes, kept, np.stack(points, axis=-1)
