"""Things under test that have lines or decays, from their own physics: circuits, and spins that saturate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry.axes import Array
from ..geometry.space import Space
from ..rig import convert
from ..support.units import alike
from .tables import Filter, Line, Resonator, Simulation


class Device:
    """A scene on one axis. `parameters` are the truth, as a stated model's result gives them. See `Scene`."""

    parameters: dict[str, Array]
    amplitudes = np.zeros(0)
    frequencies = np.zeros((0, 1))
    size: float
    """Of its signal."""

    def __init__(self, space: Space) -> None:
        if space.d > 1:
            raise ValueError(f"they need a rig with one axis, not {space.d}")
        self.axis, self._channels = space.axes[0], len(space.channels)

    def __call__(self, coordinates: Sequence[Any]) -> Array:
        """The same on every channel."""
        values = self.values(np.asarray(coordinates[0], float))
        return np.repeat(values[..., None], self._channels, axis=-1) if self._channels else values

    def values(self, x: Array) -> Array:
        """At these coordinates."""
        raise NotImplementedError


class Network(Device):
    """A two-port behind cables with a delay, a loss and a standing wave. `ports` names what each channel sees."""

    def __init__(self, space: Space, table: Simulation, ports: Sequence[str]) -> None:
        super().__init__(space)
        if not alike(self.axis.unit, "Hz") or self.axis.start <= 0:
            raise ValueError('they need an axis of frequency above zero, with limits such as "5 GHz"')
        if unknown := [name for name in ports if name not in ("S11", "S21", "S12", "S22")]:
            raise ValueError(f"they have two ports, and no {unknown[0]}")
        self._hertz, self._table, self._ports = convert(f"1 {self.axis.unit}", "Hz"), table, ports
        self.size = 10 ** (-table.loss / 20)

    def __call__(self, coordinates: Sequence[Any]) -> Array:
        f, table = np.asarray(coordinates[0], float) * self._hertz, self._table
        echo = np.tanh(table.standing_wave * np.log(10) / 40)  # of the round trip between two connectors
        cables = self.size * np.exp(-2j * np.pi * f * table.cable) / (1 - echo * np.exp(-2j * np.pi * f * table.cable))
        scattering = self.scattering(f)
        values = np.stack([scattering[name] * cables for name in self._ports], axis=-1)
        return values if self._channels else values[..., 0]

    def scattering(self, f: Array) -> dict[str, Array]:
        """At these frequencies in hertz."""
        raise NotImplementedError

    def _set_truth(self, poles: Array, **more: Array) -> None:
        """From frequency + i width / 2, in hertz."""
        order, poles = np.argsort(poles.real), poles / self._hertz
        truth = {"frequency": poles.real, "width": 2 * poles.imag, "q": poles.real / (2 * poles.imag), **more}
        self.parameters = {name: values[order] for name, values in truth.items()}


class Resonators(Network):
    """Series RLC branches from a line to ground, behind the reactance of a bond wire.

    With `one_port`, the line ends there. Impedances are in units of the line's.
    """

    def __init__(self, space: Space, table: Simulation, ports: Sequence[str], resonators: Sequence[Resonator]) -> None:
        super().__init__(space, table, ports)
        self._resonators, self._wire, self._one_port = resonators, 1j * table.mismatch, table.one_port
        self._scale = 1.0 if table.one_port else 0.5
        outside = 1 + self._wire if table.one_port else (1 + self._wire) / (2 + self._wire)
        f, inner, outer = np.array([(r.frequency, r.q_internal, r.q_coupling) for r in resonators]).reshape(-1, 3).T
        loading = outside / (self._scale * outer)
        self._set_truth(f * (1 + 0.5j * (1 / inner + loading)), q_internal=inner, q_coupling=1 / loading.real)

    def scattering(self, f: Array) -> dict[str, Array]:
        y, wire = np.zeros(f.shape, complex), self._wire
        for each in self._resonators:
            detuning = f / each.frequency - each.frequency / f
            y = y + 1 / (self._scale * each.q_coupling * (1 / each.q_internal + 1j * detuning))
        if self._one_port:
            return dict.fromkeys(self._ports, (1 + (wire - 1) * y) / (1 + (wire + 1) * y))
        total = 2 + wire + y + wire * y  # A + B + C + D of the chain matrix
        through = 2 / total
        return {
            "S21": through,
            "S12": through,
            "S11": (wire * y + wire - y) / total,
            "S22": (wire - y - wire * y) / total,
        }


