"""A rig file, checked from end to end with no instrument touched."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ..controller.retry import RETRIES
from ..estimator import Estimator
from ..geometry.axes import Axis
from ..geometry.space import Space
from .axis_table import read_axis
from .correction import Correction, CorrectionTable
from .driver import Channel, Driver, Setup, find_driver
from .estimator_table import EstimatorTable
from .source import find_rig, read_toml
from .table import Hertz, Table, naming, require_known

FORMAT = 1

CONNECTION = {"address", "backend", "baud", "flow", "timeout", "wait", "zero_restored", "vouch_for"}
"""Settings that say how an instrument is reached or trusted, not what it measures. They may change on resuming."""


class ReportTable(Table):
    """What a run's report should make of the terms."""

    kind: Literal["radar", "array", "spectroscopy"] | None = None
    carrier: Hertz | None = Field(default=None, gt=0)
    passes: Literal[1, 2] | None = None


class RigTable(Table):
    """The top of a rig file."""

    format: int = Field(FORMAT, ge=1)
    description: str = ""
    detector: str | None = None
    retries: int = Field(RETRIES, ge=0, le=100)
    axes: dict[str, dict[str, Any]] = Field(min_length=1)
    instruments: dict[str, dict[str, Any]] = Field(min_length=1)
    estimator: EstimatorTable = Field(default_factory=EstimatorTable)
    correction: CorrectionTable = Field(default_factory=CorrectionTable)
    report: ReportTable = Field(default_factory=ReportTable)
    simulation: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Spec:
    """All that a rig file says. `document` is the file as TOML reads it; `drivers` and `setups` are by instrument.

    `given_channels` are the detector's own names for its channels, which `options` may rename.
    """

    path: Path
    document: dict[str, Any]
    table: RigTable
    axes: tuple[Axis, ...]
    drivers: dict[str, type[Driver]]
    setups: dict[str, Setup]
    detector: str
    options: dict[str, Any]
    correction: Correction
    report: dict[str, Any]
    given_channels: tuple[str, ...]

    @property
    def space(self) -> Space:
        """The rig's axes, coordinates and channels."""
        return Space(self.axes, self.options.get("coordinates"), self.options.get("channels"))

    def require_channels(self) -> None:
        """Refuse to measure with `channels` that the detector does not give. The rig still describes such a table."""
        named, given = _names(self.axes, self.options), self.given_channels
        detector = f'instrument "{self.detector}" ({self.table.instruments[self.detector]["driver"]})'
        if len(named) != len(given):
            gives = f"{len(given)} ({', '.join(given):.200})" if given else "one channel only, with no name"
            raise ValueError(
                f"estimator.channels: there are {len(named)}, but {detector} gives {gives}. Remove the key, list as "
                "many among the instrument's keys, or measure with a script or by hand (`mexpo fit --rig`)"
            )
        for name, own in zip(named, given, strict=True):
            if name != own and name in given and not name.isdecimal():
                raise ValueError(f'estimator.channels: "{name}" is in the place where {detector} gives "{own}"')

    def describe(self) -> dict[str, Any]:
        """What a resumed run must find unchanged, beyond the axes and the options."""
        described: dict[str, Any] = {"instruments": list(self.setups), "detector": self.detector}
        for name, setup in self.setups.items():
            described[f'instrument "{name}"'] = {
                "driver": self.table.instruments[name]["driver"].lower(),
                **setup.settings.model_dump(mode="json", exclude=CONNECTION),
            }
            for axis, channel in setup.channels.items():
                described[f'the actuator of axis "{axis}"'] = {
                    "instrument": name,
                    **{key: getattr(channel, key) for key in ("scale", "offset", "backlash")},
                    **channel.settings.model_dump(mode="json"),
                }
        return {**described, "correction": self.correction.checksums}


def load_spec(path_or_name: str | os.PathLike[str], *, corrected: bool = True) -> Spec:
    """Read and check a rig. Without `corrected`, the files of its `[correction]` need not exist yet."""
    path = find_rig(path_or_name)
    with naming(os.fspath(path_or_name)):
        return parse_spec(read_toml(path), path, corrected=corrected)


