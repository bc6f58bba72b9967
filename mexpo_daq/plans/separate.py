"""Channels that share their points and nothing else: a run for each, and one result for all."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..components.base import Component
from ..core.curves import ChannelCurves
from ..core.finding import Finding
from ..core.parameters import MOST_COVARIED, Parameters
from ..core.result import Result, Sample
from ..core.settings import Settings
from ..core.shapes import Formula
from ..geometry.axes import Array
from ..geometry.space import Space
from .adaptive import AdaptiveRun
from .stated import StatedRun
from .timed import TimedRun

MOST_CHANNELS = 256
"""Each is a run of its own."""


class SeparateRun:
    """Each has its own run of the `model`. The points serve the channel that is furthest from done. See `Run`."""

    insists = False
    flagged: tuple[int, ...] = ()

    def __init__(self, space: Space, settings: Settings, model: Component | None) -> None:
        if not 0 < len(space.channels) <= MOST_CHANNELS:
            raise ValueError(f"shared=False needs channels, and at most {MOST_CHANNELS}, not {len(space.channels):,}")
        if space.coordinates is not None:
            raise ValueError("shared=False does not go with coordinates: the channels of a wave share its terms")
        self._space, self._one, self._settings = space, Space(space.axes, space.coordinates), settings
        guesses = [settings.guess and _own_guess(settings.guess, c, self._one) for c in range(len(space.channels))]
        self._runs = [_start(model, self._one, replace(settings, guess=guess)) for guess in guesses]
        self._verified_at: dict[int, int] = {}

    @property
    def terms(self) -> int:
        return max(run.terms for run in self._runs)

    def advance(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        own = [of_channel(samples, c) for c in range(len(self._runs))]
        requests: list[Sample] = []
        if stated := [(run, each) for run, each in zip(self._runs, own, strict=True) if isinstance(run, StatedRun)]:
            for run, each in stated:
                run.judge(each)
            for run, each in sorted(stated, key=lambda pair: -pair[0].shortfall):
                requests += run.advance(each, requests)
        else:
            requests = self._in_turn(own)
        self.expect(requests)
        return requests

    def expect(self, requests: Sequence[Sample]) -> None:
        for run in self._runs:
            run.expect(requests)

    def _in_turn(self, own: Sequence[Sequence[Sample]]) -> list[Sample]:
        """As many as one run asks for, from each in turn. One that has verified is left alone from then on."""
        asked = []
        for c, run in enumerate(self._runs):
            if c not in self._verified_at:
                asked.append(run.advance(own[c]))
                if not asked[-1] and run.finding(own[c]).verified:
                    self._verified_at[c] = len(own[c])
        every = [request for row in itertools.zip_longest(*asked) for request in row if request is not None]
        requests = list({(request.asked, request.repeats): request for request in every}.values())
        shots = max((request.shots or 0 for request in requests), default=0) or None
        count = max((max(len(each), len(asked)) for each in asked if each), default=0)
        return [
            request if request.repeats is not None else replace(request, shots=shots) for request in requests[:count]
        ]

    def finding(self, samples: Sequence[Sample]) -> Finding:
        results = []
        for c, run in enumerate(self._runs):
            own = tuple(of_channel(samples[: self._verified_at.get(c)], c))
            found = vars(run.finding(own))
            results.append(
                Result(**found, real=self._settings.real, samples=own, _space=self._one, _noise=self._settings.noise)
            )
        return _joined(self._space.channels, results)


def _start(model: Component | None, space: Space, settings: Settings) -> StatedRun | AdaptiveRun | TimedRun:
    if model is not None:
        return StatedRun(model, space, settings)
    return AdaptiveRun(space, settings) if settings.cost is None else TimedRun(space, settings)


def of_channel(samples: Sequence[Sample], c: int) -> list[Sample]:
    """The samples as if only channel `c` had been measured."""
    return [
        replace(s, value=s.value[..., c][()], noise=s.noise[..., c][()] if np.ndim(s.noise) else s.noise)
        for s in samples
    ]


def _own_guess(guess: Result, c: int, space: Space) -> Result:
    """One channel's part of an earlier result."""
    named, rows = guess._named, np.flatnonzero(guess.amplitudes[:, c])
    if guess.verified_channels is None:
        raise ValueError("start_from: its channels were shared, and these are not")
    values = {name: value[..., c] for name, value in named.values.items()}
    values = {name: x[np.isfinite(x)] if name in named.of_terms and x.ndim == 1 else x for name, x in values.items()}
    pure = Finding.guess(guess.exponents[rows], guess.amplitudes[rows, c], "")
    own = replace(pure, noise=guess.noise, model=guess.model, _parameters=replace(named, values=values))
    return Result(**vars(own), real=guess.real, samples=(), _space=space)


