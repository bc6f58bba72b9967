"""The lines of one window: their basis and their priors, for the shared projection and descent."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.risk import RISK, excess
from ..fit.basis import Basis
from ..fit.projection import Projection, Target
from ..geometry.axes import Array
from ..noise.covariance import Noise
from ..numerics.least_squares import RIDGE, descend, inverse, solve
from ..numerics.sums import squared
from .beliefs import Beliefs
from .lines import Line, waves

WHITE = Noise(())


@dataclass
class Window:
    """Its clean `values` (C, T, W), which hold only its own lines.

    The search takes the noise's power for no less than `floor`, and other windows have shown it to be `quiet`.
    `spent` counts the work so far, in small fits.
    """

    beliefs: Beliefs
    values: Array
    floor: float
    quiet: float
    spent: float = 0.0

    @cached_property
    def target(self) -> Target:
        """Its values, for the projection."""
        return Target(self.values, WHITE)

    @cached_property
    def energy(self) -> float:
        """Of all its values."""
        return float(squared(self.values).sum()) + 1e-300


class _Layout:
    """The columns for lines of these grades: the lines, then a derivative for each `term` and `slot` that is fitted.

    A column is a function of the trigger times one of the sweep. Parameter p moves along derivative `of[p]`, times
    its `unit`.
    """

    def __init__(self, beliefs: Beliefs, grades: Array) -> None:
        slots, n = beliefs.slots, len(grades)
        self.free = slots.grades[grades]
        self.term, slot = np.nonzero(self.free.any(axis=2))
        self.of, part = np.nonzero(self.free[self.term, slot])
        self.unit, self.owner = np.where(part, 1j, 1), self.term[self.of]
        self.centre, self.scale = beliefs.centre[slot[self.of], part], beliefs.scale[slot[self.of], part]
        along = slots.axis[slot] == slots.sweep
        self.terms = np.concatenate([np.arange(n), self.term])
        self.across = np.vstack([np.ones((n, beliefs.across.shape[1])), beliefs.across[slot] + along[:, None]])
        self.swept, self.nodes = self.term[along], beliefs.windows.nodes[slot[along]]
        self.rows = np.concatenate([np.arange(n), np.where(along, n + np.cumsum(along) - 1, self.term)])


class _Lines(Basis):
    """Lines z (n, S) as functions of the trigger, `across` (Q, T), times ones of the window's bins, `along` (Q, W)."""

    def __init__(self, beliefs: Beliefs, layout: _Layout, z: Array) -> None:
        self.count, self.owner, self.moves = len(z), layout.term, [(layout.of, layout.unit)]
        nodes = waves(z @ beliefs.windows.nodes)
        self.across = waves(z @ beliefs.across)[layout.terms] * layout.across
        self.along = (np.concatenate([nodes, nodes[layout.swept] * layout.nodes]) @ beliefs.windows.seeing)[layout.rows]
        self.products = _products(self.across) * _products(self.along)

    def gram(self, noise: Noise, kept: Array | None) -> Array:
        return self.products[None, None]

    def pull(self, values: Array) -> Array:
        return np.asarray(((values @ self.along.conj().T) * self.across.conj().T).sum(axis=2))

    def apply(self, amplitudes: Array) -> Array:
        return np.asarray((amplitudes[:, :, None] * self.across[: self.count].T) @ self.along[: self.count])


