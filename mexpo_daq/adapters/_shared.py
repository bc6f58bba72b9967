"""What every framework needs: to pair its objects with axes, and to turn its readings into ours."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..core.instrument import Reading
from ..core.result import Sample
from ..geometry.axes import Array, Axis
from ..geometry.space import Space

T = TypeVar("T")


def paired(axes: Sequence[Axis], actuators: Sequence[T]) -> dict[Axis, T]:
    """Each stepped axis with its actuator."""
    stepped = [axis for axis in axes if not axis.swept]
    if len(actuators) != len(stepped):
        names = ", ".join(f'"{axis.name}"' for axis in stepped) or "none"
        raise ValueError(
            f"each stepped axis ({names}) needs one actuator, in that order, but there are {len(actuators)}"
        )
    if any(axis.free_running for axis in axes):
        raise ValueError("a free-running axis needs each burst's start: use mexpo_daq.acquire, and return a Reading")
    return dict(zip(stepped, actuators, strict=True))


def reading(axes: Sequence[Axis], reached: dict[Axis, Any], parts: Sequence[Any], noise: Any = None) -> Reading:
    """One value, or its real and imaginary parts, at the positions that were read back."""
    values = np.asarray(parts[0]) if len(parts) == 1 else np.asarray(parts[0]) + 1j * np.asarray(parts[1])
    return Reading(values, at=[float(reached.get(axis, axis.start)) for axis in axes], noise=noise)


def rows(space: Space, sample: Sample) -> tuple[Array, Array]:
    """The point (*value_shape, d) of each of a sample's values, and the number of its channel."""
    points = space.expand(sample.reached or ())
    if not space.channels:
        return points, np.zeros(space.value_shape, int)
    numbers = np.broadcast_to(np.arange(len(space.channels)), space.value_shape)
    return np.repeat(points[..., None, :], len(space.channels), axis=-2), numbers.copy()


def one_or_two(parts: Sequence[T]) -> Sequence[T]:
    """The sources of one value."""
    if len(parts) not in (1, 2):
        raise ValueError(
            f"a value is read from one source, or from its real and imaginary parts, not from {len(parts)}"
        )
    return parts


def stepping(
    axes: Sequence[Axis], move: Callable[[Axis, float], object], read: Callable[[dict[Axis, float]], Reading]
) -> Callable[..., Reading]:
    """A `measure` that sets each stepped axis, waits for those that moved to settle, and reads."""
    last: dict[Axis, float] = {}

    def measure(*coordinates: Any) -> Reading:
        targets = {axis: x for axis, x in zip(axes, coordinates, strict=True) if not axis.swept}
        settle = max((axis.settle for axis, x in targets.items() if last.get(axis) != x), default=0)
        last.clear()  # after a fault, any axis may be anywhere
        for axis, x in targets.items():
            move(axis, x)
        time.sleep(settle)
        last.update(targets)
        return read(targets)

    return measure
