"""The axes taken together: the hardware's box, the model's coordinates, and the raster that we set out to beat."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .axes import SLACK, Array, Axis
from .maps import Map, map_of

if TYPE_CHECKING:
    from .aperture import Aperture

CoordinateMap = Map | Callable[[Array], ArrayLike]
Channels = int | Sequence[str]

MAX_AXES = 16
MAX_SWEEP = 2**21
"""The most values that one trigger may return."""


class Space:
    """Hardware points have shape (..., d) and so have model coordinates.

    `value_shape` is that of one trigger's values: the sweeps, then the channels if there are any. Where `place` moves
    the antenna, plans and formulas work in the `aperture`, and the `model` may have more coordinates than d. Where
    the terms are a `wave`, an axis may be `tuned` in frequency, and the model's `directions` are then cosines.
    """

    def __init__(
        self, axes: Sequence[Axis], coordinates: CoordinateMap | None = None, channels: Channels | None = None
    ) -> None:
        self.axes = _checked(axes)
        self.coordinates, self.map = coordinates, map_of(coordinates)
        self.wave = wave = self.map._wave()
        self.tuned = next((i for i, axis in enumerate(self.axes) if wave and axis.name == wave.tuner), None)
        self.d = len(self.axes)
        self.swept = [i for i, axis in enumerate(self.axes) if axis.swept]
        self.stepped = [i for i, axis in enumerate(self.axes) if not axis.swept]
        self.sweep_shape = tuple(self.axes[i].size for i in self.swept)
        self.channels = _channel_names(channels)
        self.value_shape = self.sweep_shape + ((len(self.channels),) if self.channels else ())
        if math.prod(self.value_shape) > MAX_SWEEP:
            names = [f'axis "{self.axes[i].name}"' for i in self.swept] + ["channels"] * bool(self.channels)
            raise ValueError(
                f"{', '.join(names)}: a trigger of {math.prod(self.value_shape):,} values is past the limit of "
                f"{MAX_SWEEP:,}"
            )
        self.start = np.array([axis.start for axis in self.axes])
        self.stop = np.array([axis.stop for axis in self.axes])
        self.origin = self._find_origin()
        self.aperture: Aperture | None = None
        if wave is not None and wave.place is not None:
            from . import aperture

            self.aperture = aperture.Aperture(self, wave)
            (self.model, self.bins), self.spacing = self.aperture.reported(), self.aperture.hardware_spacing()
            self.directions = list(range(len(self.aperture.kept), len(self.model)))
        else:
            self._lay_out()
            self.directions = [i for i in range(self.d) if wave and i != self.tuned]
        self.cosines: list[int] = []
        """The `directions` of an aperture, whose elements may differ and whose cosines must be those of a direction."""
        self.bands = np.array([coordinate.band for coordinate in self.model])
        counts = (self.stop - self.start) / self.spacing
        sizes = [axis.size if axis.pitch else math.inf for axis in self.axes]
        self.grid_triggers = math.prod(int(min(math.floor(counts[i] + SLACK) + 1, sizes[i])) for i in self.stepped)
        self.reachable = math.prod(sizes[i] for i in self.stepped)
        """How many different triggers the hardware offers: infinite where an axis has no step."""

    def _find_origin(self) -> Array:
        return np.array([float(axis.snap(0.0)) for axis in self.axes])

    def _lay_out(self) -> None:
        """Set the model's coordinates, their bins, and the raster's spacing."""
        self.model = self.map._model(self.axes)
        self._model_origin = self.map._map(self.axes, self.origin[None], self.origin)[0]
        width = np.array([high - low for low, high in (coordinate.band for coordinate in self.model)])
        reach, spacing = (self.stop - self.start, 1 / width) if self.coordinates is None else self._mapped_raster(width)
        self.spacing = np.maximum(spacing, [axis.step or 0.0 for axis in self.axes])
        self.bins = 1 / (reach + 1 / width)

    def _mapped_raster(self, width: Array) -> tuple[Array, Array]:
        """How far each model coordinate ranges, and the hardware spacing at which nothing in the bands aliases."""
        span = self.stop - self.start
        shares = np.random.default_rng(0).choice([0.0, 0.5, 1.0], (256, self.d))
        points = self.start + shares * span
        mapped = self.to_model(points)
        nudges = np.where(shares < 1, 1e-6, -1e-6)[:, None] * np.diag(span)
        slopes = np.abs(self.to_model(points[:, None] + nudges) - mapped[:, None]).max(axis=0) / 1e-6
        if np.linalg.matrix_rank((mapped - mapped[0]) * width) < self.d:
            raise ValueError("coordinates must give each model coordinate a range of its own")
        return np.ptp(mapped, axis=0), span / (slopes @ width)

    def to_model(self, points: ArrayLike) -> Array:
        """Model coordinates, counted from the origin's."""
        return np.asarray(self.map._map(self.axes, np.asarray(points, dtype=float), self.origin) - self._model_origin)

    def snap(self, points: ArrayLike) -> Array:
        """The nearest triggers that the hardware can take. Each begins its sweeps at their start."""
        x = np.array(points, dtype=float)
        for i, axis in enumerate(self.axes):
            x[..., i] = axis.start if axis.swept else axis.snap(x[..., i])
        return x

    def every(self) -> Array:
        """All the triggers that the hardware offers, (`reachable`, d)."""
        lattices = [[axis.start] if axis.swept else axis.lattice for axis in self.axes]
        return np.stack(np.meshgrid(*lattices), axis=-1).reshape(-1, self.d)

    def widest_step(self, i: int) -> float:
        """The widest gap on an axis that no choice of a few triggers can be asked to fill."""
        axis = self.axes[i]
        return float(np.diff(np.sort(axis.lattice)).max()) if axis.coordinates else 2 * (axis.step or 0)

    def arguments(self, point: Sequence[float]) -> list[float | Array]:
        """What `measure` gets for a trigger: a float for each stepped axis and a broadcasting array for each swept."""
        arguments: list[float | Array] = [float(x) for x in point]
        for place, i in enumerate(self.swept):
            shape = [-1 if other == place else 1 for other in range(len(self.swept))]
            arguments[i] = (self.axes[i].lattice + (point[i] - self.axes[i].start)).reshape(shape)
        return arguments

    def expand(self, point: Sequence[float]) -> Array:
        """The coordinates of every value of one trigger, with shape (*sweep_shape, d)."""
        return np.stack(np.broadcast_arrays(*self.arguments(point)), axis=-1)

    @cached_property
    def offsets(self) -> Array:
        """Where each value of a sweep lies from its start: (K, d)."""
        return np.asarray(self.expand(self.start.tolist()).reshape(-1, self.d) - self.start)

    def travel(self, here: ArrayLike, there: ArrayLike) -> Array:
        """Seconds from one point to another. Axes move together, and only one that moves must settle."""
        distance = np.abs(np.asarray(there, dtype=float) - np.asarray(here, dtype=float))
        pace = np.array([1 / axis.speed if axis.speed and not axis.swept else 0.0 for axis in self.axes])
        settle = np.array([0.0 if axis.swept else axis.settle for axis in self.axes])
        return np.asarray((distance * pace + (distance > SLACK * self.spacing) * settle).max(axis=-1))

    def describe(self, point: Sequence[float]) -> str:
        """A point as a message names it."""
        parts = (f"{axis.name}={x:g} {axis.unit}".rstrip() for axis, x in zip(self.axes, point, strict=True))
        return f"({', '.join(parts)})"


