"""Bruker NMR: the raw `fid` or `ser` of one experiment, with one to three dimensions."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry.axes import Array
from ..support.extras import require
from .bruker_lists import Listed, evolves, increments, lists_in, read_list, read_text
from .recording import Recording, require_size

BLOCK = 1024
"""Each FID of a `ser` begins at a multiple of this many bytes."""

QF, STATES, STATES_TPPI, ECHO_ANTIECHO = 1, 4, 5, 6
"""Values of FnMODE."""

UNDEFINED = 0
"""The FnMODE that rows which follow a list are often left with."""


class _Parameters(dict[str, float]):
    """The numbers of one status file. nmrglue's parser never returns from one that is cut short in a list."""

    def __init__(self, path: Path) -> None:
        self.name, text = path.name, read_text(path)
        if "##END=" not in text:
            raise ValueError(f"{path.name} is damaged: it has no end")
        found = re.findall(r"(?m)^##\$(\w+)= *([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)[ \t]*$", text)
        super().__init__({key: float(number) for key, number in found})

    def __missing__(self, key: str) -> float:
        raise ValueError(f"{self.name} is damaged: it has no {key}")


def read(path: Path, variable: str | None) -> Recording:
    """Read the FIDs, without the digital filter's delay, and with each indirect dimension made complex."""
    bruker, folder = require("nmrglue.fileio.bruker", "nmr"), path if path.is_dir() else path.parent
    direct = _Parameters(folder / "acqus")
    if direct["AQ_mod"] not in (1, 3) or direct.get("PARMODE", 0) > 2:
        raise ValueError("only complex FIDs (AQ_mod qsim or DQD) in one to three dimensions are read")
    indirect = [_Parameters(folder / f"acqu{n}s") for n in range(int(direct.get("PARMODE", 0)) + 1, 1, -1)]
    taken = _schedule(folder, direct, indirect)
    values = _fids(bruker, folder / ("ser" if indirect else "fid"), direct, indirect)
    coordinates, units, steps, channels = [], [], {}, []
    lists, notes = _lists(folder, indirect, variable) if taken is None else ([None], [])
    for i, (parameters, listed) in enumerate(zip(indirect, lists, strict=True)):
        rows = np.moveaxis(values, i, 0)
        if listed is None:
            counts = np.arange(len(rows)) if taken is None else taken
            rows = _complex(rows, parameters, counts)
            if parameters["FnMODE"] == QF:
                notes.append(f"t{i + 1} is QF: if the echo was selected, its frequencies have the other sign.")
            # An indirect dimension's SW_h is often stale, and its SW (in ppm) is not.
            steps[f"t{i + 1}"] = 1 / (parameters["SW"] * parameters["SFO1"])
            listed = Listed(counts / (parameters["SW"] * parameters["SFO1"]), "s", "nuslist" * (taken is not None))
        x, rows, repeats = _merged(listed.x[: len(rows)], rows)
        if listed.source:
            span = f"{len(x)} points from {x[0]:g} to {x[-1]:g} {listed.unit}".rstrip()
            notes.append(f"t{i + 1} follows {listed.source}: {span}." + " Repeated points are averaged." * repeats)
        if listed.unit in ("Hz", "ppm", "dB", "W"):
            channels.append(f"t{i + 1}")  # a signal is no sum of exponentials along such a list
        values = np.moveaxis(rows, 0, i)
        coordinates.append(x)
        units.append(listed.unit)
    delay = _filter_delay(bruker, direct)
    coordinates.append((np.arange(math.ceil(delay), values.shape[-1]) - delay) / direct["SW_h"])
    names = [f"t{i + 1}" for i in range(values.ndim)]
    timed = [(name, p) for name, p in zip(names, [*indirect, direct], strict=True) if name in steps or p is direct]
    carriers = ", ".join(f"{name} {parameters['SFO1']:.9g} MHz" for name, parameters in timed)
    values = values[..., math.ceil(delay) :] * 2.0 ** direct.get("NC", 0)
    note = "\n".join([f"Frequencies count from the carriers: {carriers}.", *notes])
    recording = Recording.checked(values, coordinates, names, [*units, "s"], swept=(names[-1],), note=note)
    return replace(recording, steps=steps, channels=tuple(channels))


def _schedule(folder: Path, direct: _Parameters, indirect: list[_Parameters]) -> Array | None:
    """The increments of an experiment that was sampled non-uniformly. Its TD is then cut to the rows that they fill."""
    if not indirect or direct.get("FnTYPE", 2 * (folder / "nuslist").exists()) != 2:
        return None
    if len(indirect) > 1:
        raise ValueError(
            "it was sampled non-uniformly in two dimensions, so it has no grid: save its samples as CSV for `mexpo fit`"
        )
    taken = increments(folder)
    indirect[0]["TD"] = min(indirect[0]["TD"], len(taken) * (1 if indirect[0]["FnMODE"] == QF else 2))
    return taken