def _joined(names: Sequence[str], results: Sequence[Result]) -> Finding:
    """Every channel's terms are rows, with an amplitude in their own channel alone."""

    def rows(member: str) -> Array:
        return np.concatenate([getattr(result, member) for result in results])

    owner = np.repeat(np.eye(len(results)), [len(result.amplitudes) for result in results], axis=0)
    failed = [
        f'channel "{name}": {result.reason}' for name, result in zip(names, results, strict=True) if not result.verified
    ]
    remarks: dict[str, list[str]] = {}
    for name, result in zip(names, results, strict=True):
        for remark in result.remarks:
            remarks.setdefault(remark, []).append(f'"{name}"')
    return Finding(
        exponents=rows("exponents"),
        frequency_errors=rows("frequency_errors"),
        damping_errors=rows("damping_errors"),
        lifetimes=rows("lifetimes"),
        lifetime_errors=rows("lifetime_errors"),
        amplitudes=rows("amplitudes")[:, None] * owner,
        amplitude_errors=np.where(owner, rows("amplitude_errors")[:, None], 0),
        departures=rows("departures"),
        _formula=Formula(rows("exponents")),
        reason="; ".join(failed[:3]) + f"; and {len(failed) - 3} more channels" * (len(failed) > 3),
        verified=not failed,
        remarks=tuple(
            text if len(who) == len(names) else f"on {', '.join(who)}, {text}" for text, who in remarks.items()
        ),
        noise=float(np.sqrt(np.mean([result.noise**2 for result in results]))),
        detection_limit=max(result.detection_limit for result in results),
        model=results[0].model,
        verified_channels=np.array([result.verified for result in results]),
        _sound=rows("verified_terms"),
        _parameters=_side_by_side([result._named for result in results]),
        _curve=ChannelCurves(results),
        _response=results[0]._response,
    )


def _side_by_side(channels: Sequence[Parameters]) -> Parameters:
    """With a last dimension of channels. Where one has fewer terms than another, the rest of its rows are NaN."""
    first, values, errors, places, size = channels[0], {}, {}, [list[int]() for _ in channels], 0
    for name in first.values:
        shape = (*max(each.values[name].shape for each in channels), len(channels))
        values[name], errors[name] = np.full(shape, np.nan), np.full(shape, np.inf)
        numbers, size = size + np.arange(values[name].size).reshape(shape), size + values[name].size
        for c, each in enumerate(channels):
            where: Any = (*map(slice, each.values[name].shape), c)
            values[name][where], errors[name][where] = each.values[name], each.errors[name]
            places[c] += np.ravel(numbers[where]).tolist()
    covariance = None
    if size <= MOST_COVARIED and all(each.covariance is not None for each in channels):
        covariance = np.diag(np.full(size, np.inf))
        for each, own in zip(channels, places, strict=True):
            covariance[np.ix_(own, own)] = each.covariance
    chi_square = float(np.mean([each.reduced_chi_square for each in channels]))
    return Parameters(values, errors, first.units, first.of_terms, covariance, chi_square)