class Bandpass(Network):
    """A chain of coupled resonators with a Chebyshev response, by its coupling matrix."""

    def __init__(self, space: Space, table: Simulation, ports: Sequence[str], design: Filter) -> None:
        super().__init__(space, table, ports)
        g, self._design = _prototype(design.order, design.ripple), design
        self._share, self._ends = design.bandwidth / design.centre, 1 / g[0]
        couplings = 1 / np.sqrt(g[:-1] * g[1:])
        self._matrix = np.diag(couplings, 1) + np.diag(couplings, -1) - 1j * np.eye(len(g)) / (self._share * design.q)
        self._matrix[0, 0] -= 1j * self._ends
        self._matrix[-1, -1] -= 1j * self._ends
        half = -np.linalg.eigvals(self._matrix) * self._share / 2
        self._set_truth(design.centre * (half + np.sqrt(1 + half**2)))

    def scattering(self, f: Array) -> dict[str, Array]:
        lowpass = (f / self._design.centre - self._design.centre / f) / self._share
        inverse = np.linalg.inv(lowpass[..., None, None] * np.eye(len(self._matrix)) + self._matrix)
        through, back = -2j * self._ends * inverse[..., -1, 0], 1 + 2j * self._ends * inverse[..., 0, 0]
        return {"S21": through, "S12": through, "S11": back, "S22": back}


def _prototype(order: int, ripple: float) -> Array:
    """The elements g_1 to g_n of a Chebyshev low-pass filter with this ripple in decibels."""
    gamma = np.sinh(np.log(1 / np.tanh(ripple * np.log(10) / 40)) / (2 * order))
    k = np.arange(1, order + 1)
    a, b = np.sin((2 * k - 1) * np.pi / (2 * order)), gamma**2 + np.sin(k * np.pi / order) ** 2
    g = [2 * a[0] / gamma]
    for i in range(1, order):
        g.append(4 * a[i - 1] * a[i] / (b[i - 1] * g[-1]))
    return np.array(g)


class Spins(Device):
    """Magnetic resonance lines. Each is a hyperfine triplet of Lorentzians, and saturates as s / (1 + s)."""

    def __init__(self, space: Space, lines: Sequence[Line]) -> None:
        super().__init__(space)
        rows = [[convert(x, self.axis.unit) for x in (line.centre, line.width, line.hyperfine)] for line in lines]
        self._lines, self._rows = lines, np.array(rows).reshape(-1, 3)
        if (self._rows[:, 1] <= 0).any():
            raise ValueError("a width must be positive")
        self.size = max((abs(line.height) for line in lines), default=1.0)
        self.parameters = {"centre": np.sort(self._rows[:, 0])}

    def values(self, x: Array) -> Array:
        def response(line: Line, detuning: Array, width: float, hyperfine: float) -> Array:
            rates = 1 / (1 + (2 * (detuning[..., None] - hyperfine * np.array([-1, 0, 1])) / width) ** 2)
            return np.asarray(rates.mean(axis=-1) / (1 + line.saturation * rates.mean(axis=-1)))

        values = np.zeros(x.shape, complex)
        for line, (centre, *shape) in zip(self._lines, self._rows, strict=True):
            height = line.height * np.exp(1j * np.radians(line.phase)) / response(line, np.zeros(()), *shape)
            values = values + height * response(line, x - centre, *shape)
        return values


class Relaxation(Device):
    """Cosines under exp(-(t / lifetime)^stretch) from the axis's start, perhaps behind a `response` on its points."""

    def __init__(
        self, space: Space, heights: Array, lifetimes: Array, frequencies: Array, stretch: float, response: Array | None
    ) -> None:
        super().__init__(space)
        self._terms, self._stretch = (heights, lifetimes, frequencies), stretch
        self.size, order = float(np.abs(heights).max()), np.argsort(frequencies if frequencies.any() else lifetimes)
        self.parameters = {"lifetime": lifetimes[order]} | (
            {"frequency": frequencies[order]} if frequencies.any() else {}
        )
        self._convolved = None
        if response is not None:
            from scipy.signal import fftconvolve

            self._convolved = fftconvolve(self._bare(self.axis.lattice), response / response.sum())[: len(response)]

    def _bare(self, x: Array) -> Array:
        heights, lifetimes, frequencies = self._terms
        t = np.maximum(x - (0 if 0 <= self.axis.start <= self.axis.stop / 2 else self.axis.start), 0)[..., None]
        return np.asarray((np.exp(-((t / lifetimes) ** self._stretch)) * np.cos(2 * np.pi * frequencies * t)) @ heights)

    def values(self, x: Array) -> Array:
        return (
            self._bare(x) if self._convolved is None else np.asarray(np.interp(x, self.axis.lattice, self._convolved))
        )
