"""The journal on disk: one JSON record a line, each synced before the run goes on."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..support.disk import DiskError, write_text

if TYPE_CHECKING:
    from filelock import BaseFileLock

JOURNAL = "journal.jsonl"
RESULT = "result.json"
LOCK = ".lock"

Record = dict[str, Any]

SPARE_BYTES = 2**16
"""Free space that must remain after the next record, for the result and the file system's own blocks."""

WRITE_ATTEMPTS = 3
WRITE_PAUSE = 0.05
"""Seconds between attempts: a network share that stalls, or a disk that another program filled, may come back."""


class FolderTakenError(ValueError, FileExistsError):
    """The folder belongs to another run."""


class Journal:
    """The only writer of a folder's journal. `records` is what it held when opened, less a `torn` last line."""

    def __init__(self, folder: Path, *, resume: bool) -> None:
        self.path = folder / JOURNAL
        taken = FolderTakenError(f"{folder} holds another run: resume it (--resume), or choose a new folder")
        if (folder / RESULT).exists() and not self.path.exists():
            raise FolderTakenError(f"{folder} holds another run's {RESULT}, but no journal: choose a new folder")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = open(self.path, "a+b", buffering=0)  # noqa: SIM115 - it lives as long as the run
        except OSError as error:
            if isinstance(error, FileExistsError | NotADirectoryError | IsADirectoryError | PermissionError):
                raise ValueError(f"{folder} cannot be a run's folder: {error.strerror}") from None
            raise DiskError(f"cannot create {self.path}: {error.strerror}", then="start again") from None
        with contextlib.ExitStack() as stack:
            stack.callback(self._file.close)
            stack.callback(_locked(folder).release)
            if not resume and os.fstat(self._file.fileno()).st_size:
                raise taken
            self.records, self._size = _scan(self.path)
            self.torn = os.fstat(self._file.fileno()).st_size > self._size
            _sync_folder(folder)
            self._exit = stack.pop_all()
        self._mended = False

    def require_room(self, size: int) -> None:
        """Stop before a trigger whose record of `size` bytes could not be kept."""
        free = shutil.disk_usage(self.path.parent).free
        if free < size + SPARE_BYTES:
            raise DiskError(f"the disk of {self.path} is full ({free:,} bytes left)")

    def append(self, *records: Record) -> None:
        """Return once the records are on disk. After a failure the file ends with the record before them."""
        line = "".join(json.dumps(record, allow_nan=False, separators=(",", ":")) + "\n" for record in records).encode()
        for attempt in range(1, WRITE_ATTEMPTS + 1):
            try:
                return self._write(line)
            except OSError as error:
                with contextlib.suppress(OSError):
                    self._file.truncate(self._size)
                if attempt == WRITE_ATTEMPTS:
                    raise DiskError(f"cannot write {self.path}: {error.strerror}") from None
                time.sleep(WRITE_PAUSE)
        return None

    def _write(self, line: bytes) -> None:
        if not self._mended:  # cut a torn last line, or end one that lacks only its newline
            self._file.truncate(self._size)
            self._file.seek(max(self._size - 1, 0))
            line = line if self._file.read(1) in (b"", b"\n") else b"\n" + line
        self._mended = False
        left = memoryview(line)
        while left:
            left = left[os.write(self._file.fileno(), left) :]
        os.fsync(self._file.fileno())
        self._size += len(line)
        self._mended = True

    def close(self) -> None:
        """Release the folder."""
        self._exit.close()


def read_records(folder: Path) -> list[Record]:
    """Every whole record of a folder's journal. It may be read while its run goes on."""
    if not (folder / JOURNAL).is_file():
        raise ValueError(f"{folder} is not a run's folder: it has no {JOURNAL}")
    return _scan(folder / JOURNAL)[0]


def write_result(folder: Path, document: Record) -> None:
    """Replace the result at once, so that a reader never sees half of it."""
    try:
        write_text(folder / RESULT, json.dumps(document, indent=1, allow_nan=False) + "\n")
    except DiskError as error:
        raise DiskError(error.problem, error.remedy) from None


def _scan(path: Path) -> tuple[list[Record], int]:
    """The records, and the bytes that they take. Only the last line can be torn by a crash."""
    records: list[Record] = []
    size, torn = 0, 0
    with open(path, "rb") as file:
        for number, line in enumerate(file, 1):
            if torn and line.strip():
                raise ValueError(f"{path}: line {torn} is damaged; restore the file, or keep only the lines above it")
            if not line.strip():
                size += 0 if torn else len(line)
                continue
            try:
                record = json.loads(line)
            except (ValueError, RecursionError):
                record = None
            if isinstance(record, dict):
                records.append(record)
                size += len(line)
            elif records or b'{"format":'.startswith(line[:10].rstrip(b"\0")):
                torn = number
            else:
                raise ValueError(f"{path} is not a journal: it does not begin with a format number")
    return records, size


def _locked(folder: Path) -> BaseFileLock:
    """A lock that the system drops when this process ends, however it ends."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / LOCK, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise FolderTakenError(f"{folder} is in use by a run that is still going") from None
    except (OSError, NotImplementedError):
        pass  # some network file systems have no locks
    return lock


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
