"""Stanford Research lock-in amplifiers. They run free, so a trigger is a wait for the filter, and a look."""

from __future__ import annotations

from typing import ClassVar

from pydantic import Field

from mexpo_daq.rig import Setup

from ..link import Link, is_serial
from ..wired import Wired, WiredSettings

SETTLING = (6.9, 9.2, 11.2, 13.1)
"""Time constants after which 1, 2, 3 and 4 poles leave 0.1% of a jump. Jumps here are as large as the signal."""

APART = (3.9, 5.9, 7.2, 8.3)
"""Time constants after which the noise behind 1, 2, 3 and 4 poles is correlated by less than 2%."""

COMMAND_ERRORS = 0b110000
"""The bits of `*ESR?` for a command that was not understood, or could not be carried out."""


class LockInSettings(WiredSettings):
    """`time_constants` replaces the wait that leaves 0.1% of a jump."""

    time_constants: float | None = Field(None, gt=0)


class LockIn(Wired):
    """Gives X + iY in volts. Sensitivity, reference and filter are left as the front panel has them.

    A shot is one look. Those after the first wait only until the filter has forgotten its noise.
    """

    Settings = LockInSettings
    most_shots = 256  # an overload spoils them all

    snap: ClassVar[str]
    shortest: ClassVar[float]
    """The time constant of index 0. They go up in steps of 1, 3, 10."""

    faults: ClassVar[dict[int, str]]
    """The meaning of each bit of `LIAS?` that spoils a value."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if setup.detector and setup.swept:
            raise ValueError(f'it gives one value a trigger, so axis "{setup.swept[0].name}" cannot be swept')

    def prepare(self) -> None:
        self.write("*CLS")

    def trigger(self) -> complex:
        self.number("LIAS?")  # its bits latch, so forget what happened during the move
        index, slope = self._whole("OFLT?", 21), self._whole("OFSL?", 3)
        time_constant = self.shortest * 10 ** (index // 2) * (3 if index % 2 else 1)
        waits = [self.settings.time_constants or SETTLING[slope], *[APART[slope]] * ((self.shots or 1) - 1)]
        sync, looks = self._sync_seconds(), []
        for wait in waits:
            self.setup.clock.sleep(time_constant * wait + sync)
            looks.append(complex(*self.numbers(self.snap, 2)))
        status = self._status()
        if problems := [problem for bit, problem in self.faults.items() if status >> bit & 1]:
            raise self.error(f"it reports {' and '.join(problems)}", retry=True)
        if (events := self._whole("*ESR?", 255)) & COMMAND_ERRORS:
            raise self.error(f"it refused a command (*ESR? is {events})", retry=True)
        return sum(looks) / len(looks)

    def _sync_seconds(self) -> float:
        """A synchronous filter averages over one period of the reference, and so adds that to the wait."""
        if not self._whole("SYNC?", 1):
            return 0.0
        if (frequency := self.number("FREQ?")) <= 0:
            raise self.error("it reports an unlocked reference", retry=True)
        return 1 / frequency

    def _status(self) -> int:
        return self._whole("LIAS?", 2**16)

    def _whole(self, command: str, most: int) -> int:
        if not (value := self.number(command)).is_integer() or not 0 <= value <= most:
            raise self.garbled(command, repr(value), f"a whole number up to {most}")
        return int(value)


class SR830(LockIn):
    """SR830 and SR810, on GPIB or RS-232."""

    simulator = "mexpo_drivers.sim.lockin:SR830"
    model = "SR8[13]0"
    snap = "SNAP? 1,2"
    shortest = 10e-6
    faults: ClassVar[dict[int, str]] = {
        0: "an input overload (lower the signal, or raise the reserve)",
        1: "a filter overload (raise the time constant, or the reserve)",
        2: "an output overload (lower the sensitivity)",
        3: "an unlocked reference",
        5: "a changed time constant",
    }

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._serial = is_serial(self.settings.address)
        self.write_end = self.read_end = b"\r" if self._serial else b"\n"

    def synchronise(self, link: Link) -> None:
        link.write((b"OUTX 0" if self._serial else b"OUTX 1") + self.write_end)  # it answers on one port only
        super().synchronise(link)


class SR860(LockIn):
    """SR860 and SR865. An output past its scale does not spoil the value that is read remotely."""

    simulator = "mexpo_drivers.sim.lockin:SR860"
    model = "SR86[05]"
    snap = "SNAP? X,Y"
    shortest = 1e-6
    faults: ClassVar[dict[int, str]] = {
        3: "an unlocked reference",
        4: "an input overload (raise the input range)",
        5: "a frequency outside the range of its sync filter (turn that filter off)",
        6: "an overload of its sync filter (lower the sensitivity, or turn that filter off)",
    }

    def _status(self) -> int:
        return super()._status() | self._whole("CUROVLDSTAT?", 2**16)
