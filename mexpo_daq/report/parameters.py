"""A stated model's parameters as rows of text: those of its terms, and those of the whole."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.result import Result
from .numbers import quantity

Rows = tuple[str, list[str], list[list[str]]]
"""A title, the headings and the cells."""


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
        ]

    terms = range(term_count(result))
    if names := having(True, False):
        yield "Terms", ["term", *names], [[str(j + 1), *(cell(name, j) for name in names)] for j in terms]
    if names := having(True, True):
        rows = [
            ["" if c else str(j + 1), channel, *(cell(name, j, c) for name in names)]
            for j in terms
            for c, channel in enumerate(channels)
        ]
        yield "Terms in each channel", ["term", "channel", *names], rows
    if names := having(False, False):
        yield "Parameters", ["parameter", "value"], [[name, cell(name)] for name in names]
    if names := having(False, True):
        rows = [[channel, *(cell(name, c) for name in names)] for c, channel in enumerate(channels)]
        yield "Channels", ["channel", *names], rows


def term_count(result: Result) -> int:
    """Of any model. Only exponentials have amplitudes to count."""
    if result.model is None:
        return len(result.amplitudes)
    return max((len(result._named.values[name]) for name in result._named.of_terms), default=0)
