"""The maps for antennas that move or are switched, under which waves are exponentials."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, ClassVar

import numpy as np

from ..support.units import HERTZ, METRES
from .axes import Array, Axis
from .maps import Coordinate, Map, Wave
from .places import checked_place

LIGHT = 299_792_458.0

NEAREST_PASS = 1e-3
"""The antenna is taken to come no nearer to a source than this share of its range, so that no wave is infinite."""


@dataclass(frozen=True)
class Wideband(Map):
    """An analyser on a stage, whose phase is -2 pi f (delay - passes * x * direction / c).

    That is a sum of exponentials in (-f, passes * f * x / c), so a term's "frequencies" are its delay in seconds and
    its direction cosine along each stage axis, both as seen from the stage's origin.

    `frequency` names the frequency axis; the other one or two axes are the stage's. `delays` and `directions` are the
    bands; `delays` defaults to 0 .. 1/step. `passes` is 2 where the stage carries both ends of the path (a radar) and
    1 where it carries one. Wavefronts from `nearest` metres and beyond are fitted with their curvature; None fits
    plane waves. `velocity` is the wave's, in metres a second.

    `place` is for a turntable, an arc, a robot or a table of elements. It takes the coordinates of the other axes, an
    array each, to the antenna's position in metres, (..., 2 or 3); or it is a table of those, with the last axis
    fastest. A term then has its delay, and a cosine for each column, as seen from position zero.
    """

    _STAGE_AXES: ClassVar[int] = 2

    frequency: str = "f"
    _: KW_ONLY
    delays: tuple[float, float] | None = None
    directions: tuple[float, float] = (-1.0, 1.0)
    passes: int = 2
    nearest: float | None = 1.5
    velocity: float = LIGHT
    place: Any = None

    def __post_init__(self) -> None:
        if self.place is not None:
            object.__setattr__(self, "place", checked_place(self.place))
        for key in ("delays", "directions"):
            band = getattr(self, key)
            if band is not None:
                if np.shape(band) != (2,) or not -math.inf < band[0] < band[1] < math.inf:
                    raise ValueError(f"Wideband: {key} must be a pair (low, high) with low < high, not {band!r}")
                object.__setattr__(self, key, (float(band[0]), float(band[1])))
        if self.passes not in (1, 2):
            raise ValueError(f"Wideband: passes must be 1 or 2, not {self.passes!r}")
        for key in ("nearest", "velocity"):
            if getattr(self, key) is not None and not 0 < getattr(self, key) < math.inf:
                raise ValueError(f"Wideband: {key} must be positive, not {getattr(self, key)!r}")

    def _wave(self) -> Wave:
        return Wave(self.velocity, self.place, 0.0, self.frequency, self.passes, self.nearest)

    def _on_positions(self) -> Map:
        return FromZero(**{key.name: getattr(self, key.name) for key in fields(self) if key.name != "place"})

    def _roles(self, axes: Sequence[Axis]) -> tuple[int, list[int], Array]:
        """The index of the frequency axis, those of the stage axes, and each axis's unit in hertz or metres."""
        names = [axis.name for axis in axes]
        if self.frequency not in names or not 0 < len(axes) - 1 <= self._STAGE_AXES:
            raise ValueError(f'Wideband needs a frequency axis "{self.frequency}" and one or two stage axes: {names}')
        f = names.index(self.frequency)
        scales = []
        for i, axis in enumerate(axes):
            units = HERTZ if i == f else METRES
            if axis.unit not in units:
                raise ValueError(f'axis "{axis.name}": Wideband needs one of {list(units)[1:]}, not "{axis.unit}"')
            if i != f and axis.swept:
                raise ValueError(f'axis "{axis.name}": Wideband needs its stage axes stepped, not swept')
            scales.append(units[axis.unit])
        if axes[f].start <= 0:
            raise ValueError(f'axis "{self.frequency}": Wideband needs positive frequencies')
        return f, [i for i in range(len(axes)) if i != f], np.array(scales)

    def _moving(self, axes: Sequence[Axis]) -> tuple[list[int], float]:
        moving = [i for i, axis in enumerate(axes) if axis.name != self.frequency]
        if not 0 < len(moving) < len(axes) or any(axes[i].swept for i in moving):
            names = [axis.name for axis in axes]
            raise ValueError(f'Wideband needs a frequency axis "{self.frequency}", and stepped ones for place: {names}')
        (tuned,) = (axis for axis in axes if axis.name == self.frequency)
        scales = self._roles([tuned, Axis(f"{tuned.name}'", 0, 1, step=1)])[2]
        return moving, self.velocity / (self.passes * tuned.stop * scales[0])

    def _model(self, axes: Sequence[Axis]) -> list[Coordinate]:
        f, _, scales = self._roles(axes)
        step, delays = axes[f].pitch, self.delays
        period = math.inf if step is None else 1 / (step * scales[f])
        if delays is None:
            if step is None:
                raise ValueError(f'axis "{self.frequency}" has no step, so Wideband needs delays=(low, high)')
            delays = (0.0, period)
        if axes[f].step and delays[1] - delays[0] > period * (1 + 1e-6):
            raise ValueError(
                f'axis "{self.frequency}": its step tells delays apart over {period:g} s only, not over {delays}'
            )
        return [
            Coordinate("delay", "Hz", delays) if i == f else Coordinate(f"direction_{axis.name}", "", self.directions)
            for i, axis in enumerate(axes)
        ]

    def _stage(self, axes: Sequence[Axis], points: Array, origin: Array) -> tuple[Array, Array, Array]:
        f, stage, scales = self._roles(axes)
        hertz = points[..., f] * scales[f]
        return hertz, self.passes * hertz / self.velocity, ((points - origin) * scales)[..., stage]

    def _map(self, axes: Sequence[Axis], points: Array, origin: Array) -> Array:
        hertz, cycles, metres = self._stage(axes, points, origin)
        return np.insert(cycles[..., None] * metres, self._roles(axes)[0], -hertz, axis=-1)

    def _sphere(self, cycles: Array, metres: Array, directions: Array, curvature: Array) -> tuple[Array, Array]:
        along, square = (directions * metres).sum(axis=-1), (metres**2).sum(axis=-1)
        ratio = np.sqrt(np.maximum(1 - 2 * curvature * along + curvature**2 * square, NEAREST_PASS**2))
        further = (curvature * square - 2 * along) / (1 + ratio)
        by_curvature = (curvature * square - along) / ratio
        turn = -2j * np.pi * cycles
        slopes = [
            turn * (x * (1 - 1 / ratio)) + self.passes * curvature * x / ratio**2 for x in np.moveaxis(metres, -1, 0)
        ]
        slopes.append(turn * ((square - further * by_curvature) / (1 + ratio)) - self.passes * by_curvature / ratio)
        return turn * (further + along) - self.passes * np.log(ratio), np.stack(slopes)

    def _front(self, axes: Sequence[Axis], points: Array, origin: Array, exponent: Array, curvature: Array) -> Any:
        if len(curvature) == 1:
            directions = exponent.imag[self._roles(axes)[1]] / (2 * np.pi)
            here, there = (
                self._sphere(*self._stage(axes, x, origin)[1:], directions, curvature[0])[0] for x in (points, origin)
            )
            return here - there
        return self._series(axes, points, origin) @ ([1, 1j] @ curvature.reshape(2, -1))

    def _series(self, axes: Sequence[Axis], points: Array, origin: Array) -> Array:
        """The powers of the position (..., k) in which a result of format 1 gives its curvature."""
        _, cycles, metres = self._stage(axes, points, origin)
        stage, nearest = range(metres.shape[-1]), self.nearest or math.inf
        columns = [1e-2 * metres[..., i] / nearest for i in stage]
        for power in (2, 3) if len(stage) > 1 else (2, 3, 4):
            for factors in itertools.combinations_with_replacement(stage, power):
                path = np.prod(metres[..., list(factors)], axis=-1) / (2 * nearest ** (power - 1))
                columns.append(2 * np.pi * cycles * path)
        return np.stack(columns, axis=-1)


