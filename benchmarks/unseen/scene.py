"""A signal, the rig's noise and the truth; and the parts from which the sets make them."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from mexpo_daq import Axis, Result, acquire
from mexpo_daq.geometry.axes import Array

TURN = 2 * np.pi
MOST_VALUES, MOST_SWEEPS = 150, 30
DRIFT_PERIOD = 500  # triggers: so much longer than a run that the drift looks like a slope


@dataclass(frozen=True)
class Noise:
    """What a rig adds to the clean values.

    `white` is the RMS of Gaussian noise, and `relative` that of a part in proportion to the value. With `counts` the
    values are Poisson means, and with `shots` binomial probabilities. `drift` and `hum` are the amplitudes of offsets
    that hold for one trigger: a slow one, and the mains at a random phase. `digit` is the converter's step.
    """

    white: float = 0.0
    relative: float = 0.0
    counts: bool = False
    shots: int = 0
    drift: float = 0.0
    hum: float = 0.0
    digit: float = 0.0

    def rms(self, clean: Array) -> float:
        variance = self.white**2 + np.abs(self.relative * clean) ** 2
        if self.counts:
            variance = variance + clean
        if self.shots:
            variance = variance + clean * (1 - clean) / self.shots
        return float(np.sqrt(variance.mean() + (self.drift**2 + self.hum**2) / 2 + self.digit**2 / 12))

    def add(self, rng: Generator, clean: Array, drift_phase: float) -> Array:
        values, gauss = clean, rng.normal(size=clean.shape)
        if self.counts:
            values = np.asarray(rng.poisson(clean))
        if self.shots:
            values = np.asarray(rng.binomial(self.shots, clean) / self.shots)
        if np.iscomplexobj(clean):
            gauss = (gauss + 1j * rng.normal(size=clean.shape)) / np.sqrt(2)
        values = values + gauss * np.hypot(self.white, self.relative * np.abs(clean))
        values = values + self.drift * np.sin(drift_phase) + self.hum * np.sin(TURN * rng.random())
        return np.asarray(self.digit * np.round(values / self.digit) if self.digit else values)


@dataclass(frozen=True, eq=False)
class Scene:
    """`clean` takes an array for each axis, and gives values of the same shape, with any channels last.

    `exponents` (n, d) are those of the terms other than a constant, or None where the signal is no sum of
    exponentials. A real term is listed once. `stated` says whether the user passes `noise=`.
    """

    axes: list[Axis]
    clean: Callable[..., Any]
    noise: Noise
    exponents: Array | None = None
    stated: bool = False

    @cached_property
    def points(self) -> Array:
        """The raster, (m, d)."""
        grids = np.meshgrid(*(axis.lattice for axis in self.axes), indexing="ij")
        return np.stack([grid.ravel() for grid in grids], axis=-1)

    @cached_property
    def curve(self) -> Array:
        """The clean values on the raster, (m,) or (m, channels)."""
        return np.asarray(self.clean(*self.points.T))

    @property
    def real(self) -> bool:
        return not np.iscomplexobj(self.curve)

    @property
    def options(self) -> dict[str, Any]:
        """What a newcomer would pass, and the budget."""
        sweeps = any(axis.swept for axis in self.axes)
        options: dict[str, Any] = {"real": self.real, "max_triggers": MOST_SWEEPS if sweeps else MOST_VALUES}
        if self.curve.ndim > 1:
            options["channels"] = self.curve.shape[1]
        if self.stated:
            options["noise"] = float(f"{self.noise.rms(self.curve):.2g}")
        return options

    def instrument(self, rng: Generator) -> Callable[..., Any]:
        """A `measure` function for `acquire`."""
        drift_phases = itertools.count(TURN * rng.random(), TURN / DRIFT_PERIOD)

        def measure(*coordinates: ArrayLike) -> Any:
            clean = np.asarray(self.clean(*np.broadcast_arrays(*coordinates)))
            return self.noise.add(rng, clean, next(drift_phases))[()]

        return measure

    def run(self, rng: Generator, seed: int) -> Result:
        return acquire(self.instrument(rng), self.axes, progress=False, seed=seed, **self.options)

    def parts(self) -> Array:
        """A constant and then each true term on the raster, (1 + n, m, channels), by linear least squares."""
        assert self.exponents is not None
        exponents = np.vstack([np.zeros(len(self.axes)), self.exponents])
        basis = np.exp((self.points - self.points.min(axis=0)) @ exponents.T)
        columns = np.hstack([basis.real, basis.imag]) if self.real else basis
        amplitudes = np.linalg.lstsq(columns, self.curve.reshape(len(basis), -1), rcond=None)[0]
        parts = columns.T[:, :, None] * amplitudes[:, None, :]
        return np.asarray(parts[: len(exponents)] + parts[len(exponents) :] if self.real else parts)


Signal = Callable[[Generator], Scene]


class Signals(dict[str, Signal]):
    """One set, by name."""

    def add(self, signal: Signal) -> Signal:
        self[signal.__name__] = signal
        return signal


def stepped(name: str, start: float, stop: float, size: int, unit: str = "") -> Axis:
    return Axis(name, start, stop, step=(stop - start) / (size - 1), unit=unit)


def swept(name: str, start: float, stop: float, size: int, unit: str = "") -> Axis:
    return Axis(name, start, stop, step=(stop - start) / (size - 1), unit=unit, swept=True)


def terms(frequencies: ArrayLike = 0.0, dampings: ArrayLike = 0.0) -> Array:
    """Exponents (n, d), from numbers or arrays (n,) on one axis, or from arrays (n, d)."""
    exponents = np.atleast_1d(1j * TURN * np.asarray(frequencies) - np.asarray(dampings))
    return exponents.reshape(len(exponents), -1)


def decays(lifetimes: ArrayLike) -> Array:
    return terms(dampings=1 / np.asarray(lifetimes))


def waves(exponents: Array, amplitudes: ArrayLike) -> Callable[..., Array]:
    """The sum of a exp<phi, x>, for amplitudes (n,) or (n, channels)."""
    return lambda *x: np.exp(np.stack(x, axis=-1) @ exponents.T) @ np.asarray(amplitudes)


def trace(exponents: Array, amplitudes: ArrayLike, offset: ArrayLike = 0.0) -> Callable[..., Array]:
    """The real part of `waves`, on an offset."""
    return lambda *x: waves(exponents, amplitudes)(*x).real + np.asarray(offset)


def phased(rng: Generator, sizes: ArrayLike) -> Array:
    """Amplitudes within 30% of these sizes, at random phases."""
    shape = np.shape(sizes)
    return np.asarray(np.asarray(sizes) * rng.uniform(0.7, 1.3, shape) * np.exp(1j * TURN * rng.random(shape)))


def bell(x: ArrayLike, centre: ArrayLike, deviation: ArrayLike) -> Array:
    return np.asarray(np.exp(-0.5 * (np.subtract(x, centre) / deviation) ** 2))
