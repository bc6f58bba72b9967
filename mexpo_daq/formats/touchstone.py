"""Touchstone: one sweep, or a folder with one file a position. The positions are the numbers in the files' names."""

from __future__ import annotations

import contextlib
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..geometry.axes import Array
from ..support.extras import require
from ..support.text import decode
from ..support.units import HERTZ, SECONDS, base_of, convert
from . import READERS
from .recording import Recording, require_size

MAX_FILE = 2**26
MAX_PORTS = 64

NUMBER = re.compile(
    r"(?P<name>(?<![a-z])[a-z]+)?[=_ ]?(?P<sign>[-+]?)(?P<number>\d+(?:[.,p]\d+)?)"
    r"(?:[_ ]?(?P<unit>[cmuµ]?m|deg|[mnpu]s)(?![a-z]))?",
    re.I,
)

OVERLOAD = re.compile(r"(?<=\s)[-+]?9\.91?0*e\+?0?37\b", re.I)
"""SCPI's codes must go before they are taken for decibels or degrees."""

OPTIONS = re.compile(r"(?m)^[ \t]*#([^!\n]*)")
SWEEPS = {**{unit.lower(): ("f", "Hz", size) for unit, size in HERTZ.items() if unit}, "dbm": ("power", "dBm", 1.0)}
SWEEPS |= {unit: ("t", "s", size) for unit, size in SECONDS.items()}
"""By the unit in the option line: the axis, its own unit, and the size of the first in the second. The standard has
only frequencies, but an analyser that dwells on one writes "# s S dB R 50"."""


@dataclass(frozen=True)
class _Sweep:
    """The coordinates (F,) of one file, and its S-parameters (F, ports, ports), which are NaN at its overloads."""

    name: str
    unit: str
    x: Array
    matrix: Array
    overloads: int


@dataclass(frozen=True)
class _Position:
    """One number of the files' names, in each file."""

    name: str
    unit: str
    x: Array


def read(path: Path, variable: str | None) -> Recording:
    """Read one S-parameter: `variable`, or else S21, or S11 of a one-port."""
    files = [path]
    if path.is_dir():
        files = [file for file in sorted(path.iterdir()) if re.fullmatch(READERS["touchstone"], file.suffix.lower())]
        files = [file for file in files if file.is_file() and not file.name.startswith(".")]
    if not files:
        raise ValueError("the folder holds neither Touchstone files (.s1p, .s2p, ...) nor a Bruker acqus")
    require_size("the folder", [sum(file.stat().st_size for file in files)], 1)
    first = _sweep(files[0])
    positions = _positions(files, first.name)
    frequencies, ports = first.x, first.matrix.shape[1]
    row, column = _parameter(variable or ("S21" if ports > 1 else "S11"), ports)
    require_size("the folder", (len(files), len(frequencies)), 16)
    grids = [np.unique(position.x) for position in positions]
    values = np.zeros((len(frequencies), *map(len, grids)), complex)
    overloads = 0
    for i, file in enumerate(files):
        own = _sweep(file) if i else first
        overloads += own.overloads
        alike = (own.unit, own.matrix.shape) == (first.unit, first.matrix.shape)
        if not alike or not np.allclose(own.x, frequencies, rtol=1e-9, atol=0):
            raise ValueError(f"{file.name} and {files[0].name} differ in their frequencies or ports: is one damaged?")
        place = (np.searchsorted(grid, position.x[i]) for grid, position in zip(grids, positions, strict=True))
        values[(slice(None), *place)] = own.matrix[:, row, column]
    notes = [f"Values: S{row + 1}{column + 1}."]
    notes += [f"Numbers left out as overload codes: {overloads:,}."] * bool(overloads)
    notes += [f'From the names: "{p.name}", {p.x.min():g} to {p.x.max():g} {p.unit}'.rstrip() + "." for p in positions]
    return Recording.checked(
        values,
        [frequencies, *grids],
        [first.name, *(position.name for position in positions)],
        [first.unit, *(position.unit for position in positions)],
        swept=(first.name,),
        note="\n".join(notes),
    )


def _sweep(file: Path) -> _Sweep:
    """Read one file. `skrf.Network` would first try to unpickle the file."""
    parser = require("skrf.io.touchstone", "touchstone").Touchstone
    if file.stat().st_size > MAX_FILE:
        raise ValueError(f"{file.name} is past the limit of {MAX_FILE:,} bytes")
    text = decode(file.read_bytes())
    stated = re.findall(r"\d+", file.suffix) + re.findall(r"\[number of ports\]\s+(\S+)", text, re.I)
    if not all(ports.isdecimal() and 0 < int(ports) <= MAX_PORTS for ports in stated):
        raise ValueError(f"{file.name} must have from 1 to the limit of {MAX_PORTS} ports")
    text, (name, unit, size) = _in_hertz(re.sub(r"(?m)^[ \t\d.,eE+-]+$", lambda line: line[0].replace(",", "."), text))
    text = _triangle_unswapped(_in_order(text) if file.suffix.lower() == ".s2p" else text)
    text, overloads = OVERLOAD.subn("nan", text)
    stream = io.StringIO(text)
    stream.name = file.name
    try:
        frequencies, matrix = parser(stream).get_sparameter_arrays()
    except Exception as error:
        raise ValueError(f"{file.name} is damaged, or not Touchstone ({error!s:.200})") from None
    if not len(frequencies):
        raise ValueError(f"{file.name} holds no data")
    return _Sweep(name, unit, frequencies * size, matrix, overloads)


