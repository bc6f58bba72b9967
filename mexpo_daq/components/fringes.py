"""Damped cosines, such as a qubit's Ramsey or Rabi fringes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..geometry.axes import Array
from ..numerics.periodogram import Scanner
from ..support.units import frequency_unit
from .base import Quantity, Values
from .decays import Fading
from .parameter import Bound, Parameter, checked_bound

UNDAMPED = 1e4
"""A lifetime may be so many times the axis, which is no decay at all."""

PER_BIN = 3
"""Frequencies that are tried within each bin."""

EXHAUSTIVE = 2**16
"""While those times the values are fewer than this, all are tried. Beyond, a periodogram picks a few."""


class Fringes(Fading):
    """A baseline and sum_j a_j exp(-(t / lifetime_j)^stretch) cos(2 pi frequency_j t + phase_j).

    Complex values are a readout's raw I and Q: that signal along a fitted line. Any argument is a number, a range, or
    left out.
    """

    noun = "fringe"
    scattered = 2

    def __init__(
        self, count: int | None = None, *, frequency: Bound = None, lifetime: Bound = None, stretch: Bound = 1
    ) -> None:
        super().__init__(count, lifetime, stretch)
        self.frequency = checked_bound("Fringes", "frequency", frequency)
        if np.min(self.frequency or 0) < 0:
            raise ValueError(f"Fringes: frequency must not be negative, as in {frequency!r}")

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"frequency": self.frequency}

    def parameters(self) -> Sequence[Parameter]:
        axis, (low, high) = self.axis, self.space.bands[0]
        band = max(low, -high, 0.0), max(high, -low)
        frequency = Parameter("frequency", *band, unit=axis.unit and frequency_unit(axis.unit), step=1e-6 / self.span)
        frequency = frequency.given(self.frequency)
        zone = np.floor(2 * frequency.low * (axis.step or 0) + 1e-6)
        if axis.step and frequency.stated and 2 * frequency.high * axis.step > zone + 1 + 1e-6:
            raise ValueError(
                f"Fringes: at a step of {axis.step:g}, frequencies on either side of a multiple of "
                f"{0.5 / axis.step:g} look alike: narrow the range {self.frequency}, or use a finer step"
            )
        return [frequency, *self._envelope_parameters(2 * self.finest, UNDAMPED * self.span)]

    def term(self, t: Array, frequency: Array, lifetime: Array, stretch: Array) -> tuple[Array, Array]:
        envelope, phase = self._envelope(t, lifetime, stretch), 2 * np.pi * frequency * (t - self.zero)
        return envelope * np.cos(phase), -envelope * np.sin(phase)

    def starts(self, x: Array, residual: Array) -> Values:
        """Every frequency, or the periodogram's peaks, under a few envelopes."""
        frequency, t = self.parameters()[0], x[:, 0] - self.axis.start
        lifetimes = self.span * np.array([2, 0.35, 0.07])
        count = int(PER_BIN * (frequency.high - frequency.low) * self.span) + 2
        frequencies = np.tile(np.linspace(frequency.low, frequency.high, min(count, EXHAUSTIVE)), (len(lifetimes), 1))
        if count * len(t) > EXHAUSTIVE:
            band = 2 * np.pi * self.finest * np.array([[frequency.low], [frequency.high]])
            scanner = Scanner(t[:, None] / self.finest, band[0], band[1], 2**18)
            peaks = scanner.peaks(residual * np.exp(-t / lifetimes[:, None, None]), 6)[0] / (2 * np.pi * self.finest)
            frequencies = (peaks + np.array([-0.25, 0, 0.25]) / self.span).reshape(len(lifetimes), -1)
        return {"frequency": frequencies.ravel(), "lifetime": np.repeat(lifetimes, frequencies.shape[1])}

    def spread(self, shares: Array) -> Array:
        """Crowded towards the start, where the signal is, and on no lattice that could alias it."""
        return np.asarray(shares**2)

    def quantities(self, values: Values, amplitudes: Array, background: Array) -> dict[str, Quantity]:
        phasors = (amplitudes[:, 0] + 1j * amplitudes[:, 1]) * self._at_zero(values)
        return {
            "frequency": Quantity(values["frequency"], self.axis.unit and frequency_unit(self.axis.unit), True),
            "lifetime": Quantity(values["lifetime"], self.axis.unit, of_terms=True),
            "amplitude": Quantity(np.abs(phasors), of_terms=True, by_channel=True),
            "phase": Quantity(np.angle(phasors), "rad", of_terms=True, by_channel=True),
            "baseline": Quantity(background[0].real, by_channel=True),
            "stretch": Quantity(values["stretch"]),
        }

    def tolerances(self, values: Values, share: float) -> Mapping[str, Array | float]:
        return {"frequency": share * float(self.space.bins[0])}

    def exponentials(self, values: Values) -> tuple[Array, Array]:
        exponents = 2j * np.pi * values["frequency"] - 1 / values["lifetime"]
        turns = np.exp(exponents * (self.space.origin[0] - self.zero))[:, None]
        return exponents, values["amplitude"] * np.exp(1j * values["phase"]) * turns
