"""An `[axes.NAME]` table, as an `Axis` and as a `Channel` on its actuator."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from pydantic import Field

from ..geometry.axes import SLACK, Axis
from ..support.units import alike, base_of, canonical, convert, split
from .driver import Channel, Driver
from .table import Seconds, Table, naming, require_known

LENGTHS = ("start", "stop", "step", "backlash")
"""The keys that are in the axis's own unit."""


class AxisTable(Table):
    """The keys that every axis has. Its actuator's driver may add more."""

    start: Any
    stop: Any
    step: Any = None
    points: int | None = Field(None, ge=2)
    band: tuple[Any, Any] | None = None
    unit: str | None = None
    swept: bool = False
    free_running: bool = False
    speed: Any = None
    settle: Seconds = 0
    actuator: str | None = None
    backlash: Any = None
    offset: Any = None
    scale: Any = None


def read_axis(name: str, data: dict[str, Any], driver: type[Driver] | None) -> tuple[Axis, Channel | None]:
    """The axis, and its channel where it is stepped. `driver` is that of the actuator which the table names."""
    where = f"axes.{name}"
    added = (driver.ChannelSettings if driver else Table).model_fields
    with naming(where):
        for key in data:
            require_known("key", key, [*AxisTable.model_fields, *added])
    table = AxisTable.parse({key: value for key, value in data.items() if key not in added}, where)
    axis = _axis(name, table, where)
    if axis.swept:
        if given := [key for key in ("actuator", "backlash", "offset", "scale") if key in data]:
            raise ValueError(f"{where}: the detector sweeps this axis, so it takes no {given[0]}")
        return axis, None
    if driver is None:
        raise ValueError(f'{where}: give it an actuator = "NAME" from [instruments], or swept = true')
    settings = driver.ChannelSettings.parse({key: data[key] for key in added if key in data}, where)
    channel = _channel(axis, table, settings, driver.unit(axis, settings), where)
    return channel.axis, channel


def bare_axis(name: str, data: dict[str, Any]) -> Axis:
    """The axis of a rig that has no instruments."""
    where = f"axes.{name}"
    if given := [key for key in ("actuator", "backlash", "offset", "scale") if key in data]:
        raise ValueError(f"{where}: the rig has no instruments, so its axes take no {given[0]}")
    return _axis(name, AxisTable.parse(data, where), where)


def _unit(table: AxisTable, where: str) -> str:
    """The unit that is given, or else the plain one of the limits."""
    if table.unit is not None:
        with naming(f"{where}.unit"):
            return canonical(table.unit)
    bases = {}
    for key in LENGTHS:
        if (value := getattr(table, key)) is not None:
            with naming(f"{where}.{key}"):
                bases[key] = base_of(value)
    unit = next(filter(None, bases.values()), "")
    for key, base in bases.items():
        if unit and not base and split(getattr(table, key))[0]:
            raise ValueError(f"{where}.{key}: {getattr(table, key)} has no unit, though others here do: give it one")
    return unit


def _axis(name: str, table: AxisTable, where: str) -> Axis:
    unit = _unit(table, where)

    def number(key: str, value: Any, unit: str, per: str = "") -> Any:
        with naming(f"{where}.{key}"):
            return None if value is None else convert(value, unit, per)

    start, stop, step = (number(key, getattr(table, key), unit) for key in ("start", "stop", "step"))
    if table.points is not None:
        if step is not None:
            raise ValueError(f"{where}: give step or points, not both")
        step = (stop - start) / (table.points - 1)
    band = table.band and (number("band", table.band[0], "", unit), number("band", table.band[1], "", unit))
    return Axis(
        name,
        start,
        stop,
        step=step,
        band=band,
        unit=unit,
        swept=table.swept,
        free_running=table.free_running,
        speed=number("speed", table.speed, unit, "s"),
        settle=table.settle,
    )


def _channel(axis: Axis, table: AxisTable, settings: Table, unit: str, where: str) -> Channel:
    if table.scale is None and not alike(axis.unit, unit):
        raise ValueError(
            f"{where}: its actuator counts in {unit or 'plain numbers'}, and the axis in {axis.unit or 'plain numbers'}"
            f': give the limits such a unit, or give a scale, as in scale = "1 {unit}/{axis.unit or 1}"'
        )
    with naming(f"{where}.scale"):
        if table.scale is not None and (split(table.scale)[1] or not alike(axis.unit, unit)):
            scale = convert(table.scale, unit, axis.unit)
        else:  # a bare number multiplies the change of unit, so that -1 turns an axis round
            scale = convert(1 if table.scale is None else table.scale, "") * convert(f"1 {axis.unit}", unit)
        if not scale:
            raise ValueError("it must not be zero")
    with naming(f"{where}.offset"):
        if table.offset and unit != axis.unit and not split(table.offset)[1]:
            raise ValueError(f"{table.offset} needs a unit, as the axis is in {axis.unit} and its actuator in {unit}")
        offset = convert(table.offset or 0, unit)
    with naming(f"{where}.backlash"):
        backlash = convert(table.backlash or 0, axis.unit)
        run_up = backlash if axis.step is None else math.ceil(backlash / axis.step - SLACK) * axis.step
        if not 0 <= run_up < (axis.stop - axis.start) / 2 or backlash < 0:
            raise ValueError("it must be zero or more, and less than half of the axis")
    limits = (axis.start, axis.stop)
    return Channel(replace(axis, start=axis.start + run_up), settings, unit, scale, offset, limits, backlash)