class Fit:
    """Lines `z` (n, S) of these `grades`, whose swept frequencies count from the window's centre.

    `cost` is in nats. `variance` is the noise power that the `misfit` implies over its `dof` values.
    """

    def __init__(self, window: Window, z: Array, grades: Array, like: Fit | None = None) -> None:
        beliefs, values, n = window.beliefs, window.values, len(z)
        self.window, self.grades, self.n = window, grades, n
        self._layout: _Layout = _Layout(beliefs, grades) if like is None else like._layout
        layout = self._layout
        self.z = z = _held(beliefs, z, layout.free)
        window.spent += 1 + (len(layout.terms) / 40) ** 2
        self.dof = max(values.size - n * len(values) - len(layout.of) / 2, 1.0)
        basis = _Lines(beliefs, layout, z)
        self._across, self._along = basis.across[:n], basis.along[:n]
        # No line is much stronger than all of them together, so two cannot cancel each other unseen.
        share = window.floor / 4 / window.energy + 1e3 * RIDGE
        self._ridge = share * basis.products.diagonal()[:n].real + 1e-300
        self._linear = linear = Projection(basis, window.target, self._ridge)
        self.a, self.residual, self._inverse = linear.amplitudes[0].T, linear.residual[0], linear.inverse[0, 0]
        self.misfit = float(linear.misfit[0])
        self.variance = max(self.misfit / self.dof, window.floor)
        self._offsets = (z.view(float).reshape(layout.free.shape)[layout.free] - layout.centre) / layout.scale
        cost = (self.misfit + self._ridge @ squared(self.a).sum(axis=1)) / self.variance - self.dof
        cost += (values.size + self.dof) / 2 * math.log(self.variance / window.floor) + self.dof
        cost += np.log1p(self._offsets**2).sum() + beliefs.penalties[grades].sum()
        self.cost = float(cost) if math.isfinite(cost) else math.inf

    @cached_property
    def system(self) -> tuple[Array, Array]:
        """The cost's Hessian, and the negative of its gradient."""
        linear, scale, weight = self._linear, self._layout.scale, 2 / self.variance
        stiffness, hessian = 2 / scale / (1 + self._offsets**2), linear.hessian[0] * weight
        hessian.flat[:: len(hessian) + 1] += np.maximum(stiffness / scale, 1)  # a frequency is within a radian
        shrinking = np.einsum("ca,cap->p", self._ridge * self.a.T.conj(), linear.coupling()).real
        return hessian, (linear.slope[0] + shrinking) * weight - stiffness * self._offsets

    def moved(self, step: Array) -> Fit:
        """After a step of its parameters."""
        z = self.z.copy()
        z.view(float).reshape(self._layout.free.shape)[self._layout.free] += step
        return Fit(self.window, z, self.grades, self)

    def descended(self, steps: int, settle: float = 0.1, bar: float = math.inf) -> Fit:
        """Refined until a step promises under `settle` nats, or a few more would not bring the cost under the `bar`."""
        descent = _Descent(self, settle, bar)
        descend(descent, 1, steps if self.n else 0, settle, 1e-4)
        return descent.best

    @cached_property
    def covariance(self) -> Array:
        """Of the parameters."""
        hessian = self.system[0]
        scale = np.abs(hessian.diagonal()) ** -0.5
        return np.asarray(
            inverse(hessian * scale * scale[:, None] + 1e-13 * np.eye(len(scale))) * scale * scale[:, None]
        )

    @cached_property
    def _doubts(self) -> Array:
        """The variance of each amplitude (n, C), with all else free to make up for it."""
        moved = self._linear.coupling()
        spread = ((moved @ self.covariance) * moved.conj()).real.sum(axis=2).T
        return np.asarray(np.abs(spread) + self.variance * np.abs(self._inverse.diagonal())[:, None])

    @property
    def significance(self) -> Array:
        """Each line's squared amplitudes over their variance: (n,)."""
        return np.asarray((squared(self.a) / self._doubts).sum(axis=1))

    @property
    def energies(self) -> Array:
        """What the squared residual would gain without each line, the others staying put: (n,)."""
        return np.asarray(squared(self.a).sum(axis=1) / (np.abs(self._inverse.diagonal()) + 1e-300))

    def needs_shape(self, j: int) -> float:
        """About how many nats line j would lose with the next lower grade."""
        layout, grades = self._layout, self.window.beliefs.slots.grades
        highest = np.zeros_like(layout.free)
        highest[j] = grades[self.grades[j]] & ~grades[self.grades[j] - 1]
        chosen = highest[layout.free]
        values = self.z.view(float).reshape(highest.shape)[highest]
        return float(values @ solve(self.covariance[np.ix_(chosen, chosen)][None], values[None])[0] / 2)

    def filtered(self) -> tuple[Array, Array]:
        """The residual on each line (n, C, T), and the line's own values there."""
        sizes = np.linalg.norm(self._along, axis=1) + 1e-300
        left = np.moveaxis(self.residual @ self._along.conj().T / sizes, 2, 0)
        return left, self.a[..., None] * (self._across * sizes[:, None])[:, None]

    def lines(self) -> list[Line]:
        """With their errors. A line that varies more than the noise explains has that scatter as its noise."""
        if not self.n:
            return []
        layout, (left, own), beliefs = self._layout, self.filtered(), self.window.beliefs
        crowding = squared(_products(self._along / (np.linalg.norm(self._along, axis=1, keepdims=True) + 1e-300)))
        dof = np.maximum(left[0].size - crowding.sum(axis=1) * (len(self.window.values) + 1), 1)
        noise = max(self.misfit / self.dof, beliefs.least)
        near = np.abs(beliefs.slots.bins(self.z)[:, None] - beliefs.offsets) < 1.5 * beliefs.windows.unit
        shown = (squared(self.residual @ beliefs.probes).sum(axis=(0, 1)) * near).max(axis=1) / left[0].size
        # A line that wanders leaves half of that on either side of it.
        scatter = np.where(
            shown > noise * excess(left[0].size, chance=RISK / 10), 2 * shown * left[0].size / dof, noise
        )
        scatter /= self.variance
        misses = (own.conj() * left).sum(axis=1) / (squared(own).sum(axis=1) + 1e-300)
        worth, lines = self.energies / self.variance / np.maximum(scatter, 1) - beliefs.penalties[self.grades], []
        for j in range(self.n):
            covariance, mine, free = np.zeros((layout.free[j].size,) * 2), layout.owner == j, layout.free[j].ravel()
            covariance[np.ix_(free, free)] = self.covariance[np.ix_(mine, mine)] * scatter[j]
            doubt = self._doubts[j] * scatter[j]
            lines.append(Line(self.z[j], self.a[j], int(self.grades[j]), covariance, doubt, float(worth[j]), misses[j]))
        return lines


