"""A signal's values, from one column, from its real and imaginary parts, or from a level and a phase."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.axes import Array
from ...support.units import KNOWN
from .columns import ANGLES, DEGREES, LOSSES, RADIANS, Column, listed

RIPPLE = 1.0
"""Decibels. A calibration's error may take a passive device's loss this far past zero."""


def is_polar(parts: Sequence[Column]) -> bool:
    """Whether a signal's columns are a level and a phase."""
    return len(parts) == 2 and any(column.role == "phase" or column.words & ANGLES for column in parts)


def read_values(columns: Sequence[Column], rows: Sequence[int], notes: list[str]) -> Array:
    """The values of these rows. `notes` gains what had to be judged from the numbers."""
    if len(columns) == 1:
        if columns[0].role == "db":
            raise ValueError(f"{listed(columns)} is in decibels, which are of no use without a column of phases")
        return columns[0].numbers(rows, real=False)
    if columns[0].role in ("imag", "phase") or columns[1].role in ("real", "db", "magnitude"):
        columns = columns[::-1]
    first, second = (column.numbers(rows) for column in columns)
    if columns[1].role != "phase" and not columns[1].words & ANGLES:
        if columns[0].role == "db" or len({c.label[1] for c in columns} & KNOWN.keys()) > 1:
            raise ValueError(f"{listed(columns)} are neither two parts in one unit, nor a level and a phase")
        return np.asarray(first + 1j * second)
    magnitudes, phases = _magnitudes(columns[0], first, notes), _radians(columns[1], second, notes)
    if "lag" in columns[1].words:
        phases = -phases
        notes.append(f"{listed(columns[1:])} is a lag, so the phase is minus it.")
    return np.asarray(magnitudes * np.exp(1j * phases))


def _magnitudes(column: Column, levels: Array, notes: list[str]) -> Array:
    if not len(levels):
        return levels
    if column.role == "db":
        decibels = _of_loss(column, levels, notes) if column.words & LOSSES else levels
        return np.asarray(10 ** (np.minimum(decibels, 2000) / 20))  # no overflow
    if column.words & LOSSES:
        raise ValueError(f'{listed([column])} has no unit: if it is minus the level in decibels, add "(dB)" to it')
    if column.words & {"swr", "vswr"} and levels.min() >= 1:
        notes.append(f"{listed([column])} gives the reflection's magnitude, (VSWR - 1) / (VSWR + 1).")
        return np.asarray((levels - 1) / (levels + 1))
    if levels.min() < 0:
        raise ValueError(f'{listed([column])} is negative: if it is in decibels, add "(dB)" to its heading')
    return levels


def _of_loss(column: Column, losses: Array, notes: list[str]) -> Array:
    """A loss is minus the level, but many analysers write the level under that name. A passive device shows which."""
    positive, negative = losses.max(), -losses.min()
    if negative <= min(RIPPLE, positive / 10):
        notes.append(f"{listed([column])} is a loss, so the level is minus it.")
        return -losses
    if positive <= min(RIPPLE, negative / 10):
        notes.append(f"{listed([column])} is negative, so it is taken for the level itself, and not for a gain.")
        return losses
    raise ValueError(
        f"{listed([column])} runs from {-negative:g} to {positive:g}, so its sign is in doubt. If it is the level, "
        'call it "level (dB)". If it is minus the level, negate it first'
    )


def _radians(column: Column, phases: Array, notes: list[str]) -> Array:
    """A phase without a unit must show it, by filling most of one turn and no more."""
    if column.words & DEGREES or not len(phases):
        return np.asarray(np.radians(phases))
    if column.words & RADIANS:
        return phases
    if not column.label[1]:
        for unit, turn, least in (("radians", 2 * np.pi, 0.5), ("degrees", 360, 0.75)):
            turns = phases / turn
            if np.ptp(turns) > least and (np.abs(turns).max() < 0.501 or np.abs(turns - 0.5).max() < 0.501):
                notes.append(f"{listed([column])} has no unit, and by its range is in {unit}.")
                return np.asarray(2 * np.pi * turns)
    raise ValueError(f'{listed([column])} could be in degrees or radians: call it "phase (deg)" or "phase (rad)"')
