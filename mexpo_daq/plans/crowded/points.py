"""Where to measure next among many lines: the patch, rungs of growing aperture, and checks."""

from __future__ import annotations

import numpy as np

from ...core.result import Sample, Why
from ...crowd.lines import waves
from ...exponentials.assessment.coverage import unvisited_corners
from ...exponentials.design.points import PREDICTABLE, RUNG, Chooser
from ...geometry.axes import Array
from .line_list import LineList

LAGGING = 0.02
"""The share of the lines that the rungs need not wait for. Those are found again from points between."""

TROUBLED = 0.2
"""With more than this share of the windows loud, the model is not followed to far points."""


def next_points(line_list: LineList | None, chooser: Chooser, count: int, rng: np.random.Generator) -> list[Sample]:
    """So many of them."""
    asks = list[Sample]()
    while len(asks) < count:
        point, why = _next(line_list, chooser, len(chooser.taken) + len(asks), rng)
        asks.append(Sample(tuple(point.tolist()), why=why))
    return asks


def _next(line_list: LineList | None, chooser: Chooser, taken: int, rng: np.random.Generator) -> tuple[Array, Why]:
    frame, axes = chooser.frame, chooser.axes
    if (
        line_list is None
        or not len(line_list.found)
        or len(chooser.taken) < 2 * (len(axes) + 1) - 2 * chooser.spans_box
    ):
        return chooser.patch(taken + 1, len(axes)), "line"
    loud = line_list.survey.loud & (line_list.survey.unforeseen == 0)
    if loud.mean() > TROUBLED and taken % 2 and not chooser.spans_box:
        return chooser.patch(taken / 2 + 2, len(axes)), "collision"
    middle = frame.cells(line_list.data.points).mean(axis=0)
    errors = line_list.errors[line_list.found, :, 1] * frame.unit / frame.scale

    def doubts(cells: Array) -> Array:
        return np.asarray(np.quantile(np.sqrt((cells - middle) ** 2 @ (errors**2 * stepped).T), 1 - LAGGING, axis=1))

    stepped = np.isin(range(frame.d), axes)
    if not chooser.spans_box:
        farthest = RUNG * np.maximum(chooser.reach, 1) * stepped
        cells = rng.uniform(0.7, 1, (32, frame.d)) * farthest * rng.choice([-1, 0, 1], (32, frame.d))
        cells = cells.clip(frame.least, frame.most)
        cells *= np.clip(PREDICTABLE / (doubts(cells) + 1e-12), 1.5 / RUNG, 1)[:, None]
        known = frame.cells(chooser.taken) - middle
        spread = np.linalg.pinv(known.T @ known)
        return chooser.at(cells[np.argmax((((cells - middle) @ spread) * (cells - middle)).sum(axis=1))]), "refine"
    for corner in unvisited_corners(line_list.data):
        if chooser.is_new(corner):
            return chooser.at(frame.cells(corner)), "check"
    if loud.any() and taken % 2:
        return chooser.between(2, 0.5), "collision"
    if len(line_list.vague) and taken % 4:
        return _telling(line_list, chooser, int(rng.choice(line_list.vague)), rng), "refine"
    return chooser.anywhere(), "check"


def _telling(line_list: LineList, chooser: Chooser, line: int, rng: np.random.Generator) -> Array:
    """Of some random points, the one that tells most of a line's exponents."""
    frame, slots = chooser.frame, line_list.survey.windows.slots
    points = frame.points(frame.least + rng.beta(0.5, 0.5, (48, frame.d)) * (frame.most - frame.least))
    points = np.vstack([[point for point in points if chooser.is_new(point)] or points, chooser.taken])
    envelope = waves(line_list.summary.z[line].real @ slots.across(points))
    rows = np.c_[np.ones(len(points)), frame.cells(points)[:, chooser.axes]] * envelope[:, None]
    new, known = np.split(rows, [-len(chooser.taken)])
    spread = np.linalg.pinv(known.T @ known)
    falls = ((new @ spread[:, 1:]) ** 2 / np.diag(spread)[1:]).sum(axis=1) / (1 + ((new @ spread) * new).sum(axis=1))
    return chooser.at(frame.cells(points[np.argmax(np.nan_to_num(falls))]))
