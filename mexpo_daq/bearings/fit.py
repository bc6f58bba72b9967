"""The fit of one set of sources, by the shared variable projection and Levenberg-Marquardt; and its evidence."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.risk import NATS, PART, RISK
from ..geometry.axes import Array
from ..numerics.least_squares import descend, solve
from ..numerics.sums import squared
from .array_data import ArrayData
from .basis import PlaneWaves, Scene, Solved
from .direction_grid import DirectionGrid
from .manifold import Manifold
from .perturbations import Perturbations

ROUGHNESS = 0.0, 0.01, 0.04, 0.12
"""By how much each antenna's response may differ from one source or band to the next, beyond gains and coupling."""

PRESENT = 1.5
"""Nats that it costs a source to be in one more group of bands, beyond its amplitudes there."""

STRONG = 0.2
"""A reflection that alone explains this share of its bands' energy is as likely as none.

A coupling of -20 dB makes ghosts of up to 0.16, and an echo as strong as its emitter has over 0.2.
"""

STEPS = 8

LINEAR = 0.7
"""The most that one step may change a log gain or a coupling. A direction's may turn a phase by a radian."""


def worth(gains: Array, channels: Array | float = 1.0) -> Array:
    """The evidence for a source in a group of so many channels, where it takes this much off the squared residual."""
    return np.asarray(gains - channels * (np.log1p(gains / channels) + 1) - PRESENT)


@dataclass(frozen=True, eq=False)
class _Linearised:
    """A `scene` with its cost; the Hessian of that, and the step to its least."""

    scene: Scene
    hessian: Array
    step: Array


class Fitter:
    """For `array_data` that a `manifold` heard. `terms` is the number of sources, where the user knows it."""

    def __init__(self, array_data: ArrayData, manifold: Manifold, grid: DirectionGrid, terms: int | None) -> None:
        self.array_data, self.manifold, self.grid, self._terms = array_data, manifold, grid, terms
        self.positions, self.ranks = manifold.positions, array_data.grouping.sum(axis=1)
        self.spent = 0.0
        """The work so far, in small least-squares problems."""

    def solved(self, scene: Scene, sloped: bool = False) -> Solved:
        """With the best amplitudes; and if it is `sloped`, with the derivatives along the scene's tangents."""
        self.spent += 1 + self.array_data.values.size * scene.n / 2000
        return Solved(PlaneWaves(self.array_data, self.manifold, scene, sloped))

    def empty(self, rough: float) -> Scene:
        """No sources."""
        directions, present = np.zeros((0, self.grid.r)), np.zeros((len(self.ranks), 0), bool)
        return self.fit(Scene(directions, np.zeros(0, bool), present, rough, self.manifold.unperturbed))

    def placed(self, scene: Scene) -> Scene:
        """With each source present in the groups where it pays. One that pays nowhere is left out."""
        grouping, rows = self.array_data.grouping, np.arange(len(self.ranks))
        for _ in range(2 * scene.n):
            solved = self.solved(scene)
            every = solved.basis.every
            crossed = solved.adjoint @ every
            room = squared(every).sum(axis=1) - (crossed.conj() * (solved.inverse @ crossed)).real.sum(axis=1)
            coming = squared((solved.residual.conj()[:, None] @ every)[:, 0]) / (room + self.array_data.ridge[:, None])
            gains = np.where(scene.present, grouping @ solved.unique, grouping @ coming)
            net = worth(np.abs(gains), self.ranks[:, None])
            full = scene.present.sum(axis=1, keepdims=True) >= len(self.positions) - 1
            net = np.where(scene.present, -net, np.where(full, 0, net))
            if not (changed := net.max(axis=1, initial=0) > 0).any():
                break
            present = scene.present.copy()
            present[rows[changed], net.argmax(axis=1)[changed]] ^= True
            scene = replace(scene, present=present)
        return scene.without(*np.flatnonzero(~scene.present.any(axis=0)))

    def fit(self, scene: Scene, bar: float = math.inf, settle: float = 0.1) -> Scene:
        """The scene refined until a step promises under `settle` nats, or a cost no less than the `bar`."""
        now = self._descended(scene, bar, settle)
        scene = now.scene
        if scene.cost < bar and scene.errors is not None and scene.errors.none and scene.perturbation.any():
            # A slope of the phases turns the directions and leaves the residual alone, so no descent takes it away.
            directions = self.grid.held(scene.directions + scene.moves(now.step), scene.level)
            return self._descended(replace(scene.unperturbed(), directions=directions), bar, settle).scene
        return scene

    def _descended(self, scene: Scene, bar: float, settle: float) -> _Linearised:
        descent = _Descent(self, scene, bar, settle)
        if scene.n:
            descend(descent, 1, STEPS, settle, lm_damping=1e-7)
        return descent.now

    def linearised(self, scene: Scene) -> _Linearised:
        """Where the scene stands. Its cost is the evidence's at the end of the step, plus what that step gains."""
        size, each = len(self.positions), list(map(self.grid.tangents, scene.directions, scene.level))
        owners = np.repeat(np.arange(scene.n), [len(rows) for rows in each])
        scene = replace(scene, tangents=np.vstack([scene.directions[:0], *each]), owners=owners)
        solved = self.solved(scene, sloped=scene.n > 0)
        scene = replace(scene, rebate=self._rebate(scene, solved))
        cost = solved.misfit + self._price(scene, solved) - scene.rebate
        values = size * len(solved.residual) - float(scene.present.sum(axis=1) @ self.ranks)
        if not scene.n:
            return _Linearised(replace(scene, cost=cost, misfit=solved.misfit, dof=max(values, 1)), owners, owners)
        hessian, pull, k = 2 * solved.linear.hessian[0], 2 * solved.linear.slope[0], len(owners)
        here = np.concatenate([np.zeros(k), scene.perturbation.real, scene.perturbation.imag])
        errors = Perturbations(hessian, pull + hessian @ here, k, size, scene.rough)
        cost += float(pull @ here + here @ hessian @ here / 2) + errors.cost
        hessian, step = hessian + np.diag(np.where(errors.spreads > 0, errors.spreads, 1) ** -2.0), errors.best - here
        dof = max(values - (k + errors.freedom) / 2, 0.5)
        scene = replace(scene, cost=cost + step @ hessian @ step / 2, misfit=solved.misfit, dof=dof, errors=errors)
        return _Linearised(scene, hessian, step)

    def _rebate(self, scene: Scene, solved: Solved) -> float:
        """Of the `NATS` and `PRESENT` that a source costs, for the strongest path beyond what the vectors count.

        That price keeps out the ghosts of noise and of the array's errors, which are weak. A strong reflection is
        common, and to miss it turns the bearing. Its odds are `RISK` + (share / `STRONG`)^4, where the share is of
        what no other path, nor noise, could explain.
        """
        if (scene.present.sum(axis=1) <= self.ranks).all():
            return 0.0
        unique = solved.unique.sum(axis=0)
        order = np.argsort(-unique, kind="stable")
        present = scene.present[:, order]
        echoes = order[~(present & (present.cumsum(axis=1) <= self.ranks[:, None])).any(axis=0)]
        energies = squared(solved.basis.values).sum(axis=1) @ scene.present[self.array_data.group]
        shares = np.maximum(unique[echoes] - NATS, 0) / np.maximum(energies[echoes], NATS)
        return float(np.minimum(np.log1p((shares / STRONG) ** 4 / RISK), NATS + PRESENT).max(initial=0))

    def _price(self, scene: Scene, solved: Solved) -> float:
        """Of the amplitudes, each with the variance that suits it; of the sources; and of the roughness."""
        sizes = np.abs(solved.amplitudes)
        gram = solved.linear.gram[0] * sizes[:, None] * sizes[..., None] + np.eye(scene.n)
        price = np.linalg.slogdet(gram)[1].sum() + scene.present.sum(axis=1) @ (self.ranks + PRESENT)
        price += self.array_data.ridge @ (sizes**2).sum(axis=1)
        price += NATS * scene.n + self.grid.price(scene.directions, scene.level)
        if self._terms is not None:
            price += NATS * (2 * max(self._terms - scene.n, 0) - min(scene.n, self._terms))
        price += ROUGHNESS.index(scene.rough) + PART * (scene.rough == ROUGHNESS[-1])  # the last fits no plane waves
        return float(price - 2 * len(self.positions) * np.log(solved.basis.scales).sum())


