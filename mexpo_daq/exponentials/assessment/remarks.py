"""The sentences that qualify an answer."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ...geometry.axes import Array
from .assessment import ONE_PEAK, Assessment
from .poles import like_a_power_law

CLOSE = "are less than a bin apart, so their split rests on their being pure exponentials"

SHAPED = (
    "departed from a pure exponential. A shaped line may be a multiplet that is too close to split: terms or "
    'shape="exact" forces the split.'
)


def remarks(now: Assessment, rows: Array, numbers: Array, free: Array) -> tuple[str, ...]:
    """For these `rows` of the model, which have these `numbers` in the result, and these `free` parts there."""
    if not len(rows):
        return ()
    return (*_on_terms(now, rows, numbers, free), *_on_the_rest(now, rows))


def named(numbers: Iterable[int]) -> str:
    """Terms, by their rows."""
    *others, last = (str(number + 1) for number in numbers)
    return f"terms {', '.join(others)} and {last}" if others else f"term {last}"


def _on_terms(now: Assessment, rows: Array, numbers: Array, free: Array) -> Iterable[str]:
    z = now.summary.exponents[rows]
    close = (now.prior.distance(z, z, now.data.frame.bins) < 1) & (now.prior.widths_apart(z) < ONE_PEAK)
    for pair in np.argwhere(np.triu(close, 1)):
        tie = "; one shaped line fits about as well" * bool(now.tied[rows[pair]].any())
        yield f"{named(numbers[pair])} {CLOSE}{tie}."
    single = close.sum(axis=1) <= 1
    if (shaped := np.flatnonzero(now.prior.unexpected(free))).size:
        yield f"{named(numbers[shaped])} {SHAPED}"
    if (tied := np.flatnonzero(now.tied[rows] & single)).size:
        yield f"for {named(numbers[tied])}, a close pair fits about as well as one line."


def common_errors(now: Assessment) -> Array:
    """The error (d,) that a learnt response adds to every frequency alike, in cycles per unit.

    A response's own mean slope of phase cannot be told from the terms'. It is taken to be as large as its spread.
    """
    frame, space = now.data.frame, now.data.frame.space
    response = np.where(np.arange(frame.slots) > frame.d, now.model.z[-1], 0)
    errors = np.zeros(frame.d)
    for i in space.swept if response.imag.any() else ():
        points = np.where(np.arange(frame.d) == i, np.linspace(space.start, space.stop, 65), space.origin)
        phases, places = response.imag @ frame.features(points, range(frame.slots)), space.to_model(points)[:, i]
        errors[i] = np.std(np.diff(phases) / np.diff(places)) / (2 * np.pi)
    return errors


def _common(now: Assessment) -> str:
    space, errors = now.data.frame.space, common_errors(now)
    if not errors.any():
        return ""
    if space.tuned is None or space.wave is None:
        return f" Its own slope of phase is in every frequency alike, which adds an error of {errors.max():.2g} to all."
    seconds = errors[space.tuned]
    return (
        f" Its own delay is in every delay alike, which adds an error of {seconds:.2g} s "
        f"({seconds * space.wave.velocity / space.wave.passes:.2g} m) to all: a reference sweep takes it off."
    )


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
    strongest = now.data.uncancelled(powers[rows].max())
    if now.model.shaped[-1]:
        learnt = "a smooth response that all terms share was learnt. Amplitudes, dampings and lifetimes include it."
        yield learnt + _common(now)
    if like_a_power_law(now):
        yield "a power law fits as well as these decays do, so their lifetimes may belong to no process of their own."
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
