"""A table's axes where no rig gives them, and its rows gathered into triggers."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from ...geometry.axes import Array, Axis
from ...geometry.space import Space
from ...support.units import canonical, convert
from .columns import Column
from .lattice import EXACT, JITTER, evened, find_lattice, last_digit
from .survey import is_time

SWEEP_JITTER = 0.02
"""Steps. A sweep has no read-back, and this much at the band's edge is an error of -24 dB."""

FEW_TWICE = 0.1
"""The segments of a sweep meet at no more than this share of its points."""


def unrounded(column: Column, x: Array, rows: Array, notes: list[str]) -> Array:
    """The coordinates of a record whose clock has too few digits for its rate. Any others are given back.

    Repeats of a point come in runs of one length. Rounding cuts the first run short, or mixes two lengths.
    """
    if x[0] > x[-1]:  # the newest row is first
        return unrounded(column, x[::-1], -rows[::-1], notes)[::-1]
    trace, runs = column.cells.trace, np.unique(x, return_counts=True)[1]
    if (np.diff(x) < 0).any() or not (is_time(column) or trace):
        return x
    if trace:
        lattice = find_lattice(x) if runs.max() == 1 else None
        exact = lattice is not None and len(x) > round((lattice[1] - lattice[0]) / lattice[2])
        return evened(x, rows) if trace.even and not exact else x
    if runs.max() == 1 or not (column.is_stamp or np.ptp(runs[:-1]) or _is_floating(column)):
        return x
    if (even := evened(x, rows)) is not x:
        notes.append(f'"{column.heading}" has too few digits to tell the rows apart: they are taken to be even.')
    elif column.is_stamp and np.mean(runs > 1) > FEW_TWICE:
        raise ValueError(
            f'"{column.heading}" has up to {runs.max()} rows at one time, and they are not evenly spaced: write the '
            "times with more digits. If a column names each row's channel, give it to --channels"
        )
    return even


def _is_floating(column: Column) -> bool:
    """Whether its numbers are like 2.0001e-03, whose last digit no one would step by choice."""
    return bool(re.search(r"\d[.,]\d{2,}[1-9]e", " ".join(column.first), re.I))


