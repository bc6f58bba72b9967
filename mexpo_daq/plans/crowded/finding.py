"""From a line list to a `Finding` in the user's units."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...core.finding import Finding
from ...core.shapes import Formula
from ...exponentials.assessment.assessment import ONE_PEAK
from ...exponentials.assessment.findings import collisions
from ...exponentials.assessment.remarks import CLOSE, SHAPED, below, gains_vary, named
from ...geometry.axes import Array
from ...numerics.sums import squared
from .line_list import LineList


def finding(line_list: LineList, reason: str, rows: Array, offset: Array) -> Finding:
    """These `rows` of the line list: verified, unless there is a `reason`. The `offset` was taken off the values."""
    inserted = bool(offset.any() and not line_list.constant[rows].any())
    if offset.any():  # it is stronger than all else, so it comes first
        rows = rows[np.argsort(~line_list.constant[rows], kind="stable")]
    data, frame, summary, slots = (
        line_list.data,
        line_list.data.frame,
        line_list.summary,
        line_list.survey.windows.slots,
    )
    sizes, one = data.scale * (1 + line_list.paired[rows, None]), slice(None) if frame.space.channels else 0
    doubts = np.array([line.doubt for line in line_list.lines])[rows]
    doubts = doubts + squared(line_list.a[rows]) * squared(line_list.survey.swings).mean()
    errors, lifetimes = line_list.errors[rows] / frame.scale[:, None], summary.lifetimes[rows] * frame.scale
    z = summary.z[rows]
    used = np.flatnonzero(z[:, frame.d :].any(axis=0))
    amplitudes = (line_list.a[rows] * sizes)[:, one]
    if not inserted:
        amplitudes[:1] += offset
    found = Finding(
        exponents=summary.exponents[rows] / frame.scale,
        amplitudes=amplitudes,
        frequency_errors=errors[..., 1] / (2 * np.pi),
        damping_errors=errors[..., 0],
        amplitude_errors=(np.sqrt(doubts) * sizes)[:, one],
        lifetimes=lifetimes,
        lifetime_errors=np.where(np.isfinite(lifetimes), errors[..., 2] * lifetimes**2, np.inf),
        departures=summary.departures[rows],
        _formula=Formula(
            z[:, : frame.d] / frame.scale,
            np.zeros((len(rows), 0)),
            tuple(slots.shapes[k] for k in used),
            z[: len(rows) * bool(len(used)), frame.d + used],
            np.zeros(len(used), complex),
        ),
        reason=reason,
        verified=not reason,
        remarks=tuple(_remarks(line_list, rows, int(inserted))) if len(rows) else (),
        noise=math.sqrt(np.median(line_list.survey.misfits)) * data.scale,
        detection_limit=line_list.detection_limit * data.scale,
        collisions=collisions(line_list.prior, summary.exponents[rows]),
    )
    return found.with_baseline(0, offset, np.full(offset.shape, found.detection_limit)) if inserted else found


def _remarks(line_list: LineList, rows: Array, first: int) -> Iterator[str]:
    row_of, strongest, gains = (
        {int(j): row for row, j in enumerate(rows, first)},
        line_list.powers[rows].max(),
        line_list.survey.swings,
    )
    for strong, weak, apart in zip(*line_list.close, strict=True):
        if apart < ONE_PEAK and strong in row_of and weak in row_of:
            yield f"{named([row_of[strong], row_of[weak]])} {CLOSE}."
    expected = int(line_list.prior.expected.any())
    if shaped := [row for j, row in row_of.items() if line_list.lines[j].grade > expected]:
        yield f"{named(shaped) if len(shaped) <= 12 else f'{len(shaped)} terms'} {SHAPED}"
    if line_list.clutter.any():
        yield (
            f"{np.count_nonzero(line_list.clutter)} of the sweep's {len(line_list.clutter)} stretches hold more than "
            "lines and noise. The errors and the detection limit include that."
        )
    if gains.any():
        yield gains_vary(gains.real.var(), gains.imag.var())
    if len(left := np.setdiff1d(line_list.found, rows)):
        level = below(line_list.powers[left].max(), strongest)
        yield f"{len(left)} more are too uncertain to report, the strongest {level}."
