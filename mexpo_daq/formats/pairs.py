"""A last dimension of two real numbers that the file does not explain: most often I and Q."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .arrays import joined
from .recording import Recording

FEWEST = 8
"""Rows, for a column that only rises to be no accident."""


def resolved(recording: Recording) -> Recording:
    """The recording with complex values. Two columns of which the first rises evenly are coordinates and values."""
    first, second = np.moveaxis(recording.values, -1, 0)
    last, values, coordinates = len(recording.names) - 1, joined([first, second]), recording.coordinates[:-1]
    note = "The last dimension is taken for I and Q, the parts of complex values."
    counted = first.ndim == 1 and np.array_equal(coordinates[0], np.arange(len(first)))
    if counted and len(first) >= FEWEST and (steps := np.diff(first.astype(float))).min() > 0:
        if np.ptp(steps) > steps.mean() / 2:
            raise ValueError(
                "the first of the two columns only rises, so it could be an axis or a real part: save one complex "
                'array, or an .npz with "axis0" and "values"'
            )
        values, coordinates = second, (first,)
        note = "The first column is taken for the axis, and the second for the values."
    told = [line for line in recording.note.splitlines() if not line.startswith(f"Axis {last} ")]
    told = [line for line in told if values is not second or not line.startswith("Axis 0 ")]
    return replace(
        recording,
        values=values,
        coordinates=coordinates,
        names=recording.names[:-1],
        units=recording.units[:-1],
        note="\n".join([*told, f"{note} If these are two signals, give --channels {last}."]),
        paired=False,
    )