def _checked(axes: Sequence[Axis]) -> tuple[Axis, ...]:
    try:
        checked = tuple(axes)
    except TypeError:
        checked = ()
    if not checked or not all(isinstance(axis, Axis) for axis in checked):
        raise ValueError(f"axes must be a list of one or more Axis, not {axes!r}")
    if len(checked) > MAX_AXES:
        raise ValueError(f"{len(checked)} axes are past the limit of {MAX_AXES}")
    names = [axis.name for axis in checked]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f'axis "{name}": two axes have this name')
    if sum(axis.free_running for axis in checked) > 1:
        raise ValueError("only one axis can be free-running")
    return checked


def _channel_names(channels: Channels | None) -> tuple[str, ...]:
    """A name for each channel: its number from 0, where only a count is given."""
    if channels is None:
        return ()
    if isinstance(channels, int | np.integer) and not isinstance(channels, bool) and channels >= 1:
        if channels > MAX_SWEEP:
            raise ValueError(f"channels: a trigger of {channels:,} values is past the limit of {MAX_SWEEP:,}")
        return tuple(map(str, range(channels)))
    given = channels.tolist() if isinstance(channels, np.ndarray) else channels
    names = tuple(given) if isinstance(given, list | tuple) else ()
    if not names or not all(isinstance(name, str) and name for name in names):
        raise ValueError(f"channels must be a count of at least 1, or a list of names, not {channels!r:.200}")
    if len(set(names)) < len(names):
        raise ValueError(f'channels: two are called "{Counter(names).most_common(1)[0][0]}"')
    return tuple(map(str, names))
