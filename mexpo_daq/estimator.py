"""Ask and tell: the estimator chooses points and takes values, and does no I/O."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .components.base import Component
from .core import matching
from .core.cost import Cost
from .core.documents import Earlier, earlier_result
from .core.finding import Finding
from .core.instrument import Reading
from .core.result import Result, Sample
from .core.samples import answering, checked_samples, checked_shots
from .core.settings import Settings, named_tolerances, require_count
from .design.route import short_order
from .geometry.axes import Array, Axis
from .geometry.space import Channels, CoordinateMap, Space
from .meaning.changes import changes
from .meaning.review import RigAxes, reviewed
from .plans.base import Plan
from .plans.start import start

DEFAULT_BUDGET = 2000
"""Triggers, where the hardware offers more points still."""

MISSES = 3
"""After this many answers in a row that are near no pending point, the hardware cannot get nearer: take the next."""


class Estimator:
    """Finds the terms of a measurement from the points that it asks for.

    `plan` is None for the adaptive plan, or `Minimal(...)`. `terms` is n and `noise` the standard deviation of one
    value, where they are known; `noise=0` is exact arithmetic. With `real`, each term stands for Re(a exp(...)).
    Terms more than `dynamic_range` dB below the strongest are clutter. `tolerance` is the wanted error of every
    frequency, in bins, and `damping_tolerance` the wanted relative error of every lifetime. With `channels`, a count or
    a list of names, values have a last dimension of channels that share the exponents. `shape` is "auto", "exact" for
    pure exponentials, or "gaussian" where Gaussian envelopes are expected. `coordinates` maps the hardware's points
    (m, d) to the model's. The same `seed` and values give the same points. With `batch`, so many triggers are chosen
    together. `start_from` is an earlier result, or its folder: a guess to be tested, and never evidence.

    `model` says what is measured: one of `mexpo_daq.models`. `tolerance` may then name its parameters, as in
    {"lifetime": "10%"}. With a `cost`, the plan chooses batches and each point's shots, to finish soonest. Channels
    that are not `shared` have only their points in common.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        *,
        plan: Plan | None = None,
        terms: int | None = None,
        noise: float | None = None,
        real: bool = False,
        dynamic_range: float = 40,
        tolerance: float | Mapping[str, float | str] = 0.1,
        max_triggers: int | None = None,
        coordinates: CoordinateMap | None = None,
        seed: int = 0,
        channels: Channels | None = None,
        shape: str = "auto",
        damping_tolerance: float | None = None,
        batch: int | None = None,
        start_from: Earlier | None = None,
        model: Component | None = None,
        cost: Cost | None = None,
        shared: bool = True,
    ) -> None:
        self.space = Space(axes, coordinates, channels)
        self._rig = axes if isinstance(axes, RigAxes) else None
        guess = None if start_from is None else earlier_result(start_from, self.space)
        named = named_tolerances(tolerance) if isinstance(tolerance, Mapping) else ()
        bins = 0.1 if isinstance(tolerance, Mapping) else tolerance
        self.settings = Settings(
            terms, noise, bool(real), dynamic_range, bins, seed, shape, damping_tolerance, batch, guess, named, cost
        )
        if max_triggers is not None:
            require_count("max_triggers", max_triggers, 1)
        self._uploads = 0
        self._budget = max_triggers or int(min(self.space.reachable if cost is None else np.inf, DEFAULT_BUDGET))
        if plan is not None and not isinstance(plan, Plan):
            raise ValueError(f"plan must be None (adaptive) or Minimal(...), not {plan!r}")
        self._run = start(plan, self.space, self.settings, model, bool(shared))
        self._samples: list[Sample] = []
        self._pending: list[Sample] = []
        self._finished = False
        self._model, self._advises, self._advised = model, plan is None and bool(shared), (0, "")
        self._misses = 0
        self._asked = False

    @property
    def pending(self) -> tuple[Sample, ...]:
        """The triggers that `ask` returns, each with its reason."""
        if not self._pending and not self._finished:
            requests = list(self._run.advance(self._samples))
            self._finished = not requests
            if requests:
                here = np.array(self._samples[-1].reached) if self._samples else self.space.origin
                order = short_order(self.space, here, np.array([request.asked for request in requests]))
                self._pending = [requests[i] for i in order]
        return tuple(self._pending[: max(self._budget - len(self._samples), 0)][: self.settings.batch])

    @property
    def done(self) -> bool:
        """Whether there is nothing more to measure: verified, stuck or out of budget."""
        return not self.pending

    def ask(self) -> Array:
        """The next triggers, (m, d). On a swept axis the entry is where the sweep starts."""
        self._asked = True
        return np.array([sample.asked for sample in self.pending]).reshape(-1, self.space.d)

    def tell(
        self, points: ArrayLike, values: ArrayLike, noise: ArrayLike | None = None, shots: ArrayLike | None = None
    ) -> None:
        """Take `values` (m, *swept sizes) measured at `points` (m, d), in any order, asked for or not.

        `noise` is each value's own standard deviation, in a shape that broadcasts to theirs. `shots` (m,) are how many
        each averages: by default those that were asked for, or else one.
        """
        for sample in self.told(points, values, noise, shots):
            self.take(sample)

    def result(self) -> Result:
        """The best answer so far."""
        done = self.done
        finding = self._run.finding(self._samples)
        if done and not self._finished and not (finding.verified and self._model):
            finding = replace(finding, verified=False, reason=f"{self._spent()}: {finding.reason}")
        settings, samples = self.settings, tuple(self._samples)
        if done and self._advises and not finding.verified and (better := self._advice(finding)):
            finding = replace(finding, reason=f"{better}. As it was fitted, {finding.reason}")
        result = Result(**vars(finding), real=settings.real, samples=samples, _space=self.space, _noise=settings.noise)
        result = replace(result, _cost=settings.cost, _uploads=self._uploads)
        if self._rig is not None:
            result = reviewed(result, {"notes": self._rig.notes})
        return result if self.settings.guess is None else replace(result, changes=changes(self.settings.guess, result))

    def _advice(self, finding: Finding) -> str:
        from .plans.advice import advice

        samples = self._samples
        if "shared=False" in finding.reason:
            return ""
        if self._advised[0] != len(samples):
            self._advised = len(samples), advice(self.space, self.settings, samples, self._model, finding.noise)
        return self._advised[1]

    def _spent(self) -> str:
        if len({sample.asked for sample in self._samples}) >= self.space.reachable:
            return "every point has been measured"
        return f"the budget of {self._budget} triggers is spent (raise max_triggers)"

    # For a loop that knows which request it answers, and keeps a journal.

    @property
    def terms(self) -> int:
        """How many terms the plan has seen so far. Cheap."""
        return self._run.terms

    @property
    def budget(self) -> int:
        """The most triggers that it will ask for."""
        return self._budget

    @property
    def flagged(self) -> tuple[int, ...]:
        """The samples that are known to be glitches. Cheap."""
        return self._run.flagged

    def request_for(self, point: tuple[float, ...]) -> Sample:
        """The unanswered request for this very point, or a sample that no one asked for. It computes nothing."""
        return Sample(point) if (i := matching.exact(self._pending, point)) is None else self._pending[i]

    def answer(self, request: Sample, reading: Any) -> Sample:
        """The sample that values or a `Reading` make of a request, or ValueError. It changes nothing."""
        reading = reading if isinstance(reading, Reading) else Reading(reading)
        at = np.atleast_1d(request.asked if reading.at is None else reading.at)
        noise = None if reading.noise is None else [reading.noise]
        (sample,) = checked_samples(self.space, self.settings.real, [at], [reading.values], noise, each=True)
        return answering(request, sample)

    def told(
        self, points: ArrayLike, values: ArrayLike, noise: ArrayLike | None = None, shots: ArrayLike | None = None
    ) -> list[Sample]:
        """The samples that `tell` would take, or ValueError."""
        samples = checked_samples(self.space, self.settings.real, points, values, noise)
        counts = None if shots is None else checked_shots(shots, len(samples))
        answered = self._match(np.array([sample.reached for sample in samples]).reshape(-1, self.space.d))
        samples = [answering(answered[i], sample) if i in answered else sample for i, sample in enumerate(samples)]
        return samples if counts is None else [replace(s, shots=n) for s, n in zip(samples, counts, strict=True)]

    def take(self, sample: Sample) -> None:
        """Add a sample from `answer`. It answers the first pending request with its `asked` and `why`, if any."""
        if (i := matching.exact(self._pending, sample.asked, sample.why)) is not None:
            del self._pending[i]
            self._uploads += not self._pending
        self._samples.append(sample)
        self._finished = False

    def withdraw(self) -> None:
        """Drop the pending requests, unless the plan needs those very points: it then asks again from all samples."""
        if not self._run.insists:
            self._pending.clear()

    def retell(self, samples: Iterable[Sample]) -> None:
        """Take a stored run's samples in order. With the run's own options, this ends in the same state.

        With others, or in another release, it asks for other points, and still learns from each sample in turn.
        """
        for sample in samples:
            self.answer(sample, Reading(sample.value, sample.reached or (), sample.noise))
            wanted = matching.exact((*self.pending, *self._pending), sample.asked) is not None
            self.take(sample)
            if not wanted:
                self.withdraw()

    def inherit(self, samples: Sequence[Sample]) -> None:
        """Take samples that this plan chose under other options, such as another tolerance.

        They come in batches of the size that it asks for, and count as its own: each was predicted before it is fitted.
        """
        if self._run.insists:
            return self.retell(samples)
        start = 0
        while start < len(samples):
            wanted = list(self._pending if self.pending else ())
            batch = samples[start : start + (len(wanted) or len(samples))]
            start += len(batch)
            foreign = any(matching.exact(wanted, sample.asked, sample.why) is None for sample in batch)
            if foreign:
                self._run.expect(batch)
            for sample in batch:
                self.take(sample)
            if foreign:
                self.withdraw()
        return None

    def _match(self, reached: Array) -> dict[int, Sample]:
        """The pending requests that these points answer, by the points' rows."""
        asked, self._asked = self._asked, False
        if not self._pending or not len(reached):
            return {}
        apart = matching.distances(self.space, reached, self._pending)
        self._misses = self._misses + asked if apart.min() > matching.TOLD else 0
        limit = float(np.finfo(float).max) if self._misses >= MISSES else matching.TOLD
        return {row: self._pending[i] for row, i in matching.nearest_first(apart, limit).items()}
