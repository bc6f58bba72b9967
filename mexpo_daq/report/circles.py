"""Samples and the model in the complex plane: a resonator's circle, or a readout's line."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..components.resonances import CONJUGATE
from ..geometry.axes import Array
from .chart import BLUE, INK, MOST_BARS, Chart, Scale, Series
from .content import channel_name
from .fits import Fit
from .marks import dots

MOST_POINTS = 1500
"""Of the model's path."""


def circle(fit: Fit) -> Chart:
    """Of one channel, with its cable's delay taken off."""
    found, (x, (model,)) = fit.samples(fit.ends), fit.curve(fit.ends)
    delays, middle = fit.result.parameters["delay"], np.mean(fit.ends)
    delay = float(np.nan_to_num(delays[found.channels[0]] if delays.ndim else delays))

    def straightened(f: Array, values: Array, sign: int) -> Array:
        return np.asarray(values * np.exp(2j * np.pi * sign * delay * (f - middle)))

    sign = _sign(fit)
    samples = straightened(found.places[:, fit.i], found.measured[0], sign)
    return _plane(fit, ("real part", "imaginary part"), samples, straightened(x, model, sign))


def _sign(fit: Fit) -> int:
    """-1 where the instrument conjugates, so that a delay turns the phase forwards."""
    channel = f'"{(fit.result.channels or [""])[fit.found.channels[0]]}"'
    remarks = [remark for remark in fit.result.remarks if CONJUGATE in remark]
    return -1 if any(not remark.startswith("on ") or channel in remark for remark in remarks) else 1


def raw(fit: Fit) -> Chart:
    """Of one channel's I and Q, as they were measured."""
    plain = replace(fit, readout=None)
    return _plane(plain, ("I", "Q"), plain.samples(fit.ends).measured[0], plain.curve(fit.ends)[1][0])


def _plane(fit: Fit, names: tuple[str, str], samples: Array, model: Array) -> Chart:
    """With the same unit both ways, so that a circle is round."""
    found, model = fit.samples(fit.ends), _path(model[np.isfinite(model)])
    first, *crosses = dots(samples.real, samples.imag, found.deviations[0], found.glitches, BLUE, "measured")
    first = replace(first, x_error=first.y_error) if len(samples) <= MOST_BARS else replace(first, y_error=None)
    line = [Series(model.real, model.imag, INK, "model", "line", width=1.2)] if len(model) else []
    both = np.r_[samples[~found.glitches], model, samples[:1]]
    half = np.array([-0.5, 0.5]) * max(np.ptp(both.real), np.ptp(both.imag))
    parts = zip(names, (both.real, both.imag), strict=True)
    across, up = (Scale.over(name, "", (part.min() + part.max()) / 2 + half) for name, part in parts)
    title = channel_name(fit.result, found.channels[0])
    return Chart(across, up, [first, *crosses, *line], title=title, shape="square")


def _path(values: Array) -> Array:
    """Fewer points, at even steps of its length."""
    if len(values) <= MOST_POINTS:
        return values
    lengths = np.r_[0, np.cumsum(np.abs(np.diff(values)))]
    return np.asarray(values[np.unique(np.searchsorted(lengths, np.linspace(0, lengths[-1], MOST_POINTS)))])
