"""Where a residual has room for a new term: starting exponents, from single values or from sweeps."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from ...geometry.axes import Array
from ...noise.covariance import Noise
from ...noise.levels import NARROWEST
from ...numerics import pencils
from ...numerics.periodogram import OVERSAMPLE, Scanner
from ...numerics.sums import squared
from ..model.basis import signal, terms_alone
from ..model.priors import Prior
from ..model.terms import Model

COMPONENTS = 3
"""Of many channels, so many principal components are searched."""

WALK_CELLS, WALK_WORK = 2**14, 2**21
"""Where sweeps are not parallel: the directions and curvatures tried, and those times the delays and the triggers."""

PENCIL_VALUES = 2048
"""The most values that a pencil reads."""


class Peaks:
    """Finds peaks in residuals (C, T, K). `cells` bounds the periodogram's first grid.

    Exponents come as (..., d + 1), with the curvature last. Heights are the energy that a term would take.
    """

    def __init__(self, prior: Prior, cells: float) -> None:
        self._prior, self._data, self.cells = prior, prior.data, cells
        frame = prior.data.frame
        self.swept = frame.space.swept if frame.even and frame.swept else []
        """The coordinates that the FFT searches. The periodogram searches the others, which are `stepped`."""
        self.stepped = [i for i in range(frame.d) if i not in self.swept]

    @cached_property
    def _scanner(self) -> Scanner:
        data, stepped = self._data, self.stepped
        points = data.middle[:, stepped] if self.swept else data.features(stepped).T
        return Scanner(points, self._prior.low[stepped], self._prior.high[stepped], self.cells)

    def left(self, noise: Noise, model: Model, of: Model | None = None) -> Array:
        """What the model leaves, plus the signal `of` another, whitened. A narrow rise of the noise may be a term."""
        data = self._data
        residual = data.values - signal(data, model) + (0 if of is None else terms_alone(data, of))
        kept = ~np.isin(np.arange(len(data)), model.outliers)
        if noise.diffuse is not None:
            spectra = [None if s is None else opened(s, noise.shape) for s in (noise.diffuse, noise.fixed)]
            noise = replace(noise, diffuse=spectra[0], fixed=spectra[1])
        white = noise.whiten(residual, kept, noise.weights)
        return self.reduced(noise.spectra(white, inverse=True) if noise.coloured else white)

    @staticmethod
    def reduced(white: Array) -> Array:
        """Many channels as their principal components."""
        if len(white) <= COMPONENTS:
            return white
        _, sizes, components = np.linalg.svd(np.nan_to_num(white.reshape(len(white), -1)), full_matrices=False)
        return np.asarray((sizes[:, None] * components)[:COMPONENTS].reshape(-1, *white.shape[1:]))

    def _exponents(self, frequencies: Array, coordinates: list[int]) -> Array:
        z = np.zeros((*frequencies.shape[:-1], self._prior.d + 1), complex)
        z[..., coordinates] = 1j * frequencies
        z[..., -1] = 1j * self._prior.centre[self._prior.d, 1] * bool(self._data.frame.wave)
        return z

    def highest(self, left: Array, count: int, dampings: Array | None = None) -> tuple[Array, Array]:
        """The best new terms with these real parts (d,), best first. For sweeps, each is at another swept frequency."""
        data, size = self._data, left[0].size
        if dampings is not None:
            envelope = dampings @ data.features(range(data.frame.d))
            envelope = np.exp(envelope - envelope.max()).reshape(left.shape[1:])
            left, size = left * envelope, float(squared(envelope).sum())
        if not self.swept:
            frequencies, heights = self._scanner.peaks(left.reshape(1, len(left), -1), count)
            z, heights = self._exponents(frequencies[0], self.stepped), heights[0]
        elif data.parallel:
            z, heights = (x[:, 0] for x in self._across(left, self._lines(left, count), 1))
        else:
            z, heights = self._walking(left, None, count)
        z[:, :-1] += 0 if dampings is None else dampings
        order = np.argsort(-heights, kind="stable")
        return z[order], heights[order] / (size * data.share)

    def elsewhere(self, noise: Noise, model: Model, terms: list[int], count: int) -> Array:
        """For each of these terms, the best peaks once it is left out: (terms, count, d + 1).

        Only the values that carry the term count, and in sweeps it keeps its line.
        """
        data, d = self._data, self._prior.d
        if data.size == 1 == data.channels:
            logarithms = data.frame.logarithms(data.points, model.whole[terms, None]) - model.level[terms, None]
            own = model.a[terms, :, None] * np.exp(logarithms)[:, None]
            weights = np.where(np.isin(np.arange(len(data)), model.outliers), 0, 1) * np.exp(logarithms.real)[:, None]
            left = (data.values - signal(data, model))[..., 0] + (own.real if data.real else own)
            z = self._exponents(self._scanner.peaks(left * weights, count)[0], self.stepped)
        else:
            lefts = [self.left(noise, model, model.only(np.array([j]))) for j in terms]
            if self.swept:
                z = np.array([self.beside(left, model.z[j], count) for j, left in zip(terms, lefts, strict=True)])
            else:
                z = np.array(
                    [
                        self.highest(left, count, model.exponents[j].real)[0]
                        for j, left in zip(terms, lefts, strict=True)
                    ]
                )
        z.real[..., :d] = model.exponents[terms, None].real
        return z

    def beside(self, left: Array, z: Array, count: int) -> Array:
        """The best new terms (count, d + 1) on the swept line of the term z."""
        line = self.line(z)[None]
        return np.asarray(
            self._across(left, line, count)[0][0] if self._data.parallel else self._walking(left, line, count)[0]
        )

    def line(self, z: Array) -> Array:
        """A term with no stepped exponents, but the same exponent along the first sweep."""
        across, line = self._data.across[0], self._exponents(np.zeros(0), [])
        line[self.swept] = np.linalg.solve(across[:, self.swept], across @ z[: self._prior.d])
        return line

    def filtered(self, left: Array, lines: Array) -> Array:
        """Parallel sweeps, each summed in step with each line (Q, d + 1): (Q, C, T)."""
        data, shape = self._data, self._data.frame.space.sweep_shape
        frequencies = lines[:, :-1].imag
        filtered = np.empty((len(lines), *left.shape[:2]), complex)
        for q, rates in enumerate(frequencies @ data.across[0].T / (np.array(shape) - 1)):
            sums = left.reshape(*left.shape[:2], *shape)
            for rate, size in zip(rates[::-1], shape[::-1], strict=True):
                sums = sums @ _wave(-1j * rate, size)
            filtered[q] = sums * np.exp(-1j * data.at @ frequencies[q])
        return filtered

    def _spectra(self, left: Array, padding: int) -> Array:
        shape = self._data.frame.space.sweep_shape
        sizes = [fft.next_fast_len(padding * size) for size in shape]
        sweeps = (left / (np.abs(left).max() or 1)).astype(np.complex64).reshape(*left.shape[:2], *shape)
        return np.asarray(fft.fftn(sweeps, sizes))

    def _in_band(self, places: Array, sizes: tuple[int, ...]) -> Array:
        """The lines at these flat places of a spectrum."""
        prior, shape = self._prior, np.array(self._data.frame.space.sweep_shape)
        step = self._data.across[0][:, self.swept] / (shape[:, None] - 1)
        rates = 2 * np.pi * np.stack(np.unravel_index(places, sizes), axis=-1) / sizes
        middle = step @ (prior.low + prior.high)[self.swept] / 2
        return self._exponents(
            np.linalg.solve(step, (middle + (rates - middle + np.pi) % (2 * np.pi) - np.pi).T).T, self.swept
        )

    def _lines(self, left: Array, count: int) -> Array:
        """The strongest peaks of the sweeps' mean spectrum."""
        power = sum(squared(self._spectra(left[:, t : t + 4], 2)).sum(axis=(0, 1)) for t in range(0, left.shape[1], 4))
        assert isinstance(power, np.ndarray)
        summits = np.flatnonzero(power == ndimage.maximum_filter(power, 3, mode="wrap"))
        return self._in_band(summits[np.argsort(-power.ravel()[summits], kind="stable")[:count]], power.shape)

    def _across(self, left: Array, lines: Array, count: int) -> tuple[Array, Array]:
        """Complete each line with its best stepped frequencies: exponents (Q, count, d + 1) and heights (Q, count)."""
        return self._completed(self.filtered(left, lines), lines, count)

    def _completed(self, filtered: Array, lines: Array, count: int) -> tuple[Array, Array]:
        if not self.stepped:
            heights = squared(filtered.sum(axis=2)).sum(axis=1)
            return np.repeat(lines[:, None], count, axis=1), np.repeat(heights[:, None], count, axis=1)
        frequencies, heights = self._scanner.peaks(filtered, count)
        return lines[:, None] + self._exponents(frequencies, self.stepped), heights

    @cached_property
    def _walks(self) -> tuple[Array, Array, Array]:
        """Directions and curvatures (G, d + 1) that are still on the first sweep; and for each trigger (T, G, ...),
        their phase at the middle of its sweep, and their radians a step along it."""
        data, prior, frame = self._data, self._prior, self._data.frame
        low, width = prior.low[self.stepped], (prior.high - prior.low)[self.stepped]
        counts = np.ceil(OVERSAMPLE * (data.extent[self.stepped] + 1) * width / (2 * np.pi)) + 1
        ends = np.diag(frame.offsets.max(axis=0))[self.swept]
        middles = data.points + ends.sum(axis=0) / 2
        if frame.wave:
            bend = np.ptp(frame.logarithms(middles, np.append(np.zeros(frame.d), 1j)).imag)
            low, width, counts = np.append(low, 0), np.append(width, 0.8), np.append(counts, 1 + bend // 4)
        counts = np.ceil(counts / max(1, counts.prod() / WALK_CELLS) ** (1 / len(counts))).astype(int)
        grid = low + (np.indices(tuple(counts)).reshape(len(counts), -1).T + 0.5) * width / counts
        z = self._exponents(grid, self.stepped + [frame.d] * bool(frame.wave))
        z[:, frame.d] = 1j * grid[:, -1] * bool(frame.wave)
        z[:, self.swept] = -np.linalg.solve(data.across[0][:, self.swept], data.across[0] @ z[:, :-1].T).T
        phases = frame.logarithms(middles[:, None], z).imag
        turns = frame.logarithms((middles[:, None] + ends / 2)[:, None], z[:, None]).imag - phases[..., None]
        return z, phases, 2 * turns / (np.array(frame.space.sweep_shape) - 1)

    def _walking(self, left: Array, lines: Array | None, count: int) -> tuple[Array, Array]:
        """Where each direction reads each sweep's spectrum at another frequency. With no `lines`, one peak a line."""
        data, (grid, phases, rates) = self._data, self._walks
        spectra, shape = self._spectra(left, 4), np.array(data.frame.space.sweep_shape)
        sizes, chosen = np.array(spectra.shape[2:]), lines is None
        if lines is None:
            walks = np.abs(rates).max(axis=1) @ shape / (2 * np.pi)
            power = np.tensordot(1 / (1 + walks**2), squared(spectra).sum(axis=0), 1)
            power *= (np.indices(power.shape) % 2 == 0).all(axis=0)
            most = min(max(WALK_WORK // (len(grid) * len(data)), count), power.size // 2 ** len(shape))
            lines = self._in_band(np.argsort(-power.ravel(), kind="stable")[:most], power.shape)
        steps = np.einsum("qi,tsi->tqs", lines[:, :-1].imag, data.across) / (shape - 1)
        centring = np.exp(1j * np.pi * np.moveaxis(np.indices(2 * sizes), 0, -1) @ ((shape - 1) / sizes))
        sums = np.zeros((len(left), len(lines), len(grid)), np.complex64)
        for t, middle in enumerate(data.middle):
            cells = np.round((steps[t][:, None] + rates[t]) * (sizes / (2 * np.pi))).astype(int) % (2 * sizes)
            centred = (np.tile(spectra[:, t], (1, *[2] * len(shape))) * centring).astype(np.complex64)
            turned = np.outer(*(np.exp(-1j * x).astype(np.complex64) for x in (lines[:, :-1].imag @ middle, phases[t])))
            sums += centred[(slice(None), *np.moveaxis(cells, -1, 0))] * turned
        power = squared(sums).sum(axis=0).astype(float) * np.abs(left).max() ** 2
        found, heights = [], []
        for _ in range(count):
            line, place = np.unravel_index(power.argmax(), power.shape)
            found.append(grid[place] + np.append(lines[line, :-1], 0))
            heights.append(power[line, place])
            if chosen:
                power[(np.abs(lines - lines[line])[:, :-1] < 1.5 * data.resolution).all(axis=1)] = 0
            else:
                power[:, (np.abs(grid - grid[place])[:, :-1] < data.resolution).all(axis=1)] = 0
        return np.array(found), np.array(heights)

    @property
    def pencil_applies(self) -> bool:
        """Whether the values lie on one line, so that a pencil sees all of them."""
        return self._data.frame.d == 1 or len(self._data) == 1

    def pencil(self, left: Array, most: int) -> Array:
        """What a matrix pencil finds along the sweep, or along the longest even run of one axis: (n, d + 1)."""
        data, nothing = self._data, self._exponents(np.zeros((0, 0)), [])
        if len(self.swept) == 1 and (data.parallel or len(data) == 1):
            axis, runs, step = (
                self.swept[0],
                left.reshape(-1, data.size),
                data.across[0, 0, self.swept[0]] / (data.size - 1),
            )
        elif data.frame.d == 1 == data.size:
            places, first = np.unique(np.round(data.at[:, 0], 6), return_index=True)
            gaps = np.diff(places)
            changes = np.flatnonzero(np.abs(np.diff(gaps, prepend=-1, append=-1)) > 1e-4)
            if len(changes) < 2:
                return nothing
            start, stop = changes[np.diff(changes).argmax() :][:2]
            axis, runs, step = 0, left[:, first[start : stop + 1], 0], gaps[start]
        else:
            return nothing
        runs = runs[: max(PENCIL_VALUES // runs.shape[1], 1), :PENCIL_VALUES]
        if runs.shape[1] < 4 or not runs.any():
            return nothing
        matrix = pencils.hankel(list(runs / np.abs(runs).max()))
        if data.baseline and not (self.swept and self.stepped):  # without their mean, the windows hold no constant
            windows = matrix.reshape(len(runs), -1, matrix.shape[1])
            matrix = (windows - windows.mean(axis=1, keepdims=True)).reshape(matrix.shape)
        rank = pencils.rank(matrix, np.sqrt(data.floor) / np.abs(runs).max())
        rank = min(
            rank if rank < min(matrix.shape) - 1 else pencils.rank_above_floor(matrix, 2) or runs.shape[1] // 3, most
        )
        centre = 0.0 if data.real else (self._prior.low + self._prior.high)[axis] * step / (4 * np.pi)
        exponents = pencils.exponents(matrix, rank, "pencil", centre) / step
        lines = self._exponents(np.zeros((rank, 0)), [])
        lines[:, axis] = exponents.real.clip(self._prior.least[axis], self._prior.most[axis]) + 1j * exponents.imag
        if self.swept and self.stepped and rank and len(data) > 1:
            waves = lines[:, axis, None] * step * np.arange(data.size)
            waves = np.exp(waves - waves.real.max(axis=1, keepdims=True))
            sums = np.linalg.lstsq(waves.T, left.reshape(-1, data.size).T, rcond=None)[0].reshape(rank, *left.shape[:2])
            lines = self._completed(sums * np.exp(-1j * lines[:, :-1].imag @ data.at.T)[:, None], lines, 1)[0][:, 0]
        return lines[lines[:, axis].imag > -1e-9] if data.real else lines


def opened(spectrum: Array, shape: tuple[int, ...]) -> Array:
    """The spectrum without its narrow rises."""
    return np.asarray(ndimage.grey_opening(spectrum.reshape(shape), size=4 * NARROWEST + 1, mode="wrap").ravel())


def _wave(rate: complex, size: int) -> Array:
    """exp(k rate) for k < size, from 2 sqrt(size) exponentials."""
    row = int(size**0.5) + 1
    return np.asarray(np.outer(np.exp(rate * row * np.arange(row)), np.exp(rate * np.arange(row))).ravel()[:size])
