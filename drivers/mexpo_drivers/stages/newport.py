"""Newport motion controllers: SMC100 and ESP300/301."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from pydantic import Field

from mexpo_daq import Axis
from mexpo_daq.rig import Setup, Table
from mexpo_daq.support.units import alike

from ..link import Port
from ..wired import LINE, require_distinct
from .base import Stage, StageSettings, travel_time

POLL = 0.05

WAY_BACK = "Home it, or put it back at its zero and restart the controller"


class NewportChannel(Table):
    """An SMC100's address on its chain, or an ESP's axis."""

    channel: int = Field(1, ge=1, le=31)


class Newport(Stage):
    """Positions are in millimetres, or degrees on an axis of angle. Speeds are left as the controller has them."""

    Settings = StageSettings
    ChannelSettings = NewportChannel
    write_end = b"\r\n"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if not setup.channels:
            raise ValueError("it is the actuator of no axis")
        require_distinct(setup)
        self.numbers_of = {axis: int(channel.settings.channel) for axis, channel in setup.channels.items()}
        self._homed = False
        self._motions: dict[str, tuple[float, float]] = {}
        """Each axis's speed and acceleration."""
        self._here: dict[str, float] = {}
        self._seconds = 0.0

    @classmethod
    def unit(cls, axis: Axis, settings: Any) -> str:
        return "deg" if alike(axis.unit, "deg") else "mm"

    def stop(self) -> None:
        self.urgently(*(f"{number}ST" for number in self.numbers_of.values()))
        self._until_still()

    def begin(self, targets: Mapping[str, float]) -> None:
        times = (travel_time(x - self._here[axis], *self._motions[axis]) for axis, x in targets.items())
        self._seconds, self._here = max(times), dict(targets)
        self._go(targets)

    def park(self) -> None:
        """It stays where it is, and keeps its count for as long as it has power."""
        if not self.switched and not any(self.positions().values()):
            self.logbook.arrive()

    def _rates(self, *rates: float) -> tuple[float, float]:
        speed, acceleration = rates
        if not min(rates) > 0:
            raise self.error(f"its speed is {speed:g} and its acceleration {acceleration:g}: both must be positive")
        return speed, acceleration

    def _until_still(self) -> None:
        self.poll(self._still, "the motion", seconds=self.time_limit(self._seconds), every=POLL, retry=False)

    def _go(self, targets: Mapping[str, float]) -> None:
        raise NotImplementedError

    def _still(self) -> bool:
        raise NotImplementedError


