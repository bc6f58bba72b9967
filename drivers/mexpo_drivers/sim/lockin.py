"""Simulated lock-in amplifiers, whose filters remember the last point, and their own noise."""

from __future__ import annotations

import itertools
import math

from mexpo_daq.rig import Setup

from ..link import is_serial
from .device import ScpiDevice
from .world import World

AUTOCORRELATION = ((1,), (1, 1), (1, 1, 1 / 3), (1, 1, 2 / 5, 1 / 15))
"""Of white noise behind 1, 2, 3 and 4 poles: exp(-x) times this polynomial, at a lag of x time constants."""


class LockIn(ScpiDevice):
    """Starts at 30 ms and 24 dB an octave. It has no error queue: a refused command sets a bit of `*ESR?`."""

    terminator = b"[\r\n]"
    shortest: float
    index: str
    pair: str
    overloads: tuple[int, ...]
    """The bits of `LIAS?` that the fault "overload" sets, one each time and in turn."""

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self._output, self._latched, self._overloaded = 0j, 0, itertools.count()
        self._looked = -math.inf
        self.settings |= {"OFLT": [r"1?\d", self.index], "OFSL": ["[0-3]", "3"]}
        self.settings |= {"SYNC": ["0|1", "0"], "FREQ": [r"[\d.]+", "1000"]}
        del self.actions["SYST:ERR?"]
        self.actions |= {"SNAP?": self._snap, "LIAS?": self._status, "*ESR?": self._events}

    def _snap(self, pair: str) -> str:
        if pair.upper().replace(" ", "") != self.pair:
            raise ValueError(pair)
        index, poles = int(self.value("OFLT")), int(self.value("OFSL")) + 1
        changed = max((carriage.arrival for carriage in self.bench.carriages.values()), default=-math.inf)
        changed += int(self.value("SYNC")) / float(self.value("FREQ"))  # that filter holds the last period
        time_constant = self.shortest * (1, 3)[index % 2] * 10 ** (index // 2)
        x = min(max(self.clock.now() - changed, 0) / time_constant, 100)
        left = math.exp(-x) * sum(x**k / math.factorial(k) for k in range(poles))
        lag, moved = min((self.clock.now() - self._looked) / time_constant, 100), changed > self._looked
        correlation = math.exp(-lag) * sum(c * lag**k for k, c in enumerate(AUTOCORRELATION[poles - 1]))
        signal, self._looked = complex(self.bench.measure(correlation=0 if moved else correlation)), self.clock.now()
        self._output = value = signal + (self._output - signal) * left
        if self.strikes("overload"):
            self._latched, value = (
                self._latched | 1 << self.overloads[next(self._overloaded) % len(self.overloads)],
                value / 2,
            )
        if self.strikes("error"):
            self.errors.append("execution error")
        return f"{value.real:.6g},{value.imag:.6g}"

    def _status(self, _: str) -> str:
        latched, self._latched = self._latched, 0
        return str(latched)

    def _events(self, _: str) -> str:
        events = 32 if self.errors else 0
        self.errors.clear()
        return str(events)


class SR830(LockIn):
    """It answers only on the port that `OUTX` has chosen."""

    identity = "Stanford_Research_Systems,SR830,s/nSIMULATED,ver1.07"
    shortest, index, pair, overloads = 10e-6, "7", "1,2", (0, 1, 2)

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self._on_serial = bool(setup.settings.address) and is_serial(setup.settings.address)
        self.end = b"\r" if self._on_serial else b"\n"
        self.settings["OUTX"] = ["0|1", "1"]

    def reply(self, content: str | bytes) -> None:
        if (self.value("OUTX") == "0") == self._on_serial:
            super().reply(content)


class SR860(LockIn):
    """Its time constants start ten times shorter."""

    identity = "Stanford_Research_Systems,SR860,SIMULATED,v1.51"
    shortest, index, pair, overloads = 1e-6, "9", "X,Y", (4, 5, 6)

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self.actions["CUR?"] = lambda _: "0"  # the short form of CUROVLDSTAT?
