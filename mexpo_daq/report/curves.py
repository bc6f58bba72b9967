"""The values along one axis, with the model through them: a decay curve, or a fringe."""

from __future__ import annotations

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array
from ..support.units import HERTZ
from .chart import BLUE, COLOURS, GREY, INK, ORANGE, Chart, Group, Scale, Series
from .content import point
from .marks import dots, logarithmic, within
from .readings import predicted, readings
from .senses import constants, signed, strongest
from .thinning import spread
from .traces import Lines, lines_through, model_along, most_points, nearest, outline, single_terms

MOST_CHANNELS = 4
MOST_DOTS = 600

MOST_PARTS = 6
"""Terms that are drawn one by one."""

COLUMNS = 1000

BRIEF = 0.02
"""A lifetime within this share of the axis gets a close-up."""

WIDE_RANGE = 30
"""Positive values that span this factor are also drawn on a logarithmic scale."""


def curve(result: Result, i: int) -> Group:
    """Through the trigger nearest to the origin, in the channels where the first terms are strongest."""
    space, axis = result._space, result.axes[i]
    best = list(dict.fromkeys(strongest(result)[0].tolist())) or [0]
    channels = np.array(best[: MOST_CHANNELS if result.real else 1])
    smooth = _smooth(result, i, channels, axis.stop)
    charts, decays = [_chart(result, smooth)], (result.dampings > 2 * result.damping_errors).any(axis=1)
    decays &= space.coordinates is None and not (axis.unit and axis.unit in HERTZ)
    caption = "Dots are samples, and lines are the model." if len(result.amplitudes) else "No term has been found."
    if any(series.labels for series in charts[0].series):
        caption += " Dashes are single terms, or the envelope of one that oscillates. A cross marks a lifetime."
    if space.d > 1:
        caption += f" The line runs through {point(result, smooth.starts[0], but=i)}."
        caption += " Samples from elsewhere keep their distance from the model." * (not axis.swept)
    if result.channels and len(channels) == 1:
        caption += f' This is channel "{result.channels[channels[0]]}".'
    values = np.concatenate([series.y for series in charts[0].series if series.style == "dots"])
    if signed(result) and 0 < WIDE_RANGE * values.min() < values.max():
        logarithms = [logarithmic(series) for series in charts[0].series]
        charts.append(Chart(charts[0].x, Scale.decades("value", np.log10(values)), logarithms))
        caption += " The second chart has a logarithmic scale."
    elif decays.any() and 0 < (brief := result.lifetimes[decays, i].min()) < BRIEF * (axis.stop - axis.start):
        charts.append(_chart(result, _smooth(result, i, channels, axis.start + 8 * brief)))
        caption += " The second chart is a close-up of the start."
    title = ("Decay curve" if decays.any() else "Signal") + f" along {axis.name}" * (space.d > 1)
    return Group(title, caption, charts, wide=True)


def _smooth(result: Result, i: int, channels: Array, stop: float) -> Lines:
    """Points that are close enough for the model to look smooth."""
    cycles = np.nan_to_num(np.abs(result.frequencies) / result._space.bins).max(initial=0)
    size = int(min(max(12 * min(cycles, COLUMNS), 400), 8 * COLUMNS, most_points(result)))
    return lines_through(
        result, i, np.array([nearest(result)]), np.linspace(result.axes[i].start, stop, size), channels
    )


def _chart(result: Result, smooth: Lines) -> Chart:
    axis, alone = result.axes[smooth.axis], len(smooth.channels) == 1 and result.real
    x, values, errors, glitches = _samples(result, smooth)
    model, series = model_along(result, smooth)[0], _parts(result, smooth) if alone else []
    for row, channel in enumerate(smooth.channels):
        looks = [(values[row].real, model[row].real, BLUE, "measured" if result.real else "real part")]
        looks += [(values[row].imag, model[row].imag, ORANGE, "imaginary part")] * (not result.real)
        for y, expected, colour, name in looks:
            if len(smooth.channels) > 1 and result.channels:
                colour, name = COLOURS[row], f"channel {result.channels[channel]}"
            if len(result.amplitudes):
                line = outline(smooth.x, expected, COLUMNS, both=True)
                series.append(Series(*line, INK if alone else colour, "model" * alone, "line", width=1.2))
            series += dots(x, y, errors[row], glitches, colour, name)
    series.sort(key=lambda each: bool(each.labels))
    across = Scale.over(axis.name, axis.unit, smooth.x, x, margin=0.02)
    return Chart(across, Scale.over("value", "", *(each.y for each in series)), series)


def _samples(result: Result, smooth: Lines) -> tuple[Array, Array, Array, Array]:
    """Coordinates (m,), values and their errors (R, m), and which are glitches (m,)."""
    i, swept = smooth.axis, result.axes[smooth.axis].swept
    if swept and (result._space.d > 1 or result.axes[i].free_running):
        lines = lines_through(result, i, np.array([nearest(result)]), only=smooth.channels)
        assert lines.measured is not None
        chosen = spread(int(np.sum(lines.x <= smooth.x[-1])), MOST_DOTS)
        values, noise = lines.measured[:, chosen], result.noise / np.sqrt(1 if result.real else 2)
        return lines.x[chosen], values, np.full(values.shape, noise), np.zeros(len(chosen), bool)
    found = readings(result, smooth.channels, np.array([nearest(result)]) if swept else None)
    end = np.inf if smooth.x[-1] >= result.axes[i].stop else max(smooth.x[-1], found.places[:, i].min())
    found = within(found, i, -np.inf, end, MOST_DOTS * len(smooth.channels))
    values = found.measured
    if result._space.d > 1:
        moved = np.where(np.arange(result._space.d) == i, found.places, smooth.starts[0])
        values = values + predicted(result, moved, smooth.channels) - found.fitted
    return found.places[:, i], values, found.deviations, found.glitches


def _parts(result: Result, smooth: Lines) -> list[Series]:
    """Each term on top of the constant, if there is one, with a mark where it has fallen by e."""
    if not 0 < len(result.amplitudes) <= MOST_PARTS or result._space.coordinates is not None:
        return []
    terms, constant = [term[0] for term in single_terms(result, smooth)], constants(result)
    base, series = sum(term.real for term, flat in zip(terms, constant, strict=True) if flat), []
    for j, term in enumerate(terms):
        y = term.real if constant[j] else base + (np.abs(term) if result.frequencies[j].any() else term.real)
        colour = GREY if constant[j] else COLOURS[1 + j]
        name = f"term {j + 1}{', constant' * bool(constant[j])}"
        series.append(Series(*outline(smooth.x, y, COLUMNS // 4), colour, name, "dashes"))
        at = result.origin[smooth.axis] + result.lifetimes[j, smooth.axis : smooth.axis + 1]
        if smooth.x[0] <= at[0] <= smooth.x[-1]:
            series.append(Series(at, np.interp(at, smooth.x, y), colour, "", "crosses", 4, labels=[str(j + 1)]))
    return series
