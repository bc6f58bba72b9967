"""A stated model's parameters as rows of text: those of its terms, and those of the whole."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.result import Result
from .numbers import quantity

Rows = tuple[str, list[str], list[list[str]]]
"""A title, the headings and the cells."""

MOST_CHANNELS = 64
"""More that share their terms are left to a chart, and to `result.json`."""

NOUNS = {"Decays": "decay", "Fringes": "fringe", "Peaks": "line", "Resonances": "resonance"}


def parameter_rows(result: Result) -> Iterator[Rows]:
    """A parameter that differs by channel goes in a table with a row for each channel."""
    named, channels = result._named, result.channels or ()

    def cell(name: str, *index: int) -> str:
        value = named.values[name][index]
        return "" if np.isnan(value) else quantity(float(value), float(named.errors[name][index]), named.units[name])

    def having(of_terms: bool, by_channel: bool) -> list[str]:
        return [
            name
            for name, value in named.values.items()
            if (name in named.of_terms) == of_terms
            and value.ndim == of_terms + by_channel
            and not np.isnan(value).all()
            and not (name == "stretch" and (value == 1).all())  # a plain exponential
        ]

    terms = range(term_count(result))
    if result.verified_channels is not None:
        own, whole = having(True, True), having(False, True)
        headings, rows = ["channel", "verified", *(["term"] if len(terms) > 1 else []), *own, *whole], []
        for c, (channel, verdict) in enumerate(zip(channels, result.verified_channels, strict=True)):
            for j in terms or range(1):
                cells = [cell(name, j, c) for name in own]
                if not j or any(cells):
                    first = ["", ""] if j else [channel, "yes" if verdict else "no"]
                    number = [str(j + 1)] if len(terms) > 1 else []
                    rows.append([*first, *number, *cells, *("" if j else cell(name, c) for name in whole)])
        yield "Channels", headings, rows
        return
    if names := having(True, False):
        yield "Terms", ["term", *names], [[str(j + 1), *(cell(name, j) for name in names)] for j in terms]
    few = len(channels) <= MOST_CHANNELS
    if few and (names := having(True, True)):
        rows = [
            ["" if c else str(j + 1), channel, *(cell(name, j, c) for name in names)]
            for j in terms
            for c, channel in enumerate(channels)
        ]
        yield "Terms in each channel", ["term", "channel", *names], rows
    if names := having(False, False):
        yield "Parameters", ["parameter", "value"], [[name, cell(name)] for name in names]
    if few and (names := having(False, True)):
        rows = [[channel, *(cell(name, c) for name in names)] for c, channel in enumerate(channels)]
        yield "Channels", ["channel", *names], rows


def term_count(result: Result) -> int:
    """Of any model. Only exponentials have amplitudes to count."""
    if result.model is None:
        return len(result.amplitudes)
    return max((len(result._named.values[name]) for name in result._named.of_terms), default=0)


def noun(result: Result) -> str:
    """What its terms are called."""
    return NOUNS.get(result.model or "", "term")


def found(result: Result) -> str:
    """Such as "2 decays", or "The formula"."""
    n = term_count(result)
    if result.model is not None and result._curve is None:
        return "No fit"
    if result.verified_channels is not None:
        return f"{len(result.verified_channels):,} separate fits"
    if result.model is not None and not result._named.of_terms:
        return "The formula" if result.model == "Formula" else "The fit"
    return f"{n:,} {noun(result)}{'s' * (n != 1)}"
