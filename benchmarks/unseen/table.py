"""Score one set of signals from other fields. A run that was stopped goes on where it was."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple, get_args

import numpy as np

from ..jobs import Jobs
from ..tables import _row
from . import first, fourth, second, third
from .judge import Verdict, judge

SETS = {"first": first.SIGNALS, "second": second.SIGNALS, "third": third.SIGNALS, "fourth": fourth.SIGNALS}
VERDICTS = get_args(Verdict)


class Outcome(NamedTuple):
    verdict: Verdict
    why: str
    triggers: int


def measure(group: str, name: str, draws: int, seed: int) -> list[Outcome]:
    """A draw depends only on the seed, the signal's name and its index, so it can be run again alone."""
    outcomes = []
    for index in range(draws):
        rng = np.random.default_rng([seed, zlib.crc32(name.encode()), index])
        scene = SETS[group][name](rng)
        result = scene.run(rng, index)
        outcomes.append(Outcome(*judge(scene, result), result.triggers))
    return outcomes


def _figures(outcomes: Sequence[Outcome]) -> list[object]:
    counts = [sum(outcome.verdict == verdict for outcome in outcomes) for verdict in VERDICTS]
    return [*counts, f"{np.median([outcome.triggers for outcome in outcomes]):g}"]


def lines(jobs: Jobs, group: str, names: Sequence[str], draws: int, seed: int) -> Iterator[str]:
    """The table, a row as soon as its signal is done, and then the totals."""
    answers = {name: jobs.start(measure, group, name, draws, seed) for name in names}
    heads = "signal", "a sum", *VERDICTS, "median triggers", "why wrong"
    yield _row(*heads)
    yield "|" + "---|" * len(heads)
    totals: dict[str, list[Outcome]] = {"yes": [], "no": []}
    for name, answer in answers.items():
        outcomes = [Outcome(*each) for each in answer()]
        kind = "no" if SETS[group][name](np.random.default_rng(0)).exponents is None else "yes"
        totals[kind] += outcomes
        whys = ". ".join(f"draw {index}: {outcome.why}" for index, outcome in enumerate(outcomes) if outcome.why)
        yield _row(f"`{name}`", kind, *_figures(outcomes), whys)
    for kind, outcomes in (totals | {"either": totals["yes"] + totals["no"]}).items():
        if outcomes:
            yield _row("**total**", kind, *_figures(outcomes), "")
