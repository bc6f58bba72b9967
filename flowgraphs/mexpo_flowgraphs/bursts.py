"""From a burst of samples to what the estimator is told."""

from __future__ import annotations

import math

import numpy as np

from mexpo_daq.core.instrument import InstrumentError, SignalError
from mexpo_daq.geometry.axes import Array

from .cutter import Cut
from .reference import DC_BINS, MAX_TONES, PLAIN, Tones, align, find_tones, unsteady, without_offset

CLEAR = 5.0
"""A reference must stand this many times above its noise, or its phase is a guess."""

BRIDGING, LOST_TURNS = 4, 2.0
"""By the time of so many bursts, one must have come before a tone's phase was in doubt by so many turns. Otherwise no
fit can count the turns between them, and its search only grows."""

MODULATED = "To find modulated emitters, set the option modulated, and leave the time axis out"


class Bursts:
    """The bursts of one run. They share a time base, or the tones of a reference channel."""

    def __init__(self, rate: float, tone: float) -> None:
        self._rate, self._tone = rate, tone
        self._first: Cut | None = None
        self._tones: Tones | None = None
        self._began: list[float] = []
        self._offset: complex | None = None

    def value(self, cut: Cut) -> tuple[complex, float]:
        """The amplitude of the transmitted tone and its noise: against the reference's, or else against the clock."""
        length = cut.samples.shape[1]
        began = self.seconds(cut) if self._tone and len(cut.samples) == 1 else 0.0
        samples = np.array([without_offset(row) for row in cut.samples]) if self._tone else cut.samples
        mixed = samples * np.exp(-2j * np.pi * self._tone * (began + np.arange(length) / self._rate))
        means, noises = mixed.mean(axis=1), mixed.std(axis=1) / math.sqrt(length)
        if len(means) == 1:
            return complex(means[0]), float(noises[0])
        if abs(means[1]) <= CLEAR * noises[1]:
            raise InstrumentError(
                f"the reference channel shows no tone at {self._tone:g} Hz: check the transmitter and its coupler"
            )
        return complex(means[0] / means[1]), float(noises[0] / abs(means[1]))

    def sweep(self, cut: Cut) -> tuple[Array, float]:
        """The burst, and the seconds after the run's first at which it began. With a reference, all begin at 0."""
        burst = without_offset(cut.samples[0])
        if len(cut.samples) == 1:
            self._tones = self._tones or find_tones(burst)
            self._require_clear_carrier(cut, burst, self._tones)
            self._began += [self.seconds(cut)][: BRIDGING - len(self._began)]
            self._require_short_gaps(self._tones, len(burst))
            return burst, self.seconds(cut)
        reference = without_offset(cut.samples[1])
        tones = find_tones(reference)
        self._tones = self._tones or tones
        aligned, shared = align(burst, reference, tones, self._tones)
        if shared or len(tones.exponents) == MAX_TONES:
            raise SignalError(
                f"the reference channel holds more than a few steady tones: an emitter is modulated. {MODULATED}"
            )
        self._require_clear_carrier(cut, burst, tones)
        if not len(tones.exponents) and len(find_tones(burst).exponents):
            raise InstrumentError("the reference channel hears none of the emitters: check its antenna")
        if (bins := unsteady(self._tones, tones)) is not None:
            raise SignalError(
                f"the signal {bins * self._rate / len(burst):.6g} Hz from the carrier is not steady: an emitter is "
                f"modulated or has moved, or two on one frequency are not locked together. {MODULATED}"
            )
        return aligned, 0.0

    def _require_clear_carrier(self, cut: Cut, burst: Array, tones: Tones) -> None:
        """An emitter near the carrier leaves a tone there once the offset is off, or makes the offset itself change."""
        offset, strongest = complex(cut.samples[0, 0] - burst[0]), np.abs(tones.amplitudes).max(initial=0)
        first = self._offset = offset if self._offset is None else self._offset
        least = max(PLAIN * strongest, abs(first) / 2, 2 * CLEAR * tones.noise)
        if (np.abs(tones.bins) < DC_BINS - 0.5).any() or abs(offset - first) > least:
            raise SignalError(
                f"an emitter lies within {DC_BINS * self._rate / len(burst):.6g} Hz of the carrier, where it cannot be "
                "told from the receiver's DC offset: tune the radio away from it"
            )

    def _require_short_gaps(self, tones: Tones, length: int) -> None:
        if len(self._began) < BRIDGING or not len(tones.amplitudes):
            return
        bins = math.sqrt(6) / (2 * np.pi) * tones.noise / np.abs(tones.amplitudes).max()  # the Cramer-Rao bound
        if (turns := bins * np.diff(self._began[1:]).min() * self._rate / length) > LOST_TURNS:
            raise SignalError(
                f"the bursts are too short to carry a phase from one to the next, which is in doubt by {turns:.0f} "
                "turns: lengthen the time axis, or use a reference channel"
            )

    def seconds(self, cut: Cut) -> float:
        """When a burst began, counted from the run's first."""
        self._first = self._first or cut
        if cut.era != self._first.era:
            raise SignalError(
                "the time base is lost: the radio overflowed and gave no rx_time tag. "
                "Lower the sample rate, or use a reference channel"
            )
        return (cut.tick - self._first.tick) / self._rate
