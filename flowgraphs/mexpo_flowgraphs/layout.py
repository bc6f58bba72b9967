"""What each axis means to a radio: the frequency that it tunes, the element that it switches to, or time."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from mexpo_daq.axes import SLACK, Array, Axis
from mexpo_daq.coordinates import HERTZ, LIGHT, METRES
from mexpo_daq.report.physics import Meaning

SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6}
MAX_PORTS = 4096


def require_number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """Refuse anything but a finite number in the range."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value) or not least <= float(value) <= most:
        limits = "" if least == -math.inf else f" from {least:g}" + ("" if most == math.inf else f" to {most:g}")
        raise ValueError(f"{name} must be a finite number{limits}, not {value!r}")
    return float(value)


class Layout:
    """An axis in hertz is tuned, a free-running one is time, and the others, in metres, are the array's.

    The array's first axis is horizontal and its second vertical. Its ports are numbered with the last axis fastest.
    """

    def __init__(self, axes: Sequence[Axis]) -> None:
        if not isinstance(axes, Sequence) or not all(isinstance(axis, Axis) for axis in axes):
            raise ValueError(f"axes must be a list of Axis, not {axes!r}")
        self.axes = tuple(axes)
        tuned = [i for i, axis in enumerate(axes) if axis.unit.endswith("Hz") and not axis.swept]
        timed = [i for i, axis in enumerate(axes) if axis.swept]
        self.switched = [i for i in range(len(axes)) if i not in tuned + timed]
        if len(tuned) > 1 or len(timed) > 1 or len(self.switched) > 2:
            raise ValueError("a radio has at most one axis in hertz, one of time and two across its array")
        self.tuned, self.timed = next(iter(tuned), None), next(iter(timed), None)
        self.units = np.ones(len(axes))
        """Each axis's unit in hertz, seconds or metres."""
        for i, axis in enumerate(axes):
            units = HERTZ if i in tuned else SECONDS if i in timed else METRES
            if axis.swept and not axis.free_running:
                raise ValueError(f'axis "{axis.name}": a radio sweeps only time, which must be free_running')
            if axis.unit not in units:
                raise ValueError(f'axis "{axis.name}": its unit must be one of {list(units)[1:]}, not "{axis.unit}"')
            if i in self.switched and axis.pitch is None:
                raise ValueError(f'axis "{axis.name}" needs the step of its elements, or unit="Hz" if it is tuned')
            self.units[i] = units[axis.unit]
        self.shape = tuple(axes[i].size for i in self.switched)
        self.ports = math.prod(self.shape)
        if self.ports > MAX_PORTS:
            raise ValueError(f'an array of {self.ports} ports is past the limit of {MAX_PORTS}: is unit="Hz" missing?')

    def checked(self, point: Any) -> Array:
        """The point, with its elements' exact positions. One past an axis's limits is refused."""
        point = np.array(point, dtype=float, ndmin=1)
        if point.shape != (len(self.axes),):
            raise ValueError(f"a point needs {len(self.axes)} coordinates, not {point.tolist()}")
        for i, axis in enumerate(self.axes):
            slack = SLACK * (axis.step or 0.0)
            if not axis.swept and not axis.start - slack <= point[i] <= axis.stop + slack:
                raise ValueError(f'axis "{axis.name}": {point[i]:g} is outside {axis.start:g} to {axis.stop:g}')
            point[i] = axis.start if axis.swept else axis.snap(point[i])
        return np.asarray(point)

    def hertz(self, point: Array) -> float | None:
        """The frequency of a point, where an axis is tuned."""
        return None if self.tuned is None else float(point[self.tuned] * self.units[self.tuned])

    def port(self, point: Array) -> int:
        """The number of a point's element."""
        port = 0
        for i, size in zip(self.switched, self.shape, strict=True):
            port = port * size + int(np.argmin(np.abs(self.axes[i].lattice - point[i])))
        return port

    def point(self, port: int) -> Array:
        """A port's point, at the start of the other axes."""
        point = np.array([axis.start for axis in self.axes])
        for i, count in zip(self.switched, np.unravel_index(port, self.shape or (1,)), strict=False):
            point[i] = self.axes[i].lattice[count]
        return point

    def advance(self, port: int, azimuth: float, elevation: float) -> float:
        """The seconds by which a plane wave from this direction, in degrees, reaches a port before it reaches zero."""
        up, across = math.radians(elevation), math.radians(azimuth)
        cosines = (math.sin(across) * math.cos(up), math.sin(up))[: len(self.switched)]
        return float((self.point(port) * self.units)[self.switched] @ cosines / LIGHT)

    def meaning(self, carrier: float = 0.0) -> Meaning:
        """What a report makes of the terms. `carrier` is the frequency that a radio with no tuned axis stays at."""
        return Meaning("array" if self.tuned is None else "radar", carrier, passes=1)
