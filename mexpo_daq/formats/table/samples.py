"""A table of coordinates and values, as triggers on axes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...axes import Array, Axis
from ...result import Sample
from ...space import Space
from ...units import convert
from ..ranges import read_ranges, within
from . import axes as inferred
from .cells import Cells, read_cells
from .channels import CHANNEL, channel_columns, channel_of_rows, find_column
from .columns import Column, as_text, listed, named, read_values, value_columns
from .numbers import BLANKS
from .setup import read_setup

NOISE = "noise"
"""The column of each value's own standard deviation."""

MAX_TRIGGERS = 100_000
"""Each is fitted as a point of its own. A larger table is a raster, and is far quicker with a swept axis."""


@dataclass(frozen=True)
class Choices:
    """What a user says of a table: a rig's axes and options, or columns by name.

    A band and a range are "AXIS=LOW:HIGH".
    """

    rig: tuple[Sequence[Axis], dict[str, Any]] | None = None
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
    the coordinates that never change.
    """

    cells: Cells
    axes: Sequence[Axis]
    options: dict[str, Any]
    columns: list[Column]
    scales: list[float]
    constants: list[Column]
    samples: list[Sample]
    notes: list[str] = field(default_factory=list)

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
            return _table(read_cells(path), choices, path)
    except (ValueError, FloatingPointError, OverflowError) as error:
        raise ValueError(f"{path}: {error}") from None


@dataclass(frozen=True)
class _Roles:
    """The columns of the axes, and the one or two of the value, or of each channel's value.

    `label` names each row's channel, and `noise` has each value's own.
    """

    axes: list[Column]
    values: dict[str, list[Column]]
    label: Column | None
    noise: Column | None

    @property
    def held(self) -> list[Column]:
        return [column for parts in self.values.values() for column in parts]


def _table(cells: Cells, choices: Choices, path: Path) -> Table:
    by_hand = choices.axes or choices.swept or choices.bands
    if choices.rig and by_hand:
        raise ValueError("the rig gives the axes: leave out --axis, --swept and --band, or --rig")
    stored = None if choices.rig or by_hand or choices.channels else read_setup(cells, path)
    axes, options = choices.rig or stored or ((), {})
    if not cells.rows and not axes:
        raise ValueError("it has no samples to take the axes from: give --rig, and the first points are listed")
    channels = Space(axes, None, options.get("channels")).channels if axes and not choices.channels else ()
    parts = ["value"] if options.get("real") else ["real", "imag"]
    header = cells.header or [*map(heading, axes), *[CHANNEL] * bool(channels), *parts]
    shaped = Cells(cells.separator, header, cells.rows, cells.lines)
    every = [Column(shaped, place) for place in range(len(header))]
    columns = every[: len(axes)] if stored and header[: len(axes)] == _headings(axes) else []
    columns = columns or [named(every, axis.name, heading(axis)) for axis in axes]
    columns = columns or [named(every, name) for name in choices.axes]
    roles, notes = _roles(every, columns, choices, bool(channels))

    rows = _filled(cells, roles.held, notes)
    if choices.ranges and not axes:
        rows = _in_range(roles, rows, choices.ranges)
    values = np.stack([read_values(parts, rows, notes) for parts in roles.values.values()], axis=-1).ravel()
    lines, columns = np.array(cells.lines, dtype=int)[rows], roles.axes
    coordinates = [column.numbers(rows) for column in columns]
    if axes:
        scales = [_scale(column, axis) for column, axis in zip(columns, axes, strict=True)]
        points = np.stack(coordinates, axis=-1) * scales
    else:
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
    noise = [None] * len(order) if roles.noise is None else _noise(roles.noise, rows, order // width, roles.held[0])
    told = zip(map(tuple, starts.tolist()), values[order], noise, strict=True)
    samples = [Sample(point, point, value, noise=own) for point, value, own in told]
    if choices.ranges and (choices.rig or stored):
        axes, samples = within(axes, samples, choices.ranges)
    sources = f"values from {listed(roles.held)}" + f" on {len(names)} channels" * bool(names)
    notes.insert(0, f"Read {len(rows):,} rows, with {sources}{', and their noise' * (roles.noise is not None)}.")
    constants = [column for column in roles.axes if column not in columns]
    return Table(cells, axes, options, columns, scales, constants, samples, notes)


def _headings(axes: Sequence[Axis]) -> list[str]:
    return [as_text(heading(axis)) for axis in axes]


def _roles(every: list[Column], axes: list[Column], choices: Choices, labelled: bool) -> tuple[_Roles, list[str]]:
    """What each column holds, and a note on those that are left out. `axes` are known, or there are none."""
    if len(choices.values) > 2:
        raise ValueError("give --value once, or twice for two parts or for a level and a phase")
    rest = [column for column in every if column not in axes]
    held, label = {}, None
    if len(choices.channels) > 1:
        if choices.values:
            raise ValueError("several --channels name the columns of the values: leave out --value")
        held = channel_columns(every, choices.channels)
    elif choices.channels or labelled:
        label = find_column(every, choices.channels[0]) if choices.channels else named(rest, CHANNEL)
    if both := [column for column in (label, *itertools.chain(*held.values())) if column in axes]:
        raise ValueError(f"{listed(both)} cannot both be an axis and hold channels")
    rest = [column for column in rest if column is not label]
    if choices.values:
        held = {"": [named(rest, name) for name in choices.values]}
    free = [column for column in rest if not any(column in parts for parts in held.values())]
    noise = next((column for column in free if _is_noise(column)), None)
    free = [column for column in free if column is not noise]
    if not held and sum(not c.is_aside and not c.is_text for c in free) < 1 + (not axes):  # it is the signal
        free, noise = rest, None
    held = held or {"": value_columns(free, axes_known=bool(axes))}
    free = [column for column in free if not any(column in parts for parts in held.values())]
    if not axes:
        numeric = [column for column in free if column.first and not column.is_text and not column.role]
        axes = [column for column in numeric if not column.is_aside] or numeric[:1]
    if choices.channels and not axes:
        raise ValueError("--channels leaves no column for an axis")
    others = [column for column in free if column not in axes and column.first and not column.is_aside]
    return _Roles(axes, held, label, noise), [f"Columns left out: {listed(others)}."] if others else []


def _is_noise(column: Column) -> bool:
    return column.label[0].lower() == NOISE and column.role != "db" and not column.is_text


def _filled(cells: Cells, held: Sequence[Column], notes: list[str]) -> list[int]:
    """The rows that have a value."""
    rows = [i for i, row in enumerate(cells.rows) if any(row[column.place].lower() not in BLANKS for column in held)]
    if waiting := sorted({*range(len(cells.rows))} - {*rows}):
        notes.append(f"Rows left out as they have no value: {len(waiting)}, from line {cells.lines[waiting[0]]}.")
    return rows


def _find(columns: Sequence[Column], name: str) -> Column:
    """An axis's column, by its number among the axes or by its name."""
    return columns[int(name)] if name in map(str, range(len(columns))) else named(columns, name.strip("\"' "))


