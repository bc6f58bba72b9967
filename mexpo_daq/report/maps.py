"""The terms as points: in the room, on each pair of coordinates, and on a 2-D spectrum."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array
from ..meaning.physics import Meaning, places
from .chart import BLUE, MOST_LABELS, NOTHING, RED, Chart, Group, Scale, Series, Shading, numbered
from .senses import Sense, decibels, senses, strongest
from .spectra import taper

ALL_PAIRS = 6
"""Up to this many axes, each pair has a chart. Beyond it each axis is paired with the next."""

CROWD = 3 * MOST_LABELS
"""More terms than this get small dots with no error bars."""

MOST_DOTS = 8192
"""On all charts of pairs together."""

PIXELS = (768, 320)
"""Across and up a 2-D spectrum."""


def pairs(indices: Sequence[int]) -> list[tuple[int, int]]:
    """Those that get a chart."""
    return list(itertools.combinations(indices, 2) if len(indices) <= ALL_PAIRS else itertools.pairwise(indices))


def _dots(result: Result, x: Array, y: Array, x_error: Array, y_error: Array | None) -> Series:
    sizes = np.abs(strongest(result)[1][: len(x)])
    radius = 2.5 + 3.5 * np.sqrt(np.nan_to_num(sizes / sizes.max()))
    if len(x) > CROWD:
        return Series(x, y, BLUE, radius=radius / 3, labels=numbered(len(x)))
    return Series(x, y, BLUE, radius=radius, x_error=x_error, y_error=y_error, labels=numbered(len(x)))


def scene(result: Result, meaning: Meaning) -> Group:
    """Range, elevation and frequency against azimuth."""
    found = places(result, meaning)
    if not found or len(found[0]) < 2 or "azimuth" not in found[0]:
        return NOTHING
    columns = {key: np.array([place[key] for place in found]).T for key in found[0]}
    across, charts = columns.pop("azimuth"), []
    around = Scale.over("azimuth", "°", [0, 360] if across[0].max() > 90 else [-90, 90])
    for key, (values, errors) in columns.items():
        unit, reach = {"elevation": ("°", [-90, 90]), "frequency": ("Hz", [])}.get(key, ("m", [0]))
        if key == "frequency" and meaning.carrier:
            key, values = "frequency from the carrier", values - meaning.carrier
        dots = _dots(result, across[0], values, across[1], errors)
        charts.append(Chart(around, Scale.over(key, unit, values, reach), [dots]))
    return Group("The scene", "As seen from the origin. Larger dots have larger amplitudes.", charts)


def terms(result: Result, meaning: Meaning) -> Group:
    """On each pair of coordinates, or as stems where there is only one."""
    if not len(result.amplitudes):
        return NOTHING
    every = senses(result, meaning)
    scales, chosen = [Scale.over(s.name, s.unit, s.band, s.values) for s in every], pairs(range(len(every)))
    most = MOST_DOTS // max(len(chosen), 1)
    values, errors = [s.values[:most] for s in every], [s.errors[:most] for s in every]
    charts = [
        Chart(scales[i], scales[k], [_dots(result, values[i], values[k], errors[i], errors[k])]) for i, k in chosen
    ]
    if not charts:
        sizes = np.abs(strongest(result)[1][:most])
        stems = Series(
            np.repeat(np.sort(values[0]), 3), np.kron(sizes[np.argsort(values[0])], [0, 1, 0]), BLUE, "", "line"
        )
        dots = _dots(result, values[0], sizes, errors[0], None)
        charts = [Chart(scales[0], Scale.over("amplitude", "", [0], sizes), [stems, dots])]
    caption = "Over the whole bands. Larger dots have larger amplitudes."
    caption += " Bars are one standard deviation, and are often smaller than the dot." * (len(values[0]) <= CROWD)
    caption += f" The {most:,} strongest terms are drawn." * (most < len(result.amplitudes))
    return Group("Map of the terms", caption, charts)


def plane(result: Result, meaning: Meaning) -> Group:
    """The 2-D spectrum of the terms, whose powers are added. A radar or an array has its scene instead."""
    space, n = result._space, len(result.amplitudes)
    if len(space.model) != 2 or space.coordinates is not None or meaning.kind in ("radar", "array") or not n:
        return NOTHING
    if not result.frequencies.any(axis=0).all():
        return NOTHING
    across, up = senses(result, meaning)
    (wide, x), (tall, y) = (_profiles(result, *each) for each in zip((across, up), PIXELS, strict=True))
    powers = np.nan_to_num(np.abs(strongest(result)[1]) ** 2, posinf=0)
    peaks = decibels(np.sqrt(powers * wide.max(axis=1) * tall.max(axis=1)))
    levels = decibels(np.sqrt((tall.T * powers) @ wide))
    depth = float(np.clip(np.nan_to_num(peaks.max() - peaks.min()) + 20, 30, 60))
    shading = Shading(np.nan_to_num(np.clip(1 + (levels - levels.max()) / depth, 0, 1)), x, y)
    shown = slice(n if n <= CROWD else MOST_LABELS)
    marks = Series(across.values[shown], up.values[shown], RED, "terms", "crosses", 2, labels=numbered(n))
    scales = [Scale.over(s.name, s.unit, s.band, margin=0) for s in (across, up)]
    caption = (
        f"Drawn from the terms: each is in absorption, with its own level and widths. The shades span {depth:.0f} dB."
    )
    caption += f" The {MOST_LABELS} strongest are numbered." * (n > MOST_LABELS)
    return Group("2-D spectrum", caption, [Chart(scales[0], scales[1], [marks], shading=shading)], wide=True)


def _profiles(result: Result, sense: Sense, pixels: int) -> tuple[Array, tuple[float, float]]:
    """Each term's absorption line squared (n, pixels), no narrower than a few pixels; and the ends of those."""
    (low, high), i = sense.band, sense.column
    size = int(np.clip(round((high - low) / result._space.bins[i]), 2, pixels // 2))
    x, dampings = np.arange(size) / (high - low), result.dampings[:, i]
    weights = taper(x, decaying=True)
    weights[0] /= 2
    waves = np.exp(np.outer(2j * np.pi * (sense.values - low) - np.abs(dampings), x))
    half = (high - low) / pixels / 2
    return np.nan_to_num(np.fft.fft(waves * weights, pixels).real ** 2), (low - half, high - half)
