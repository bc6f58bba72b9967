"""PyMeasure: instruments' properties, in a script or in a Procedure."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..controller import Acquisition
from ..controller.loop import drive
from ..core.instrument import Reading
from ..core.result import Result, Sample
from ..geometry.axes import Axis
from ..geometry.space import Space
from ..support.extras import require
from ._shared import one_or_two, paired, reading, rows, stepping

__all__ = ["acquire"]

require("pymeasure", "pymeasure")

Property = tuple[Any, str]
"""An instrument or a channel, and the name of one of its properties."""


def acquire(
    read: Sequence[Any], axes: Sequence[Axis], properties: Sequence[Property], *, procedure: Any = None, **options: Any
) -> Result:
    """Set `properties`, one (instrument, name) for each stepped axis, and get `read`, until the estimator is done.

    `read` is (instrument, name), or (instrument, real part's name, imaginary part's name). From a Procedure's
    `execute`, give `procedure=self`: each value is then emitted, and a stop returns the best result so far. Its
    DATA_COLUMNS are the axes' names, "real" and "imag" or "value", and with channels "channel". The options are
    `out`, `resume` and `Estimator`'s, and `noise` may name the instrument's property that has each value's own.
    """
    detector, *names = read
    noise = [options.pop("noise")] if isinstance(options.get("noise"), str) else []
    actuators = paired(axes, properties)
    for instrument, name in (*properties, *((detector, name) for name in (*one_or_two(names), *noise))):
        if not hasattr(type(instrument), name):  # setting a misspelt one would move nothing, and say nothing
            raise ValueError(f'{type(instrument).__name__} has no property "{name}"')

    def get(targets: dict[Axis, float]) -> Reading:
        reached = {axis: _read_back(actuators[axis], x) for axis, x in targets.items()}
        parts = [getattr(detector, name) for name in names]
        return reading(axes, reached, parts, *(getattr(detector, name) for name in noise))

    step = stepping(axes, lambda axis, x: setattr(*actuators[axis], x), get)

    def measure(*coordinates: Any) -> Reading:
        if procedure is not None and procedure.should_stop():
            raise KeyboardInterrupt
        return step(*coordinates)

    if procedure is not None:  # wrong columns are refused before a folder is taken
        _emitter(procedure, Space(axes, None, options.get("channels")))
    progress = options.pop("progress", None)
    with Acquisition(axes, **options) as run:
        emit = None if procedure is None else _emitter(procedure, run.space)
        return drive(run, measure, progress=progress, on_sample=emit).unless_failed()


def _read_back(actuator: Property, asked: float) -> Any:
    """A validator may have rounded or clipped what was set."""
    try:
        return getattr(*actuator)
    except LookupError as error:
        if type(error) is not LookupError:  # PyMeasure's word for a property that can only be set
            raise
        return asked


def _emitter(procedure: Any, space: Space) -> Callable[[Sample], None]:
    found = {re.sub(r"\s*\(.*\)$", "", column): column for column in procedure.DATA_COLUMNS}
    parts = ["value"] if "value" in found else ["real", "imag"]
    wanted = [*(axis.name for axis in space.axes), *["channel"] * bool(space.channels), *parts]
    if missing := [name for name in wanted if name not in found]:
        raise ValueError(f'DATA_COLUMNS has no "{missing[0]}": it needs {wanted}')
    for axis in space.axes:
        if found[axis.name].replace(" ", "") not in (
            text.replace(" ", "") for text in (axis.name, f"{axis.name}({axis.unit})")
        ):
            raise ValueError(f'DATA_COLUMNS has "{found[axis.name]}", but the unit of the axis is "{axis.unit}"')

    def emit(sample: Sample) -> None:
        points, channels = rows(space, sample)
        value, noise = np.ravel(sample.value), np.nan if sample.noise is None else sample.noise
        columns = {axis.name: points[..., i] for i, axis in enumerate(space.axes)}
        columns |= {"value": value} if len(parts) == 1 else {"real": value.real, "imag": value.imag}
        if space.channels:
            columns["channel"] = np.array(space.channels)[channels]
        if "noise" in found:
            columns.setdefault("noise", np.broadcast_to(noise, space.value_shape))
        for row in zip(*(np.ravel(column).tolist() for column in columns.values()), strict=True):
            procedure.emit("results", {found[name]: x for name, x in zip(columns, row, strict=True)})

    return emit
