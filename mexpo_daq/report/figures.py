"""A result's charts as Matplotlib figures."""

from __future__ import annotations

import math
import textwrap

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..core.result import Result
from ..meaning.physics import Meaning
from .chart import MOST_BARS, Chart, Group, Series
from .content import printable, remarks
from .png import SHADES, shades
from .views import groups

COLUMNS = 3
INCHES = 3.8
"""The side of one chart."""


def figures(result: Result) -> list[Figure]:
    """One figure for each group of charts. A result with nothing to draw gets one that gives its reason."""
    if drawn := [_figure(group, result.verified) for group in groups(result, Meaning.of(result))]:
        _add_remarks(drawn[0], remarks(result))
        return drawn
    figure = plt.figure(figsize=(1.5 * INCHES, INCHES / 2))
    figure.text(0.5, 0.5, textwrap.fill(printable(result.reason), 60), ha="center", va="center", parse_math=False)
    return [figure]


def _add_remarks(figure: Figure, sentences: list[str]) -> None:
    """Write them under the charts, which keep their size."""
    width, height = figure.get_size_inches()
    if lines := [line for remark in sentences for line in textwrap.wrap(printable(remark), int(14 * width))]:
        figure.set_size_inches(width, height + 0.15 * len(lines))
        figure.supxlabel("\n".join(lines), x=0.02, ha="left", fontsize=8, parse_math=False, usetex=False)


def _figure(group: Group, verified: bool) -> Figure:
    columns = 1 if group.wide else min(len(group.charts), COLUMNS)
    rows, width = math.ceil(len(group.charts) / columns), INCHES * (2.2 if group.wide else columns)
    heights = [0.4 if chart.shape == "strip" else 1.0 for chart in group.charts[::columns]]
    width += 0.6 + 0.08 * max((min(len(series.name), 30) for series in group.legend), default=0)
    figure = plt.figure(figsize=(width, INCHES * sum(heights)), layout="constrained")
    grid = figure.add_gridspec(rows, columns, height_ratios=heights)
    figure.set_label(group.title)
    figure.suptitle(printable(group.title) + " (not verified)" * (not verified), parse_math=False, usetex=False)
    handles: dict[str, Artist] = {}
    for place, chart in enumerate(group.charts):
        axes = figure.add_subplot(grid[place])
        draw(axes, chart)
        handles |= {name: handle for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)}
    if handles:
        legend = figure.axes[columns - 1].legend(
            handles=list(handles.values()), loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def draw(axes: Axes, chart: Chart) -> None:
    """Draw one chart on these axes."""
    for side, scale in ((axes.xaxis, chart.x), (axes.yaxis, chart.y)):
        side.set_label_text(scale.label, parse_math=False, usetex=False)
        side.set_major_locator(
            MaxNLocator(
                4 if chart.shape == "strip" and side is axes.yaxis else 7, integer=scale.whole, steps=scale.steps
            )
        )
        if scale.ticks:
            side.set_ticks([place for place, _ in scale.ticks], [text for _, text in scale.ticks], parse_math=False)
    if (shading := chart.shading) is not None:
        left, right, bottom, top = np.array([*shading.x, *shading.y]) / np.repeat([chart.x.factor, chart.y.factor], 2)
        axes.imshow(SHADES[shades(shading.depths)], origin="lower", extent=(left, right, bottom, top), aspect="auto")
    across, up = ((scale.low / scale.factor, scale.high / scale.factor) for scale in (chart.x, chart.y))
    axes.set(xlim=across, ylim=up, axisbelow=True, box_aspect=1 if chart.shape == "square" else None)
    axes.set_title(printable(chart.title), loc="left", fontsize="medium", parse_math=False, usetex=False)
    if chart.lattice is None:
        axes.grid(color="0.92")
    else:
        axes.vlines(chart.lattice[0] / chart.x.factor, *up, colors="0.9", linewidth=0.5, zorder=0)
        axes.hlines(chart.lattice[1] / chart.y.factor, *across, colors="0.9", linewidth=0.5, zorder=0)
    for series in chart.series:
        _mark(axes, chart, series)


def _mark(axes: Axes, chart: Chart, series: Series) -> None:
    x, y = series.x / chart.x.factor, series.y / chart.y.factor
    if series.style in ("line", "dashes"):
        dashes = "-" if series.style == "line" else "--"
        order = 4 if series.name == "model" else 2  # over a dense cloud of samples
        axes.plot(x, y, dashes, color=series.colour, linewidth=series.width, label=printable(series.name), zorder=order)
        return
    if series.x_error is not None or series.y_error is not None:
        x_bar, y_bar = (  # an infinite error spans the chart
            None if error is None else np.minimum(error, scale.high - scale.low) / scale.factor
            for error, scale in ((series.x_error, chart.x), (series.y_error, chart.y))
        )
        axes.errorbar(
            x, y, y_bar, x_bar, "none", ecolor=series.colour, elinewidth=1, alpha=0.6 if len(x) <= MOST_BARS else 0.25
        )
    marker, area = "x" if series.style == "crosses" else "o", (1.5 * np.asarray(series.radius)) ** 2
    axes.scatter(x, y, area, series.colour, marker=marker, alpha=0.85, label=printable(series.name), zorder=3)
    for label, a, b in zip(series.labels, x, y, strict=False):
        axes.annotate(label, (a, b), xytext=(4, 4), textcoords="offset points", fontsize="small")
