"""Simulated oscilloscopes. The front panel is set to suit the rig: its record is a little longer than the axis.

It samples faster than the axis's step, as far as its converter and its memory allow. The signal begins with the axis.
"""

from __future__ import annotations

import math

import numpy as np

from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import Setup, convert

from ..several import each
from .device import ScpiDevice, block
from .world import World

MARGIN = 16
"""Samples before and after the axis."""

MEMORY = 12_000
"""Samples, unless the axis has more."""

ARMING, RECORDING = 0.03, 0.05
"""Seconds from `:SING` until it is armed, and from the trigger until the record can be read."""

WIDER = 1.25
"""Each input's range over that of the one before, so that one input's preamble is wrong for another's record."""


def _display(number: int) -> str:
    return "CHAN:DISP" if number == 1 else f"CHAN{number}:DISP"


class Scope(ScpiDevice):
    """The last record stays until the next is whole. It triggers once armed, or on the shot of a single-shot source.

    The rig's inputs are on, each on a wider range than the one before. One that is off has no record to send.
    """

    fastest = 1e-9
    """The shortest sample interval, in seconds."""

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self._axis = axis = setup.swept[0]
        step = (axis.step or 0) * convert(f"1 {axis.unit}", "s")
        stride = 2 ** int(math.log2(max(min(step / self.fastest + 1e-6, MEMORY / axis.size), 1)))
        self.interval = step / stride
        self.origin = axis.start * convert(f"1 {axis.unit}", "s") - MARGIN * self.interval
        self.points = (axis.size - 1) * stride + 1 + 2 * MARGIN
        self.full_scale = 1.5 * float(np.abs(bench.scene.amplitudes).sum(axis=0).max()) + 8 * bench.noise or 1.0
        self._inputs = each(setup.settings.channel)
        self._record = np.zeros((self.points, len(self._inputs)))
        self.armed_at = self._done_at = -math.inf
        self._running = False
        self.settings["WAV:SOUR"] = [r"CHAN(nel)?[1-4]", "CHAN1"]
        for number in range(1, 5):
            self.settings[_display(number)] = ["ON|OFF|0|1", str(int(number in self._inputs))]
        self.actions |= {"SING": self._single, "STOP": self._halt, "RUN": self._halt, "WAV:PRE?": self._preamble}

    def _single(self, _: str) -> None:
        if self.strikes("error"):
            self.errors.append('-310,"System error"')
        self._running, self.armed_at = True, self.clock.now() + ARMING
        self._done_at = math.inf if self.bench.single_shot else self.armed_at + RECORDING

    def _halt(self, _: str) -> None:
        self._running = False

    def running(self) -> bool:
        """Whether a record is still awaited."""
        if self._running and math.isinf(self._done_at) and self.bench.last_shot >= self.armed_at:
            self._done_at = self.bench.last_shot + RECORDING
        if self._running and self.clock.now() >= self._done_at:
            times = (self.origin + self.interval * np.arange(self.points)) * convert("1 s", self._axis.unit)
            self._record = self.bench.measure({self._axis.name: times}, real=True).reshape(self.points, -1)
            self._record[times < self._axis.start - self.interval * convert("1 s", self._axis.unit)] = 0
            self._record *= 30 if self.strikes("overload") else 1
            self._running = False
        return self._running

    @property
    def _source(self) -> int:
        return int(self.value("WAV:SOUR")[-1])

    def codes(self, levels: int, centre: float) -> Array:
        """The source's record, in counts from the `centre` of a screen that has this many levels."""
        self.running()
        if self.value(_display(self._source)) in ("OFF", "0"):
            self.errors.append('-221,"Settings conflict"')
            return np.zeros(0)
        wired = self._source in self._inputs
        record = self._record[:, self._inputs.index(self._source)] if wired else np.zeros(self.points)
        return np.asarray(np.round((record - centre) / self.volts(levels)))

    def volts(self, levels: int) -> float:
        """The size of one count of the source."""
        place = self._inputs.index(self._source) if self._source in self._inputs else 0
        return 2 * self.full_scale * WIDER**place / levels

    def _preamble(self, _: str) -> str:
        raise NotImplementedError


class InfiniiVision(Scope):
    """Keysight InfiniiVision, in words."""

    identity = "KEYSIGHT TECHNOLOGIES,DSO-X 4034A,SIMULATED,07.50"

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self._reported = -math.inf
        self.settings |= {
            "WAV:POIN:MODE": ["RAW|NORM|MAX", "NORM"],
            "WAV:POIN": [r"MAX|\d+", "1000"],
            "WAV:FORM": ["WORD", "WORD"],
            "WAV:UNS": ["1|ON", "1"],
            "WAV:BYT": ["LSBF|MSBF", "MSBF"],
        }
        self.actions |= {"AER?": self._armed, "OPER:COND?": lambda _: f"+{8 * self.running()}", "WAV:DATA?": self._data}

    def _armed(self, _: str) -> str:
        if self._reported == self.armed_at or self.clock.now() < self.armed_at:
            return "+0"
        self._reported = self.armed_at
        return "+1"

    def _preamble(self, _: str) -> str:
        horizontal = f"{self.interval:+.8E},{self.origin:+.8E},+0"
        return f"+1,+0,+{self.points},+1,{horizontal},{self.volts(2**16):+.8E},{self.bench.leakage:+.8E},+32768"

    def _data(self, _: str) -> bytes:
        codes = np.clip(self.codes(2**16, self.bench.leakage) + 32768, 0x0100, 0xFF00)
        return block(codes.astype("<u2" if self.value("WAV:BYT") == "LSBF" else ">u2"))


class Rigol(Scope):
    """Rigol DS1000Z, which just after `:SING` still shows the last STOP.

    With firmware before 00.04.03 in its `identity`, it reports the 1200 points of the screen in any mode.
    """

    identity = "RIGOL TECHNOLOGIES,DS1104Z,SIMULATED,00.04.05"
    OFFSET = 5
    """Counts by which the trace is moved on the screen."""

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self.settings |= {
            "WAV:MODE": ["RAW|NORM", "NORM"],
            "WAV:FORM": ["BYTE", "BYTE"],
            "WAV:STAR": [r"[1-9]\d*", "1"],
            "WAV:STOP": [r"[1-9]\d*", "1200"],
        }
        self.actions |= {"TRIG:STAT?": self._status, "WAV:DATA?": self._data}

    def _status(self, _: str) -> str:
        return "WAIT" if self.running() and self.clock.now() >= self.armed_at else "STOP"

    def _preamble(self, _: str) -> str:
        whole = self.value("WAV:MODE") == "RAW" and self.identity.rpartition(",")[2] >= "00.04.03"
        points = self.points if whole else 1200
        return f"0,2,{points},1,{self.interval:e},{self.origin:e},0,{self.volts(2**8):e},{self.OFFSET},127"

    def _data(self, _: str) -> bytes:
        codes = np.clip(self.codes(2**8, 0) + self.OFFSET + 127, 0, 255)
        codes = codes[int(self.value("WAV:STAR")) - 1 : int(self.value("WAV:STOP"))]
        return block(codes[: 250_000 if len(codes) <= 250_000 else 0].astype("u1"))
