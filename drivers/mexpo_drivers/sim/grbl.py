"""A simulated GRBL 1.1 controller.

Opening its port restarts it, as DTR does an Arduino. Behind a URL such as `socket://` there is no DTR, so it keeps its
position, its alarm and its jog from one client to the next.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from mexpo_daq.rig import Setup

from .device import Device
from .world import World

LETTERS = "XYZ"
STEPS_A_MM = 80
STOCK = {10: 1, 13: 0, 23: 0, 24: 25, 25: 500, 27: 1.0}
STOCK_FEED, STOCK_ACCELERATION = 500.0, 10.0
"""As GRBL comes, in mm/min and mm/s². An axis that the rig gives a speed has been set up for it."""

HOMING_CYCLES = ("Z", "XY")
WORK_OFFSET = (-12.5, -7.0, 0.0)

PLANNING = 0.02
"""Seconds between `ok` and the first step, during which the state is still Idle."""

BOOT = 0.03
"""Seconds on the wall clock before the banner, in which a client clears its input."""

JOG = re.compile(r"\$J=G21G90G53((?:[XYZ]-?\d+\.?\d*)+)F(\d+\.?\d*)")


class Grbl(Device):
    """It homes if the rig does, and its travel fits the rig's limits unless `[simulation.axes]` says otherwise.

    `machine` has its settings, `options` the letters of its build, and `switches` the axes that have one. Those are all
    three, unless the rig says `home_all = false`: it then has only the rig's, and a build that can home them singly.
    """

    serial = True
    terminator = b"[\r\n]"
    end = b"\r\n"

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self._axes = {LETTERS.index(c.channel.settings.channel): c for c in self.carriages.values()}
        self.machine: dict[int, float] = dict(STOCK)
        self.machine |= dict.fromkeys((20, 21, 22), setup.settings.home)
        for i in range(3):
            self.machine |= {100 + i: STEPS_A_MM, 110 + i: STOCK_FEED, 120 + i: STOCK_ACCELERATION, 130 + i: 200}
        for i, carriage in self._axes.items():
            low, high = carriage.travel or carriage.channel.reach
            carriage.resolution = carriage.resolution or 1 / STEPS_A_MM
            if math.isinf(carriage.speed):
                carriage.speed = STOCK_FEED / 60
            else:
                self.machine |= {110 + i: 60 * carriage.speed, 120 + i: max(10 * carriage.speed, STOCK_ACCELERATION)}
            self.machine |= {100 + i: 1 / carriage.resolution, 130 + i: max(abs(low), abs(high))}
            self.machine[23] += (high > 0) << i
            if not setup.settings.home:
                carriage.home(0)
                carriage.arrival = -math.inf
        self.machine[25] = max(self.machine[110 + i] for i in range(3))
        self.options = "V" + "Z" * bool(self.machine[23]) + "H" * (not setup.settings.home_all)
        self.switches = LETTERS if setup.settings.home_all else "".join(LETTERS[i] for i in self._axes)
        self._zero = dict.fromkeys(self._axes, 0.0)
        self._deaf = False
        self._alarm, self._homing_until, self._reports = bool(self.machine[22]), -math.inf, 0

    def connected(self) -> None:
        if "://" in self.setup.settings.address:
            super().connected()
        else:
            self._reset(power=True)

    def push(self, positions: Mapping[str, float]) -> None:
        """Move axes by hand. The controller counts only the steps that it sends, so its position stays as it was."""
        for i, carriage in self._axes.items():
            if (position := positions.get(carriage.channel.axis.name)) is not None:
                self._zero[i] += position - carriage.position
                carriage.go(position, 0)

    def _reset(self, *, power: bool) -> None:
        lost, self._deaf = self._moving(), False
        self._halt()
        self.restart(BOOT if power else 0)
        if power:
            self._zero = {i: carriage.position for i, carriage in self._axes.items()}
        elif lost:
            self.announce("ALARM:6" if self.clock.now() < self._homing_until else "ALARM:3")
        self._alarm = bool(self.machine[22]) if power else self._alarm or lost
        self._homing_until, self._reports = -math.inf, 0
        self.announce("")
        self.announce("Grbl 1.1h ['$' for help]")
        if self._alarm:
            self.announce("[MSG:'$H'|'$X' to unlock]")

    def receive(self, data: bytes) -> None:
        """Real-time commands act at once, wherever they are in a line. A jog that is not yet parsed survives."""
        super().receive(b"")
        for part in re.split(rb"([?!~\x18\x80-\xff])", data):
            homing = self.clock.now() < self._homing_until
            if self._deaf and part != b"\x18":
                continue
            if part == b"?" and not homing:
                self.asked = "?"
                self.reply(self._report())
            elif part in (b"\x85", b"!") and not homing:
                self.commands.append("cancel jog")
                self._halt()
            elif part == b"\x18":
                self.commands.append("reset")
                self._reset(power=False)
            elif not re.fullmatch(rb"[?!~\x80-\xff]", part):
                super().receive(part)

    def handle(self, command: str) -> None:
        line = command.upper().replace(" ", "")
        if line.startswith("$J="):
            return self._jog(line)
        if line[:2] in ("$H", "$I") and self._moving():
            return self.reply("error:8")
        if line.startswith("$H"):
            return self._home(line[2:])
        self._alarm &= line != "$X"
        lines = {
            "": [],
            "$X": ["[MSG:Caution: Unlocked]"],
            "$G": ["[GC:G0 G54 G17 G21 G90 G94 M5 M9 T0 F0 S0]"],
            "$I": ["[VER:1.1h.20190825:SIMULATED]", f"[OPT:{self.options},15,128]"],
            "$$": [f"${key}={value:.{3 * (key > 23)}f}" for key, value in sorted(self.machine.items())],
        }.get(line)
        return self.reply("error:3" if lines is None else "\r\n".join([*lines, "ok"]))

    def _home(self, letter: str) -> None:
        if not self.machine[22]:
            return self.reply("error:5")
        if letter and ("H" not in self.options or letter not in tuple(LETTERS)):
            return self.reply("error:3")
        seconds = 0.0
        for cycle in (letter,) if letter else HOMING_CYCLES:
            if not set(cycle) <= set(self.switches):
                self._halt()
                self._alarm = True
                for line in ("ALARM:9", "ok", "", "Grbl 1.1h ['$' for help]", "[MSG:'$H'|'$X' to unlock]"):
                    self.announce(line)
                return None
            for i in self._axes.keys() & map(LETTERS.index, cycle):
                self._zero[i] = 0.0
                seconds = max(seconds, self._axes[i].home(self._switch(i) - self._towards_switch(i) * self.machine[27]))
        self._alarm, self._homing_until = False, self.clock.now() + seconds
        self.hold(self._homing_until)
        return self.reply("ok")

    def _towards_switch(self, i: int) -> int:
        return -1 if int(self.machine[23]) >> i & 1 else 1

    def _switch(self, i: int) -> float:
        """The machine coordinate at which an axis's switch trips."""
        if "Z" in self.options:
            return self._towards_switch(i) * self.machine[27]
        return min(self._towards_switch(i), 0) * self.machine[130 + i]

    def _jog(self, line: str) -> None:
        jog = JOG.fullmatch(line)
        if self._alarm or jog is None or not float(jog[2]) or self.strikes("error"):
            return self.reply("error:8" if self._alarm else "error:16")
        words = {LETTERS.index(letter): float(x) for letter, x in re.findall(r"([XYZ])([-\d.]+)", jog[1])}
        for i, x in words.items():
            positive = "Z" in self.options and self._towards_switch(i) < 0
            if self.machine[20] and not 0 <= (x if positive else -x) <= self.machine[130 + i]:
                return self.reply("error:15")
        goals = {self._axes[i]: x + self._zero[i] for i, x in words.items() if i in self._axes}
        distances = {i: abs(goals[c] - c.position) for i, c in self._axes.items() if c in goals}
        slowest = max((distance / self.machine[110 + i] for i, distance in distances.items()), default=0)
        seconds = 60 * max(math.hypot(*distances.values()) / float(jog[2]), slowest)
        for carriage, goal in goals.items():
            carriage.go(goal, seconds, PLANNING)
        self.reply("ok")
        tripped = self.machine[21] and any(
            (x - self._switch(i)) * self._towards_switch(i) >= 0 for i, x in words.items()
        )
        if tripped or self.strikes("alarm"):
            self._halt()
            self._alarm = self._deaf = True
            self.announce("ALARM:1")
            self.announce("[MSG:Reset to continue]")
        elif self.strikes("reset"):
            self._reset(power=True)
        return None

    def _report(self) -> str:
        jogging = any(carriage.moving and carriage.started for carriage in self._axes.values())
        machine = [self._axes[i].position - self._zero[i] if i in self._axes else 0.0 for i in range(3)]
        shown = machine if self.machine[10] else [x - offset for x, offset in zip(machine, WORK_OFFSET, strict=True)]
        fields = [
            "Alarm" if self._alarm else "Jog" if jogging else "Idle",
            f"{'MPos' if self.machine[10] else 'WPos'}:{self._lengths(*shown)}",
            "FS:0,0",
            *([f"WCO:{self._lengths(*WORK_OFFSET)}"] if self._reports % 10 == 1 else []),
        ]
        self._reports += 1
        return f"<{'|'.join(fields)}>"

    def _lengths(self, *millimetres: float) -> str:
        return ",".join(f"{x / 25.4:.4f}" if self.machine[13] else f"{x:.3f}" for x in millimetres)

    def _moving(self) -> bool:
        return any(carriage.moving for carriage in self._axes.values())

    def _halt(self) -> None:
        for carriage in self._axes.values():
            carriage.halt()
