"""A reader in a process of its own, so that a file which crashes or hangs a compiled parser gets a message."""

from __future__ import annotations

import contextlib
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from ..support.text import decode
from . import read_with
from .recording import MAX_BYTES, Recording

SECONDS, BYTES_A_SECOND = 60, 2**20
"""How long a reader may take: a start on a busy machine, and the file from a slow share."""

MEMORY = 4 * MAX_BYTES
"""Room for the values, their two parts and a sorted copy. It stops a file whose contents belie its stated sizes."""


def read_isolated(module: str, file: Path, variable: str | None) -> Recording:
    """As `read_with`. The child answers with a line of JSON, and then plain arrays."""
    # The child looks for modules where we do, but never in the working folder, which may hold what was downloaded.
    start = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"
    homes = [str(Path(__file__).parents[2]), *(entry for entry in sys.path if entry not in ("", os.getcwd()))]
    try:
        child = subprocess.run(
            [sys.executable, "-c", start, json.dumps([module, str(file), variable]), *homes],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=SECONDS + file.stat().st_size / BYTES_A_SECOND,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"},  # "::" loads no plug-in
        )
    except subprocess.TimeoutExpired:
        raise ValueError("it is damaged: reading it did not end") from None
    if child.returncode:
        last = "".join(decode(child.stderr).splitlines()[-1:])
        raise ValueError(f"it is damaged: reading it ended with status {child.returncode} {last}".strip())
    stream = io.BytesIO(child.stdout)
    answer = json.loads(stream.readline())
    if "error" in answer:
        raise ValueError(answer["error"])
    values, *coordinates = (np.load(stream, allow_pickle=False) for _ in range(len(answer["names"]) + 1))
    names, units = tuple(answer["names"]), tuple(answer["units"])
    return Recording(values, tuple(coordinates), names, units, note=answer["note"], paired=answer["paired"])


def serve(request: str) -> None:
    """The child's half."""
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(ValueError, OSError):  # a lower limit is in force
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    module, file, variable = json.loads(request)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            recording = read_with(module, Path(file), variable)
    except ValueError as error:
        print(json.dumps({"error": str(error)}))
        return
    print(json.dumps({key: getattr(recording, key) for key in ("names", "units", "note", "paired")}), flush=True)
    for array in (recording.values, *recording.coordinates):
        data = io.BytesIO()
        np.save(data, array, allow_pickle=False)
        sys.stdout.buffer.write(data.getbuffer())
