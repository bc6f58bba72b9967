"""A simulated NanoVNA's text shell."""

from __future__ import annotations

import numpy as np

from mexpo_daq.rig import Setup

from ..analysers.nanovna import PORTS
from .device import Device
from .vna import look
from .world import World

SECONDS_A_POINT = 0.004

MISCORRECTION = 1 - 0.2j
"""On S21, where enhanced response corrects it by an S11 that was not measured."""


class NanoVna(Device):
    """Enhanced response is on. Before `version` 0.7.1, a scan prints nothing.

    `screen` is the start, the stop and the points of its own sweep. `sweep` keeps that within `range`, but a scan
    echoes any frequency, and finds no signal outside. From version 1, a scan's point count stays on the screen.
    """

    serial = True
    terminator = b"\r"
    end = b"ch> "
    version = "1.2.40"
    range = (600, 2_700_000_000)

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self.screen = [50_000, 900_000_000, 101]
        self._hertz, self._values = np.zeros(0), np.zeros((0, len(PORTS)), dtype=np.complex64)

    def handle(self, command: str) -> None:
        name, *arguments = command.split() or [""]
        if name == "scan":
            lines = self._scan(arguments)
        elif name == "sweep":
            lines = self._sweep(arguments)
        elif name == "frequencies":
            lines = self._rows(1)
        elif name == "data":
            port = {"": 0, "0": 0, "1": 1}.get(" ".join(arguments))
            lines = ["usage: data [array]"] if port is None else self._rows(2 << port)
        else:
            lines = {"": [], "pause": [], "resume": [], "version": [self.version]}.get(name, [f"{name}?"])
        self.reply("".join(f"{line}\r\n" for line in [command, *lines]))

    def _sweep(self, arguments: list[str]) -> list[str]:
        if len(arguments) > 3 or not all(argument.isdecimal() for argument in arguments):
            return ["usage: sweep {start(Hz)} [stop(Hz)] [points]"]
        for k, number in enumerate(map(int, arguments)):
            low, high = self.range if k < 2 else (21, max(self.setup.settings.segment, 101))
            self.screen[k] = min(max(number, low), high)
        return [] if arguments else [" ".join(map(str, self.screen))]

    def _scan(self, arguments: list[str]) -> list[str]:
        prints = tuple(map(int, self.version.split("."))) >= (0, 7, 1)
        if not 3 <= len(arguments) <= 3 + prints or not all(argument.isdecimal() for argument in arguments):
            return ["usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]"]
        start, stop, points, mask, *_ = [*map(int, arguments), 0]
        if not 0 < start <= stop:
            return ["frequency range is invalid"]
        if not 1 <= points <= self.setup.settings.segment:
            return [f"sweep points exceeds range {self.setup.settings.segment}"]
        self._hertz = np.linspace(start, stop, points).round()
        self._values = np.stack(list(look(self, self._hertz, PORTS).values()), axis=-1).astype(np.complex64)
        self._values[(self._hertz < self.range[0]) | (self._hertz > self.range[1])] = 0
        if not self.version.startswith("0."):
            self.screen[2] = points
            self._values[:, 1] *= MISCORRECTION if mask & 6 == 4 else 1
        self.hold(self.clock.now() + SECONDS_A_POINT * points)
        return self._rows(mask) if mask else []

    def _rows(self, mask: int) -> list[str]:
        return [
            f"{hertz:.0f} " * (mask & 1)
            + "".join(f"{value.real:.9f} {value.imag:.9f} " for port, value in enumerate(row) if mask & 2 << port)
            for hertz, row in zip(self._hertz.tolist(), self._values.tolist(), strict=True)
        ]
