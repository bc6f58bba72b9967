"""Random scenes on a lattice, a noisy instrument that measures them, and the judge of an answer.

A cell is written `d,n,snr,kind`. The SNR, in dB, is that of one value and the weakest possible term.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mexpo_daq import Axis, Result, acquire
from mexpo_daq.geometry.axes import Array
from mexpo_daq.simulation import draws

BUDGET = 400
KINDS = ("spread", "collide", "cancel", "product", "weak", "real", "swept", "chirp")

Spoiler = Callable[[Array, int], Array]
"""Changes the values of one trigger, given its number."""


def grid(*shape: int, swept: bool, **motion: float) -> list[Axis]:
    """Axes of whole steps. The first may be `swept`."""
    return [Axis(f"x{i}", 0, size - 1, step=1, swept=swept and not i, **motion) for i, size in enumerate(shape)]


def hiss(rng: np.random.Generator, deviation: float, like: Array) -> Array:
    """Complex white noise."""
    return rng.normal(0, deviation / np.sqrt(2), (*np.shape(like), 2)) @ [1, 1j]


@dataclass(frozen=True)
class Scene:
    """`exponents` (n, d) and `amplitudes` (n,) on axes of `size` points, measured with this `noise`."""

    exponents: Array
    amplitudes: Array
    noise: float
    kind: str = "spread"
    size: int = 64

    @property
    def frequencies(self) -> Array:
        return self.exponents.imag / (2 * np.pi)

    @property
    def real(self) -> bool:
        return self.kind == "real"

    def axes(self, **motion: float) -> list[Axis]:
        return grid(*[self.size] * self.exponents.shape[1], swept=self.kind == "swept", **motion)

    def truth(self, points: Array) -> Array:
        values = np.exp(points @ self.exponents.T) @ self.amplitudes
        if self.kind == "chirp":
            values = values * np.exp(0.4j * np.pi * np.square(points).sum(axis=-1) / self.size)
        return values.real if self.real else values

    def sample(self, points: Array, rng: np.random.Generator) -> Array:
        clean = self.truth(points)
        return clean + (rng.normal(0, self.noise, clean.shape) if self.real else hiss(rng, self.noise, clean))

    def run(self, rng: np.random.Generator, spoil: Spoiler | None = None, **options: Any) -> Result:
        """Acquire it. The noise is told and the number of terms is not, unless `options` say otherwise."""
        count = iter(range(10**9))

        def measure(*coordinates: Any) -> Array:
            values = self.sample(np.stack(np.broadcast_arrays(*coordinates), axis=-1), rng)
            return values if spoil is None else spoil(values, next(count))

        settings = {"noise": self.noise, "real": self.real, "dynamic_range": 60, "max_triggers": BUDGET} | options
        return acquire(measure, settings.pop("axes", self.axes()), progress=False, **settings)

    def offsets(self, found: Array) -> Array:
        """From each true frequency to each one found, in bins: (n, m, d). Real terms count with their mirror images."""
        found = np.vstack([found, -found]) if self.real else found
        return self.size * ((found - self.frequencies[:, None] + 0.5) % 1 - 0.5)

    def error(self, found: Array) -> float:
        """The worst frequency error in bins, or infinity for a wrong number of terms."""
        if len(found) != len(self.amplitudes):
            return np.inf
        return float(np.abs(self.offsets(found)).max(axis=2).min(axis=1).max())

    def judge(self, result: Result, rng: np.random.Generator) -> tuple[bool, bool]:
        """Whether the answer is verified and right, and whether it is verified and wrong."""
        if not result.verified or self.kind == "chirp":
            return False, result.verified
        points = rng.integers(self.size, size=(200, self.exponents.shape[1])).astype(float)
        expected = self.truth(points)
        miss = 20 * np.log10(np.linalg.norm(result.predict(points) - expected) / np.linalg.norm(expected) + 1e-30)
        error = self.error(result.frequencies)
        return bool(error <= 0.1 and miss <= -10), bool(error > 0.2 or miss > -6)


def parse(cell: str) -> tuple[int, int, float, str]:
    d, n, snr, kind = cell.split(",")
    if kind not in KINDS:
        raise ValueError(f"the kind of {cell} must be one of {KINDS}")
    return int(d), int(n), float(snr), kind


def draw(cell: str, rng: np.random.Generator, size: int = 64) -> Scene:
    """Terms at least two bins apart, that lose at most a neper over the whole box. `docs/performance.md` has the
    kinds."""
    d, n, snr, kind = parse(cell)
    while True:
        frequencies = draws.frequencies(rng, n, np.tile([-0.5, 0.5], (d, 1)))
        exponents = 2j * np.pi * frequencies - draws.dampings(rng, n, np.full(d, 1 / size))
        if kind == "product":
            corners = np.array([np.unravel_index(corner, (2,) * d) for corner in rng.permutation(2**d)[:n]])
            exponents = np.take_along_axis(exponents[:2], corners, axis=0)
        elif kind in ("collide", "cancel", "swept"):
            for first, second in exponents[: n // 2 * 2].reshape(-1, 2, d):
                axis = d - 1 if kind == "cancel" else rng.integers(d)
                second[:] = np.where(np.arange(d) == axis, second, first)
        amplitudes = draws.amplitudes(rng, n, 30 if kind == "weak" else 10)
        if kind == "cancel":
            amplitudes[1] = -amplitudes[0]
        scene = Scene(exponents, amplitudes, 10 ** (-snr / 20), kind, size)
        if (np.abs(scene.offsets(scene.frequencies)).max(axis=2) < 2).sum() == n:
            return scene
