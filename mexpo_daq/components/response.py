"""An instrument's response, and a decay convolved with it (reconvolution)."""

from __future__ import annotations

import math
from typing import Any, Protocol

import numpy as np
from scipy import fft, special

from ..geometry.axes import Array, Axis
from .base import Values
from .parameter import Parameter

FULL_WIDTH = math.sqrt(8 * math.log(2))
"""Of a Gaussian at half its height, in deviations."""

REACH = 5.0
"""Deviations beyond which a Gaussian is nothing."""

BEFORE = 16
"""So many values before a pulse give its background."""

NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)


def falling(t: Array, lifetime: Array, stretch: Array) -> Array:
    """The nepers (t / lifetime)^stretch, short of overflow."""
    ratios = np.maximum(t, 0) / lifetime
    return np.asarray(np.minimum(ratios if np.all(stretch == 1) else ratios**stretch, 600))


def checked_response(response: Any) -> Array | str | None:
    """A user's argument, or an error that names it."""
    if response is None or (isinstance(response, str) and response.lower() == "gaussian"):
        return response and "gaussian"
    try:
        values = np.array(response)
    except ValueError:
        values = np.array(None)
    if values.ndim != 1 or values.dtype.kind not in "iuf" or not np.isfinite(values).all() or len(set(values)) < 2:
        raise ValueError(
            f'Decays: response must be "gaussian", or a pulse as a list of real, finite numbers, not {response!r:.80}'
        )
    return values.astype(float)


class Response(Protocol):
    """It has an area of 1, so that an amplitude is the decay's own."""

    def parameters(self) -> list[Parameter]:
        """Those that it adds."""

    def convolved(self, *arguments: Any, **parameters: Any) -> Array:
        """A decay as the instrument shows it, of the time, the lifetime, the stretch and its own parameters."""

    def guess(self, t: Array, values: Array) -> Values:
        """Its parameters, from values (C, N) at rising times."""

    def curve(self, values: Values) -> Array | None:
        """On the axis's lattice."""

    def remark(self, values: Values) -> str:
        """What was fitted of it."""


class MeasuredResponse:
    """Its `values` on an even `axis`, less their own background, and with a fitted shift. See `Response`."""

    def __init__(self, axis: Axis, values: Array) -> None:
        if axis.step is None or axis.size != len(values):
            has = "no even step" if axis.step is None else f"{axis.size:,} points"
            raise ValueError(f'Decays: the response has {len(values):,} values, but axis "{axis.name}" has {has}')
        self._axis, self._step, self._size = axis, axis.step, fft.next_fast_len(2 * len(values), real=True)
        pulse = values - _background(values)
        pulse = pulse * np.sign(pulse[np.abs(pulse).argmax()])
        self._width = (pulse > pulse.max() / 2).sum() * axis.step
        self._spectrum = fft.rfft(pulse / pulse.sum(), self._size)
        self._peak = axis.start + axis.step * pulse.argmax()

    def parameters(self) -> list[Parameter]:
        reach = max(5 * self._width, (self._axis.stop - self._axis.start) / 10)
        return [Parameter("shift", -reach, reach, unit=self._axis.unit, scope="shared", step=1e-5 * self._step)]

    def _shifted(self, shift: Array) -> Array:
        return np.asarray(self._spectrum * np.exp(-2j * np.pi * shift * fft.rfftfreq(self._size, self._step)))

    def convolved(self, t: Array, lifetime: Array, stretch: Array, shift: Array) -> Array:
        size, lags = self._axis.size, np.maximum(np.arange(self._axis.size), 0.25) * self._step
        decay = np.exp(-falling(lags, lifetime, stretch))
        decay[..., 0] /= 2  # the first bin begins half a step before the decay does
        whole = fft.irfft(fft.rfft(decay, self._size) * self._shifted(shift), self._size)
        places = np.clip((t - self._axis.start) / self._step, 0, size - 1)
        below = np.floor(places + 1e-6).astype(int)
        if (beyond := places - below).max() < 1e-5:
            return np.asarray(whole[..., below])
        return np.asarray(whole[..., below] * (1 - beyond) + whole[..., below + 1] * beyond)

    def guess(self, t: Array, values: Array) -> Values:
        """A decay is half way up where the response peaks."""
        return {"shift": np.array(_rise(t, values)[0] - self._peak + self._width / 4)}

    def curve(self, values: Values) -> Array:
        return np.asarray(fft.irfft(self._shifted(values["shift"]), self._size)[: self._axis.size])

    def remark(self, values: Values) -> str:
        return f"the response was shifted by {values['shift']:.3g} {self._axis.unit}".strip() + "."


class GaussianResponse:
    """With a fitted `onset` and full width, `rise`. See `Response`."""

    def __init__(self, axis: Axis, finest: float) -> None:
        self._axis, self._finest = axis, finest

    def parameters(self) -> list[Parameter]:
        axis = self._axis
        return [
            Parameter("onset", axis.start, axis.stop, unit=axis.unit, scope="shared", step=1e-5 * self._finest),
            Parameter("rise", self._finest / 2, (axis.stop - axis.start) / 2, log=True, unit=axis.unit, scope="shared"),
        ]

    def convolved(self, t: Array, lifetime: Array, stretch: Array, onset: Array, rise: Array) -> Array:
        sigma = rise / FULL_WIDTH
        u, ratio = (t - onset) / sigma, sigma / lifetime
        if np.all(stretch == 1):
            return np.asarray(np.exp(ratio * (ratio / 2 - u) + special.log_ndtr(u - ratio)))
        first, last, total = np.maximum(u - REACH, 0), np.maximum(u + REACH, 0), np.zeros(())
        for node, weight in zip(NODES, WEIGHTS, strict=True):
            lag = first + (last - first) * (node + 1) / 2
            total = total + weight * np.exp(-falling(lag * sigma, lifetime, stretch) - (u - lag) ** 2 / 2)
        return np.asarray(total * (last - first) / math.sqrt(8 * np.pi))

    def guess(self, t: Array, values: Array) -> Values:
        half, top = _rise(t, values)
        return {"onset": np.array(half), "rise": np.array(max(top - half, self._finest))}

    def curve(self, values: Values) -> Array | None:
        if self._axis.pitch is None:
            return None
        return np.asarray(np.exp(-(((self._axis.lattice - values["onset"]) * FULL_WIDTH / values["rise"]) ** 2) / 2))

    def remark(self, values: Values) -> str:
        onset, rise = (f"{values[name]:.4g} {self._axis.unit}".strip() for name in ("onset", "rise"))
        return f"the response is a Gaussian at {onset}, with a full width of {rise}."


def _background(values: Array) -> float:
    """The mean before the pulse, as its tail may be long; or if few values are there, of all that are not in it."""
    sizes = np.abs(values - np.median(values))
    foot = int(np.argmax(sizes > sizes.max() / 100))
    quiet = values[: max(foot - 2 * (sizes.argmax() - foot), 0)]
    if len(quiet) < BEFORE:
        quiet = values[sizes <= 4 * np.quantile(sizes, 0.75)]
    return float(quiet.mean())


def _rise(t: Array, values: Array) -> tuple[float, float]:
    """When a signal (C, N) has first risen by half, and by nine tenths."""
    sizes = np.linalg.norm(values - values[:, :1], axis=0)
    half, top = (float(t[np.argmax(sizes >= share * sizes.max())]) for share in (0.5, 0.9))
    return half, top
