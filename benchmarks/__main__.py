"""Measure the estimator, and write the tables of docs/performance.md. A run that was stopped goes on where it was."""

from __future__ import annotations

import argparse
import re
from pathlib import Path

from . import cells
from .jobs import Jobs
from .tables import PARTS, Tables
from .unseen import table as unseen

ROOT = Path(__file__).parents[1]


def _put(page: Path, part: str, table: str) -> None:
    """In place of the table that follows the part's mark."""
    text, count = re.subn(rf"(<!-- {part} -->\n)(\|.*\n)*", lambda found: found[1] + table, page.read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{page} needs one line <!-- {part} -->")
    page.write_text(text, "utf-8")


def _add_unseen(parser: argparse.ArgumentParser) -> None:
    """A command of its own, and no part: a set must not be run by accident, as it is unseen only once."""
    command = parser.add_subparsers(dest="command").add_parser(
        "unseen", help="score signals from other fields, in place of the parts", description=unseen.__doc__
    )
    command.add_argument("set", choices=unseen.SETS)
    command.add_argument("signals", nargs="*", help="only these of the set")
    command.add_argument("--draws", type=int, default=1, help="for each signal")
    for flag, kind in (("--seed", int), ("--jobs", int), ("--kept", Path)):
        command.add_argument(flag, type=kind, default=argparse.SUPPRESS, help="as for the parts")


def _unseen(options: argparse.Namespace) -> None:
    known = unseen.SETS[options.set]
    if unknown := [name for name in options.signals if name not in known]:
        raise SystemExit(f"the {options.set} set has no {', '.join(unknown)}; choose from {', '.join(known)}")
    if options.draws < 1:
        raise SystemExit(f"--draws ({options.draws}) must be 1 or more")
    with Jobs(options.kept, options.jobs) as jobs:
        for line in unseen.lines(jobs, options.set, options.signals or list(known), options.draws, options.seed):
            print(line, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--cells", nargs="+", default=list(cells.TARGETS), metavar="D,N,SNR,KIND")
    parser.add_argument("--scenes", type=int, default=40, help="for each cell and each quality; others take a share")
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--kept", type=Path, default=ROOT / ".bench", help="the folder of the figures so far")
    parser.add_argument("--docs", type=Path, help="the folder whose page and picture to rewrite")
    _add_unseen(parser)
    options = parser.parse_args()
    if options.command == "unseen":
        _unseen(options)
        return
    with Jobs(options.kept, options.jobs) as jobs:
        tables = Tables(jobs, options.cells, options.scenes, options.seed, options.docs)
        for part, table in [(part, getattr(tables, part)()) for part in options.parts]:
            print(text := table(), flush=True)
            if options.docs and text.count("\n") > 2:
                _put(options.docs / "performance.md", part, text)


if __name__ == "__main__":
    main()
