"""What the terms mean: range and angle for a radar or an array, line width and Q for a spectrum."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array
from ..geometry.coordinates import LIGHT
from ..support.units import HERTZ, METRES, SECONDS

UNITS = {"range": "m", "path": "m", "frequency": "Hz", "azimuth": "°", "elevation": "°"}

SURE = 2.0
"""Standard deviations by which a value must differ from another to count as different: 95% confidence."""

Estimate = tuple[float, float]
"""A value and its standard deviation."""


@dataclass(frozen=True)
class Meaning:
    """The keys of a rig's `[report]`. `carrier` is in hertz, and 0 where it is not known.

    A `radio` also says whether its antenna is `switched` or moved, and so heard at one place at a time.
    """

    kind: str | None = None
    carrier: float = 0.0
    passes: int = 1
    radio: bool = False
    switched: bool = False

    @classmethod
    def of(cls, result: Result, keys: Mapping[str, Any] | None = None) -> Meaning:
        """The keys that are given, and for the others what the result's coordinates imply."""
        keys, wave = keys or {}, result._space.wave
        kind = keys.get("kind")
        if wave is not None:
            kind = kind or ("radar" if wave.passes == 2 else "array")
            keys = {**keys, "carrier": wave.carrier or keys.get("carrier")}
        passes = int(keys.get("passes") or (2 if kind == "radar" else 1))
        flags = (keys.get(key) is True for key in ("radio", "switched"))
        return cls(kind, float(keys.get("carrier") or 0), passes, *flags)

    @classmethod
    def from_source(cls, result: Result, source: Mapping[str, Any]) -> Meaning:
        """That of the rig which a journal's `source` describes."""
        try:
            return cls.of(result, source.get("notes", {}).get("report"))
        except (AttributeError, TypeError, ValueError):  # notes that were edited by hand must not hide the terms
            return cls()


def places(result: Result, meaning: Meaning) -> list[dict[str, Estimate]]:
    """Each term's `range` or `path`, `frequency`, `azimuth` and `elevation` in `UNITS`, as far as the axes tell.

    An error is infinite where the cosines are those of no direction.
    """
    if meaning.kind not in ("radar", "array"):
        return []
    geometry = Geometry(result, meaning)
    found = []
    for row, errors in zip(result.frequencies, result.frequency_errors, strict=True):
        row, known = geometry.unwrapped(row), bool(np.isfinite(errors).all())
        pairs = [(geometry.place(row + nudge), geometry.place(row - nudge)) for nudge in np.diag(errors) if known]
        place = {
            key: (
                value,
                math.hypot(*(_apart(key, up[key], down[key]) / 2 for up, down in pairs)) if known else math.inf,
            )
            for key, value in geometry.place(row).items()
        }
        nearest = np.sign(row) * np.maximum(np.abs(row) - SURE * errors, 0)
        if result._space.aperture is None and math.hypot(*geometry.cosines(nearest)) > 1:
            place |= {key: (place[key][0], math.inf) for key in place if UNITS[key] == "°"}
        found.append(place)
    return found if any(found) else []


def _apart(key: str, first: float, second: float) -> float:
    return (first - second + 180) % 360 - 180 if key == "azimuth" else first - second


def line(result: Result, meaning: Meaning, j: int, i: int) -> tuple[Estimate, Estimate]:
    """The full width at half power of term j on axis i, damping / pi, and its Q, frequency / width.

    Where the width is not surely above zero, Q is a lower bound and its error is NaN. A growing term has no Q.
    """
    width, spread = result.dampings[j, i] / math.pi, result.damping_errors[j, i] / math.pi
    centre = abs(result.frequencies[j, i] + meaning.carrier * SECONDS.get(result.axes[i].unit, 0.0))
    if width > SURE * spread:
        q = centre / width
        return (width, spread), (q, math.hypot(q * spread / width, result.frequency_errors[j, i] / width))
    bounded = 0 < width + SURE * spread < math.inf
    return (width, spread), (centre / (max(width, 0) + SURE * spread) if bounded else math.nan, math.nan)


class Geometry:
    """An axis in hertz gives distance, one of time gives frequency, and the first two of length give the angles.

    Those are the columns `across`. With `place`, they are its cosines.
    """

    def __init__(self, result: Result, meaning: Meaning) -> None:
        self._wave = None if result._space.tuned is None else result._space.wave
        self._meaning, self._aperture = meaning, (aperture := result._space.aperture)
        self._axes = result.axes if aperture is None else [result.axes[i] for i in aperture.kept]
        roles: dict[str, list[int]] = {"tuned": [], "timed": [], "across": []}
        self._units = np.ones(len(self._axes))
        for i, axis in enumerate(self._axes):
            if (axis.unit and axis.unit in HERTZ) or (self._wave and axis.name == self._wave.tuner):
                role, units = "tuned", HERTZ
            elif axis.unit in SECONDS or axis.free_running:
                role, units = "timed", SECONDS
            elif axis.unit in METRES:
                role, units = "across", METRES
            else:
                continue
            roles[role].append(i)
            self._units[i] = units.get(axis.unit, 1.0)
        self._tuned, self._timed, self.across = roles["tuned"][:1], roles["timed"][:1], roles["across"][:2]
        self._carrier = meaning.carrier
        if aperture is not None:
            self.across = list(range(len(self._axes), len(result._space.model)))
        for i in self._tuned if aperture is None else ():
            axis = result.axes[i]
            taken = [] if axis.swept else [(sample.reached or sample.asked)[i] for sample in result.samples]
            self._carrier = float(np.mean(taken or [axis.start, axis.stop]) * self._units[i])

    def unwrapped(self, row: Array) -> Array:
        """A delay shows as a negative frequency. On a lattice, take the alias that has one."""
        row = row.copy()
        for i in self._tuned:
            if self._wave is None and (step := self._axes[i].step) and row[i] > 0:
                row[i] = -(-row[i] % (1 / step))
        return row

    def cosines(self, row: Array) -> list[float]:
        """Of a term's direction along the axes `across`, where the carrier is known."""
        if self._wave:
            return [float(row[i]) for i in self.across]
        if not self._carrier or not (hertz := self._hertz(row)):
            return []
        return [float(row[i] / self._units[i] * LIGHT / hertz / self._meaning.passes) for i in self.across]

    def place(self, row: Array) -> dict[str, float]:
        """What a term's frequencies say of where it is."""
        place: dict[str, float] = {}
        for i in self._tuned:
            path = float(row[i] * self._wave.velocity if self._wave else -row[i] / self._units[i] * LIGHT)
            place |= {"range": path / 2} if self._meaning.kind == "radar" else {"path": path}
        if self._timed:
            place["frequency"] = self._hertz(row)
        if self._aperture is not None:
            place |= self._aperture.angles(row[self.across] @ self._aperture.basis)
        elif cosines := self.cosines(row):
            up = math.asin(np.clip(cosines[1], -1, 1)) if len(cosines) > 1 else 0.0
            place["azimuth"] = math.degrees(math.asin(np.clip(cosines[0] / math.cos(up), -1, 1)))
            if len(cosines) > 1:
                place["elevation"] = math.degrees(up)
        return place

    def _hertz(self, row: Array) -> float:
        return self._carrier + float(sum(row[i] / self._units[i] for i in self._timed))
