"""Which lines of a survey are reported, and what could hide beside them."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial

from ...core.risk import MISSED, NATS, deviations, margin, widening
from ...core.settings import Settings
from ...crowd.summary import Summary
from ...crowd.survey import Survey
from ...exponentials.assessment.case import CONTINUUM, DEEP, WIDEST_SWEEP
from ...exponentials.model.priors import threshold
from ...geometry.axes import Array
from ...numerics.sums import squared


class Close(NamedTuple):
    """Pairs of a `strong` and a `weak` line (k,) that are less than two line widths `apart`."""

    strong: Array
    weak: Array
    apart: Array


class LineList:
    """Of a survey that has a line. `confirmed` marks the windows that fresh sweeps have borne out.

    Powers are means over the box and the channels. `found` are the lines that stand clear, inside the gate and the
    dynamic range, strongest first; of real values, one of each conjugate pair.
    """

    def __init__(self, survey: Survey, settings: Settings, confirmed: Array) -> None:
        self.survey, self.settings, self.prior, self.lines = survey, settings, survey.prior, survey.lines
        self.data, self.summary = survey.prior.data, Summary(survey.windows.slots, self.lines, survey.prior.data.bounds)
        frame, summary, sweep = self.data.frame, self.summary, survey.windows.slots.sweep
        folded = self.prior.wrapped(summary.exponents.imag, (frame.low + frame.high) / 2) - summary.exponents.imag
        summary.exponents.imag += folded
        summary.z.imag[:, : frame.d] += folded
        self.window, self.a = survey.windows.owner(summary.z), np.array([line.a for line in self.lines])
        self.errors = np.sqrt(summary.errors**2 + self._gain_errors() ** 2)
        self.powers = np.nan_to_num(squared(self.a).mean(axis=1) * summary.sizes**2)
        self.inside = self.prior.outside(summary.exponents.imag)[:, sweep] <= frame.bins[sweep] / 2
        self.paired = np.zeros(len(self.lines), bool)
        """The lines that stand for a conjugate pair."""
        if frame.real:
            self._pair()
        clear = self.inside & np.array([line.worth >= NATS for line in self.lines])
        self.constant = (np.abs(summary.exponents) < frame.bins / 20).all(axis=1)
        self.weakest = self.powers[clear & ~self.constant].max(initial=0) * 10 ** (-settings.dynamic_range / 10)
        order = np.argsort(-self.powers, kind="stable")
        self.clear = order = order[clear[order]]
        self.found: Array = (
            order[self.powers[order] >= self.weakest] if settings.terms is None else order[: settings.terms]
        )
        self.confirmed = confirmed

    def _pair(self) -> None:
        """Keep the one that the bands allow, or the one whose first clear frequency is positive."""
        frame, prior, own = self.data.frame, self.prior, self.summary.exponents.imag
        mirrored = prior.wrapped(-own, (frame.low + frame.high) / 2)
        differs = np.abs(prior.wrapped(own - mirrored, 0.0)) > np.maximum(frame.bins / 4, 6 * self.errors[..., 1])
        self.paired, rows = differs.any(axis=1), np.arange(len(own))
        ours, theirs = ((prior.outside(each) / frame.bins).sum(axis=1) for each in (own, mirrored))
        first = own[rows, differs.argmax(axis=1)] > mirrored[rows, differs.argmax(axis=1)]
        self.inside &= ~self.paired | np.where(np.abs(ours - theirs) > 0.5, ours < theirs, first)
        self.powers = self.powers * (1 + self.paired)

    def _gain_errors(self) -> Array:
        """Gains that vary tilt every line alike: (d, 3)."""
        gains, stepped, errors = self.survey.swings, self.data.frame.space.stepped, np.zeros((self.data.frame.d, 3))
        if gains.any():
            dof, places = len(gains) - len(stepped) - 1, self.data.at[:, stepped]
            leverage = np.diag(np.linalg.pinv(np.atleast_2d(np.cov(places.T)) * (len(gains) - 1)))
            parts = np.array([gains.real @ gains.real, gains.imag @ gains.imag])[[0, 1, 0]] / dof
            errors[stepped] = np.sqrt(np.outer(leverage, parts)) * widening(dof / 2)
        return errors

    @cached_property
    def shortfalls(self) -> Array:
        """Each line's worst error over what the tolerances allow, for frequencies and for lifetimes: (n, 2)."""
        frame, settings, rates = self.data.frame, self.settings, 1 / self.summary.lifetimes
        shares = np.zeros((len(rates), 2))
        shares[:, 0] = (self.errors[..., 1] / (settings.tolerance * frame.bins)).max(axis=1)
        if settings.damping_tolerance is not None:
            decays = rates > np.minimum(
                0.25 / (frame.highest - frame.lowest), deviations(MISSED / 10) * self.errors[..., 2]
            )
            first = np.arange(len(rates)), decays.argmax(axis=1)
            shares[:, 1] = (
                np.where(decays.any(axis=1), self.errors[..., 2][first] / rates[first], 0) / settings.damping_tolerance
            )
        worst = np.minimum(shares.max(axis=1)[self.found], 1 / 3) + 1e-300
        return np.nan_to_num(shares, nan=np.inf) * margin(worst)

    @cached_property
    def close(self) -> Close:
        """Among the lines found."""
        z, sweep = self.summary.exponents[self.found], self.survey.windows.slots.sweep
        reach = 2 * max(self.data.resolution[sweep], np.abs(z.real[:, sweep]).max(initial=0))
        pairs = spatial.KDTree(z.imag[:, [sweep]]).query_pairs(reach, output_type="ndarray")
        widths = np.maximum(0.8 * self.data.resolution, np.abs(z.real[pairs].mean(axis=1)))[:, None, None]
        apart = self.prior.distance(z[pairs[:, :1]], z[pairs[:, 1:]], widths).reshape(-1)
        return Close(self.found[pairs[apart < 2, 0]], self.found[pairs[apart < 2, 1]], apart[apart < 2])

    @cached_property
    def chained(self) -> Array:
        """The lines that lie side by side with so many others as stand for a continuum."""
        n, close = len(self.lines), self.close
        links = sparse.coo_matrix((np.ones(len(close.apart)), (close.strong, close.weak)), (n, n))
        labels = sparse.csgraph.connected_components(links, directed=False)[1]
        return np.asarray((np.bincount(labels)[labels] >= CONTINUUM) & self.data.frame.shaped)

    @cached_property
    def sound(self) -> Array:
        """The lines that only their errors could stand against. In a loud window, those far above what it leaves."""
        survey, data = self.survey, self.data
        left = (
            np.array([max(report.left, report.misfit / report.dof * len(data)) for report in survey.reports])
            * survey.loud
        )
        sound = self.confirmed[self.window] & (self.powers * data.values.size > DEEP * left[self.window])
        sound &= ~np.array([line.aliased for line in self.lines]) & (self.summary.sweeps.max(axis=1) <= WIDEST_SWEEP)
        sound[self.close.weak] &= ~survey.loud[self.window[self.close.weak]]
        return np.asarray(sound & ~self.chained)

    @cached_property
    def reported(self) -> Array:
        """The lines found that are sound, and within their tolerances."""
        return np.asarray(self.found[(self.sound & (self.shortfalls.max(axis=1) <= 1))[self.found]])

    @cached_property
    def vague(self) -> Array:
        """The lines found that only need smaller errors."""
        wanting = self.sound & (self.shortfalls.max(axis=1) > 1) & ~self.survey.loud[self.window]
        return np.asarray(np.setdiff1d(self.found[wanting[self.found]], self.close.weak))

    @cached_property
    def clutter(self) -> Array:
        """The power that each window in the gate leaves above the noise about it."""
        survey, gate = self.survey, self.data.gate[self.survey.windows.centres]
        return np.asarray(
            np.maximum(survey.misfits - np.minimum(survey.noises, [each.white for each in survey.reports]), 0)
            * survey.loud
            * gate
            / len(gate)
        )

    @property
    def settled(self) -> bool:
        """Whether more triggers have nothing left to bring out."""
        gate = self.data.gate[self.survey.windows.centres]
        hiding = np.array([report.left for report in self.survey.reports]) > self.weakest * self.data.values.size / 30
        return len(self.reported) == len(self.found) and bool((~gate | (self.confirmed & ~hiding)).all())

    @property
    def detection_limit(self) -> float:
        """What noise or a loud window could hide; the strongest line that is not reported; or the dynamic range."""
        survey, data, gate = self.survey, self.data, self.data.gate[self.survey.windows.centres]
        hidden = (math.sqrt(threshold(data) + NATS) + 2) ** 2 * survey.variances[gate].max(initial=0)
        hidden += 3 * math.sqrt(data.values[..., 0].size) * survey.variances[gate].max(initial=0)
        left = 2 * np.array([report.left for report in survey.reports])[gate].max(initial=0)
        each = max(hidden, left) / data.values[0].size / survey.weights.min() ** 2 / data.share**2
        others = np.setdiff1d(np.flatnonzero(self.inside), self.reported)
        peaks = squared(self.a).max(axis=1) * (self.summary.sizes * (1 + self.paired)) ** 2
        floor = max(self.weakest / data.share * (self.settings.terms is None), peaks[others].max(initial=0))
        return max(math.sqrt(each), 1.1 * math.sqrt(floor) + math.sqrt(each) / 3)
