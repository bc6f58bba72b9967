"""Files that users have: one module a format. Each loads only when it is needed."""

from __future__ import annotations

import os
import re
import traceback
import warnings
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from .recording import Recording

if TYPE_CHECKING:
    from ..controller import StoredRun

__all__ = ["Recording", "export_run", "is_recording", "read_recording"]

READERS = {
    "npz": r"\.np[yz]",
    "matlab": r"\.mat",
    "netcdf": r"\.(nc4?|cdf|h5|hdf5?)",
    "sigmf": r"\.sigmf(-meta|-data)?",
    "sigmf_collection": r"\.sigmf-collection",
    "wav": r"\.wave?",
    "touchstone": r"\.(s\d+p|ts)",
}
"""The module whose `read(path, variable)` gives a `Recording`, and its suffixes."""

NATIVE = ("matlab", "netcdf")
"""Readers that rest on compiled parsers, which a damaged file can crash or hang."""

WRITERS = {".csv": "table", ".nc": "netcdf_export", ".sigmf-meta": "sigmf_export"}
WRITERS |= {f".s{ports}p": "touchstone_export" for ports in (1, 2, 3, 4)}
"""The module whose `write(run, path)` exports a run, by suffix."""


def read_recording(path: str | os.PathLike[str], variable: str | None = None) -> Recording:
    """Read a full-grid recording in any known format. `variable` chooses where a file holds several."""
    from .gaps import without_overloads
    from .isolated import read_isolated

    file = Path(path).expanduser()
    try:
        module = _reader(file)
        return without_overloads((read_isolated if module in NATIVE else read_with)(module, file, variable))
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None


def is_recording(file: Path) -> bool:
    """Whether a file has the ending of a recording."""
    return any(re.fullmatch(suffixes, file.suffix.lower()) for suffixes in READERS.values())


def _reader(file: Path) -> str:
    if not file.exists():
        raise ValueError("there is no such file")
    if file.name in ("fid", "ser", "acqus") or (file / "acqus").exists():
        return "bruker"
    if file.is_dir():
        return "touchstone"
    for module, suffixes in READERS.items():
        if re.fullmatch(suffixes, file.suffix.lower()):
            return module
    raise ValueError(
        "a recording is an .npz, .npy, .mat, .nc, .h5, .wav, SigMF or Touchstone file, or a folder of Touchstone or "
        "Bruker files. Give a CSV or .lvm file to `mexpo fit`"
    )


def read_with(module: str, file: Path, variable: str | None) -> Recording:
    """Run one reader in this process. Libraries raise all kinds of error for a damaged file: each becomes ours."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            recording: Recording = import_module(f".{module}", __name__).read(file, variable)
    except Exception as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        ours = isinstance(error, ValueError) and frame.f_globals["__name__"].startswith("mexpo_daq.")
        if ours or isinstance(error, PermissionError):
            raise ValueError(str(error)) from None
        raise ValueError(
            f"it is damaged, or not of the format that its name says ({type(error).__name__}: {error!s:.200})"
        ) from None
    return recording


def export_run(run: StoredRun, file: Path, *, force: bool = False) -> list[Path]:
    """Write a run in the format that the suffix names, whole or not at all. Returns the files."""
    from ..support.disk import write_whole

    module = WRITERS.get(file.suffix.lower())
    if module is None:
        raise ValueError(f"{file}: the name must end in {', '.join(WRITERS)}")
    if not run.result.samples:
        raise ValueError(f"{run.folder} has no samples to export")
    if not file.parent.is_dir():
        raise ValueError(f"{file.parent}: there is no such folder")
    return write_whole(file, partial(import_module(f".{module}", __name__).write, run), force=force)
