"""A burst beside its reference channel: the steady tones in both, each with its phase taken from the reference.

Separate emitters drift apart between bursts, each by its own phase. Dividing one stream by the other would mix them
into many terms, so each tone is found, and turned, on its own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mexpo_daq.fit.tied import Data, Terms, polish, waves
from mexpo_daq.geometry.axes import Array

MAX_TONES = 16
PADDING = 4
"""The search's grid is this much finer than a bin, which puts a peak well inside the fit's reach."""

FALSE_ALARM = 1e-6
"""How often noise passes for a tone, or for a signal that both channels share, in one burst."""

FAINTEST = 10 ** (-45 / 20)
"""Below this share of the strongest tone lie an oscillator's own skirts, and nothing that is reported by default."""

PLAIN = 0.1
"""What is within this share of the strongest tone's amplitude must be steady."""

STEADY = 0.25
"""A steady tone's amplitude changes by less than this share between bursts, beyond what the noise does."""

SAME = 0.5
"""Bins by which a tone may drift in one run, and still be known for the same."""

APART = 2.0
"""Bins between tones beyond which each one's slope can be told from the other."""

KAISER = 10.0
DC_BINS = 4
"""The window that weighs the mean leaks less than -70 dB of any tone that is this many bins from zero."""


@dataclass(frozen=True, eq=False)
class Tones:
    """`exponents` (n,) over the burst's time, which runs from -1 to 1, and `amplitudes` (n,) at its middle.

    `noise` is the standard deviation of an amplitude.
    """

    exponents: Array
    amplitudes: Array
    noise: float

    @property
    def bins(self) -> Array:
        """The frequencies, in cycles a burst."""
        return np.asarray(self.exponents.imag / np.pi)


def without_offset(burst: Array) -> Array:
    """The burst less the constant that a receiver adds."""
    return np.asarray(burst - np.average(burst, weights=np.kaiser(len(burst), KAISER)))


def find_tones(burst: Array) -> Tones:
    """The tones that stand above the noise: the highest peak of what is left, again and again, all refitted."""
    size, scale = len(burst), float(np.abs(burst).max()) or 1.0
    data = Data(_times(size), burst / scale, np.full(size, FAINTEST), np.zeros(size, dtype=int))
    terms = Terms.untied(np.zeros((0, 1), dtype=complex), np.zeros(0, dtype=complex))
    while True:
        spectrum = np.abs(np.fft.fft(data.values - terms.predict(data), PADDING * size)) / size
        noise = float(np.median(spectrum)) / math.sqrt(math.log(2))
        faint = max(noise * math.sqrt(math.log(size / FALSE_ALARM)), FAINTEST * np.abs(terms.amplitudes).max(initial=0))
        if spectrum.max() <= faint or len(terms) == MAX_TONES:
            return Tones(terms.exponents[:, 0], terms.amplitudes[:, 0] * scale, noise * scale)
        peak = 1j * np.pi * size * np.fft.fftfreq(PADDING * size)[np.argmax(spectrum)]
        start = Terms.untied(np.vstack([terms.exponents, [peak]]), np.zeros(len(terms) + 1))
        terms = polish(start, data, steps=10, lm_damping=1e-4).terms


def align(burst: Array, reference: Array, tones: Tones, first: Tones) -> tuple[Array, bool]:
    """The burst as if each of the reference's `tones` had phase zero at its middle, and the frequency that it had in
    the `first` burst. What is no tone is kept as it is.

    Also whether the two channels share a plain signal that is no tone.
    """
    times = _times(len(burst))
    moved = np.vstack([tones.bins - first.bins[:, None], np.full(len(tones.bins), np.inf)])
    moved = moved[np.argmin(np.abs(moved), axis=0), np.arange(len(tones.bins))]
    turns = np.exp(-1j * (np.angle(tones.amplitudes) + np.pi * times * np.where(np.abs(moved) < SAME, moved, 0)))
    basis = waves(times, tones.exponents[:, None])
    right = reference - basis @ tones.amplitudes
    # A tone's slope turns with it. Left behind, it would come back with another phase in each burst.
    alone = np.sum(np.abs(tones.bins[:, None] - tones.bins) < APART, axis=1) == 1
    basis, turns = np.hstack([basis, times * basis[:, alone]]), np.hstack([turns, turns[:, alone]])
    amplitudes = np.linalg.lstsq(basis, burst, rcond=None)[0]
    left = burst - basis @ amplitudes
    shared, spread = abs(np.vdot(right, left)), np.linalg.norm(left) * np.linalg.norm(right)
    coherent = shared > spread * math.sqrt(1 - FALSE_ALARM ** (1 / max(len(burst) - len(amplitudes) - 1, 1)))
    plain = shared > PLAIN**2 * np.linalg.norm(burst) * np.linalg.norm(reference)
    return left + (basis * turns) @ amplitudes, bool(coherent and plain)


def unsteady(before: Tones, now: Tones) -> float | None:
    """The frequency, in bins, of a plain tone that came, went or changed its strength, if there is one."""
    for these, those in ((now, before), (before, now)):
        strengths = np.abs(these.amplitudes)
        doubt = math.hypot(these.noise, those.noise) * math.sqrt(math.log(1 / FALSE_ALARM))
        for j in np.argsort(-strengths):
            near = np.abs(those.amplitudes[np.abs(those.bins - these.bins[j]) < SAME])
            change = np.abs(near - strengths[j]).min(initial=strengths[j] - doubt)
            if strengths[j] > PLAIN * strengths.max() and change > STEADY * strengths[j] + doubt:
                return float(these.bins[j])
    return None


def _times(size: int) -> Array:
    return ((2 * np.arange(size) - (size - 1)) / size)[:, None]