class FromZero(Wideband):
    """On axes that are the antenna's own position, with delays and directions as seen from its zero."""

    _STAGE_AXES = 3

    def _stage(self, axes: Sequence[Axis], points: Array, origin: Array) -> tuple[Array, Array, Array]:
        return super()._stage(axes, points, 0 * origin)


@dataclass(frozen=True)
class Narrowband(Map):
    """An array at one frequency, the `carrier`, in hertz. A wave has the phase 2 pi carrier <p, direction> / c at p.

    `place` takes the stepped coordinates, an array each, to the position p in metres, (..., 2 or 3); or it is a table
    of the elements' positions, with the last axis fastest. A term's "frequencies" are those along any swept axes, and
    then a cosine for each column, of the direction towards its source. `velocity` is the wave's, in metres a second.
    """

    carrier: float
    place: Any
    _: KW_ONLY
    velocity: float = LIGHT

    def __post_init__(self) -> None:
        object.__setattr__(self, "place", checked_place(self.place))
        for key in ("carrier", "velocity"):
            if not isinstance(value := getattr(self, key), numbers.Real) or not 0 < float(value) < math.inf:
                raise ValueError(f"Narrowband: {key} must be a positive, finite number, not {value!r}")

    def _wave(self) -> Wave:
        return Wave(self.velocity, self.place, self.carrier)

    def _moving(self, axes: Sequence[Axis]) -> tuple[list[int], float]:
        if not (moving := [i for i, axis in enumerate(axes) if not axis.swept]):
            raise ValueError("Narrowband needs a stepped axis, which place takes to the antenna's position")
        return moving, self.velocity / self.carrier
