"""An array's positions: a row for each element, with x, y and perhaps z."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...geometry.axes import Axis
from ...geometry.places import Place, checked_place
from ...rig.geometry import FORMS, NAMED, read_place
from ...support.units import convert
from .cells import read_lines, table_cells
from .numbers import NARROW, decimal_marks, parse

HEADING = re.compile(r"(?:pos(?:ition)?[ _]*)?([xyz])(?:[ _]*pos(?:ition)?)?(?:[ _/]*[(\[]?\s*(\w+)\s*[)\]]?)?", re.I)


def read_array(given: object, axes: list[Axis], folder: Path = Path()) -> Place:
    """As `read_place`, or from the CSV file that `given` names."""
    if not isinstance(given, str | Path) or NAMED.fullmatch(str(given)):
        return read_place(given, axes)
    if not (path := folder / Path(given).expanduser()).is_file():
        raise ValueError(f'"{given}" is neither a CSV file of positions nor one of {FORMS}')
    try:
        return _read(path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _read(path: Path) -> Place:
    cells = table_cells(read_lines(path), unnamed="xyz")
    found = [(i, HEADING.fullmatch(heading.translate(NARROW))) for i, heading in enumerate(cells.header)]
    columns = sorted((match[1].lower(), i, match[2] or "m") for i, match in found if match)
    if "".join(letter for letter, _, _ in columns) not in ("xy", "xyz") or not cells.rows:
        raise ValueError(f"it needs a row for each element, under the columns x, y and perhaps z, not {cells.header}")
    marks = decimal_marks(row[i] for row in cells.rows for _, i, _ in columns)
    sizes, rows = [convert(f"1 {unit.lower()}", "m") for _, _, unit in columns], []
    for line, row in zip(cells.lines, cells.rows, strict=True):
        try:
            rows.append([parse(row[i], marks) for _, i, _ in columns])
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
    return checked_place(np.array(rows) * sizes)