def _lists(folder: Path, indirect: list[_Parameters], variable: str | None) -> tuple[list[Listed | None], list[str]]:
    """What the rows of each indirect dimension follow, or None for an evolution time, and notes on any doubt."""
    plain = [parameters for parameters in indirect if parameters["FnMODE"] in (QF, UNDEFINED)]
    files = [(kind, file) for kind, file in lists_in(folder) if plain and (variable or kind).lower() == kind]
    if variable is not None and not files:
        raise ValueError("a Bruker experiment has one signal: --variable can only name a list that its rows follow")
    stepping = evolves(folder) if plain and variable is None else None
    if stepping and len(plain) == len(indirect) == 1:  # any list serves something else, such as a presaturation
        return [None], []
    found = [listed for kind, file in files if len(np.unique((listed := read_list(kind, file)).x)) > 1]
    chosen: list[Listed | None] = []
    notes = []
    for i, parameters in enumerate(indirect):
        rows = int(parameters["TD"])
        fitting = [listed for listed in found if len(listed.x) == rows] or found * (len(plain) == 1)
        if not any(parameters is other for other in plain) or not (fitting or stepping is False):
            chosen.append(None)
        elif len(fitting) == 1 and sum(other["TD"] == rows for other in plain) == 1:
            chosen.append(replace(fitting[0], x=np.resize(fitting[0].x, rows)))  # a short list starts again
        else:
            chosen.append(Listed(np.arange(rows), "row", ""))
            names = " or ".join(listed.source.split()[0] for listed in fitting)
            choice = f"they may follow {names}. Choose with --variable" if names else "they follow no list and no time"
            notes.append(f"t{i + 1} only counts the rows: {choice}.")
    return chosen, notes


def _merged(x: Array, rows: Array) -> tuple[Array, Array, bool]:
    """The distinct coordinates, the mean of each one's rows, and whether any had several."""
    distinct, place, counts = np.unique(x, return_inverse=True, return_counts=True)
    if len(distinct) == len(x):
        return distinct, rows if (np.diff(x) > 0).all() else rows[np.argsort(x)], False
    sums = np.zeros((len(distinct), *rows.shape[1:]), complex)
    np.add.at(sums, place, rows)
    return distinct, sums / counts.reshape(-1, *[1] * (rows.ndim - 1)), True


def _fids(bruker: Any, file: Path, direct: _Parameters, indirect: list[_Parameters]) -> Array:
    """Complex FIDs, with the indirect dimensions in the order F1, F2."""
    if not file.is_file():
        raise ValueError(f"it has no {file.name}: processed spectra are not read")
    floats, length = direct.get("DTYPA") == 2, int(direct["TD"])
    itemsize, size = 8 if floats else 4, file.stat().st_size
    require_size(file.name, [size // itemsize], 8)
    swapped = len(indirect) == 2 and direct.get("AQSEQ") == 1  # 312: F1 changes faster than F2
    rows = [int(parameters["TD"]) for parameters in indirect][:: -1 if swapped else 1]
    padded = math.ceil(length * itemsize / BLOCK) * BLOCK // itemsize if indirect else length
    needed = math.prod(rows) * padded
    if min([length, *rows]) < 1 or size < needed * itemsize:
        raise ValueError(
            f"{file.name} is damaged or unfinished: TD calls for {needed * itemsize:,} bytes, not {size:,}"
        )
    with open(file, "rb") as stream:
        numbers = bruker.get_data(stream, big=direct["BYTORDA"] == 1, isfloat=floats)
    values: Array = bruker.complexify_data(numbers[:needed].reshape(*rows, padded)[..., : length // 2 * 2])
    if len(rows) == 1:  # a run that was stopped leaves rows of zeros
        values = values[: 1 + max(np.flatnonzero(values.any(axis=1)), default=0)]
    return values.swapaxes(0, 1) if swapped else values


def _complex(rows: Array, parameters: _Parameters, counts: Array) -> Array:
    """One row an increment, which turns as exp(2 pi i offset t). `counts` are the increments' numbers."""
    mode = parameters["FnMODE"]
    if mode == QF:
        return rows
    first, second = rows[: len(rows) - 1 : 2], rows[1::2]
    if mode == ECHO_ANTIECHO:
        return second
    if mode not in (STATES, STATES_TPPI):
        raise ValueError(
            f"{parameters.name} has FnMODE {mode:g}: only QF, States, States-TPPI and echo-antiecho are read"
        )
    joined = np.asarray(first + 1j * second)
    joined[counts[: len(joined)] % 2 == 1] *= -1 if mode == STATES_TPPI else 1
    return joined


def _filter_delay(bruker: Any, direct: _Parameters) -> float:
    """The digital filter's group delay, in samples. Older firmware does not state it."""
    if direct.get("GRPDLY", 0) > 0:
        return direct["GRPDLY"]
    if not direct.get("DIGMOD", 1) or direct.get("DECIM", 1) <= 1 or direct["DSPFVS"] >= 14:
        return 0.0
    delay = bruker.bruker_dsp_table.get(direct["DSPFVS"], {}).get(direct["DECIM"])
    if delay is None:
        raise ValueError(f"the delay of its filter (DSPFVS {direct['DSPFVS']:g}, DECIM {direct['DECIM']:g}) is unknown")
    return float(delay)
