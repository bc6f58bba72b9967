"""The fit of one set of sources, and its evidence."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.risk import NATS
from ..geometry.axes import Array
from ..numerics.least_squares import diagonal
from ..numerics.sums import squared
from .array_data import ArrayData
from .direction_grid import DirectionGrid
from .gains import Gains

ROUGHNESS = 0.0, 0.01, 0.04, 0.12
"""By how much each antenna's response may differ from one source or band to the next, as coupling makes it."""

PRESENT = 1.5
"""Nats that it costs a source to be in one more group of bands, beyond its amplitudes there."""

STEPS = 8


@dataclass(frozen=True, eq=False)
class Scene:
    """n `directions` (n, r), which of them are `level`, and in which groups they are `present` (G, n).

    A fit sets the `cost`, which is the negative log evidence, and what follows it. `misfit` is the squared residual,
    over `dof` complex values. `tangents` (k, r) move the directions of their `owners` (k,).
    """

    directions: Array
    level: Array
    present: Array
    rough: float
    logs: Array
    cost: float = math.inf
    misfit: float = math.inf
    dof: float = 0.0
    gains: Gains | None = None
    tangents: Array | None = None
    owners: Array | None = None

    @property
    def n(self) -> int:
        """The number of sources."""
        return len(self.level)

    def without(self, *sources: int) -> Scene:
        """The others."""
        kept = np.ones(self.n, bool)
        kept[list(sources)] = False
        return Scene(self.directions[kept], self.level[kept], self.present[:, kept], self.rough, self.logs)

    def plus(self, directions: Array, level: Array) -> Scene:
        """With further sources, which are not yet present anywhere."""
        present = np.hstack([self.present, np.zeros((len(self.present), len(level)), bool)])
        both = np.vstack([self.directions, directions]), np.append(self.level, level)
        return Scene(*both, present, self.rough, self.logs)

    def covariances(self) -> Array:
        """Of each direction, (n, r, r). On the horizon, the cosine across it is taken to be known as well as that."""
        if self.gains is None or self.tangents is None:
            return np.zeros((0, 0, 0))
        moves = np.asarray(self.owners == np.arange(self.n)[:, None])[..., None] * self.tangents
        covariances = moves.swapaxes(1, 2) @ self.gains.covariance() @ moves * max(self.misfit / self.dof, 1)
        round_ = np.trace(covariances, axis1=1, axis2=2)[:, None, None] * np.eye(self.directions.shape[1])
        return np.asarray(np.where(self.level[:, None, None], round_, covariances))


class Solved:
    """The best `amplitudes` (C, n) of a scene's `atoms` (C, T, n), and the `residual` (C, T), under its noise."""

    def __init__(self, fitter: Fitter, scene: Scene) -> None:
        array_data = fitter.array_data
        fitter.spent += 1 + array_data.values.size * scene.n / 2000
        self.scales = (1 + scene.rough**2 * array_data.energies / len(fitter.positions)) ** -0.5
        self.weights = array_data.weights * self.scales[:, None] * np.exp(scene.logs)
        self.values = array_data.values * self.scales[:, None]
        self.every = self.weights[..., None] * np.exp(fitter.turns @ scene.directions.T)
        self.atoms = self.every * scene.present[array_data.group][:, None]
        self.adjoint = self.atoms.conj().swapaxes(1, 2)
        self.gram = self.adjoint @ self.atoms
        self.inverse = np.linalg.inv(self.gram + fitter.ridge[:, None, None] * np.eye(scene.n))
        self.amplitudes = (self.inverse @ (self.adjoint @ self.values[..., None]))[..., 0]
        self.fitted = (self.atoms @ self.amplitudes[..., None])[..., 0]
        self.residual = self.values - self.fitted
        self.misfit = float(np.vdot(self.residual, self.residual).real)


def worth(gains: Array, channels: Array | float = 1.0) -> Array:
    """The evidence for a source in a group of so many channels, where it takes this much off the squared residual."""
    return np.asarray(gains - channels * (np.log1p(gains / channels) + 1) - PRESENT)


