"""Any SCPI or line-based instrument, from command templates in the rig."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from mexpo_daq import Axis
from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import Seconds, Setup, Table, Word
from mexpo_daq.rig.table import naming, require_known
from mexpo_daq.support.units import canonical

from ..several import channel_options, each, joined, one_or_several
from ..wired import BYTES_A_NUMBER, LINE, Wired, WiredSettings, with_gaps
from . import templates
from .sweeps import QUERIES, ReadBack, difference

ENDS = {"LF": b"\n", "CR": b"\r", "CRLF": b"\r\n"}
POLL = 0.02

Commands = Annotated[list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
End = Annotated[Literal["LF", "CR", "CRLF"], BeforeValidator(lambda name: str(name).upper().replace(" ", ""))]


class LinesSettings(WiredSettings):
    """The commands of the instrument as a whole, and of its trigger. An empty text turns a query off.

    A list or a table in `read` has a query for each channel. `read_back` has a table for each swept axis. `vouch_for`
    names the axes that the user trusts without a read-back. `set_shots` and `get_shots` are for its count of averages.
    """

    write_end: End = "LF"
    read_end: End = "LF"
    identify: str = ""
    errors: str = ""
    acknowledge: str = ""
    variables: dict[str, Word] = Field(default_factory=dict)
    setup: Commands = Field(default_factory=list)
    shutdown: Commands = Field(default_factory=list)
    trigger: Commands = Field(default_factory=list)
    done: str = ""
    done_reply: str = "1"
    wait: Seconds = Field(60.0, gt=0)
    read: Annotated[Any, one_or_several(str, named=True)] = ""
    read_reply: str = "{value}"
    values: Literal["real", "real,imag", "magnitude,degrees", "db,degrees"] = "real"
    binary: Literal["<f4", ">f4", "<f8", ">f8"] | None = None
    set_shots: str = ""
    get_shots: str = ""
    most_shots: int = Field(100, ge=1)
    read_back: dict[str, ReadBack] = Field(default_factory=dict)
    vouch_for: Commands = Field(default_factory=list)


class ScpiSettings(LinesSettings):
    """The same, with the queries that SCPI gives every instrument."""

    identify: str = "*IDN?"
    errors: str = "SYST:ERR?"
    done: str = "*OPC?"


class TemplateChannel(Table):
    """The commands of one setting. `done` and `done_reply` are the instrument's, unless they are given."""

    set: str
    get: str = ""
    get_reply: str = "{value}"
    done: str | None = None
    done_reply: str | None = None
    halt: Commands = Field(default_factory=list)
    instrument_unit: str | None = None


def variables_of(setup: Setup) -> dict[str, Any]:
    """What a template may name: the rig's own variables, and the limits of each swept axis."""
    variables = dict(setup.settings.variables)
    for axis in setup.swept:
        limits = {"start": axis.start, "stop": float(axis.lattice[-1]), "step": axis.step, "points": axis.size}
        variables |= {f"{axis.name}_{key}": value for key, value in limits.items()}
    return variables