def _in_hertz(text: str) -> tuple[str, tuple[str, str, float]]:
    """The text with an option line in the order that scikit-rf needs, and the entry of `SWEEPS` that it had."""
    match = OPTIONS.search(text)
    words = match[1].lower().replace(",", ".").split() if match else []
    kinds = [word for word in words if word in ("s", "y", "z", "g", "h")]
    unit = next((word for word in words if word in SWEEPS and (word != "s" or len(kinds) > 1)), "ghz")
    if match is None:
        return text, ("f", "Hz", 1.0)
    form = next((word for word in words if word in ("db", "ma", "ri")), "ma")
    rest = [word for word in words if word not in (unit, form, *kinds)]
    if rest and rest[0] != "r":
        raise ValueError(f'its option line has "{rest[0][:40]}", which is neither a unit nor a format of Touchstone')
    kind = next((word for word in kinds if word != "s"), "s")
    if kind != "s" and "[version]" not in text.lower():
        rest = ["r", "1"]  # version 1 is normalised, which scikit-rf undoes rightly for Z alone
    return f"{text[: match.start()]}# hz {kind} {form} {' '.join(rest)} {text[match.end() :]}", SWEEPS[unit]


def _triangle_unswapped(text: str) -> str:
    """A triangle is symmetric, so the two-port order says nothing. In any other, scikit-rf mirrors the unset half."""
    triangle = re.compile(r"(?im)^[ \t]*\[matrix format\]\s*(lower|upper)")
    if not triangle.search(text):
        return text
    text = re.sub(r"(?im)^[ \t]*\[two-port data order\].*", "", text)
    return triangle.sub(r"[Two-Port Data Order] 12_21\n[Matrix Format] \1", text)


def _in_order(text: str) -> str:
    """A two-port's rows by frequency. Where segments overlap, all after the step back would pass for noise data."""
    lines = text.split("\n")
    places = [
        i for i, line in enumerate(lines) if re.fullmatch(r"(?:\s*[-+]?[\d.]\S*(?!\S)){9}\s*", line.split("!")[0])
    ]
    with contextlib.suppress(ValueError):  # the parser says what is amiss
        for i, line in zip(
            places, sorted((lines[i] for i in places), key=lambda row: float(row.split()[0])), strict=True
        ):
            lines[i] = line
    return "\n".join(lines)


def _parameter(name: str, ports: int) -> tuple[int, int]:
    match = re.fullmatch(r"s(\d)(\d)|s(\d+)[,_](\d+)", name.strip().lower())
    indices = [int(group) - 1 for group in match.groups() if group] if match else [-1]
    if not all(0 <= index < ports for index in indices):
        raise ValueError(f'the files have {ports} ports, and no "{name}": give --variable S11, S21, ...')
    return indices[0], indices[1]


def _positions(files: Sequence[Path], swept: str) -> list[_Position]:
    """The numbers that change from name to name. Where some have a unit, the others are only counters or dates."""
    found = [list(NUMBER.finditer(file.stem)) for file in files]
    for file, numbers in zip(files, found, strict=True):
        if len(numbers) != len(found[0]):
            raise ValueError(f"{file.name} and {files[0].name} are not named alike: keep only one scan in the folder")
    positions = [_position(matches) for matches in zip(*found, strict=True)]
    positions = [position for position in positions if np.ptp(position.x) > 0]
    positions = [position for position in positions if position.unit] or positions
    distinct = len(set(zip(*(position.x for position in positions), strict=True))) if positions else 1
    if not distinct == len(files) == math.prod(len(np.unique(position.x)) for position in positions):
        raise ValueError(
            f"the names of its {len(files)} files do not give each point of a full grid once: "
            "name them by their positions, as in x=-10mm_y=2.5mm.s2p"
        )
    names = [position.name for position in positions]
    if "" in names or len({swept, *names}) <= len(names):
        names = ["x", "y", "z", *(f"axis{i + 1}" for i in range(3, len(names)))]
    return [_Position(name, position.unit, position.x) for name, position in zip(names, positions, strict=False)]


def _position(matches: Sequence[re.Match[str]]) -> _Position:
    # A hyphen that every name has, straight after a word or a number, only parts them: scan-1, scan-2.
    parting = all(m["sign"] == "-" and m.string[: m.start("sign")][-1:].isalnum() for m in matches)
    quantities = [
        f"{'' if parting else m['sign']}{re.sub('[,pP]', '.', m['number'])} {(m['unit'] or '').lower()}"
        for m in matches
    ]
    unit = max(map(base_of, quantities))
    if unit and not all(m["unit"] or not float(q) for m, q in zip(matches, quantities, strict=True)):
        raise ValueError("only some of the files' names give the unit of the position")
    x = np.array([convert(quantity, unit) for quantity in quantities])
    return _Position(matches[0]["name"] or "", unit, x)
