"""A simulated DG645 delay generator."""

from __future__ import annotations

from mexpo_daq.rig import Setup

from .device import ScpiDevice
from .world import World

RESOLUTION = 5e-12


class DG645(ScpiDevice):
    """A delay is rounded to 5 ps, and the scene sees it as counted from its own reference."""

    identity = "Stanford Research Systems,DG645,s/nSIMULATED,ver1.14.10E"
    end = b"\r\n"

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        bench.single_shot |= setup.settings.single_shot
        self._delays = dict.fromkeys(range(2, 10), (0, 0.0))
        self._outputs = {"ABCDEFGH".index(c.channel.settings.channel) + 2: c for c in self.carriages.values()}
        self.settings["TSRC"] = ["[0-6]", "0"]
        del self.actions["SYST:ERR?"]
        self.actions |= {"DLAY": self._set, "DLAY?": self._get, "LERR?": self._error, "*TRG": self._fire}

    def _set(self, arguments: str) -> None:
        output, reference, seconds = map(float, arguments.split(","))
        if output == reference or output not in self._delays:
            return self.errors.append("13")
        if not (0 if reference == 0 else -2000) <= seconds <= 2000 or self.strikes("error"):
            return self.errors.append("12")
        self._delays[int(output)] = (int(reference), round(seconds / RESOLUTION) * RESOLUTION)
        if output in self._outputs:
            self._outputs[int(output)].go(self._delays[int(output)][1], 0)
        return None

    def _get(self, output: str) -> str:
        reference, seconds = self._delays.get(int(output), (0, 0.0))
        return f"{reference},{seconds:+.12f}"

    def _error(self, _: str) -> str:
        error = self.errors.popleft() if self.errors else "0"
        return error if error.isdecimal() else "110"

    def _fire(self, _: str) -> None:
        if self.value("TSRC") == "5":
            self.bench.last_shot = self.clock.now()
