"""The column in which an exported run keeps its axes and options."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...controller.options import journalled_options
from ...geometry.axes import Axis
from ...journal import Contents
from .cells import Cells

SETUP = "mexpo"

PART = 10_000
"""Characters. Once quoted, so many still fit in a spreadsheet's cell."""


def setup_cells(header: Mapping[str, Any]) -> list[str]:
    """One cell, or numbered parts where the lists of coordinates or channels are long."""
    text = json.dumps({key: header[key] for key in ("format", "axes", "options")})
    parts = [text[start : start + PART] for start in range(0, len(text), PART)]
    return parts if len(parts) == 1 else [json.dumps({"part": k, "text": part}) for k, part in enumerate(parts)]


def read_setup(cells: Cells, path: Path) -> tuple[Sequence[Axis], dict[str, Any]] | None:
    """The axes and options, where the table has the column."""
    if SETUP not in cells.header:
        return None
    place = len(cells.header) - 1 - cells.header[::-1].index(SETUP)
    texts = [row[place] for row in cells.rows if row[place]]
    if not texts:
        raise ValueError(f'its column "{SETUP}" has lost the axes: export the run again, or give --rig')
    try:
        record = json.loads(texts[0])
        if "part" in record:
            parts = {part["part"]: part["text"] for part in map(json.loads, texts)}
            record = json.loads("".join(parts[k] for k in range(len(parts))))
    except (KeyError, TypeError, ValueError, RecursionError):
        raise ValueError(f'its column "{SETUP}" is damaged: export the run again, or give --rig') from None
    contents = Contents.parse([record], path)
    return contents.axes, journalled_options(contents, max_triggers=None)
