"""How finely values were written down: single precision, a few digits of text, or the counts of a converter."""

from __future__ import annotations

import numpy as np

from ..geometry.axes import Array

LOOKED_AT = 64
"""This many numbers settle the question."""

MOST_DIGITS = 14
"""With more, a number is as good as double precision."""

ROUNDINGS = 128
"""A sum of exponentials is off by up to this many last places, and two more for each radian."""

FEWEST_DIGITS = 4
"""Exact arithmetic gives short numbers too (1, 2.5, 125), so fewer digits are no proof of rounding."""


def rounding(values: Array, exact: bool) -> Array:
    """The standard deviation that rounding has given each of `values` (m,): zeros, where none shows.

    Where the values are said to be `exact`, only a format that most of them fill to the last place counts.
    """
    parts = np.stack([values.real, values.imag]).astype(float)
    numbers = np.unique(np.abs(parts[parts != 0][:LOOKED_AT]))
    quantum = np.zeros_like(parts)
    if len(numbers) < 3:
        return np.asarray(quantum[0])
    written = [f"{number:.{MOST_DIGITS}e}".split("e") for number in numbers]
    digits = np.array([len(mantissa.rstrip("0")) - 1 for mantissa, _ in written])
    last_place = np.array([int(power) for _, power in written]) - digits + 1
    if (FEWEST_DIGITS if exact else 1) <= np.median(digits) < MOST_DIGITS - 1 and digits.max() <= MOST_DIGITS:
        if np.mean(last_place == last_place.min()) > 0.5:  # a fixed number of decimals
            quantum[:] = 10.0 ** last_place.min() * parts.any(axis=1, keepdims=True)
        if np.mean(digits == digits.max()) > 0.5 and digits.max() >= FEWEST_DIGITS:  # or of significant digits
            decade = np.floor(np.log10(np.where(parts != 0, np.abs(parts), numbers[0])))
            quantum = np.maximum(quantum, 10.0 ** (decade - digits.max() + 1) * (parts != 0))
    mantissas = np.frexp(numbers)[0] * 2.0**24
    if not np.any(mantissas % 1) and np.mean(mantissas % 16 != 0) > 0.5:
        quantum = np.maximum(quantum, np.ldexp(1.0, np.frexp(parts)[1] - 24) * (parts != 0))
    return np.asarray(np.hypot(*quantum) / np.sqrt(12))


def quantisation(values: Array, exact: bool) -> float:
    """The root mean square of `rounding`, or of a coarse detector's steps where those are larger."""
    numbers = values.ravel()[:2000].astype(complex)
    errors = rounding(numbers, exact)
    noise = float(errors.max() and errors.max() * np.sqrt(np.mean((errors / errors.max()) ** 2)))
    levels = np.unique([numbers.real, numbers.imag])
    if len(levels) > 8:
        gaps = np.diff(levels)
        step = gaps.min()
        if step > 1e-9 * np.ptp(levels) and np.abs(gaps / step - np.round(gaps / step)).max() < 1e-3:
            noise = max(noise, step / np.sqrt(6 if numbers.imag.any() else 12))
    return noise


def arithmetic(radians: Array) -> Array:
    """The relative error of a sum of exponentials, and of our fit of it, whose phases run up to these radians."""
    return np.asarray(np.finfo(float).eps * (ROUNDINGS + 2 * radians))
