"""The `[simulation]` table of a rig."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ..rig import Hertz, Metres, Seconds, Table, convert
from ..rig.table import Number
from ..support.units import base_of

FaultKind = Literal["timeout", "late", "overtaken", "drop", "garble", "short", "error", "overload", "alarm", "reset"]

Level = Annotated[float, BeforeValidator(lambda value: convert(value, base_of(value)))]
Decibels = Annotated[float, BeforeValidator(lambda value: convert(value, "dB"))]


def _by_channel(read: Callable[[Any], float]) -> BeforeValidator:
    return BeforeValidator(lambda given: list(map(read, given)) if isinstance(given, list) else read(given))


class Source(Table):
    """What a term and a reflector both have. Each key may be a list, with one entry a channel."""

    amplitude: Annotated[float | list[float], _by_channel(lambda value: convert(value, base_of(value)))] = 1.0
    phase: Annotated[float | list[float], _by_channel(lambda value: convert(value, "deg"))] = 0.0


class Term(Source):
    """One exponential. `frequency` and `damping` have one entry an axis; under `Narrowband`, those of a result."""

    frequency: list[Any]
    damping: list[Any] | None = None


class Reflector(Source):
    """A point, seen from the stage's origin. `direction` has a cosine for each stage axis, or column of `place`."""

    range: Metres = Field(gt=0)
    direction: list[Number] = Field(default_factory=list)


class Antennas(Table):
    """`ripple` is in decibels from peak to peak, and `dispersion` is the range of the group delay over the band."""

    beamwidth: Annotated[float, BeforeValidator(lambda value: convert(value, "deg"))] | None = Field(None, gt=0, le=180)
    ripple: Decibels = Field(0, ge=0, le=20)
    dispersion: Seconds = 0
    leak: Level = 0
    leak_delay: Seconds = Field(0, ge=0)


class Diffuse(Table):
    """Weak scatterers, with this `level` beside all the reflectors. Their power falls by e over a delay of `decay`."""

    level: Decibels = Field(le=20)
    decay: Seconds = Field(gt=0)


class Resonator(Table):
    """Its `frequency` and `q_coupling` are those without a mismatch."""

    frequency: Hertz = Field(gt=0)
    q_internal: Number = Field(gt=0)
    q_coupling: Number = Field(gt=0)


class Filter(Table):
    """A Chebyshev band-pass filter of `order` resonators, each with this unloaded `q`."""

    centre: Hertz = Field(gt=0)
    bandwidth: Hertz = Field(gt=0)
    order: int = Field(4, ge=1, le=16)
    ripple: Decibels = Field(0.1, gt=0, le=10)
    q: Number = Field(1000, gt=0)


class Line(Table):
    """`centre`, `width` and `hyperfine` are in the axis's unit. `saturation` is s at the peak of an unsplit line."""

    centre: Any
    width: Any
    height: Level = 1.0
    phase: Annotated[float, BeforeValidator(lambda value: convert(value, "deg"))] = 0.0
    hyperfine: Any = 0
    saturation: Number = Field(0, ge=0)


class Mechanism(Table):
    """What is true of one axis's actuator, in its own unit. A swept axis has only the `travel` of its sweep."""

    travel: tuple[Any, Any] | None = None
    resolution: Any = None
    backlash: Any = None


class Fault(Table):
    """`kind` strikes `times` times, once the bench has taken `after` triggers and `skip` chances have passed."""

    instrument: str
    kind: FaultKind
    after: int = Field(0, ge=0)
    skip: int = Field(0, ge=0)
    times: int = Field(1, ge=1)


class Simulation(Table):
    """`leakage` is added to every value, and `cable` delays a reflector's echo or a network's response."""

    terms: list[Term] | None = None
    reflectors: list[Reflector] | None = None
    resonators: list[Resonator] | None = Field(None, min_length=1)
    filter: Filter | None = None
    lines: list[Line] | None = Field(None, min_length=1)
    one_port: bool = False
    mismatch: Number = 0
    loss: Decibels = Field(0, ge=-200, le=200)
    standing_wave: Decibels = Field(0, ge=0, le=20)
    antennas: Antennas | None = None
    diffuse: Diffuse | None = None
    noise: Level | None = Field(None, ge=0)
    leakage: Level = 0
    cable: Seconds = 0
    seed: int = Field(0, ge=0)
    speed: float | None = Field(None, gt=0)
    axes: dict[str, Mechanism] = Field(default_factory=dict)
    faults: list[Fault] = Field(default_factory=list)
