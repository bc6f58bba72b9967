"""Why hundreds of lines and modulated emitters have searches of their own: the default one, on the same scenes.

python -m benchmarks.searches
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import numpy as np

from mexpo_daq import Estimator, Result
from mexpo_daq.geometry.axes import Array
from mexpo_daq.plans.adaptive import AdaptiveRun
from mexpo_daq.plans.crowded import switch

from . import arrays, crowds
from .tables import _row

SEED, TRIGGERS = 1000, 24


def _lines(count: int, own: bool, index: int) -> tuple[bool, bool]:
    trial = crowds.spectrum(np.random.default_rng([SEED, index]), count, 2048, 128)
    if own:
        return trial.judge(trial.run(max_triggers=TRIGGERS))[:2]
    with patch.object(switch, "CROWD", math.inf), patch.object(AdaptiveRun, "full", False):
        return trial.judge(trial.run(max_triggers=TRIGGERS))[:2]


def _as_channels(bench: arrays.Bench, samples: Array, rank: int) -> Result:
    """The default plan on the signal subspace. It is told the rank and the noise."""
    capture, (vectors, sizes, _) = bench.replay(samples), np.linalg.svd(samples, full_matrices=False)
    estimator = Estimator(capture.axes, coordinates=capture.options["coordinates"], channels=rank, noise=1.0)
    estimator.tell(np.arange(len(samples))[:, None], (vectors * sizes)[:, :rank])
    return estimator.result()


def _emitters(elements: int, build: str, own: bool, index: int) -> tuple[bool, bool]:
    rng = np.random.default_rng([SEED, index])
    bench = arrays.Bench(f"circle{elements}", arrays.BUILDS[build], rng.choice(arrays.LAWS), rng)
    samples = bench.hear("two", truth := bench.azimuths("two"), 10, 4096)
    result = bench.ours(samples) if own else _as_channels(bench, samples, len(truth))
    found, wrong, _ = arrays.judged(truth, result)
    return result.verified and len(found) == len(truth) and not wrong, wrong


def _cell(scene: Callable[[bool, int], tuple[bool, bool]], own: bool, count: int) -> str:
    began = time.process_time()
    right, wrong = np.sum([scene(own, index) for index in range(count)], axis=0)
    return f"{right} of {count} right, {wrong} wrong, {(time.process_time() - began) / count:.2g} s"


def main() -> None:
    rows = {f"{count} lines on 2,048 by 128": (partial(_lines, count), 2) for count in (80, 200)}
    for elements, build in ((8, "ideal"), (8, "coupled"), (5, "ideal")):
        rows[f"two emitters, {elements} {build} elements"] = partial(_emitters, elements, build), 40
    print(_row("scene", "its own search", "the default one"), "|---|---|---|", sep="\n")
    for name, (scene, count) in rows.items():
        print(_row(name, _cell(scene, True, count), _cell(scene, False, count)), flush=True)


if __name__ == "__main__":
    main()