def _in_range(roles: _Roles, rows: list[int], ranges: Sequence[str]) -> list[int]:
    columns = roles.axes + ([roles.label] if roles.label else [])
    units = [column.label[1] for column in columns]
    for i, part in read_ranges(ranges, lambda name: columns.index(_find(columns, name)), units).items():
        rows = list(itertools.compress(rows, part.holds(columns[i].numbers(rows))))
    return rows


def _noise(column: Column, rows: list[int], order: Array, values: Column) -> list[Any]:
    """Each trigger's own noise, or None where its cells are blank. `order` has each trigger's places among `rows`."""
    if column.label[1] not in ("", values.label[1]) or values.role == "db":
        raise ValueError(f"{listed([column])} must be a standard deviation, in the linear unit of {listed([values])}")
    told = np.array([column.cells.rows[row][column.place].lower() not in BLANKS for row in rows], dtype=bool)
    noise = np.full(len(rows), np.nan)
    noise[told] = column.numbers(list(itertools.compress(rows, told)))
    for places in order:
        if (noise[places] < 0).any() or 0 < told[places].mean() < 1:
            line = column.cells.lines[rows[np.ravel(places)[np.argmin(noise[places])]]]
            raise ValueError(f"line {line}, column {listed([column])}: the noise is missing or negative")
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
    for column, x in zip(columns, coordinates, strict=True):
        if not len(x) or x.min() == x.max():
            notes.append(f"{listed([column])} never changes, so it is no axis.")
            continue
        axis, x = inferred.axis_of(column, x, bands.get(column), column in swept)
        low, high = axis.band or (0, 0)
        spacing = (
            f"in steps of {axis.step:g}" if axis.step else f"{axis.size} uneven points" if axis.swept else "scattered"
        )
        notes.append(f'"{column.heading}": {axis.start:g} to {axis.stop:g}, {spacing}; band {low:g} to {high:g}.')
        axes.append(axis)
        kept.append(column)
        points.append(x)
    if not axes:
        raise ValueError("it has no coordinate that changes, so it shows no axis: add rows, or give --rig")
    inferred.require_independent(axes, np.stack(points, axis=-1))
    return axes, kept, np.stack(points, axis=-1)
