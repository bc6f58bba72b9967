"""An instrument's measured response, as the values that `Decays` takes: one for each point of the axis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..components.decays import Decays
from ..geometry.axes import Array, Axis
from ..support.units import convert
from . import Recording, is_recording, read_recording
from .table import Choices, read_table

NEAR = 0.25
"""Steps by which a response's points may be off the axis's. A common shift is fitted, so only their spread counts."""


def read_response(name: str, axis: Axis) -> Array:
    """From a table or a recording that has nothing else."""
    file = Path(name)
    if not file.is_file():
        raise ValueError('there is no such file. It takes a file, a column or an array of the same file, or "gaussian"')
    if is_recording(file):
        return recorded_response(read_recording(file), axis)
    table = read_table(file, Choices())
    if len(table.axes) > 1 or table.options.get("channels"):
        raise ValueError("it must have two columns: the times, and the response")
    (own,) = table.axes
    return on_axis(own.lattice if own.swept else table.points[:, 0], own.unit, table.values.ravel(), axis)


def recorded_response(recording: Recording, axis: Axis, whole: Array | None = None) -> Array:
    """One that only counts its samples lies on the `whole` of the axis, as that was before any range was taken."""
    if recording.values.ndim > 1:
        raise ValueError(f"it must be one list of values, not an array of shape {recording.values.shape}")
    (x,), (unit,), whole = recording.coordinates, recording.units, axis.lattice if whole is None else whole
    if not unit and np.array_equal(x, np.arange(len(x))) and len(x) == len(whole):
        x = whole
    return on_axis(x, unit, recording.values, axis)


def on_axis(x: Array, unit: str, values: Array, axis: Axis) -> Array:
    """Those of the `values` at `x` that lie on the axis."""
    if axis.step is None:
        raise ValueError(f'axis "{axis.name}" has no even step, so no measured response can be convolved along it')
    order = np.argsort(x, kind="stable")
    x, lattice = x[order] * (convert(f"1 {unit}", axis.unit) if unit and axis.unit else 1.0), axis.lattice
    nearest = np.searchsorted((x[1:] + x[:-1]) / 2, lattice)
    off = (x[nearest] - lattice) / axis.step
    if np.abs(off).max() > 0.5 + NEAR or np.ptp(off) > NEAR:
        raise ValueError(
            f'it has {len(x):,} points from {x[0]:g} to {x[-1]:g}, but axis "{axis.name}" has {axis.size:,} from '
            f"{axis.start:g} to {axis.stop:g}: record it on the same points, or take the part that both have (--range)"
        )
    return np.asarray(values[order][nearest])


def cropped(options: Mapping[str, Any], old: Sequence[Axis], new: Sequence[Axis]) -> dict[str, Any]:
    """The options for a part of their axes: a measured response is cut alike."""
    model = options.get("model")
    if not isinstance(model, Decays) or not isinstance(model.response, np.ndarray):
        return dict(options)
    arguments = model.arguments()
    arguments["response"] = on_axis(old[0].lattice, "", model.response, new[0])
    return {**options, "model": Decays(**arguments)}
