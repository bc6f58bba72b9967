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

SIZES = "amplitude", "height"
"""The parameters that say how large a stated term is."""


def pairs(old: Result, new: Result) -> dict[int, int]:
    """The row in `old` of each term of `new` that has one: within a bin, or its own width, on every axis."""
    if new.model is not None:
        return _stated_pairs(old, new)
    ours = new.exponents[:, None]
    theirs = _like(old.exponents, ours, new)
    width = np.maximum(2 * np.pi * new._space.bins, np.abs(ours.real + theirs.real))
    apart = (np.abs(ours - theirs) / width).max(axis=2, initial=0)
    apart[np.not_equal.outer(owners(new), owners(old)) & _apart(old) & _apart(new)] = 99
    unlike = np.abs(np.log((_sizes(new)[:, None] + 1e-300) / (_sizes(old) + 1e-300)))
    rows, columns = linear_sum_assignment(np.nan_to_num(np.where(apart < 1, apart + unlike / 100, 99), nan=99))
    return {int(j): int(k) for j, k in zip(rows, columns, strict=True) if apart[j, k] < 1}


def changes(old: Result, new: Result) -> tuple[Change, ...]:
    """A term has moved if it differs beyond its errors, and has come or gone if the other result would have noticed."""
    paired, found = pairs(old, new), []
    moved = _moved(old, new, paired) if new.model is None else _stated_moved(old, new, paired)
    for j, size in enumerate(_sizes(new)):
        if j in moved:
            found.append(Change("moved", paired[j], j))
        elif j not in paired and size > old.detection_limit:
            found.append(Change("came", None, j))
    gone = [k for k, size in enumerate(_sizes(old)) if k not in paired.values() and size > new.detection_limit]
    return (*found, *(Change("went", k, None) for k in gone))


def _moved(old: Result, new: Result, paired: dict[int, int]) -> set[int]:
    """The terms of which a frequency or a damping differs."""
    limit, moved = deviations(RISK / max(2 * new.exponents.size, 1)), set()
    for j, k in paired.items():
        offset = new.exponents[j] - _like(old.exponents[k], new.exponents[j], new)
        offsets = np.abs([offset.imag / (2 * np.pi), offset.real])
        errors = np.hypot(
            [new.frequency_errors[j], new.damping_errors[j]], [old.frequency_errors[k], old.damping_errors[k]]
        )
        if (offsets > limit * errors + 1e-9 * new._space.bins).any():
            moved.add(j)
    return moved


def stated_terms(result: Result) -> list[Term]:
    """Each term's parameters, as values and errors for each channel or for all. A formula is one term.

    Where channels are not shared, these are each channel's terms in turn, with NaN for the other channels.
    """
    named = result._named
    names = [name for name in named.values if name in named.of_terms]
    rows: Iterable[Any] = range(len(named.values[names[0]])) if names else [()] * bool(named.values)
    terms = [
        {name: (np.ravel(named.values[name][j]), np.ravel(named.errors[name][j])) for name in names or named.values}
        for j in rows
    ]
    if result.verified_channels is None:
        return terms
    return [
        {name: (np.where(own, values, np.nan), errors) for name, (values, errors) in term.items()}
        for own in np.eye(len(result.verified_channels), dtype=bool)
        for term in terms
        if np.isfinite(_first(term)[own]).all()
    ]


def owners(result: Result) -> list[int]:
    """The channel that each term belongs to. It is 0 for all where they share their terms."""
    if result.model is not None:
        return [int(np.isfinite(_first(term)).argmax()) * _apart(result) for term in stated_terms(result)]
    return [int(np.abs(row).argmax()) * _apart(result) for row in result.amplitudes]


def term_name(result: Result, j: int) -> str:
    """Such as 'term 2', or under a stated model 'term 1 of "left"', as the tables count."""
    if result.model is None or not _apart(result):
        return f"term {j + 1}"
    owner = owners(result)
    return f'term {owner[: j + 1].count(owner[j])} of "{(result.channels or ())[owner[j]]}"'


def _apart(result: Result) -> bool:
    return result.verified_channels is not None


def _first(term: Term) -> Array:
    return next(iter(term.values()))[0]


