"""Simulated Newport controllers."""

from __future__ import annotations

import re
from collections import deque
from dataclasses import dataclass

from mexpo_daq.rig import Setup

from .carriage import Carriage
from .device import Device
from .world import World

SPEED, RESOLUTION = 20.0, 1e-4
"""In millimetres or degrees, where the rig gives none."""


@dataclass
class Stage:
    """One stage on its controller. `zero` is where the motor was when the count last began."""

    carriage: Carriage
    low: float
    high: float
    zero: float
    state: str = "0A"
    faults: int = 0
    error: str = "@"
    powered: bool = False
    switched: bool = True
    """Whether the controller is set to seek a switch. If not, homing leaves its count as it is."""

    @property
    def position(self) -> float:
        """As the controller counts it."""
        return self.carriage.position - self.zero

    def home(self) -> None:
        """Set off for the switch."""
        self.zero = 0 if self.switched else self.zero
        self.carriage.home(self.zero)

    def restart(self) -> None:
        """Lose power for a moment."""
        self.carriage.halt()
        self.zero, self.state, self.powered = self.carriage.position, "0A", False


class Controller(Device):
    """Each stage has just been switched on, unless the rig does not home it."""

    serial = True
    terminator = b"\r\n?"
    end = b"\r\n"

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self.stages: dict[int, Stage] = {}
        for carriage in self.carriages.values():
            low, high = carriage.travel or (min(carriage.channel.reach[0], 0), max(carriage.channel.reach[1], 0))
            carriage.resolution = carriage.resolution or RESOLUTION
            carriage.speed = carriage.speed if carriage.channel.axis.speed else SPEED
            zero, state = (carriage.position, "0A") if setup.settings.home else (0, "32")
            self.stages[carriage.channel.settings.channel] = Stage(
                carriage, low, high, zero, state, powered=not setup.settings.home
            )

    def handle(self, command: str) -> None:
        parts = re.fullmatch(r"(\d*)([A-Z]{2})(\??|[-+]?\d+\.?\d*)", command.upper().replace(" ", ""))
        number, name, argument = (int(parts[1] or 0), parts[2], parts[3]) if parts else (0, "", "")
        if command:
            self.carry_out(number, name, argument)

    def carry_out(self, number: int, name: str, argument: str) -> None:
        """Carry out one parsed command."""
        raise NotImplementedError


class Smc100(Controller):
    """A chain of SMC100s. An address with no controller stays silent."""

    def carry_out(self, number: int, name: str, argument: str) -> None:
        if (stage := self.stages.get(number)) is None:
            return
        if not stage.carriage.moving:
            stage.state = {"1E": "32", "28": "33"}.get(stage.state, stage.state)
        answers = {
            "VE": " SMC_CC - Controller-driver version 3.1.2 (simulated)",
            "TS": f"{stage.faults:04X}{stage.state}",
            "TE": stage.error,
            "TP": f"{stage.position:.6f}",
            "SL": f"{stage.low:.6f}",
            "SR": f"{stage.high:.6f}",
            "VA": f"{stage.carriage.speed:.6f}",
            "AC": f"{4 * stage.carriage.speed:.6f}",
            "HT": "0" if stage.switched else "1",
        }
        if name in answers:
            stage.faults, stage.error = stage.faults * (name != "TS"), "@" if name == "TE" else stage.error
            self.reply(f"{number}{name}{answers[name]}")
        elif name == "ST":
            stage.state = {"1E": "0B"}.get(stage.state, stage.state)
            stage.carriage.halt()
        elif name == "OR" and stage.state < "14":
            stage.state = "1E"
            stage.home()
        elif name == "MM" and stage.state == "3D":
            stage.state = "34"
        elif name == "PA" and argument.strip("?"):
            self._move(stage, float(argument))
        else:
            stage.error = "D" if name == "OR" else "A"

    def _move(self, stage: Stage, position: float) -> None:
        if stage.state not in ("32", "33", "34"):
            stage.error = {"1E": "L", "28": "M", "3D": "J"}.get(stage.state, "H")
        elif not stage.low <= position <= stage.high:
            stage.error = "G"
        elif self.strikes("error"):
            stage.error = "S"
        elif self.strikes("alarm"):
            stage.state, stage.faults = "3D", 1 << 5
        elif self.strikes("reset"):
            stage.restart()
        else:
            stage.state = "28"
            stage.carriage.go(position + stage.zero)


class Esp(Controller):
    """An ESP301, counting in millimetres or degrees, or in micrometres where `micrometres` is set."""

    micrometres = False

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self._errors: deque[int] = deque(maxlen=10)

    def carry_out(self, number: int, name: str, argument: str) -> None:
        if name in ("VE", "TE"):
            error = self._errors.popleft() if self._errors and name == "TE" else 0
            return self.reply(str(error) if name == "TE" else "ESP301 Version 3.0.1 (simulated)")
        if (stage := self.stages.get(number)) is None:
            return self._errors.append(9 if name else 6)
        size = 1e-3 if self.micrometres else 1
        answers = {
            "TP": f"{stage.position / size:.5f}",
            "SL?": f"{stage.low / size:.5f}",
            "SR?": f"{stage.high / size:.5f}",
            "VA?": f"{stage.carriage.speed / size:.5f}",
            "OH?": f"{stage.carriage.speed / size:.5f}",
            "AC?": f"{4 * stage.carriage.speed / size:.5f}",
            "OM?": str(int(stage.switched)),
            "SN?": "7" if stage.carriage.channel.unit == "deg" else "3" if self.micrometres else "2",
            "MD?": str(int(not stage.carriage.moving)),
            "MO?": str(int(stage.powered)),
        }
        if (key := name if name == "TP" else name + argument) in answers:
            self.reply(answers[key])
        elif name == "MO":
            stage.powered = True
        elif name == "ST":
            stage.carriage.halt()
        elif name in ("OR", "PA") and not stage.powered:
            self._errors.append(100 * number + 13)
        elif name == "OR":
            stage.home()
        elif name == "PA" and argument.strip("?"):
            self._move(number, stage, float(argument) * size)
        else:
            self._errors.append(6)
        return None

    def _move(self, number: int, stage: Stage, position: float) -> None:
        if not stage.low - 1e-9 <= position <= stage.high + 1e-9:
            self._errors.append(100 * number + (6 if position > stage.high else 7))
        elif self.strikes("error"):
            self._errors.append(6)
        elif self.strikes("alarm"):
            stage.powered = False
            self._errors.append(100 * number + 3)
        elif self.strikes("reset"):
            for each in self.stages.values():
                each.restart()
        else:
            stage.carriage.go(position + stage.zero)
