"""CSV out: a whole run, or the rows that are still to be measured."""

from __future__ import annotations

import csv
import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...controller import StoredRun
from ...core.result import Result, Sample
from .channels import CHANNEL, labels_of
from .columns import as_text
from .errors import NOISE
from .samples import SHOTS, Table, heading
from .setup import SETUP, setup_cells


def write(run: StoredRun, path: Path) -> None:
    """One row a value, after RFC 4180. The last column begins with the axes and options."""
    result, labels = run.result, labels_of(run.result.channels or ())
    noisy = any(sample.noise is not None for sample in result.samples)
    shots = any(sample.shots for sample in result.samples)
    names = [as_text(heading(axis)) for axis in result.axes] + [CHANNEL] * bool(labels)
    names += [*(["value"] if result.real else ["real", "imag"]), *[NOISE] * noisy, *[SHOTS] * shots, "trigger", "why"]
    with open(path, "w", encoding="utf-8" if "".join(names + labels).isascii() else "utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*names, SETUP])
        for row, setup in itertools.zip_longest(_rows(result, labels, noisy, shots), setup_cells(run.journal.header)):
            writer.writerow([*(row or [*[""] * (len(names) - 2), 0, ""]), setup])  # trigger 0 only holds a part


def _rows(result: Result, labels: list[str], noisy: bool, shots: bool) -> Iterator[list[Any]]:
    for number, sample in enumerate(result.samples, 1):
        points = result._space.expand(sample.reached or ()).reshape(-1, len(result.axes)).tolist()
        places = [[*point, label] for point in points for label in labels] or points
        value, why = np.ravel(sample.value), as_text(str(sample.why))
        parts = [value.real] if result.real else [value.real, value.imag]
        if sample.noise is not None:
            parts.append(np.broadcast_to(sample.noise, np.shape(sample.value)).ravel())
        for place, numbers in zip(places, np.column_stack(parts).astype(float).tolist(), strict=True):
            yield [
                *place,
                *numbers,
                *[""] * (noisy and sample.noise is None),
                *[sample.shots or 1] * shots,
                number,
                why,
            ]


def next_rows(table: Table, requests: Sequence[Sample]) -> str:
    """Rows to paste under a table, with its separator, columns, units and decimal mark. Sweeps get one row each."""
    shaped = table.columns[0].cells
    text = io.StringIO()
    writer = csv.writer(text, delimiter=shaped.separator, lineterminator="\n")
    if not table.cells.header:
        writer.writerow(map(as_text, shaped.header))
    for request in requests:
        row = [""] * len(shaped.header)
        for column in table.constants:
            row[column.place] = column.first[0]
        for axis, column, scale, x in zip(table.axes, table.columns, table.scales, request.asked, strict=True):
            number = f"{round(x / scale, 12 - int(np.log10((axis.stop - axis.start) / scale))) + 0.0:.14g}"
            number += f" {column.label[1]}" * bool(column.cell_units)
            row[column.place] = "" if axis.swept else number.replace(".", "," if column.marks == {","} else ".")
        if table.shots is not None:
            row[table.shots.place] = str(request.shots or 1)
        writer.writerow(row)
    return text.getvalue().rstrip("\n")
