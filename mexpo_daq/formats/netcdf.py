"""NetCDF and HDF5. Where dimensions are named, xarray finds their coordinates and undoes packing."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..support.extras import require
from . import hdf5, quantify
from .arrays import Stored, assemble, choose_values, is_paired, joined, left_out
from .recording import Recording, require_size

PART_DIMENSIONS = ("complex", "ri", "reim", "iq")
"""Names of a last dimension that holds the real and the imaginary part, as NetCDF has no complex type."""

UNPACKED = 8
"""Bytes. A packed integer becomes a double."""


def read(path: Path, variable: str | None) -> Recording:
    """Read one variable. The file's first bytes say which format it has, whatever its name."""
    with open(path, "rb") as file:
        classic = file.read(3) == b"CDF"
    if classic:
        require_size("it", [path.stat().st_size], 1)
        with _open(path, engine="scipy") as dataset:
            arrays = {
                str(name): Stored(array.shape, array.dtype.kind in "iuf", partial(np.asarray, array))
                for name, array in dataset.data_vars.items()
            }
            return _recording(dataset, choose_values(arrays, variable))
    with hdf5.open_file(path) as store:
        if "mexpo_format" in store.attrs:
            raise ValueError("it is an exported run, which has no full grid: give the run's folder to `mexpo fit`")
        found = hdf5.datasets(store)
        if quantify.is_dataset(found):
            return quantify.read(found, variable)
        arrays = {name: hdf5.stored(data) for name, data in found.items()}
        chosen = choose_values({name: arrays[name] for name in found if not found[name].is_scale}, variable)
        first = found[chosen[0]]
        if not all(len(dimension) for dimension in first.dims) or not first.dims:
            return assemble(arrays, variable)
        for name, data in found.items():
            if name in chosen or data.is_scale:
                hdf5.check(data, UNPACKED)
        group = first.parent.name
    with _open(path, engine="h5netcdf", group=group, phony_dims="sort") as dataset:
        return _recording(dataset, [name.rpartition("/")[2] for name in chosen])


def _open(path: Path, **options: Any) -> Any:
    xarray = require("xarray", "xarray")
    require("h5netcdf", "xarray")
    return xarray.open_dataset(path.resolve(), decode_times=False, decode_timedelta=False, **options)


def _recording(dataset: Any, chosen: list[str]) -> Recording:
    first = dataset[chosen[0]]
    require_size(f'"{chosen[0]}"', first.shape, first.dtype.itemsize)
    parts, dimensions = [dataset[name].transpose(*first.dims).to_numpy() for name in chosen], list(first.dims)
    if fields := parts[0].dtype.names:
        parts = [parts[0][field] for field in fields]
    elif len(parts) == 1 and first.shape[-1:] == (2,) and dimensions[-1].lower() in PART_DIMENSIONS:
        parts, dimensions = [parts[0][..., 0], parts[0][..., 1]], dimensions[:-1]
    notes, coordinates, units = [f"Values: {' and '.join(chosen)}.", *left_out(dataset.data_vars, chosen)], [], []
    for name in dimensions:
        along = [other for other in first.coords.values() if other.dims == (name,) and other.dtype.kind in "iuf"]
        along = [other for other in along if other.name == name] or along
        if len(along) != 1:
            notes.append(f'Axis "{name}" counts samples from 0, so its frequencies are in cycles a sample.')
        attributes = along[0].attrs if len(along) == 1 else {}
        coordinates.append(along[0].to_numpy() if len(along) == 1 else np.arange(first.sizes[name]))
        units.append(str(attributes.get("units", attributes.get("unit", ""))))
    values = joined(parts)
    paired = is_paired(values) and len(along) != 1 and "chan" not in dimensions[-1].lower()
    notes = notes[: len(notes) - paired]
    return Recording.checked(values, coordinates, dimensions, units, note="\n".join(notes), paired=paired)
