"""What a pair of antennas does to each echo, and what passes straight from one to the other."""

from __future__ import annotations

import math

import numpy as np

from ..geometry.axes import Array
from .tables import Antennas

RIPPLES = 1.3
"""Periods of a mismatch's ripple over the band."""


class Response:
    """The antennas on a `band` of frequencies, in hertz. Its gains are 1 at the band's start, but for the beam."""

    def __init__(self, table: Antennas, band: tuple[float, float]) -> None:
        self._table, (self.start, stop) = table, band
        self._middle, self._width = (self.start + stop) / 2, stop - self.start

    def gain(self, hertz: Array) -> Array:
        """A fall as 1/f, a ripple, and a group delay that grows over the band and is 0 in its middle."""
        table = self._table
        along = (hertz - self.start) / (self._width or math.inf)
        ripple = 10 ** (table.ripple / 40 * np.sin(2 * np.pi * RIPPLES * along))
        phase = -np.pi * table.dispersion * self._width * along * (along - 1)
        return np.asarray(self.start / hertz * ripple * np.exp(1j * phase))

    def beam(self, hertz: Array, sines: Array) -> Array:
        """One antenna's gain, at these sines of the angle from its axis. The beam narrows as the frequency rises."""
        if self._table.beamwidth is None:
            return np.ones(1)
        half = np.sin(np.radians(self._table.beamwidth) / 2)
        return np.asarray(2 ** (-((hertz / self._middle * sines / half) ** 2) / 2))

    def leak(self, hertz: Array) -> Array:
        """It is the same wherever the antennas are."""
        return np.asarray(self._table.leak * np.exp(-2j * np.pi * hertz * self._table.leak_delay))
