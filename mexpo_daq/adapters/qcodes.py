"""QCoDeS: parameters in, a dataset out."""

from __future__ import annotations

import json
from collections.abc import Sequence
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

_dataset = require("qcodes.dataset", "qcodes")


def acquire(
    read: Any, axes: Sequence[Axis], parameters: Sequence[Any], *, measurement: Any = None, **options: Any
) -> tuple[Result, Any]:
    """Set `parameters`, one for each stepped axis, and get `read`, until the estimator is done.

    `read` is a parameter, or a pair for the real and imaginary parts. Returns the result and the dataset, whose
    metadata `mexpo_result` is the result as JSON. The actions of a `Measurement` given as `measurement` run before and
    after, on every exit. The options are `out`, `resume` and `Estimator`'s, and `noise` may be the parameter that has
    each value's own. Ctrl-C returns the best result so far.
    """
    noise = [options.pop("noise")] if getattr(options.get("noise"), "gettable", False) else []
    sources = one_or_two(read if isinstance(read, tuple | list) else [read])
    actuators = paired(axes, parameters)
    for axis, parameter in actuators.items():
        _require_range(axis, parameter)

    def get(targets: dict[Axis, float]) -> Reading:
        reached = {axis: actuators[axis].get() if actuators[axis].gettable else x for axis, x in targets.items()}
        return reading(axes, reached, [source.get() for source in sources], *(own.get() for own in noise))

    measure = stepping(axes, lambda axis, x: actuators[axis].set(_typed(actuators[axis], x)), get)
    measurement = measurement or _dataset.Measurement(name="mexpo")
    with Acquisition(axes, **options) as run:
        space, real = run.space, run.estimator.settings.real
        names = _register(measurement, space, actuators, sources, noise, real=real)
        with measurement.run() as saver:

            def save(sample: Sample) -> None:
                points, channels = rows(space, sample)
                where = [*np.moveaxis(points, -1, 0), *[channels] * bool(space.channels)]
                value = sample.value.real if real else sample.value + 0j
                own = np.full(space.value_shape, np.nan if sample.noise is None else sample.noise)[()]
                saver.add_result(*zip(names, [*where, value, *[own] * len(noise)], strict=True))

            for earlier in run.samples:
                save(earlier)
            outcome = drive(run, measure, on_sample=save)
            saver.dataset.add_metadata("mexpo_result", json.dumps(outcome.result.to_dict()))
            return outcome.unless_failed(), saver.dataset


def _typed(parameter: Any, x: float) -> float:
    """A whole number as an int, where the parameter takes no other."""
    try:
        parameter.validate(x)
    except TypeError:
        return int(x) if x.is_integer() else x
    return x


def _require_range(axis: Axis, parameter: Any) -> None:
    if not parameter.settable:
        raise ValueError(f'axis "{axis.name}": {parameter.full_name} cannot be set')
    try:
        for x in axis.coordinates or axis.snap([axis.start, axis.start + (axis.step or 0), axis.stop]).tolist():
            parameter.validate(_typed(parameter, x))
    except (TypeError, ValueError) as error:
        raise ValueError(f'axis "{axis.name}" goes where {parameter.full_name} cannot: {error}') from None


def _register(
    measurement: Any, space: Space, actuators: dict[Axis, Any], sources: Sequence[Any], noise: list[Any], *, real: bool
) -> list[str]:
    """Declare the dataset's columns, and return their names: the axes, any channel, the value and any noise."""
    plain = "array" if space.value_shape else "numeric"
    names = [actuators[axis].full_name if axis in actuators else axis.name for axis in space.axes]
    for name, axis in zip(names, space.axes, strict=True):
        unit = actuators[axis].unit if axis in actuators else axis.unit
        measurement.register_custom_parameter(name, axis.name, unit, paramtype=plain)
    if space.channels:
        names.append("mexpo_channel")
        measurement.register_custom_parameter(names[-1], "channel", paramtype=plain)
    name = "_".join(source.full_name for source in sources)
    kind = plain if real or space.value_shape else "complex"
    measurement.register_custom_parameter(name, sources[0].label, sources[0].unit, setpoints=names, paramtype=kind)
    for own in noise:
        measurement.register_custom_parameter(own.full_name, own.label, own.unit, setpoints=names, paramtype=plain)
    return [*names, name, *(own.full_name for own in noise)]
