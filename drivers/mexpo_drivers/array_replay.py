"""A capture of all the elements of an array, which stands in for the receiver."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft

from mexpo_daq import Axis, Narrowband
from mexpo_daq.formats import Recording
from mexpo_daq.formats.table.positions import read_array
from mexpo_daq.geometry.axes import Array
from mexpo_daq.numerics import bands
from mexpo_daq.plans.emitters import Emitters
from mexpo_daq.support.units import SECONDS

MOST_BLANKED = 0.01
"""An instant at which an element has no value is blanked on all. That keeps directions, but spreads each band."""


class ArrayReplay:
    """Has a rig's `axes`, `measure` and `options`. The elements lie along the dimension in `channels`, or the shorter.

    `carrier`, in hertz, is the recording's unless it is given. Real samples, such as a sound's, have none.
    """

    def __init__(
        self, recording: Recording, array: str, channels: Sequence[str], carrier: float | None, velocity: float
    ) -> None:
        samples, rate = _samples(recording, channels)
        carrier = carrier or recording.carrier
        if np.isrealobj(samples):
            if carrier or not rate:
                raise ValueError("--array: real samples must be the wave itself, with times in seconds and no carrier")
            spectra = fft.rfft(samples)[:, : samples.shape[1] // 2] * (1 / 2**0.5)
            samples, carrier, rate = fft.ifft(fft.ifftshift(spectra, axes=1)), rate / 4, rate / 2
        if not carrier:
            raise ValueError("--array needs the frequency that the receiver was tuned to: give --carrier")
        self.axes = [Axis("element", 0, len(samples) - 1, step=1)]
        try:
            place = read_array(array, self.axes)
            if callable(place) or len(place) != len(samples):
                raise ValueError(f"it needs one position for each of the recording's {len(samples)} channels")
        except ValueError as error:
            raise ValueError(f"--array: {error}") from None
        plan = Emitters.at_once(rate, *samples.shape)
        self._values = bands.snapshots(bands.covariances(bands.tapered(samples), plan.bands))
        self.options = plan.options(Narrowband(carrier, place, velocity=velocity), len(samples))
        self._source: dict[str, Any] = {
            "recording": {"checksum": zlib.crc32(samples.view(np.uint8).data)},
            "notes": {"report": {"radio": bool(np.iscomplexobj(recording.values))}},
        }

    def measure(self, element: float) -> Array:
        """That element's part of the capture."""
        return np.asarray(self._values[round(element)])


def _samples(recording: Recording, channels: Sequence[str]) -> tuple[Array, float]:
    """(elements, samples), and their rate; 0 where the recording does not give it."""
    values = recording.values
    if values.ndim != 2 or min(values.shape) < 2 or len(channels) > 1:
        raise ValueError(f"--array needs samples of two channels or more, not values of shape {values.shape}")
    across = recording.index(channels[0], "--channels") if channels else int(np.argmin(values.shape))
    if not recording.simultaneous:
        raise ValueError("--array needs channels that were sampled together, and these began at different times")
    samples = np.ascontiguousarray(np.moveaxis(values, across, 0), np.result_type(values, np.float32))
    if (gaps := ~np.isfinite(samples).all(axis=0)).any():
        if gaps.mean() > MOST_BLANKED:
            raise ValueError(f"--array: {gaps.mean():.0%} of the samples are clipped, overloaded or not finite")
        samples = np.where(gaps, 0, samples)
    seconds = np.ptp(recording.coordinates[1 - across]) * SECONDS.get(recording.units[1 - across], 0)
    return samples, float(f"{(samples.shape[1] - 1) / seconds:.12g}") if seconds else 0.0