class _Descent:
    """One of `Problems`. After its first two steps, it must promise to get under the `bar`."""

    def __init__(self, start: Fit, settle: float, bar: float) -> None:
        self.best, self._settle, self._bar, self._steps = start, settle, bar, 0

    def system(self, members: Array) -> tuple[Array, Array]:
        hessian, slope = self.best.system
        return hessian[None].copy(), slope[None]

    def needed(self, members: Array) -> float:
        behind, dof = max(self.best.cost - self._bar, 0), self.best.dof
        return max(-dof * math.expm1(-behind / dof / 6) if self._steps > 1 else 0.0, self._settle)

    def attempt(self, members: Array, steps: Array) -> Array:
        trial, self._steps = self.best.moved(steps[0]), self._steps + 1
        if better := trial.cost < self.best.cost:
            self.best = trial
        return np.array([better])


def _products(rows: Array) -> Array:
    return np.asarray(rows.conj() @ rows.T)


def _held(beliefs: Beliefs, z: Array, free: Array) -> Array:
    """Within the window and short of overflow, and with no shape that is not fitted."""
    z, slots = np.array(z, complex), beliefs.slots
    z.view(float).reshape(free.shape)[~free] = 0
    dampings, edge = (
        z.real[:, : beliefs.prior.d],
        (beliefs.windows.width + beliefs.windows.zone) / 2 * np.pi / slots.size,
    )
    np.minimum(np.maximum(dampings, beliefs.limits[0]), beliefs.limits[1], out=dampings)
    z.imag[:, slots.sweep] = np.minimum(np.maximum(z.imag[:, slots.sweep], -edge), edge)
    return z
