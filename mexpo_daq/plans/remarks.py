"""The sentences that qualify an answer."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ..axes import Array
from .assessment import Assessment

CLOSE = "are less than a bin apart, so their split rests on their being pure exponentials"

SHAPED = (
    "departed from a pure exponential. A shaped line may be a multiplet that is too close to split: terms or "
    'shape="exact" forces the split.'
)


def remarks(now: Assessment, rows: Array) -> tuple[str, ...]:
    """For these rows of the model, which are numbered from 1."""
    if not len(rows):
        return ()
    return (*_on_terms(now, rows), *_on_the_rest(now, rows))


def named(numbers: Iterable[int]) -> str:
    """Terms, by their rows."""
    *others, last = (str(number + 1) for number in numbers)
    return f"terms {', '.join(others)} and {last}" if others else f"term {last}"


def _on_terms(now: Assessment, rows: Array) -> Iterable[str]:
    model, z = now.model, now.summary.exponents[rows]
    close = (now.prior.distance(z, z, now.data.frame.bins) < 1) & (now.prior.widths_apart(z) < 1.25)
    close &= ~model.constant[rows] & ~model.constant[rows, None]
    for pair in np.argwhere(np.triu(close, 1)):
        tie = "; one shaped line fits about as well" * bool(now.tied[rows[pair]].any())
        yield f"{named(pair)} {CLOSE}{tie}."
    single = close.sum(axis=1) <= 1
    unexpected = (model.free[rows] & ~now.prior.expected)[:, model.d + 1 :].any(axis=(1, 2))
    if (shaped := np.flatnonzero(unexpected)).size:
        yield f"{named(shaped)} {SHAPED}"
    if (tied := np.flatnonzero(now.tied[rows] & single)).size:
        yield f"for {named(tied)}, a close pair fits about as well as one line."


def below(power: float, strongest: float) -> str:
    """A power, as it compares with the strongest term's."""
    decibels = 10 * math.log10(max(power, 1e-300) / max(strongest, 1e-300))
    return f"{abs(decibels):.0f} dB {'above' if decibels > 0 else 'below'} the strongest term"


def gains_vary(magnitude: float, phase: float) -> str:
    """For these variances of a trigger's log gain."""
    return (
        f"the gain changes from one trigger to the next by {math.sqrt(magnitude):.1%} and "
        f"{math.degrees(math.sqrt(phase)):.1f} degrees. The errors include that."
    )


def _on_the_rest(now: Assessment, rows: Array) -> Iterable[str]:
    noise, powers = now.posterior.noise, now.summary.powers
    strongest = powers[rows].max()
    if now.model.shaped[-1]:
        delay = " Its own delay is in every delay alike, and not in their errors: a reference sweep takes it off."
        yield (
            "a smooth response that all terms share was learnt. Amplitudes, dampings and lifetimes include it."
            + delay * (now.data.frame.space.tuned is not None)
        )
    if now.cluttered:
        yield (
            f"clutter, {below(now.posterior.power, strongest)}, and not noise sets the errors and the detection limit. "
            "One standard deviation is within the tolerance."
        )
    if noise.fixed is not None:
        yield "a background that is the same at every position was taken off."
    if any(noise.gain):
        yield gains_vary(*noise.gain)
    if noise.spikes:
        yield f"{noise.spikes} of the values were spikes, and were left out."
    if len(left := np.setdiff1d(np.flatnonzero(now.clear & (powers >= now.weakest)), rows)):
        why = "the option terms leaves" if now.settings.terms else "errors beyond the tolerance leave"
        yield f"{why} out {len(left)} more, the strongest {below(powers[left].max(), strongest)}."
    if not now.inside.all():
        level = below(powers[~now.inside].max(), strongest)
        yield f"a term outside the bands, {level}, was fitted and is not reported."