class Fitter:
    """For `array_data` taken at `positions` (T, r). `terms` is the number of sources, where the user knows it."""

    def __init__(self, array_data: ArrayData, positions: Array, grid: DirectionGrid, terms: int | None) -> None:
        self.array_data, self.grid, self._terms = array_data, grid, terms
        self.positions = positions - positions.mean(axis=0)
        self.turns = 2j * np.pi * array_data.stretch[:, None, None] * self.positions
        self.ridge = squared(array_data.weights).sum(axis=1) / (4 * array_data.energies + 1)
        """No source is much stronger than all of them together, so that two cannot cancel each other unseen."""
        self.ranks = array_data.grouping.sum(axis=1)
        self.spent = 0.0
        """The work so far, in small least-squares problems."""

    def empty(self, rough: float) -> Scene:
        """No sources."""
        none, logs = np.zeros(0, bool), np.zeros(len(self.positions), complex)
        return self.fit(Scene(np.zeros((0, self.grid.r)), none, np.zeros((len(self.ranks), 0), bool), rough, logs))

    def placed(self, scene: Scene) -> Scene:
        """With each source present in the groups where it pays. One that pays nowhere is left out."""
        grouping, rows = self.array_data.grouping, np.arange(len(self.ranks))
        for _ in range(2 * scene.n):
            solved = Solved(self, scene)
            crossed = solved.adjoint @ solved.every
            room = squared(solved.every).sum(axis=1) - (crossed.conj() * (solved.inverse @ crossed)).real.sum(axis=1)
            coming = squared((solved.residual.conj()[:, None] @ solved.every)[:, 0]) / (room + self.ridge[:, None])
            going = squared(solved.amplitudes) / diagonal(solved.inverse).real
            net = worth(np.abs(np.where(scene.present, grouping @ going, grouping @ coming)), self.ranks[:, None])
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
        best = scene = replace(scene, cost=math.inf)
        for turn in range(STEPS):
            scene, promised = self._judged(scene)
            best = scene if scene.cost < best.cost else best
            if scene.gains is None or scene.tangents is None or scene.cost < promised + settle:
                break
            if turn and promised - (scene.cost - promised) > bar:
                break
            moves = (scene.owners == np.arange(scene.n)[:, None]) * scene.gains.step @ scene.tangents
            change = scene.gains.logs - scene.logs
            share = 1 / max(2 * np.pi * np.abs(self.positions @ moves.T).max(), np.abs(change).max() / 0.7, 1)
            directions = self.grid.held(scene.directions + share * moves, scene.level)
            scene = replace(scene, directions=directions, logs=scene.logs + share * change)
        return best

    def _judged(self, scene: Scene) -> tuple[Scene, float]:
        """With its cost where it stands; and the cost that a step promises."""
        solved, size = Solved(self, scene), len(self.positions)
        cost = solved.misfit + self._price(scene, solved)
        values = size * len(solved.values) - float(scene.present.sum(axis=1) @ self.ranks)
        if not scene.n:
            return replace(scene, cost=cost, misfit=solved.misfit, dof=max(values, 1)), cost
        each = [self.grid.tangents(*source) for source in zip(scene.directions, scene.level, strict=True)]
        tangents, owners = np.vstack(each), np.repeat(np.arange(scene.n), [len(rows) for rows in each])
        turned = (solved.atoms * solved.amplitudes[:, None])[..., owners] * (self.turns @ tangents.T)
        columns = np.concatenate([turned, solved.fitted[..., None] * np.eye(size)], axis=2)
        crossed, k = solved.adjoint @ columns, len(owners)
        flat, taken = columns.reshape(-1, k + size), (solved.inverse @ crossed).reshape(-1, k + size)
        gram = flat.conj().T @ flat - crossed.reshape(-1, k + size).conj().T @ taken
        rows = np.append(np.arange(k + size), np.arange(k, k + size))
        units = np.where(np.arange(len(rows)) < k + size, 1, 1j)
        hessian = 2 * (gram[rows][:, rows] * units * units.conj()[:, None]).real
        pull = 2 * ((solved.residual.ravel() @ flat.conj())[rows] * units.conj()).real
        here = np.concatenate([np.zeros(k), scene.logs.real, scene.logs.imag])
        gains = Gains(hessian, pull + hessian @ here, k, scene.rough)
        back = float(pull @ here + here @ hessian @ here / 2)
        held = np.array([squared(scene.logs.real).sum(), squared(scene.logs.imag).sum()]) / (gains.spreads**2 + 1e-12)
        dof = max(values - (k + gains.freedom) / 2, 0.5)
        judged = replace(scene, misfit=solved.misfit, dof=dof, gains=gains, tangents=tangents, owners=owners)
        return replace(judged, cost=cost + gains.cost + gains.fall + held.sum() / 2), cost + back + gains.cost

    def _price(self, scene: Scene, solved: Solved) -> float:
        """Of the amplitudes, each with the variance that suits it; of the sources; and of the roughness."""
        sizes = np.abs(solved.amplitudes)
        gram = solved.gram * sizes[:, None] * sizes[..., None] + np.eye(scene.n)
        price = np.linalg.slogdet(gram)[1].sum() + scene.present.sum(axis=1) @ (self.ranks + PRESENT)
        price += self.ridge @ (sizes**2).sum(axis=1) + NATS * scene.n + self.grid.price(scene.directions, scene.level)
        if self._terms is not None:
            price += NATS * (2 * max(self._terms - scene.n, 0) - min(scene.n, self._terms))
        return float(price + ROUGHNESS.index(scene.rough) - 2 * len(self.positions) * np.log(solved.scales).sum())
