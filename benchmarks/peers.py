"""What a user would pick instead. Each is told the number of terms and the noise, and makes no checks.

A peer is right if it has every frequency within 0.1 bin. All but the FFT and `Minimal` end with a least-squares polish.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft

from mexpo_daq import Minimal
from mexpo_daq.geometry.axes import Array

from .scenes import Scene, draw, parse

RESTARTS = 60
"""Of a search, while its residual is above the noise."""

SIDES = 3, 5, 8, 13, 21, 34
"""Of the corners in which the gridless search may take its points."""

Attempt = Callable[[Scene, np.random.Generator], tuple[Array, int]]
"""A method at one setting: the frequencies that it finds, and the triggers that it took."""

Placer = Callable[[Array, bool], Array]
"""The exponents of one more term for a residual, the best or with luck nearly so."""


def _polish(points: Array, values: Array, z: Array, scene: Scene, steps: int) -> tuple[Array, Array]:
    """Levenberg-Marquardt on the exponents with the amplitudes projected out, and a prior on the dampings."""
    n, d = z.shape

    def project(z: Array) -> tuple[Array, Array, Array, Array]:
        waves = np.exp(points @ z.T)
        inverse = np.linalg.pinv(waves, rcond=1e-8)
        amplitudes = inverse @ values
        return waves, inverse, amplitudes, values - waves @ amplitudes

    state, caution = project(z), 1e-3
    for _ in range(steps):
        waves, inverse, amplitudes, residual = state
        energy = np.vdot(residual, residual).real
        stiffness = max(scene.noise**2, energy / len(values)) * (scene.size * d) ** 2
        jacobian = ((waves * amplitudes)[:, :, None] * points[:, None]).reshape(len(points), -1)
        jacobian = jacobian - waves @ (inverse @ jacobian)
        both = np.hstack([jacobian, 1j * jacobian])
        prior = np.repeat([stiffness, 1e-9], n * d)
        hessian = (both.conj().T @ both).real + np.diag(prior)
        slope = (both.conj().T @ residual).real - prior * np.r_[z.real.ravel(), np.zeros(n * d)]
        step = np.linalg.solve(hessian + caution * np.diag(np.diag(hessian)), slope)
        moved = z + (step[: n * d] + 1j * step[n * d :]).reshape(n, d)
        moved.real = moved.real.clip(-0.5, 0.1)
        trial = project(moved)
        gain = energy - np.vdot(trial[3], trial[3]).real + stiffness * np.sum(z.real**2 - moved.real**2)
        if gain > 0:
            z, state = moved, trial
            if gain < 1e-3 * energy:
                break
        caution *= 0.1 if gain > 0 else 10
    return z, state[3]


def _count(scene: Scene) -> int:
    """Complex exponentials."""
    return len(scene.amplitudes) * (2 if scene.real else 1)


def _frequencies(scene: Scene, z: Array) -> Array:
    """For real values, one of each conjugate pair."""
    frequencies = np.angle(np.exp(1j * z.imag)) / (2 * np.pi)
    if scene.real:
        side = np.abs(np.sin(2 * np.pi * frequencies)).argmax(axis=1)
        frequencies = frequencies[np.argsort(-np.sin(2 * np.pi * frequencies[np.arange(len(z)), side]))[: len(z) // 2]]
    return frequencies


def _grid(sides: tuple[int, ...]) -> Array:
    return np.moveaxis(np.indices(sides), 0, -1).astype(float)


def full_grid(scene: Scene, rng: np.random.Generator) -> tuple[Array, int]:
    """Peaks of the FFT, each refined axis by axis and subtracted, twice over."""
    d, size = scene.exponents.shape[1], scene.size
    residual = scene.sample(_grid((size,) * d), rng).astype(complex)
    found, parts = np.zeros((_count(scene), d), complex), {}
    for j in [*range(len(found))] * 2:
        residual = residual + parts.get(j, 0)
        peak = np.unravel_index(np.argmax(np.abs(fft.fftn(residual.astype(np.complex64)))), residual.shape)
        found[j] = 2j * np.pi * np.array(peak) / size
        for axis in [*range(d)] * 2:
            line = np.moveaxis(residual, axis, 0)
            for other in reversed([i for i in range(d) if i != axis]):
                line = line @ np.exp(found[j, other].conjugate() * np.arange(size))
            start = 2j * np.pi * np.argmax(np.abs(fft.fft(line, 16 * size))) / (16 * size)
            found[j, axis] = _polish(np.arange(size)[:, None] * 1.0, line, np.array([[start]]), scene, 4)[0][0, 0]
        wave = math.prod(np.exp(z * k) for z, k in zip(found[j], np.indices(residual.shape, sparse=True), strict=True))
        parts[j] = wave * np.vdot(wave, residual) / np.vdot(wave, wave)
        residual = residual - parts[j]
    return _frequencies(scene, found), size ** (d - (scene.kind == "swept"))


def esprit(sides: tuple[int, ...]) -> Attempt:
    """N-D ESPRIT on the corner of the grid with these sides."""

    def attempt(scene: Scene, rng: np.random.Generator) -> tuple[Array, int]:
        points, n, d = _grid(sides), _count(scene), len(sides)
        values = scene.sample(points, rng).astype(complex)
        window = tuple(min(side // 2 + 1, 24) for side in sides)
        hankel = np.lib.stride_tricks.sliding_window_view(values, window).reshape(-1, math.prod(window)).T
        basis = np.linalg.svd(np.hstack([hankel, hankel[::-1, ::-1].conj()]), full_matrices=False)[0][:, :n]
        shifts = []
        for axis in range(d):
            along = np.moveaxis(basis.reshape(*window, -1), axis, 0)
            first, second = (part.reshape(-1, basis.shape[1]) for part in (along[:-1], along[1:]))
            shifts.append(np.linalg.lstsq(first, second, rcond=None)[0])
        vectors = np.linalg.eig(np.tensordot(rng.normal(size=(d, 2)) @ [1, 1j], shifts, 1))[1]
        z = 1j * np.angle([np.diag(np.linalg.pinv(vectors) @ shift @ vectors) for shift in shifts]).T
        z, _ = _polish(points.reshape(-1, d), values.ravel(), z, scene, 15)
        return _frequencies(scene, z), math.prod(sides[scene.kind == "swept" :])

    return attempt


def _restarted(scene: Scene, points: Array, values: Array, place: Placer, rng: np.random.Generator) -> Array:
    """Terms are added one at a time, where `place` says, and polished together.

    A restart drops some and adds them anew with up to two to spare, of which the weakest are then shed.
    """
    n, d = _count(scene), points.shape[1]

    def grown(z: Array, spare: int, luck: bool) -> tuple[Array, float]:
        residual = _polish(points, values, z, scene, 3)[1] if len(z) else values
        while len(z) < n + spare:
            z, residual = _polish(points, values, np.vstack([z, place(residual, luck)]), scene, 4)
        while len(z) > n:
            z = _polish(points, values, z, scene, 6)[0]
            waves = np.exp(points @ z.T)
            inverse = np.linalg.pinv(waves, rcond=1e-8)
            z = np.delete(z, np.argmin(np.abs(inverse @ values) / np.linalg.norm(inverse, axis=1)), axis=0)
        z, residual = _polish(points, values, z, scene, 12)
        return z, float(np.vdot(residual, residual).real)

    best, energy = here, level = grown(np.zeros((0, d), complex), 0, False)
    for _ in range(RESTARTS):
        if energy < len(values) * scene.noise**2 * (1 + 2 / math.sqrt(len(values))):
            break
        z, left = grown(here[rng.permutation(n)[rng.integers(1, min(n, 4) + 1) :]], int(rng.integers(3)), True)
        here, level = (z, left) if left < 1.3 * level else (here, level)
        best, energy = (z, left) if left < energy else (best, energy)
    return _frequencies(scene, best)


def _random_points(scene: Scene, side: int, triggers: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """So many different triggers in the corner of the grid with this side, and their values."""
    d, swept = scene.exponents.shape[1], scene.kind == "swept"
    cells = rng.choice(side ** (d - swept), triggers, replace=False)
    points = np.stack(np.unravel_index(cells, (side,) * (d - swept)), axis=1)
    if swept:
        points = np.c_[np.repeat(np.arange(scene.size), triggers), np.tile(points, (scene.size, 1))]
    return points.astype(float), scene.sample(points.astype(float), rng).astype(complex)


def nomp(triggers: int) -> Attempt:
    """Newtonised orthogonal matching pursuit on random triggers. A restart may take one of the lesser peaks."""

    def attempt(scene: Scene, rng: np.random.Generator) -> tuple[Array, int]:
        d, size = scene.exponents.shape[1], scene.size
        points, values = _random_points(scene, size, triggers, rng)
        padded = (2 * size if d < 3 else 3 * size // 2,) * d
        waves = np.exp(-2j * np.pi * np.arange(padded[0])[:, None] / padded[0] * points.T[:, None]).astype(np.complex64)

        def place(residual: Array, luck: bool) -> Array:
            if scene.kind == "swept":
                cube = np.zeros((size,) * d, np.complex64)
                cube[tuple(points.astype(int).T)] = residual
                cube = fft.fftn(cube, padded)
            else:  # so few points are quicker to sum
                cube = math.prod([residual.astype(np.complex64), waves[0][:, None], *waves[1:-1]]).reshape(-1, triggers)
                cube = cube @ waves[-1].T
            heights = np.abs(cube).ravel()
            high = np.flatnonzero(heights >= heights.max() * (0.9 if luck else 1))
            return 2j * np.pi * np.array(np.unravel_index(rng.choice(high), padded)) / padded

        return _restarted(scene, points, values, place, rng), triggers

    return attempt


def gridless(triggers: int, side: int) -> Attempt:
    """Least squares from many starts, on random triggers in a corner. A term starts at the best of random places."""

    def attempt(scene: Scene, rng: np.random.Generator) -> tuple[Array, int]:
        points, values = _random_points(scene, side, triggers, rng)

        def place(residual: Array, luck: bool) -> Array:
            starts = rng.uniform(-np.pi, np.pi, (1024, points.shape[1]))
            for spread in (0.0, 1.5, 0.7, 0.3):
                starts = starts + rng.normal(0, spread / side, starts.shape)
                heights = np.abs(np.exp(-1j * (starts @ points.T).astype(np.float32)) @ residual)
                starts = np.repeat(starts[np.argsort(-heights)[:16]], 16, axis=0)
            return 1j * starts[0]

        return _restarted(scene, points, values, place, rng), triggers

    return attempt


def minimal(oversample: int) -> Attempt:
    """The paper's plan."""

    def attempt(scene: Scene, rng: np.random.Generator) -> tuple[Array, int]:
        plan = Minimal(oversample=oversample, parallel_lines=int(scene.kind == "cancel"))
        try:
            result = scene.run(rng, plan=plan, terms=len(scene.amplitudes), max_triggers=4000)
        except ValueError:  # its first line does not fit the box
            return np.zeros((0, scene.exponents.shape[1])), 0
        return result.frequencies, result.triggers

    return attempt


