"""All the lines of a spectrum, kept up to date as sweeps arrive: one window at a time, with the others taken off."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import fft, ndimage

from ..core.risk import RISK, excess
from ..core.settings import MOST_LINES
from ..exponentials.model.priors import Prior
from ..exponentials.search.residual import LARGEST_GAIN
from ..geometry.axes import Array
from ..noise.pickup import sharing
from ..numerics.sums import squared
from .beliefs import Beliefs
from .fit import Fit, Window
from .lines import Line, waves
from .search import Search
from .spectrum import Windows

Aim = Literal["follow", "search", "challenge"]
"""Fit the lines as they are; also seek others; or also try each line's aliases."""

PASSES = 8

EFFORT = 30
"""The small fits that one trigger's search may take, for each line and each window. The first takes more."""

FITTED = 8.0
"""See `Survey.unforeseen`."""

ROUNDING = 1e-14
"""Of the strongest bin's power: the nodes give a line's bins no better."""


@dataclass(frozen=True)
class Report:
    """Of one window's last fit. `left` is the energy of the strongest peak that stands out of its residual, or 0.

    `worst` is the trigger that holds most of that residual, or -1. `white` is the noise's power between the peaks.
    """

    misfit: float = np.nan
    dof: float = 1.0
    variance: float = np.inf
    left: float = 0.0
    lines: int = 0
    worst: int = -1
    white: float = np.inf


