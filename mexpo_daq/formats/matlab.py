"""MATLAB's `.mat`: versions 4 to 7 through SciPy, and 7.3 as HDF5. A structure's fields are named "scan/field"."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from ..geometry.axes import Array
from . import hdf5
from .arrays import Stored, assemble
from .recording import Recording, require_size

COMPRESSED = 15
"""The type of an element that zlib has packed."""

BLOCK = 2**14
"""Bytes that are unpacked at a time. They give 16 MiB at most."""

NUMERIC = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


def read(path: Path, variable: str | None) -> Recording:
    """Read numbers and strings. Objects and function handles are passed over."""
    variable = variable and variable.replace(".", "/")
    with open(path, "rb") as file:
        version = scipy.io.matlab.matfile_version(file)[0]
        if version < 2:
            return assemble(_classic(file, version), variable)
    with hdf5.open_file(path) as store:
        found = {name: data for name, data in hdf5.datasets(store).items() if not name.startswith("#")}
        return assemble({name: _modern(data) for name, data in found.items()}, variable)


def _classic(file: IO[bytes], version: int) -> dict[str, Stored]:
    require_size("it", [file.seek(0, 2)], 1)
    if version:
        _require_unpacked_size(file)
    wanted = []
    for name, shape, kind in scipy.io.whosmat(file):
        if kind in (*NUMERIC, "char", "cell", "struct") and not name.startswith("__"):
            require_size(f'"{name}"', shape, 8)
            wanted.append(name)
    contents = scipy.io.loadmat(file, variable_names=wanted)
    return {name: array for key in wanted for name, array in _flattened(key, contents[key])}


def _require_unpacked_size(file: IO[bytes]) -> None:
    """Count what the compressed elements hold, and keep none of it."""
    file.seek(126)
    order, total = "<" if file.read(2) == b"IM" else ">", 0
    while len(tag := file.read(8)) == 8:
        kind, length = struct.unpack(f"{order}II", tag)
        end, unpacker = file.tell() + length, zlib.decompressobj()
        while kind == COMPRESSED and not unpacker.eof and (block := file.read(min(BLOCK, end - file.tell()))):
            total += len(unpacker.decompress(block))
            require_size("unpacked, it", [total], 1)
        file.seek(end)


def _flattened(name: str, array: Any) -> Iterator[tuple[str, Stored]]:
    if not isinstance(array, np.ndarray):
        return
    if array.dtype.names and array.size == 1:
        for field in array.dtype.names:
            yield from _flattened(f"{name}/{field}", array[field].item())
        return
    if array.dtype.hasobject and all(np.asarray(cell).dtype.kind == "U" for cell in array.flat):
        array = np.array(["".join(cell.flat) for cell in array.flat], dtype=str)
    yield name, Stored(array.shape, array.dtype.kind in "iufc", partial(np.asarray, array))


def _modern(dataset: Any) -> Stored:
    """MATLAB stores columns first, so HDF5 shows every array transposed."""
    kind, plain = hdf5.text(dataset.attrs.get("MATLAB_class", "")), hdf5.stored(dataset)

    def strings(data: Any) -> list[str]:
        return [""] if data.attrs.get("MATLAB_empty") else ["".join(map(chr, row)) for row in hdf5.load(data).T]

    def load() -> Array:
        if kind == "cell":
            hdf5.check(dataset)
            return np.array([line for reference in dataset[()].flat for line in strings(dataset.file[reference])])
        return np.array(strings(dataset)) if kind == "char" else plain.load().T

    numeric = kind in NUMERIC and not dataset.attrs.get("MATLAB_empty")
    return replace(plain, shape=plain.shape[::-1], numeric=numeric, load=load)
