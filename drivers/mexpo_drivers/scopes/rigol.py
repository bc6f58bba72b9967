"""Rigol oscilloscopes."""

from __future__ import annotations

import re

import numpy as np

from mexpo_daq.geometry.axes import Array

from .base import POLL, Preamble, Scope


class Rigol(Scope):
    """Rigol DS1000Z and MSO1000Z. On a socket, use port 5555. Other families differ."""

    simulator = "mexpo_drivers.sim.scope:Rigol"
    model = "RIGOL.*(DS|MSO)1[0-9]{3}Z"
    unclipped = (1, 254)
    transfer = (":WAV:MODE RAW", ":WAV:FORM BYTE")

    CHUNK = 250_000
    """The most bytes that one read gives."""

    ARMING = 0.5
    """Seconds for which the status may still show the last record's STOP."""

    def open(self) -> None:
        super().open()
        firmware = self._identity.rpartition(",")[2].strip()
        if (found := re.match(r"(\d+)\.(\d+)\.(\d+)", firmware)) and tuple(map(int, found.groups())) <= (0, 4, 2):
            raise ValueError(
                f'instrument "{self.setup.name}" has firmware {firmware}, which reports 1200 points whatever its '
                "memory holds: update it to 00.04.04.SP3 or later"
            )

    def _status(self) -> str:
        if (status := self.query(":TRIG:STAT?")) not in ("TD", "WAIT", "RUN", "AUTO", "STOP"):
            raise self.garbled(":TRIG:STAT?", status, "a trigger status")
        return status

    def _arm(self) -> None:
        """A fast trigger can come and go between two polls, so a STOP that lasts is a new one."""
        self.write(":SING")
        self._status()  # once this is answered, the command has arrived
        clock = self.setup.clock
        trusted = clock.now() + self.ARMING

        def armed() -> bool:
            late, status = clock.now() > trusted, self._status()
            return late if status == "STOP" else status != "RUN"

        self.poll(armed, "arming", seconds=self.settings.wait + self.ARMING, every=POLL)

    def _stopped(self) -> bool:
        return self._status() == "STOP"

    def _codes(self, preamble: Preamble, wanted: range) -> Array:
        chunks = []
        for start in range(wanted.start, wanted.stop, self.CHUNK):
            stop = min(start + self.CHUNK, wanted.stop)
            self.write(f":WAV:STAR {start + 1}", f":WAV:STOP {stop}")
            chunks.append(self.block(":WAV:DATA?", "u1", stop - start))
        return np.concatenate(chunks)

    def _volts(self, codes: Array, preamble: Preamble) -> Array:
        return (codes - preamble.y_origin - preamble.y_reference) * preamble.y_increment
