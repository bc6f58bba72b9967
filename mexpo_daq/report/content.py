"""The tables and sentences that the terminal, the page and a notebook all show."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..physics import UNITS, Meaning, line, places
from ..result import Result
from ..units import damping_unit, frequency_unit
from .numbers import hertz, quantity

MOST_AMPLITUDES = 64
"""Rows of the table of channels. `result.json` has them all."""

DECAYS = 4
"""A lifetime is shown where it is this many times its error. Of a term that does not decay, it would be noise."""


@dataclass(frozen=True)
class Table:
    """Cells of plain text. A row whose first cell is empty continues the term above it."""

    title: str
    headings: list[str]
    rows: list[list[str]]


def printable(text: str) -> str:
    """Text with each control character spelt out, so that it can steer nothing that shows it."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def count(n: int, thing: str) -> str:
    """Such as "1 term" or "4,096 triggers"."""
    return f"{n:,} {thing}{'s' * (n != 1)}"


def tables(result: Result, meaning: Meaning) -> list[Table]:
    """The terms, and what they mean. There is no table where there is no term."""
    if result.bands is not None:
        return meaning_tables(result, meaning)
    return [_terms(result), *meaning_tables(result, meaning)] if len(result.amplitudes) else []


def channel_tables(result: Result) -> list[Table]:
    """Each term's amplitude in each channel, where there are few enough to read."""
    if not result.channels or result.bands is not None or not 0 < result.amplitudes.size <= MOST_AMPLITUDES:
        return []
    rows = [
        ["" if k else str(j + 1), name, quantity(abs(amplitude), error, ""), _phase(amplitude)]
        for j, (amplitudes, errors) in enumerate(zip(result.amplitudes, result.amplitude_errors, strict=True))
        for k, (name, amplitude, error) in enumerate(zip(result.channels, amplitudes, errors, strict=True))
    ]
    return [Table("Channels", ["term", "channel", "amplitude", "phase"], rows)]


def meaning_tables(result: Result, meaning: Meaning) -> list[Table]:
    """Range and angle, or line width and Q, where the rig's kind asks for them."""
    if meaning.kind == "spectroscopy" and len(result.amplitudes):
        return [_lines(result, meaning)]
    if not (found := places(result, meaning)):
        return []
    rows = [
        [str(j), *(hertz(*x) if key == "frequency" else quantity(*x, UNITS[key]) for key, x in place.items())]
        for j, place in enumerate(found, 1)
    ]
    if result.bands is None:
        return [Table("Where they are", ["term", *found[0]], rows)]
    sizes = np.sqrt(np.mean(np.abs(result.amplitudes) ** 2, axis=1))
    for row, (low, high), size in zip(rows, result.bands, sizes, strict=True):
        row += [f"{low / 1e6:.7g} to {high / 1e6:.7g} MHz", f"{size:.3g}"]
    return [Table("Where they are", ["term", *found[0], "band", "RMS amplitude"], rows)]


def cost(result: Result) -> str:
    """The triggers, against the raster's."""
    share = 100 * result.triggers / result.grid_triggers
    reasons = ", ".join(f"{n} {why}" for why, n in Counter(sample.why for sample in result.samples).items())
    return (
        f"{count(len(result.amplitudes), 'term')} from {count(result.triggers, 'trigger')}, "
        f"{share:.3g}% of the raster's {result.grid_triggers:,}{f' ({reasons})' if reasons else ''}."
    )


def remarks(result: Result) -> list[str]:
    """The result's own remarks, then collisions, glitches and the noise, a sentence each."""
    lines = [*qualifications(result), *news(result)] + [
        f"Collision resolved: terms {', '.join(str(j + 1) for j in pile.terms)} look like one at level {pile.level}."
        for pile in result.collisions
    ]
    if result.flagged:
        lines.append(f"Left out as glitches: triggers {', '.join(str(index + 1) for index in result.flagged)}.")
    if math.isfinite(result.noise):
        limit = result.detection_limit
        noticed = f"; one more term of amplitude {limit:.3g} would have been noticed" if 0 < limit < math.inf else ""
        lines.append(f"Noise {result.noise:.3g}{noticed}.")
    return lines


def news(result: Result) -> list[str]:
    """What has changed since the result that the run started from, as a sentence."""
    if result.changes is None or not result.verified:
        return []
    parts = [
        f"its term {(change.old or 0) + 1} went" if change.new is None else f"term {change.new + 1} {change.kind}"
        for change in result.changes
    ]
    return [f"Since the earlier result, {', '.join(parts) or 'nothing has changed'}."]


def qualifications(result: Result) -> list[str]:
    """`Result.remarks`, as sentences."""
    return [f"{remark[:1].upper()}{remark[1:].rstrip('.')}." for remark in result.remarks]


def verdict(result: Result) -> str:
    """Verified, or why not."""
    return f"Verified: {grounds(result)}" if result.verified else f"Not verified: {result.reason}"


def grounds(result: Result) -> str:
    """On which a verified answer rests. A capture of a whole array has no fresh points."""
    if result._space.aperture and all(sample.why == "line" for sample in result.samples):
        return "these waves fit every element, with values to spare."
    return "fresh points were predicted before they were measured."


def _phase(amplitude: complex) -> str:
    return f"{round(float(np.angle(amplitude, deg=True)), 1) + 0.0:.1f}°"


def _terms(result: Result) -> Table:
    """With channels, a term has the amplitude of its strongest. Lifetimes are shown once some term surely decays."""
    rows, decays = [], result.lifetime_errors < result.lifetimes / DECAYS
    for j, amplitudes in enumerate(result.amplitudes.reshape(len(result.amplitudes), -1)):
        k = int(np.argmax(np.abs(amplitudes)))
        term = [str(j + 1), *(result.channels or ())[k : k + 1], f"{abs(amplitudes[k]):.4g}", _phase(amplitudes[k])]
        for i, axis in enumerate(result._space.model):
            frequency = quantity(result.frequencies[j, i], result.frequency_errors[j, i], frequency_unit(axis.unit))
            damping = quantity(result.dampings[j, i], result.damping_errors[j, i], damping_unit(axis.unit))
            lifetime = quantity(result.lifetimes[j, i], result.lifetime_errors[j, i], axis.unit) if decays[j, i] else ""
            row = [*([""] * len(term) if i else term), axis.name, frequency, damping]
            rows.append(row + [lifetime] * bool(decays.any()))
    headings = ["term", *["strongest in"] * bool(result.channels), "amplitude", "phase", "axis", "frequency", "damping"]
    return Table("Terms", headings + ["lifetime"] * bool(decays.any()), rows)


def _lines(result: Result, meaning: Meaning) -> Table:
    rows = []
    for j in range(len(result.amplitudes)):
        for i, axis in enumerate(result._space.model):
            width, (q, error) = line(result, meaning, j, i)
            quality = "unknown" if math.isnan(q) else f"> {q:.3g}" if math.isnan(error) else quantity(q, error, "")
            rows.append(["" if i else str(j + 1), axis.name, quantity(*width, frequency_unit(axis.unit)), quality])
    return Table("Line widths", ["term", "axis", "line width (FWHM)", "Q"], rows)
