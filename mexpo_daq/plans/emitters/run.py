"""Two ways to hear an array: all its elements at once, or one after another beside a reference."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...bearings.array_data import ArrayData
from ...bearings.direction_grid import DirectionGrid
from ...bearings.fit import Fitter
from ...bearings.manifold import Manifold
from ...bearings.posterior import ScenePosterior
from ...bearings.search import Search, explains
from ...bearings.subspace import FOCUSED, Subspaces
from ...core.finding import Finding
from ...core.result import Sample, Why
from ...core.settings import Settings
from ...geometry.aperture import Aperture
from ...geometry.axes import Array
from ...numerics import bands
from ...numerics.computing import computing
from ...numerics.sums import squared
from ...verdict.case import CHECKS
from . import MOST_ELEMENTS, Emitters, smear
from .case import CALIBRATE, Hearing
from .finding import Measured, finding, separated
from .ports import first_ports, next_port

SPANNED = 0.7
"""The share of the array's extent that the ports heard must span."""

IN_TURN = "Check too that the reference's samples are in step with the array's, and try a longer burst"

CROWDED = (
    "some frequencies hold as many emitters as there are elements, {}, or more: use more elements, or tune away "
    "from them"
)

PATIENCE = 24
"""Ports after which a switched array that has shown no sound scene is given up."""


class _ArrayRun:
    """What both share. With no `plan`, the channels are samples as they came, at no known rate. See `Run`."""

    insists = False
    flagged: tuple[int, ...] = ()

    def __init__(self, aperture: Aperture, settings: Settings, plan: Emitters | None) -> None:
        self._aperture, self._settings, self._plan = aperture, settings, plan
        self._grid = DirectionGrid(aperture.positions, aperture.basis)
        self._stretch = np.ones(1) if plan is None else 1 + plan.offsets / aperture.carrier
        self._response, self._accuracy = (None, 0.0) if plan is None else (plan.matrix, plan.accuracy)
        self._edges: Array | None = None
        if plan is not None and plan.rate:
            self._edges = aperture.carrier + plan.rate * np.linspace(-0.5, 0.5, plan.bands + 1)
        self._found = 0, Finding.empty(aperture, "nothing has been measured yet")

    def expect(self, requests: Sequence[Sample]) -> None:
        """An array's verdict does not ask who chose its ports."""

    @property
    def terms(self) -> int:
        return len(self._found[1].exponents)

    def finding(self, samples: Sequence[Sample]) -> Finding:
        if len(samples) != self._found[0]:
            latest = [samples[i] for i in self._ports(samples).values()]
            with computing():
                found = (
                    self._find(latest) if len(latest) > 1 else Finding.empty(self._aperture, "one element is too few")
                )
            self._found = len(samples), found
        return self._found[1]

    def _find(self, samples: list[Sample]) -> Finding:
        raise NotImplementedError

    def _ports(self, samples: Sequence[Sample]) -> dict[int, int]:
        """The latest sample of each element that has been heard."""
        return {int(self._aperture.nearest(np.array(sample.reached))): i for i, sample in enumerate(samples)}

    def _asks(self, ports: Sequence[int], why: Why) -> list[Sample]:
        return [Sample(tuple(self._aperture.positions[port].tolist()), why=why) for port in ports]

    def _manifold(self, samples: list[Sample], corrected: bool) -> Manifold:
        """Of the elements heard. Values that a calibration has `corrected` are fitted as they were before that."""
        reached, places = np.array([sample.reached for sample in samples]), self._aperture.positions.copy()
        if len(places) > MOST_ELEMENTS:
            return Manifold.apart(reached)
        ports = self._aperture.nearest(reached)
        places[ports], mixing = reached, (np.eye(len(places)) if self._response is None else self._response)[ports]
        if corrected:
            mixing = mixing * np.isin(np.arange(len(places)), ports)
        return Manifold.coupled(places, ports, mixing, self._accuracy)

    def _judged(self, array_data: ArrayData, manifold: Manifold) -> ScenePosterior | None:
        if not len(array_data.values):
            return None
        merged = array_data.merged(FOCUSED / smear(self._aperture.positions, 1))
        search = Search(fitter := Fitter(merged, manifold, self._grid, self._settings.terms))
        return ScenePosterior(fitter, search, self._aperture.bins) if search.best.n else None

    def _nothing(self, quiet: bool) -> Finding:
        """No terms. That is verified where the values are `quiet`, and the user has said what noise to expect."""
        if not quiet:
            return Finding.empty(self._aperture, f"the elements share a signal that is no plane wave: {CALIBRATE}")
        if self._settings.noise is None or self._settings.terms is not None:
            return Finding.empty(self._aperture, "no emitter stands out of the noise: check the antennas and the gain")
        return replace(Finding.empty(self._aperture, ""), verified=True)

    def _phases(self, now: ScenePosterior, samples: list[Sample]) -> Array:
        """Of each source (n, B) at the origin, over that at the middle of the elements heard."""
        offset = self._aperture.origin - np.array([sample.reached for sample in samples]).mean(axis=0)
        return np.asarray(np.exp(2j * np.pi * np.outer(now.scene.directions @ offset, self._stretch)))

    def _limited(self, found: Finding, noise: float, limit: float) -> Finding:
        """With the noise, and the RMS amplitude of a further source that would have been found."""
        strongest = math.sqrt(squared(found.amplitudes).mean(axis=1).max(initial=0))
        floor = 1.1 * strongest * 10 ** (-self._settings.dynamic_range / 20)
        return replace(found, noise=noise, detection_limit=max(limit, floor))


