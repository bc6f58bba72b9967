"""A plan that sees a slow converter's aliases, as the user wants its answer: in true frequencies."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..core.finding import Finding
from ..core.result import Sample
from ..core.risk import RISK, deviations
from ..core.settings import Settings
from ..geometry.axes import Array
from ..geometry.space import Space
from ..geometry.undersampled import Undersampled
from .base import Run, Wrapper

AGREE = 0.05
"""The share of the sample rate by which a tone's two frequencies may differ beyond their errors, as the delay's own
scale makes them. A scale so far off that it picks the wrong alias then passes for one tone in ten."""


class UnfoldedRun(Wrapper):
    """Wraps the run that `start` makes on the plain axes of a `space`. See `Run`."""

    def __init__(
        self, clock: Undersampled, space: Space, settings: Settings, start: Callable[[Space, Settings], Run]
    ) -> None:
        self._t, self._d, self._unit = clock._roles(space.axes)
        self._time, self._real = space.axes[self._t], settings.real
        self._rate, plain = 1 / (self._time.step or 1), Space(space.axes, None, space.channels or None)
        if (guess := settings.guess) is not None:
            folds = -np.round((guess.frequencies[:, self._t] - plain.bands[self._t].mean()) / self._rate)
            formula = replace(guess._formula, exponents=self._moved(guess._formula.exponents, folds))
            guess = replace(guess, exponents=self._moved(guess.exponents, folds), _formula=formula, _space=plain)
        self._run = start(plain, replace(settings, guess=guess))
        self.insists = self._run.insists
        self._seen: list[Sample] = []

    def advance(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        return self._run.advance(self._on_the_clock(samples))

    def finding(self, samples: Sequence[Sample]) -> Finding:
        found = self._run.finding(self._on_the_clock(samples))
        fine, coarse = (found.exponents[:, i].imag / (2 * np.pi) for i in (self._t, self._d))
        folds = np.round((coarse / self._unit - fine) / self._rate)
        true, spread = fine + folds * self._rate, deviations(RISK) * found.frequency_errors[:, self._d] / self._unit
        misses = np.abs(coarse / self._unit - true)
        vague, astray = ~(spread < self._rate / 2), misses > spread + AGREE * self._rate
        mirrored = self._real & (true < 0)  # a real tone is its own mirror image, and is given at the positive one

        def upright(rows: Array) -> Array:
            return np.asarray(np.where(mirrored, rows.T.conj(), rows.T).T) if rows.size else rows

        formula = replace(
            found._formula,
            exponents=upright(self._moved(found._formula.exponents, folds)),
            coefficients=upright(found._formula.coefficients),
        )
        exponents = upright(self._moved(found.exponents, folds))
        found = replace(found, exponents=exponents, amplitudes=upright(found.amplitudes), _formula=formula)
        if not (vague | astray).any():
            return found
        if not found.verified:
            return replace(found, _sound=None)
        if astray.any():
            reason = (
                f"along the delay, term {astray.argmax() + 1} is at no alias of its frequency along the time: check "
                "the delay's scale, and that it delays the clock and not the signal"
            )
        else:
            reason = (
                f"the delay does not tell which alias term {vague.argmax() + 1} is: lengthen it, or lower tolerance"
            )
        return replace(found, verified=False, reason=reason, _sound=None if astray.any() else ~vague)

    def _moved(self, exponents: Array, folds: Array) -> Array:
        """By so many times the sample rate, along the time."""
        moved = exponents.astype(complex)
        moved[:, self._t] += 2j * np.pi * self._rate * folds
        return moved

    def _on_the_clock(self, samples: Sequence[Sample]) -> list[Sample]:
        """A record that began late is one that began on time, with that much more delay."""
        for sample in samples[len(self._seen) :]:
            reached = list(sample.reached or ())
            reached[self._d] += (reached[self._t] - self._time.start) / self._unit
            reached[self._t] = self._time.start
            self._seen.append(replace(sample, reached=tuple(reached)))
        return list(self._seen)
