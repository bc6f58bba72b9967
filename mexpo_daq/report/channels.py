"""Charts over the channels: each term's spectrum, or a parameter of channels that are not shared."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array
from .chart import BLUE, COLOURS, NOTHING, RED, Chart, Group, Scale, Series
from .content import printable
from .senses import DECIBELS, decibels, signed
from .traces import outline

MOST_NAMES = 8
"""Channels whose names fit along a chart."""

MOST_BARS = 32
"""Channels that still get a dot and an error bar each."""

FAINTEST = 1e-4
"""An emitter's spectrum is drawn down to the noise, or to this share of the largest amplitude."""

NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?) ?([^\d\s,]{0,8})(?:, part \d+)?")
"""A channel that is named by a quantity, such as "532 nm", or by an emitter's band."""


def channel_spectra(result: Result) -> Group:
    """Amplitudes with their signs for plain decays, and levels for the rest."""
    if len(names := result.channels or ()) < 2 or not len(result.amplitudes):
        return NOTHING
    x, across = _scale(names)
    amplitudes, errors = result.amplitudes[: len(COLOURS)], result.amplitude_errors[: len(COLOURS)]
    if result.bands is not None:  # an emitter has several parts in each band
        x, band = np.unique(x, return_inverse=True)
        sizes = np.sqrt([np.bincount(band, np.abs(row) ** 2) / np.bincount(band) for row in amplitudes])
        y, errors = (
            decibels(np.fmax(sizes, np.fmax(result.noise, FAINTEST * sizes.max()))),
            np.full(sizes.shape, np.nan),
        )
        across = Scale.over("frequency from the carrier", "Hz", x, margin=0.02)
    elif signed(result):
        y = amplitudes.real
    else:
        y, errors = decibels(amplitudes), np.where(amplitudes == 0, np.nan, DECIBELS * errors / np.abs(amplitudes))
    series = _terms(x, y, errors)
    up = Scale.over("amplitude", "", y, [0]) if signed(result) else Scale.over("level", "dB", y)
    caption = "Each term's amplitude in each channel."
    if result.bands is not None:
        caption = "Each emitter's power in each band, down to the noise."
    caption += f" The {len(y)} strongest terms are drawn." * (len(y) < len(result.amplitudes))
    return Group(
        "Spectrum of each term", caption, [Chart(across, up, series)], wide=len(x) > MOST_BARS and result.bands is None
    )


def stated_spectra(result: Result) -> Group:
    """The same for a stated model, whose terms have an amplitude or a height in each channel."""
    named, names = result._named, result.channels or ()
    name = next((n for n in ("amplitude", "height") if n in named.of_terms and named.values[n].ndim == 2), None)
    if name is None or len(names) < 3 or not len(values := named.values[name][: len(COLOURS)]):
        return NOTHING
    x, across = _scale(names)
    chart = Chart(across, Scale.over(name, "", values, [0]), _terms(x, values, named.errors[name]))
    return Group("Spectrum of each term", f"Each term's {name} in each channel. result.json has the numbers.", [chart])


def _terms(x: Array, y: Array, errors: Array) -> list[Series]:
    """A line over the channels for each row of y."""
    order, series = np.argsort(x, kind="stable"), []
    for j, colour in enumerate(COLOURS[: len(y)]):
        line = outline(x[order], y[j, order], 500, both=True)
        series.append(Series(*line, colour, f"term {j + 1}", "line", width=1.4))
        series += [Series(x, y[j], colour, radius=2.8, y_error=errors[j])] * (len(x) <= MOST_BARS)
    return series


def overview(result: Result, verdicts: Array) -> Group:
    """The first parameter that was fitted. Values that are not verified may lie off its scale."""
    named, (x, across), series = result._named, _scale(result.channels or ()), []
    fitted = (n for n, errors in named.errors.items() if (np.isfinite(errors) & (errors > 0)).any())
    name = next((n for n in fitted if n != "damping"), None)  # its lifetime follows
    if name is None:
        return NOTHING
    values, errors = (each[name].reshape(-1, len(x)) for each in (named.values, named.errors))
    for verdict, colour, words in ((True, BLUE, "verified"), (False, RED, "not verified")):
        if (chosen := verdicts == verdict).any():
            places = np.tile(x[chosen], len(values))
            series.append(Series(places, values[:, chosen].ravel(), colour, words, y_error=errors[:, chosen].ravel()))
    sure = verdicts if verdicts.any() else ~verdicts
    reach = [(values + sign * errors * verdicts)[:, sure] for sign in (-1, 1)]
    up = Scale.over(name, named.units[name], values[:, sure], *reach)
    series = [replace(each, y=each.y.clip(up.low, up.high)) for each in series]
    caption = f"{verdicts.sum():,} of the {len(x):,} channels are verified."
    caption += " A value beyond the scale is drawn at its edge." * bool(((values < up.low) | (values > up.high)).any())
    return Group("All channels", caption, [Chart(across, up, series)], wide=True)


def _scale(names: Sequence[str]) -> tuple[Array, Scale]:
    """Where each channel stands: at the number in its name, if all have one in the same unit."""
    matches = [match for name in names if (match := NUMBER.fullmatch(name))]
    if len(matches) == len(names) and len({match[2] for match in matches}) == 1:
        x = np.array([float(match[1]) for match in matches])
        return x, Scale.over("channel", matches[0][2], x, whole=not matches[0][2] and not (x % 1).any(), margin=0.03)
    x = np.arange(len(names))
    if len(names) > MOST_NAMES:
        return x, Scale.over("channel, counted from 0", "", x, whole=True, margin=0.03)
    room, texts = 40 // len(names), (printable(name).replace("\n", " ") for name in names)
    ticks = tuple((k, text if len(text) <= room else f"…{text[1 - room :]}") for k, text in enumerate(texts))
    return x, replace(Scale.over("channel", "", [-0.5, len(names) - 0.5], margin=0), ticks=ticks)