class _Descent:
    """One scene as `least_squares.Problems`. The size of the perturbation's prior is chosen anew at each step."""

    def __init__(self, fitter: Fitter, scene: Scene, bar: float, settle: float) -> None:
        self._fitter, self._bar, self._settle = fitter, bar, settle
        self.now, self._attempts, self._failures = fitter.linearised(scene), 0, 0

    def system(self, members: Array) -> tuple[Array, Array]:
        return self.now.hessian[None].copy(), (self.now.hessian @ self.now.step)[None]

    def needed(self, members: Array) -> float:
        behind = (self.now.scene.cost - self._bar) / 2 if self._attempts else 0.0
        return max(behind, self._settle) if self._failures < 2 else math.inf

    def attempt(self, members: Array, steps: Array) -> Array:
        fitter, scene, k = self._fitter, self.now.scene, len(self.now.scene.owners)
        step = self._within(steps[0])
        moves, change = scene.moves(step), np.array([1, 1j]) @ step[k:].reshape(2, -1)
        reach = max(2 * np.pi * np.abs(fitter.positions @ moves.T).max(), np.abs(change).max() / LINEAR, 1)
        share = 1 / reach / 3**self._failures
        directions = fitter.grid.held(scene.directions + share * moves, scene.level)
        trial = fitter.linearised(
            replace(scene, directions=directions, perturbation=scene.perturbation + share * change)
        )
        better = trial.scene.cost < scene.cost
        self.now, self._attempts = trial if better else self.now, self._attempts + 1
        self._failures = 0 if better else self._failures + 1
        return np.array([better])

    def _within(self, step: Array) -> Array:
        """A direction that would pass the horizon stops there, and the rest of the step is solved again for that."""
        scene, hessian = self.now.scene, self.now.hessian
        ends = scene.directions + scene.moves(step)
        passing = ~scene.level & (squared(ends).sum(axis=1) > 1) & (self._fitter.grid.r < 3)
        if not len(stopped := np.flatnonzero(passing[scene.owners])):
            return step
        back, tangents = (self._fitter.grid.held(ends, scene.level) - ends)[scene.owners], scene.tangents
        change, rest = np.zeros(len(step)), np.setdiff1d(np.arange(len(step)), stopped)
        change[stopped] = ((back * tangents).sum(axis=1) / squared(tangents).sum(axis=1))[stopped]
        change[rest] = -solve(hessian[np.ix_(rest, rest)][None], (hessian[rest] @ change)[None])[0]
        return np.asarray(step + change)
