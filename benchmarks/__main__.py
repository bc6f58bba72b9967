"""Measure the estimator, and write the tables of docs/performance.md. A run that was stopped goes on where it was."""

from __future__ import annotations

import argparse
import re
from pathlib import Path

from . import cells
from .jobs import Jobs
from .tables import PARTS, Tables

ROOT = Path(__file__).parents[1]


def _put(page: Path, part: str, table: str) -> None:
    """In place of the table that follows the part's mark."""
    text, count = re.subn(rf"(<!-- {part} -->\n)(\|.*\n)*", lambda found: found[1] + table, page.read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{page} needs one line <!-- {part} -->")
    page.write_text(text, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--cells", nargs="+", default=list(cells.TARGETS), metavar="D,N,SNR,KIND")
    parser.add_argument("--scenes", type=int, default=40, help="for each cell and each quality; others take a share")
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--kept", type=Path, default=ROOT / ".bench", help="the folder of the figures so far")
    parser.add_argument("--docs", type=Path, help="the folder whose page and picture to rewrite")
    options = parser.parse_args()
    with Jobs(options.kept, options.jobs) as jobs:
        tables = Tables(jobs, options.cells, options.scenes, options.seed, options.docs)
        for part, table in [(part, getattr(tables, part)()) for part in options.parts]:
            print(text := table(), flush=True)
            if options.docs and text.count("\n") > 2:
                _put(options.docs / "performance.md", part, text)


if __name__ == "__main__":
    main()
