"""Where further sources may be: the grid of directions, scanned against the values or a scene's residual."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..core.risk import NATS
from ..geometry.axes import Array
from ..numerics.sums import squared
from .basis import Scene
from .fit import ROUGHNESS, Fitter, worth

MOST_SOURCES = 16

PAIRED = 256
"""Every pair of up to so many directions is tried, for sources that are locked together."""


class Scan:
    """Gives the search its starting directions."""

    def __init__(self, fitter: Fitter) -> None:
        self._fitter, self._grid, self._array_data = fitter, fitter.grid, fitter.array_data

    @cached_property
    def _waves(self) -> tuple[list[Array], Array]:
        """Each direction of the grid at each place (N, G), for a few frequencies; and which each channel is near."""
        turns = 2 * np.pi * self._fitter.manifold.places @ self._grid.grid[0].T
        step = 0.05 / (np.abs(turns).max() + 1e-9)
        marks, nearest = np.unique(np.round((self._array_data.stretch - 1) / step), return_inverse=True)
        return [np.exp(1j * (1 + step * mark) * turns) for mark in marks], nearest

    def _scan(self, scene: Scene) -> Array:
        """How much of each channel's residual one more source would take, for each direction of the grid: (C, G)."""
        solved, (waves, nearest) = self._fitter.solved(scene), self._waves
        response, weights = self._fitter.manifold.response(scene.perturbation), solved.basis.weights
        roots, size = np.linalg.cholesky(solved.inverse).conj().swapaxes(1, 2), len(response)
        rows = np.concatenate([solved.residual.conj()[:, None], roots @ solved.adjoint], axis=1) * weights[:, None]
        gains = np.empty((len(rows), waves[0].shape[1]))
        for k, wave in enumerate(waves):
            own, heard = nearest == k, response @ wave
            powers = squared(rows[own].reshape(-1, size) @ heard).reshape(own.sum(), -1, wave.shape[1])
            whole = weights[own] ** 2 @ squared(heard) + self._array_data.ridge[own, None]
            gains[own] = powers[:, 0] / (whole - powers[:, 1:].sum(axis=1))
        return np.asarray(np.abs(gains) * (scene.present.sum(axis=1) < size - 1)[self._array_data.group, None])

    def peaks(self, scene: Scene, count: int, beside: Array | None = None) -> Iterator[tuple[Array, Array]]:
        """The best few directions for one more source, on the horizon and off it; none near one `beside`."""
        directions, level = self._grid.grid
        gains = self._array_data.grouping @ self._scan(scene)
        heights = np.maximum(worth(gains, self._fitter.ranks[:, None]), 0).sum(axis=0)
        peaks = self._grid.summits(heights)
        peaks = peaks[heights[peaks] > max(NATS, heights.max() * (0.5 if beside is None else 0.75) - 2 * NATS)]
        peaks = peaks[np.argsort(-heights[peaks] * np.where(level[peaks], 1.2, 1), kind="stable")]
        for peak in self._apart(peaks.tolist(), 0.8, beside)[:count]:
            yield directions[[peak]], level[[peak]]

    def _apart(self, rows: list[int], radians: float, beside: Array | None = None) -> list[int]:
        """These rows of the grid, but for each that is within so much phase of an earlier one, or of those `beside`."""
        directions, kept = self._grid.grid[0], list[int]()
        for row in rows[:64]:
            others = directions[kept] if beside is None else np.vstack([beside, directions[kept]])
            turns = np.abs((others - directions[row]) @ self._fitter.positions.T).max(axis=1)
            kept += [row] * bool((2 * np.pi * turns > radians).all())
        return kept

    def spanned(self, empty: Scene) -> Iterator[Scene]:
        """The directions that each group's own vectors nearly span, as MUSIC finds them: all that are not locked."""
        array_data, (directions, level), (waves, nearest) = self._array_data, self._grid.grid, self._waves
        chosen, size = list[int](), array_data.values.shape[1]
        strengths = np.array([array_data.energies[row > 0].min() / row.sum() ** 8 for row in array_data.grouping])
        for group in np.argsort(-strengths, kind="stable"):
            channels = np.flatnonzero(array_data.group == group)
            if array_data.energies[channels].max() < NATS * size:
                continue
            weights, span = array_data.weights[channels[0]], np.linalg.qr(array_data.values[channels].T)[0]
            heard = self._fitter.manifold.mixing @ waves[nearest[channels[0]]]
            missed = 1 - squared((span.conj().T * weights) @ heard).sum(axis=0) / (weights**2 @ squared(heard))
            peaks = self._grid.summits(-missed)
            peaks = peaks[
                np.argsort(np.where(level[peaks], 1, 3) * missed[peaks] + 0.01 * ~level[peaks], kind="stable")
            ]
            own = self._apart(peaks[missed[peaks] < 0.1 * (1 - len(channels) / size)].tolist(), 0.8)[: len(channels)]
            chosen = self._apart(chosen + own, 0.4)[:MOST_SOURCES]
        if chosen:
            yield self._fitter.placed(empty.plus(directions[chosen], level[chosen]))

    def paired(self, scene: Scene) -> Iterator[Scene]:
        """With the best pairs of directions in place of two sources of the group that is most in doubt."""
        fitter, array_data, (directions, level) = self._fitter, self._array_data, self._grid.grid
        tried = np.flatnonzero(level) if level.any() else np.arange(len(level))
        if len(tried) > PAIRED:
            return
        solved = fitter.solved(replace(scene.unperturbed(), rough=max(scene.rough, ROUGHNESS[1])))
        basis, (waves, nearest) = solved.basis, self._waves
        locked = (scene.present.sum(axis=1) > fitter.ranks)[array_data.group]
        doubts = squared(solved.residual).sum(axis=1) + locked * squared(basis.values).sum(axis=1)
        channels = np.flatnonzero(array_data.group == array_data.group[doubts.argmax()])
        sizes = squared(solved.amplitudes[channels]).sum(axis=0)
        own = [int(j) for j in np.argsort(-sizes, kind="stable") if sizes[j]]
        atoms = basis.weights[channels[0]][:, None] * (fitter.manifold.mixing @ waves[nearest[channels[0]]][:, tried])
        found = []
        for replaced in itertools.combinations(own[:3], min(len(own), 2)):
            others = np.linalg.qr(basis.atoms[channels[0]][:, [j for j in own if j not in replaced]])[0]
            values, left = (x - others @ (others.conj().T @ x) for x in (basis.values[channels].T, atoms))
            found += [(*each, list(replaced)) for each in _best_pairs(left, values, array_data.ridge[channels[0]])]
        for place, (_, pair, gone) in enumerate(sorted(found, key=lambda each: each[0])[:3]):
            rest = scene.without(*gone).unperturbed()
            present = np.repeat(scene.present[:, gone].any(axis=1, keepdims=True), 2, axis=1)
            paired = replace(
                rest.plus(directions[tried[pair]], level[tried[pair]]), present=np.c_[rest.present, present]
            )
            yield paired
            if scene.rough and not place:  # the roughness may have stood for one of the two
                yield replace(paired, rough=0.0)


def _best_pairs(atoms: Array, values: Array, ridge: float) -> list[tuple[float, Array]]:
    """The few pairs of `atoms` (T, G) that leave less of the `values` (T, C) than their neighbours do, with that."""
    gram, pulls = atoms.conj().T @ atoms, atoms.conj().T @ values
    own = gram.diagonal().real + ridge
    taken = np.outer(squared(pulls).sum(axis=1), own)
    taken = (taken + taken.T - 2 * (gram * (pulls.conj() @ pulls.T)).real) / (np.outer(own, own) - squared(gram))
    pairs = np.argwhere(np.triu(taken == ndimage.maximum_filter(taken, 3, mode="wrap"), 1))
    pairs = pairs[np.argsort(-taken[tuple(pairs.T)], kind="stable")[:3]]
    return [(float(squared(values).sum() - taken[tuple(pair)]), pair) for pair in pairs]
