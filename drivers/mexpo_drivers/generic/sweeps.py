"""Reading a swept axis back. An instrument that clamps or rounds a sweep seldom says so."""

from __future__ import annotations

import numpy as np

from mexpo_daq import Axis
from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import Table, convert
from mexpo_daq.support.units import canonical

QUERIES = ("start", "stop", "step", "points", "coordinates")

DRIFT = 0.01
"""How far any point may lie from the axis's, in steps: 0.03 rad at the edge of the band."""


class ReadBack(Table):
    """The queries for what the instrument really sweeps. `coordinates` gives every point."""

    start: str = ""
    stop: str = ""
    step: str = ""
    points: str = ""
    coordinates: str = ""
    instrument_unit: str | None = None

    @property
    def queries(self) -> dict[str, str]:
        """Those that are given, by key."""
        return {key: getattr(self, key) for key in QUERIES if getattr(self, key)}

    @property
    def complete(self) -> bool:
        """Whether the replies fix every point. The count of the points shows in that of the values."""
        return bool(self.coordinates) or len(self.queries.keys() & {"start", "stop", "step"}) >= 2

    def size(self, axis: Axis) -> float:
        """The instrument's unit, in the axis's."""
        return 1.0 if self.instrument_unit is None else convert(f"1 {canonical(self.instrument_unit)}", axis.unit)


def difference(axis: Axis, table: ReadBack, key: str, reply: Array) -> str:
    """How the reply to the query of this key departs from the axis, in words. Empty if it does not."""
    if key == "points":
        return "" if reply[0] == axis.size else f"it has {reply[0]:g} points, not {axis.size}"
    lattice, step = axis.lattice, axis.step or 0.0
    wanted = {"start": lattice[:1], "stop": lattice[-1:], "step": np.array([step]), "coordinates": lattice}[key]
    given = reply * table.size(axis)
    worst = int(np.argmax(np.abs(given - wanted)))
    if abs(given[worst] - wanted[worst]) * (axis.size - 1 if key == "step" else 1) <= DRIFT * step:
        return ""
    what = f"point {worst + 1}" if key == "coordinates" else f"its {key}"
    return f"{what} is {given[worst]:.12g}, not {wanted[worst]:.12g} {axis.unit}".strip()
