"""A run as a NetCDF-4 file, which `xarray.open_dataset` opens."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..controller import StoredRun
from ..core.result import Result
from ..geometry.axes import Array
from ..support.extras import require
from ..support.units import damping_unit, frequency_unit

FORMAT = 1


def write(run: StoredRun, path: Path) -> None:
    """The values by trigger and swept axis, and the terms. Complex numbers are stored as two parts."""
    xarray, result = require("xarray", "xarray"), run.result
    require("h5netcdf", "xarray")
    taken = {"trigger", "term", "real", "imag", "value", "why", "time", "flagged", "amplitude", "phase"}

    def fresh(wanted: str) -> str:
        name = re.sub(r"[^A-Za-z0-9]+", "_", wanted).strip("_")[:100]
        name = name if name[:1].isalpha() else f"axis_{name}"
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    names = [fresh(axis.name) for axis in result.axes]
    across = [fresh("channel")] if result.channels else []
    reached = np.array([sample.reached for sample in result.samples])
    coordinates: dict[str, Any] = {"time": ("trigger", run.journal.times, _labels("time", "seconds since 1970-01-01"))}
    for name, axis, x in zip(names, result.axes, reached.T, strict=True):
        coordinates[name] = (name, axis.lattice) if axis.swept else ("trigger", x)
        coordinates[name] += (_labels(axis.name, axis.unit),)
        if axis.free_running:
            coordinates[fresh(f"{name}_start")] = ("trigger", x, _labels(f"start of {axis.name}", axis.unit))
    dimensions = ["trigger", *(name for name, axis in zip(names, result.axes, strict=True) if axis.swept), *across]
    for name in across:
        coordinates[name] = (name, np.array([text.replace("\0", "") for text in result.channels or ()], dtype=object))
    values = np.array([sample.value for sample in result.samples])
    parts = {"value": values.real} if result.real else {"real": values.real, "imag": values.imag}
    variables: dict[str, Any] = {
        **{key: (dimensions, part.astype(float), _labels(key)) for key, part in parts.items()},
        "why": ("trigger", np.array([str(sample.why) for sample in result.samples], dtype=object)),
        "flagged": ("trigger", np.isin(np.arange(result.triggers), result.flagged), _labels("left out as a glitch")),
    }
    if result.model is None:
        variables["amplitude"] = (["term", *across], np.abs(result.amplitudes), _labels("amplitude at the origin"))
        variables["phase"] = (["term", *across], np.angle(result.amplitudes), _labels("phase at the origin", "rad"))
    else:
        taken -= {"amplitude", "phase"}
    for name, variable in (_terms if result.model is None else _parameters)(result, across):
        variables[fresh(name)] = variable
    if (noise := _own_noise(result)) is not None:
        variables[fresh("noise")] = (dimensions, noise, _labels("standard deviation of the value"))
    if any(sample.shots for sample in result.samples):
        variables[fresh("shots")] = ("trigger", [s.shots or 1 for s in result.samples], _labels("shots averaged"))
    attributes = {
        "mexpo_format": FORMAT,
        "mexpo_result": json.dumps(run.document),
        "mexpo_axes": json.dumps(run.journal.header["axes"]),
        "verified": int(result.verified),
        "remarks": "\n".join(result.remarks).replace("\0", ""),
    }
    dataset = xarray.Dataset(variables, coordinates, attributes)
    image = _Image()  # HDF5 cannot close a file on a full disk, and then crashes
    dataset.to_netcdf(image, engine="h5netcdf", encoding={name: {"_FillValue": None} for name in coordinates})
    path.write_bytes(image.getbuffer())


def _labels(name: str, unit: str = "") -> dict[str, str]:
    unit = re.sub("^/", "1/", unit)
    return {key: text.replace("\0", "") for key, text in (("long_name", name), ("units", unit)) if text}


def _terms(result: Result, across: list[str]) -> Iterator[tuple[str, Any]]:
    """The default model's variables, by the names that they would like."""
    for i, model in enumerate(result._space.model):
        for kind, unit, numbers, errors in (
            ("frequency", frequency_unit(model.unit), result.frequencies, result.frequency_errors),
            ("damping", damping_unit(model.unit), result.dampings, result.damping_errors),
            ("lifetime", model.unit, result.lifetimes, result.lifetime_errors),
        ):
            for key, column in ((kind, numbers), (f"{kind} error", errors)):
                yield f"{key} {model.name}", ("term", column[:, i], _labels(f"{key} along {model.name}", unit))
    yield "amplitude error", (["term", *across], result.amplitude_errors, _labels("amplitude error"))
    yield "departure", ("term", result.departures, _labels("share of the energy in the term's own shape"))
    for edge, column in zip(("low", "high"), () if result.bands is None else result.bands.T, strict=False):
        yield f"band {edge}", ("term", column, _labels(f"{edge} edge of the occupied band", "Hz"))


def _parameters(result: Result, across: list[str]) -> Iterator[tuple[str, Any]]:
    """A stated model's: each parameter, and its error."""
    named = result._named
    for name, value in named.values.items():
        dimensions = ["term"] * (name in named.of_terms)
        dimensions += across * (value.ndim > len(dimensions))
        for key, numbers in ((name, value), (f"{name} error", named.errors[name])):
            yield key, (dimensions, numbers, _labels(key, named.units[name]))


class _Image(io.BytesIO):
    """A file in memory, whose bytes outlast its writer."""

    def close(self) -> None:
        """Stay open."""


def _own_noise(result: Result) -> Array | None:
    """In the values' shape, with NaN for a trigger that has none, where any trigger has."""
    if all(sample.noise is None for sample in result.samples):
        return None
    return np.array([np.full(np.shape(s.value), np.nan if s.noise is None else s.noise) for s in result.samples])
