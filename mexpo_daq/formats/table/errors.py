"""Error bars: which column has whose standard deviation, and each value's noise from them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ...geometry.axes import Array
from ...support.units import convert
from .columns import Column, listed
from .numbers import BLANKS
from .values import is_polar

NOISE = "noise"
"""The heading that says so beyond doubt. What is amiss with that column is refused, where another is left out."""

_WORDS = (
    r"errors?|err|errorbars?|sigma|\N{GREEK SMALL LETTER SIGMA}|std|stde?v|stddev|stderr|sd|se|sem"
    r"|uncertaint(?:y|ies)|unc|deviation|noise"
)
_VARIANCE = r"variance|var"
_MARK = re.compile(rf"(?<![^\W\d_])(?:{_WORDS}|{_VARIANCE})(?![^\W\d_])|(?:err|error|std)$|±|\+/?-")
_PREFIX = re.compile(r"(?:d|delta|δ|\N{GREEK SMALL LETTER SIGMA}|u|e|s)[ _]?\(?(.+?)\)?")


def _name(column: Column) -> str:
    """The heading without a unit. In "std(y)", y is none."""
    name, unit = column.label
    return (column.heading if unit and not column.has_unit and unit in column.cells.header else name).lower()


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]|mean|average|avg", "", text)


def is_noise(column: Column) -> bool:
    """Whether it has the heading that says so beyond doubt."""
    return column.label[0].lower() == NOISE and column.role != "db" and not column.is_text


def _subject(column: Column, others: Sequence[Column]) -> Column | None:
    """The column that its heading names, as in "y_err" and "dy"."""
    name = _name(column)
    prefixed = _PREFIX.fullmatch(name)
    rest = _MARK.sub("", name) if _MARK.search(name) else prefixed[1] if prefixed else ""
    rest = _squeezed(re.sub(r"\b(?:of|in|on|standard|bars?|dev)\b", "", rest))
    alike = (other for other in others if other is not column and _squeezed(_name(other)) == rest)
    return next(alike, None) if rest else None


def error_columns(columns: Sequence[Column], every: Sequence[Column]) -> list[Column]:
    """Those of `columns` that are headed as error bars, and are never negative."""

    def is_error(column: Column) -> bool:
        subject = _subject(column, every)
        if column.is_text or not (_MARK.search(_name(column)) or (subject and subject.place == column.place - 1)):
            return False
        return column.role != "db" and not any(cell.startswith(("-", "\N{MINUS SIGN}")) for cell in column.first)

    return [column for column in columns if is_noise(column) or (column.first and is_error(column))]


def assign(
    errors: Sequence[Column], values: Sequence[list[Column]], axes: Sequence[Column], every: Sequence[Column]
) -> list[list[Column]]:
    """For each signal, the column of its noise, or one for each of its two parts. Nothing, unless each has its own."""
    owners = {error: _subject(error, [column for column in every if column not in errors]) for error in errors}
    held = [column for parts in values for column in parts]
    for error in errors:
        if owners[error] is None and _squeezed(_MARK.sub("", _name(error))) == "x" and axes:
            owners[error] = axes[0]
    unnamed = [error for error in errors if owners[error] is None]
    shared = [error for error in unnamed if is_noise(error)] or unnamed
    if len(shared) == 1 and (is_noise(shared[0]) or not set(held) & set(owners.values())):
        before = [column for column in every[: shared[0].place] if column not in errors and not column.is_text][-1:]
        if is_noise(shared[0]) or before == held[-1:] or (len(values) == 1 and not set(before) - {*held, *axes}):
            return [shared] * len(values) if is_noise(shared[0]) or _all_fit([shared] * len(values), values) else []
    for error in unnamed:
        owners[error] = next((column for column in every[: error.place][::-1] if column not in errors), None)
    own = [[error for part in parts for error in errors if owners[error] is part] for parts in values]
    paired = all(
        [owners[error] for error in found] == parts or (len(found) == 1 and found[0] in unnamed)
        for found, parts in zip(own, values, strict=True)
    )
    return own if paired and _all_fit(own, values) else []


def _size(error: Column, value: Column) -> float | None:
    """The error's unit in the value's, if it is a linear one of the same kind."""
    unit = "" if _name(error) != error.label[0].lower() else error.label[1]
    if value.role == "db":
        return None
    if unit in ("", value.label[1]):
        return 1.0
    try:
        return None if _is_variance(error) else convert(f"1 {unit}", value.label[1])
    except ValueError:
        return None


def _is_variance(error: Column) -> bool:
    return bool(re.search(rf"(?<![a-z])(?:{_VARIANCE})(?![a-z])", _name(error)))


def _all_fit(errors: Sequence[list[Column]], values: Sequence[list[Column]]) -> bool:
    return all(
        not is_polar(parts) and all(_size(error, parts[0]) for error in own)
        for own, parts in zip(errors, values, strict=True)
    )


def read_noise(errors: list[Column], parts: list[Column], rows: list[int], notes: list[str]) -> Array:
    """One signal's noise in these rows, with NaN where it is blank. Those of two parts add in quadrature."""
    noise = np.zeros(len(rows))
    for error in errors:
        if (size := _size(error, parts[0])) is None:
            raise ValueError(
                f"{listed([error])} must be a standard deviation, in the linear unit of {listed(parts[:1])}"
            )
        told = np.array([error.cells.rows[row][error.place].lower() not in BLANKS for row in rows], dtype=bool)
        own = np.full(len(rows), np.nan)
        own[told] = error.numbers(list(itertools.compress(rows, told)))
        if (own < 0).any():
            raise missing(error, rows[int(np.argmax(own < 0))])
        noise = np.hypot(noise, size * (np.sqrt(own) if _is_variance(error) else own))
    if not is_noise(errors[0]) and (noise == 0).any():  # as a count of none has: it would outweigh all other rows
        least = noise[noise > 0].min() if (noise > 0).any() else np.nan
        fate = "they are left out" if np.isnan(least) else f"{least:g}, the least of the others, stands for them"
        notes.append(f"{listed(errors)} has errors of zero: {fate}.")
        noise[noise == 0] = least
    return noise


def missing(error: Column, row: int) -> ValueError:
    """The error for a row whose noise cannot be used."""
    return ValueError(f"line {error.cells.lines[row]}, column {listed([error])}: the noise is missing or negative")