class Smc100(Newport):
    """One controller, or a chain of them on one port."""

    simulator = "mexpo_drivers.sim.newport:Smc100"
    port = Port(57_600, "xonxoff")

    READY = ("32", "33", "34", "35")
    DISABLED = ("3C", "3D", "3E")
    BUSY = ("1E", "1F", "28")
    UNREFERENCED = ("0A", "0B", "0C", "0D", "0E", "0F", "10", "11")
    FAULTS = (
        *("negative end of run", "positive end of run", "peak current", "RMS current", "short circuit"),
        *("following error", "homing timed out", "wrong stage", "supply too low", "output power exceeded"),
    )

    LONGEST_SEARCH = 1000.0
    """Seconds. The controller ends a search for home by itself, after a time-out (`OT`) of less than this."""

    HERE_IS_HOME = "1"
    """The type of search (`HT`) that seeks no switch."""

    PAUSE = 0.06
    """Seconds after a command that has no reply, before the controller is sure to hear the next."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.marker = f"{min(self.numbers_of.values())}VE"

    def open(self) -> None:
        super().open()
        for axis, number in self.numbers_of.items():
            low, high = self._number(number, "SL?"), self._number(number, "SR?")
            self.setup.channels[axis].require_within(low, high, self.setup.name)
        unswitched = [number for number in self.numbers_of.values() if self._search_type(number) == self.HERE_IS_HOME]
        restarted = any(self._status(number)[1] in self.UNREFERENCED for number in unswitched)
        self.require_in_step()
        self.switched = not unswitched
        if restarted:
            self.logbook.require_at_zero("Its home is wherever it stands (HT1), so put it back at its zero")

    def _search_type(self, number: int) -> str:
        """Empty where the controller does not say: a query that it refuses has no reply, so `TE` follows it."""
        with self.exchange(f"{number}HT?") as link:
            link.write(f"{number}HT?".encode("ascii") + self.write_end)
            self.setup.clock.sleep(self.PAUSE)
            link.write(f"{number}TE".encode("ascii") + self.write_end)
            first = last = self.read_line(link, f"{number}HT?", LINE, self.settings.timeout)
            if first.startswith(f"{number}HT"):
                last = self.read_line(link, f"{number}TE", LINE, self.settings.timeout)
            if not last.startswith(f"{number}TE"):
                raise self.garbled(f"{number}TE", last, "an error's code")
        return "" if first == last else first.removeprefix(f"{number}HT")

    def prepare(self) -> None:
        if not self._homed:
            self.leave_zero()
            self._seconds = self.LONGEST_SEARCH
        for number in self.numbers_of.values():
            self._ask(number, "TE")
            state = self._status(number)[1]
            if state in self.UNREFERENCED and self.settings.home and not self._homed:
                self._command(number, "OR")
            elif state in self.DISABLED and not self._homed:
                self._command(number, "MM1")
        self._until_still()
        self._homed = True  # so a zero that is lost later ends the run, and is not quietly found again
        self._here = dict(self.positions())
        for axis, number in self.numbers_of.items():
            self._motions[axis] = self._rates(self._number(number, "VA?"), self._number(number, "AC?"))

    def _go(self, targets: Mapping[str, float]) -> None:
        for axis, position in targets.items():
            self._command(self.numbers_of[axis], f"PA{position:.7f}")

    def wait(self) -> None:
        def arrived() -> bool:
            return all([self._ready(number) for number in self.numbers_of.values()])  # noqa: C419 - ask each

        self.poll(arrived, "the move", seconds=self.time_limit(self._seconds), every=POLL, retry=False)

    def positions(self) -> Mapping[str, float]:
        positions = {axis: self._number(number, "TP") for axis, number in self.numbers_of.items()}
        self.wait()  # a controller that has just restarted reads 0
        return positions

    def _ask(self, number: int, command: str) -> str:
        reply, echo = self.query(f"{number}{command}"), f"{number}{command[:2]}"
        if not reply.startswith(echo):
            raise self.garbled(f"{number}{command}", reply, f"one that begins with {echo}")
        return reply[len(echo) :]

    def _number(self, number: int, command: str) -> float:
        return float(self.parse(self._ask(number, command), 1, command)[0])

    def _command(self, number: int, command: str) -> None:
        self.write(f"{number}{command}")
        self.setup.clock.sleep(self.PAUSE)
        if (code := self._ask(number, "TE")) != "@":
            self._ready(number)
            raise self.error(f"controller {number} refused {command} with error {code}", retry=True)

    def _status(self, number: int) -> tuple[int, str]:
        if not re.fullmatch("[0-9A-F]{6}", status := self._ask(number, "TS").upper()):
            raise self.garbled(f"{number}TS", status, "six hex digits")
        return int(status[:4], 16), status[4:]

    def _ready(self, number: int) -> bool:
        bits, state = self._status(number)
        if faults := [fault for bit, fault in enumerate(self.FAULTS) if bits >> bit & 1]:
            raise self.error(f"controller {number} reports: {', '.join(faults)}")
        if state in self.UNREFERENCED:
            raise self.error(f"controller {number} has lost its zero, or has not been homed (state {state})")
        if state not in self.READY + self.BUSY:
            raise self.error(f"controller {number} is disabled (state {state}): free the stage, then resume")
        return state in self.READY

    def _still(self) -> bool:
        return not any(self._status(number)[1] in self.BUSY for number in self.numbers_of.values())


class Esp(Newport):
    """ESP300 and ESP301. For an ESP301 on USB, set `baud = 921600`."""

    simulator = "mexpo_drivers.sim.newport:Esp"
    port = Port(19_200, "rtscts")
    write_end = b"\r"
    marker = "VE?"
    error_query = "TE?"

    UNITS = (
        *((2, "mm", 1.0), (3, "mm", 1e-3), (4, "mm", 25.4), (5, "mm", 25.4e-3), (6, "mm", 25.4e-6), (7, "deg", 1.0)),
        *((8, "deg", 0.9), (9, "deg", 180 / math.pi), (10, "deg", 0.18 / math.pi), (11, "deg", 0.18e-3 / math.pi)),
    )
    """Each code of `SN?`, and its size in millimetres or degrees."""

    COUNT_IS_HOME = 0
    """The mode of search (`OM`) that seeks no switch, but goes to where the count is zero."""

    PASSING = ("6", "7", "9", "37", "38")
    """The errors of a command that was spoiled on its way. Every other is the stage's or the controller's."""

    def open(self) -> None:
        super().open()
        self._sizes, self._travels = {}, {}
        for axis, number in self.numbers_of.items():
            channel, code = self.setup.channels[axis], self.number(f"{number}SN?")
            sizes = [size for known, unit, size in self.UNITS if (known, unit) == (code, channel.unit)]
            if not sizes:
                raise ValueError(f'axis "{axis}": {self.setup.name} counts in unit {code:g}, not in {channel.unit}')
            size = self._sizes[axis] = sizes[0]
            low, high = (size * self.number(f"{number}{limit}?") for limit in ("SL", "SR"))
            channel.require_within(low, high, self.setup.name)
            self._travels[axis] = high - low
            self._motions[axis] = self._rates(size * self.number(f"{number}VA?"), size * self.number(f"{number}AC?"))
        numbers = self.numbers_of.values()
        self.switched = self.settings.home and all(self.number(f"{n}OM?") != self.COUNT_IS_HOME for n in numbers)
        restarted = not any(self.number(f"{number}TP") for number in numbers)  # it then counts from where it stands
        self.require_in_step()
        if restarted and not self.switched:
            self.logbook.require_at_zero(WAY_BACK)

    def prepare(self) -> None:
        if not self._homed:
            self.leave_zero()
            self.errors()
            # With home = false, a motor that is off may be the only sign of a lost zero.
            for axis, number in self.numbers_of.items() if self.settings.home else ():
                self._home(axis, number)
        self._seconds = max(travel_time(self._travels[axis], *self._motions[axis]) for axis in self.numbers_of)
        self.wait()  # an earlier program's move may not have ended
        self._homed, self._here = True, dict(self.positions())

    def _home(self, axis: str, number: int) -> None:
        """A search may go to one end of the travel, and then back to the other."""
        rates = self._rates(self._sizes[axis] * self.number(f"{number}OH?"), self._motions[axis][1])
        self._seconds = 2 * travel_time(self._travels[axis], *rates)
        self.write(f"{number}MO", f"{number}OR")
        self._until_still()

    def _go(self, targets: Mapping[str, float]) -> None:
        self.write(*(f"{self.numbers_of[axis]}PA{x / self._sizes[axis]:.7f}" for axis, x in targets.items()))

    def wait(self) -> None:
        self._until_still()
        if found := self.errors():
            raise self.error(f"it reports error {', '.join(found)}", retry=all(code in self.PASSING for code in found))
        self._require_motors()

    def positions(self) -> Mapping[str, float]:
        positions = {axis: self._sizes[axis] * self.number(f"{n}TP") for axis, n in self.numbers_of.items()}
        self._require_motors()
        return positions

    def _require_motors(self) -> None:
        for number in self.numbers_of.values():
            if not self.number(f"{number}MO?"):
                raise self.error(f"motor {number} is off: the stage has stalled, or the controller has lost its zero")

    def _still(self) -> bool:
        return all(self.number(f"{number}MD?") for number in self.numbers_of.values())
