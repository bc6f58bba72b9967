"""Where we may measure: one coordinate of the hardware."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

SLACK = 1e-6
"""The share of a step that rounding may cost, as in (0.063 - 0) / 0.001, without changing a count of points."""

ON_LATTICE = 1e-3
"""Listed points this near a lattice, in its steps, lie on it: the phase is off by 0.003 rad at most."""

LARGEST = 1e100
MOST_POINTS = 1e12
"""Beyond this, double precision cannot hold a phase across the axis."""


@dataclass(frozen=True)
class Axis:
    """One coordinate of a measurement.

    `start` and `stop` are the hardware's limits, both included. `step` is its lattice, or None where any coordinate
    can be reached. `band` is where the frequencies lie, in cycles per unit; with a step it defaults to +-1/(2 step).
    One trigger returns all of a `swept` axis, and a `free_running` one is a swept time that cannot be rewound.
    `speed` (units a second) and `settle` (seconds) are what a move costs. `Axis.listed` makes an axis of uneven points.
    """

    name: str
    start: float
    stop: float
    _: KW_ONLY
    step: float | None = None
    band: tuple[float, float] | None = None
    unit: str = ""
    swept: bool = False
    free_running: bool = False
    speed: float | None = None
    settle: float = 0
    coordinates: tuple[float, ...] | None = field(default=None, repr=False)

    @classmethod
    def listed(
        cls,
        name: str,
        coordinates: ArrayLike,
        *,
        band: tuple[float, float] | None = None,
        unit: str = "",
        swept: bool = False,
    ) -> Axis:
        """An axis that has only these points. A sweep returns its values in their order, and may have one twice.

        The default `band` is that of the lattice on which the points lie, or else that of their median spacing.
        """
        x = _listed(name, coordinates)
        return cls(name, x.min(), x.max(), band=band, unit=unit, swept=swept, coordinates=tuple(x.tolist()))

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise ValueError(f"an axis needs a name, not {self.name!r}")
        for key in ("start", "stop", "step", "speed", "settle"):
            if getattr(self, key) is not None or key not in ("step", "speed"):
                object.__setattr__(self, key, self._number(key, getattr(self, key)))
        object.__setattr__(self, "swept", bool(self.swept or self.free_running))
        if self.stop <= self.start:
            raise self._error(f"the range is empty: stop ({self.stop:g}) must be above start ({self.start:g})")
        if self.step is not None and not 0 < self.step * (1 - SLACK) <= self.stop - self.start:
            raise self._error(f"step ({self.step:g}) must be positive and at most stop - start")
        if max(-self.start, self.stop) > LARGEST or self.stop - self.start < 1 / LARGEST:
            raise self._error(f"start and stop must be within +-{LARGEST:g}, and at least {1 / LARGEST:g} apart")
        if self.coordinates is not None:
            x = _listed(self.name, self.coordinates)
            if self.step is not None or self.free_running or (x.min(), x.max()) != (self.start, self.stop):
                raise self._error("make an axis of listed coordinates with Axis.listed")
            object.__setattr__(self, "coordinates", tuple((x if self.swept else np.unique(x)).tolist()))
        elif self.swept and self.step is None:
            raise self._error("a swept axis needs a step")
        if self.speed is not None and self.speed <= 0:
            raise self._error(f"speed ({self.speed:g}) must be positive")
        if self.settle < 0:
            raise self._error(f"settle ({self.settle:g}) must not be negative")
        low, high = self._checked_band()
        if (self.stop - self.start) * max(-low, high, 1 / (self.step or math.inf)) > MOST_POINTS:
            raise self._error(
                f"it has more than {MOST_POINTS:g} steps or cycles: use a coarser step or a narrower band"
            )
        object.__setattr__(self, "band", (low, high))

    def _error(self, problem: str) -> ValueError:
        return ValueError(f'axis "{self.name}": {problem}')

    def _number(self, key: str, value: Any) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise self._error(f"{key} must be a finite number, not {value!r}")
        return number

    def _checked_band(self) -> tuple[float, float]:
        if self.band is None:
            if self.pitch is None:
                raise self._error("without a step it needs a band: (low, high) in cycles per unit")
            return (-0.5 / self.pitch, 0.5 / self.pitch)
        if np.shape(self.band) != (2,):
            raise self._error(f"band must be a pair (low, high), not {self.band!r}")
        low, high = (self._number("band", edge) for edge in self.band)
        if high <= low:
            raise self._error(f"the band ({low:g}, {high:g}) is empty")
        if self.step is not None and (high - low) * self.step > 1 + SLACK:
            raise self._error(
                f"the band ({low:g}, {high:g}) is too wide for the step ({self.step:g}): "
                f"narrow it to a width of {1 / self.step:g}, or use a step of {1 / (high - low):g}"
            )
        return (low, high)

    @cached_property
    def _ordered(self) -> Array:
        return np.unique(self.coordinates or ())

    @property
    def pitch(self) -> float | None:
        """The step. For listed points, that of a lattice which has them all, or else their median spacing."""
        if self.coordinates is None:
            return self.step
        gaps = np.diff(self._ordered)
        places = (self._ordered - self.start) / gaps.min()
        return float(gaps.min() if np.abs(places - np.round(places)).max() < ON_LATTICE else np.median(gaps))

    @property
    def size(self) -> int:
        """The number of lattice points."""
        if self.coordinates is not None:
            return len(self.coordinates)
        if self.step is None:
            raise self._error("it has no step, so it has no lattice")
        return math.floor((self.stop - self.start) / self.step + SLACK) + 1

    @property
    def lattice(self) -> Array:
        """Every lattice point, in order."""
        if self.coordinates is not None:
            return np.array(self.coordinates)
        return self.snap(self.start + np.arange(self.size) * (self.step or 0.0))

    def snap(self, coordinates: ArrayLike) -> Array:
        """The nearest coordinates that the hardware can reach."""
        x = np.asarray(coordinates, dtype=float)
        if self.coordinates is not None:
            return np.asarray(self._ordered[np.searchsorted((self._ordered[1:] + self._ordered[:-1]) / 2, x)])
        if self.step is not None:
            x = self.start + np.clip(np.round((x - self.start) / self.step), 0, self.size - 1) * self.step
        return np.asarray(np.clip(x, self.start, self.stop))


def _listed(name: str, coordinates: ArrayLike) -> Array:
    try:
        x = np.array(coordinates)
    except ValueError:
        x = np.array(None)
    if x.ndim != 1 or x.dtype.kind not in "iuf" or not np.isfinite(x).all():
        raise ValueError(f'axis "{name}": its coordinates must be a list of real, finite numbers')
    if len(x) < 2 or x.min() == x.max():
        raise ValueError(f'axis "{name}": it needs two different coordinates or more')
    return x.astype(float)
