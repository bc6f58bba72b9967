"""From an assessment to a `Finding` in the user's units."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from ...core.finding import Finding
from ...core.result import Collision
from ...core.risk import RISK, excess, widening
from ...core.shapes import Formula
from ...geometry.axes import Array
from ...numerics.sums import squared
from ..model.basis import signal
from ..model.frame import Frame
from ..model.observations import Framed
from ..model.priors import Prior
from ..model.summary import Summary
from ..model.terms import Model
from .assessment import Assessment
from .limits import detection_limit, noticed
from .remarks import common_errors, remarks
from .whole import whole_terms


def finding(now: Assessment, reason: str, rows: Array) -> Finding:
    """These `rows` of the model: verified, unless there is a `reason`."""
    data, frame = now.data, now.data.frame
    summary, own = (now.summary, rows) if reason else whole_terms(now, rows)
    if summary is not now.summary:  # a term has gained the power of its flanks
        order = np.argsort(-summary.powers[own], kind="stable")
        rows, own = rows[order], own[order]
    flip = _mirrored(now, rows)[:, None]
    exponents = np.where(flip, summary.exponents[own].conj(), summary.exponents[own]) / frame.scale
    amplitudes, amplitude_errors = (
        summary.amplitudes()[0][own] * data.scale,
        now.summary.amplitudes()[1][rows] * data.scale,
    )
    amplitudes = np.where(flip, amplitudes.conj(), amplitudes)
    errors = now.errors[rows] if summary is now.summary else np.fmax(now.errors[rows], summary.errors[own])
    wider = widening(now.posterior.known_from - 0.5)
    errors, lifetimes = wider * errors / frame.scale[:, None], summary.lifetimes[own] * frame.scale
    one = slice(None) if frame.space.channels else 0
    baseline = _level(summary, own)
    shown = now.shows(baseline)
    place = int((summary.powers[own] > squared(baseline).mean()).sum()) if shown else len(rows)
    numbers = np.arange(len(rows)) + (np.arange(len(rows)) >= place)
    terms = Finding(
        exponents=exponents,
        amplitudes=amplitudes[:, one],
        frequency_errors=errors[..., 1] / (2 * np.pi),
        damping_errors=errors[..., 0],
        amplitude_errors=wider * amplitude_errors[:, one],
        lifetimes=lifetimes,
        lifetime_errors=np.where(np.isfinite(lifetimes), errors[..., 2] * lifetimes**2, np.inf),
        departures=summary.departures[own],
        _formula=_formula(frame, summary.posterior.model, own, flip),
        common_errors=common if (common := common_errors(now)).any() else None,
        reason=reason,
        verified=not reason,
        remarks=remarks(now, rows, numbers, summary.posterior.model.free[own]),
        noise=math.sqrt(now.posterior.power) * data.scale,
        detection_limit=detection_limit(now) * data.scale,
        collisions=collisions(now.prior, summary.exponents[own]),
    )
    if not shown:
        return terms
    error = wider * np.sqrt(now.posterior.baseline_variance)
    return terms.with_baseline(place, baseline[one] * data.scale, error[one] * data.scale)


def nothing(data: Framed, reason: str, model: Model | None = None, exposed: float | None = None) -> Finding:
    """No terms, but for the baseline of the `model`: verified, unless there is a `reason`."""
    noise = data.stated if data.stated is not None else float(squared(data.values - data.centre).mean())
    triggers = len(data) * (1 if data.size > 1 else data.share)
    limit = noticed(data, max(triggers, 2), data.share * data.values.size, noise, data.stated is not None, exposed)
    empty, error = Finding.empty(data.frame.space, reason), math.sqrt(noise / data.values[0].size)
    if model is not None and squared(model.baseline).mean() > error**2 * excess(
        data.share * data.channels, chance=RISK**2
    ):
        one = slice(None) if data.frame.space.channels else 0
        empty = empty.with_baseline(
            0, model.baseline[one] * data.scale, np.full(data.channels, error * data.scale)[one]
        )
    return replace(empty, verified=not reason, noise=math.sqrt(noise) * data.scale, detection_limit=limit * data.scale)


def _level(summary: Summary, rows: Array) -> Array:
    """The baseline (C,), with the means of the nearly constant terms that are not among these rows."""
    model, data = summary.posterior.model, summary.posterior.data
    slow = np.setdiff1d(np.flatnonzero(summary.varying_powers < summary.powers / 2), rows)
    return np.asarray(signal(data, model.only(slow), gains=False).mean(axis=(1, 2))) if len(slow) else model.baseline


def _mirrored(now: Assessment, rows: Array) -> Array:
    """Where the bands allow both of a conjugate pair, the one whose first clear frequency is positive is reported."""
    frequencies = now.summary.exponents.imag[rows]
    first = np.argmax(np.abs(frequencies) > now.data.frame.bins / 4, axis=1)
    allowed = (now.prior.outside(-frequencies) == 0).all(axis=1)
    return np.asarray(now.data.real & allowed & (frequencies[np.arange(len(rows)), first] < 0))


def _formula(frame: Frame, model: Model, rows: Array, flip: Array) -> Formula:
    z = np.where(flip, model.whole[rows].conj(), model.whole[rows])
    used = frame.d + 1 + np.flatnonzero(z[:, frame.d + 1 :].any(axis=0))
    return Formula(
        z[:, : frame.d] / frame.scale,
        z[:, frame.d, None].imag / (frame.wave.nearest or 1) if frame.wave else np.zeros((len(rows), 0)),
        tuple(frame.catalogue.shapes[slot - frame.d - 1] for slot in used),
        z[: len(rows) * bool(len(used)), used],
        model.z[-1, used],
    )


def collisions(prior: Prior, z: Array) -> tuple[Collision, ...]:
    """The piles of terms within half a bin on the swept axes (or the first axis), then with each further axis added."""
    frame, space = prior.data.frame, prior.data.frame.space
    axes, piles = space.swept + space.stepped, []
    for level, count in enumerate(range(len(space.swept) or 1, space.d)):
        unit = np.where(np.isin(np.arange(space.d), axes[:count]), frame.bins, np.inf)
        near = [prior.distance(part, z, unit) < 0.5 for part in np.array_split(z, len(z) // 256 + 1)]
        _, labels = csgraph.connected_components(np.vstack(near))
        groups = (tuple(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels))
        piles += [Collision(level, group) for group in groups if len(group) > 1]
    return tuple(piles)