class Survey:
    """`owned` lists each window's lines and `reports` its last fit, for the `prior`'s data.

    Each channel is multiplied by its one of the `weights` (C,), and each sweep divided by the exponential of its one of
    the `gains` (T,). `surprised` marks the windows whose lines did not predict the latest sweeps.
    """

    def __init__(self, windows: Windows, lines: list[Line]) -> None:
        self.windows, self._slots, count = windows, windows.slots, len(windows.centres)
        self.owned: list[list[Line]] = [[] for _ in range(count)]
        self._file(lines)
        self.reports, self.surprised = [Report()] * count, np.ones(count, bool)
        self.weights, self.gains = np.ones(1), np.zeros(0, complex)
        self.swings = self.gains
        """The gains that the lines show, also where they are too large to be divided out."""
        self.unforeseen, self._missed = np.zeros(count), np.zeros((3, count))
        """Where the last three sweeps were all missed: the noise under which a further line must gain `FITTED` such
        misses. Lines that only fit the sweeps taken then stop paying."""
        self._white = np.full(count, np.inf)
        self._quiet = np.inf
        self.prior: Prior
        self._penalty, self._depth, self._closing = 0.0, 0.0, False
        self._rng: np.random.Generator
        self._spectra: Array

    @property
    def lines(self) -> list[Line]:
        """All of them."""
        return [line for lines in self.owned for line in lines]

    @property
    def variances(self) -> Array:
        """The noise power under which each window was searched."""
        return np.array([report.variance for report in self.reports])

    @property
    def misfits(self) -> Array:
        """The power that each window leaves."""
        return np.array([report.misfit / report.dof for report in self.reports])

    @property
    def noises(self) -> Array:
        """That of the quieter windows about each."""
        return np.asarray(ndimage.percentile_filter(self.variances, 25, 9, mode="wrap"))

    @property
    def loud(self) -> Array:
        """The windows that leave more than noise: a peak, or far more than their neighbours do."""
        peaked = np.array([report.left > 0 for report in self.reports])
        return np.asarray(peaked | (self.variances > 4 * self.noises) | (self.unforeseen > 0))

    def updated(self, prior: Prior, penalty: float, dynamic_range: float, aim: Aim, rng: np.random.Generator) -> Survey:
        """For data that have grown. A line must gain this `penalty`."""
        new = copy.copy(self)
        new.owned, new.reports = [*self.owned], [*self.reports]
        new.prior, new._penalty, new._rng, data = prior, penalty, rng, prior.data
        new._spectra, new.gains = fft.fft(data.values, norm="ortho"), np.zeros(len(data), complex)
        new._depth, new._closing = 10 ** (-dynamic_range / 10), aim == "challenge"
        for _ in range(2 * (bool(self.lines) and not len(self.gains))):  # a guess's lines have no amplitudes yet
            new._follow(self.reports, 0)
        new._follow(self.reports, len(data) - len(self.gains))
        if aim != "follow":
            new._mend(EFFORT * (1 if self.lines else 4))
            new._balance()
        return new

    def _follow(self, before: list[Report], fresh: int) -> None:
        """Fit the lines as they are. What that adds to a window's misfit is how far they missed the `fresh` sweeps."""
        for _ in range(4):
            self._refresh()
            for index in range(len(self.owned)):
                self._visit(index)
            if not self._learn_gains():
                break
        values = max(fresh, 1) * self.prior.data.channels * self.windows.width
        missed = np.array([now.misfit - old.misfit for old, now in zip(before, self.reports, strict=True)])
        allowed = values * np.array([excess(values, old.dof, RISK / len(before)) for old in before])
        self.surprised = ~(missed < allowed * [old.variance * (1 + 3 * bool(old.left)) for old in before])
        self._white = np.minimum(1.5 * self._white, [old.white for old in before])
        missed = np.where(self.unforeseen > 0, np.maximum(self.misfits * values, missed), missed)
        missed = np.where(missed > allowed * self._white, missed / max(fresh, 1), 0)
        self._missed = np.vstack([self._missed[1:], missed])
        level = FITTED * np.median(self._missed, axis=0) / self._penalty
        lasting = self._missed.all(axis=0)
        lasting &= lasting.mean() > 1 / 4 or len(self.gains) > FITTED  # a lone pile takes that long to come apart
        self.unforeseen = np.where(lasting | (self.unforeseen > 0), level, 0)

    def _mend(self, each: float) -> None:
        """Search every window once, and again while it or a neighbour changes or it is loud. The loudest go first."""
        due, stuck, spent = np.ones(len(self.owned), bool), np.zeros(len(self.owned), int), 0.0
        for turn in range(PASSES):
            changed, count = np.zeros(len(due), bool), len(self.lines)
            left = each * (count + len(due)) - spent
            if left < 0:
                break
            self._quiet = float(np.quantile(self.variances, 0.1))
            effort = np.clip(left / due.sum(), EFFORT, 10 * EFFORT)
            for index in sorted(np.flatnonzero(due).tolist(), key=lambda index: -self.reports[index].variance):
                old = self.reports[index]
                spent += self._visit(index, (1 if not turn else 6) * (count < MOST_LINES), effort)
                new = self.reports[index]
                changed[index], count = new.variance < old.variance / 1.2, count + new.lines - old.lines
            stuck = np.where(changed, 0, stuck + due)
            nearby = ndimage.maximum_filter1d(changed, 3, mode="wrap")
            due = nearby | (self.loud & (stuck < 3))
            if not due.any():
                break
            if changed.sum() > len(due) / 8:
                self._refresh()

    def _refresh(self) -> None:
        """Take every line off the spectra anew, and learn from them what a line is likely to be."""
        lines = self.lines
        powers = squared(self._spectra * self.weights[:, None, None])
        strongest = powers[..., 1:].max()  # the first bin holds the baseline
        least = max(self.prior.data.floor * (self.weights**2).min(), ROUNDING * powers.max(), 1e-300)
        # A line 20 dB under the dynamic range need not be found, however little noise there is.
        floors = least, max(least, strongest * self._depth / 100 / self._penalty)
        self._beliefs = Beliefs(self.windows, self.prior, lines, self._penalty, floors)
        self._left = self._spectra * np.exp(-self.gains)[:, None]
        if lines:
            z, a = np.array([line.z for line in lines]), np.array([line.a for line in lines])
            self._left -= self.windows.whole(z, a.T[:, None] * waves(z @ self._beliefs.across).T)
            self._beliefs.least, self._beliefs.floor = np.maximum(floors, self._pickup())

    def _pickup(self) -> float:
        """The noise power that each channel would have alone for the same errors, where channels share theirs; or 0."""
        left = (self._left * self.weights[:, None, None]).reshape(len(self._left), -1)
        shared = sharing(left, left.shape[1])
        return shared * float(np.median(squared(left)) / np.log(2)) if shared > 1 else 0.0

    def _visit(self, index: int, patience: int = 0, effort: float = 0.0) -> float:
        """Fit one window, and with `patience` search it. Gives the work spent."""
        windows, beliefs, centre = self.windows, self._beliefs, int(self.windows.centres[index])
        shift, bins = np.zeros(len(self._slots.axis), complex), (centre + windows.around) % self._slots.size
        shift[self._slots.sweep] = 2j * np.pi * centre / self._slots.size
        old = self._withdrawn(index, shift)
        rest = self._left[..., bins] + self._bins(old) * windows.turn(centre)
        scale = self.weights[:, None, None] / windows.turn(centre)
        floor = max(beliefs.floor, self.unforeseen[index])
        window = Window(beliefs, (rest[..., windows.inside] * scale) @ windows.cleaning, floor, max(floor, self._quiet))
        z = np.array([line.z for line in old], complex).reshape(len(old), len(shift))
        fit = Fit(window, z, np.array([line.grade for line in old], int)).descended(8)
        beyond = np.abs(windows.around) - windows.zone / 2
        leaks = (
            squared(self._left[..., bins] * scale).sum(axis=(0, 1)) * (beyond > 0) / (4 + (beyond / windows.unit) ** 2)
        )
        search, aliased = Search(fit, float(leaks.max()), effort, self._rng), np.zeros(fit.n, bool)
        if patience:
            search.improve(patience)
            search.simplify()
            aliased = search.aliased() if self._closing else np.zeros(search.best.n, bool)
            fit = search.best.descended(8)
        new = [
            replace(line, a=line.a / self.weights, doubt=line.doubt / self.weights**2, aliased=bool(doubted))
            for line, doubted in zip(fit.lines(), aliased, strict=True)
        ]
        self._left[..., bins] = rest - self._bins(new) * windows.turn(centre)
        self._file([replace(line, z=line.z + shift) for line in new])
        peaks, shares = search.peaks(fit), squared(fit.residual).sum(axis=(0, 2))
        left, white = peaks.loudest, max(peaks.white, beliefs.floor)
        worst = int(shares.argmax()) if shares.max() > shares.sum() / 2 else -1
        self.reports[index] = Report(fit.misfit, fit.dof, fit.variance, left, fit.n, worst, white)
        return window.spent

    def _withdrawn(self, index: int, shift: Array) -> list[Line]:
        """Take out the lines in a window's zone, with their frequencies counted from its centre."""
        taken, sweep = [], self._slots.sweep
        for k in dict.fromkeys(np.arange(index - 1, index + 2) % len(self.owned)):
            kept = []
            for line in self.owned[k]:
                offset = (line.z[sweep].imag - shift[sweep].imag + np.pi) % (2 * np.pi) - np.pi
                if abs(offset) <= np.pi * self.windows.zone / self._slots.size:
                    taken.append(replace(line, z=line.z.copy()))
                    taken[-1].z.imag[sweep] = offset
                else:
                    kept.append(line)
            self.owned[k] = kept
        return taken

    def _file(self, lines: list[Line]) -> None:
        for line in lines:
            owner = int(self.windows.owner(line.z))
            self.owned[owner] = [*self.owned[owner], line]

    def _bins(self, lines: list[Line]) -> Array | float:
        """What lines put into the bins around their window: (C, T, bins)."""
        if not lines:
            return 0.0
        z, a = np.array([line.z for line in lines]), np.array([line.a for line in lines])
        along = waves(z @ self.windows.nodes) @ self.windows.spreading
        return np.asarray((a.T[:, None] * waves(z @ self._beliefs.across).T) @ along)

    def _learn_gains(self) -> bool:
        """A sweep's gain shows as the same miss in most lines. What an exponent could explain is left to the lines."""
        lines, stepped, self.swings = self.lines, self._slots.stepped, self.gains
        if len(self.gains) < len(stepped) + 2 or len(lines) < 16:
            return False
        worth = np.array([line.worth for line in lines])
        misses = np.array([line.misses for line in lines])[worth >= np.median(worth)]
        shared = np.median(misses.real, axis=0) + 1j * np.median(misses.imag, axis=0)
        errors = np.median(np.abs(misses - shared), axis=0) * 1.5 / np.sqrt(len(misses))
        basis = np.c_[np.ones(len(shared)), self.prior.data.at[:, stepped]]
        gains = self.gains + shared
        gains -= basis @ np.linalg.lstsq(basis, gains, rcond=None)[0]
        if not (np.abs(shared) > 6 * errors).any():
            return False
        self.swings = gains
        if small := bool(squared(gains).mean() < 2 * LARGEST_GAIN**2):
            self.gains = gains
        return small

    def _balance(self) -> None:
        """Weigh the channels by their noises, where the weights so far are clearly off."""
        weights = np.median(squared(self._left), axis=(1, 2)) ** -0.5
        weights /= np.exp(np.log(weights).mean())
        if np.isfinite(weights).all() and np.abs(np.log(weights / self.weights)).max() > 0.1:
            self.weights = weights
            self._refresh()
            self._mend(EFFORT)
