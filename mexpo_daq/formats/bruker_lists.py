"""The lists that the rows of a Bruker experiment follow: of increments, delays, pulses, powers or frequencies."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..geometry.axes import Array
from ..support.text import decode

MAX_TEXT = 2**20
"""Bytes. An acqus has about ten thousand."""

KINDS = {
    "vdlist": ("vd", "s"),
    "vplist": ("vp", "s"),
    "vclist": ("vc", ""),
    "valist": ("va", "dB"),
    "vtlist": ("vt", "K"),
    "difflist": ("gp", "G/cm"),
    **{f"fq{n}list": ("f1", "Hz") for n in range(1, 9)},
}
"""Each list's folder under `lists`, where TopSpin 4 keeps it by the user's name for it, and its unit."""

SUFFIXES = {"s": 1.0, "m": 1e-3, "ms": 1e-3, "u": 1e-6, "us": 1e-6, "n": 1e-9, "ns": 1e-9}

HEADINGS = {
    r"db": "dB",
    r"watt": "W",
    r"(sfo|bf)? *hz|o( +[\d.]+)?": "Hz",
    r"(sfo|bf)? *ppm|p": "ppm",
}
"""What the first line of a list of powers or frequencies may be, and the unit that it gives."""


@dataclass(frozen=True)
class Listed:
    """The coordinate of each row of one dimension, and where they are from."""

    x: Array
    unit: str
    source: str


def read_text(path: Path) -> str:
    """A parameter file, a list or a pulse program."""
    if not path.is_file() or path.stat().st_size > MAX_TEXT:
        raise ValueError(f"{path.name} is missing, or past the limit of {MAX_TEXT:,} bytes")
    return decode(path.read_bytes())


def _entries(path: Path) -> list[str]:
    lines = (re.split("[;#]", line)[0].strip() for line in read_text(path).splitlines())
    return [line for line in lines if line]


def increments(folder: Path) -> Array:
    """The number of each increment that was sampled, in the order of the rows."""
    entries = _entries(folder / "nuslist")
    for entry in entries or [""]:
        if not re.fullmatch(r"\d{1,9}", entry):
            raise ValueError(f'nuslist is damaged: "{entry[:40]}" is not the number of an increment')
    return np.array(entries, dtype=int)


def _named(folder: Path, key: str, under: str) -> Path:
    """The copy of the file that acqus names by `key`. Only its last part counts, so it lies within the folder."""
    match = re.search(
        rf"(?m)^##\${key.upper()}= *<(?:[^>\n]*[/\\])?([^>\n/\\:\0]{{1,200}})>", read_text(folder / "acqus")
    )
    return folder / "lists" / under / (match[1] if match else "")


def evolves(folder: Path) -> bool | None:
    """Whether the pulse program steps a delay evenly, or None where the folder has no copy of it."""
    files = [folder / "pulseprogram", _named(folder, "pulprog", "pp"), folder / "pulseprogram.precomp"]
    file = next((file for file in files if file.is_file()), None)
    if file is None:
        return None
    return bool(re.search(r"\b(?:id|dd|in|ipu|inp)\d+\b|\bcaldel\b", re.sub(";.*", "", read_text(file))))


def lists_in(folder: Path) -> list[tuple[str, Path]]:
    """Each list's kind and file."""
    places = {kind: (folder / kind, _named(folder, kind, under)) for kind, (under, _) in KINDS.items()}
    found = ((kind, next((file for file in files if file.is_file()), None)) for kind, files in places.items())
    return [(kind, file) for kind, file in found if file]


def read_list(kind: str, file: Path) -> Listed:
    """A list's numbers as they are written, but for times, which are in seconds."""
    entries, unit, source = _entries(file), KINDS[kind][1], kind
    for pattern, stated in HEADINGS.items() if entries and unit in ("dB", "Hz") else ():
        if re.fullmatch(pattern, entries[0].lower()):
            unit, source = stated, f'{kind} ("{entries.pop(0)}")'
            break
    sizes = {**SUFFIXES, "": 1e-6 if kind == "vplist" else 1.0} if unit == "s" else {"": 1.0}
    x = []
    for entry in entries:
        match = re.fullmatch(r"([-+]?(?:\d{1,20}(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d\d?)?) *([a-z]*)", entry.lower())
        if match is None or match[2] not in sizes:
            raise ValueError(f'{kind} is damaged: "{entry[:40]}" is not a number')
        x.append(float(f"{float(match[1].replace(',', '.')) * sizes[match[2]]:.15g}"))
    return Listed(np.array(x), unit, source)
