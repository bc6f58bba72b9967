"""The plan for modulated emitters: an array at one frequency, with a channel for each snapshot or band."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.settings import Settings, require_count
from ...geometry.aperture import Aperture
from ...geometry.axes import Array
from ...geometry.coordinates import Narrowband
from ...geometry.space import Space
from ...numerics.bands import band_count, worth
from ..base import Run

MOST_ELEMENTS = 64
"""Of a capture, whose covariances grow as their square."""

SHARP = 0.03
"""Radians of `smear` in a band that are harmless: what they leak is 40 dB down."""


def smear(positions: Array, stretch: float) -> float:
    """By how much a wave's phase changes at the edge of an array, in wavelengths, over this share of the carrier."""
    return float(np.pi * stretch * np.linalg.norm(np.ptp(positions, axis=0)))


@dataclass(frozen=True)
class Emitters:
    """For values that `numerics.bands` has made from a stream of `rate` samples a second, or 0, in so many `bands`.

    With `samples`, all elements were heard at once, for that many independent ones. Otherwise each is heard in turn,
    beside a reference. A calibration gives the `response`, to a relative `accuracy`: a matrix of (real, imaginary)
    pairs, from the ideal wave at each element to its value. A capture's values have been multiplied by its inverse.
    """

    rate: float
    bands: int
    samples: float = 0.0
    response: tuple[tuple[tuple[float, float], ...], ...] | None = None
    accuracy: float = 0.0

    def __post_init__(self) -> None:
        require_count("bands", self.bands, 1)
        if not (0 <= self.rate < math.inf and 0 <= self.samples < math.inf):
            raise ValueError(f"a stream's rate and its count of samples must not be negative: {self}")
        if (matrix := self.matrix) is not None:
            pairs = tuple(tuple((x.real, x.imag) for x in row) for row in matrix.tolist())
            object.__setattr__(self, "response", pairs)

    @property
    def matrix(self) -> Array | None:
        """The `response`, as complex numbers."""
        return None if self.response is None else np.array(self.response, float) @ [1, 1j]

    def calibrated(self, matrix: Array, accuracy: float) -> Emitters:
        """With this response."""
        return replace(self, response=np.stack([matrix.real, matrix.imag], axis=-1).tolist(), accuracy=accuracy)

    @classmethod
    def at_once(cls, rate: float, elements: int, length: int, delays: Array) -> Emitters:
        """For a capture of so many samples of each element. `delays` are their positions over the wave's velocity."""
        if elements > MOST_ELEMENTS or length < max(16, 2 * elements):
            raise ValueError(
                f"a capture needs at most {MOST_ELEMENTS} elements, and of each at least 16 samples and twice as many "
                f"as elements, not {elements:,} and {length:,}"
            )
        return cls(rate, band_count(length, elements, smear(delays, rate) / SHARP), worth(length))

    @classmethod
    def in_turn(cls, rate: float, length: int) -> Emitters:
        """For bursts of so many samples."""
        return cls(rate, band_count(length, 16))

    @property
    def offsets(self) -> Array:
        """The middle of each band, in hertz from the carrier."""
        return (np.arange(self.bands) + 0.5 - self.bands / 2) * self.rate / self.bands

    def options(self, wave: Narrowband, elements: int) -> dict[str, Any]:
        """Those of an estimator for such values."""
        names = [f"{offset:+.7g} Hz" if self.rate else f"band {k + 1}" for k, offset in enumerate(self.offsets)]
        channels = [f"{name}, part {k + 1}" for name in names for k in range(elements)] if self.samples else names
        return {"plan": self, "coordinates": wave, "channels": channels}

    def _start(self, space: Space, settings: Settings) -> Run:
        from .run import CapturedRun, SwitchedRun

        if not _is_array(space) or settings.real or len(space.channels) % self.bands:
            raise ValueError("modulated emitters need Narrowband coordinates, complex values and no swept axis")
        assert isinstance(space, Aperture)
        if (matrix := self.matrix) is not None and matrix.shape != (len(space.positions),) * 2:
            raise ValueError(f"the calibration has {len(matrix)} elements, and the array {len(space.positions)} places")
        return (CapturedRun if self.samples else SwitchedRun)(space, settings, self)


def _is_array(space: Space) -> bool:
    return isinstance(space, Aperture) and space.carrier > 0 and not space.kept


def holds_snapshots(space: Space, settings: Settings) -> bool:
    """Whether a table of elements has so many channels that they are best taken for simultaneous samples."""
    return (
        isinstance(space, Aperture)
        and _is_array(space)
        and space.listed
        and not settings.real
        and space.reachable <= MOST_ELEMENTS
        and len(space.channels) >= max(16, 2 * space.reachable)
    )
