"""A run's fitted curve as a Touchstone file."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..controller import StoredRun
from ..geometry.axes import Array
from ..support.extras import require
from ..support.units import alike, convert

EVEN, MOST = 2001, 100_001
"""The points of an axis that has no step, and the most of one that has."""


def write(run: StoredRun, path: Path) -> None:
    """At the axis's own points, against 50 ohms. What was not measured is zero, and a comment says so."""
    skrf, result, ports = require("skrf", "touchstone"), run.result, int(path.suffix[2:-1])
    axis = result.axes[0]
    if len(result.axes) > 1 or not axis.unit or not alike(axis.unit, "Hz") or axis.start < 0 or result.real:
        raise ValueError('Touchstone holds complex values along one axis of frequency, with a unit such as "Hz"')
    if not (len(result.amplitudes) or result._curve):
        raise ValueError(f"{run.folder} has no fitted curve: {result.reason}")
    x = _points(run)
    values, matrix = result.predict(x[:, None]).reshape(len(x), -1), np.zeros((len(x), ports, ports), complex)
    names = _parameters(run, ports)
    for name, column in zip(names, values.T, strict=True):
        matrix[:, int(name[1]) - 1, int(name[2]) - 1] = column
    comments = [
        f"The curve that mexpo-daq fitted to {result.triggers} triggers. It is a model, and no measurement.",
        "Verified." if result.verified else "NOT verified: result.json has the reason.",
        f"Fitted: {', '.join(names)}." + " The others were not measured, and are zero." * (len(names) < ports**2),
    ]
    frequency = skrf.Frequency.from_f(x * convert(f"1 {axis.unit}", "Hz"), unit="Hz")
    network = skrf.Network(frequency=frequency, s=matrix, z0=50, name="fit", comments="\n".join(comments))
    path.write_text(network.write_touchstone(return_string=True, skrf_comment=False, form="ri"), encoding="ascii")


def _points(run: StoredRun) -> Array:
    axis = run.result.axes[0]
    if axis.pitch is None:
        return np.linspace(axis.start, axis.stop, EVEN)
    if axis.size > MOST:
        return np.linspace(axis.start, axis.stop, MOST)
    return np.unique(axis.lattice).clip(axis.start, axis.stop)


def _parameters(run: StoredRun, ports: int) -> list[str]:
    """The S-parameter of each channel: by its name, by what the analyser or the file was asked for, or by the model."""
    source, channels = run.journal.header.get("source", {}), run.result.channels
    notes, analyser = source.get("notes", {}), source.get(f'instrument "{source.get("detector")}"', {})
    asked = analyser.get("parameter") or notes.get("flags", notes).get("variable")
    for given in (channels, asked if isinstance(asked, list) else [asked]):
        names = [str(name).upper() for name in given or ()]
        if len(names) == len(channels or "1") and all(re.fullmatch("S[1-9][1-9]", name) for name in names):
            break
    else:
        if len(channels or "1") > 1:
            raise ValueError(f"Touchstone needs channels that are named as S11 and S21 are, not {channels!r:.80}")
        reflects = getattr(run.journal.options().get("model"), "coupling", None) == "reflection"
        names = ["S11" if reflects or str(source.get("table")).lower().endswith(".s1p") else "S21"]
    if ports == len(names) == 1:
        return ["S11"]
    if (most := max(int(digit) for name in names for digit in name[1:])) > ports:
        raise ValueError(f"{', '.join(names)} need a file of {most} ports: end its name in .s{most}p")
    return names
