"""From a roster to a `Finding` in the user's units."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...axes import Array
from ...numerics.sums import squared
from ...shapes import Formula
from ..base import Finding
from ..findings import collisions
from ..remarks import CLOSE, SHAPED, below, gains_vary, named
from .roster import Roster


def finding(roster: Roster, reason: str, rows: Array) -> Finding:
    """These `rows` of the roster: verified, unless there is a `reason`."""
    data, frame, summary, slots = roster.data, roster.data.frame, roster.summary, roster.survey.windows.slots
    sizes, one = data.scale * (1 + roster.paired[rows, None]), slice(None) if frame.space.channels else 0
    doubts = np.array([line.doubt for line in roster.lines])[rows]
    doubts = doubts + squared(roster.a[rows]) * squared(roster.survey.swings).mean()
    errors, lifetimes = roster.errors[rows] / frame.scale[:, None], summary.lifetimes[rows] * frame.scale
    z = summary.z[rows]
    used = np.flatnonzero(z[:, frame.d :].any(axis=0))
    return Finding(
        exponents=summary.exponents[rows] / frame.scale,
        amplitudes=(roster.a[rows] * sizes)[:, one],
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
        remarks=tuple(_remarks(roster, rows)) if len(rows) else (),
        noise=math.sqrt(np.median(roster.survey.misfits)) * data.scale,
        detection_limit=roster.detection_limit * data.scale,
        collisions=collisions(roster.prior, summary.exponents[rows]),
    )


def _remarks(roster: Roster, rows: Array) -> Iterator[str]:
    row_of, strongest, gains = (
        {int(j): row for row, j in enumerate(rows)},
        roster.powers[rows].max(),
        roster.survey.swings,
    )
    for strong, weak, apart in zip(*roster.close, strict=True):
        if apart < 1.25 and strong in row_of and weak in row_of:
            yield f"{named([row_of[strong], row_of[weak]])} {CLOSE}."
    expected = int(roster.prior.expected.any())
    if shaped := [row for j, row in row_of.items() if roster.lines[j].grade > expected]:
        yield f"{named(shaped) if len(shaped) <= 12 else f'{len(shaped)} terms'} {SHAPED}"
    if roster.clutter.any():
        yield (
            f"{np.count_nonzero(roster.clutter)} of the sweep's {len(roster.clutter)} stretches hold more than "
            "lines and noise. The errors and the detection limit include that."
        )
    if gains.any():
        yield gains_vary(gains.real.var(), gains.imag.var())
    if len(left := np.setdiff1d(roster.found, rows)):
        level = below(roster.powers[left].max(), strongest)
        yield f"{len(left)} more are too uncertain to report, the strongest {level}."
