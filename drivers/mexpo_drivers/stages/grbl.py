"""Stages on a GRBL 1.1 controller, moved by jogs: they ignore modal state, and can be cancelled without an alarm."""

from __future__ import annotations

import contextlib
import logging
import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from mexpo_daq import Axis, InstrumentError
from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import Setup, Table

from ..link import Link, Port, is_visa
from ..wired import LINE, QUIET, STALE_REPLIES, require_distinct
from .base import Stage, StageSettings
from .grbl_firmware import HOMING_ADVICE, LETTERS, LOCKED, NEEDED, explained, homing_time, ramp_time, travel

CANCEL_JOG, RESET = b"\x85", b"\x18"

POLL = 0.2
"""GRBL asks for no more than five status reports a second."""

BOOT = 2.5
"""Seconds that an Arduino takes to start after its port is opened."""

ROUNDING = {False: 0.0011, True: 0.002}
"""Millimetres by which a reported position may be rounded, by whether it is in inches; that of a target included."""

STATUS = re.compile(r"<(?P<state>\w+)[:\d]*\|(?P<kind>[MW])Pos:(?P<position>[-\d.,]+)(\|[^<>]*)?>")

ZERO_LOST = "the controller has restarted and lost its zero"


class GrblSettings(StageSettings):
    """With `home_all = false`, only the rig's own axes are homed, where the firmware can do that."""

    home_all: bool = True


class GrblChannel(Table):
    """The machine's axis."""

    channel: Annotated[Literal["X", "Y", "Z"], BeforeValidator(lambda name: str(name).upper())]


