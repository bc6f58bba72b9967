"""NumPy's `.npy` and `.npz`. Nothing in them is ever unpickled."""

from __future__ import annotations

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from ..geometry.axes import Array
from .arrays import PARTS, Stored, assemble, joined
from .recording import Recording, require_size

HEADER = 2**14
"""Bytes. NumPy refuses a longer header too, but only once it has read it."""


def read(path: Path, variable: str | None) -> Recording:
    """Read one array, or an archive of them."""
    if path.suffix.lower() == ".npy":
        return assemble({"values": _stored(lambda: path.open("rb"), "values")}, variable)
    with zipfile.ZipFile(path) as archive:
        keys = {member.removesuffix(".npy"): member for member in archive.namelist() if member.endswith(".npy")}
        if any(info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for info in archive.infolist()):
            raise ValueError("it is damaged, or compressed in a way that numpy.savez does not use")
        return assemble({key: _stored(partial(archive.open, member), key) for key, member in keys.items()}, variable)


def _stored(opener: Callable[[], IO[bytes]], key: str) -> Stored:
    """One array, whose header is read first, so that a huge or pickled one is refused at no cost."""
    try:
        with opener() as file:
            old = np.lib.format.read_magic(file) == (1, 0)
            if int.from_bytes(file.read(2 if old else 4), "little") > HEADER:
                raise ValueError("its header is too long")
            file.seek(np.lib.format.MAGIC_LEN)
            header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            shape, _, dtype = header(file)
    except ValueError as error:
        raise ValueError(f'"{key}" is damaged ({error})') from None

    def load() -> Array:
        if dtype.hasobject:
            raise ValueError(
                f'"{key}" holds pickled Python objects, which could run code: save plain numbers or strings'
            )
        require_size(f'"{key}"', shape, max(dtype.itemsize, 1))
        try:
            with opener() as file:
                array = np.asarray(np.lib.format.read_array(file, allow_pickle=False))
        except ValueError as error:
            raise ValueError(f'"{key}" is damaged ({error})') from None
        return joined([array[name] for name in dtype.names or ()]) if parted else array

    parted = tuple(name.lower() for name in dtype.names or ()) in PARTS
    return Stored(shape, dtype.kind in "iufc" or parted, load)
