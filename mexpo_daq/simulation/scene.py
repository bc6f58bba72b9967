"""What the simulated instruments look at. Echoes come from true path lengths, never from the estimator's model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ..geometry.axes import Array
from ..geometry.coordinates import LIGHT
from ..geometry.maps import Wave
from ..geometry.places import evaluated
from ..geometry.space import Space
from ..rig import convert
from ..rig.spec import Spec
from ..rig.table import naming
from ..support.units import alike
from .antennas import Response
from .devices import Device
from .draws import frequencies_apart, possible_bands, reported
from .stated import given_device, random_device
from .tables import Antennas, Diffuse, Reflector, Simulation, Source, Term

S = TypeVar("S", bound=Source)

SIGNAL, SNR = 0.1, 100.0
"""A scene that the rig does not give has this strongest amplitude, and this many times the noise."""

ROUNDING = 1e-9
"""By which the squares of a direction's cosines may sum to more than 1."""

SCATTERERS = 600
"""Make up a room's diffuse multipath."""

BLOCK = 2**20
"""Values of single echoes that are computed together."""


class Scene:
    """`amplitudes` (n,) or (n, channels) and `frequencies` are the truth, strongest first, as a result gives them."""

    amplitudes: Array
    frequencies: Array

    def __call__(self, coordinates: Sequence[Any]) -> Array:
        """The noiseless values at coordinates that broadcast, one for each axis. Any channels come last."""
        raise NotImplementedError


class Exponentials(Scene):
    """A sum of damped exponentials in the rig's own axes; under `Narrowband`, in its sweeps and the antenna's place."""

    def __init__(self, spec: Spec, terms: Sequence[Term]) -> None:
        narrow = spec.space.wave is not None and spec.space.wave.carrier > 0
        self._space = space = spec.space if narrow else Space(spec.axes, channels=spec.options.get("channels"))
        terms, self.amplitudes = _strongest_first(terms, space)
        d = len(space.model)

        def rates(rows: list[list[Any]]) -> Array:
            if wrong := [len(row) for row in rows if len(row) != d]:
                names = ", ".join(coordinate.name for coordinate in space.model)
                raise ValueError(f"it needs one entry for each of {names}, not {wrong[0]}")
            numbers = [[convert(x, "", each.unit) for x, each in zip(row, space.model, strict=True)] for row in rows]
            return np.array(numbers).reshape(-1, d)

        self.frequencies = rates([term.frequency for term in terms])
        self._exponents = 2j * np.pi * self.frequencies - rates([term.damping or [0] * d for term in terms])
        self._origin = self._in_model(space.origin)

    def __call__(self, coordinates: Sequence[Any]) -> Array:
        points = self._in_model(np.stack(np.broadcast_arrays(*coordinates), axis=-1)) - self._origin
        return np.asarray(np.exp(points @ self._exponents.T) @ self.amplitudes)

    def _in_model(self, points: Array) -> Array:
        if (aperture := self._space.aperture) is None:
            return points
        assert self._space.wave is not None
        wavelengths = _placed(self._space, np.moveaxis(points, -1, 0)) * aperture.carrier / self._space.wave.velocity
        return np.concatenate([points[..., aperture.kept], wavelengths], axis=-1)


