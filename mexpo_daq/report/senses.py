"""What a term's frequency and damping are called along each coordinate, and the units in which they are read."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array
from ..meaning.physics import Geometry, Meaning
from ..support.units import HERTZ, METRES, frequency_unit, prefixed

Kind = Literal["delay", "direction", "length", "time"]

DECIBELS = 20 / math.log(10)
"""In a neper."""


@dataclass(frozen=True, eq=False)
class Sense:
    """One coordinate of the model, which is `column` of the result's arrays.

    Each term has one of the `values`, which are called `name`, in `unit`, and lie in the `band`. They are `sign` times
    its frequency, up to an alias. `along` tells the coordinate from the others, and `own_unit` is its unit. It is
    `reversed` where it is minus the hardware's, as `Wideband`'s first is.
    """

    column: int
    kind: Kind
    name: str
    along: str
    unit: str
    own_unit: str
    sign: int
    band: tuple[float, float]
    values: Array
    errors: Array
    reversed: bool

    def slope_unit(self, span: float) -> tuple[float, str]:
        """For a delay or a direction: the factor from a damping to a slope in decibels, and that slope's unit."""
        if self.kind == "direction":
            return -DECIBELS, "dB/wavelength"
        factor, unit = prefixed(span, self.own_unit)
        return DECIBELS * factor * (1 if self.reversed else -1), f"dB/{unit}"


def senses(result: Result, meaning: Meaning) -> list[Sense]:
    """One for each of the model's coordinates."""
    space, frequencies, found = result._space, result.frequencies, []
    wideband = space.tuned is not None
    kept = space.aperture.kept if space.aperture else list(range(space.d))
    tuned = [i for i, each in enumerate(space.model) if each.unit and each.unit in HERTZ and not space.map._OPAQUE]
    if meaning.kind in ("radar", "array") and tuned and len(frequencies):
        frequencies = np.array(list(map(Geometry(result, meaning).unwrapped, frequencies)))
    for i, coordinate in enumerate(space.model):
        kind: Kind = "length" if _is_length(coordinate.unit) else "time"
        along, sign, (low, high) = f" along {coordinate.name}" * (len(space.model) > 1), 1, coordinate.band
        name = f"{'spatial ' * (kind == 'length')}frequency{along}"
        if i in tuned and wideband:
            kind, name, along = "delay", "delay", " over the band"
        elif i >= len(kept) or wideband:
            letter = coordinate.name.removeprefix("direction_")
            kind, name, along = "direction", f"direction cosine {letter}", f" along {letter}"
        elif i in tuned:  # a delay turns the phase backwards
            kind, sign, name = "delay", 1 if result.real else -1, f"delay{along * (len(tuned) > 1)}"
            if (
                meaning.kind in ("radar", "array")
                and i == tuned[0]
                and sign < 0
                and (step := result.axes[kept[i]].step)
            ):
                low, high = -1 / step, 0.0
        band, unit = (low, high) if sign > 0 else (-high, -low), frequency_unit(coordinate.unit)
        values = sign * (result.frequencies if sign > 0 else frequencies)[:, i] + 0.0
        errors, backwards = result.frequency_errors[:, i], kind == "delay" and wideband
        found.append(Sense(i, kind, name, along, unit, coordinate.unit, sign, band, values, errors, backwards))
    return found


def _is_length(unit: str) -> bool:
    return bool(unit) and unit in METRES


def sense_of_axis(result: Result, meaning: Meaning, i: int) -> Sense | None:
    """That of the hardware's axis i. An axis that `place` takes has none."""
    aperture = result._space.aperture
    kept = aperture.kept if aperture else range(len(result.axes))
    return senses(result, meaning)[kept.index(i)] if i in kept else None


def strongest(result: Result) -> tuple[Array, Array, Array]:
    """Each term's strongest channel, its amplitude there, and the error of that. An emitter has its RMS amplitude."""
    n, channels = len(result.amplitudes), len(result.channels or "1")
    amplitudes, errors = result.amplitudes.reshape(n, channels), result.amplitude_errors.reshape(n, channels)
    best = np.abs(amplitudes).argmax(axis=1)
    if result.bands is None:
        return best, amplitudes[np.arange(n), best], errors[np.arange(n), best]
    powers = np.abs(amplitudes) ** 2
    with np.errstate(all="ignore"):
        spread = np.sqrt((powers * errors**2).sum(axis=1) / powers.sum(axis=1) / channels)
    return best, np.sqrt(powers.mean(axis=1)), spread


def signed(result: Result) -> bool:
    """Whether all terms are plain decays of real values, so that an amplitude has a sign and no phase."""
    return result.real and not result.frequencies.any()


def constants(result: Result) -> Array:
    """Which terms are the same everywhere, as a floor is."""
    return np.asarray(~result.exponents.any(axis=1))


def decibels(amplitudes: Array | float) -> Array:
    """Against an amplitude of 1."""
    with np.errstate(all="ignore"):
        return np.asarray(20 * np.log10(np.abs(amplitudes)))
