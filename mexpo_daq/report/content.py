"""The sentences that the terminal, the page and a notebook all show."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array
from ..meaning.changes import term_name
from .numbers import quantity
from .parameters import found, noun
from .senses import decibels

MOST_ALIKE = 3
"""Remarks that differ only in their numbers. A crowded spectrum has hundreds."""

MOST_NAMED = 12
"""Terms or triggers that one sentence names."""


def printable(text: str) -> str:
    """Text with each control character spelt out, so that it can steer nothing that shows it."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def count(n: int, thing: str) -> str:
    """Such as "1 term" or "4,096 triggers"."""
    return f"{n:,} {thing}{'s' * (n != 1)}"


def point(result: Result, coordinates: Array, but: int | None = None) -> str:
    """Such as "f = 4 GHz, x = 0 m"."""
    pairs = (pair for i, pair in enumerate(zip(result.axes, coordinates, strict=True)) if i != but)
    return ", ".join(f"{axis.name} = {quantity(x, None, axis.unit)}" for axis, x in pairs)


def channel_name(result: Result, channel: int) -> str:
    """As a legend has it: "S21", or "channel 3"."""
    name = result.channels[channel] if result.channels else ""
    return f"channel {name}" if name.isdigit() else name


def cost(result: Result) -> str:
    """What was found, and from how many triggers."""
    shots = sum(sample.shots or 0 for sample in result.samples)
    averaged = f" of {count(shots, 'shot')} in all" * bool(shots)
    return f"{found(result)} from {count(result.triggers, 'trigger')}{averaged}."


def remarks(result: Result) -> list[str]:
    """The result's own remarks, then what changed, collisions, glitches and the floor, a sentence each."""
    first = "a single sweep" if result._space.swept else "the first line of points"
    lines = [*qualifications(result), *news(result)]
    lines += [
        f"Collision resolved: terms {_some(str(j + 1) for j in pile.terms)} look like one "
        + (f"at level {pile.level} of the search." if pile.level else f"in {first}.")
        for pile in result.collisions[:MOST_ALIKE]
    ]
    if (more := len(result.collisions) - MOST_ALIKE) > 0:
        lines[-1] += f" result.json has {more:,} more like this."
    if result.flagged:
        lines.append(f"Left out as glitches: triggers {_some(str(index + 1) for index in result.flagged)}.")
    return lines + floor(result)


def floor(result: Result) -> list[str]:
    """How high the noise and the clutter stand, and what they could hide."""
    if not math.isfinite(result.noise):
        return []
    if result.model is not None:
        text, limit = f"Noise: typically {result.noise:.2g} in a value", result.detection_limit
        if result._named.of_terms and result.verified and 0 < limit < math.inf:
            text += f". One more {noun(result)} with a height of {limit:.2g} would have been noticed"
        return [f"{text}."]
    text, limit = f"Noise and clutter: {result.noise:.3g} in each value", result.detection_limit
    if result.noise > 0:
        text += f" ({decibels(result.noise):.1f} dB)"
    if 0 < limit < math.inf:
        text += f". One more term of amplitude {limit:.3g} ({decibels(limit):.1f} dB) would have been noticed"
    return [f"{text}."]


def news(result: Result) -> list[str]:
    """What has changed since the result that the run started from, as a sentence."""
    if result.changes is None or not result.verified:
        return []
    parts = [
        f"its term {(change.old or 0) + 1} went"
        if change.new is None
        else f"{term_name(result, change.new)} {change.kind}"
        for change in result.changes
    ]
    return [f"Since the earlier result, {_some(parts) or 'nothing has changed'}."]


def qualifications(result: Result) -> list[str]:
    """`Result.remarks`, as sentences. Of many that are alike, the first stand for the rest."""
    alike: dict[str, list[str]] = {}
    for remark in result.remarks:
        alike.setdefault(re.sub(r"\d+", "", remark), []).append(f"{remark[:1].upper()}{remark[1:].rstrip('.')}.")
    for lines in alike.values():
        if (more := len(lines) - MOST_ALIKE) > 0:
            lines[MOST_ALIKE - 1] += f" result.json has {more:,} more like this."
    return [line for lines in alike.values() for line in lines[:MOST_ALIKE]]


def _some(parts: Iterable[str]) -> str:
    every = list(parts)
    return ", ".join(every[:MOST_NAMED]) + f" and {len(every) - MOST_NAMED:,} more" * (len(every) > MOST_NAMED)


def verdict(result: Result) -> str:
    """Verified, or why not."""
    return f"Verified: {grounds(result)}" if result.verified else f"Not verified: {objection(result)}"


def objections(result: Result) -> list[str]:
    """The objection in parts that can be read one by one: what is wrong, or with each channel, and then any advice."""
    advice, _, reason = objection(result).rpartition(". As it was fitted, ")
    parts = re.split(r'[;:] (?=channel "|and \d+ more channels)', reason)
    if (verdicts := result.verified_channels) is not None and not verdicts.all():
        parts.insert(0, f"{np.sum(~verdicts):,} of the {len(verdicts):,} channels")
    return [*parts, *([f"Advice: {advice}"] if advice else [])]


def objection(result: Result) -> str:
    """Why it is not verified, and which of its terms hold all the same."""
    numbers = [str(j + 1) for j, holds in enumerate(result.verified_terms) if holds]
    if not numbers or result.verified_channels is not None:
        return result.reason
    holding = f"Term {numbers[0]} holds on its" if len(numbers) == 1 else f"Terms {', '.join(numbers)} hold on their"
    return f"{result.reason.rstrip('.')}. {holding} own."


def grounds(result: Result) -> str:
    """On which a verified answer rests. A capture of a whole array, like a file, has no fresh points."""
    if result._space.aperture and all(sample.why == "line" for sample in result.samples):
        return "these waves fit every element, with values to spare."
    if not any(sample.why == "check" for sample in result.samples):
        return "values that were held out of the fit were predicted."
    return "fresh points were predicted before they were measured."
