"""A set of sources, and its plane waves as a basis for variable projection."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..fit.basis import TabledBasis
from ..fit.projection import Projection, Target
from ..geometry.axes import Array
from ..noise.covariance import Noise
from ..numerics.least_squares import diagonal
from ..numerics.sums import squared
from .array_data import ArrayData
from .manifold import Manifold
from .perturbations import Perturbations

WHITE = Noise(())
"""The values and the basis come with their weights on."""


@dataclass(frozen=True, eq=False)
class Scene:
    """n `directions` (n, r), which of them are `level`, and in which groups they are `present` (G, n).

    The array has this `perturbation`, and is so `rough` besides. A fit sets the `cost`, which is the negative log
    evidence, and what follows it. `misfit` is the squared residual, over `dof` complex values. A strong reflection
    has taken the `rebate` off the cost. `tangents` (k, r) move the directions of their `owners` (k,).
    """

    directions: Array
    level: Array
    present: Array
    rough: float
    perturbation: Array
    cost: float = math.inf
    misfit: float = math.inf
    dof: float = 0.0
    rebate: float = 0.0
    errors: Perturbations | None = None
    tangents: Array = field(default_factory=lambda: np.zeros((0, 0)))
    owners: Array = field(default_factory=lambda: np.zeros(0, int))

    @property
    def n(self) -> int:
        """The number of sources."""
        return len(self.level)

    @property
    def imperfect(self) -> bool:
        """Whether the values show that the array is not as it was stated, or as it was calibrated."""
        return bool(self.rough or (self.errors is not None and self.errors.unequal))

    def moves(self, step: Array) -> Array:
        """Of each direction (n, r), for a step that begins with so much of each tangent."""
        return np.asarray((self.owners == np.arange(self.n)[:, None]) * step[: len(self.owners)] @ self.tangents)

    def without(self, *sources: int) -> Scene:
        """The others."""
        kept = np.ones(self.n, bool)
        kept[list(sources)] = False
        return Scene(self.directions[kept], self.level[kept], self.present[:, kept], self.rough, self.perturbation)

    def plus(self, directions: Array, level: Array) -> Scene:
        """With further sources, which are not yet present anywhere."""
        present = np.hstack([self.present, np.zeros((len(self.present), len(level)), bool)])
        both = np.vstack([self.directions, directions]), np.append(self.level, level)
        return Scene(*both, present, self.rough, self.perturbation)

    def unperturbed(self) -> Scene:
        """On the array as it was stated."""
        return replace(self, perturbation=0 * self.perturbation)


class PlaneWaves(TabledBasis):
    """`every` source of a scene in every channel, (C, T, n); and as `atoms`, only where it is present.

    Roughness, and a calibration's own error, `scales` (C,) a strong channel down, to these `values` and `weights`
    (C, T). The basis is `sloped` if it gives the derivatives by the scene's tangents, and then by the real and the
    imaginary parts of its perturbation.
    """

    def __init__(self, array_data: ArrayData, manifold: Manifold, scene: Scene, sloped: bool) -> None:
        self.array_data, self._manifold, self._scene, self._sloped = array_data, manifold, scene, sloped
        size = array_data.values.shape[1]
        self.scales = (1 + (scene.rough**2 + manifold.accuracy**2) * array_data.energies / size) ** -0.5
        self.values, self.weights = array_data.values * self.scales[:, None], array_data.weights * self.scales[:, None]
        self._response = manifold.response(scene.perturbation)
        self._waves = manifold.waves(scene.directions, array_data.stretch)
        self.every = self.weights[..., None] * (self._response @ self._waves)
        self.atoms = self.every * scene.present[array_data.group][:, None]
        super().__init__(np.ascontiguousarray(self.atoms.swapaxes(1, 2))[None], (size, 1))
        self.count = scene.n
        if sloped:  # the two parts of a complex parameter share their column
            k, parts = len(scene.owners), len(scene.perturbation)
            rows = np.arange(k + 2 * parts)
            self.moves = [(np.where(rows < k + parts, rows, rows - parts), np.where(rows < k + parts, 1, 1j))]

    def slopes(self, amplitudes: Array, fitted: Array) -> Array | None:
        """See `Basis`."""
        if not self._sloped:
            return None
        scene, manifold, size = self._scene, self._manifold, self.shape[0]
        arriving = self._waves * amplitudes[0][:, None]
        turns = 2j * np.pi * self.array_data.stretch[:, None, None] * (manifold.places @ scene.tangents.T)
        turned = (self._response @ (arriving[..., scene.owners] * turns)).transpose(2, 0, 1)
        modes, gains = manifold.modes_of(scene.perturbation), manifold.gains(scene.perturbation)
        coupled = arriving.sum(axis=2) @ modes.swapaxes(1, 2) * gains
        columns = turned * self.weights, fitted[..., 0] * (np.eye(size) - 1 / size)[:, None], coupled * self.weights
        return np.concatenate(columns)[None, ..., None]


class Solved:
    """A `basis` with its `linear` part solved, for the one scene: `amplitudes` (C, n), and the `residual` (C, T)."""

    def __init__(self, basis: PlaneWaves) -> None:
        self.basis, self.adjoint = basis, basis.table[0].conj()
        self.linear = linear = Projection(
            basis, Target(basis.values[..., None], WHITE), basis.array_data.ridge[None, :, None]
        )
        self.amplitudes, self.inverse = linear.amplitudes[0], linear.inverse[0]
        self.residual, self.misfit = linear.residual[0, ..., 0], float(linear.misfit[0])

    @property
    def unique(self) -> Array:
        """By how much the squared residual would grow without each source in each channel, (C, n)."""
        return np.asarray(squared(self.amplitudes) / diagonal(self.inverse).real)
