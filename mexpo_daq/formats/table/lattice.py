"""The lattice that some coordinates lie on, if there is one."""

from __future__ import annotations

import numpy as np

from ...geometry.axes import Array

EXACT = 1e-3
"""Coordinates this near the lattice, in steps, are on it: the phase is off by 0.003 rad at most."""

JITTER = 0.25
"""Steps by which a position that was read back, or rounded, may miss its lattice point."""

SPARSEST = 2048
"""The most steps of a lattice that is mostly empty. Any decimals lie on some lattice, but too fine a one to search."""

CHANCE = 1e-3
"""A lattice is believed if scattered points would lie as near to it less often than this."""


def last_digit(x: Array) -> float:
    """The worth of the last digit to which the largest of these numbers were written."""
    written = [f"{number:.14e}".split("e") for number in np.unique(np.abs(x))[-64:]]
    return float(10.0 ** min(int(power) - len(digits.rstrip("0")) + 2 for digits, power in written))


def find_lattice(x: Array) -> tuple[float, float, float] | None:
    """The start, stop and step of the coarsest lattice under coordinates that are not all equal."""
    distinct = np.unique(x)
    distinct = distinct[np.diff(distinct, prepend=-np.inf) > 1e-9 * np.ptp(distinct)]
    return _full(np.sort(x), len(distinct)) or _sparse(distinct)


def levels_of(x: Array) -> Array | None:
    """Each number's level from 0, where they step through even levels, or come back to each level about as often."""
    distinct, level, sizes = np.unique(x, return_inverse=True, return_counts=True)
    if len(distinct) < 2:
        return None
    if lattice := _full(np.sort(x), len(distinct)):
        return np.asarray(np.round((x - lattice[0]) / lattice[2]).astype(int))
    return level if sizes.min() > 1 and 2 * sizes.min() >= sizes.max() else None


def evened(x: Array, rows: Array) -> Array:
    """Even steps along the `rows`, if the rounding of their digits is all that parts the coordinates from them."""
    rows, digit = rows - rows[0], last_digit(x)
    fitted = np.polyfit(rows, x, 1)[0]
    if not fitted > 0:
        return x
    round_ = [(float(f"{fitted**power:.{digits}e}") ** power, 1.02) for digits in range(6) for power in (1, -1)]
    for step, slack in (*round_, (fitted, 2)):  # the roundest step or rate that fits
        if np.ptp(starts := x - step * rows) <= slack * digit:
            return np.asarray(np.median(starts) + step * rows)
    return x


def wanders(x: Array) -> bool:
    """Whether it goes up and down by small steps, as what is measured does. What is set sweeps, or jumps at random."""
    steps = np.diff(x)
    turns = np.count_nonzero(np.diff(np.sign(steps[steps != 0])))
    return bool(turns and np.mean(steps**2) < np.var(x) and levels_of(x) is None)


def _full(x: Array, distinct: int) -> tuple[float, float, float] | None:
    """A raster: evenly spaced clusters of about equal size."""
    gaps = np.diff(x, prepend=x[0])
    cluster = np.cumsum(gaps > gaps.max() / 2)
    sizes = np.bincount(cluster)
    if len(sizes) < 4 or 2 * sizes.min() < sizes.max():
        return None
    start, stop = float(np.median(x[: sizes[0]])), float(np.median(x[-sizes[-1] :]))
    step = (stop - start) / cluster[-1]
    miss = np.abs((x - start) / step - cluster).max()
    return (start, stop, float(step)) if miss <= JITTER and (2 * miss) ** (distinct - 2) < CHANCE else None


def _sparse(x: Array) -> tuple[float, float, float] | None:
    """Some points of a lattice, exact but for the rounding of their digits."""
    span = float(x[-1] - x[0])
    shares, rounding = (x - x[0]) / span, last_digit(x) / span
    counts = np.arange(len(x) - 1, max(SPARSEST, 4 * len(x)) + 1)
    counts = counts[counts * np.diff(shares).min() > 0.5]

    def fits(places: Array, count: Array) -> Array:
        return np.asarray(np.abs(places - np.round(places)) <= np.clip(rounding * count, EXACT, JITTER / 2))

    for share in shares[:: len(x) // 64 + 1]:
        counts = counts[fits(share * counts, counts)]
    for count in counts[:SPARSEST]:
        places = shares * count
        if fits(places, count).all() and count * (2 * np.abs(places - np.round(places)).max()) ** (len(x) - 2) < CHANCE:
            return float(x[0]), float(x[-1]), span / int(count)
    return (float(x[0]), float(x[-1]), span) if len(x) == 2 else None
