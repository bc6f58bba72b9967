"""The picture that suits a stated model: which charts of its fit are shown, and what is said of them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..components.peaks import Peaks
from ..core.result import Result
from ..geometry.axes import Array
from ..geometry.space import Space
from ..support.units import HERTZ
from . import circles, surfaces
from .channels import overview, stated_spectra
from .chart import COLOURS, GREY, NOTHING, Chart, Group, Scale, Series
from .content import channel_name
from .fits import Fit
from .marks import logarithmic, unreported
from .readings import is_stated, readings
from .readout import readout
from .traces import nearest

MOST_TOGETHER, MOST_APART = 6, 12
"""Channels on one chart, and charts of one channel or one line each."""

ABREAST = 3
"""Charts of so many channels are seen at a glance, with no overview."""

NARROW = 0.02
"""A line or a lifetime within this share of the axis gets a close-up."""

WIDE_RANGE = 30
"""A positive decay that spans this factor is drawn on a logarithmic scale first."""


def pictures(result: Result) -> list[Group]:
    """Of a stated model, or of channels that are not shared."""
    if not result.samples:
        return []
    if result.verified_channels is not None:
        return _apart(result)
    fit = _fit(result, _strongest(result, MOST_TOGETHER))
    if result._space.d > 1:
        return surfaces.surfaces(fit.of(0), _key(fit.of(0)))
    if _kind(result) == "resonance":
        return [_magnitude(fit, _key(fit)), _circles(fit), _close_ups(fit)]
    first = _magnitude(fit, _key(fit)) if is_s_parameter(result, 0) and fit.readout is None else NOTHING
    if np.iscomplexobj(fit.samples(fit.ends).measured):  # two parts of each of several channels are a tangle
        fit = fit.of(0)
    curves = _decay(fit) if _kind(result) == "decay" else [_plain(fit)]
    return [first, *curves, _close_ups(fit), _raw(fit), stated_spectra(result)]


def is_s_parameter(result: Result, i: int) -> bool:
    """Whether complex values lie along an axis of frequency."""
    return not result.real and bool(result.axes[i].unit) and result.axes[i].unit in HERTZ


def trace(result: Result, i: int) -> Group:
    """An S-parameter in decibels, under the default model. Of sweeps, it is the one nearest to the origin."""
    space, first = result._space, nearest(result)
    found = readings(result, _strongest(result, MOST_TOGETHER), np.array([first]) if space.swept else None)
    if not len(result.amplitudes):
        found = replace(found, fitted=found.fitted * np.nan)
    fit = Fit(result, found, np.array(result.samples[first].reached), i)
    where = " This is the sweep nearest to the origin." * (space.d > 1)
    return Group("Magnitude", _key(fit) + where + unreported(result, found), [fit.decibels(fit.ends)], wide=True)


def _kind(result: Result) -> str:
    """By its terms' parameters, so that a user's subclass has its parent's picture."""
    terms = result._named.of_terms
    if {"frequency", "width"} <= terms and "delay" in result.parameters:
        return "resonance"
    if {"centre", "width"} <= terms:
        return "peak"
    if result.model is not None and "lifetime" in terms:
        return "fringe" if "frequency" in terms else "decay"
    return ""


def _strongest(result: Result, most: int) -> Array:
    """The channels whose values vary most, spread over their order where there are many."""
    count = len(result.channels or "1")
    if count <= most:
        return np.arange(count)
    values = np.vstack([np.reshape(sample.value, (-1, count)) for sample in result.samples[:64]])
    sizes = np.std(values, axis=0)
    return np.array([some[sizes[some].argmax()] for some in np.array_split(np.arange(count), most)])


def _fit(result: Result, channels: Array) -> Fit:
    fit = Fit(result, readings(result, channels), result.origin)
    if result._space.d > 1 or _kind(result) == "resonance":
        return fit
    axis = result.axes[0]
    return replace(fit, readout=readout(result, channels, *fit.curve((axis.start, axis.stop))))


