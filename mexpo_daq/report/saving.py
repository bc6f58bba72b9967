"""What a run cost, beside the sweep that its user would otherwise have taken."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..core.result import Result
from . import content
from .content import count
from .numbers import duration

WORTH = 1.5
"""A smaller ratio is not worth a figure: a run's errors are themselves uncertain."""


@dataclass(frozen=True)
class Saving:
    """The `sentences`, and `bars` of a name, a size and its text: this run's and the other's, or none."""

    sentences: str
    bars: tuple[tuple[str, float, str], ...] = ()


def saving(result: Result) -> Saving:
    """Oscillations on several axes are rastered for an FFT. All else is swept with as many points as its fit needs."""
    space, shots = result._space, sum(sample.shots or 0 for sample in result.samples)
    spent = content.cost(result).rstrip(".")
    if result.grid_triggers == 1:
        return Saving(f"{spent}.")
    whys = ", ".join(f"{n} {why}" for why, n in Counter(sample.why for sample in result.samples).items())
    whys = f" ({whys})" * bool(whys)
    plain = space.coordinates is None and not result.frequencies[:, space.stepped].any()
    if result.model is None and (space.coordinates is not None or (space.d > 1 and not plain)):
        return _against_raster(result, spent, whys)
    return _against_even_sweep(result, f"{spent}{whys}.", shots)


def _against_raster(result: Result, spent: str, whys: str) -> Saving:
    ours, raster = result.triggers, result.grid_triggers
    text = f"{spent}, {100 * ours / raster:.3g}% of the raster's {raster:,}{whys}."
    if result.verified and raster >= WORTH * ours > 0:
        text += f" That is {_times(raster / ours)} fewer."
    return Saving(text, (("this run", ours, count(ours, "trigger")), ("a raster", raster, count(raster, "trigger"))))


def _against_even_sweep(result: Result, spent: str, shots: int) -> Saving:
    """Errors that are not verified are not worth matching, and a sweep that was taken whole is its own comparison."""
    from .even_sweep import even_shots, resolving_points

    if not result.verified or (not shots and result.triggers >= result._space.reachable):
        return Saving(spent)
    try:
        with np.errstate(all="ignore"):
            even = even_shots(result)
    except ValueError:  # the run's coordinate map is lost
        even = None
    if even is None:
        return Saving(spent)
    purpose = "for the same errors"
    if not shots and (resolving := resolving_points(result)) > even:
        even, purpose = resolving, "to resolve this signal"
    even = int(float(f"{even:.2g}"))
    if (cost := result._cost) is not None and result._uploads:
        ours, theirs = (
            cost._seconds(result._uploads, result.triggers, shots),
            cost._seconds(1, min(even, result.triggers), even),
        )
        spent += f" At the stated cost, those and {count(result._uploads, 'upload')} take {duration(ours)}."
        texts, need, less = (duration(ours), duration(theirs)), f"{duration(theirs)}, in one upload,", "was {} as fast"
    else:
        ours, theirs, unit = shots or result.triggers, even, "shot" if shots else "point"
        texts, need, less = (count(ours, unit), count(even, unit)), count(even, unit), "took {} fewer"
    gain = less.format(_times(theirs / ours))
    if theirs < WORTH * ours:
        gain = "saved little" if theirs > ours else "saved nothing"
    if shots and result._cost is None:  # a stored run's uploads are not known
        gain = ""
    text = f"{spent} By the fitted model, an even sweep needs about {need} {purpose}"
    bars = ("this run", ours, texts[0]), ("an even sweep", theirs, texts[1])
    return Saving(f"{text}: this run {gain}." if gain else f"{text}.", bars)


def _times(ratio: float) -> str:
    return f"{ratio:,.{int(ratio < 10)}f} times"
