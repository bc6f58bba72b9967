"""Scenes of dozens to thousands of terms. A kind draws a `Trial`, and its docstring is its row in the table."""

from __future__ import annotations

import resource
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from mexpo_daq import Axis, Wideband
from mexpo_daq.geometry.axes import Array
from mexpo_daq.geometry.coordinates import LIGHT

from .scenes import grid, hiss
from .trials import Trial, tones

KINDS: dict[str, tuple[Callable[[Generator], Trial], int]] = {}


def kind(scenes: int) -> Callable:
    def register(draw: Callable[[Generator], Trial]) -> Callable[[Generator], Trial]:
        KINDS[draw.__name__] = draw, scenes
        return draw

    return register


def measure(name: str, seed: int) -> str:
    """One row of the table. The time leaves out the scene's own."""
    draw, scenes = KINDS[name]
    verdicts, triggers, terms, deviations, seconds = [], [], [], [], 0.0
    for index in range(scenes):
        trial = draw(np.random.default_rng([seed, index]))

        def timed(*x: Array, measure: Callable[..., Array] = trial.measure) -> Array:
            nonlocal seconds
            began = time.process_time()
            values = measure(*x)
            seconds -= time.process_time() - began
            return values

        began = time.process_time()
        result = replace(trial, measure=timed).run(seed=index)
        seconds += time.process_time() - began
        *verdict, scores = trial.judge(result)
        verdicts, deviations = [*verdicts, verdict], deviations + scores
        triggers, terms = [*triggers, result.triggers], [*terms, len(result.amplitudes) * result.verified]
    right, wrong = np.sum(verdicts, axis=0)
    covered = f"{np.mean(np.array(deviations) <= 2):.0%}" if deviations else ""
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return (
        f"| {draw.__doc__} | {right} of {scenes} | {wrong} | {np.median(terms):,g} | {np.median(triggers):g} "
        f"| {covered} | {seconds / sum(triggers):.2f} | {megabytes:.0f} |"
    )


def scattered(rng: Generator, n: int, low: Array, high: Array, gaps: Array) -> Array:
    """As `trials.apart`, for many points."""
    points = np.zeros((0, len(gaps)))
    while len(points) < n:
        point = rng.uniform(low, high)
        points = np.vstack([points, point]) if (np.abs(points - point) >= gaps).any(axis=1).all() else points
    return points