def axis_of(column: Column, x: Array, band: str | None, swept: bool, alone: bool) -> tuple[Axis, Array]:
    """The axis that a column spans, and its coordinates with the rounding of their digits undone.

    An uneven axis is listed if it is swept, or `alone`, or part of a raster. Scattered points need a band.
    """
    name, unit = column.label[0] or f"column {column.place + 1}", canonical(column.label[1])
    edges = None
    if band is not None:
        low, _, high = band.partition(":")
        edges = convert(low, "", unit), convert(high, "", unit)
    lattice = find_lattice(x)
    distinct, visits = np.unique(x, return_counts=True)
    whole = lattice is not None and len(distinct) > round((lattice[1] - lattice[0]) / lattice[2])
    trace = column.cells.trace
    joined = not (visits % visits.min()).any() and 0 < np.mean(visits > visits.min()) <= FEW_TWICE
    if swept and (not whole or (joined and (np.diff(x) == 0).any() and np.isin(visits // visits.min(), (1, 2)).all())):
        points = distinct.repeat(visits // visits.min()) if joined else distinct
        return Axis.listed(name, points, band=edges, unit=unit, swept=True), x
    if lattice is None and edges is None and (alone or visits.min() > 1):
        return Axis.listed(name, distinct, unit=unit), x
    if lattice is None:
        if edges is None:
            raise ValueError(
                f'"{column.heading}" lies on no lattice: say where its frequencies are, in cycles per unit, with '
                f'--band "{name}=LOW:HIGH". If it is no axis, name the columns with --axis and --value'
            )
        return Axis(name, x.min(), x.max(), band=edges, unit=unit), x
    axis = Axis(name, *lattice[:2], step=lattice[2], band=edges, unit=unit, swept=swept)
    miss = np.abs(axis.snap(x) - x).max()
    rounded = miss <= max((JITTER if trace and trace.even else EXACT) * lattice[2], last_digit(x))
    if swept and not rounded and miss > SWEEP_JITTER * lattice[2] and np.ptp(visits) == 0 and alone:
        return Axis.listed(name, distinct, band=edges, unit=unit, swept=True), x
    return axis, axis.snap(x) if rounded else x


def require_independent(axes: Sequence[Axis], points: Array) -> None:
    """Refuse a column that follows from the others, such as a count of rows: no frequency along it could be told."""
    if len(points) <= 2 * len(axes):
        return
    shares = (points - points.mean(axis=0)) / np.ptp(points, axis=0)
    if np.linalg.matrix_rank(shares, tol=1e-6 * math.sqrt(len(points))) < len(axes):
        names = ", ".join(f'"{axis.name}"' for axis in axes)
        raise ValueError(f"one of {names} follows from the others: name the axes with --axis, or give --rig")


def require_inside(space: Space, points: Array, lines: Array) -> None:
    """Refuse a row that the rig cannot have measured, as happens where the units differ."""
    for axis, spacing, x in zip(space.axes, space.spacing, points.T, strict=True):
        outside = (x < axis.start - spacing) | (x > axis.stop + spacing)
        if outside.any() and not axis.free_running:
            raise ValueError(
                f'line {lines[outside][0]}: {x[outside][0]:g} is outside axis "{axis.name}" ({axis.start:g} to '
                f'{axis.stop:g} {axis.unit}). If the column has another unit, give it in the heading, as in "x (mm)"'
            )


def triggers(space: Space, points: Array, channels: Array, lines: Array) -> tuple[Array, Array]:
    """Each trigger's point (m, d) and the rows of its values (m, *value_shape), in the order in which they began.

    Rows come in any order. Each has a point, a channel and a line.
    """
    size = math.prod(space.value_shape)
    if not space.value_shape or not len(points):
        return points, np.arange(len(points)).reshape(-1, *space.value_shape)
    starts, places, firsts = points.copy(), [], []
    for i in space.swept:
        axis, x = space.axes[i], points[:, i]
        starts[:, i] = axis.start
        if axis.free_running:  # bursts follow each other in the file, and each has its own start
            starts[:, i] = np.repeat(np.minimum.reduceat(x, np.arange(0, len(x), size)), size)[: len(x)]
        places.append(_places(axis, x, starts[:, i], lines))
        firsts.append(_first_places(axis, axis.lattice))
    if space.channels:
        places.append(channels)
        firsts.append(np.arange(len(space.channels)))
    slots: dict[int, list[int]] = {}  # a listed sweep may pass a coordinate twice
    for slot, k in enumerate(np.ravel_multi_index(np.ix_(*firsts), space.value_shape).ravel().tolist()):
        slots.setdefault(k, []).append(slot)
    flat = np.ravel_multi_index(places, space.value_shape).tolist()
    visits: dict[tuple[tuple[float, ...], int], int] = {}
    sweeps: dict[tuple[tuple[float, ...], int], dict[int, int]] = {}
    for row, (start, k) in enumerate(zip(map(tuple, starts.tolist()), flat, strict=True)):
        visits[start, k] = visits.get((start, k), -1) + 1
        visit, turn = divmod(visits[start, k], len(slots[k]))
        sweeps.setdefault((start, visit), {})[slots[k][turn]] = row
    for (start, _), rows in sweeps.items():
        if len(rows) < size:
            what = "sweep" if space.swept else "trigger"
            each = f" ({len(space.channels)} channels)" * bool(space.channels)
            raise ValueError(
                f"line {lines[min(rows.values())]}: the {what} at {space.describe(start)} has {len(rows)} of its "
                f"{size} rows{each}: complete it or remove it"
            )
    order = np.array([[rows[k] for k in range(size)] for rows in sweeps.values()])
    return starts[order[:, 0]], order.reshape(-1, *space.value_shape)


def _first_places(axis: Axis, x: Array) -> Array:
    """Where in its sweep the axis first has each of these lattice points."""
    distinct, first = np.unique(axis.lattice, return_index=True)
    return np.asarray(first[np.searchsorted(distinct, x)])


def _places(axis: Axis, x: Array, starts: Array, lines: Array) -> Array:
    """Where in its sweep each coordinate lies."""
    step, along = axis.pitch or 1.0, x - (starts - axis.start)
    nearest = axis.snap(along)
    off = np.abs(along - nearest) / step > min(max(SWEEP_JITTER, last_digit(x) / step), JITTER)
    if off.any():
        spacing = f"in steps of {step:g}" if axis.step else f"at {axis.size} listed points"
        raise ValueError(
            f'line {lines[off][0]}: {x[off][0]:.12g} is not a point of the sweep along "{axis.name}" '
            f"({axis.start:g} to {axis.stop:g} {spacing})"
        )
    return _first_places(axis, nearest)
