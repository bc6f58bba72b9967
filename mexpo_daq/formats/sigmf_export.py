"""A run as a SigMF recording. docs/mexpo.sigmf-ext.md describes the `mexpo:` keys."""

from __future__ import annotations

from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

from ..controller import StoredRun
from ..support.extras import require
from ..support.units import alike, convert

FORMAT = 1
EXTENSION = {"name": "mexpo", "version": "1.2.0", "optional": True}


def write(run: StoredRun, path: Path) -> None:
    """One capture a trigger, in double precision, with any channels interleaved."""
    sigmf, result = require("sigmf", "sigmf"), run.result
    values = np.array([sample.value for sample in result.samples]).reshape(result.triggers, -1)
    data = path.with_suffix(".sigmf-data")
    data.write_bytes((values.real.astype("<f8") if result.real else values.astype("<c16")).tobytes())
    info: dict[str, Any] = {
        "core:datatype": "rf64_le" if result.real else "cf64_le",
        "core:recorder": "mexpo-daq",
        "core:description": "Triggers at chosen points of a measurement, one a capture.",
        "core:extensions": [EXTENSION],
        "mexpo:format": FORMAT,
        "mexpo:axes": run.journal.header["axes"],
        "mexpo:result": run.document,
    }
    channels = len(result.channels or "1")
    if result.channels:
        info |= {"core:num_channels": channels, "mexpo:channels": list(result.channels)}
    swept = [axis for axis in result.axes if axis.swept]
    if len(swept) == 1 and swept[0].step and alike(swept[0].unit, "s"):
        rate = 1 / convert(f"{swept[0].step} {swept[0].unit}", "s")
        if 1 <= rate <= 1e12:  # the schema's range
            info["core:sample_rate"] = rate
    captures = [
        {
            "core:sample_start": i * values.shape[1] // channels,
            "core:datetime": datetime.fromtimestamp(time, timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
            "mexpo:asked": list(sample.asked),
            "mexpo:reached": list(sample.reached or ()),
            "mexpo:why": sample.why,
            **({} if sample.noise is None else {"mexpo:noise": np.ravel(sample.noise).tolist()}),
            **({} if sample.shots is None else {"mexpo:shots": sample.shots}),
        }
        for i, (sample, time) in enumerate(zip(result.samples, run.journal.times, strict=True))
    ]
    recording = sigmf.SigMFFile({"global": info, "captures": captures, "annotations": []}, data_file=data)
    path.with_suffix(".sigmf-meta").write_text(recording.dumps() + "\n", encoding="utf-8")