class Room(Scene):
    """Point reflectors around an antenna that moves. Each wave is a sphere, and weakens as it spreads.

    The `table` has the rest: the antennas, the cable and diffuse multipath. A reflector's amplitude is that of its echo
    at the origin, so it includes the antennas' gain there.
    """

    def __init__(self, spec: Spec, reflectors: Sequence[Reflector], table: Simulation) -> None:
        self._space = space = spec.space
        reflectors, self.amplitudes = _strongest_first(reflectors, space)
        wave = space.wave or Wave(LIGHT, passes=2)
        self._passes, self._velocity, self._cable = wave.passes, wave.velocity, table.cable
        self._hertz, self._metres = _sizes(spec, "Hz"), _sizes(spec, "m")
        self._fixed = getattr(spec.setups[spec.detector].settings, "frequency", None) or wave.carrier
        moving = len(space.aperture.moving if space.aperture else self._metres)
        if len(self._hertz) + bool(self._fixed) != 1 or len(self._hertz) + moving != len(spec.axes):
            raise ValueError("they need one frequency, and every other axis in a unit of length or in `place`")
        stage = space.directions if space.aperture else list(self._metres)
        self.frequencies = np.zeros((len(reflectors), len(space.model)))
        for row, reflector in zip(self.frequencies, reflectors, strict=True):
            cosines = np.array(reflector.direction or [0.0] * len(stage))
            if len(cosines) != len(stage) or cosines @ cosines > 1 + ROUNDING:
                raise ValueError(f"a direction needs {len(stage)} cosines, whose squares sum to 1 at most")
            row[:] = self._passes * reflector.range / self._velocity
            row[stage] = cosines
        self._ranges, self._cosines = np.array([each.range for each in reflectors]), self.frequencies[:, stage]
        self._strengths = self.amplitudes
        self._antennas: Response | None = None
        if table.diffuse is not None and reflectors:
            self._scatter(table.diffuse, np.random.default_rng([table.seed, 1]))
        if table.antennas is not None:
            self._look_through(table.antennas)

    def _scatter(self, diffuse: Diffuse, random: np.random.Generator) -> None:
        """Add the weak scatterers: in every direction, from the nearest reflector's range on."""
        ranges = self._ranges.min() + random.exponential(diffuse.decay * self._velocity / self._passes, SCATTERERS)
        directions = random.normal(size=(SCATTERERS, 3))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        power = 10 ** (diffuse.level / 10) * (np.abs(self.amplitudes) ** 2).sum(axis=0) / SCATTERERS
        strengths = random.normal(size=(SCATTERERS, *power.shape, 2)) @ [1, 1j] * np.sqrt(power / 2)
        self._ranges, self._strengths = np.r_[self._ranges, ranges], np.concatenate([self._strengths, strengths])
        self._cosines = np.r_[self._cosines, directions[:, : self._cosines.shape[1]]]

    def _look_through(self, antennas: Antennas) -> None:
        space = self._space
        if antennas.beamwidth is not None and space.aperture is not None:
            raise ValueError("`place` does not say where an antenna points, so the antennas can have no beamwidth")
        band = self._frequency(space.start), self._frequency(space.stop)
        if min(band) <= 0:
            raise ValueError("antennas need frequencies above 0 Hz")
        self._antennas = response = Response(antennas, band)
        gains = response.beam(np.array(response.start), np.linalg.norm(self._cosines, axis=1)) ** self._passes
        gains = np.broadcast_to(gains, self._ranges.shape).copy()
        if len(weak := gains[len(self.amplitudes) :]):  # these keep their level as a whole, and not one by one
            weak[:] = np.sqrt(np.mean(weak**2))
        self._strengths = (self._strengths.T / np.maximum(gains, 1e-100)).T

    def _frequency(self, coordinates: Any) -> Any:
        return self._fixed or sum(coordinates[i] * size for i, size in self._hertz.items())

    def __call__(self, coordinates: Sequence[Any]) -> Array:
        space, hertz = self._space, np.asarray(self._frequency(coordinates))
        if space.aperture is None:
            antenna = np.array([(coordinates[i] - space.origin[i]) * size for i, size in self._metres.items()])
        else:
            antenna = _placed(space, coordinates)
        aside = np.linalg.norm(self._ranges[:, None] * self._cosines - antenna, axis=1)
        distances = np.hypot(aside, self._ranges * np.sqrt(np.maximum(1 - (self._cosines**2).sum(axis=1), 0)))
        values = np.zeros(hertz.shape + self.amplitudes.shape[1:], dtype=complex)
        count = max(BLOCK // hertz.size, 1)
        for some in (slice(first, first + count) for first in range(0, len(distances), count)):
            delays = self._passes * distances[some] / self._velocity + self._cable
            gains = self._ranges[some] / distances[some]
            if self._antennas is not None:
                gains = gains * self._antennas.beam(hertz[..., None], aside[some] / distances[some])
            values += (gains**self._passes * np.exp(-2j * np.pi * hertz[..., None] * delays)) @ self._strengths[some]
        if self._antennas is None:
            return values
        leak = self._antennas.leak(hertz) * np.exp(-2j * np.pi * hertz * self._cable)
        return np.asarray(((values.T + leak.T) * self._antennas.gain(hertz).T).T)


def make_scene(spec: Spec, table: Simulation) -> tuple[Scene | Device, float]:
    """The scene that the rig gives, or one that suits its bands; and the noise on each value."""
    kinds = [key for key in ("terms", "reflectors", "resonators", "filter", "lines") if getattr(table, key) is not None]
    if len(kinds) > 1:
        raise ValueError(f"simulation: give {kinds[0]} or {kinds[1]}, not both")
    noise = spec.options.get("noise") if table.noise is None else table.noise
    device, model = given_device(spec, table), spec.options.get("model")
    if not kinds and model is not None:
        device = random_device(spec, table, model, spec.options.get("terms") or 1, np.random.default_rng(table.seed))
    if device is not None:
        return device, device.size / SNR if noise is None else noise
    strongest = SNR * noise if noise else SIGNAL
    scene: Scene
    if table.reflectors is not None or (table.terms is None and spec.space.tuned is not None):
        with naming("simulation.reflectors"):
            reflectors = _some_reflectors(spec, strongest) if table.reflectors is None else table.reflectors
            scene = Room(spec, reflectors, table)
    elif table.antennas is not None or table.diffuse is not None:
        raise ValueError("simulation: antennas and diffuse belong to a room, so give reflectors and not terms")
    else:
        with naming("simulation.terms"):
            scene = Exponentials(spec, _some_terms(spec, strongest) if table.terms is None else table.terms)
    return scene, float(np.abs(scene.amplitudes).max(initial=0) or SIGNAL) / SNR if noise is None else noise


def _spread(spec: Spec, bands: Array, strongest: float) -> list[tuple[float, list[float]]]:
    """Amplitudes, and frequencies that lie apart on every axis and well inside the bands."""
    n = spec.options.get("terms") or 3
    frequencies = frequencies_apart(np.random.default_rng(0), n, bands)
    return list(zip(np.geomspace(strongest, strongest / 2, n).tolist(), frequencies.tolist(), strict=True))


def _some_terms(spec: Spec, strongest: float) -> list[Term]:
    space = spec.space
    bands = possible_bands(space)
    if spec.options.get("real") and bands[0, 0] < 0 < bands[0, 1]:
        bands[0, 0] = 0  # each term has a mirror image
    return [
        Term(amplitude=a, phase=70 * j, frequency=reported(space, np.array(row)).tolist())
        for j, (a, row) in enumerate(_spread(spec, bands, strongest))
    ]


def _some_reflectors(spec: Spec, strongest: float) -> list[Reflector]:
    space = spec.space
    spread = _spread(spec, possible_bands(space), strongest)
    return [reflector_at(space, reported(space, np.array(row)), amplitude=a) for a, row in spread]


def reflector_at(space: Space, frequencies: Array, **source: Any) -> Reflector:
    """The one with this delay and these cosines, on a rig with `Wideband`."""
    wave, stage = space.wave, space.directions
    assert wave is not None
    (delay,) = np.delete(frequencies, stage).tolist()
    return Reflector(range=delay * wave.velocity / wave.passes, direction=frequencies[stage].tolist(), **source)


def _placed(space: Space, coordinates: Any) -> Array:
    """Where `place` has the antenna, in metres (..., 2 or 3), for one coordinate an axis."""
    aperture = space.aperture
    assert aperture is not None
    return evaluated(aperture.place, np.broadcast_arrays(*(np.asarray(coordinates[i], float) for i in aperture.moving)))


def _sizes(spec: Spec, unit: str) -> dict[int, float]:
    """The axes of that kind, by index, and the size of each one's unit."""
    return {i: convert(f"1 {axis.unit}", unit) for i, axis in enumerate(spec.axes) if alike(axis.unit, unit)}


def _strongest_first(sources: Sequence[S], space: Space) -> tuple[list[S], Array]:
    """The sources, and their amplitudes. One that has no list is weaker and turned in each channel after the first."""
    count, random = len(space.channels), np.random.default_rng(0)
    rows = np.zeros((len(sources), count or 1), dtype=complex)
    for row, source in zip(rows, sources, strict=True):
        lists = {key: given for key in ("amplitude", "phase") if isinstance(given := getattr(source, key), list)}
        for key, given in lists.items():
            if not count or len(given) != count:
                wanted = f"one entry for each of the {count} channels" if count else "one value, with no channels"
                raise ValueError(f"{key} needs {wanted}, not a list of {len(given)}")
        row[:] = np.multiply(source.amplitude, np.exp(1j * np.radians(source.phase)))
        if not lists:
            row[1:] *= random.uniform(0.5, 1, len(row) - 1) * np.exp(2j * np.pi * random.random(len(row) - 1))
    order = np.argsort(-np.linalg.norm(rows, axis=1).astype(np.float32), kind="stable")  # rounding must not break a tie
    return [sources[j] for j in order], rows[order] if count else rows[order, 0]
