"""Resonances along frequency, as a network analyser sees a cavity, a notch or a filter."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..geometry.axes import Array
from ..numerics import rational
from ..numerics.periodogram import Scanner
from ..numerics.sums import squared
from ..support.units import frequency_unit
from .base import Component, Quantity, Values
from .parameter import Bound, Parameter, checked_bound
from .peaks import place_on

DEPTHS = {"notch": 1, "reflection": 2}
"""A resonance's depth, relative to its background, is this times q / Qe."""

BROADEST = 2.0
"""A resonance is at most so many times as wide as the axis. A broader one is background."""

TURNS = np.arange(-64, 65) / 4
"""Turns of phase over the axis that are tried for the cable, about no delay and about the periodogram's peak."""

MOST_VALUES = 256
"""A guess is made from so many."""

CONJUGATE = "the phase has the sign of exp(-iwt), the conjugate of what most analysers give."


class Resonances(Component):
    """exp(-2 pi i f delay) (a smooth background + sum_j r_j / (f - frequency_j - i width_j / 2)), or its conjugate.

    Each channel has its own residues and delay. `q` is the loaded quality factor, frequency / width. It and `delay` are
    a number, a range, or left out. With `coupling`, "notch" or "reflection", q is parted into its internal and its
    coupling part, with the diameter correction.
    """

    noun = "resonance"
    real = False
    degree = 8
    scattered = 2

    def __init__(
        self, count: int | None = None, *, q: Bound = None, delay: Bound = None, coupling: str | None = None
    ) -> None:
        super().__init__(count)
        self.q = checked_bound("Resonances", "q", q, positive=True)
        self.delay = checked_bound("Resonances", "delay", delay)
        self.coupling = None if coupling is None else str(coupling).lower()
        if self.coupling not in (None, *DEPTHS):
            raise ValueError(f'Resonances: coupling must be "notch" or "reflection", not {coupling!r:.80}')

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"q": self.q, "delay": self.delay, "coupling": self.coupling}

    @property
    def _middle(self) -> float:
        return (self.axis.start + self.axis.stop) / 2

    def parameters(self) -> Sequence[Parameter]:
        axis, narrowest, broadest = self.axis, self.finest / 2, BROADEST * self.span
        if axis.start < 0 and (self.q is not None or self.coupling is not None):
            raise ValueError(f'Resonances: a q needs true frequencies, but axis "{axis.name}" starts below zero')
        size = Parameter("width", narrowest, broadest, log=True, unit=axis.unit, role="width")
        if self.q is not None:
            size = Parameter("q", axis.stop / broadest, axis.stop / narrowest, log=True, role="sharpness").given(self.q)
        longest, unit = 0.5 / (axis.pitch or self.finest), axis.unit and frequency_unit(axis.unit)
        delay = Parameter("delay", -longest, longest, unit=unit, scope="channel", step=1e-7 / self.span)
        sign = Parameter("sign", -1, 1, scope="shared", role="choice")
        return [place_on(self, "frequency"), size, sign, delay.given(self.delay)]

    def _widths(self, values: Values) -> Array:
        return np.asarray(values["width"] if self.q is None else np.abs(values["frequency"]) / values["q"] + 1e-300)

    def term(self, f: Array, **values: Array) -> Array:
        return np.asarray(1 / (1 + 2j * values["sign"] / self._widths(values) * (f - values["frequency"])))

    def factor(self, f: Array, delay: Array, sign: Array) -> Array:
        return np.asarray(np.exp(-2j * np.pi * sign * delay * (f - self._middle)))

    def guesses(self, x: Array, values: Array, counts: Sequence[int]) -> Iterator[Values]:
        """A rational fit, after the delay that makes each channel most nearly rational."""
        u, band = 2 * (x[:, 0] - self._middle) / self.span, np.pi * self.finest / (self.axis.pitch or self.finest)
        scanner = Scanner((x - self._middle) / self.finest, np.array([-band]), np.array([band]), 2**16)
        loudest = -scanner.peaks(values[:, None], 1)[0][:, 0, 0] * self.span / self.finest / (2 * np.pi)
        some = np.argsort(u, kind="stable")[:: len(u) // MOST_VALUES + 1]
        u, values = u[some], values[:, some]
        for count in counts:
            if (spare := len(u) - 2 * count - 3) < 0:
                continue
            degree = min(spare // 2, 2) * bool(count)
            turns = np.array([self._turns(u, *each, count, degree) for each in zip(values, loudest, strict=True)])
            straight = values * np.exp(1j * np.pi * np.outer(turns, u))
            poles = rational.poles(u, straight, count, degree) if count else np.zeros(0, complex)
            shapes = np.c_[np.abs(poles.imag) / (u[:, None] - poles + 1e-12j), legendre.legvander(u, degree)]
            sizes = squared(np.linalg.lstsq(shapes, straight.T, rcond=None)[0][:count]).sum(axis=1)
            side = np.sign(poles.imag) @ (sizes * (np.abs(poles) < 1.2))
            for sign in (np.sign(side),) if side and count > 1 else (1, -1):  # far from it, a pole has no side
                frequency, width = self._middle + poles.real * self.span / 2, np.abs(poles.imag) * self.span + 1e-300
                guess = {"frequency": frequency, "width": width, "q": np.abs(frequency) / width, "sign": np.array(sign)}
                for each in {0, degree}:
                    yield guess | {"delay": sign * turns / self.span, "degree": np.array(each)}

    def _turns(self, u: Array, values: Array, loudest: float, count: int, degree: int) -> float:
        """The turns of phase that one channel's cable makes over the axis, with either sign."""
        delay, tried = self.parameters()[-1], np.union1d(TURNS, np.round(4 * loudest) / 4 + TURNS)
        low, high = self.span * np.array([delay.low, delay.high] if delay.held is None else [delay.held] * 2)
        tried = np.unique(np.r_[tried.clip(low, high), -(-tried).clip(low, high)])
        misfits = np.nan_to_num(rational.misfits_by_turns(u, values, tried, count, degree), nan=1)
        return float(tried[np.argmin(misfits * (1 + np.abs(tried) / TURNS.max()))])

    def quantities(self, values: Values, amplitudes: Array, background: Array) -> dict[str, Quantity]:
        frequency, width, unit = values["frequency"], self._widths(values), self.axis.unit
        q = np.abs(frequency) / width
        named = {
            "frequency": Quantity(frequency, unit, of_terms=True),
            "width": Quantity(width, unit, of_terms=True),
            "q": Quantity(q, of_terms=True),
        }
        if self.coupling is not None:
            # All else multiplies a resonance, so its residue holds their value at its own pole.
            poles = frequency + 0.5j * values["sign"] * width
            others = 1 + 2j * values["sign"] * (poles[:, None] - frequency) / width + np.eye(len(q))
            level = legendre.legvander(2 * (poles - self._middle) / self.span, len(background) - 1) @ background
            level = level + (1 - np.eye(len(q))) / others @ amplitudes[:, 0]
            share = (-amplitudes[:, 0] / level).real / DEPTHS[self.coupling]
            named["q_internal"] = Quantity(q[:, None] / (1 - share), of_terms=True, by_channel=True)
            named["q_coupling"] = Quantity(q[:, None] / share, of_terms=True, by_channel=True)
        return named | {"delay": Quantity(values["delay"], unit and frequency_unit(unit), by_channel=True)}

    def tolerances(self, values: Values, share: float) -> Mapping[str, Array | float]:
        size = "q" if self.axis.start >= 0 else "width"  # on a detuning, q means nothing
        return {"frequency": share * values["width"], size: share * values[size]}

    def remarks(self, values: Values) -> Iterator[str]:
        if values["sign"] < 0:
            yield CONJUGATE