class CapturedRun(_ArrayRun):
    """Every element has been heard already, so all are asked for."""

    def advance(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        heard = self._ports(samples)
        return self._asks([port for port in range(len(self._aperture.positions)) if port not in heard], "line")

    def _find(self, samples: list[Sample]) -> Finding:
        values, plan = np.array([sample.value for sample in samples]), self._plan
        size, scale = len(values), float(np.abs(values[:, :: values.shape[1] // 1024 + 1]).max()) or 1.0
        manifold = self._manifold(samples, corrected=True)
        values = values / scale if self._response is None else manifold.mixing[:, manifold.heard] @ values / scale
        if plan is None:
            total, covariances = (
                float(values.shape[1]),
                bands.covariances(values, bands.band_count(values.shape[1], size)),
            )
            self._stretch = np.ones(len(covariances))
        else:
            parts = values.reshape(size, plan.bands, -1).swapaxes(0, 1)
            total, covariances = plan.samples, parts @ parts.conj().swapaxes(1, 2) / parts.shape[2]
        count = total / len(covariances)
        across = smear(self._aperture.positions, np.diff(self._stretch).max(initial=0))
        subspaces = Subspaces(covariances, count, 10 ** (-self._settings.dynamic_range / 10), across)
        noise, array_data = np.outer(subspaces.noise, subspaces.levels), subspaces.array_data(self._stretch)
        power = np.einsum("btt", covariances.mean(axis=0, keepdims=True)).real[0] / size - noise.mean()
        crowded = CROWDED.format(size) if subspaces.unresolved > power / 30 > 0 else None
        if (now := self._judged(array_data, manifold)) is None:
            found = Finding.empty(self._aperture, crowded) if crowded else self._nothing(not len(array_data.values))
        else:
            weights, powers = separated(now, covariances, noise, count, self._stretch)
            weights *= scale * self._phases(now, samples).T[..., None]
            errors = np.sqrt(np.einsum("bjt,bt->jb", squared(weights), noise))
            if plan is None:
                measured = Measured(*_through(weights, errors, values), powers)
            else:
                amplitudes = (weights @ parts).swapaxes(0, 1).reshape(now.scene.n, -1)
                measured = Measured(amplitudes, np.repeat(errors, parts.shape[2], axis=1), powers)
            left = subspaces.beyond_diffuse(manifold.places, manifold.response(now.scene.perturbation), self._stretch)
            hearing = Hearing(crowded=crowded, diffuse=_outranked(powers, left))
            found = finding(now, measured, self._aperture, self._settings, self._edges, hearing)
        faintest = noise.mean() * 3 * (2 * math.sqrt(size) + 4) / (size * math.sqrt(total))
        return self._limited(
            found,
            scale * math.sqrt(noise.mean()),
            scale * math.sqrt(max(faintest + max(subspaces.unresolved, subspaces.hidden), subspaces.faintest * power)),
        )


def _outranked(powers: Array, left: Array) -> tuple[int, ...]:
    """The sources, of these `powers` (n, B), that in most of their bands are not among the strongest so many (B,)."""
    stronger, heard = (powers[:, None] < powers).sum(axis=1), powers > 0
    return tuple(np.flatnonzero(2 * (heard & (stronger >= left)).sum(axis=1) > heard.sum(axis=1)).tolist())


def _through(weights: Array, errors: Array, values: Array) -> tuple[Array, Array]:
    """Samples (T, N) filtered by each band's weights (B, n, T): each source's own samples, and their errors."""
    signals = bands.filtered(values, weights)
    return signals, np.broadcast_to(np.sqrt((errors**2).mean(axis=1, keepdims=True)), signals.shape)


class SwitchedRun(_ArrayRun):
    """Ports are heard until the last few were predicted, and nothing stands against the scene."""

    def __init__(self, aperture: Aperture, settings: Settings, plan: Emitters) -> None:
        super().__init__(aperture, settings, plan)
        self._now: ScenePosterior | None = None
        self._before: ScenePosterior | None = None
        self._checks = self._latest = self._ports_heard = 0

    def advance(self, samples: Sequence[Sample]) -> Sequence[Sample]:
        positions, taken = self._aperture.positions, list(self._ports(samples))
        rng = np.random.default_rng([self._settings.seed, len(samples)])
        if not samples:
            origin = int(self._aperture.nearest(self._aperture.origin))
            return self._asks(
                first_ports(positions, origin, max(3 + self._aperture.d, self._settings.batch or 0), rng), "line"
            )
        verified = self.finding(samples).verified
        now = self._before = self._now
        self._checks, self._ports_heard = self._latest, len(taken)
        sound = now is not None and now.sound
        patience = PATIENCE if now is not None and not now.cut_short else 6
        if verified or len(taken) == len(positions) or (not sound and len(taken) >= patience):
            return []
        ports = list[int]()
        while len(ports) < min(self._settings.batch or 1, len(positions) - len(taken)):
            ports.append(next_port(positions, taken + ports, [now.scene, *now.competitors] if now else [], rng))
        return self._asks(ports, "check" if sound else "refine")

    def _find(self, samples: list[Sample]) -> Finding:
        if any(sample.noise is None for sample in samples):
            return Finding.empty(self._aperture, "a band's value needs its own noise")
        values = np.array([sample.value for sample in samples])
        noise = np.array([np.broadcast_to(sample.noise, values.shape[1]) for sample in samples])
        faintest = np.abs(values).max() * 10 ** (-self._settings.dynamic_range / 20) / 4
        # A band whose noise differs from port to port holds something that comes and goes, and may only seem quiet.
        array_data = ArrayData.stated(
            values, np.hypot(np.maximum(noise, np.quantile(noise, 0.75, axis=0)), faintest), self._stretch
        )
        now = self._now = self._judged(array_data, self._manifold(samples, corrected=False))
        usual = np.sqrt(1 / squared(array_data.weights).mean(axis=1))
        limit = math.sqrt(max(25 * usual.max() ** 2 / len(usual), 8 * np.median(usual) ** 2) / len(samples))
        self._latest = (
            self._checks + len(samples) - self._ports_heard if now is not None and self._predicted(now) else 0
        )
        if now is None:
            return self._limited(
                self._nothing(array_data.energies.sum() < 2 * values.size), float(np.median(usual)), limit
            )
        whole = len(samples) == len(self._aperture.positions)
        spans = np.ptp(now.fitter.positions, axis=0) >= SPANNED * np.ptp(self._aperture.positions, axis=0)
        gap = None if spans.all() else "much of the array has not been heard"
        hearing = Hearing(self._latest, 0 if whole else CHECKS, gap)
        present = now.scene.present[now.fitter.array_data.members]
        solved = Fitter(array_data, now.fitter.manifold, self._grid, None).solved(replace(now.scene, present=present))
        amplitudes = solved.amplitudes.T * self._phases(now, samples)
        errors = np.sqrt(np.where(present, np.einsum("bjj->bj", solved.inverse).real, usual[:, None] ** 2)).T
        # Where sources overlap, each has its share of the reference's power, and not of its amplitude.
        powers = np.abs(amplitudes) * np.abs(amplitudes).sum(axis=0)
        found = finding(now, Measured(amplitudes, errors, powers), self._aperture, self._settings, self._edges, hearing)
        if not now.sound:
            found = replace(found, reason=f"{found.reason}. {IN_TURN}")
        strongest = math.sqrt(squared(amplitudes).mean(axis=1).max())
        hidden = math.sqrt(
            strongest * max(limit, 3 * now.scene.rough * strongest)
        )  # under it, and so only as its share
        return self._limited(found, float(np.median(usual)), max(limit, hidden))

    def _predicted(self, now: ScenePosterior) -> bool:
        """Whether the directions from before the last port explain it too, and are still the best."""
        if self._before is None or self._before.scene.n != now.scene.n or not now.sound:
            return False
        old, fitter = self._before.scene, now.fitter
        again = fitter.fit(fitter.placed(fitter.empty(now.scene.rough).plus(old.directions, old.level)))
        allowed = np.maximum(4 * self._before.errors, self._settings.tolerance * self._aperture.bins / 2)
        near = (np.abs(now.scene.directions - old.directions[:, None]) <= allowed[:, None]).all(axis=2)
        return explains(again) and bool(near.any(axis=1).all())
