"""The datasets of an HDF5 file, which NetCDF-4 and MATLAB's v7.3 also are."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry.axes import Array
from ..support.extras import require
from ..support.text import decode
from .arrays import PARTS, Stored, joined
from .recording import require_size

FILTERS = {1, 2, 3, 4, 5, 6, 32000}
"""HDF5's own, and h5py's LZF. Any other is a plug-in, which the file would choose and the library would load."""


def open_file(path: Path) -> Any:
    """The file, once it is known that reading it reads no other."""
    h5py = require("h5py", "xarray")
    file = h5py.File(path, "r")
    links: list[bytes] = []
    file.id.links.visit(links.append)
    for name in links:
        kind = file.id.links.get_info(name).type
        item = file[name] if kind == h5py.h5l.TYPE_HARD else None
        if kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT) or (
            isinstance(item, h5py.Dataset) and (item.is_virtual or item.external)
        ):
            raise ValueError(f'"{text(name)}" is a link to another file: save a copy that holds the data itself')
    return file


def datasets(file: Any) -> dict[str, Any]:
    """Every dataset, by its path."""
    found: dict[str, Any] = {}
    file.visititems(lambda name, item: found.update({name: item}) if getattr(item, "shape", None) is not None else None)
    return found


def text(value: Any) -> str:
    """An attribute as a string."""
    return decode(value) if isinstance(value, bytes) else str(value)


def check(dataset: Any, itemsize: int = 1) -> None:
    """Refuse a dataset that is too large once unpacked, or that needs a plug-in."""
    for shape in (dataset.shape, dataset.chunks or ()):
        require_size(f'"{dataset.name}"', shape, max(dataset.dtype.itemsize, itemsize))
    properties = dataset.id.get_create_plist()
    if any(properties.get_filter(i)[0] not in FILTERS for i in range(properties.get_nfilters())):
        raise ValueError(f'"{dataset.name}" is compressed by a plug-in: save it with gzip')


def stored(dataset: Any) -> Stored:
    """A dataset, to be loaded later."""
    numeric = dataset.dtype.kind in "iufc" or _is_complex(dataset)
    unit = text(dataset.attrs.get("units", dataset.attrs.get("unit", "")))
    return Stored(dataset.shape, numeric, partial(load, dataset), unit)


def _is_complex(dataset: Any) -> bool:
    return tuple(name.lower() for name in dataset.dtype.names or ()) in (*PARTS, ("r", "i"))


def load(dataset: Any) -> Array:
    """A dataset's numbers or strings."""
    check(dataset)
    array = np.asarray(dataset[()])
    if _is_complex(dataset):
        return joined([array[name] for name in dataset.dtype.names])
    return np.array([text(entry) for entry in array.ravel()]) if array.dtype.hasobject else array
