"""A recording that stands in for an instrument, and gives only the points asked for."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from mexpo_daq import Axis, Reading
from mexpo_daq.formats import Recording
from mexpo_daq.geometry.axes import Array

ROUNDING = 1e-3
"""Coordinates this near the lattice, in steps, were rounded when saved: the phase is off by 0.003 rad at most."""

JITTER = {False: 0.25, True: 0.02}
"""How far from the lattice a coordinate may lie, in steps, by whether its axis is swept; beyond, the axis is listed.
A stepped axis reports where it really was. A sweep cannot, and 0.02 step at the band's edge is an error of -24 dB."""


class Replay:
    """Has a rig's `axes`, `measure` and `options`. `swept` gives the axes that one trigger returns, by name or index.

    The dimensions in `channels` hold channels, and are no axes. Both default to those that the recording names.
    An axis with one coordinate is left out.
    """

    def __init__(
        self, recording: Recording, swept: Iterable[str | int] = (), channels: Iterable[str | int] = ()
    ) -> None:
        across = sorted({recording.index(name, "--channels") for name in channels})
        whole = {recording.index(name, "--swept") for name in swept}
        across = across or sorted({recording.index(name, "--channels") for name in recording.channels} - whole)
        for i in whole.intersection(across):
            raise ValueError(f'"{recording.names[i]}" cannot both be swept and hold channels: leave out one flag')
        whole = whole or {recording.index(name, "--swept") for name in recording.swept}
        kept = [i for i, x in enumerate(recording.coordinates) if len(x) > 1 and i not in across]
        if not kept:
            raise ValueError("--channels and --range must leave an axis with two points or more")
        self.axes, self._reached = zip(*(_axis(recording, i, i in whole) for i in kept), strict=True)
        self._lattices = [axis.lattice for axis in self.axes]
        values = np.moveaxis(recording.values, across, range(-len(across), 0))
        self._values = values.reshape([recording.values.shape[i] for i in kept] + [-1] * bool(across))
        self.options: dict[str, Any] = {"real": recording.values.dtype.kind != "c"}
        if across:
            names = itertools.product(*(_labels(recording, i, len(across) > 1) for i in across))
            self.options["channels"] = [", ".join(parts) for parts in names]
        checksum = zlib.crc32(np.ascontiguousarray(recording.values).reshape(-1).view(np.uint8).data)
        self._source: dict[str, Any] = {"recording": {"checksum": checksum}}

    def measure(self, *coordinates: Any) -> Reading:
        """The recorded value or sweep at a lattice point."""
        place: list[int | slice] = []
        at = []
        for axis, lattice, reached, x in zip(self.axes, self._lattices, self._reached, coordinates, strict=True):
            k = 0 if axis.swept else int(np.searchsorted(lattice, axis.snap(x)))
            place.append(slice(None) if axis.swept else k)
            at.append(float(reached[k]))
        return Reading(self._values[tuple(place)], at=at)


def _labels(recording: Recording, i: int, named: bool) -> list[str]:
    """A dimension's coordinates as the names of channels, with as many digits as tell them apart."""
    x, prefix = recording.coordinates[i].tolist(), f"{recording.names[i]}=" * named
    for digits in (6, 9, 17):
        labels = [f"{prefix}{number:.{digits}g} {recording.units[i]}".rstrip() for number in x]
        if len(set(labels)) == len(x):
            break
    return labels


def _axis(recording: Recording, i: int, swept: bool) -> tuple[Axis, Array]:
    """The axis, and the coordinate that was really reached at each lattice point."""
    given, name, unit = recording.coordinates[i], recording.names[i], recording.units[i]
    x = given.astype(float)
    if not swept and not np.diff(x).all():
        raise ValueError(f'axis "{name}": a coordinate occurs twice, so it must be swept')
    step = (x[-1] - x[0]) / (len(x) - 1)
    axis = Axis(name, x[0], x[-1], step=step, unit=unit, swept=swept)
    offset = np.abs(x - axis.lattice).max() / step
    precision = float(np.spacing(np.abs(given).max())) / step if given.dtype.kind == "f" else 0.0
    if offset <= max(ROUNDING, min(2 * precision, JITTER[False])):
        return axis, axis.lattice
    if offset > JITTER[swept]:
        return Axis.listed(name, x, unit=unit, swept=swept), x
    return axis, axis.lattice if swept else x
