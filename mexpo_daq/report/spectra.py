"""The spectrum along one axis, or the delay profile where that axis is a frequency."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array
from ..support.units import HERTZ
from .chart import BLUE, GREY, INK, MOST_LABELS, NOTHING, ORANGE, RED, Chart, Group, Scale, Series, numbered
from .content import point
from .senses import Sense, decibels
from .traces import Lines, kept, lines_through, model_along, most_points, nearest, outline, single_terms

COLUMNS = 1000
"""Points of one curve: about one a pixel."""

DEPTH = 120
"""The most decibels that a chart spans."""

CLOSE_UP = 0.15
"""Terms within this share of the band get a second chart."""

MOST_PRODUCTS = 4_000_000
"""Points times frequencies, where uneven points allow no FFT."""


def spectrum(result: Result, i: int, sense: Sense) -> Group:
    """Of the values measured, of the model and of their difference, scaled so that a steady term peaks at its level."""
    space, axis = result._space, result.axes[i]
    if not axis.swept and not len(result.amplitudes):
        return NOTHING
    moving = space.tuned is not None
    triggers = np.array([nearest(result)]) if moving else kept(result)
    raster = axis.start + space.spacing[i] * np.arange(min(_raster(result, i), most_points(result)))
    lines = lines_through(result, i, triggers, None if axis.swept else raster)
    pace = -HERTZ[axis.unit] if sense.reversed else sense.sign
    x = pace * (lines.x - lines.x[0])
    lengths = result.dampings[:, sense.column] * np.ptp(x)
    weights = taper(x, sense.kind != "delay" and lengths.size > 0 and bool(np.median(lengths) > 0.5))
    model, heights = model_along(result, lines, weights)
    curves = {"model": model}
    if lines.measured is not None:
        curves = {"measured": lines.measured, "left over": lines.measured - model, **curves}
    low, high = sense.band
    low = 0.0 if result.real and low < 0 < high and (sense.values >= 0).all() else low
    grid, powers = _transform(x, np.array([*curves.values()]) * weights, low, high)
    levels = dict(zip(curves, decibels(np.sqrt(powers) * (1 + result.real)), strict=True))
    places = _seen_from(result, lines, x, sense) if moving else sense.values
    heights = decibels(heights * (1 + (result.real & ~result.frequencies.any(axis=1))))
    ranges = [(low, high)]
    if len(places) and (reach := np.ptp(places) + 24 / np.ptp(x)) < CLOSE_UP * (high - low):
        ranges.append((max(places.min() - reach / 2, low), min(places.max() + reach / 2, high)))
    charts = [_chart(result, sense, grid, levels, (places, heights), ends) for ends in ranges if ends[0] < ends[1]]
    title = "Delay profile" if sense.kind == "delay" else "Spectrum"
    several = not moving and len(space.swept or space.stepped) > 1
    return Group(title + sense.along * several, _caption(result, lines, moving, len(charts) > 1), charts, wide=True)


def _raster(result: Result, i: int) -> int:
    return max(math.floor((result.axes[i].stop - result.axes[i].start) / result._space.spacing[i] + 1e-6) + 1, 2)


def taper(x: Array, decaying: bool) -> Array:
    """Weights that sum to 1: Hann's window, or its second half for a decay, whose signal is at the start."""
    gap = np.ptp(x) / (len(x) - 1)
    shares = (np.abs(x - x[0]) + gap / 2) / (np.ptp(x) + gap)
    weights = np.cos(np.pi * (shares / 2 if decaying else shares - 0.5)) ** 2 * np.abs(np.gradient(x))
    return np.asarray(weights / weights.sum())


