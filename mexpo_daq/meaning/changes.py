"""Two results of one scene: which terms are the same, and what moved, came or went."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..core.result import Change, Result
from ..core.risk import RISK, deviations
from ..geometry.axes import Array

Term = dict[str, tuple[Array, Array]]


def pairs(old: Result, new: Result) -> dict[int, int]:
    """The row in `old` of each term of `new` that has one: within a bin, or its own width, on every axis."""
    if new.model is not None:
        return _stated_pairs(stated_terms(old), stated_terms(new))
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
    if new.model is not None:
        return _stated_changes(stated_terms(old), stated_terms(new))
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


def stated_terms(result: Result) -> list[Term]:
    """Each term's parameters, as values and errors for each channel or for all. A formula is one term."""
    named = result._named
    names = [name for name in named.values if name in named.of_terms]
    rows: Iterable[Any] = range(len(named.values[names[0]])) if names else [()] * bool(named.values)
    return [
        {name: (np.ravel(named.values[name][j]), np.ravel(named.errors[name][j])) for name in names or named.values}
        for j in rows
    ]


def _stated_pairs(old: list[Term], new: list[Term]) -> dict[int, int]:
    """By the first parameter. A lone term is the same one; others lie within their widths, or a third of their size."""
    if len(old) == len(new) == 1:
        return {0: 0}
    apart = np.full((len(new), len(old)), 99.0)
    for (j, ours), (k, theirs) in itertools.product(enumerate(new), enumerate(old)):
        (x, _), (y, _) = next(iter(ours.values())), next(iter(theirs.values()))
        room = ours["width"][0] + theirs["width"][0] if "width" in ours else np.abs(x + y) / 3
        apart[j, k] = np.nan_to_num(np.abs(x - y) / (room + 1e-300), nan=99).min(initial=99)
    return {int(j): int(k) for j, k in zip(*linear_sum_assignment(apart), strict=True) if apart[j, k] < 1}


def _stated_changes(old: list[Term], new: list[Term]) -> tuple[Change, ...]:
    """A term has moved if a parameter other than its size and its phase differs beyond its errors."""
    paired, found = _stated_pairs(old, new), []
    limit = deviations(RISK / max(sum(x.size for term in new for x, _ in term.values()), 1))
    for j, ours in enumerate(new):
        if (k := paired.get(j)) is None:
            found.append(Change("came", None, j))
            continue
        names = (ours.keys() & old[k].keys()) - {"amplitude", "height", "phase"}
        both = [(*ours[name], *old[k][name]) for name in names]
        if any((np.abs(x - y) > limit * np.hypot(dx, dy) + 1e-12 * np.abs(x)).any() for x, dx, y, dy in both):
            found.append(Change("moved", k, j))
    return (*found, *(Change("went", k, None) for k in range(len(old)) if k not in paired.values()))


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
        count = len(result.amplitudes if result.model is None else stated_terms(result))
        numbers = [self._numbers[paired[j]] if j in paired else 0 for j in range(count)]
        if result.verified:
            for j in [j for j, number in enumerate(numbers) if not number]:
                numbers[j] = self._count = self._count + 1
            self.last, self._numbers = result, numbers
        return numbers