def parse_spec(document: dict[str, Any], path: Path, *, corrected: bool = True) -> Spec:
    """Check the tables of the rig at `path`."""
    require_format(document)
    table = RigTable.parse(document)
    drivers = {name: _driver(name, data) for name, data in table.instruments.items()}
    settings = {
        name: drivers[name].Settings.parse({key: data[key] for key in data if key != "driver"}, f"instruments.{name}")
        for name, data in table.instruments.items()
    }
    axes, channels = _axes(table, drivers)
    detector = _detector(table.detector, [name for name in drivers if drivers[name].detects(settings[name])], drivers)
    file = path.resolve()
    setups = {name: Setup(name, settings[name], axes, channels[name], name == detector, file) for name in drivers}
    made = {name: _checked(drivers[name], setup) for name, setup in setups.items()}
    if not made[detector].arms and (sources := [name for name in made if made[name].fires]):
        raise ValueError(f'instruments.{sources[0]}: single shots need a detector that waits for one, not "{detector}"')
    defaults = made[detector].options()
    options, given = defaults | table.estimator.options(axes, file.parent), _names(axes, defaults)
    if type(options.get("channels")) is int and options["channels"] == len(given) > 0:
        options["channels"] = defaults["channels"]  # a count that agrees keeps the names
    named = _names(axes, options)
    names = dict(zip(named, given if len(given) == len(named) else named, strict=True))
    correction = Correction(table.correction if corrected else CorrectionTable(), axes, file.parent, names)
    if made[detector].real and correction.real:
        options.setdefault("real", True)
    Estimator(axes, **options)
    report = made[detector].report() | table.report.model_dump(exclude_none=True)
    return Spec(path, document, table, axes, drivers, setups, detector, options, correction, report, given)


def require_format(document: dict[str, Any]) -> None:
    """Refuse a rig from a later release."""
    if isinstance(number := document.get("format"), int) and number > FORMAT:
        raise ValueError(f"it has format {number}, and this release reads up to {FORMAT}: upgrade mexpo-daq")


def with_band(table: RigTable, axis: dict[str, Any]) -> dict[str, Any]:
    """An `Axis` with no step needs a band, even where the directions' bands take its place."""
    if (table.estimator.wideband or table.estimator.narrowband) and not axis.keys() & {"step", "points", "band"}:
        return {**axis, "band": [-1, 1]}
    return axis


def _names(axes: tuple[Axis, ...], options: dict[str, Any]) -> tuple[str, ...]:
    return () if options.get("channels") is None else Space(axes, channels=options["channels"]).channels


def _driver(name: str, data: dict[str, Any]) -> type[Driver]:
    with naming(f"instruments.{name}"):
        if not name.isprintable():
            raise ValueError("an instrument's name must be plain text")
        if not isinstance(data.get("driver"), str):
            alike = [key for key in data if key != "driver" and key.lower()[:2] == "dr"]
            raise ValueError(
                f'unknown key "{alike[0]}": did you mean "driver"?' if alike else 'it needs a driver, as in "scpi"'
            )
        return find_driver(data["driver"])


def _axes(table: RigTable, drivers: dict[str, type[Driver]]) -> tuple[tuple[Axis, ...], dict[str, dict[str, Channel]]]:
    axes = []
    channels: dict[str, dict[str, Channel]] = {name: {} for name in drivers}
    for name, data in table.axes.items():
        actuator = str(data.get("actuator", ""))
        if "actuator" in data:
            with naming(f"axes.{name}.actuator"):
                require_known("instrument", actuator, drivers)
        axis, channel = read_axis(name, with_band(table, data), drivers.get(actuator))
        axes.append(axis)
        if channel is not None:
            channels[actuator][name] = channel
    return tuple(axes), channels


def _detector(named: str | None, able: list[str], drivers: dict[str, type[Driver]]) -> str:
    if named is None:
        if len(able) == 1:
            return able[0]
        if not able:
            raise ValueError("none of the instruments can measure, so the rig has no detector")
        raise ValueError(f'{" and ".join(able)} can each measure: put detector = "NAME" at the top of the file')
    with naming("detector"):
        require_known("instrument", named, drivers)
        if named not in able:
            raise ValueError(f'"{named}" cannot measure')
    return named


def _checked(driver: type[Driver], setup: Setup) -> Driver:
    with naming(f"instruments.{setup.name}"):
        most = len(setup.channels) if driver.begin is not Driver.begin else int(driver.move is not Driver.move)
        if len(setup.channels) > most:
            raise ValueError(f"it steps {'one' if most else 'no'} axis, but is the actuator of {list(setup.channels)}")
        return driver(setup)
