"""Quantify's `dataset.hdf5`: a row for each point, with what was set in x0, x1, ... and what was read in y0, y1, ..."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry.axes import Array
from . import hdf5
from .arrays import are_parts
from .overloads import overloaded
from .recording import Recording, require_size

ANGLES = {"deg": np.pi / 180, "rad": 1.0}


@dataclass(frozen=True, eq=False)
class _Variable:
    key: str
    name: str
    unit: str
    values: Array

    def __str__(self) -> str:
        return f'{self.key} "{self.name}"'


def is_dataset(found: Mapping[str, Any]) -> bool:
    """Whether a file's datasets are Quantify's, as it saves them or as `to_gridded_dataset` shapes them."""
    return {"x0", "y0"} <= found.keys() and ("tuid" in found["y0"].file.attrs or "name" in found["y0"].attrs)


def read(found: Mapping[str, Any], variable: str | None) -> Recording:
    """Read the signal that begins at y0, or at `variable`: I and Q, a magnitude and a phase, or one quantity."""
    settables, gettables = _variables(found, "x"), _variables(found, "y")
    first = next((k for k, y in enumerate(gettables) if (variable or "y0") in (y.key, y.name)), None)
    if first is None:
        raise ValueError(f'it has no "{variable}": it has {", ".join(map(str, gettables))}')
    values, parts = _signal(gettables[first : first + 2])
    notes = [f"Values: {' and '.join(map(str, parts))}."]
    if others := [str(y) for y in gettables if y not in parts]:
        notes.append(f"Left out: {', '.join(others)}. Choose one with --variable.")
    if codes := int(np.sum(spoiled := np.any([overloaded(y.values) for y in parts], axis=0))):
        values = np.where(spoiled, np.nan, values)
        notes.append(f"Values left out as overload codes: {codes:,}.")
    if values.ndim > 1:
        axes = [x for dimension in found["y0"].dims for x in settables if dimension[0].name == f"/{x.key}"]
        coordinates = [x.values for x in axes]
    else:
        axes = _axes(settables, notes)
        count = len(values)
        if len(axes) == 1 and axes[0].unit == "s" and _ends_in_calibration(values):
            count -= 2
            notes.append("The last two points are left out, as they jump like calibration points of |0> and |1>.")
        values, coordinates = _gridded(values[:count], [x.values[:count] for x in axes], notes)
    names = [x.name for x in axes]
    names = names if len(set(names)) == len(names) else [x.key for x in axes]
    notes.append(f"Axes: {', '.join(map(str, axes))}.")
    return Recording.checked(values, coordinates, names, [x.unit for x in axes], note="\n".join(notes))


def _variables(found: Mapping[str, Any], letter: str) -> list[_Variable]:
    variables = []
    for key in sorted((key for key in found if re.fullmatch(rf"{letter}\d+", key)), key=lambda key: int(key[1:])):
        stored = hdf5.stored(found[key])
        if not stored.numeric:
            raise ValueError(f'"{key}" must be numbers')
        name = hdf5.text(found[key].attrs.get("name", ""))
        variables.append(_Variable(key, name.strip('"') or key, stored.unit.strip('"'), stored.load()))  # or as JSON
    return variables


def _signal(pair: list[_Variable]) -> tuple[Array, list[_Variable]]:
    """The values of the first variable, with the second if that is its other half."""
    first, second = pair[0], pair[-1]
    decibels = first.unit.startswith("dB")
    if second.unit in ANGLES and first.unit not in ANGLES:
        level = 10 ** (first.values / 20) if decibels else first.values
        return level * np.exp(1j * ANGLES[second.unit] * second.values), pair
    if decibels:
        raise ValueError(f"{first} is in decibels, which are of no use without phases")
    if are_parts(first.name, second.name) and first.unit == second.unit:
        return first.values + 1j * second.values, pair
    if are_parts(second.name, first.name) and first.unit == second.unit:
        return second.values + 1j * first.values, pair
    return first.values, [first]


def _axes(settables: list[_Variable], notes: list[str]) -> list[_Variable]:
    """Those that each add points to the ones before. Two may have been stepped together, or one never."""
    axes: list[_Variable] = []
    points = 1
    for x in settables:
        count = len(np.unique(np.column_stack([other.values for other in (*axes, x)]), axis=0))
        if count > points:
            axes, points = [*axes, x], count
        else:
            notes.append(f"{x} is left out, as it never changes by itself.")
    if not axes:
        raise ValueError("none of its coordinates changes, so it has no axis")
    return axes


def _ends_in_calibration(values: Array) -> bool:
    """Quantify may measure |0> and |1> in place of the last two delays, and the file does not say whether it did."""
    steps = np.abs(np.diff(values))
    if len(values) < 8 or not np.isfinite(values).all():
        return False
    return bool(steps[-1] > max(steps[:-2].max(), np.abs(values[:-2] - values[:-2].mean()).max() / 2))


def _gridded(values: Array, points: list[Array], notes: list[str]) -> tuple[Array, list[Array]]:
    """The mean of the values at each point of the grid, or NaN where a run that was stopped has none."""
    coordinates, places = zip(*(np.unique(x, return_inverse=True) for x in points), strict=True)
    shape = [len(x) for x in coordinates]
    require_size("the grid of its coordinates", shape, 16)
    if np.prod(shape) > 2 * len(values):
        raise ValueError("its points fill no grid: save them as CSV, for `mexpo fit`")
    sums, counts = np.zeros(shape, np.result_type(values, float)), np.zeros(shape)
    np.add.at(sums, places, np.where(np.isnan(values), 0, values))
    np.add.at(counts, places, ~np.isnan(values))
    if counts.max() > 1:
        notes.append("Repeated points are averaged.")
    return sums / np.where(counts, counts, np.nan), list(coordinates)
