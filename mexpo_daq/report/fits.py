"""A stated model through its samples, along one axis, with the residuals under it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array
from .chart import BLUE, COLOURS, GREY, INK, ORANGE, Chart, Scale, Series, numbered
from .content import channel_name
from .marks import along, dots, logarithmic, residual_chart, residual_dots, within
from .readings import Readings, predicted
from .readout import Readout
from .traces import outline

POINTS, COLUMNS = 4000, 700
"""At which the model is evaluated, and about how many of them a chart keeps."""

DEPTH = 100
"""The most decibels that a chart spans."""


@dataclass(frozen=True, eq=False)
class Fit:
    """What was `found` along axis `i`, on the line `through` a point (d,). Raw I and Q have a `readout`."""

    result: Result
    found: Readings
    through: Array
    i: int = 0
    readout: Readout | None = None

    @property
    def ends(self) -> tuple[float, float]:
        """Of the axis, and of any samples beyond it."""
        axis, x = self.result.axes[self.i], self.found.places[:, self.i]
        return float(x.min(initial=axis.start)), float(x.max(initial=axis.stop))

    @property
    def colours(self) -> list[str]:
        """Of each channel."""
        return list(COLOURS[: len(self.found.channels)])

    def of(self, row: int) -> Fit:
        """Only this of its channels."""
        return replace(self, found=self.found.of(row), readout=self.readout and Readout(self.readout.turns[[row]]))

    def per_term(self, name: str) -> Array:
        """A parameter of the terms. Where channels are not shared, it is the first one's."""
        values = self.result.parameters[name]
        values = values[:, self.found.channels[0]] if values.ndim > 1 else values
        return np.asarray(values[np.isfinite(values)])

    def lines(self) -> tuple[Array, Array]:
        """The centres and the widths of its peaks or resonances."""
        names = self.result._named.of_terms
        place = next((name for name in ("centre", "frequency") if name in names), None)
        if place is None or "width" not in names:
            return np.zeros(0), np.zeros(0)
        return self.per_term(place), self.per_term("width")

    def curve(self, ends: tuple[float, float]) -> tuple[Array, Array]:
        """Coordinates (K,) that crowd at the start and about each line, and the model there (C, K)."""
        (low, high), (centres, widths) = ends, self.lines()
        near = centres[:, None] + widths[:, None] / 2 * np.tan(np.linspace(-1.53, 1.53, 121))
        x = np.r_[np.linspace(low, high, POINTS), low + (high - low) * np.geomspace(1e-5, 0.02, 200), near.ravel()]
        x = np.unique(x[(x >= low) & (x <= high)])
        places = np.where(np.arange(len(self.through)) == self.i, x[:, None], self.through)
        values = predicted(self.result, places, self.found.channels)
        values = values if np.isfinite(self.found.fitted).any() else values * np.nan
        return x, self.readout.signal(values) if self.readout else values

    def samples(self, ends: tuple[float, float]) -> Readings:
        """Between these ends."""
        found = within(self.found, self.i, *ends)
        if self.readout is None:
            return found
        return replace(found, measured=self.readout.signal(found.measured), fitted=self.readout.signal(found.fitted))

    def series(self, ends: tuple[float, float], magnitude: bool = False) -> list[Series]:
        """The samples, and the model over them. Complex values are their two parts, or their `magnitude`."""
        found, (x, model), samples, lines = self.samples(ends), self.curve(ends), [], []
        for row, channel in enumerate(found.channels):
            looks: list[tuple[Callable[[Array], Array], str, str]]
            looks = [(np.abs if magnitude else np.real, BLUE, "measured")]
            if np.iscomplexobj(found.measured) and not magnitude:
                looks = [(np.real, BLUE, "real part"), (np.imag, ORANGE, "imaginary part")]
            alone = len(looks) == len(found.channels) == 1
            for part, colour, name in looks:
                if len(found.channels) > 1:
                    colour, name = self.colours[row], channel_name(self.result, channel)
                measured = part(found.measured[row])
                samples += dots(found.places[:, self.i], measured, found.deviations[row], found.glitches, colour, name)
                if np.isfinite(y := part(model[row])).any():
                    line = _simplified(x, y)
                    lines.append(Series(*line, INK if alone else colour, "model" * alone, "line", width=1.2))
        return samples + lines

    def chart(self, ends: tuple[float, float], series: list[Series], up: Scale) -> Chart:
        """Of series along its axis."""
        across, series = along(self.result.axes[self.i], *ends, series)
        return Chart(across, up, series)

    def linear(self, ends: tuple[float, float], *more: Series) -> Chart:
        """The values as they are."""
        series = [*self.series(ends), *more]
        series += self._numbers(series)
        return self.chart(ends, series, Scale.over(self.label, "", *_reach(series)))

    def decibels(self, ends: tuple[float, float]) -> Chart:
        """20 log10 of their magnitude, unless all are zero."""
        if not self.found.measured.any():
            return self.linear(ends)
        series = [logarithmic(each, 20) for each in self.series(ends, magnitude=True)]
        series += self._numbers(series)
        levels = np.concatenate([each.y for each in series])
        lowest = np.nanmin(np.concatenate([[np.inf], *(each.y for each in series if each.style == "dots")]))
        floor = max(np.nanmax(np.r_[-np.inf, levels]) - DEPTH, lowest - 20 if np.isfinite(lowest) else -np.inf)
        return self.chart(ends, series, Scale.over("magnitude", "dB", levels.clip(floor)))

    def residuals(self) -> list[Chart]:
        """A low chart, or none where there is no model or no noise to compare with."""
        found = self.samples(self.ends)
        if not np.isfinite(found.residuals).any():
            return []
        series = residual_dots(found, found.places[:, self.i], self.colours if len(found.channels) > 1 else None)
        return [replace(residual_chart(*along(self.result.axes[self.i], *self.ends, series)), shape="strip")]

    def response(self) -> list[Series]:
        """The instrument's, as high as the model."""
        pulse, axis, model = self.result._response, self.result.axes[self.i], self.curve(self.ends)[1].real
        if pulse is None or len(pulse) != axis.size or not np.isfinite(model).any():
            return []
        order, height = np.argsort(axis.lattice), model.flat[np.nanargmax(np.abs(model))]
        line = _simplified(axis.lattice[order], pulse[order] * height / pulse.max())
        return [Series(*line, GREY, "instrument response, scaled", "line", width=1.2)]

    @property
    def label(self) -> str:
        """What its values are."""
        if self.readout is not None:
            return "signal along the readout's axis"
        values = self.found.measured
        counted = np.isrealobj(values) and values.min() >= 0 and values.max() > 1 and not (values % 1).any()
        return "counts" if counted and self.result.model == "Decays" else "value"

    def _numbers(self, series: list[Series]) -> list[Series]:
        """Each of several lines' row in the table, on the first curve."""
        centres, model = self.lines()[0], next((each for each in series if each.style == "line"), None)
        if len(centres) < 2 or model is None:
            return []
        y = np.interp(centres, model.x, model.y, left=np.nan, right=np.nan)
        return [Series(centres, y, INK, "", "crosses", 3, labels=numbered(len(centres)))]


def _simplified(x: Array, y: Array) -> tuple[Array, Array]:
    """Fewer points of a curve: its outline, and its start, which a logarithmic axis spreads out."""
    head = min(len(x), 300)
    rest = outline(x[head:], y[head:], COLUMNS, both=True)
    return np.r_[x[:head], rest[0]], np.r_[y[:head], rest[1]]


def _reach(series: list[Series]) -> list[Array]:
    """The values that a scale must hold: those of its marks, and the ends of the usual error bar."""
    reach = [each.y for each in series]
    for each in series:
        if each.y_error is not None and len(each.y):
            reach += [each.y + sign * np.minimum(each.y_error, np.median(each.y_error)) for sign in (-1, 1)]
    return reach
