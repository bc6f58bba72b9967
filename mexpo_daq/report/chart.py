"""A chart as data. `svg` draws it for the page, and `figures` with Matplotlib."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.axes import Array
from ..support.units import HERTZ, prefixed
from .content import printable

BLUE, ORANGE, RED, GREY, INK = "#0072b2", "#e69f00", "#d55e00", "#9aa3ad", "#1c2530"
COLOURS = (BLUE, RED, "#009e73", "#cc79a7", ORANGE, "#56b4e9", "#8a63d2", "#6b5b3e")
"""For terms or channels, in order. They stay apart for the colour-blind."""

MINUS = "\N{MINUS SIGN}"

MOST_LABELS = 20
"""Terms that a chart numbers: the strongest."""

MOST_BARS = 200
"""More samples than this are small dots, with faint error bars."""

NARROW = 5e-3
"""A band within this share of its frequency is counted from a round frequency in it."""

MARGIN = 0.08
"""The share of its range that is left free at each end of a scale."""

LONGEST_LABEL = 44
"""Characters that fit along a chart's side."""


@dataclass(frozen=True)
class Scale:
    """One side of a chart, from `low` to `high` in the data's unit. Ticks show the data divided by `factor`.

    They lie one of `steps` times a power of ten apart, and on `whole` numbers only where that is set. `ticks` replace
    them with places and texts of its own.
    """

    label: str
    low: float
    high: float
    factor: float = 1.0
    whole: bool = False
    steps: tuple[int, ...] = (1, 2, 5, 10)
    ticks: tuple[tuple[float, str], ...] = ()

    @classmethod
    def over(cls, name: str, unit: str, *values: ArrayLike, whole: bool = False, margin: float = MARGIN) -> Scale:
        """The scale that holds all the finite values."""
        joined = np.concatenate([np.ravel(part) for part in values]).astype(float)
        finite = joined[np.abs(joined) < 1e300]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
        size = max(-low, high)
        margin = margin * (high - low) if high - low > max(1e-12 * size, 1e-300) else max(size / 2, 1.0 * whole) or 1.0
        if unit and unit in HERTZ and 1e-12 * size < high - low < NARROW * low:
            return cls._about(name, HERTZ[unit], low - margin, high + margin)
        factor, unit = prefixed(size, unit)
        steps = (1, 3, 10) if unit == "°" else cls.steps
        return cls(_label(name, unit), low - margin, high + margin, factor, whole, steps)

    @classmethod
    def _about(cls, name: str, hertz: float, low: float, high: float) -> Scale:
        """Such as "f - 6.0722 GHz (kHz)", for ends in a unit of so many `hertz`."""
        span, middle = (high - low) * hertz, (low + high) / 2 * hertz
        power = 10.0 ** math.floor(math.log10(span / 7))
        step = next(m * power for m in cls.steps if m * power >= span / 7)
        coarse = 10.0 ** math.floor(math.log10(span))
        centre, (factor, unit) = round(middle / coarse) * coarse, prefixed(span / 2, "Hz")
        size, large = prefixed(centre, "Hz")
        steps = range(math.ceil((low * hertz - centre) / step), math.floor((high * hertz - centre) / step) + 1)
        ticks = tuple(((centre + k * step) / hertz, f"{k * step / factor:g}".replace("-", MINUS)) for k in steps)
        return cls(_label(f"{name[:16]} {MINUS} {centre / size:.13g} {large}", unit), low, high, ticks=ticks)

    @classmethod
    def decades(cls, name: str, logarithms: Array, unit: str = "", margin: float = MARGIN) -> Scale:
        """For values that are drawn as their logarithms to base ten."""
        scale = cls.over(_label(name, unit), "", np.clip(logarithms, -250, 250), margin=margin)
        powers = range(math.floor(scale.low), math.floor(scale.high) + 1)
        digits = (1,) if scale.high - scale.low > 2.2 else (1, 2, 5) if scale.high - scale.low > 0.8 else range(1, 10)
        ticks = ((k + math.log10(m), f"{m * 10.0**k:g}") for k in powers[:: len(powers) // 9 + 1] for m in digits)
        inside = tuple(tick for tick in ticks if scale.low <= tick[0] <= scale.high)
        return replace(scale, ticks=inside or tuple((end, f"{10**end:.4g}") for end in (scale.low, scale.high)))


def _label(name: str, unit: str) -> str:
    label = printable(f"{name} ({unit})" if unit else name).replace("\n", " ")
    return label if len(label) <= LONGEST_LABEL else f"{label[: LONGEST_LABEL - 1]}…"


@dataclass(frozen=True)
class Series:
    """Marks of one colour. `name` puts it in the legend, and `labels` stand beside its points.

    `y_error` is (m,), or (2, m) for the lengths below and above.
    """

    x: Array
    y: Array
    colour: str
    name: str = ""
    style: Literal["dots", "crosses", "line", "dashes"] = "dots"
    radius: float | Array = 3.5
    x_error: Array | None = None
    y_error: Array | None = None
    labels: Sequence[str] = ()
    width: float = 1.0


def numbered(n: int) -> list[str]:
    """The labels of n terms."""
    return [str(j + 1) for j in range(min(n, MOST_LABELS))]


@dataclass(frozen=True)
class Shading:
    """`depths` (rows upwards, columns), from 0 to 1, fill the rectangle between the ends `x` and `y`."""

    depths: Array
    x: tuple[float, float]
    y: tuple[float, float]


@dataclass(frozen=True)
class Chart:
    """`lattice` has the raster's coordinates along x and y, which then replace the grid lines.

    A "strip" is low, and belongs under the chart before it. A "square" has a frame of that shape.
    """

    x: Scale
    y: Scale
    series: Sequence[Series]
    lattice: tuple[Array, Array] | None = None
    shading: Shading | None = None
    title: str = ""
    shape: Literal["plain", "strip", "square"] = "plain"


@dataclass(frozen=True)
class Group:
    """Charts that share a title and a legend. Each chart of a `wide` group has a row to itself."""

    title: str
    caption: str
    charts: Sequence[Chart]
    wide: bool = False

    @property
    def legend(self) -> list[Series]:
        """One series of each name."""
        return list({s.name: s for chart in self.charts for s in chart.series if s.name}.values())


NOTHING = Group("", "", [])
