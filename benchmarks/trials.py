"""A signal with a known answer, the judge of a result, and the parts from which such signals are made."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from mexpo_daq import Axis, Result, acquire
from mexpo_daq.geometry.axes import Array

from .scenes import BUDGET


@dataclass
class Trial:
    """True `frequencies` (n, d), the `widths` of a bin or a line, and each term's RMS value over the box (`levels`).

    With no frequencies, the signal is no sum of terms. A further term below `faint` may be a real one. Where a shape
    makes a term's centre a matter of convention, its errors are not `judged`.
    Only the first so many terms may be `wanted`.
    """

    axes: list[Axis]
    measure: Callable[..., Any]
    frequencies: Array
    widths: Array
    options: dict[str, Any] = field(default_factory=dict)
    levels: Array | None = None
    lifetimes: Array | None = None
    faint: float = 0.0
    judged: bool = True
    wanted: int | None = None

    def scaled(self, factor: float) -> Trial:
        """With an envelope of about this RMS value."""
        return replace(self, levels=factor * self.levels)

    def conventional(self) -> Trial:
        return replace(self, judged=False)

    def run(self, **options: Any) -> Result:
        return acquire(self.measure, self.axes, progress=False, **{"max_triggers": BUDGET} | self.options | options)

    def judge(self, result: Result) -> tuple[bool, bool, list[float]]:
        """Whether it is right, whether it is wrong, and each value's error in its own deviations."""
        if not len(self.frequencies) or not result.verified:
            return not (result.verified or len(self.frequencies)), result.verified, []
        truth, allowed = self.frequencies, 0.1 * np.broadcast_to(self.widths, self.frequencies.shape)
        found, errors, terms = result.frequencies, result.frequency_errors, np.ones(len(result.frequencies), bool)
        if self.lifetimes is not None:
            rates = 1 / result.lifetimes[:, 0]
            terms = np.hypot(rates, 2 * np.pi * found[:, 0]) * (self.axes[0].stop - self.axes[0].start) > 0.1
            truth, allowed = np.c_[truth, 1 / self.lifetimes], np.c_[allowed, 0.1 / self.lifetimes]
            errors = np.c_[errors, np.where(rates > 0, result.lifetime_errors[:, 0], 0) * rates**2]
            found = np.c_[found, rates]
        off = np.abs(found[terms] - truth[:, None]) / allowed[:, None]
        rows, columns = linear_sum_assignment(np.minimum(off.max(axis=2), 10))
        matched = off[rows, columns].max(axis=1, initial=0) < 10
        rows, columns = rows[matched], columns[matched]
        levels = np.full(len(truth), np.inf) if self.levels is None else self.levels
        lacks = (np.delete(levels, rows) > 1.5 * result.detection_limit).any()
        ghosts = (np.abs(np.delete(result.amplitudes[terms], columns, axis=0)) >= self.faint).any()
        off, judged = off[rows, columns], self.judged & (truth[rows] != 0)
        deviations = off[judged] * allowed[rows][judged] / errors[terms][columns][judged]
        worst = off.max(initial=0)
        wrong = bool(lacks or ghosts or worst > 2 or ((deviations > 5) & (off[judged] > 0.1)).any())
        needed = rows < (self.wanted or len(truth))
        whole = needed.sum() == (self.wanted or len(truth)) and off[needed].max(initial=0) <= 1
        return bool(not wrong and whole), wrong, deviations.tolist()


def apart(rng: np.random.Generator, n: int, low: ArrayLike, high: ArrayLike, gaps: ArrayLike) -> Array:
    """n random points of a box, any two of which differ by the gap on some axis."""
    while True:
        points = rng.uniform(low, high, (n, np.size(low)))
        if (np.abs(points - points[:, None]) < gaps).all(axis=2).sum() == n:
            return points


def sizes(rng: np.random.Generator, n: int) -> Array:
    """Complex amplitudes within 12 dB below 1."""
    return 4 ** -rng.random(n) * np.exp(2j * np.pi * rng.random(n))


def tones(frequencies: Array, *coordinates: ArrayLike) -> Array:
    """Each undamped term at the coordinates of a trigger, (..., n)."""
    return np.exp(2j * np.pi * np.stack(np.broadcast_arrays(*coordinates), axis=-1) @ frequencies.T)
