"""The numbers that instruments and loggers write in place of a value that they could not measure."""

from __future__ import annotations

import numpy as np

from ..geometry.axes import Array

SCPI = (9.9e37, 9.91e37)
"""An overload of either sign, and no value."""

HUGE = 1e30
"""From here on lie the other makers' codes, NetCDF's fill value, and the largest number of each floating type."""

ROUND = (*(10.0**n - last for n in range(3, 11) for last in (1, 0.1, 0.01)), 1e9, 1e10)
"""Loggers' codes, such as -9999, and some meters'."""

APART = 10
"""A measurement could have any of these values but SCPI's, so they are codes only if this far above all others."""


def overloaded(values: Array) -> Array:
    """Which of one signal's values are infinite, or a code. A NaN is neither."""
    if np.iscomplexobj(values):
        return np.asarray(overloaded(np.stack([values.real, values.imag])).any(axis=0))
    size = np.abs(values, dtype=np.result_type(values, np.float32))
    if not (size >= min(ROUND)).any():
        return np.zeros(values.shape, bool)
    codes = np.isinf(size)
    for code in SCPI:
        codes |= np.abs(size - code) < 1e-6 * code
    huge, round_ = (size >= HUGE) & ~codes, np.isin(size, np.array(ROUND, size.dtype))
    largest = float(np.nanmax(size, where=~(codes | huge | round_), initial=0))
    for suspects in (huge, round_):
        if largest and suspects.any() and float(size[suspects].min()) > APART * largest:
            codes |= suspects
    return np.asarray(codes)
