"""The adaptive plan on one cell of scenes, beside its targets."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np

from mexpo_daq import Result
from mexpo_daq.geometry.axes import Array

from .scenes import Scene, draw

TARGETS = {
    "2,4,60,spread": (0.97, 18),
    "3,6,60,spread": (0.97, 36),
    "2,4,40,spread": (0.97, 21),
    "3,6,40,spread": (0.97, 42),
    "2,4,20,spread": (0.95, 26.4),
    "3,6,20,spread": (0.95, 52.8),
    "2,4,10,spread": (0.90, 36),
    "2,4,40,collide": (0.95, 24),
    "3,6,40,collide": (0.95, 48),
    "2,4,40,cancel": (0.95, 30),
    "3,6,40,product": (0.95, 60),
    "2,4,30,weak": (0.95, 26.4),
    "2,3,40,real": (0.95, 31.5),
    "2,16,40,spread": (0.90, 91.2),
    "6,8,40,spread": (0.90, 112),
    "10,5,40,spread": (0.90, 110),
    "2,8,20,swept": (0.97, 10),
    "3,12,20,swept": (0.95, 16),
    "2,4,40,chirp": (0.0, np.inf),
}
"""The least share of right answers, and the most triggers at the median."""


def cramer_rao(scene: Scene, result: Result) -> Array:
    """The least standard deviation of each true frequency, in bins, for the points taken: (n, d)."""
    n, d = scene.exponents.shape
    points = np.array([sample.reached for sample in result.samples])
    if scene.kind == "swept":
        points = (points[:, None] + np.outer(np.arange(scene.size), np.eye(d)[0])).reshape(-1, d)
    terms = np.exp(points @ scene.exponents.T) * scene.amplitudes
    slopes = (terms[:, :, None] * np.c_[np.ones(len(points)), points][:, None]).reshape(len(points), -1)
    both = np.hstack([1j * slopes, slopes])
    information = (both.real.T @ both.real if scene.real else 2 * (both.conj().T @ both).real) / scene.noise**2
    variances = np.diag(np.linalg.inv(information))[: n * (d + 1)].reshape(n, d + 1)
    return np.sqrt(np.abs(variances[:, 1:])) * scene.size / (2 * np.pi)


def within(triggers: Sequence[int], right: Sequence[bool]) -> float:
    """The triggers within which 95% of the scenes were right, or infinity."""
    return float(np.sort(np.where(right, triggers, np.inf))[math.ceil(0.95 * len(triggers)) - 1])


def measure(cell: str, scenes: int, seed: int, blind: bool = False, shape: str = "auto") -> dict[str, float]:
    """`covered` is the share of errors within two deviations, and `bound` their RMS over the least possible."""
    verdicts, triggers, seconds, in_sigmas, in_bounds = [], [], 0.0, [], []
    for index in range(scenes):
        rng = np.random.default_rng([seed, index])
        scene = draw(cell, rng)
        began = time.process_time()
        result = scene.run(rng, noise=None if blind else scene.noise, shape=shape)
        seconds += time.process_time() - began
        verdicts.append(scene.judge(result, rng))
        triggers.append(result.triggers)
        if result.verified and scene.error(result.frequencies) < 1:
            offsets = np.abs(scene.offsets(result.frequencies))
            match = offsets.max(axis=2).argmin(axis=1)
            errors = offsets[np.arange(len(match)), match]
            in_sigmas.append(errors / (scene.size * result.frequency_errors[match % len(match)]))
            in_bounds.append(errors / cramer_rao(scene, result))
    right, wrong = np.sum(verdicts, axis=0)
    return {
        "scenes": scenes,
        "right": right / scenes,
        "wrong": int(wrong),
        "median": float(np.median(triggers)),
        "p90": float(np.quantile(triggers, 0.9)),
        "within": within(triggers, [each for each, _ in verdicts]),
        "ms": 1e3 * seconds / sum(triggers),
        "covered": float(np.mean(np.array(in_sigmas) <= 2)) if in_sigmas else np.nan,
        "bound": float(np.sqrt(np.mean(np.square(in_bounds)))) if in_bounds else np.nan,
    }
