"""The best scene beside its competitors: the errors of its directions, its aliases, and what tests it."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..core.risk import MISSED, NATS, PART, RISK, deviations
from ..geometry.axes import Array
from .basis import Scene
from .fit import ROUGHNESS, Fitter
from .perturbations import CALIBRATED
from .search import Search, explains

SPARE_PHASES = 2
"""So many phases must be left over by a direction, for them to test an array whose elements are known to differ."""

HIDING = CALIBRATED[1] / 10
"""Paths may take up most of an array's errors, but seldom so much that under a tenth is left to show."""

WIDE = 0.3
"""Over this share of its frequency, a direction's phases grow by enough to be told from the elements' own."""


class ScenePosterior:
    """Of a search whose best scene has a source. `bins` (r,) are the array's resolution in each cosine."""

    def __init__(self, fitter: Fitter, search: Search, bins: Array) -> None:
        self.fitter, self.scene, self.competitors = fitter, search.best, search.scenes[1:]
        self._tried = search.tried
        self.bins, self.cut_short, self.solved = bins, search.cut_short, fitter.solved(search.best)

    def flaws(self, scene: Scene) -> tuple[float, float, float]:
        """The RMS errors of the elements' log magnitudes and of their phases, and their strongest coupling."""
        manifold = self.fitter.manifold
        logs = scene.perturbation[: len(manifold.heard)]
        return (
            float(logs.real.std()),
            float(logs.imag.std()),
            float(np.abs(manifold.coupling(scene.perturbation)).max()),
        )

    def flawed(self, scene: Scene) -> bool:
        """Whether the array is imperfect, by more than any calibration said of itself."""
        allowed = deviations(RISK) * self.fitter.manifold.accuracy
        return scene.imperfect and math.hypot(*self.flaws(scene), scene.rough) >= allowed

    def _paths(self, scene: Scene) -> float:
        """How many share each vector of the values. Reflections count only where they may hide the array's errors."""
        hiding = self.flawed(self.scene) and math.hypot(*self.flaws(self.scene), self.scene.rough) > HIDING
        return max(scene.n / len(self.fitter.array_data.values), 1) if hiding else 1

    def _blind(self, scene: Scene) -> bool:
        """Whether the array is flawed, and its paths leave too few phases to show by how much.

        Their errors are then taken to be as large as they may be, and an alias must be ruled out twice over.
        """
        size, cosines = self.fitter.positions.shape
        return size - 1 - self._paths(scene) * cosines < SPARE_PHASES and self.flawed(scene)

    def _variances(self, scene: Scene) -> Array:
        """Of each cosine, (n, r). On the horizon, the cosine across it is taken to be known as well as the azimuth."""
        assert scene.errors is not None
        size = len(self.fitter.positions)
        # Roughness is fitted as each channel's own, but all the channels of one source share it.
        energies, rough = self.fitter.array_data.energies, scene.rough**2 + self.fitter.manifold.accuracy**2
        repeats = 1 + max(len(energies) / scene.n - 1, 0) * np.mean(rough * energies / (size + rough * energies))
        covariance = scene.errors.covariance(float(repeats)) * max(scene.misfit / scene.dof, 1)
        if self._blind(scene):
            # Coupling hardly turns a lone path, but it turns those that share a vector. A calibration has measured it.
            coupled = self._paths(scene) > 1 and not self.fitter.manifold.accuracy
            covariance += scene.errors.unseen(CALIBRATED[1], CALIBRATED[2] if coupled else 0.0)
        moves = np.asarray(scene.owners == np.arange(scene.n)[:, None])[..., None] * scene.tangents
        variances = np.einsum("jki,kl,jli->ji", moves, covariance, moves)
        return np.asarray(np.where(scene.level[:, None], variances.sum(axis=1, keepdims=True), variances))

    def _weighed(self) -> list[tuple[Scene, float]]:
        """The competitors that have a source, each with its odds against the best.

        No two pairs of real elements couple quite alike, so the values must settle that before the errors rest on it.
        """
        scene, size = self.scene, len(self.scene.perturbation)
        remote = [each for each in self._tried if self._blind(scene) and NATS <= each.cost - scene.cost < 2 * NATS]
        even = [each for each in (*self.competitors, *remote) if each.n and len(each.perturbation) <= size]
        uneven = [each for each in self._tried if len(each.perturbation) > size and self.flawed(scene)]
        weighed = [(each, math.exp(scene.cost - each.cost)) for each in even]
        return weighed + [(each, math.exp(min(scene.cost - each.cost + NATS, 0))) for each in uneven]

    @cached_property
    def _mixed(self) -> tuple[Array, dict[int, Array], Array]:
        scene, aliases = self.scene, dict[int, Array]()
        own = self._variances(scene)
        total, weight, against = own.copy(), np.ones((scene.n, 1)), np.zeros(scene.n)
        for competitor, odds in self._weighed():
            offsets = competitor.directions - scene.directions[:, None]
            apart = np.abs(offsets / self.bins).max(axis=2)
            rows, nearest = np.arange(scene.n), apart.argmin(axis=1)
            offsets, theirs = offsets[rows, nearest], self._variances(competitor)[nearest]
            far = (np.abs(offsets) > np.maximum(self.bins / 2, 4 * np.sqrt(own))).any(axis=1)
            lacking = (competitor.n < scene.n) & (apart.argmin(axis=0)[nearest] != rows)
            if odds > RISK**2 and competitor.errors is not None and competitor.errors.uncalibrated < 0.5:
                aliases = {int(j): competitor.directions[nearest[j]] for j in np.flatnonzero(far & ~lacking)} | aliases
            shares = odds * (~far & ~lacking)[:, None]
            total, weight, against = total + shares * (offsets**2 + theirs), weight + shares, against + odds * lacking
        return np.sqrt(total / weight), aliases, against / (against + weight[:, 0])

    @property
    def directions(self) -> Array:
        """The posterior mean (n, r) over the scenes that differ only in which sources are on the horizon.

        Noise sometimes lifts one by a little evidence, and that turns the azimuths of its neighbours.
        """
        scene, shift, weight = self.scene, np.zeros_like(self.scene.directions), 1.0
        for other in self.competitors:
            if (other.n, other.rough, len(other.perturbation)) == (scene.n, scene.rough, len(scene.perturbation)):
                nearest = np.linalg.norm(other.directions - scene.directions[:, None], axis=2).argmin(axis=1)
                offsets, odds = other.directions[nearest] - scene.directions, math.exp(scene.cost - other.cost)
                if (other.level[nearest] != scene.level).any() and (np.abs(offsets) < self.bins / 4).all():
                    shift, weight = shift + odds * offsets, weight + odds
        return self.fitter.grid.held(scene.directions + shift / weight, scene.level)

    @property
    def errors(self) -> Array:
        """Of each cosine (n, r), with each competitor's answer counted by its odds."""
        return self._mixed[0]

    @property
    def aliases(self) -> dict[int, Array]:
        """For each source that a plausible competitor has at quite another direction, that direction."""
        return self._mixed[1]

    @property
    def absent(self) -> Array:
        """The chance (n,) that each source is not there, or that one which is locked to it is not."""
        return np.asarray(np.maximum(self._mixed[2], (self.locked * self._mixed[2]).max(axis=1)))

    def parted(self, tolerance: float) -> Array:
        """The sources (n,) that may each be two paths where the array is imperfect: strong ones, or so many bins off.

        A further source must gain `NATS` to be reported. Without that price, such a scene need only be plausible.
        """
        scene, parted = self.scene, np.zeros(self.scene.n, bool)
        for other in self._tried if scene.imperfect else ():
            if other.n <= scene.n or other.errors is None or other.errors.uncalibrated >= 0.5:
                continue
            behind, rebate = other.cost - scene.cost, other.rebate - scene.rebate
            if behind + rebate < NATS + PART:
                apart = np.linalg.norm((other.directions - scene.directions[:, None]) / self.bins, axis=2).min(axis=1)
                parted |= apart > tolerance
            if rebate > PART and behind < NATS:
                parted |= scene.present[other.present.sum(axis=1) > scene.present.sum(axis=1)].any(axis=0)
        return parted

    @cached_property
    def locked(self) -> Array:
        """Which two sources (n, n) are paths of one emitter: in some band, they have fewer vectors than paths."""
        present = self.scene.present[self.scene.present.sum(axis=1) > self.fitter.ranks]
        return np.asarray(present.T @ present)

    @cached_property
    def sound(self) -> bool:
        """Whether plane waves on a calibrated array explain the values."""
        fitted = [(each.cost, each.errors) for each in (self.scene, *self.competitors) if each.errors is not None]
        odds = [math.exp(self.scene.cost - cost) for cost, _ in fitted]
        uncalibrated = np.average([errors.uncalibrated for _, errors in fitted], weights=odds)
        smooth = explains(self.scene) and self.scene.rough < ROUGHNESS[-1]
        return bool(smooth and uncalibrated < MISSED and not self.cut_short)

    @cached_property
    def saturated(self) -> Array:
        """The sources (n,) of any band whose paths could have fitted any values, on so few antennas."""
        scene, array_data, size = self.scene, self.fitter.array_data, len(self.fitter.positions)
        alone = np.zeros(scene.n, bool)  # a source that a group's own vectors span is known without the others
        for group, present in enumerate(scene.present):
            vectors = np.linalg.svd(self.solved.amplitudes[array_data.group == group], full_matrices=False)[2]
            alone |= present & ((np.abs(vectors) ** 2).sum(axis=0) > 0.99)
        unknown = (scene.present & ~alone) @ np.bincount(scene.owners, minlength=scene.n)
        full = (self.fitter.ranks == size - 1) & (size > 2 and scene.imperfect)
        return np.asarray(scene.present[full | (unknown >= 2 * (size - scene.present.sum(axis=1)))].any(axis=0))

    @property
    def untested(self) -> bool:
        """Whether the elements differ, and a direction could take up nearly all the errors of their phases."""
        stretch, size = self.fitter.array_data.stretch, len(self.fitter.positions)
        taken = 0 if np.ptp(stretch) > WIDE * stretch.max() else np.bincount(self.scene.owners).min()
        return bool(self.flawed(self.scene) and size - 1 - taken < SPARE_PHASES)
