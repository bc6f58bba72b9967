"""NanoVNA, through its text shell. The V2 and the LiteVNA speak another protocol."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from pydantic import Field

from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import Setup

from ..link import Port, is_visa
from ..several import joined
from ..wired import BYTES_A_NUMBER, LINE
from .base import Analyser, AnalyserSettings

FEWEST = 11
"""The fewest points that every firmware scans."""

PORTS = ("S11", "S21")
"""What it measures, in the order in which it numbers and prints them."""

SURE = (50e3, 1.5e9)
WIDEST = (600.0, 2.7e9)
"""In hertz, the range that every firmware sweeps, and all that any does. `scan` itself echoes whatever it is asked."""

SECONDS_A_POINT = 0.25
"""At the narrowest bandwidth, 10 Hz, with both ports measured."""


class NanoVnaSettings(AnalyserSettings):
    """`segment` is the most points that the firmware takes in one scan. A longer sweep is made of several."""

    segment: int = Field(101, ge=3 * FEWEST, le=1601)


class NanoVna(Analyser):
    """Its bandwidth and calibration are left as the screen has them, and its sweep is put back on closing."""

    Settings = NanoVnaSettings
    simulator = "mexpo_drivers.sim.nanovna:NanoVna"
    write_end = b"\r"
    read_end = b"ch> "
    port = Port(115_200)
    marker = "version"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if is_visa(self.settings.address):
            raise ValueError('its address must be a serial port, such as "/dev/ttyACM0" or "COM3"')
        if lacking := [parameter for parameter in self.parameters if parameter not in PORTS]:
            raise ValueError(f"it measures S11 and S21, not {lacking[0]}")
        if self.sweep is not None and len(self.sweep) < FEWEST:
            raise ValueError(f"it sweeps {FEWEST} points or more, not {len(self.sweep)}")
        self._frequency = round(self.reach[0] or 0)
        self._ends = [round(frequency) for frequency in (self.reach if self.sweep is None else self.sweep[[0, -1]])]
        self._prints = True
        self._found: list[int] = []

    def open(self) -> None:
        super().open()
        found = re.search(r"(\d+)\.(\d+)\.(\d+)", self._identity)
        version = tuple(map(int, found.groups())) if found else (1,)
        if version < (0, 2, 0):
            raise ValueError(f'instrument "{self.setup.name}" needs firmware 0.2.0 or later: {self.identify()}')
        self._prints = version >= (0, 7, 1)
        self._require_within(*(SURE if version < (0, 6, 0) else WIDEST if version >= (1,) else (SURE[0], WIDEST[1])))

    def cautions(self) -> list[str]:
        if max(self._ends) <= SURE[1]:
            return []
        return ["above 1.5 GHz it measures on weak harmonics, and many units give only noise. Check yours on a thru."]

    def _require_within(self, low: float, high: float) -> None:
        if outside := [frequency for frequency in self._ends if not low <= frequency <= high]:
            raise ValueError(
                f'instrument "{self.setup.name}" cannot reach {outside[0]} Hz: its firmware stops at '
                f"{low if outside[0] < low else high:.0f} Hz. Keep the rig's frequencies within its range"
            )

    def identify(self) -> str:
        return f"NanoVNA, firmware {' '.join(self._identity.split()[1:])}"

    def prepare(self) -> None:
        """Builds differ in their range. Only `sweep` keeps to it, so that is asked, before a stage moves."""
        self.prepared = True
        if not self._prints:  # nor does such firmware keep anything of a scan
            return
        if not self._found:
            found = self._screen()
            self.require_in_step()
            self._found = found
        if min(self._ends) < SURE[0] or max(self._ends) > SURE[1]:
            self._table(f"sweep {min(self._ends)} {max(self._ends)}", 0, 1)
            low, high, _ = self._screen()
            self._require_within(low, high)

    def _screen(self) -> list[int]:
        """The start, the stop and the points of its own sweep. Some firmware prints them as signed 32-bit numbers."""
        return [int(number) % 2**32 for number in self._table("sweep", 1, 3)[0]]

    def move(self, position: float) -> None:
        self._frequency = round(position)

    def position(self) -> float:
        return self._frequency  # each scan's own list of frequencies is compared with it

    def trigger(self) -> Any:
        if self.sweep is None:
            return self._scan(np.full(FEWEST, self._frequency))[1:-1].mean(axis=0)
        # A scan's end points can spike, so segments overlap by a point on each side of a seam.
        size, segment = len(self.sweep), self.settings.segment
        parts = []
        for part in np.array_split(np.arange(size), 1 if size <= segment else math.ceil(size / (segment - 2))):
            first = max(part[0] - 1, 0)
            parts.append(self._scan(self.sweep[first : part[-1] + 2])[part - first])
        return np.concatenate(parts)

    def _scan(self, frequencies: Array) -> Array:
        """S11 is always scanned: with enhanced response on, the firmware corrects S21 by it."""
        count, ports = len(frequencies), sorted({0, *map(PORTS.index, self.parameters)})
        command = f"scan {frequencies[0]:.0f} {frequencies[-1]:.0f} {count}"
        if self._prints:
            table = self._table(f"{command} {1 + sum(2 << port for port in ports)}", count, 1 + 2 * len(ports))
        else:
            self._table(command, 0, 1, count)
            hertz = self._table("frequencies", count, 1)
            table = np.hstack([hertz, *(self._table(f"data {port}", count, 2) for port in ports)])
        self.require_near(frequencies.round(), table[:, 0])
        values = {PORTS[port]: table[:, 1 + 2 * k] + 1j * table[:, 2 + 2 * k] for k, port in enumerate(ports)}
        return joined(self.settings.parameter, [values[parameter] for parameter in self.parameters])

    def _table(self, command: str, rows: int, columns: int, points: int = 0) -> Array:
        """The rows of numbers after the shell's echo. Old firmware pads them to its full length."""
        most = LINE + BYTES_A_NUMBER * columns * self.settings.segment
        reply = self.query(command, most=most, seconds=SECONDS_A_POINT * (points or rows))
        echo, *lines = reply.splitlines() or [""]
        if echo.strip() != command:
            raise self.garbled(command, reply, "its echo")
        if lines and re.search("range|usage", lines[0]):
            raise ValueError(f'instrument "{self.setup.name}" refuses {command!r}: {lines[0]}')
        lines = lines if self._prints else lines[:rows]
        return self.parse(" ".join(lines), rows * columns, command, gaps=bool(columns > 1 and rows > 1)).reshape(
            rows, columns
        )

    def release(self) -> None:
        if self._found and self._screen() != self._found:  # it keeps the point count of the last scan
            self._table("sweep {} {} {}".format(*self._found), 0, 1)
        self.query("resume")
