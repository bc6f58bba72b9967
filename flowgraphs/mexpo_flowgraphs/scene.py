"""What a simulated radio hears: plane waves from targets that reflect its own tone, and from emitters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields

import numpy as np

from mexpo_daq.geometry.axes import Array
from mexpo_daq.geometry.coordinates import LIGHT

from .layout import Layout, require_number
from .waveforms import WAVEFORMS, envelope

COUPLER = 0.5
"""The share of the transmitter's amplitude that reaches the reference channel."""

PORT_DELAY = 2e-9
"""With a `mismatch` of 1, the ports' cables differ by this many seconds, and their gains by a factor of e."""

BURSTS = 0.0071
"""Seconds from one burst of an emitter to the next."""


@dataclass(frozen=True)
class Target:
    """A reflector `distance` metres away. Angles are in degrees, as the results give them."""

    distance: float
    azimuth: float = 0.0
    elevation: float = 0.0
    _: KW_ONLY
    amplitude: float = 0.1

    def __post_init__(self) -> None:
        _check(self)


@dataclass(frozen=True)
class Emitter:
    """A carrier at `frequency` hertz, which changes by `drift` parts in a billion each second.

    Two with the same frequency and drift stay locked, as a transmitter and its reflection do. `phase` is in degrees.
    `modulation` is its symbols a second, or its width in hertz, and `waveform` is "keyed", "qpsk", "fm" or "ofdm". It
    sends in bursts, for the share `duty` of the time.
    """

    frequency: float
    azimuth: float = 0.0
    elevation: float = 0.0
    _: KW_ONLY
    amplitude: float = 0.1
    phase: float = 0.0
    drift: float = 0.0
    modulation: float = 0.0
    waveform: str = "keyed"
    duty: float = 1.0

    def __post_init__(self) -> None:
        _check(self)
        require_number("duty", self.duty, 0, 1)
        if self.waveform not in WAVEFORMS:
            raise ValueError(f"waveform must be one of {', '.join(WAVEFORMS)}, not {self.waveform!r}")


def _check(source: Target | Emitter) -> None:
    limits = {"azimuth": (-360, 360), "elevation": (-90, 90), "distance": (0,), "frequency": (0,), "modulation": (0,)}
    for field in (field for field in fields(source) if field.name != "waveform"):
        require_number(field.name, getattr(source, field.name), *limits.get(field.name, ()))


class Air:
    """The scene as each port hears it. The reference channel has the transmitter's coupler, and an antenna at zero."""

    def __init__(self, layout: Layout, rate: float, tone: float, mismatch: float, coupling: float, seed: int) -> None:
        self._layout, self._rate, self._tone = layout, rate, tone
        spread = mismatch * np.random.default_rng(seed).uniform(-1, 1, (3, layout.ports))
        self._gains, self._delays = np.exp(spread[0] + 1j * np.pi * spread[1]), PORT_DELAY * spread[2]
        self._coupling, self._apart = coupling, np.ones((0, 0))
        if coupling:
            self._apart = np.linalg.norm(layout.positions[:, None] - layout.positions, axis=2)

    def hear(self, scene: Sequence[Target | Emitter], seconds: Array, tuned: float, ports: list[int]) -> Array:
        """These ports and then the reference channel at these times, with the receiver tuned to `tuned`."""
        heard = np.zeros((len(ports) + 1, len(seconds)), dtype=complex)
        if targets := [source for source in scene if isinstance(source, Target)]:
            hertz = tuned + self._tone
            echoes = [self._paths(t, hertz)[ports] * np.exp(-4j * np.pi * hertz * t.distance / LIGHT) for t in targets]
            heard += np.outer([*np.sum(echoes, axis=0), COUPLER], np.exp(2j * np.pi * self._tone * seconds))
        for source in scene:
            if isinstance(source, Emitter) and abs(source.frequency - tuned) < self._rate / 2:
                cycles = (source.frequency - tuned + 0.5e-9 * source.drift * source.frequency * seconds) * seconds
                wave, own = np.exp(2j * np.pi * (cycles + source.phase / 360)), hash((source.frequency, source.drift))
                if source.modulation:
                    wave *= envelope(source.waveform, seconds * source.modulation, own % 2**20)
                if source.duty < 1:
                    wave *= (seconds / BURSTS + own % 97 / 97) % 1 < source.duty
                heard += np.outer([*self._paths(source, source.frequency)[ports], source.amplitude], wave)
        return heard

    def _paths(self, source: Target | Emitter, hertz: float) -> Array:
        waves = np.exp(2j * np.pi * hertz * self._layout.advance(source.azimuth, source.elevation))
        if self._apart.any():  # each element radiates again, and that wave spreads and is delayed on its way
            spreading = self._apart[self._apart > 0].min() / np.where(self._apart > 0, self._apart, np.inf)
            waves = waves + self._coupling * (spreading * np.exp(-2j * np.pi * hertz * self._apart / LIGHT)) @ waves
        return np.asarray(source.amplitude * self._gains * np.exp(-2j * np.pi * hertz * self._delays) * waves)
