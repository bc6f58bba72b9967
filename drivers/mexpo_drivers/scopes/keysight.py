"""Keysight oscilloscopes."""

from __future__ import annotations

from mexpo_daq.geometry.axes import Array

from .base import POLL, Preamble, Scope


class InfiniiVision(Scope):
    """Keysight InfiniiVision. On a socket, use port 5025."""

    simulator = "mexpo_drivers.sim.scope:InfiniiVision"
    model = "KEYSIGHT|AGILENT"
    unclipped = (0x0101, 0xFEFF)
    transfer = (":WAV:POIN MAX", ":WAV:POIN:MODE RAW", ":WAV:FORM WORD", ":WAV:UNS 1", ":WAV:BYT LSBF")

    RUNNING = 1 << 3

    def _arm(self) -> None:
        self.number(":AER?")  # reading clears it
        self.write(":SING")
        self.poll(lambda: bool(self.number(":AER?")), "arming", seconds=self.settings.wait, every=POLL)

    def _stopped(self) -> bool:
        return not int(self.number(":OPER:COND?")) & self.RUNNING

    def _codes(self, preamble: Preamble, wanted: range) -> Array:
        return self.block(":WAV:DATA?", "<u2", int(preamble.points))[wanted.start : wanted.stop]

    def _volts(self, codes: Array, preamble: Preamble) -> Array:
        return (codes - preamble.y_reference) * preamble.y_increment + preamble.y_origin
