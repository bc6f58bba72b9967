"""Samples, models and residuals as the series of a chart."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array, Axis
from .chart import BLUE, COLOURS, GREY, INK, MOST_BARS, RED, Chart, Scale, Series
from .readings import Readings
from .thinning import spread

MOST_DOTS = 1200
"""On one chart."""

SIGMA = "\N{GREEK SMALL LETTER SIGMA}"

STRAY = 4
"""A residual so many times the size that holds nine in ten of them is drawn at the chart's edge."""

MOST_STRAYS = 6
"""That are labelled with their size."""


def within(found: Readings, i: int, low: float, high: float, most: int = MOST_DOTS) -> Readings:
    """Those between these ends of axis i, few enough to draw."""
    inside = np.flatnonzero((found.places[:, i] >= low) & (found.places[:, i] <= high))
    return found.at(inside[spread(len(inside), max(most // len(found.channels), 100))])


def dots(x: Array, y: Array, errors: Array | None, glitches: Array, colour: str, name: str) -> list[Series]:
    """Samples with their error bars, and a cross on each glitch."""
    series = [
        Series(x, y, colour, name, radius=float(np.interp(len(x), [60, 2 * MOST_BARS], [3, 1.4])), y_error=errors)
    ]
    if glitches.any():
        series.append(Series(x[glitches], y[glitches], RED, "glitch, left out", "crosses", 5))
    return series


def logarithmic(series: Series, factor: float = 1.0) -> Series:
    """With `factor` times the logarithm of y to base ten. A bar that reaches zero runs off the chart."""
    y, errors = factor * np.log10(np.where(series.y > 0, series.y, np.nan)), series.y_error
    if errors is not None:
        errors = factor * np.abs(np.log10(np.maximum(1 + np.outer([-1, 1], errors / series.y), 1e-30)))
    return replace(series, y=y, y_error=errors)


def along(axis: Axis, low: float, high: float, series: list[Series]) -> tuple[Scale, list[Series]]:
    """The scale between these ends, and the series on it. It is logarithmic where the axis's own points are."""
    if axis.coordinates is not None and 0 < 20 * low < high and np.median(axis.coordinates) < high / 4:
        scale = Scale.decades(axis.name, np.log10([low, high]), axis.unit, margin=0.02)
        return scale, [replace(each, x=np.log10(each.x)) for each in series]
    return Scale.over(axis.name, axis.unit, [low, high], margin=0.02), series


def unreported(result: Result, found: Readings) -> str:
    """A sentence, where the default model's terms miss most values by far more than the noise."""
    if result.model is None and np.mean(np.abs(found.residuals) > 3) > 0.5:
        return " The model has only the reported terms: a background, or a term outside the bands, is not in it."
    return ""


def residual_dots(found: Readings, x: Array, colours: list[str] | None = None) -> list[Series]:
    """Against x (N,): in the colour of each channel, or else of each part of a complex value."""
    residuals, series = found.residuals, []
    for row, own in enumerate(residuals):
        parts = [(own.real, BLUE, "")]
        if np.iscomplexobj(own):
            parts = [(own.real, COLOURS[2], "residual, real"), (own.imag, COLOURS[3], "residual, imaginary")]
        for y, colour, name in parts:
            series += dots(x, y, None, found.glitches, *((colours[row], "") if colours else (colour, name)))
    return series


def residual_chart(across: Scale, series: list[Series]) -> Chart:
    """Even about zero, with dashes at two deviations. A few strays do not set the scale."""
    x, y = (np.concatenate([getattr(each, part) for each in series if each.style == "dots"]) for part in "xy")
    sizes = np.r_[np.abs(y[np.isfinite(y)]), 0]
    reach = max(sizes[sizes <= STRAY * max(np.quantile(sizes, 0.9), 2)].max(), 3)
    up, ends = Scale.over(f"residual ({SIGMA})", "", [-reach, reach]), np.array([across.low, across.high])
    guides = [Series(ends, np.full(2, level), GREY, style="dashes" if level else "line") for level in (-2.0, 0.0, 2.0)]
    series = [replace(each, y=each.y.clip(up.low, up.high)) for each in series]
    if (strays := np.flatnonzero(np.abs(y) > up.high)).size:
        labels = [f"{size:+.3g}" for size in y[strays[:MOST_STRAYS]]]
        edge = y[strays].clip(up.low, up.high)
        series.append(Series(x[strays], edge, INK, "off the scale", "crosses", 3, labels=labels))
    return Chart(across, up, [*guides, *series])
