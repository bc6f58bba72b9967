"""The points of a recording that hold no value: a NaN, or an overload code."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .overloads import overloaded
from .recording import Recording

FEWEST = 16
"""An axis keeps this many points, or half of them. Otherwise the grid stays whole, and a plan may never meet a gap."""


def without_overloads(recording: Recording) -> Recording:
    """The recording with a NaN in place of each overload code."""
    codes = overloaded(recording.values)
    if not codes.any():
        return recording
    note = f"Values left out as overload codes: {codes.sum():,}, such as {recording.values[codes][0]:g}."
    return replace(recording, values=np.where(codes, np.nan, recording.values)).noting(note)


def without_gaps(recording: Recording) -> Recording:
    """The recording less the coordinates at which it has a NaN, along the axis on which that costs least."""
    gaps, dimensions = np.isnan(recording.values), range(recording.values.ndim)
    if not gaps.any():
        return recording
    spoiled = [np.asarray(gaps.any(axis=tuple(k for k in dimensions if k != i))) for i in dimensions]
    i = min(dimensions, key=lambda k: spoiled[k].mean())
    left = np.sum(~spoiled[i])
    if left < min(FEWEST, len(spoiled[i]) / 2) and sum(size > 1 for size in gaps.shape) > 1:
        return recording
    name, x = recording.names[i], recording.coordinates[i]
    if left < 2 and name not in recording.channels:
        raise ValueError(f"{gaps.sum():,} of the recording's {gaps.size:,} values are NaN or overloads")
    note = f'Points of "{name}" left out for lack of a value: {spoiled[i].sum():,}, from {x[spoiled[i]][0]:g}.'
    return recording.keeping(i, ~spoiled[i]).noting(note)
