"""`--range AXIS=LOW:HIGH`: the part of a file that is used."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.result import Sample
from ..geometry.axes import ON_LATTICE, Array, Axis
from ..support.units import convert


@dataclass(frozen=True)
class Range:
    """Part of an axis, with both ends included. `text` is how the user wrote it."""

    low: float
    high: float
    text: str

    def holds(self, x: Array) -> Array:
        """Which of the coordinates lie within, or ValueError if none does. An end may be off by a rounding."""
        x = x.astype(float)
        gaps = np.diff(np.unique(x))
        slack = ON_LATTICE * gaps.min() if gaps.size else 0.0
        inside = (x >= self.low - slack) & (x <= self.high + slack)
        if x.size and not inside.any():
            raise ValueError(f"{self.text} leaves no point: the axis runs from {x.min():g} to {x.max():g}")
        return np.asarray(inside)


def read_ranges(texts: Iterable[str], find: Callable[[str], int], units: Sequence[str]) -> dict[int, Range]:
    """The range of each axis that has one, by the index that `find` gives its name. Several on one axis all hold."""
    ranges: dict[int, Range] = {}
    for text in texts:
        name, _, ends = text.rpartition("=")
        if not name.strip() or ends.count(":") != 1:
            raise ValueError(f'--range takes AXIS=LOW:HIGH, as in "t=0:0.6" or "t=2 ms:", not "{text}"')
        flag = f'--range "{text}"'
        try:
            i = find(name)
            low, high = (
                convert(end, units[i]) if end.strip() else open_end
                for end, open_end in zip(ends.split(":"), (-math.inf, math.inf), strict=True)
            )
        except ValueError as error:
            raise ValueError(f"{flag}: {error}") from None
        if i in ranges:
            low, high, flag = max(low, ranges[i].low), min(high, ranges[i].high), f"{ranges[i].text} with {flag}"
        if low > high:
            raise ValueError(f"{flag} is empty: LOW ({low:g}) must not be above HIGH ({high:g})")
        ranges[i] = Range(low, high, flag)
    return ranges


def axis_index(names: Sequence[str], units: Sequence[str], wanted: str | int) -> int:
    """The axis that a flag means: by its name, alone or with its unit, in any case, or by its number from 0."""
    text = str(wanted).strip()
    headings = [f"{name} ({unit})" for name, unit in zip(names, units, strict=True)]
    for fold in (str.strip, lambda name: "".join(name.strip("\"' ").lower().split())):
        for spellings in (names, headings, map(str, range(len(names)))):
            if len(found := [i for i, name in enumerate(spellings) if fold(name) == fold(text)]) == 1:
                return found[0]
    known = ", ".join(f'{i} "{name}"' for i, name in enumerate(names))
    raise ValueError(f'there is no axis "{wanted}": the axes are {known}')


def within(axes: Sequence[Axis], samples: Sequence[Sample], texts: Iterable[str]) -> tuple[list[Axis], list[Sample]]:
    """The axes cut to these ranges, and what is left of the samples."""
    axes, samples = list(axes), list(samples)
    names, units = [axis.name for axis in axes], [axis.unit for axis in axes]
    for i, part in read_ranges(texts, lambda name: axis_index(names, units, name), units).items():
        axis, axes[i] = axes[i], _cut(axes[i], part)
        if axis.swept:
            kept, place = np.flatnonzero(part.holds(axis.lattice)), sum(other.swept for other in axes[:i])
            samples = [_cut_sweep(sample, i, axes[i].start - axis.start, kept, place) for sample in samples]
        else:
            x = axis.snap([(sample.reached or ())[i] for sample in samples])
            samples = [sample for sample, inside in zip(samples, part.holds(x), strict=True) if inside]
    return axes, samples


def _cut(axis: Axis, part: Range) -> Axis:
    if axis.free_running:
        raise ValueError(f'{part.text}: axis "{axis.name}" is free-running, so its bursts have no range in common')
    start, stop, coordinates = max(axis.start, part.low), min(axis.stop, part.high), None
    if axis.coordinates is not None:
        coordinates = tuple(axis.lattice[part.holds(axis.lattice)].tolist())
        start, stop = min(coordinates), max(coordinates)
    elif axis.step is not None:
        first = math.ceil((start - axis.start) / axis.step - ON_LATTICE)
        last = min(math.floor((stop - axis.start) / axis.step + ON_LATTICE), axis.size - 1)
        start, stop = axis.start + first * axis.step, axis.start + last * axis.step
    if stop <= start:
        raise ValueError(f"{part.text} leaves under two points: the axis runs from {axis.start:g} to {axis.stop:g}")
    return replace(axis, start=start, stop=stop, coordinates=coordinates)


def _cut_sweep(sample: Sample, i: int, shift: float, kept: Array, place: int) -> Sample:
    """Axis i, which is dimension `place` of the values, now starts later by `shift`."""
    point = tuple(x + shift * (k == i) for k, x in enumerate(sample.reached or ()))
    value, noise = (np.take(x, kept, axis=place) if np.ndim(x) else x for x in (sample.value, sample.noise))
    return Sample(point, point, value, noise=noise, shots=sample.shots)
