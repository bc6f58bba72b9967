"""CSV out: the terms of a scene against time."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path

from .columns import as_text


def write_history(path: Path, rows: Iterator[list[str | float]]) -> None:
    """Replace the table at once, so that a reader never sees half of it. The first row has the headings."""
    draft, headings = path.with_name(f"{path.name}.part"), [as_text(str(heading)) for heading in next(rows)]
    with open(draft, "w", encoding="utf-8" if "".join(headings).isascii() else "utf-8-sig", newline="") as file:
        csv.writer(file).writerows([headings, *rows])
    draft.replace(path)
