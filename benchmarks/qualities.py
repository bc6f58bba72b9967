"""What the table of cells does not show. Each function takes a number of scenes and a seed, and returns one line."""

from __future__ import annotations

import itertools
import resource
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mexpo_daq import Result, acquire
from mexpo_daq.geometry.axes import Array

from . import cells
from .scenes import Scene, Spoiler, draw, grid, hiss

CELL = "2,4,40,spread"


def _scenes(cell: str, count: int, seed: int, size: int = 64) -> Iterator[tuple[Scene, np.random.Generator]]:
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        yield draw(cell, rng, size), rng


def _summary(runs: list[tuple[Scene, Result]]) -> str:
    right, wrong = np.sum([scene.judge(result, np.random.default_rng(0)) for scene, result in runs], axis=0)
    median = np.median([result.triggers for _, result in runs])
    return f"{right} of {len(runs)} right, {wrong} wrong, median {median:g} triggers"


def _blind(count: int, seed: int, fault: Callable[[np.random.Generator], Spoiler]) -> list[tuple[Scene, Result]]:
    return [(scene, scene.run(rng, fault(rng), noise=None)) for scene, rng in _scenes(CELL, count, seed)]


def jittering(rng: np.random.Generator) -> Spoiler:
    return lambda y, _: y * np.exp(rng.normal(size=2) @ [0.01, 0.01745j])


def glitching(rng: np.random.Generator) -> Spoiler:
    return lambda y, _: y + (rng.random() < 0.02) * 10 ** rng.uniform(-0.5, 2) * np.exp(2j * np.pi * rng.random())


def jitter(count: int, seed: int) -> str:
    """1% gain error and 1 degree of phase jitter, blind"""
    return _summary(_blind(count, seed, jittering))


def glitches(count: int, seed: int) -> str:
    """2% of triggers off by 0.3 to 100 times the weakest term, blind"""
    runs = _blind(count, seed, glitching)
    return f"{_summary(runs)}; {sum(len(result.flagged) for _, result in runs)} samples flagged"


def _named(runs: list[tuple[Scene, Result]], words: str) -> str:
    named, verified = sum(words in result.reason for _, result in runs), sum(result.verified for _, result in runs)
    return f"named in {named} of {len(runs)}, {verified} verified"