def _sides(d: int, swept: bool) -> Iterator[tuple[int, ...]]:
    """Ever larger sub-grids, as near to cubes as can be."""
    sides = [3] * (d - swept)
    for axis in itertools.cycle(range(len(sides))):
        yield (64,) * swept + tuple(sides)
        sides[axis] += 1 + sides[axis] // 8
        if sides[axis] > 64 or math.prod(sides) > 2000:
            return


def settings(peer: str, cell: str) -> list[list[Attempt]]:
    """A peer's settings for a cell, grouped by their cost. Those that need a grid have none beyond three axes."""
    d, n, _, kind = parse(cell)
    swept = kind == "swept"
    counts = np.unique(np.round(1.07 ** np.arange(31) * (2 * d - 2 if swept else (d + 1) * n)).astype(int)).tolist()
    if peer == "Minimal":
        return [[minimal(factor)] for factor in (1, 2, 3, 4, 6, 8)]
    if peer == "gridless":
        sides = {count: [side for side in SIDES if side**d >= count][: 4 if d < 4 else 2] for count in counts}
        return [[gridless(count, side) for side in sides[count]] for count in counts if not swept]
    if d > 3:
        return []
    if peer == "FFT":
        return [[full_grid]]
    if peer == "ESPRIT":
        return [[esprit(sides)] for sides in _sides(d, swept)]
    return [[nomp(count)] for count in counts if count <= 64 ** (d - swept)]


def _triggers(attempt: Attempt, cell: str, scenes: int, seed: int) -> float:
    """The median, if it gets 95% right; or else infinity."""
    misses, triggers = 0, []
    while len(triggers) < scenes and misses <= 0.05 * scenes:
        rng = np.random.default_rng([seed, len(triggers)])
        scene = draw(cell, rng)
        found, count = attempt(scene, rng)
        misses += scene.error(found) > 0.1
        triggers.append(count)
    return float(np.median(triggers)) if misses <= 0.05 * scenes else math.inf


def needed(peer: str, cell: str, scenes: int, seed: int) -> float:
    """The triggers at the cheapest setting that gets 95% right: infinite if none does, and NaN if there is none.

    The searches are slow where they fail, so their settings are bisected.
    """
    ladder, scenes = settings(peer, cell), min(scenes, 20) if peer == "FFT" else scenes
    low, high, least = 0, len(ladder), math.inf if ladder else math.nan
    while low < high:
        rung = (2 * low + high) // 3 if peer in ("NOMP", "gridless") else low
        found = next(filter(math.isfinite, (_triggers(each, cell, scenes, seed) for each in ladder[rung])), None)
        low, high, least = (rung + 1, high, least) if found is None else (low, rung, found)
    return least
