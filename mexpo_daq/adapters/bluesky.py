"""Bluesky: a plan for a RunEngine."""

from __future__ import annotations

import json
import time
from collections.abc import Generator, Sequence
from typing import Any

from ..controller import Acquisition
from ..core.result import Result
from ..geometry.axes import Axis
from ..support.extras import require
from ._shared import one_or_two, paired, reading

__all__ = ["acquire"]

_stubs = require("bluesky.plan_stubs", "bluesky")
_preprocessors = require("bluesky.preprocessors", "bluesky")

Plan = Generator[Any, Any, Result]


class _Text:
    """A readable that puts a string into the documents."""

    parent = None

    def __init__(self, name: str) -> None:
        self.name, self.text = name, ""

    def read(self) -> dict[str, Any]:
        return {self.name: {"value": self.text, "timestamp": time.time()}}

    def describe(self) -> dict[str, Any]:
        return {self.name: {"source": "mexpo-daq", "dtype": "string", "shape": []}}


def acquire(
    detector: Any,
    axes: Sequence[Axis],
    motors: Sequence[Any],
    *,
    fields: Sequence[str] | None = None,
    md: dict[str, Any] | None = None,
    **options: Any,
) -> Plan:
    """A plan that moves `motors`, one for each stepped axis, and triggers `detector`, until the estimator is done.

    `fields` names the detector's value, or its I and Q; by default, the one field that it has. Each event also has
    `mexpo_why`. The plan returns the result, and emits it as JSON in the stream "result". The options are `out`,
    `resume` and `Estimator`'s, and `noise` may name the field that has each value's own.
    """
    noise = options.pop("noise") if isinstance(options.get("noise"), str) else None
    actuators = paired(axes, motors)
    keys = None if fields is None else one_or_two([fields] if isinstance(fields, str) else fields)
    for axis, motor in actuators.items():
        if hasattr(motor, "check_value"):
            for limit in (axis.start, axis.stop):
                _require_reachable(axis, motor, limit)
    metadata = {
        "plan_name": "mexpo",
        "detectors": [detector.name],
        "motors": [motor.name for motor in motors],
        "hints": {"gridding": "rectilinear_nonsequential"},
        **(md or {}),
    }
    results: list[Result] = []

    def measured(run: Acquisition) -> Generator[Any, Any, None]:
        yield from _triggers(run, detector, actuators, keys, noise)
        results.append(run.finish())
        summary = _Text("mexpo_result")
        summary.text = json.dumps(results[0].to_dict())
        yield from _stubs.trigger_and_read([summary], name="result")

    with Acquisition(axes, **options) as run:
        try:
            yield from _preprocessors.stage_wrapper(
                _preprocessors.run_wrapper(measured(run), md=metadata), [detector, *motors]
            )
        finally:
            if not results:
                results.append(run.finish(f"stopped after {len(run.samples)} triggers"))
    return results[0]


def _require_reachable(axis: Axis, motor: Any, x: float) -> None:
    try:
        motor.check_value(x)
    except ValueError as error:
        raise ValueError(f'axis "{axis.name}" goes where {motor.name} cannot: {error}') from None


def _triggers(
    run: Acquisition, detector: Any, motors: dict[Axis, Any], keys: Sequence[str] | None, noise: str | None
) -> Generator[Any, Any, None]:
    why, axes = _Text("mexpo_why"), run.space.axes
    last: dict[Axis, float] = {}
    while (request := run.next()) is not None:
        yield from _stubs.checkpoint()
        targets = {axis: x for axis, x in zip(axes, request.asked, strict=True) if axis in motors}
        if targets:
            yield from _stubs.mv(*(item for axis, x in targets.items() for item in (motors[axis], x)))
        if settle := max((axis.settle for axis, x in targets.items() if last.get(axis) != x), default=0):
            yield from _stubs.sleep(settle)
        why.text, last = request.why, targets
        event = yield from _stubs.trigger_and_read([detector, *motors.values(), why])
        if not event:
            raise ValueError("this plan chooses its points from the readings, so it cannot be simulated without them")
        reached = {axis: _position(motors[axis], event, x) for axis, x in targets.items()}
        keys = keys or _fields(detector, event, noise)
        if missing := [key for key in (*keys, noise) if key is not None and key not in event]:
            raise ValueError(f'no field is called "{missing[0]}": there are {", ".join(event)}')
        own = None if noise is None else event[noise]["value"]
        run.record(request, reading(axes, reached, [event[key]["value"] for key in keys], own))


def _hinted(device: Any) -> list[str]:
    return list(getattr(device, "hints", {}).get("fields", ()))


def _position(motor: Any, event: dict[str, Any], asked: float) -> Any:
    """The motor's read-back, where it has one."""
    key = next((key for key in (motor.name, *_hinted(motor)) if key in event), None)
    return asked if key is None else event[key]["value"]


def _fields(detector: Any, event: dict[str, Any], noise: str | None) -> list[str]:
    found = [key for key in event if key == detector.name or key.startswith((f"{detector.name}_", f"{detector.name}-"))]
    found = [key for key in _hinted(detector) or found if key != noise]
    if len(found) != 1:
        raise ValueError(f"give fields=[value] or fields=[I, Q]: the event has {', '.join(event)}")
    return found
