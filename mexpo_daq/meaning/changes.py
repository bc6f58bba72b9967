"""Two results of one scene: which terms are the same, and what moved, came or went."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..core.result import Change, Result
from ..core.risk import RISK, deviations
from ..geometry.axes import Array


def pairs(old: Result, new: Result) -> dict[int, int]:
    """The row in `old` of each term of `new` that has one: within a bin, or its own width, on every axis."""
    ours = new.exponents[:, None]
    theirs = _like(old.exponents, ours, new)
    width = np.maximum(2 * np.pi * new._space.bins, np.abs(ours.real + theirs.real))
    apart = (np.abs(ours - theirs) / width).max(axis=2, initial=0)
    unlike = np.abs(np.log((_sizes(new)[:, None] + 1e-300) / (_sizes(old) + 1e-300)))
    rows, columns = linear_sum_assignment(np.nan_to_num(np.where(apart < 1, apart + unlike / 100, 99), nan=99))
    return {int(j): int(k) for j, k in zip(rows, columns, strict=True) if apart[j, k] < 1}


def changes(old: Result, new: Result) -> tuple[Change, ...]:
    """A term has moved if a frequency or a damping differs beyond its errors.

    It has come or gone only if the other result would have noticed it.
    """
    paired, found = pairs(old, new), []
    limit = deviations(RISK / max(2 * new.exponents.size, 1))
    for j, size in enumerate(_sizes(new)):
        if (k := paired.get(j)) is None:
            found += [Change("came", None, j)] * bool(size > old.detection_limit)
            continue
        offset = new.exponents[j] - _like(old.exponents[k], new.exponents[j], new)
        offsets = np.abs([offset.imag / (2 * np.pi), offset.real])
        errors = np.hypot(
            [new.frequency_errors[j], new.damping_errors[j]], [old.frequency_errors[k], old.damping_errors[k]]
        )
        found += [Change("moved", k, j)] * bool((offsets > limit * errors + 1e-9 * new._space.bins).any())
    gone = [k for k, size in enumerate(_sizes(old)) if k not in paired.values() and size > new.detection_limit]
    return (*found, *(Change("went", k, None) for k in gone))


def _like(theirs: Array, ours: Array, result: Result) -> Array:
    """Their exponents (..., d) as ours are written: a real term is the same with all its frequencies' signs turned."""
    straight, turned = (np.abs((ours - each) / result._space.bins).max(axis=-1) for each in (theirs, theirs.conj()))
    return np.where((result.real & (turned < straight))[..., None], theirs.conj(), theirs)


def _sizes(result: Result) -> Array:
    """Each term's amplitude, in its strongest channel."""
    sizes = np.abs(result.amplitudes)
    return np.asarray(sizes.max(axis=1) if sizes.ndim > 1 else sizes)


class Identities:
    """Numbers the terms of a scene from 1, so that each keeps its number from one verified result to the next."""

    def __init__(self) -> None:
        self.last: Result | None = None
        self._numbers: list[int] = []
        self._count = 0

    def of(self, result: Result) -> list[int]:
        """For each of its rows. Those of a result that is not verified may be wrong: a new one there has 0."""
        paired = {} if self.last is None else pairs(self.last, result)
        numbers = [self._numbers[paired[j]] if j in paired else 0 for j in range(len(result.amplitudes))]
        if result.verified:
            for j in [j for j, number in enumerate(numbers) if not number]:
                numbers[j] = self._count = self._count + 1
            self.last, self._numbers = result, numbers
        return numbers
