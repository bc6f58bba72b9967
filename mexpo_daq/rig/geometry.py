"""An antenna's positions as people name them: "line=60 mm", "circle=0.2", "turntable=15 cm"."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry.axes import Array, Axis
from ..geometry.places import Place, checked_place
from ..support.units import alike, convert

NAMED = re.compile(r"\s*(line|circle|turntable)\s*[=:](.*)", re.I)

FORMS = "line=SPACING, circle=RADIUS or turntable=RADIUS"


def read_place(given: Any, axes: Sequence[Axis]) -> Place:
    """The `place` for these stepped axes, from a name and a length, from rows of lengths, or from a function.

    A line runs along x. A circle's first element is on +x, and the rest follow anticlockwise. So does a turntable's
    antenna, as its axis's angle grows from zero. A circle that is numbered clockwise, as a KrakenSDR's is, needs no
    form of its own: it is this one with +y to the right of +x, so its azimuths are compass bearings.
    """
    if isinstance(given, list | tuple) and all(isinstance(row, list | tuple) for row in given):
        given = [[convert(x, "m") if isinstance(x, str) else x for x in row] for row in given]
    if not isinstance(given, str):
        return checked_place(given)
    if not (named := NAMED.fullmatch(given)):
        raise ValueError(f'"{given:.120}" is none of {FORMS}')
    kind, size = named[1].lower(), convert(named[2].strip(), "m")
    if size <= 0:
        raise ValueError(f"the size of a {kind} must be positive, not {size:g} m")
    if len(axes) != 1:
        raise ValueError(f"a {kind} needs one stepped axis, not {[axis.name for axis in axes]}")
    (axis,) = axes
    if kind == "turntable":
        if not alike(axis.unit, "rad"):
            raise ValueError(f'axis "{axis.name}": a turntable needs an angle, such as "0 deg", not "{axis.unit}"')
        radians = convert(f"1 {axis.unit}", "rad")
        return lambda angle: _circle(size, radians * angle)
    steps = np.arange(axis.size)
    return checked_place(
        _circle(size, 2 * np.pi * steps / axis.size) if kind == "circle" else np.outer(steps, [size, 0])
    )


def _circle(radius: float, radians: Array) -> Array:
    return np.stack([radius * np.cos(radians), radius * np.sin(radians)], axis=-1)
