"""A readout's raw I and Q, turned onto the line along which its signal lies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array

STRAIGHT = 1e-6
"""A fitted curve lies on a line if it leaves it by less than this share of its length."""


@dataclass(frozen=True, eq=False)
class Readout:
    """Each channel's line has a direction, one of the `turns` (C, 1) of magnitude 1."""

    turns: Array

    def signal(self, values: Array) -> Array:
        """Values (C, N) along their lines."""
        return np.asarray((values / self.turns).real)


def readout(result: Result, channels: Array, x: Array, curves: Array) -> Readout | None:
    """From the model's `curves` (C, K) at x (K,) on the first axis. None unless they are complex, and straight.

    Of a line's two directions, that is taken in which the signal has the reported baseline and amplitudes.
    """
    if not np.iscomplexobj(curves) or not np.isfinite(curves).all():
        return None
    about = curves - curves.mean(axis=1, keepdims=True)
    turns = np.exp(0.5j * np.angle((about**2).sum(axis=1, keepdims=True)))
    if not about.any() or (np.abs((about / turns).imag).max(axis=1) > STRAIGHT * np.abs(about).max(axis=1)).any():
        return None
    signs = [_sign(result, c, x, y) for c, y in zip(channels, (curves / turns).real, strict=True)]
    return Readout(turns * np.array(signs)[:, None])


def _sign(result: Result, channel: int, x: Array, y: Array) -> int:
    def own(name: str) -> Array:
        values = result.parameters[name]
        of_channels = values.ndim > (name in result._named.of_terms)
        return np.nan_to_num(values[..., channel] if of_channels else values)

    terms = result._named.of_terms
    if "baseline" not in result.parameters or not terms & {"height", "amplitude"}:
        return 1
    if {"centre", "height"} <= terms:
        rise, reported = np.interp(own("centre"), x, y) - np.median(y), own("height")
    else:
        start = 0 if "phase" in terms else np.abs(y - y[-1]).argmax()
        rise = y[start] - (y.mean() if "phase" in terms else y[-1])
        reported = np.sum(
            own("amplitude" if "amplitude" in terms else "height") * np.cos(own("phase") if "phase" in terms else 0)
        )
    return 1 if np.sum(rise * reported) + np.median(y) * own("baseline") >= 0 else -1
