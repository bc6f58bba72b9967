"""Every kind of scene that a rule may matter to. A kind takes a seed and an index, and runs and judges one scene."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import arrays, cells, crowds, departures, qualities, recordings
from ..scenes import draw
from ..stated import runs
from ..unseen import judge, table
from ..usual import FIELD
from .signals import SIGNALS


class Outcome(NamedTuple):
    right: bool
    wrong: bool
    triggers: int


Kind = Callable[[int, int], Outcome]


def _cell(cell: str, blind: bool, fault: Any, seed: int, index: int) -> Outcome:
    scene = draw(cell, rng := np.random.default_rng([seed, index]))
    result = scene.run(rng, fault and fault(rng), noise=None if blind else scene.noise)
    right, wrong = scene.judge(result, rng)
    return Outcome(right or (scene.kind == "chirp" and not wrong), wrong, result.triggers)


def _trial(kind: Any, seed: int, index: int) -> Outcome:
    trial = kind(np.random.default_rng([seed, index]))
    result = trial.run(seed=index)
    return Outcome(*trial.judge(result)[:2], result.triggers)


def _signal(kind: Any, seed: int, index: int) -> Outcome:
    scene = kind(rng := np.random.default_rng([seed, index]))
    verdict = judge.judge(scene, result := scene.run(rng, index))[0]
    right = verdict == "right" or (verdict == "unverified" and scene.exponents is None)
    return Outcome(right, verdict == "wrong", result.triggers)


def _stated(name: str, seed: int, index: int) -> Outcome:
    scene, rng = runs.drawn(name, seed, index, timed=False)
    result = scene.run(rng, index)
    return Outcome(*scene.judged(result)[:2], result.triggers)


def _bearings(build: str, emitters: str, seed: int, index: int) -> Outcome:
    rng = np.random.default_rng([seed, index])
    bench = arrays.Bench(rng.choice(["circle5", "line6"]), arrays.BUILDS[build], rng.choice(arrays.LAWS), rng)
    truth = bench.azimuths(emitters)
    result = bench.ours(bench.hear(emitters, truth, rng.choice([0, 10, 20]), 4096))
    found, wrong, _ = arrays.judged(truth, result)
    return Outcome(len(found) == len(truth) and not wrong, wrong, result.triggers)


def _recording(folder: Path, rule: str, seed: int, index: int) -> Outcome:
    accepted, triggers = recordings.accepted(folder, seed + index, rule)
    return Outcome(accepted, False, triggers)


def _field(scorer: Any, name: str, seed: int, index: int) -> Outcome:
    case = scorer.KINDS[name][0](np.random.default_rng([seed, index]))
    result, count = scorer.run(case, index)
    return Outcome(*scorer.judge(case, result)[:2], count)


def _verdict(scorer: Any, name: str, seed: int, index: int) -> Outcome:
    case = scorer.KINDS[name][0](rng := np.random.default_rng([seed, index]))
    right, fault = scorer.judge(case, result := scorer.run(case, rng, index))
    return Outcome(right, bool(fault), result.triggers)


@cache
def kinds() -> dict[str, Kind]:
    """By name. The recordings and the two scorers that lie beside the checkout count where they are present."""
    every: dict[str, Kind] = {f"cell {cell}": partial(_cell, cell, False, None) for cell in cells.TARGETS}
    for cell in ("2,4,20,spread", "2,4,40,collide", "2,3,40,real"):
        every[f"blind {cell}"] = partial(_cell, cell, True, None)
    for fault in (qualities.jittering, qualities.glitching):
        every[f"fault {fault.__name__}"] = partial(_cell, qualities.CELL, True, fault)
    every |= {f"departure {name}": partial(_trial, kind) for name, kind in departures.KINDS.items()}
    every |= {f"crowd {name}": partial(_trial, kind) for name, (kind, scenes) in crowds.KINDS.items() if scenes > 1}
    for signals in (table.SETS["first"], table.SETS["second"], table.SETS["third"], SIGNALS):
        every |= {f"signal {name}": partial(_signal, kind) for name, kind in signals.items()}
    every |= {f"stated {name}": partial(_stated, name) for name in runs.KINDS}
    for build in ("ideal", "coupled", "drifted"):
        every |= {f"bearings {build} {each}": partial(_bearings, build, each) for each in ("two", "locked", "three")}
    for folder, rule in recordings.rules():
        every[f"recording {folder.name} {rule}"] = partial(_recording, folder, rule)
    if FIELD.exists():
        sys.path.append(str(FIELD.parent))
        for script, kind in (("field", _field), ("verdict", _verdict)):
            scorer = importlib.import_module(script)
            every |= {f"{script} {name}": partial(kind, scorer, name) for name in scorer.KINDS}
    return every
