"""A table's channels: one column that names each row's channel, or a column of values for each."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...geometry.axes import Array
from .columns import Column, as_text, listed, named
from .errors import error_columns
from .numbers import BLANKS, is_number
from .signals import ask_for_value, named_signals

CHANNEL = "channel"
"""The column that names the channels, where a rig or an exported run has some."""


def labels_of(channels: Sequence[str]) -> list[str]:
    """What the column holds for each channel: its name as text, or its number where names would be confused."""
    labels = [name if re.fullmatch(r"0|[1-9]\d{0,8}", name) else as_text(name) for name in channels]
    distinct = len({_key(label) for label in labels} - {*BLANKS}) == len(channels)
    return labels if distinct else [str(k) for k in range(len(channels))]


def _key(cell: str) -> str:
    return cell.removeprefix("'").strip()


def find_column(columns: Sequence[Column], name: str) -> Column:
    """The column with this name, or else with this number from 0."""
    try:
        return named(columns, name)
    except ValueError:
        if name.strip() not in map(str, range(len(columns))):
            raise
    return columns[int(name)]


def channel_columns(columns: Sequence[Column], names: Sequence[str]) -> dict[str, list[Column]]:
    """By channel, the column with its name, or the two parts whose headings have it, as "A real" and "A imag" do."""
    held: dict[str, list[Column]] = {}
    for name in names:
        word = re.compile(rf"(?<![^\W_]){re.escape(name.strip())}(?![^\W_])", re.I)
        parts = [column for column in columns if word.search(column.heading)]
        if len(parts) == 2 and all(name not in (column.heading, column.label[0]) for column in parts):
            errors = error_columns(parts, columns)
            signals = list(named_signals(parts, axes_known=True).values())
            signals = [[column] for column in parts if column not in errors] if errors else signals
            if len(signals) != 1:
                raise ask_for_value(parts)
            name, parts = name.strip(), signals[0]
        else:
            parts = [find_column(columns, name)]
            name = parts[0].label[0] or name
        if name in held or any(column in others for column in parts for others in held.values()):
            raise ValueError(f"--channels names {listed(parts)} twice")
        held[name] = parts
    return held


def channel_of_rows(column: Column, rows: Sequence[int], channels: Sequence[str]) -> tuple[list[str], Array]:
    """The channels' names, and each row's channel. Unless `channels` are known, they are those that the column has."""
    cells = [_key(column.cells.rows[row][column.place]) for row in rows]
    found = list(dict.fromkeys(cell for cell in cells if cell.lower() not in BLANKS))
    if not channels and 2 * len(found) > len(rows):
        raise ValueError(
            f"--channels: {listed([column])} has {len(found):,} different entries in {len(rows):,} rows, so it names "
            "no channels. Where each channel has a column of its own, give --channels once for each"
        )
    if channels:
        index = {_key(label): k for k, label in enumerate(labels_of(channels))}
    else:
        index, unit = {cell: k for k, cell in enumerate(found)}, column.label[1]
        channels = [f"{cell} {unit}" if unit and is_number(cell) else cell for cell in found]
    for row, cell in zip(rows, cells, strict=True):
        if cell not in index:
            known = ", ".join(f'"{label}"' for label in list(index)[:20])
            problem = "it names no channel" if cell.lower() in BLANKS else f'"{cell}" is none of the channels {known}'
            raise ValueError(f"line {column.cells.lines[row]}, column {listed([column])}: {problem}")
    return list(channels), np.array([index[cell] for cell in cells], dtype=int)
