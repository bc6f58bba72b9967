"""A capture of all the elements of an array, which stands in for the receiver."""

from __future__ import annotations

import os
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft

from mexpo_daq import Axis, Narrowband
from mexpo_daq.bearings.calibration import Calibration, metres_of
from mexpo_daq.bearings.known_sources import Sighting
from mexpo_daq.bearings.subspace import Subspaces
from mexpo_daq.formats import Recording
from mexpo_daq.formats.table.positions import read_array
from mexpo_daq.geometry.axes import Array
from mexpo_daq.geometry.space import Space
from mexpo_daq.numerics import bands
from mexpo_daq.plans.emitters import Emitters, smear
from mexpo_daq.support.units import SECONDS

MOST_BLANKED = 0.01
"""An instant at which an element has no value is blanked on all. That keeps directions, but spreads each band."""

FAINTEST = 1e-4
"""Of a known source's power in a band: anything weaker does not disturb a calibration."""


class ArrayReplay:
    """Has a rig's `axes`, `measure` and `options`. The elements lie along the dimension in `channels`, or the shorter.

    `carrier`, in hertz, is the recording's unless it is given. Real samples, such as a sound's, have none: they are
    taken for a band from zero to half their rate, about its middle.
    """

    def __init__(
        self, recording: Recording, array: Any, channels: Sequence[str], carrier: float | None, velocity: float
    ) -> None:
        samples, rate = _samples(recording, channels)
        carrier, real = carrier or recording.carrier, np.isrealobj(samples)
        if real and (carrier or not rate):
            raise ValueError("--array: real samples must be the wave itself, with times in seconds and no carrier")
        if not real and not carrier:
            raise ValueError("--array needs the frequency that the receiver was tuned to: give --carrier")
        self.axes = [Axis("element", 0, len(samples) - 1, step=1)]
        try:
            place = read_array(array, self.axes)
            if callable(place) or len(place) != len(samples):
                raise ValueError(f"it needs one position for each of the recording's {len(samples)} channels")
        except ValueError as error:
            raise ValueError(f"--array: {error}") from None
        self._source: dict[str, Any] = {
            "recording": {"checksum": zlib.crc32(samples.view(np.uint8).data)},
            "notes": {"report": {"radio": not real}},
        }
        carrier, rate, length = (
            (rate / 4, rate / 2, samples.shape[1] // 2) if real else (carrier, rate, samples.shape[1])
        )
        self._wave = Narrowband(carrier, place, velocity=velocity)
        self._plan = Emitters.at_once(rate, len(samples), length, np.array(place) / velocity)
        aperture = Space(self.axes, self._wave).aperture
        assert aperture is not None
        self.aperture, samples = aperture, bands.tapered(samples)
        if real:
            samples = fft.ifft(fft.ifftshift(fft.rfft(samples)[:, :length] * (1 / 2**0.5), axes=1))
        self._covariances = bands.covariances(samples, self._plan.bands)
        self._values = bands.snapshots(self._covariances)

    @property
    def options(self) -> dict[str, Any]:
        """The estimator's."""
        return self._plan.options(self._wave, len(self._values))

    def correct(self, calibration: Calibration | str | os.PathLike[str]) -> None:
        """Give the values that an ideal array would have, by a calibration of this geometry at this carrier."""
        table = (
            calibration if isinstance(calibration, Calibration) else Calibration.load(calibration, len(self._values))
        )
        table.require_band(self._wave.carrier, self._wave.carrier)
        table.require_positions(metres_of(self.aperture))
        self._plan = self._plan.calibrated(matrix := table.matrix(self._wave.carrier), table.accuracy)
        self._values = np.linalg.solve(matrix, bands.snapshots(self._covariances))

    def sighting(self, azimuth: float, elevation: float) -> Sighting:
        """Of the one source that it holds, which is known to be in this direction."""
        plan, aperture = self._plan, self.aperture
        across = smear(aperture.positions, plan.rate / plan.bands / aperture.carrier)
        covariances = self._covariances / (np.abs(self._covariances).max() or 1)
        subspaces = Subspaces(covariances, plan.samples / plan.bands, FAINTEST, across)
        heard, levels = subspaces.array_data(1 + plan.offsets / aperture.carrier), np.sqrt(subspaces.levels)
        turns = aperture.positions @ aperture.towards(np.array([azimuth]), elevation)[0]
        seen = Sighting.of(heard.values, heard.stretch, turns, 1.0)
        return Sighting(seen.vector * levels, seen.stretch, seen.error)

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
