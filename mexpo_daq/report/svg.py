"""A chart as inline SVG. Every run draws a page, and Matplotlib takes longer to import than this takes to draw one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.axes import Array
from .chart import MOST_BARS, Chart, Scale, Series
from .content import printable
from .png import data_url

SMALL, MEDIUM, WIDE = (340, 300), (680, 320), (1080, 360)
"""Widths and heights, in pixels."""

STRIP, TITLE = 150, 12
"""The height of a strip, and what a title adds to any."""

LEFT, TOP = 62, 10
"""The corner of the plotting area."""

LETTER = 6.6
"""The width of a digit at the charts' font size."""

MOST_OBSTACLES = 100
"""Dots that a label tries not to cover."""


@dataclass(frozen=True)
class _Area:
    """Where a chart's data fall on the page."""

    chart: Chart
    right: int
    bottom: int

    def x(self, values: ArrayLike) -> Array:
        return np.asarray(LEFT + (self.right - LEFT) * _share(self.chart.x, values))

    def y(self, values: ArrayLike) -> Array:
        return np.asarray(self.bottom - (self.bottom - TOP) * _share(self.chart.y, values))


def draw(chart: Chart, size: tuple[int, int] = SMALL) -> str:
    """One `<svg>` element, which needs no style sheet."""
    width, height = size
    if chart.shape == "strip":
        height = STRIP
    elif chart.shape == "square":
        width, height = SMALL[0], SMALL[0] - 10 - LEFT + TOP + 44
    area, above = _Area(chart, width - 10, height - 44), TITLE if chart.title else 0
    (xs, x_texts, x_note), (ys, y_texts, y_note) = (
        _ticks(chart.x, 4 + width // 100),
        _ticks(chart.y, 6 if chart.shape == "strip" else 7),
    )
    across, up = chart.lattice or (xs, ys)
    rules = [f"M{x:.1f} {TOP}V{area.bottom}" for x in area.x(across)]
    rules += [f"M{LEFT} {y:.1f}H{area.right}" for y in area.y(up)]
    frame = f'x="{LEFT}" y="{TOP}" width="{area.right - LEFT}" height="{area.bottom - TOP}"'
    parts = [
        f'<svg viewBox="0 {-above} {width} {height + above}" width="{width}" font-size="11" '
        'style="max-width:100%;background:#fff" '
        f'fill="#1c2530" role="img" aria-label="{escape(f"{chart.y.label} by {chart.x.label}")}">',
        *_shading(area),
        f'<path stroke="#1c2530" opacity=".1" stroke-width=".8" d="{"".join(rules)}"/>',
        f'<rect fill="none" stroke="#9aa3ad" {frame}/>',
        *(
            _text(min(x, width - LETTER * len(text) / 2), area.bottom + 16, text, "middle")
            for x, text in zip(area.x(xs), x_texts, strict=True)
        ),
        *(_text(LEFT - 6, y + 4, text, "end") for y, text in zip(area.y(ys), y_texts, strict=True)),
        _text((LEFT + area.right) / 2, height - 8, chart.x.label + x_note, "middle"),
        f'<g transform="rotate(-90)">{_text(-(TOP + area.bottom) / 2, 13, chart.y.label + y_note, "middle")}</g>',
    ]
    if chart.title:
        title = printable(chart.title)[: int((width - LEFT) / LETTER)]
        parts.append(f'<g font-weight="600">{_text(LEFT, 2, title, "start")}</g>')
    for series in chart.series:
        parts += _marks(area, series)
    return "".join([*parts, "</svg>"])


def _shading(area: _Area) -> Iterator[str]:
    if (shading := area.chart.shading) is not None:
        (left, right), (bottom, top) = area.x(shading.x), area.y(shading.y)
        place = f'x="{left:.1f}" y="{top:.1f}" width="{right - left:.1f}" height="{bottom - top:.1f}"'
        yield f'<image {place} preserveAspectRatio="none" href="{data_url(shading.depths)}"/>'


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _share(scale: Scale, values: ArrayLike) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(np.clip((np.asarray(values, dtype=float) - scale.low) / (scale.high - scale.low), 0, 1))


def _ticks(scale: Scale, most: int) -> tuple[Array, list[str], str]:
    """Round values, their texts, and what the label must add where the texts leave out an offset or a power of ten."""
    if scale.ticks:
        return np.array([place for place, _ in scale.ticks]), [text for _, text in scale.ticks], ""
    low, high = scale.low / scale.factor, scale.high / scale.factor
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = max(next(m * power for m in scale.steps if m * power >= (high - low) / most), 1.0 * scale.whole)
    ticks = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    offset = ticks[0] if max(-low, high) > 1e4 * step else 0.0
    size = max(np.abs(ticks - offset).max(), step)
    exponent = 0 if step >= 1e-2 and size < 1e5 else math.floor(math.log10(size))
    texts = [f"{x / 10.0**exponent + 0.0:.6g}".replace("-", "\N{MINUS SIGN}") for x in ticks - offset]
    note = (f", \N{MULTIPLICATION SIGN} 1e{exponent}" if exponent else "") + (f", from {offset:.13g}" if offset else "")
    return ticks * scale.factor, texts, note


def _marks(area: _Area, series: Series) -> Iterator[str]:
    shown = np.isfinite(series.x) & np.isfinite(series.y)
    if series.style in ("line", "dashes"):
        yield from _line(area, series, shown)
        return
    x, y, radii = area.x(series.x), area.y(series.y), np.broadcast_to(series.radius, shown.shape)
    marks = np.c_[x, y, radii][shown].tolist()
    stroke = f'fill="none" stroke="{series.colour}"'
    if series.style == "crosses":
        path = "".join(f"M{a - r:.1f} {b - r:.1f}l{2 * r} {2 * r}m0 {-2 * r}l{-2 * r} {2 * r}" for a, b, r in marks)
        yield f'<path {stroke} stroke-width="1.5" d="{path}"/>'
    else:
        yield from _bars(area, series, shown)
        circles = "".join(f'<circle cx="{a:.1f}" cy="{b:.1f}" r="{r:.1f}"/>' for a, b, r in marks)
        yield f'<g fill="{series.colour}" fill-opacity=".85">{circles}</g>'
    yield from _labels(area, marks, [label for label, keep in zip(series.labels, shown, strict=False) if keep])


def _line(area: _Area, series: Series, shown: Array) -> Iterator[str]:
    """It ends where it leaves the bottom of the chart, and goes on where it comes back."""
    above = shown & (series.y >= area.chart.y.low)
    shown = shown & (above | np.r_[above[1:], False] | np.r_[False, above[:-1]])
    points = [f"{a:.1f},{b:.1f}" for a, b in zip(area.x(series.x).tolist(), area.y(series.y).tolist(), strict=True)]
    look = f'fill="none" stroke="{series.colour}" stroke-width="{series.width}" stroke-linejoin="round"'
    look += ' stroke-dasharray="5 4"' * (series.style == "dashes")
    for start, stop in np.flatnonzero(np.diff(np.r_[False, shown, False])).reshape(-1, 2):
        yield f'<polyline {look} points="{" ".join(point for point, _ in groupby(points[start:stop]))}"/>'


def _bars(area: _Area, series: Series, shown: Array) -> Iterator[str]:
    x, y, bars = area.x(series.x), area.y(series.y), []
    if series.x_error is not None:
        ends = np.c_[area.x(series.x - series.x_error), y, area.x(series.x + series.x_error)]
        bars += [f"M{a:.1f} {b:.1f}H{end:.1f}" for a, b, end in ends[shown] if math.isfinite(a + end)]
    if series.y_error is not None:
        below, above = np.broadcast_to(series.y_error, (2, len(x)))
        ends = np.c_[x, area.y(series.y - below), area.y(series.y + above)]
        bars += [f"M{a:.1f} {b:.1f}V{end:.1f}" for a, b, end in ends[shown] if math.isfinite(b + end)]
    if bars:
        yield f'<path stroke="{series.colour}" opacity="{0.6 if len(x) <= MOST_BARS else 0.25}" d="{"".join(bars)}"/>'


def _labels(area: _Area, marks: list[list[float]], labels: list[str]) -> Iterator[str]:
    """Each label at the place beside its dot where it covers least."""
    taken = [(a, b, r, r) for a, b, r in marks[:MOST_OBSTACLES]]  # centres and half sizes
    for (a, b, r), label in zip(marks, labels, strict=False):
        half = LETTER * len(label) / 2
        corners = [(a + side * (r + half + 1), b + rise * 6.5) for rise in (-1, 1) for side in (1, -1)]
        corners += [(a, b + rise * (r + 7)) for rise in (-1, 1)]
        corners = [(x, y) for x, y in corners if LEFT + half < x < area.right - half and y > TOP + 5] or corners
        covered = [
            sum(max(half + w - abs(x - u), 0) * max(5 + h - abs(y - v), 0) for u, v, w, h in taken) for x, y in corners
        ]
        x, y = corners[covered.index(min(covered))]
        taken.append((x, y, half, 5))
        yield f'<g stroke="#fff" stroke-width="2.5" paint-order="stroke">{_text(x, y + 4, label, "middle")}</g>'
