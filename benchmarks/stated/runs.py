"""The plan on the scenes, counted in triggers or in bench seconds."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from mexpo_daq import Cost, acquire

from ..cells import within
from .scenes import KINDS, Rng, Scene

COST = Cost(upload=0.2, shot=1e-4)


def drawn(name: str, seed: int, index: int, timed: bool) -> tuple[Scene, Rng]:
    """A scene, and the source of its noise. One that is `timed` has half the tolerance, so that shots matter."""
    scene = KINDS[name](rng := np.random.default_rng([seed, index]))
    halved = {key: f"{float(x[:-1]) / 2}%" if isinstance(x, str) else x / 2 for key, x in scene.tolerance.items()}
    return replace(scene, tolerance=halved) if timed else scene, rng


def _timed(scene: Scene, rng: Rng, seed: int) -> tuple[Any, float]:
    seconds = []

    def upload(*x: Any, shots: Any) -> Any:
        seconds.append(COST.upload + COST.shot * np.sum(shots))
        return scene.measure(rng, *x, shots=shots)

    options = {"model": scene.model, "tolerance": scene.tolerance, "seed": seed, **scene.options}
    return acquire(upload, scene.axes, cost=COST, progress=False, **options), float(sum(seconds))


def ours(name: str, scenes: int, seed: int, timed: bool) -> dict[str, float]:
    """The figures of one kind."""
    rights, wrongs, spent, deviations, triggers, started = [], 0, [], [], 0, time.process_time()
    for index in range(scenes):
        scene, rng = drawn(name, seed, index, timed)
        result, cost = _timed(scene, rng, index) if timed else (run := scene.run(rng, index), run.triggers)
        right, wrong, off = scene.judged(result)
        rights, spent, deviations = [*rights, bool(right)], [*spent, cost], [*deviations, *off]
        wrongs, triggers = wrongs + wrong, triggers + result.triggers
    return {
        "right": sum(rights),
        "wrong": int(wrongs),
        "median": float(np.median(spent)),
        "within": float(within(spent, rights)),
        "covered": float(np.mean(np.array(deviations) <= 2)) if deviations else math.nan,
        "ms": 1e3 * (time.process_time() - started) / triggers,
    }
