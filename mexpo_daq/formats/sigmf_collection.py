"""A SigMF collection, whose streams are recordings in the same folder."""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from . import sigmf
from .recording import Recording, require_size

MAX_STREAMS = 1024


def read(path: Path, variable: str | None) -> Recording:
    """Read the streams side by side, in the order listed. `variable` is the number of each one's capture."""
    streams = json.loads(_metadata(path))["collection"].get("core:streams", [])
    if not 0 < len(streams) <= MAX_STREAMS:
        raise ValueError(f"its core:streams must name from 1 to the limit of {MAX_STREAMS:,} recordings")
    names: list[str] = []
    recordings, starts = [], set()
    for stream in streams:
        file, document = _stream(path.parent, stream)
        try:
            recordings.append(sigmf.read(file, variable))
        except ValueError as error:
            raise ValueError(f"{file.name}: {error}") from None
        require_size("the collection", [sum(each.values.nbytes for each in recordings)], 1)
        if _tuning(recordings[-1]) != _tuning(recordings[0]):
            raise ValueError(f"{file.name} and {names[0]} differ in their rate, centre or type: give one at a time")
        capture = (document.get("captures") or [{}])[int(variable or 0)]
        starts.add(
            (capture.get("core:datetime"), capture.get("core:global_index", capture.get("core:sample_start", 0)))
        )
        names.append(file.stem)
    count, first = min(len(each.values) for each in recordings), recordings[0]
    values = np.concatenate([each.values[:count] for each in recordings], axis=1)
    joined = replace(first, values=values, coordinates=(first.coordinates[0][:count], np.arange(values.shape[1])))
    joined = joined.noting(f"Channels, from 0: {', '.join(names)}.")
    if any(len(each.values) > count for each in recordings):
        joined = joined.noting(f"Only the first {count:,} samples are used, as the shortest stream has no more.")
    if len(starts) > 1:
        joined = replace(joined, channels=("channel",), simultaneous=False)
        joined = joined.noting("The streams began at different times, so each has its own amplitudes.")
    return joined


def _tuning(recording: Recording) -> tuple[float, float, str]:
    return recording.coordinates[0][1], recording.carrier, recording.values.dtype.kind


def _metadata(file: Path) -> bytes:
    if not file.is_file() or file.stat().st_size > sigmf.MAX_METADATA:
        raise ValueError(f"{file.name} is missing, or past the limit of {sigmf.MAX_METADATA:,} bytes")
    return file.read_bytes()


def _stream(folder: Path, stream: Any) -> tuple[Path, dict[str, Any]]:
    """A stream's metadata file and what it holds. The stream is an object, or in older files a pair."""
    name, stated = (stream["name"], stream.get("hash")) if isinstance(stream, dict) else stream
    file = folder / f"{Path(name).name.removesuffix('.sigmf-meta')}.sigmf-meta"
    text = _metadata(file)
    if stated and hashlib.sha512(text).hexdigest() != stated.lower():
        raise ValueError(f"{file.name} does not match its hash in the collection: it was changed, or is another")
    return file, json.loads(text)
