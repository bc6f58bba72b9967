"""WAV: integer or floating-point samples on any number of channels."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from ..geometry.axes import Array
from ..geometry.space import MAX_SWEEP
from .recording import Recording, require_size


def read(path: Path, variable: str | None) -> Recording:
    """Read as much as one trigger can hold, with 1 for full scale. `variable` is one channel's number."""
    require_size("it", [path.stat().st_size], 1)
    rate, samples = wavfile.read(path)
    if rate <= 0 or len(samples) < 2:
        raise ValueError("it has no samples, or no sample rate")
    samples, notes = samples.reshape(len(samples), -1), []
    channels = np.arange(samples.shape[1])
    if variable is not None:
        if variable not in map(str, channels):
            raise ValueError(f'it has no channel "{variable}": give --variable 0 to {channels[-1]}')
        channels = channels[[int(variable)]]
    count = min(len(samples), MAX_SWEEP // len(channels))
    if count < len(samples):
        notes.append(f"Only the first {count:,} of its {len(samples):,} samples are used.")
    values = _scaled(samples[:count, channels])
    if samples.dtype.kind != "f" and (clipped := _clipped(values, samples.itemsize)).any():
        values[clipped] = np.nan
        notes.append(f"Values left out as clipped at full scale: {clipped.sum():,}.")
    recording = Recording.checked(
        values, [np.arange(count) / rate, channels], ["t", "channel"], ["s", ""], swept=("t",), note="\n".join(notes)
    )
    return replace(recording, channels=("channel",) if len(channels) > 1 else ())


def _scaled(samples: Array) -> Array:
    """SciPy gives integers left-justified, and unsigned up to 8 bits."""
    if samples.dtype.kind == "f":
        return samples.astype(float)
    return np.asarray(samples / 2.0 ** (8 * samples.itemsize - 1) - (samples.dtype.kind == "u"))


def _clipped(values: Array, itemsize: int) -> Array:
    """The samples at full scale, in each channel that stays there. Normalising only takes one peak there."""
    full = np.abs(values) >= 1 - 2.0 ** (1 - 8 * min(itemsize, 3))
    stays = full[1:] & (values[1:] == values[:-1])
    return np.asarray(full & stays.any(axis=0))
