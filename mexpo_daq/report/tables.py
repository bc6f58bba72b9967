"""The tables that the terminal, the page and a notebook all show: a row a term, and a column for each thing known."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array
from ..meaning.physics import SURE, UNITS, Meaning, line, places
from ..support.units import damping_unit, prefixed
from .content import point
from .numbers import hertz, level, quantity
from .parameters import parameter_rows
from .senses import Sense, constants, senses, signed, strongest

MOST_AMPLITUDES = 64
"""Rows of the table of channels. `result.json` has them all."""

DECAYS = 4
"""An axis gets columns for decay once a damping is this many times its error. Otherwise they would hold only noise."""

MOST_COLUMNS = 7
"""Up to this many make one table."""

Column = tuple[str, Callable[[int], str]]
"""A heading, and the cell of each term."""


@dataclass(frozen=True)
class Table:
    """Cells of plain text. A row whose first cell is empty continues the one above it."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""


def tables(result: Result, meaning: Meaning, most: int | None = None) -> list[Table]:
    """Of the `most` strongest terms, or of all. There is no table where there is no term."""
    if result.model is not None:
        note = "Errors are one standard deviation."
        return [Table(*rows, "" if k else note) for k, rows in enumerate(parameter_rows(result))]
    if not (n := len(result.amplitudes)):
        return []
    every, where = senses(result, meaning), _places(result, meaning)
    rows = min(n, most or n)
    note = "Errors are one standard deviation. A level is 20 log10 of an amplitude."
    if result.bands is not None:
        size, unit = prefixed(min(result.bands.max(), 1e6), "Hz")
        bands = result.bands / size
        band: Column = ("band", lambda j: f"{bands[j, 0]:.7g} to {bands[j, 1]:.7g} {unit}")
        return [_table("Terms", [*where, band, *_amplitudes(result), *_holding(result)], rows, note)]
    positions = [_numbers(s.name, s.values, s.errors, s.unit) for s in every if s.values.any() or not signed(result)]
    decaying = [sense for sense in every if _decays(result, sense)]
    lifetimes = [_lifetimes(result, sense) for sense in decaying if sense.kind in ("time", "length")]
    first, amplitudes = [*(where or positions), *lifetimes], [*_amplitudes(result), *_holding(result)]
    rest = positions * bool(where) + [_rates(result, sense) for sense in decaying]
    note += f" Amplitudes hold at {point(result, result.origin)}."
    if not decaying and not where:
        note += " No term decays measurably."
    if len(first + rest + amplitudes) <= MOST_COLUMNS:
        first, rest = first + rest, []
    title = "Along each axis" if where else "Decay rates"
    return [
        _table("Terms", first + amplitudes, rows, note),
        *_line_widths(result, meaning, rows),
        *[_table(title, rest, rows)] * bool(rest),
        *_channels(result),
    ]


def meaning_tables(result: Result, meaning: Meaning) -> list[Table]:
    """Only range and angle, or line width and Q, where the rig's kind asks for them."""
    n, where = len(result.amplitudes), _places(result, meaning)
    return [_table("Where they are", where, n)] if where else _line_widths(result, meaning, n)


def instruments(source: Mapping[str, Any]) -> Table:
    """What each instrument said that it was, from a journal's `source`."""
    rows = [
        [key[len('instrument "') : -1], str(own.get("driver", "")), str(own.get("identity") or "not known")]
        for key, own in source.items()
        if key.startswith('instrument "') and isinstance(own, Mapping)
    ]
    return Table("Instruments", ["instrument", "driver", "identity"], rows)


def _table(title: str, columns: list[Column], n: int, note: str = "") -> Table:
    rows = [[str(j + 1), *(cell(j) for _, cell in columns)] for j in range(n)]
    return Table(title, ["term", *(heading for heading, _ in columns)], rows, note)


def _holding(result: Result) -> list[Column]:
    """Only where some terms hold, and the whole does not."""
    holds = result.verified_terms
    return [] if result.verified or not holds.any() else [("holds", lambda j: "yes" if holds[j] else "no")]


def _places(result: Result, meaning: Meaning) -> list[Column]:
    found = places(result, meaning)

    def cell(key: str, j: int) -> str:
        return hertz(*found[j][key]) if key == "frequency" else quantity(*found[j][key], UNITS[key])

    return [(key, partial(cell, key)) for key in (found[0] if found else ())]


def _numbers(heading: str, values: Array, errors: Array, unit: str) -> Column:
    like = _typical(values)
    return heading, lambda j: quantity(values[j], errors[j], unit, like)


