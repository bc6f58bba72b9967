"""The vectors Delta and delta_i: those given are checked, and those left out are chosen."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.axes import SLACK, Array
from ...geometry.space import Space

GUARD = 0.95
"""A default step stays this far inside the Nyquist step, so that the band's two edges are not each other's alias."""

UNEVEN = 0.1
"""Default steps on continuous axes differ by up to this share, so that mirrored terms (a, b), (b, a) do not collide."""

GOLDEN = (5**0.5 - 1) / 2

PARALLEL = 1e-9
"""Unit vectors are dependent where their smallest singular value is below this."""


def choose_vectors(
    space: Space,
    base: Array,
    delta: Sequence[float] | None,
    shifts: Sequence[Sequence[float]] | None,
    real: bool,
    length: int,
) -> Array:
    """Delta and the shifts as the rows of a (d, d) matrix. The default Delta leaves room for `length` samples."""
    steps = _safe_steps(space, base, real)
    along_axes = np.diag(steps)
    if shifts is not None and len(shifts) != space.d - 1:
        raise ValueError(f"shifts must hold {space.d - 1} vectors, one fewer than the axes, not {len(shifts)}")
    given = [checked_vector(space, "each of shifts", shift, np.zeros(space.d)) for shift in shifts or ()]
    if delta is not None:
        lines = [checked_vector(space, "delta", delta, np.zeros(space.d))]
    else:
        room = np.where(steps > 0, space.stop - base, space.start - base) / steps
        order = sorted(range(space.d), key=lambda i: (not space.axes[i].free_running, i in space.stepped, -room[i]))
        lines = list(along_axes[order])
        if not space.swept:  # on a diagonal, terms that share one frequency do not collide
            lines.insert(0, steps * (room >= 2 * length))
    for line in lines:
        vectors = np.array([line, *(given if shifts is not None else _axes_beside(line, along_axes, space))])
        scaled = vectors / steps
        norms = np.linalg.norm(scaled, axis=1, keepdims=True)
        if norms.all() and np.linalg.svd(scaled / norms, compute_uv=False)[-1] > PARALLEL:
            return vectors
    raise ValueError(
        f"delta and shifts must be linearly independent, but of {vectors.tolist()} one is zero or parallel to the rest"
    )


def checked_vector(space: Space, name: str, vector: Sequence[float], anchor: Array) -> Array:
    """The vector, which must lie whole steps from `anchor` on every axis that has a lattice."""
    if len(vector) != space.d:
        raise ValueError(f"{name} must have {space.d} entries, one an axis, not {len(vector)}")
    for axis, entry, start in zip(space.axes, vector, anchor, strict=True):
        if axis.step is not None:
            count = (entry - start) / axis.step
            if abs(count - round(count)) > SLACK or (round(count) == 0 and entry and not start):
                raise ValueError(f'axis "{axis.name}": {name} ({entry:g}) is off the lattice of step {axis.step:g}')
    return np.array(vector, dtype=float)


def _safe_steps(space: Space, base: Array, real: bool) -> Array:
    """On each axis, the longest step that aliases nothing in the band, toward the side with more room."""
    low, high = space.bands.T
    mirrored = np.min((high - low) / (2 * np.abs(space.bands).max(axis=1)))
    steps = np.zeros(space.d)
    for i, axis in enumerate(space.axes):
        share = (high[i] - low[i]) / (2 * np.abs(space.bands[i]).max()) if space.coordinates is None else mirrored
        nyquist = GUARD * space.spacing[i] * (share if real else 1)
        nyquist = min(nyquist, (axis.stop - axis.start) / 8)  # a band of a few bins still needs a few samples
        if axis.step is None:
            steps[i] = nyquist * (1 - UNEVEN * (i * GOLDEN % 1))
        else:
            steps[i] = axis.step * (1 if axis.swept else max(1, int(nyquist / axis.step)))
    return np.where(space.stop - base >= (base - space.start) * GUARD, steps, -steps)


def _axes_beside(line: Array, along_axes: Array, space: Space) -> list[Array]:
    """A step along every axis but one: that on which the line itself aliases least. Swept axes come first."""
    ratios = np.abs(line / np.diag(along_axes))
    badness = np.where(ratios > 1 + SLACK, ratios, np.where(ratios > 0, 1 - ratios, np.inf))
    covered = int(np.argmin(badness))
    return [along_axes[i] for i in (*space.swept, *space.stepped) if i != covered]
