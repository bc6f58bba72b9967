"""A simulated NanoVNA's text shell."""

from __future__ import annotations

import numpy as np

from mexpo_daq.rig import Setup

from ..analysers.nanovna import PORTS
from .device import Device
from .vna import look
from .world import World

RANGE = (10_000, 2_700_000_000)
SECONDS_A_POINT = 0.004


class NanoVna(Device):
    """It measures both ports in every scan. Before `version` 0.7.1, a scan prints nothing."""

    serial = True
    terminator = b"\r"
    end = b"ch> "
    version = "1.2.40"

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self._hertz, self._values = np.zeros(0), np.zeros((0, len(PORTS)), dtype=np.complex64)

    def handle(self, command: str) -> None:
        name, *arguments = command.split() or [""]
        if name == "scan":
            lines = self._scan(arguments)
        elif name == "frequencies":
            lines = self._rows(1)
        elif name == "data":
            port = {"": 0, "0": 0, "1": 1}.get(" ".join(arguments))
            lines = ["usage: data [array]"] if port is None else self._rows(2 << port)
        else:
            lines = {"": [], "pause": [], "resume": [], "version": [self.version]}.get(name, [f"{name}?"])
        self.reply("".join(f"{line}\r\n" for line in [command, *lines]))

    def _scan(self, arguments: list[str]) -> list[str]:
        prints = tuple(map(int, self.version.split("."))) >= (0, 7, 1)
        if not 3 <= len(arguments) <= 3 + prints or not all(argument.isdecimal() for argument in arguments):
            return ["usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]"]
        start, stop, points, mask, *_ = [*map(int, arguments), 0]
        if not RANGE[0] <= start <= stop <= RANGE[1]:
            return ["frequency range is invalid"]
        if not 1 <= points <= self.setup.settings.segment:
            return [f"sweep points exceeds range {self.setup.settings.segment}"]
        self._hertz = np.linspace(start, stop, points).round()
        self._values = np.stack(list(look(self, self._hertz, PORTS).values()), axis=-1).astype(np.complex64)
        self.hold(self.clock.now() + SECONDS_A_POINT * points)
        return self._rows(mask) if mask else []

    def _rows(self, mask: int) -> list[str]:
        return [
            f"{hertz:.0f} " * (mask & 1)
            + "".join(f"{value.real:.9f} {value.imag:.9f} " for port, value in enumerate(row) if mask & 2 << port)
            for hertz, row in zip(self._hertz.tolist(), self._values.tolist(), strict=True)
        ]