class Lines(Wired):
    """An instrument that takes lines of text. It can be the actuator of any number of axes, and the detector."""

    Settings: ClassVar[type[Table]] = LinesSettings
    ChannelSettings = TemplateChannel
    simulator = "mexpo_drivers.sim.template:Template"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        settings = self.settings
        self._variables = variables_of(setup)
        self._check(settings, "", ("identify", "errors", "setup", "shutdown", "trigger", "done", "read"), "read_reply")
        for axis, channel in setup.channels.items():
            self._check(channel.settings, f"axes.{axis}.", ("get", "done", "halt"), "set", "get_reply")
        if bool(settings.set_shots) != bool(settings.get_shots):
            raise ValueError("set_shots and get_shots go together, as the count is read back, and put back on closing")
        if settings.set_shots:
            self._check(settings, "", ("get_shots",), "set_shots")
            self.most_shots = settings.most_shots
        self._own_shots: int | None = None
        """The count that it had, once that has been changed."""
        self._shots_set: int | None = None
        self._swept = {axis.name: axis for axis in setup.swept if setup.detector}
        for name, table in settings.read_back.items():
            with naming(f"read_back.{name}"):
                require_known("swept axis", name, self._swept)
                table.size(self._swept[name])
            self._check(table, f"read_back.{name}.", QUERIES)
        with naming("vouch_for"):
            for name in settings.vouch_for:
                require_known("axis", name, [*self._swept, *setup.channels])
        self._sweep_checked = False
        self.write_end, self.read_end = ENDS[settings.write_end], ENDS[settings.read_end]
        self.marker, self.error_query = self._fill(settings.identify), self._fill(settings.errors)
        self._queries = [self._fill(query) for query in each(settings.read)]
        if len(set(self._queries)) < len(self._queries):
            raise ValueError("read: two of its queries are the same once they are filled in")
        self.real = settings.values == "real"
        self._shape = tuple(axis.size for axis in setup.swept)
        self._sent: dict[str, float] = {}

    def _check(self, table: Table, where: str, plain: tuple[str, ...], *valued: str) -> None:
        for key in (*plain, *valued):
            for template in each(getattr(table, key) or ""):
                with naming(where + key):
                    templates.check(template, [*self._variables, *(["value"] if key in valued else [])])
                    if not templates.pattern(template, self._variables).groups and key in valued:
                        raise ValueError(f"{template!r} needs a {{value}}")

    @classmethod
    def unit(cls, axis: Axis, settings: Any) -> str:
        return axis.unit if settings.instrument_unit is None else canonical(settings.instrument_unit)

    @classmethod
    def detects(cls, settings: Any) -> bool:
        return bool(settings.read)

    def options(self) -> dict[str, Any]:
        return channel_options(self.settings.read)

    def objections(self) -> list[str]:
        tables = self.settings.read_back
        advice = {
            name: f"give its start and stop queries in [instruments.{self.setup.name}.read_back.{name}]"
            for name in self._swept
            if name not in tables or not tables[name].complete
        }
        advice |= {name: "give the axis a `get` query" for name, c in self.setup.channels.items() if not c.settings.get}
        return [
            f'axis "{name}" is not read back, and an instrument may clamp or round it in silence: {text}. '
            f'Or, if you have seen that it sets what it is sent, give the instrument vouch_for = ["{name}"]'
            for name, text in advice.items()
            if name not in self.settings.vouch_for
        ]

    def prepare(self) -> None:
        self.prepared, self._sweep_checked = True, False
        self._shots_set = None
        self.errors()
        self._send(*self.settings.setup)
        self.check_errors()
        if not any(f"{{{name}_" in command for name in self._swept for command in self.settings.trigger):
            self._check_sweep()  # before a stage moves, unless it is the trigger that sets the sweep

    def _check_sweep(self) -> None:
        for name, table in self.settings.read_back.items():
            axis = self._swept[name]
            for key, query in table.queries.items():
                reply = self.numbers(self._fill(query), axis.size if key == "coordinates" else 1)
                if problem := difference(axis, table, key, reply):
                    self.require_in_step()
                    raise ValueError(
                        f'instrument "{self.setup.name}" does not sweep axis "{name}" as the rig has it: {problem}. '
                        "Keep the axis within the instrument's range, and set the sweep in `setup`"
                    )
        self._sweep_checked = True

    def begin(self, targets: Mapping[str, float]) -> None:
        for axis, position in targets.items():
            template = self.setup.channels[axis].settings.set
            self._send(template, value=position)
            self._sent[axis] = templates.as_sent(template, position)

    def wait(self) -> None:
        own = self.settings
        tables = [channel.settings for channel in self.setup.channels.values()]
        queries = {(own.done if t.done is None else t.done, t.done_reply or own.done_reply): 0 for t in tables}
        for query, reply in queries:
            self._await(query, reply, "the move")
        self.check_errors()
        if not (own.errors or own.acknowledge or any(query for query, _ in queries) or any(t.get for t in tables)):
            self.require_in_step()  # only a reply shows that the commands have arrived, so that settling may begin

    def positions(self) -> Mapping[str, float]:
        tables = {axis: channel.settings for axis, channel in self.setup.channels.items()}
        return {
            axis: float(self._read(self._fill(table.get), table.get_reply, 1)[0]) if table.get else self._sent[axis]
            for axis, table in tables.items()
        }

    def stop(self) -> None:
        channels = self.setup.channels.values()
        if commands := [self._fill(command) for channel in channels for command in channel.settings.halt]:
            self.urgently(*commands)
            self._in_step = self._in_step and not self.settings.acknowledge

    def trigger(self) -> Any:
        settings = self.settings
        if self.most_shots and (count := self.shots or self._own_shots) and count != self._shots_set:
            self._set_shots(count)
        if settings.trigger:
            self._send(*settings.trigger)
            self._await(settings.done, settings.done_reply, "the measurement")
        if not self._sweep_checked:
            self._check_sweep()
        values = [self._values(query) for query in self._queries]
        self.check_errors()
        return joined(settings.read, values)

    def _set_shots(self, count: int) -> None:
        query = self._fill(self.settings.get_shots)
        if self._own_shots is None:
            found = round(self.number(query))
            self.require_in_step()
            self._own_shots = found
        self._send(self.settings.set_shots, value=count)
        if (taken := self.number(query)) != count:
            self.require_in_step()
            raise self.error(
                f"it was asked for {count} shots, and takes {taken:g}: lower most_shots or, if it takes only certain "
                "counts, remove set_shots and get_shots"
            )
        self._shots_set = count

    def _values(self, query: str) -> Array:
        settings, count = self.settings, math.prod(self._shape) * (1 if self.real else 2)
        if settings.binary:
            numbers = with_gaps(self.block(query, settings.binary, count))
        else:
            numbers = self._read(query, settings.read_reply, count, gaps=True)
        return _combine(numbers, settings.values).reshape(self._shape)

    def release(self) -> None:
        try:
            if self._own_shots is not None:
                self._send(self.settings.set_shots, value=self._own_shots)
        finally:
            self._send(*self.settings.shutdown)

    def _fill(self, template: str, **values: float) -> str:
        return templates.fill(template, {**self._variables, **values})

    def _send(self, *commands: str, **values: float) -> None:
        for command in (self._fill(command, **values) for command in commands):
            if not self.settings.acknowledge:
                self.write(command)
            elif (reply := self.query(command)) != self.settings.acknowledge:
                raise self.garbled(command, reply, repr(self.settings.acknowledge))

    def _await(self, query: str, wanted: str, what: str) -> None:
        def done() -> bool:
            return self.query(self._fill(query)).removeprefix("+") == wanted.removeprefix("+")

        if query:
            self.poll(done, what, seconds=self.settings.wait, every=POLL, retry=False)

    def _read(self, command: str, reply_template: str, count: int, *, gaps: bool = False) -> Array:
        if reply_template == "{value}":
            return self.numbers(command, count, gaps=gaps)
        reply = self.query(command, most=LINE + BYTES_A_NUMBER * count)
        if not (match := templates.pattern(reply_template, self._variables).fullmatch(reply)):
            raise self.garbled(command, reply, f"one like {reply_template!r}")
        return self.parse(" ".join(match.groups()), count, command, gaps=gaps)


class Scpi(Lines):
    """An instrument that also answers `*IDN?`, `*OPC?` and `SYST:ERR?`."""

    Settings = ScpiSettings


def _combine(numbers: Array, kind: str) -> Array:
    if kind == "real":
        return numbers
    first, second = numbers[0::2], numbers[1::2]
    if kind == "real,imag":
        return first + 1j * second
    return np.asarray((10 ** (first / 20) if kind == "db,degrees" else first) * np.exp(1j * np.radians(second)))
