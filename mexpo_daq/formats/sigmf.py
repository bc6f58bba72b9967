"""SigMF: a pair of files or an archive, whose channels are the elements of an array."""

from __future__ import annotations

import contextlib
import hashlib
import json
import re
import tarfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..geometry.space import MAX_SWEEP
from ..support.extras import require
from .arrays import joined
from .recording import Recording, require_size

MAX_METADATA = 2**26
MAX_HASHED = 2**32
"""Bytes. The checksum of a longer recording would take minutes, for the few seconds of it that are used."""

DATATYPE = r"[cr](?:(?:f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(?:_[lb]e)?)"


def read(path: Path, variable: str | None) -> Recording:
    """Read one capture, as far as one trigger can hold it. `variable` is the capture's number."""
    library = require("sigmf.sigmffile", "sigmf")
    with _files(path) as (meta, data):
        if len(text := meta.read(MAX_METADATA + 1)) > MAX_METADATA:
            raise ValueError(f"its metadata are past the limit of {MAX_METADATA:,} bytes")
        document = json.loads(text)
        info, captures = document["global"], document.get("captures") or [{"core:sample_start": 0}]
        _require_plain(info, captures)
        kind = library.dtype_info(info["core:datatype"])
        channels, size = int(info.get("core:num_channels", 1)), data.seek(0, 2)
        frame = channels * kind["sample_size"]
        if channels < 1 or size % frame:
            raise ValueError(f"it is damaged: {size:,} bytes are no whole number of samples on {channels} channels")
        _require_checksum(data, info.get("core:sha512") if size <= MAX_HASHED else None)
        number = _capture(len(captures), variable)
        starts = _starts(captures, int(info.get("core:offset", 0)))
        first, last = [*starts, size // frame][number : number + 2]
        if not 0 <= first < last <= size // frame:
            raise ValueError(f"it is damaged: capture {number} lies outside the data")
        count = min(last - first, MAX_SWEEP)
        require_size("the capture", (count, channels), 2 * max(kind["component_size"], 4))
        data.seek(first * frame)
        numbers = np.frombuffer(data.read(count * frame), kind["component_dtype"]).reshape(count, channels, -1)
    numbers = numbers.astype(np.result_type(numbers, np.float32))
    if kind["is_unsigned"]:
        numbers -= 2.0 ** (8 * kind["component_size"] - 1)
    rate, notes = info.get("core:sample_rate"), []
    if count < last - first:
        notes.append(f"Only the first {count:,} of its {last - first:,} samples are used.")
    centre = captures[number].get("core:frequency")
    if rate is not None and not rate > 0:
        raise ValueError(f"its sample rate ({rate}) must be positive")
    recording = Recording.checked(
        joined(list(np.moveaxis(numbers, -1, 0))),
        [np.arange(count) / (rate or 1), np.arange(channels)],
        ["t", "channel"],
        ["s" if rate else "", ""],
        swept=("t",),
        note="\n".join(notes),
    )
    return replace(recording, carrier=float(centre or 0))


@contextlib.contextmanager
def _files(path: Path) -> Iterator[list[IO[bytes]]]:
    """The metadata and the data. An archive is read in place, and its links are not followed."""
    suffixes = (".sigmf-meta", ".sigmf-data")
    with contextlib.ExitStack() as stack:
        if path.suffix.lower() == ".sigmf":
            archive = stack.enter_context(tarfile.open(path, "r:"))
            found = [[m for m in archive if m.isfile() and m.name.endswith(suffix)] for suffix in suffixes]
            if [len(alike) for alike in found] != [1, 1]:
                raise ValueError("the archive must hold one recording: unpack it, and name a .sigmf-meta file")
            yield [file for (member,) in found if (file := archive.extractfile(member))]
            return
        pair = [path if path.suffix.lower() == suffix else path.with_suffix(suffix) for suffix in suffixes]
        for half in pair:
            if not half.is_file():
                raise ValueError(f"its other half, {half.name}, is missing")
        yield [stack.enter_context(open(file, "rb")) for file in pair]


def _starts(captures: list[dict[str, Any]], offset: int) -> list[int]:
    """Where in the data each capture begins. Indices should include the offset; one below it shows that they do not."""
    starts = [int(capture["core:sample_start"]) for capture in captures]
    return starts if min(starts) < offset else [start - offset for start in starts]


def _require_plain(info: dict[str, Any], captures: list[dict[str, Any]]) -> None:
    if "mexpo:format" in info:
        raise ValueError("it is an exported run, which has no full grid: give the run's folder to `mexpo fit`")
    if not re.fullmatch(DATATYPE, str(info.get("core:datatype"))):
        raise ValueError(f"core:datatype is {info.get('core:datatype')!r}, which is no type of SigMF's")
    if info.get("core:trailing_bytes") or any(capture.get("core:header_bytes") for capture in captures):
        raise ValueError("its data file holds more than samples (a non-conforming dataset): save it as plain SigMF")


def _require_checksum(data: IO[bytes], stated: str | None) -> None:
    if stated:
        digest = hashlib.sha512()
        data.seek(0)
        while block := data.read(2**20):
            digest.update(block)
        if digest.hexdigest() != stated.lower():
            raise ValueError("it is damaged: the data do not match core:sha512")


def _capture(count: int, variable: str | None) -> int:
    """The phase does not carry over from one capture to the next, so only one can be used."""
    if variable is None and count == 1:
        return 0
    if variable is None or variable not in map(str, range(count)):
        raise ValueError(f"choose one of its {count} captures, with --variable 0 to {count - 1}")
    return int(variable)
