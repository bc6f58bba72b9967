"""Where the triggers taken leave room for a term to hide, or to be other than it seems."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.axes import Array
from ..model.observations import Framed
from ..model.priors import STEEP
from .assessment import Assessment

GAP = 0.45
"""The share of an axis that may be left at either end: a close pair shows only in how its sum bends."""

BRIDGED = 0.75
"""A gap with triggers on both sides counts this much of its width, so an axis's ends and its middle cover it."""

FAR, BRIEF = 3, 5
"""Far from the origin, the values must outnumber the exponents by the first of these. A run that has taken the second
for each axis and one more (two, for real values) is let off, as the triggers that this takes grow with the terms."""

SCALES = 4.0
"""Decays are told apart by their scale, so no distance from the origin is more than this times the one before it."""


def gaps(data: Framed) -> Array:
    """The widest stretch of each axis on which no trigger lies, as a share of it: (d,)."""
    space, points = data.frame.space, data.points
    widths = np.diff(np.sort(np.vstack([space.start, points, space.stop]), axis=0), axis=0)
    unavoidable = [space.widest_step(i) for i in range(space.d)]
    widths *= (widths > 1.01 * np.array(unavoidable)) * np.isin(range(space.d), space.stepped)
    widths[1:-1] *= BRIDGED
    return np.asarray(widths.max(axis=0) / (space.stop - space.start))


def uncovered(data: Framed, corners: bool) -> str | None:
    """The stretch of an axis, or if those count the corner, that no trigger has visited."""
    space = data.frame.space
    if (widest := gaps(data)).max() > GAP:
        return f'much of axis "{space.axes[widest.argmax()].name}" has not been measured'
    if corners and len(unvisited := unvisited_corners(data)):
        return f"the corner {space.describe(unvisited[0].tolist())} has not been measured"
    return None


def too_few_far(now: Assessment) -> bool:
    """Whether the exponents alone could fit the single values that lie beyond an eighth of the box."""
    data, frame = now.data, now.data.frame
    far = (np.abs(frame.cells(data.points)) > (frame.most - frame.least) / 8).any(axis=1).sum()
    learning = 3 * (data.stated is None)  # what an unknown noise adds to a run
    brief = len(data) <= BRIEF * (frame.d + 1 + data.real) + learning
    return not data.rich and brief and bool(far < frame.d * len(now.found) + FAR)


def unvisited_corners(data: Framed) -> Array:
    """The corners of the box (k, d) near which no trigger lies. With more than two stepped axes, none count."""
    frame, space = data.frame, data.frame.space
    if not 0 < len(space.stepped) <= 2:
        return np.zeros((0, space.d))
    corners = np.tile(space.start, (2 ** len(space.stepped), 1))
    far = np.indices([2] * len(space.stepped)).reshape(len(space.stepped), -1).T
    corners[:, space.stepped] = np.where(far, space.stop[space.stepped], space.start[space.stepped])
    corners = space.snap(corners)
    apart = np.abs(frame.cells(corners)[:, None] - frame.cells(data.points)) / np.maximum(
        (frame.most - frame.least) / 32, 0.5
    )
    return np.asarray(corners[(apart.max(axis=2) > 1).all(axis=1)])


def odd_corner(now: Assessment, surprises: Sequence[int]) -> Array | None:
    """A corner whose single value was a surprise, and has no neighbour. Other terms may have bent to stand for it."""
    data, frame = now.data, now.data.frame
    cells = frame.cells(data.points)
    for row in surprises if not data.rich and frame.d > 1 else ():
        apart = np.abs(cells - cells[row]).max(axis=1)
        cornered = (np.minimum(cells[row] - frame.least, frame.most - cells[row]) < 1).all()
        if cornered and not ((apart > 0.5) & (apart < 2.5)).any():
            return np.asarray(data.points[row])
    return None


def skipped_scale(now: Assessment) -> Array | None:
    """With one stepped axis and a term that decays on it: a distance from its start that was passed over."""
    frame, space = now.data.frame, now.data.frame.space
    if len(space.stepped) != 1 or frame.clock is not None or space.coordinates is not None:
        return None
    (i,) = space.stepped
    falls = -now.summary.exponents.real[now.found, i] * (frame.most - frame.least)[i]
    if not (np.abs(falls) > 1).any():
        return None
    side = np.sign(falls[np.abs(falls) > 1][0])
    home = frame.least[i] if side > 0 else frame.most[i]
    reached = np.unique(np.append(np.maximum(side * (frame.cells(now.data.points)[:, i] - home), 1), 1))
    for k in np.flatnonzero(reached[1:] > SCALES * reached[:-1]):
        ratio = reached[k + 1] / reached[k]
        distance = reached[k] * ratio ** (1 / np.ceil(np.log(ratio) / np.log(SCALES - 1)))
        point = frame.points(np.eye(space.d)[i] * (home + side * distance))
        if not (point == now.data.points).all(axis=1).any():
            return point
    return None


def lonely(now: Assessment) -> Array | None:
    """The trigger that carries a steep term best, while it lacks a patch for the terms that live there."""
    data, terms = now.data, np.union1d(now.found, now.doubtful).astype(int)
    axes = [i for i in data.frame.space.stepped if data.explored[i]]
    terms = terms[np.abs(now.summary.exponents.real[terms][:, axes]) @ data.extent[axes] > STEEP]
    if not len(terms):
        return None
    energies, cells = now.posterior.energies(data.points)[:, terms], np.round(data.frame.cells(data.points), 1)
    for trigger in np.unique(energies.argmax(axis=0)):
        there = (energies[trigger] > energies.max(axis=0) / 10).sum() if data.size * data.channels == 1 else 1
        needed = min(there, 3) * (len(axes) + 1) + 1
        near = np.unique(cells[np.abs(cells - cells[trigger]).max(axis=1) <= max(needed, 8)], axis=0)
        if len(near) < needed or not np.ptp(near, axis=0)[axes].all():
            return np.asarray(data.points[trigger])
    return None
