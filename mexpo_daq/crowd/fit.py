"""The fit of the lines in one window. As in `fit.projection`, the amplitudes are solved for and projected out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.risk import RISK, excess
from ..geometry.axes import Array
from ..numerics.least_squares import RIDGE, inverse, solve
from ..numerics.sums import squared
from .beliefs import Beliefs
from .lines import Line, waves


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
    def energy(self) -> float:
        """Of all its values."""
        return float(squared(self.values).sum()) + 1e-300


class _Layout:
    """The columns for lines of these grades: the atoms, then a derivative for each `term` and `slot` that is fitted.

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
        self._across, self._waves = waves(z @ beliefs.across), waves(z @ beliefs.windows.nodes)
        self._along = self._waves @ beliefs.windows.seeing
        self._gram = _products(self._across) * _products(self._along)
        # No line is much stronger than all of them together, so two cannot cancel each other unseen.
        share = window.floor / 4 / window.energy + 1e3 * RIDGE
        self._ridge = share * self._gram.diagonal().real + 1e-300
        self._inverse = inverse(self._gram + np.diag(self._ridge))
        self.a = self._inverse @ ((values @ self._along.conj().T) * self._across.conj().T).sum(axis=1).T
        self.residual = values - (self.a.T[:, None] * self._across.T) @ self._along
        self.misfit = float(np.vdot(self.residual, self.residual).real)
        self.variance = max(self.misfit / self.dof, window.floor)
        self._offsets = (z.view(float).reshape(layout.free.shape)[layout.free] - layout.centre) / layout.scale
        cost = (self.misfit + self._ridge @ squared(self.a).sum(axis=1)) / self.variance - self.dof
        cost += (values.size + self.dof) / 2 * math.log(self.variance / window.floor) + self.dof
        cost += np.log1p(self._offsets**2).sum() + beliefs.prices[grades].sum()
        self.cost = float(cost) if math.isfinite(cost) else math.inf

    @cached_property
    def _system(self) -> tuple[Array, Array, Array]:
        """The cost's Hessian, the negative of its gradient, and how far each derivative moves the amplitudes."""
        layout, n = self._layout, self.n
        across = self._across[layout.terms] * layout.across
        derived = (self._waves[layout.swept] * layout.nodes) @ self.window.beliefs.windows.seeing
        along = np.concatenate([self._along, derived])[layout.rows]
        gram = _products(across) * _products(along)
        reduced, own = self._inverse @ gram[:n, n:], self.a[layout.term]
        left = (gram[n:, n:] - gram[n:, :n] @ reduced) * _products(own)
        pull = ((self.residual @ along[n:].conj().T) * across[n:].conj().T).sum(axis=1)
        pull = (pull - (self._ridge * self.a.T) @ reduced.conj()).T * own.conj()
        weight, stiffness = 2 / self.variance, 2 / layout.scale / (1 + self._offsets**2)
        hessian = (left[layout.of[:, None], layout.of] * layout.unit * layout.unit.conj()[:, None]).real * weight
        hessian.flat[:: len(hessian) + 1] += np.maximum(stiffness / layout.scale, 1)  # a frequency is within a radian
        slope = (pull.sum(axis=1)[layout.of] * layout.unit.conj()).real * weight
        return hessian, slope - stiffness * self._offsets, reduced

    def descended(self, steps: int, settle: float = 0.1, bar: float = math.inf) -> Fit:
        """Refined until a step promises under `settle` nats, or a few more would not bring the cost under the `bar`."""
        best, lm_damping = self, 1e-4
        for turn in range(steps if self.n else 0):
            hessian, slope, _ = best._system
            step = solve((hessian + np.diag(lm_damping * hessian.diagonal()))[None], slope[None])[0]
            promised = step @ slope / 2
            behind = -best.dof * math.expm1(-max(best.cost - bar, 0) / best.dof / 6) if turn > 1 else 0
            if not promised > max(settle * (1 if lm_damping < 1e-3 else 0.1), behind):
                break
            z = best.z.copy()
            z.view(float).reshape(best._layout.free.shape)[best._layout.free] += step
            trial = Fit(self.window, z, self.grades, self)
            best, lm_damping = (
                (trial, max(lm_damping / 30, 1e-12)) if trial.cost < best.cost else (best, lm_damping * 20)
            )
        return best

    @cached_property
    def covariance(self) -> Array:
        """Of the parameters."""
        hessian = self._system[0]
        scale = np.abs(hessian.diagonal()) ** -0.5
        return np.asarray(
            inverse(hessian * scale * scale[:, None] + 1e-13 * np.eye(len(scale))) * scale * scale[:, None]
        )

    @cached_property
    def _doubts(self) -> Array:
        """The variance of each amplitude (n, C), with all else free to make up for it."""
        layout = self._layout
        moved = self._system[2][:, layout.of] * layout.unit * self.a[layout.owner].T[:, None]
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
        worth, lines = self.energies / self.variance / np.maximum(scatter, 1) - beliefs.prices[self.grades], []
        for j in range(self.n):
            covariance, mine, free = np.zeros((layout.free[j].size,) * 2), layout.owner == j, layout.free[j].ravel()
            covariance[np.ix_(free, free)] = self.covariance[np.ix_(mine, mine)] * scatter[j]
            doubt = self._doubts[j] * scatter[j]
            lines.append(Line(self.z[j], self.a[j], int(self.grades[j]), covariance, doubt, float(worth[j]), misses[j]))
        return lines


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