def _key(fit: Fit) -> str:
    """What the bars are, and which channels are drawn."""
    result, drawn, text = fit.result, fit.found.channels, ""
    if result.model is not None and result._curve is None:
        text = "No model has been fitted to these samples. "
    if np.isfinite(fit.found.deviations).any():
        origin = "as stated" if is_stated(result) else "of the noise that the fit found"
        text += f"Bars are one standard deviation, {origin}. "
    if result.channels and len(drawn) == 1:
        text += f'This is channel "{result.channels[drawn[0]]}". '
    elif result.channels and len(drawn) < len(result.channels):
        text += f"{len(drawn)} of the {len(result.channels):,} channels are drawn. "
    return text.strip()


def _magnitude(fit: Fit, caption: str) -> Group:
    return Group("Magnitude", caption, [fit.decibels(fit.ends), *fit.residuals()], wide=True)


def _circles(fit: Fit) -> Group:
    if not len(fit.lines()[0]):  # the delay then means nothing
        return NOTHING
    charts = [circles.circle(fit.of(row)) for row in range(len(fit.found.channels))]
    return Group("Circle", "With the cable's delay taken off.", charts)


def _raw(fit: Fit) -> Group:
    if fit.readout is None:
        return NOTHING
    charts = [circles.raw(fit.of(row)) for row in range(len(fit.found.channels))]
    return Group("Raw I and Q", "The model's line is the readout's axis.", charts)


def _plain(fit: Fit) -> Group:
    title = {"peak": "Peaks", "fringe": "Fringe"}.get(_kind(fit.result), "Fitted curve")
    title = title if fit.result._curve is not None else "Samples"
    return Group(title, _key(fit), [fit.linear(fit.ends, *_baseline(fit)), *fit.residuals()], wide=True)


def _baseline(fit: Fit) -> list[Series]:
    """What is left of one channel's model without its peaks."""
    centres, widths = fit.lines()
    if _kind(fit.result) != "peak" or len(fit.found.channels) > 1 or not len(centres):
        return []
    x, (y,) = fit.curve(fit.ends)
    x, y, peaks = x[np.isfinite(y)], y[np.isfinite(y)].real, Peaks().on(Space(fit.result.axes))
    shapes = [peaks.term(x, centres[:, None], widths[:, None], np.array(mix), np.array(0)) for mix in (0, 1)]
    smooth = np.polynomial.legendre.legvander(np.interp(x, fit.ends, [-1, 1]), peaks.degree)
    sizes = np.linalg.lstsq(np.c_[smooth, np.vstack(shapes).T], y, rcond=None)[0]
    return [Series(x[::40], (smooth @ sizes[: peaks.degree + 1])[::40], GREY, "baseline", "dashes", width=1.2)]


def _decay(fit: Fit) -> list[Group]:
    """A histogram is read on a logarithmic scale. A decay onto a high floor is straight on one only without that."""
    model, response = fit.curve(fit.ends)[1].real, fit.response()
    positive = (fit.found.measured.real >= 0).all() and fit.readout is None
    least, histogram = np.nanmin(model, initial=np.inf), bool(response) or fit.label == "counts"
    if positive and histogram and np.nanmax(model, initial=0) > WIDE_RANGE * max(least, 0):
        above = [replace(each, y=np.where(each.y > least / 2, each.y, np.nan)) for each in response]  # not its noise
        chart = _log_chart(fit, [*above, *fit.series(fit.ends)], fit.label)
        return [Group("Decay curve", _key(fit), [chart, *fit.residuals()], wide=True)]
    groups = [Group("Decay curve", _key(fit), [fit.linear(fit.ends, *response), *fit.residuals()], wide=True)]
    if np.isfinite(model).any() and len(fit.per_term("lifetime")):
        series = []
        for row, channel in enumerate(fit.found.channels):
            floor = float(np.ravel(fit.result.parameters["baseline"])[channel])
            sign = np.sign(model[row, np.nanargmax(np.abs(model[row] - floor))] - floor)
            for each in fit.of(row).series(fit.ends):
                if len(fit.found.channels) > 1 and each.style != "crosses":
                    name = channel_name(fit.result, channel) * (each.style == "dots")
                    each = replace(each, colour=COLOURS[row], name=name)
                series.append(replace(each, y=sign * (each.y - floor)))
        series += [replace(each, y=np.abs(each.y)) for each in response]
        caption = "One exponential is a straight line here. Samples beyond the baseline are not drawn."
        groups.append(Group("On a log scale", caption, [_log_chart(fit, series, "distance from the baseline", False)]))
    return groups