def drift(count: int, seed: int) -> str:
    """a drift of 0.5 degrees a trigger, blind"""
    return _named(_blind(count // 4, seed, lambda _: lambda y, k: y * np.exp(0.00873j * k)), "drift")


def random_phase(count: int, seed: int) -> str:
    """a random phase at each trigger, blind"""
    runs = _blind(count // 4, seed, lambda rng: lambda y, _: y * np.exp(2j * np.pi * rng.random()))
    return _named(runs, "phase does not repeat")


def close_pair(count: int, seed: int) -> str:
    """two terms 0.3 bin apart on one axis, at 40 dB"""
    parts = []
    for shape in ("auto", "exact"):
        runs = []
        for scene, rng in _scenes("2,2,40,spread", count, seed):
            apart = 2j * np.pi * 0.3 / scene.size * np.eye(2)[rng.integers(2)]
            pair = replace(scene, exponents=scene.exponents[0] + np.array([0 * apart, apart]))
            runs.append((pair, pair.run(rng, shape=shape)))
        split = [run for run in runs if not (len(run[1].amplitudes) == 1 and run[1].departures[0] and run[1].remarks)]
        parts.append(
            f'with `shape="{shape}"`, {count - len(split)} of {count} come as one with a remark; {_summary(split)}'
        )
    return ". ".join(parts)


def detection_limit(count: int, seed: int) -> str:
    """a further term at 1.1 times `detection_limit`"""
    lines = []
    for cell, blind in (("2,4,20,spread", False), ("2,4,40,spread", True), ("2,4,20,swept", False)):
        noticed = 0
        for scene, rng in _scenes(cell, count // 3, seed):
            noise = None if blind else scene.noise
            amplitude = 1.1 * scene.run(rng, noise=noise).detection_limit * np.exp(2j * np.pi * rng.random())
            while np.abs(scene.offsets(place := rng.uniform(-0.5, 0.5, (1, 2)))).max(axis=2).min() < 1:
                pass
            exponents, amplitudes = np.vstack([scene.exponents, 2j * np.pi * place]), np.r_[scene.amplitudes, amplitude]
            result = replace(scene, exponents=exponents, amplitudes=amplitudes).run(rng, noise=noise)
            noticed += len(result.amplitudes) > len(scene.amplitudes) or not result.verified
        lines.append(f"{noticed} of {count // 3} in `{cell}`{' blind' * blind}")
    return "noticed in " + ", ".join(lines)


def aperture(count: int, seed: int) -> str:
    """axes of 64 points, then of 4096, at 40 dB"""
    parts = []
    for cell, size in itertools.product((CELL, "3,6,40,spread"), (64, 4096)):
        runs = [(scene, scene.run(rng)) for scene, rng in _scenes(cell, count // 4, seed, size)]
        parts.append(f"`{cell[:3]}` on {size}: {_summary(runs)}")
    return "; ".join(parts)


def bench_time(count: int, seed: int) -> str:
    """moves at 10 steps a second, 0.2 s to settle and 0.1 s a trigger: the plan told so, and not told"""
    parts = []
    for motion in ({"speed": 10, "settle": 0.2}, {}):
        runs = [(scene, scene.run(rng, axes=scene.axes(**motion))) for scene, rng in _scenes(CELL, count // 2, seed)]
        moves = [np.abs(np.diff([s.reached for s in result.samples], axis=0)).max(axis=1) for _, result in runs]
        seconds = np.mean([(move / 10 + 0.2 * (move > 0) + 0.1).sum() for move in moves])
        parts.append(f"{seconds:.1f} s ({_summary(runs)})")
    return ", and ".join(parts)


def exact_shape(count: int, seed: int) -> str:
    """with `shape="exact"`, the triggers within which 95% are right"""
    parts = []
    for cell in (CELL, "2,4,10,spread"):
        figures = cells.measure(cell, count, seed, shape="exact")
        parts.append(f"`{cell}`: {figures['within']:g} (median {figures['median']:g}, {figures['wrong']} wrong)")
    return "; ".join(parts)


def stale_start(count: int, seed: int) -> str:
    """the further triggers with a `start_from` in which one term is wrong, or all are"""
    parts = []
    for cell in (CELL, "2,4,20,swept"):
        runs, further = [], []
        for scene, rng in _scenes(cell, count // 8, seed):
            other, usual = draw(cell, rng), scene.run(rng).triggers
            for stale in (replace(scene, exponents=np.r_[other.exponents[:1], scene.exponents[1:]]), other):
                runs.append((scene, scene.run(rng, start_from=stale.run(rng))))
                further.append(runs[-1][1].triggers - usual)
        parts.append(f"`{cell}`: {np.median(further):g} at the median and at most {max(further)} ({_summary(runs)})")
    return "; ".join(parts)


def _long_sweep(size: int, seed: int) -> str:
    rng = np.random.default_rng(seed)
    scene, measuring = draw("2,20,20,spread", rng), 0.0
    exponents = scene.exponents - scene.exponents.real * [1 - 64 / size, 0]

    def measure(t: Array, x: float) -> Array:
        nonlocal measuring
        began = time.process_time()
        values = hiss(rng, scene.noise, t)
        for (along, across), amplitude in zip(exponents, scene.amplitudes, strict=True):
            values += amplitude * np.exp(along * t + across * x)
        measuring += time.process_time() - began
        return values

    began = time.process_time()
    result = acquire(measure, grid(size, 64, swept=True), progress=False)
    seconds = (time.process_time() - began - measuring) / result.triggers
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return (
        f"{_summary([(replace(scene, exponents=exponents), result)])}, {seconds:.2f} s a trigger, {megabytes:.0f} MB, "
        f"largest error on the sweep {result.frequency_errors[:, 0].max():.1g} cycles a step"
    )


def long_sweep(count: int, seed: int) -> str:
    """20 terms at 20 dB on a sweep of 100,001 points"""
    return _long_sweep(100_001, seed)


def longer_sweep(count: int, seed: int) -> str:
    """the same on 1,000,001 points"""
    return _long_sweep(1_000_001, seed)


ALL = (
    close_pair,
    detection_limit,
    jitter,
    glitches,
    drift,
    random_phase,
    aperture,
    bench_time,
    exact_shape,
    stale_start,
    long_sweep,
    longer_sweep,
)
