"""What each axis means to a radio: the frequency that it tunes, the element that it switches to, or time."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mexpo_daq.geometry.axes import SLACK, Array, Axis
from mexpo_daq.geometry.coordinates import LIGHT
from mexpo_daq.geometry.places import Place
from mexpo_daq.meaning.physics import Meaning
from mexpo_daq.support.units import HERTZ, METRES, SECONDS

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
    With `array`, those axes may have any unit, and `place` has the elements' positions: see `read_array`.
    """

    def __init__(self, axes: Sequence[Axis], array: Any = None) -> None:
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
            units = HERTZ if i in tuned else {"": 1.0, **SECONDS} if i in timed else METRES
            if axis.swept and not axis.free_running:
                raise ValueError(f'axis "{axis.name}": a radio sweeps only time, which must be free_running')
            if axis.unit not in units and not (is_given(array) and i in self.switched):
                raise ValueError(f'axis "{axis.name}": its unit must be one of {list(units)[1:]}, not "{axis.unit}"')
            if i in self.switched and axis.pitch is None:
                raise ValueError(f'axis "{axis.name}" needs the step of its elements, or unit="Hz" if it is tuned')
            self.units[i] = units.get(axis.unit, 1.0)
        self.shape = tuple(axes[i].size for i in self.switched)
        self.ports = math.prod(self.shape)
        if self.ports > MAX_PORTS:
            raise ValueError(f'an array of {self.ports} ports is past the limit of {MAX_PORTS}: is unit="Hz" missing?')
        self.place = place_of(array, [axes[i] for i in self.switched]) if is_given(array) else None
        points = np.array([self.point(port) for port in range(self.ports)])[:, self.switched]
        place = self.place or upright([axes[i] for i in self.switched])
        metres = np.atleast_2d(place(*points.T) if callable(place) else place)
        if len(metres) != self.ports:
            raise ValueError(f"array has {len(metres)} positions, but the axes have {self.ports} ports")
        self.positions = np.pad(metres, ((0, 0), (0, 3 - metres.shape[1])))
        """Of each port, (ports, 3), in metres."""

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

    def advance(self, azimuth: float, elevation: float) -> Array:
        """The seconds by which a plane wave from this direction, in degrees, reaches each port before it reaches zero.

        The azimuth runs anticlockwise from +x. On a line or an upright plane, it is counted from broadside.
        """
        up, turn = math.radians(elevation), np.exp(1j * math.radians(azimuth))
        across = self.positions[:, :2] @ [1, 1j] - self.positions[0, :2] @ [1, 1j]
        along = across[np.abs(across).argmax()] or 1
        if np.abs((across / along).imag).max() < 1e-3:
            turn = 1j * turn.conjugate() * along / abs(along) * np.sign(along.real + 1e-3 * along.imag)
        return np.asarray(self.positions @ [turn.real * math.cos(up), turn.imag * math.cos(up), math.sin(up)] / LIGHT)

    def meaning(self, carrier: float = 0.0, *, switched: bool = True) -> Meaning:
        """What a report makes of the terms. `carrier` is the frequency that a radio with no tuned axis stays at."""
        kind = "array" if self.tuned is None else "radar"
        return Meaning(kind, carrier, passes=1, radio=True, switched=switched)


def elements(count: int) -> list[Axis]:
    """The axes of an array that has a channel for each of so many elements: their numbers."""
    return [Axis("element", 0, count - 1, step=1)] if count > 1 else []


def is_given(array: Any) -> bool:
    """Whether a block's `array` is set. Companion leaves it as an empty text."""
    return array is not None and not (isinstance(array, str) and not array.strip())


def place_of(array: Any, axes: list[Axis], folder: Path = Path()) -> Place:
    """See `read_array`. It loads only where it is needed."""
    from mexpo_daq.formats.table.positions import read_array

    try:
        return read_array(array, axes, folder)
    except ValueError as error:
        raise ValueError(f"array: {error}") from None


def upright(axes: Sequence[Axis]) -> Place:
    """The place of axes of length: the first runs along x, and the second up."""
    if len(axes) > 2 or not all(axis.unit in METRES for axis in axes):
        raise ValueError(f"{[axis.name for axis in axes]} are not one or two lengths, so the radio needs its array")

    def place(*coordinates: Array) -> Array:
        x, *up = [METRES[axis.unit] * np.asarray(each) for axis, each in zip(axes, coordinates, strict=True)] or [0.0]
        return np.stack([x, 0 * x, *up], axis=-1)

    return place
