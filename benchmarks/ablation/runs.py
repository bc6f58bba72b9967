"""Scenes with all rules, and again without one."""

from __future__ import annotations

import signal
import time
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .kinds import Outcome, kinds
from .rules import RULES
from .watch import Watch, replaced

CLEAR = 4
"""A rule is needed once so many more scenes are lost than gained without it. A wrong answer counts twice."""

LONGEST = 60.0
"""Seconds of computing after which a scene counts as not right."""


class Scene(NamedTuple):
    """How one came out with all rules, which have these `scores`."""

    kind: str
    index: int
    right: bool
    wrong: bool
    triggers: int
    seconds: float
    scores: dict[str, float]


class _Late(BaseException):
    pass


def _late(*_: object) -> None:
    raise _Late


def _timed(kind: str, seed: int, index: int, longest: float) -> tuple[Outcome, float]:
    run, began = kinds()[kind], time.process_time()
    signal.signal(signal.SIGPROF, _late)
    signal.setitimer(signal.ITIMER_PROF, longest)
    try:
        outcome = run(seed, index)
    except _Late:
        outcome = Outcome(False, False, 0)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return Outcome(bool(outcome.right), bool(outcome.wrong), int(outcome.triggers)), time.process_time() - began


def with_all(kind: str, seed: int, seconds: float, most: int) -> list[Scene]:
    """As many scenes as those seconds allow, up to the `most`. Each `signal` or `stated` kind gets a third."""
    scenes, seconds = list[Scene](), seconds / (3 if kind.startswith(("signal", "stated")) else 1)
    while sum(scene.seconds for scene in scenes) < seconds and len(scenes) < most:
        with Watch() as watch:
            outcome, taken = _timed(kind, seed, len(scenes), LONGEST)
        scenes.append(Scene(kind, len(scenes), *outcome, taken, dict(watch.scores)))
    return scenes


def telling(rule: str, scenes: Sequence[Scene], most: int) -> list[Scene]:
    """Those in which a rule acted, and then those in which it took part: each kind in turn, the quick ones first."""
    turns: Counter[tuple[str, float]] = Counter()
    ranked = []
    for scene in scenes:
        if (score := scene.scores.get(rule, 0)) and scene.triggers:
            turns[scene.kind, score] += max(scene.seconds, 0.5)
            ranked.append((-score, turns[scene.kind, score], scene._replace(scores={})))
    return [scene for *_, scene in sorted(ranked, key=lambda each: each[:2])[:most]]


def without(rule: str, scenes: Sequence[Scene], seed: int, seconds: float) -> list[object]:
    """The scenes that were run; those lost, gained and newly wrong; the ratios of triggers and seconds; and where."""
    pairs, lost, gained, wrong = list[tuple[Scene, Outcome, float]](), list[str](), 0, 0
    with replaced(RULES[rule].function, lambda _, *arguments, **options: RULES[rule].without(*arguments, **options)):
        for scene in scenes:
            outcome, taken = _timed(scene.kind, seed, scene.index, 4 * scene.seconds + 6)
            pairs.append((scene, outcome, taken))
            if outcome.wrong > scene.wrong or outcome.right < scene.right:
                lost.append(f"{scene.kind} {scene.index}")
            gained += outcome.right > scene.right or outcome.wrong < scene.wrong
            wrong += outcome.wrong > scene.wrong
            if len(lost) + wrong - gained >= CLEAR or sum(taken for *_, taken in pairs) > seconds:
                break
    ended = [outcome.triggers / scene.triggers for scene, outcome, _ in pairs if outcome.triggers]
    slower = sum(taken for *_, taken in pairs) / sum(scene.seconds for scene, *_ in pairs) if pairs else 1
    ratios = f"{sum(ended) / len(ended) if ended else 1:.2f}", f"{slower:.2f}"
    return [len(pairs), len(lost), gained, wrong, *ratios, "; ".join(lost)]