def _typical(values: Array) -> float:
    """The size that sets a column's prefix."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if sizes.size else 0.0


def _amplitudes(result: Result) -> list[Column]:
    """With channels, a term has the amplitude of its strongest."""
    (best, amplitudes, errors), names = strongest(result), result.channels
    sizes = amplitudes.real if signed(result) else np.abs(amplitudes)
    columns: list[Column] = [
        ("level", lambda j: level(abs(amplitudes[j]), errors[j])),
        ("amplitude" if result.bands is None else "RMS amplitude", lambda j: _size(sizes[j], errors[j])),
    ]
    if result.bands is None and not signed(result):
        columns.append(("phase", lambda j: _phase(amplitudes[j])))
    if result.bands is None and names:
        columns.append(("in channel", lambda j: names[best[j]]))
    return columns


def _size(amplitude: float, error: float) -> str:
    return quantity(amplitude, error, "") if math.isfinite(error) else f"{amplitude:.4g}"


def _phase(amplitude: complex) -> str:
    return f"{round(float(np.angle(amplitude, deg=True)), 1) + 0.0:.1f}°"


def _decays(result: Result, sense: Sense) -> bool:
    """Plain decays have nothing else to show, however unsure they are."""
    i = sense.column
    sure = np.abs(result.dampings[:, i]) > DECAYS * result.damping_errors[:, i]
    return bool(sure.any() or (result.lifetime_errors < result.lifetimes / DECAYS)[:, i].any() or signed(result))


def _lifetimes(result: Result, sense: Sense) -> Column:
    i, constant = sense.column, constants(result)
    dampings, errors, like = result.dampings[:, i], result.damping_errors[:, i], _typical(result.lifetimes[:, i])

    def cell(j: int) -> str:
        lifetime, error = result.lifetimes[j, i], result.lifetime_errors[j, i]
        if error < lifetime / SURE or (math.isfinite(lifetime) and math.isinf(errors[j])):
            return quantity(lifetime, error, sense.own_unit, like)
        if dampings[j] < -SURE * errors[j]:
            return "grows"
        if constant[j] or (fastest := max(dampings[j], 0) + SURE * errors[j]) == 0:
            return "constant" if constant[j] else "no decay"
        return f"> {quantity(float(f'{1 / fastest:.2g}'), None, sense.own_unit)}" if fastest < math.inf else "unknown"

    return f"{'decay length' if sense.kind == 'length' else 'lifetime'}{sense.along}", cell


def _rates(result: Result, sense: Sense) -> Column:
    """A damping. Over a band or an aperture it is a slope, in decibels."""
    i, name, factor, unit = sense.column, "decay rate", 1.0, damping_unit(sense.own_unit)
    if sense.kind in ("delay", "direction"):
        name, (factor, unit) = "slope", sense.slope_unit(1 / result._space.bins[i])
    rates, errors = factor * result.dampings[:, i] + 0.0, abs(factor) * result.damping_errors[:, i]
    return _numbers(name + sense.along, rates, errors, unit)


def _line_widths(result: Result, meaning: Meaning, n: int) -> list[Table]:
    if meaning.kind != "spectroscopy" or not n:
        return []

    def width(sense: Sense, j: int) -> str:
        return quantity(*line(result, meaning, j, sense.column)[0], sense.unit)

    def quality(sense: Sense, j: int) -> str:
        q, error = line(result, meaning, j, sense.column)[1]
        return "unknown" if math.isnan(q) else f"> {q:.3g}" if math.isnan(error) else quantity(q, error, "")

    columns: list[Column] = [
        (name + sense.along, partial(cell, sense))
        for sense in senses(result, meaning)
        for name, cell in (("line width", width), ("Q", quality))
        if sense.kind != "direction"
    ]
    return [_table("Line widths", columns, n, "A width is the full width at half power.")]


def _channels(result: Result) -> list[Table]:
    """Each term's amplitude in each channel, where there are few enough to read."""
    if result.channels and result.verified_channels is not None:
        verdicts = [
            [name, "yes" if holds else "no"]
            for name, holds in zip(result.channels, result.verified_channels, strict=True)
        ]
        return [Table("Channels", ["channel", "verified"], verdicts)]
    if not result.channels or result.amplitudes.size > MOST_AMPLITUDES:
        return []
    plain = signed(result)
    rows = [
        ["" if k else str(j + 1), name, level(abs(a), error), _size(a.real if plain else abs(a), error), _phase(a)]
        for j, (amplitudes, errors) in enumerate(zip(result.amplitudes, result.amplitude_errors, strict=True))
        for k, (name, a, error) in enumerate(zip(result.channels, amplitudes, errors, strict=True))
    ]
    headings = ["term", "channel", "level", "amplitude", "phase"][: 5 - plain]
    return [Table("Channels", headings, [row[: len(headings)] for row in rows])]
