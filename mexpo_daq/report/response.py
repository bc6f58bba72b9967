"""The smooth response that all terms share."""

from __future__ import annotations

import numpy as np

from ..core.result import Result
from .chart import BLUE, NOTHING, Chart, Group, Scale, Series
from .senses import DECIBELS

POINTS = 200


def response(result: Result) -> Group:
    """Its magnitude and its phase along each axis on which it varies, counted from the origin's."""
    space, formula = result._space.aperture or result._space, result._formula
    learnt = [(shape, size) for shape, size in zip(formula.shapes, formula.response, strict=False) if size]
    charts = []
    for i in sorted({i for shape, _ in learnt for i in shape.axes}):
        axis, points = space.axes[i], np.tile(space.origin, (POINTS, 1))
        points[:, i] = x = np.linspace(axis.start, axis.stop, POINTS)
        logarithm = np.sum([size * (shape(space, points) - shape(space, space.origin)) for shape, size in learnt], 0)
        across = Scale.over(axis.name, axis.unit, x, margin=0.02)
        for name, unit, y in (("gain", "dB", DECIBELS * logarithm.real), ("phase", "°", np.degrees(logarithm.imag))):
            if y.any():
                charts.append(Chart(across, Scale.over(name, unit, y), [Series(x, y, BLUE, style="line", width=1.6)]))
    caption = (
        "What all terms share, such as antennas, cables or a pulse's spectrum, against its value at the origin. "
        "Only its bends count: a steady slope cannot be told from the terms' own."
    )
    return Group("Learnt response", caption, charts) if charts else NOTHING
