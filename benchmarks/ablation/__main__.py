"""Take each rule out in turn, and run the scenes again in which it acted.

First every kind of scene is run for some seconds with all rules. That is only a screen: a rule that guards against
one wrong answer in thirty shows in a hundred scenes of its own kind. A run that was stopped goes on where it was.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from ..jobs import Jobs
from ..tables import _row
from . import runs
from .kinds import kinds
from .rules import RULES

HEADS = "rule", "acted in", "run without", "lost", "gained", "newly wrong", "triggers", "seconds", "lost in"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ablation", description=__doc__)
    parser.add_argument("rules", nargs="*", help="only those whose names hold one of these words")
    parser.add_argument("--kinds", nargs="+", default=[""], help="likewise")
    parser.add_argument("--seconds", type=float, default=5, help="for each kind; a rule gets six times as many")
    parser.add_argument("--scenes", type=int, default=24, help="at most, of each kind; a rule gets 2.5 times as many")
    parser.add_argument("--seed", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--kept", type=Path, default=Path(__file__).parents[2] / ".bench")
    options = parser.parse_args()
    with Jobs(options.kept, options.jobs) as jobs:
        names = [name for name in kinds() if any(word in name for word in options.kinds)]
        answers = [jobs.start(runs.with_all, name, options.seed, options.seconds, options.scenes) for name in names]
        scenes = [runs.Scene(*each) for answer in answers for each in answer()]
        right, wrong = sum(each.right for each in scenes), sum(each.wrong for each in scenes)
        print(f"With all rules: {len(scenes)} scenes of {len(names)} kinds, {right} right and {wrong} wrong.\n")
        print(_row(*HEADS), "|" + "---|" * len(HEADS), sep="\n", flush=True)
        rows = {
            name: jobs.start(
                runs.without,
                name,
                runs.telling(name, scenes, 5 * options.scenes // 2),
                options.seed,
                6 * options.seconds,
            )
            for name in RULES
            if any(word in name for word in options.rules or [""])
        }
        for name, answer in rows.items():
            print(_row(f"`{name}`", sum(each.scores.get(name) == 1 for each in scenes), *answer()), flush=True)


if __name__ == "__main__":
    main()
