"""What LTspice writes on "Export data as text": a transient, an AC analysis in either form, or a DC sweep."""

from __future__ import annotations

import cmath
import math
import re

from ...support.units import KNOWN
from .cells import Cells, Trace, rows_from
from .traces import distinct, heads

_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?"
_POLAR = re.compile(rf"\(({_NUMBER}|-inf|-1\.#inf\S*?)dB, ?({_NUMBER})[^\d()]{{0,3}}\)", re.I)
_CARTESIAN = re.compile(rf"([-+]?\d\.\d+e[-+]\d+), ?({_NUMBER})", re.I)
_COORDINATE = re.compile(r"-?\d\.\d{14,15}e[-+]\d+", re.I)
_PROBE = re.compile(r"(?<![a-z])(?:v|i[a-z]?|[shyz]\d\d|[yz](?:in|out))\(([^()]+)\)", re.I)

AXES = {"time": "time (s)", "freq.": "Freq. (Hz)"}
STEP = "step information"

LOUDEST = 2000
"""Decibels, so that nothing overflows."""


def read_ltspice(lines: list[str]) -> Cells | None:
    """The trace, if the file is such an export."""
    for separator, head in heads(lines):
        for k, (line, names) in enumerate(head):
            if len(names) > 1 and (below := [row for _, row in head[k + 1 : k + 3] if row[1:]]):
                data = next((row for row in below if not row[0].lower().startswith(STEP)), below[0])
                if _is_export([name for name in names if name], data):
                    return _cells(lines, line, [name for name in names if name], separator)
    return None


def _is_export(names: list[str], data: list[str]) -> bool:
    """A heading such as "V(mV)" is anyone's, so the numbers or the nodes' names must be LTspice's too."""
    probes = [_PROBE.search(name) for name in names[1:]]
    if not probes or not re.fullmatch(r"[a-z][\w.]*", names[0], re.I):
        return False
    if names[0].lower() == "freq." and (_POLAR.fullmatch(data[1]) or _CARTESIAN.fullmatch(data[1])):
        return True
    nodes = names[0].lower() in AXES and any(probe and probe[1] not in KNOWN for probe in probes)
    return all(probes) and (bool(_COORDINATE.fullmatch(data[0])) or (nodes and "e" in data[0].lower()))


def _heading(name: str) -> str:
    """With a unit, so that the node in "V(out)" is not taken for one."""
    unit = {"v": "V", "i": "A"}.get(name[0].lower(), "") if _PROBE.fullmatch(name) else ""
    return f"{name} ({unit})"


def _cells(lines: list[str], top: int, names: list[str], separator: str) -> Cells:
    header = [AXES.get(names[0].lower(), names[0]), *distinct([_heading(name) for name in names[1:]])]
    aliases = {"time": ["t"], "freq.": ["f", "freq", "frequency"]}.get(names[0].lower(), [])
    trace, steps = Trace(aliases=dict.fromkeys(aliases, 0)), 0
    cells = Cells(separator, header, trace=trace)
    for number, row in rows_from(lines, top + 1, separator):
        if row and row[0].lower().startswith(STEP):
            steps += 1
        elif any(row[len(names) :]):
            raise ValueError(f"line {number} has {len(row)} cells, but the header has {len(names)}")
        elif any(row):
            row = [*map(_plain, row[: len(names)]), *[""] * (len(names) - len(row))]
            cells.rows.append([*row, str(steps)] if steps else row)
            cells.lines.append(number)
    if steps:
        if cells.rows and len(cells.rows[0]) == len(names):
            raise ValueError(f'line {cells.lines[0]} has numbers, but no "Step Information" above it')
        trace.records = len(names)
        header.append("step")
    return cells


def _plain(cell: str) -> str:
    """A complex number as Python writes it. Any other cell is left for the table to judge."""
    if match := _POLAR.fullmatch(cell):
        decibels = -math.inf if "inf" in match[1].lower() else min(float(match[1]), LOUDEST)
        value = cmath.rect(10 ** (decibels / 20), math.radians(float(match[2]) % 360))
    elif match := _CARTESIAN.fullmatch(cell):
        value = complex(float(match[1]), float(match[2]))
    else:
        return cell
    return f"{value.real:.16e}{value.imag:+.16e}j"