class Grbl(Stage):
    """Positions are in millimetres: machine coordinates once homed, or else counted from where it stood on opening.

    Unhomed, it goes back there when it is parked, and is refused after a run that was not. It never unlocks an alarm,
    and never writes a setting.
    """

    Settings = GrblSettings
    ChannelSettings = GrblChannel
    simulator = "mexpo_drivers.sim.grbl:Grbl"
    port = Port(115_200)
    marker = "$G"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if is_visa(self.settings.address):
            raise ValueError('its address must be a serial port, such as "/dev/ttyUSB0" or "COM3"')
        require_distinct(setup)
        self.switched = self.settings.home
        self._index = {axis: LETTERS.index(channel.settings.channel) for axis, channel in setup.channels.items()}
        self._machine: dict[int, float] = {}
        self._work_offset: Array | None = None
        self._targets: Mapping[str, float] = {}
        self._zero = dict.fromkeys(self._index, 0.0)
        self._seconds = 0.0
        self._zeroed = self._homing = False
        self._options = self._alarm = ""

    @classmethod
    def unit(cls, axis: Axis, settings: Any) -> str:
        return "mm"

    def open(self) -> None:
        super().open()
        self.stop()  # a board that has not restarted may still be on the last program's jog
        build = " ".join(self._command("$I"))
        if not (version := re.search(r"\[VER:([1-9][^\]]*)\]", build)):
            raise ValueError(f'instrument "{self.setup.name}" needs GRBL 1.1 or later, but says {build!r}')
        self._identity = f"Grbl {version[1].strip(':')}"
        settings = (re.match(r"\$(\d+)=([-\d.]+)", line) for line in self._command("$$"))
        machine = self._machine = {int(match[1]): float(match[2]) for match in settings if match}
        if not NEEDED.issubset(machine):
            raise self.garbled("$$", str(sorted(machine)), "all of its settings")
        if self.settings.home and not machine[22]:
            raise ValueError(f'instrument "{self.setup.name}" has homing off ($22=0): turn it on, or set home = false')
        self._options = options[1] if (options := re.search(r"\[OPT:([^,\]]*)", build)) else ""
        if self.settings.home:
            clear = self.setup.name if "Z" in self._options else f"{self.setup.name} less its pull-off, $27"
            for axis, i in self._index.items():
                self.setup.channels[axis].require_within(*travel(machine, self._options, i), clear)
        elif self._status()["state"] == "Alarm":
            raise self.error(LOCKED)
        else:
            self._count_from_here()

    def _count_from_here(self) -> None:
        """Take the place where the stage stands for zero, if nothing speaks against that."""
        for axis, channel in self.setup.channels.items():
            low, high = channel.reach
            if high < 0 or (channel.offset and not low < 0 < high):  # as for a stage that is homed
                raise ValueError(
                    f'axis "{axis}": with home = false, zero is where the stage stands, and the axis is {low:g} to '
                    f"{high:g} mm from there. Nothing was moved. Remove its offset, and count its limits from zero"
                )
        self.logbook.require_at_zero("Put every axis back at its zero, by hand or by jogging")
        if not (self.logbook.known or self.settings.zero_restored or self.setup.simulated):
            self.cannot_resume = (
                "with home = false, this computer has no note of where the stage is. Put it back where the run began, "
                "and set zero_restored = 1"
            )
        counts = self.positions()  # a board that has not restarted does not count from zero
        self._zero = {axis: self._zero[axis] + count for axis, count in counts.items()}

    def cautions(self) -> list[str]:
        if not self.settings.home:
            return ["with home = false, zero is where the stage stands, and it goes back there when the rig is closed."]
        if len(self._index) < len(LETTERS) and self._homing_commands == ["$H"]:
            named = " and ".join(LETTERS[i] for i in sorted(self._index.values()))
            return [f"the rig moves only {named}, but homing moves every axis of the machine. {HOMING_ADVICE}."]
        return []

    @property
    def _homing_commands(self) -> list[str]:
        """Z goes first, as in the firmware's own cycle. Only a build with option H homes one axis at a time."""
        if self.settings.home_all or "H" not in self._options:
            return ["$H"]
        return [f"$H{letter}" for letter in "ZXY" if LETTERS.index(letter) in self._index.values()]

    def prepare(self) -> None:
        if self._alarm:
            raise self.error(self._alarm)
        if not self._zeroed:
            self.leave_zero()
        if not self._zeroed and self.settings.home:
            for command in self._homing_commands:
                self._homing = True
                self._command(command, self.time_limit(homing_time(self._machine, command[2:] or LETTERS)))
                self._homing = False
        self._zeroed = True
        self._report()

    def begin(self, targets: Mapping[str, float]) -> None:
        """One straight move, at the feed that keeps each axis within its own speed."""
        _, here = self._report()
        seconds = 0.0
        for axis, target in targets.items():
            channel = self.setup.channels[axis]
            speed = abs(channel.scale) * (channel.axis.speed or math.inf)
            seconds = max(seconds, abs(target - here[axis]) / min(speed, self._machine[110 + self._index[axis]] / 60))
        self._targets, self._seconds = targets, seconds
        if not self._at_targets(here):
            feed = 60 * math.dist(targets.values(), [here[axis] for axis in targets]) / seconds
            words = " ".join(f"{LETTERS[self._index[axis]]}{x + self._zero[axis]:.4f}" for axis, x in targets.items())
            self._command(f"$J=G21 G90 G53 {words} F{feed:.3f}")

    def wait(self) -> None:
        """`ok` only means queued, and Idle can be reported before a move starts: so wait for Idle at the target."""

        def arrived() -> bool:
            state, here = self._report()
            return state == "Idle" and self._at_targets(here)

        limit = self.time_limit(self._seconds + ramp_time(self._machine))
        self.poll(arrived, "the move", seconds=limit, every=POLL, retry=False)

    def park(self) -> None:
        if not self.settings.home:
            logging.getLogger("mexpo_daq").warning("%s goes back to its zero, for the next run", self.setup.name)
            self.begin(dict.fromkeys(self._index, 0.0))
            self.wait()
            self.logbook.arrive()

    def positions(self) -> Mapping[str, float]:
        here = self._report()[1]
        if not self._at_targets(here):
            raise self.lost("a late status report has put the others out of step")
        return here

    def require_in_step(self) -> None:
        """`positions` has seen to it: a report is believed only if it shows the stage at its target."""

    def stop(self) -> None:
        if self._alarm:  # that has ended all motion, and after a tripped switch the controller answers nothing
            return
        halt = RESET if self._homing else CANCEL_JOG
        if self._link is not None:
            with contextlib.suppress(InstrumentError), self._faults("stop"):
                self._link.write(halt)
        if self._link is None:  # the jog goes on: a new connection either restarts the controller, or carries the halt
            with contextlib.closing(super().connect()) as link:
                link.write(halt)
                self.setup.clock.sleep(POLL)
        if self._link is None or self._homing:
            self._homing = self._in_step = False
            return

        def still() -> bool:  # a jog that was on its way when the first cancel came has begun since
            with self.exchange("stop") as link:
                link.write(CANCEL_JOG)
            return self._status()["state"] != "Jog"

        try:
            self.poll(still, "the stop", seconds=self.time_limit(ramp_time(self._machine)), every=POLL, retry=False)
        except InstrumentError as error:
            if error.retry:  # the others are alarms and restarts, which end all motion
                raise

    def _at_targets(self, here: Mapping[str, float]) -> bool:
        return all(
            abs(here[axis] - target) <= 0.5 / self._machine[100 + self._index[axis]] + ROUNDING[bool(self._machine[13])]
            for axis, target in self._targets.items()
        )

    def _report(self) -> tuple[str, dict[str, float]]:
        """The state, and each axis's position."""
        for _ in range(STALE_REPLIES):
            status = self._status()
            if (state := status["state"]) not in ("Idle", "Jog"):
                raise self.error(f"it is in state {state}: a switch has tripped, or it has lost its zero")
            position = self.parse(status["position"], status["position"].count(",") + 1, "?")
            if offset := re.search(r"WCO:([-\d.,]+)", status[0]):  # it comes in one report of every 10 to 30
                self._work_offset = self.parse(offset[1], len(position), "?")
            if status["kind"] == "M" or self._work_offset is not None:
                machine = position + (0 if status["kind"] == "M" else np.asarray(self._work_offset))
                scale = 25.4 if self._machine[13] else 1
                return state, {axis: machine[i] * scale - self._zero[axis] for axis, i in self._index.items()}
            self.setup.clock.sleep(POLL)
        raise self.error("it reports work positions, but never their offset: set $10=1")

    def _status(self) -> re.Match[str]:
        with self.exchange("?") as link:
            link.write(b"?")
            line = self._line(link, "?", self.settings.timeout)
            if not (status := STATUS.fullmatch(line)):
                raise self.garbled("?", line, "a status report")
            return status

    def _command(self, command: str, seconds: float = 0) -> list[str]:
        """The lines that come before the command's `ok`."""
        lines: list[str] = []
        with self.exchange(command) as link:
            link.write(command.encode("ascii") + self.write_end)
            while (line := self._line(link, command, self.settings.timeout + self.setup.clock.real(seconds))) != "ok":
                if line == "error:15":
                    raise self.error(f"it refused {command!r} with {line}: that is past its soft limits ($20)")
                if line.startswith("error:"):
                    raise self.error(f"it refused {command!r} with {line}", retry=True)
                if len(lines) > STALE_REPLIES:
                    raise self.garbled(command, line, "ok")
                lines.append(line)
        return lines

    def _line(self, link: Link, command: str, timeout: float) -> str:
        """The next line that is no message. An alarm or a restart can come between any two."""
        for _ in range(STALE_REPLIES):
            line = self.read_line(link, command, LINE, timeout)
            if "ALARM:" in line and (self._zeroed or self._homing):
                problem = explained(line, all_axes=command == "$H")
                self._homing, self._alarm = False, problem if self._zeroed else ""
                raise self.error(problem)
            if self._zeroed and re.search(r"Grbl\w* \d", line):
                raise self.error(ZERO_LOST)
            if line and not line.startswith(("[MSG:", ">")):
                return line
        raise self.garbled(command, line, "a reply")

    def lost(self, problem: str) -> InstrumentError:
        """Unhomed, a restart shows only in its banner, and a lost or garbled line may have been that."""
        error = super().lost(problem)
        if self._zeroed and (self._link is None or not self.settings.home):
            return self.error(f"{problem}; its zero can no longer be trusted")
        return error

    def connect(self) -> Link:
        if self._zeroed:
            raise self.error(f"the connection was dropped, so {ZERO_LOST}")
        link = self._link = super().connect()
        self._homing = False
        with self._faults("the banner"), contextlib.suppress(TimeoutError):  # some boards do not restart
            link.read_until(b"for help]", LINE, BOOT)
        return link

    def synchronise(self, link: Link) -> None:
        """Read up to the answer to `$G`, and on until silence. Each line is read, in case it is an alarm."""
        quiet, self._marker_lost = self.settings.timeout if self._marker_lost else QUIET, True
        link.write(b"$G\n")
        timeout, answered = self.settings.timeout, False
        for _ in range(STALE_REPLIES):
            try:
                line = self._line(link, self.marker, timeout)
            except TimeoutError:
                if answered:
                    break
                if not self._zeroed:  # once a switch has tripped it hears only a reset, which leaves it locked
                    link.write(RESET)
                    self.setup.clock.sleep(POLL)
                raise
            if "[GC:" in line:
                answered = True
            elif answered and line == "ok":
                timeout = quiet
        link.drain(0)
        self._marker_lost = False