def _transform(x: Array, values: Array, low: float, high: float) -> tuple[Array, Array]:
    """Frequencies (G,) between low and high, and there the mean power (curves, G) of values (curves, R, K)."""
    step = (x[-1] - x[0]) / (len(x) - 1)
    if np.allclose(np.diff(x), step, rtol=1e-4, atol=0):
        fine = min(COLUMNS / ((high - low) * abs(step)), MOST_PRODUCTS / values[..., 0].size)
        size = 2 ** math.ceil(math.log2(max(min(4 * len(x), 2**18), fine)))
        bins = np.arange(math.ceil(low * abs(step) * size), math.floor(high * abs(step) * size) + 1)
        powers = np.array([np.mean(np.abs(np.fft.fft(curve, size)) ** 2, axis=0) for curve in values])
        return bins / (abs(step) * size), powers[:, (bins if step > 0 else -bins) % size]
    count = min(max(4 * (high - low) * np.ptp(x), COLUMNS), MOST_PRODUCTS / len(x), MOST_PRODUCTS / len(values[0]))
    grid = np.linspace(low, high, int(count))
    return grid, np.mean(np.abs(values @ np.exp(-2j * np.pi * np.outer(x, grid))) ** 2, axis=1)


def _seen_from(result: Result, lines: Lines, x: Array, sense: Sense) -> Array:
    """Each term's delay from where the antenna was for these lines: the mean slope of its phase."""
    first = replace(lines, starts=lines.starts[:1], channels=lines.channels[:1])
    delays = []
    for (term,), delay in zip(single_terms(result, first), sense.values, strict=True):
        phase = np.unwrap(np.angle(term * np.exp(-2j * np.pi * delay * x)))
        delays.append(delay + np.cov(x, phase)[0, 1] / np.var(x, ddof=1) / (2 * np.pi) * bool(term.any()))
    return np.array(delays)


def _chart(
    result: Result,
    sense: Sense,
    grid: Array,
    levels: dict[str, Array],
    marks: tuple[Array, Array],
    ends: tuple[float, float],
) -> Chart:
    inside = (grid >= ends[0]) & (grid <= ends[1])
    looks = {"left over": (ORANGE, 1.0), "measured": (GREY, 2.6), "model": (BLUE, 1.1)}
    series = [
        Series(*outline(grid[inside], level[inside], COLUMNS), looks[name][0], name, "line", width=looks[name][1])
        for name, level in levels.items()
        if len(result.amplitudes) or name == "measured"
    ]
    places, heights = marks
    tops = np.concatenate([heights, *(each.y for each in series)])
    top = tops[np.isfinite(tops)].max(initial=-400)
    limit = decibels(np.full(2, result.detection_limit))
    floors = [*heights, limit[0], *([np.median(levels["left over"])] if "left over" in levels else [top - 40])]
    bottom = max(min([x for x in floors if math.isfinite(x)] + [top - 20]) - 8, top - DEPTH)
    if bottom < limit[0] < top:
        series.append(Series(np.array(ends), limit, INK, "detection limit", "dashes"))
    if len(places):
        radius = 3.5 if len(places) <= 3 * MOST_LABELS else 1.5
        series.append(Series(places, heights, RED, "terms", radius=radius, labels=numbered(len(places))))
    up = replace(Scale.over("level", "dB", [bottom, top]), low=bottom)
    return Chart(Scale.over(sense.name, sense.unit, ends, margin=0.01), up, series)


def _caption(result: Result, lines: Lines, moving: bool, close_up: bool) -> str:
    axis = result.axes[lines.axis]
    if lines.measured is None:
        text = f'What a raster along "{axis.name}" would show, by the model.'
    else:
        text = "Left over is what the terms do not explain: the floor of noise and clutter."
    if len(result.amplitudes):
        text += f' A dot is the peak that its term would make alone: its mean level along "{axis.name}".'
    if moving:
        text += f" Delays are as seen from {point(result, lines.starts[0], but=lines.axis)}."
    if len(lines.starts) > 1 and (axis.swept or result._space.d > 1 or result.channels):
        over = (
            f"{len(lines.starts)} sweeps" if axis.swept else "the points taken" if result._space.d > 1 else "channels"
        )
        text += f" Powers are averaged over {over}."
    if len(lines.x) < (axis.size if axis.swept else _raster(result, lines.axis)):
        text += f" Only the first {len(lines.x):,} points along it are used."
    if len(result.amplitudes) > MOST_LABELS:
        text += f" The {MOST_LABELS} strongest terms are numbered."
    return text + " The second chart is a close-up." * close_up