def spectrum(
    rng: Generator,
    n: int,
    *shape: int,
    envelope: Callable[[Array], Array] = np.ones_like,
    spoil: Callable[[Array, Array], Array] = lambda values, _: values,
    lowest: float = -0.45,
    noise: float = 0.005,
) -> Trial:
    """n lines over 25 dB, four bins apart, that fall by 0.5 to 2 nepers over each axis.

    The `envelope` takes one to two times the share of an axis. `spoil` takes a sweep's values and its shares.
    """
    sizes = np.array(shape)
    frequencies = scattered(rng, n, np.r_[lowest, [-0.45] * (len(shape) - 1)], np.full(len(shape), 0.45), 4 / sizes)
    amplitudes = 10 ** (-rng.uniform(0, 25, n) / 20) * np.exp(2j * np.pi * rng.random(n))
    nepers, widths = rng.uniform(0.5, 2, (n, len(shape))), rng.uniform(1, 2, (n, len(shape)))

    def waves(axis: int, steps: Array, lines: Array | slice = slice(None)) -> Array:
        shares = np.asarray(steps)[..., None] / shape[axis]
        turns = 2j * np.pi * frequencies[lines, axis] * shape[axis] - nepers[lines, axis]
        return np.exp(shares * turns) * envelope(shares * widths[lines, axis])

    def values(t: Array, *x: float) -> Array:
        starts = amplitudes * np.prod([waves(axis, step) for axis, step in enumerate(x, 1)], axis=0)
        clean = sum(waves(0, t, part) @ starts[part] for part in np.array_split(np.arange(n), n // 50 + 1))
        return spoil(clean, t / shape[0]) + hiss(rng, noise, t)

    powers = [(np.abs(waves(i, np.linspace(0, size - 1, 64))) ** 2).mean(axis=0) for i, size in enumerate(shape)]
    levels = np.abs(amplitudes) * np.sqrt(np.prod(powers, axis=0))
    return Trial(grid(*shape, swept=True), values, frequencies, 1 / sizes[None], levels=levels)


@kind(6)
def two_hundred(rng: Generator) -> Trial:
    """200 lines on a sweep of 2,048 by 128 steps"""
    return spectrum(rng, 200, 2048, 128)


@kind(1)
def thousand(rng: Generator) -> Trial:
    """1,000 lines on 16,384 by 256"""
    return spectrum(rng, 1000, 16384, 256)


@kind(4)
def gaussian(rng: Generator) -> Trial:
    """100 lines on 1,024 by 128, each partly Gaussian on both axes"""
    return spectrum(rng, 100, 1024, 128, envelope=lambda u: np.exp(-(u**2)))


@kind(4)
def stretched(rng: Generator) -> Trial:
    """60 lines on 1,024 by 64, whose decays are stretched with an exponent of 1.5"""
    return spectrum(rng, 60, 1024, 64, envelope=lambda u: np.exp(-(u**1.5))).conventional()


@kind(4)
def unsteady(rng: Generator) -> Trial:
    """80 lines on 1,024 by 128, whose gain changes by 2% from sweep to sweep"""
    return spectrum(rng, 80, 1024, 128, spoil=lambda y, _: y * np.exp(hiss(rng, 0.02, y[0])))


@kind(4)
def wandering(rng: Generator) -> Trial:
    """60 lines on 1,024 by 64, all shifted anew by 0.05 bin in each sweep"""
    return spectrum(rng, 60, 1024, 64, spoil=lambda y, u: y * np.exp(2j * np.pi * u * rng.normal(0, 0.05)))


@kind(3)
def sixty(rng: Generator) -> Trial:
    """60 equal waves on 64 by 64, one value a trigger, the noise known"""
    frequencies = scattered(rng, 60, np.full(2, -0.47), np.full(2, 0.47), np.full(2, 2 / 64))
    amplitudes = np.exp(2j * np.pi * rng.random(60))

    def value(*x: float) -> Array:
        return tones(frequencies, *x) @ amplitudes + hiss(rng, 0.03, amplitudes[0])

    return Trial(grid(64, 64, swept=False), value, frequencies, np.full((1, 2), 1 / 64), {"noise": 0.03})


@kind(4)
def hall(rng: Generator) -> Trial:
    """the strongest 30 of 100 paths over 30 dB, on a rail, with diffuse power at -20 dB"""
    paths = scattered(rng, 100, np.array([2, -0.8]), np.array([14, 0.8]), np.array([0.15, 0.12]))
    amplitudes = 10 ** (-np.sort(rng.uniform(0, 30, 100)) / 20) * np.exp(2j * np.pi * rng.random(100))
    ranges, cosines = np.vstack([paths, np.c_[2 + rng.exponential(3, 600), rng.uniform(-0.9, 0.9, 600)]]).T
    every = np.r_[amplitudes, hiss(rng, 0.1 * np.linalg.norm(amplitudes) / 600**0.5, np.zeros(600))]

    def sweep(f: Array, x: float) -> Array:
        distances = np.sqrt(ranges**2 - 2 * ranges * cosines * x + x**2)
        echoes = np.exp(-4j * np.pi * np.outer(f, distances) / LIGHT) @ (every * (ranges / distances) ** 2)
        return echoes * 5e9 / f + hiss(rng, 0.01, f)

    axes = [Axis("f", 4e9, 6e9, step=10e6, unit="Hz", swept=True), Axis("x", 0, 0.5, step=0.005, unit="m")]
    truth, options = np.c_[2 * paths[:, 0] / LIGHT, paths[:, 1]], {"coordinates": Wideband(), "tolerance": 0.25}
    widths = 2.5 * np.array([[0.5e-9, 0.06]])
    return Trial(axes, sweep, truth, widths, options, np.abs(amplitudes), faint=0.1, wanted=30)
