"""CSV out: the terms of a scene against time."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from pathlib import Path

from ...support.disk import write_text
from .columns import as_text


def write_history(path: Path, rows: Iterator[list[str | float]]) -> None:
    """Replace the table at once, so that a reader never sees half of it. The first row has the headings."""
    headings, table = [as_text(str(heading)) for heading in next(rows)], io.StringIO()
    csv.writer(table).writerows([headings, *rows])
    write_text(path, table.getvalue(), "utf-8" if "".join(headings).isascii() else "utf-8-sig")