def _log_chart(fit: Fit, series: list[Series], name: str, own_axis: bool = True) -> Chart:
    """Down to the samples, or to a little under their noise."""
    series, noise = [logarithmic(each) for each in series], np.nanmin(np.r_[np.inf, fit.found.deviations.ravel()])
    levels = np.concatenate([each.y for each in series if each.colour != GREY])
    lowest = np.nanmin(np.concatenate([[np.inf], *(each.y for each in series if each.style == "dots")]))
    up = Scale.decades(name, levels.clip(max(lowest, math.log10(noise / 3) if noise < np.inf else -np.inf)))
    axis = fit.result.axes[0]
    return (
        fit.chart(fit.ends, series, up) if own_axis else Chart(Scale.over(axis.name, axis.unit, fit.ends), up, series)
    )


def _close_ups(fit: Fit) -> Group:
    """Of each narrow line, or of the start of a brief decay."""
    (low, high), (centres, widths), charts = fit.ends, fit.lines(), []
    draw = fit.decibels if _kind(fit.result) == "resonance" else fit.linear
    for j in np.flatnonzero(widths < NARROW * (high - low))[:MOST_APART]:
        ends = max(centres[j] - 4 * widths[j], low), min(centres[j] + 4 * widths[j], high)
        charts.append(replace(draw(ends), title=f"term {j + 1}" * (len(centres) > 1)))
    if _kind(fit.result) in ("decay", "fringe") and len(lifetimes := fit.per_term("lifetime")):
        x, model = fit.curve(fit.ends)
        start = x[np.nan_to_num(np.abs(model - model[:, :1]).max(axis=0)).argmax()] if fit.response() else max(low, 0)
        if lifetimes.min() < NARROW * (high - low) and low < (end := start + 6 * lifetimes.min()) < high:
            ends = max(low, start - 3 * lifetimes.min()), end
            inside = [replace(s, y=np.where((s.x >= ends[0]) & (s.x <= end), s.y, np.nan)) for s in fit.response()]
            charts.append(fit.linear(ends, *inside))
    return Group("Close-up", "", charts)


def _apart(result: Result) -> list[Group]:
    """A parameter over all channels, then a chart for each of the first few, beginning with those not verified."""
    verdicts, names = result.verified_channels, result.channels or ()
    assert verdicts is not None
    charts, rounds, key = [], [], ""
    for c in np.argsort(verdicts, kind="stable")[:MOST_APART]:
        fit = _fit(result, np.array([c]))
        fit = surfaces.cuts(fit)[0] if result._space.d > 1 else fit
        title = f"{channel_name(result, c)[:24]}: {'verified' if verdicts[c] else 'not verified'}"
        resonant, key = _kind(result) == "resonance", key or _key(fit).partition("This is")[0]
        draw = fit.decibels if resonant or (is_s_parameter(result, 0) and fit.readout is None) else fit.linear
        charts.append(replace(draw(fit.ends), title=title))
        rounds += [replace(circles.circle(fit), title=title)] if resonant and len(fit.lines()[0]) else []
    if len(charts) < len(names):
        key += f"{len(charts)} of the {len(names):,} channels are drawn, first those that are not verified."
    circle = Group("Circle", "With the cable's delay taken off.", rounds)
    each, every = Group("Each channel", key.strip(), charts), overview(result, verdicts)
    return [every, each, circle] if len(names) > ABREAST else [each, circle]
