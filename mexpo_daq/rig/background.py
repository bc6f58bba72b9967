"""A background that was recorded at one position of an antenna that moves."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..support.units import alike
from .spec import Spec


def background_cautions(spec: Spec) -> list[str]:
    """A caution for such a background."""
    names = [spec.axes[i].name for i in _moving(spec) if not spec.correction.follows(i)]
    if not names:
        return []
    return [
        f"correction.background was recorded at one position of {' and '.join(names)}. That takes off the leak between "
        "the antennas, but not the room's echoes: for those, record it at every position "
        f"(mexpo record {' '.join(f'--over {name}' for name in names)})."
    ]


def background_note(spec: Spec) -> dict[str, Any] | None:
    """What `meaning.ghosts` needs to know of such a background, in JSON's types.

    That is the axes which it `lacks`, and its `values`, as real and imaginary parts, along the `axes` that move no
    antenna. They have a last dimension of channels, and are divided by the reference as the measured ones are.
    """
    moving, correction, space = _moving(spec), spec.correction, spec.space
    if not (lacks := [i for i in moving if not correction.follows(i)]):
        return None
    along = {i: correction.background_points(i, axis) for i, axis in enumerate(spec.axes) if i not in moving}
    point: list[Any] = space.origin.tolist()
    for i, points in zip(along, np.meshgrid(*along.values(), indexing="ij", sparse=True), strict=True):
        point[i] = points
    shape = [len(points) for points in along.values()] + [len(space.channels)] * bool(space.channels)
    values = -correction.apply(np.zeros(shape), point)
    return {
        "lacks": lacks,
        "axes": [[i, points.tolist()] for i, points in along.items()],
        "values": [part.reshape(-1, len(space.channels) or 1).tolist() for part in (values.real, values.imag)],
    }


def _moving(spec: Spec) -> list[int]:
    """The axes that move the antenna."""
    spatial = spec.space.wave is not None or spec.report.get("kind") in ("radar", "array")
    return [
        i
        for i, axis in enumerate(spec.axes)
        if not axis.swept
        and not alike(axis.unit, "Hz")
        and (spatial or alike(axis.unit, "m") or alike(axis.unit, "deg"))
    ]
