"""A multi-channel SigMF recording, mapped from disk."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from mexpo_daq.core.settings import require_count
from mexpo_daq.geometry.axes import Array

from .layout import require_number

DATATYPE = re.compile(r"c(?:(f32|f64|[iu]16|[iu]32)_([lb]e)|([iu]8)(?:_[lb]e)?)")


class Capture:
    """`segments` holds the first sample of each unbroken stretch, with its time in samples."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        stem = re.sub(r"\.sigmf(-meta|-data)?$", "", os.fspath(Path(path).expanduser()))
        try:
            self._open(json.loads(Path(f"{stem}.sigmf-meta").read_bytes()), Path(f"{stem}.sigmf-data"))
        except KeyError as error:
            raise ValueError(f"recording {path}: its metadata has no {error}") from None
        except (OSError, ValueError, TypeError, AttributeError) as error:
            raise ValueError(f"recording {path}: {error}") from None

    def _open(self, meta: dict[str, Any], data: Path) -> None:
        top, captures = meta["global"], meta.get("captures") or [{"core:sample_start": 0}]
        if not (match := DATATYPE.fullmatch(top["core:datatype"])):
            raise ValueError(f"its datatype must be a complex one, such as cf32_le, not {top['core:datatype']!r}")
        if "core:dataset" in top or top.get("core:trailing_bytes") or any(c.get("core:header_bytes") for c in captures):
            raise ValueError("its samples must lie in a .sigmf-data file that holds nothing else")
        kind = match[1] or match[3]
        dtype = np.dtype(f"{'>' if match[2] == 'be' else '<'}{kind[0]}{int(kind[1:]) // 8}")
        self.rate = require_number("core:sample_rate", top["core:sample_rate"], 1)
        self.channels = top.get("core:num_channels", 1)
        require_count("core:num_channels", self.channels, 1)
        self.length = data.stat().st_size // (2 * dtype.itemsize * self.channels)
        if not self.length:
            raise ValueError("it holds no samples")
        self._samples = np.memmap(data, dtype, "r", shape=(self.length, self.channels, 2))
        self._full_scale = 1.0 if dtype.kind == "f" else 2.0 ** (8 * dtype.itemsize - 1)
        self._middle = self._full_scale - 0.5 if dtype.kind == "u" else 0.0
        frequencies = {capture["core:frequency"] for capture in captures if "core:frequency" in capture}
        if len(frequencies) > 1:
            raise ValueError("it was retuned on the way, and only one frequency can be played")
        self.frequency = require_number("core:frequency", next(iter(frequencies), 0.0))
        self.segments: dict[int, int] = {0: 0}
        for capture in captures:
            require_count("core:sample_start", start := capture["core:sample_start"], 0)
            require_count("core:global_index", tick := capture.get("core:global_index", start), 0)
            if start < self.length:
                self.segments[start] = tick

    def read(self, channel: int, start: int, count: int) -> Array:
        """Complex samples, with integers scaled to about 1 at full scale."""
        parts = (self._samples[start : start + count, channel].astype(float) - self._middle) / self._full_scale
        return np.asarray(parts[:, 0] + 1j * parts[:, 1])