def _stated_pairs(old: Result, new: Result) -> dict[int, int]:
    """Within each channel that has terms of its own."""
    theirs, ours, paired = stated_terms(old), stated_terms(new), dict[int, int]()
    their_owners, our_owners = np.array(owners(old)), np.array(owners(new))
    for channel in np.unique(our_owners):
        ks, js = (np.flatnonzero(each == channel).tolist() for each in (their_owners, our_owners))
        paired |= {js[j]: ks[k] for j, k in _nearest([theirs[k] for k in ks], [ours[j] for j in js]).items()}
    return paired


def _nearest(old: list[Term], new: list[Term]) -> dict[int, int]:
    """By the first parameter. A lone term is the same one; others lie within their widths, or a third of their size."""
    if len(old) == len(new) == 1:
        return {0: 0}
    apart = np.full((len(new), len(old)), 99.0)
    for (j, ours), (k, theirs) in itertools.product(enumerate(new), enumerate(old)):
        x, y = _first(ours), _first(theirs)
        room = ours["width"][0] + theirs["width"][0] if "width" in ours else np.abs(x + y) / 3
        apart[j, k] = np.nan_to_num(np.abs(x - y) / (room + 1e-300), nan=99).min(initial=99)
    return {int(j): int(k) for j, k in zip(*linear_sum_assignment(apart), strict=True) if apart[j, k] < 1}


def _stated_moved(before: Result, now: Result, paired: dict[int, int]) -> set[int]:
    """The terms of which a parameter other than the size and the phase differs."""
    old, new, moved = stated_terms(before), stated_terms(now), set()
    limit = deviations(RISK / max(sum(np.isfinite(x).sum() for term in new for x, _ in term.values()), 1))
    for j, k in paired.items():
        both = [(*new[j][name], *old[k][name]) for name in (new[j].keys() & old[k].keys()) - {*SIZES, "phase"}]
        if any((np.abs(x - y) > limit * np.hypot(dx, dy) + 1e-12 * np.abs(x)).any() for x, dx, y, dy in both):
            moved.add(j)
    return moved


def _like(theirs: Array, ours: Array, result: Result) -> Array:
    """Their exponents (..., d) as ours are written: a real term is the same with all its frequencies' signs turned."""
    straight, turned = (np.abs((ours - each) / result._space.bins).max(axis=-1) for each in (theirs, theirs.conj()))
    return np.where((result.real & (turned < straight))[..., None], theirs.conj(), theirs)


def _sizes(result: Result) -> Array:
    """Each term's amplitude, in its strongest channel. A resonance reports none, and counts as large."""
    if result.model is not None:
        given = [
            [term[name][0] for name in SIZES if name in term] or [np.array(np.inf)] for term in stated_terms(result)
        ]
        return np.array([np.fmax.reduce(np.abs(each), axis=None) for each in given])
    sizes = np.abs(result.amplitudes)
    return np.asarray(sizes.max(axis=1) if sizes.ndim > 1 else sizes)


class Identities:
    """Numbers the terms of a scene from 1, so that each keeps its number from one verified result to the next.

    Channels that are not shared have their own verdicts, so each looks back to the `last` result that held for it.
    """

    def __init__(self) -> None:
        self.last: Result | None = None
        self._known: dict[int, tuple[Result, list[int]]] = {}
        self._count = 0

    def of(self, result: Result) -> list[int]:
        """For each of its terms. Those that are not verified may be wrong: a new one among them has 0."""
        owner = owners(result)
        numbers = [0] * len(owner)
        paired = {id(old): pairs(old, result) for old in {old for old, _ in self._known.values()}}
        verdicts = [result.verified] if result.verified_channels is None else result.verified_channels.tolist()
        for j, channel in enumerate(owner):
            old, its = self._known.get(channel, (None, []))
            if j in paired.get(id(old), ()):
                numbers[j] = its[paired[id(old)][j]]
            elif verdicts[channel]:
                numbers[j] = self._count = self._count + 1
        self._known |= {channel: (result, numbers) for channel, holds in enumerate(verdicts) if holds}
        self.last = result if result.verified else self.last
        return numbers
