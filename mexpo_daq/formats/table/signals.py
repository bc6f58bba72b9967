"""The signals that a table's headings name: one column each, or two parts, or a level and a phase."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .columns import ANGLES, LOSSES, ROLES, Column, listed

Signals = dict[str, list[Column]]
"""By the channel's name, the one or two columns of each."""

_PART_WORDS = {word for words in ROLES.values() for word in words} | ANGLES | LOSSES
_PART_WORDS |= {"i", "q", "part", "return", "insertion"}


def ask_for_value(columns: Sequence[Column]) -> ValueError:
    """The error where nothing says which columns to take."""
    return ValueError(
        f'which of {listed(columns)} hold the value? Call them "real" and "imag", or "value", or choose with '
        "--value COLUMN. For several signals, give --channels COLUMN once for each"
    )


def each_alone(columns: Sequence[Column]) -> Signals:
    """Each column as a signal, by its name, or by its number from 0 where names repeat."""
    for names in ([c.label[0] for c in columns], [c.heading for c in columns], [str(c.place) for c in columns]):
        if len(set(names) - {""}) == len(columns):
            break
    return {name: [column] for name, column in zip(names, columns, strict=True)}


def _stem(column: Column) -> str:
    """What is left of a heading without the word for its part: "S21" of "S21 real"."""
    text = column.label[0] if column.label[1].lower() in _PART_WORDS or column.has_unit else column.heading
    pieces = re.split(r"([^\W\d_]+)", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text))
    return "".join(piece for piece in pieces if piece.lower() not in _PART_WORDS).strip(" _:.()[]-")


def named_signals(columns: Sequence[Column], *, axes_known: bool) -> Signals:
    """Of the columns that are not known to be axes, those that their headings call signals."""
    by_role = {role: [column for column in columns if column.role == role] for role in ROLES}
    levels = by_role["magnitude"] + by_role["db"]
    after = [c for c in columns if levels and c.place > levels[0].place and c.words & ANGLES and not c.role]
    letters = {letter: [c for c in columns if c.label[0].lower() == letter] for letter in "iqrxy"}
    tagged = {letter: [c for c in columns if letter in c.words and not c.role] for letter in "iq"}
    matched = [_stem(c).lower() for c in tagged["i"]] == [_stem(c).lower() for c in tagged["q"]]
    pairs = [
        (by_role["real"], by_role["imag"]),
        (levels, by_role["phase"] or after),
        (letters["i"], letters["q"]),
        *([(letters["x"], letters["y"])] if axes_known else []),  # a lock-in's outputs
        (letters["r"], [c for c in columns if c.role == "phase" or (axes_known and c.words & ANGLES)]),
        *([(tagged["i"], tagged["q"])] if matched and not set(tagged["i"]) & set(tagged["q"]) else []),
    ]
    for first, second in pairs:
        if len(first) == len(second) == 1:
            return {"": [first[0], second[0]]}
        if first and second:
            partners = {_stem(column).lower(): column for column in second}
            stems = {_stem(column).lower() for column in first}
            if not len(first) == len(second) == len(stems) or stems != partners.keys() or "" in stems:
                raise ValueError(f"{listed(first + second)} hold several signals: choose with --value COLUMN, twice")
            return {_stem(column): [column, partners[_stem(column).lower()]] for column in first}
    single = [column for column in columns if column.role]
    if len({column.role for column in single}) > 1 or (single and single[0].role in ("imag", "phase")):
        raise ask_for_value(columns)
    return each_alone(single)
