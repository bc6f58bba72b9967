"""Triggers that came back with a NaN, or an infinity, among their values."""

from __future__ import annotations

import numpy as np

from ..core.instrument import InstrumentError, Reading


class MissingValues(InstrumentError):
    """A trigger must be taken again. Its `reading` is journalled first, for the sake of its good values."""

    def __init__(self, reading: Reading, missing: list[int], instrument: str) -> None:
        size = np.size(reading.values)
        which = (
            "its value is" if size == 1 else f"{len(missing):,} of its {size:,} values, first number {missing[0]}, are"
        )
        super().__init__(f"{which} NaN or infinite", instrument=instrument, retry=True)
        self.reading = reading


class Attempts:
    """The attempts at one trigger. A whole sweep stands alone, and one with gaps is filled from those before."""

    def __init__(self, instrument: str = "") -> None:
        self.failed = 0
        self._instrument = instrument
        self._best: Reading | None = None

    def completed(self, reading: Reading) -> Reading:
        """The reading with no gap, or `MissingValues`. What is no array of numbers is left for the caller to refuse."""
        try:
            values = np.asarray(reading.values)
            good = np.isfinite(values)
        except (TypeError, ValueError):
            return reading
        if good.all():
            return reading
        best = self._best
        if best is not None and np.shape(best.values) == values.shape and np.array_equal(best.at, reading.at):  # type: ignore[arg-type]
            noise = None if reading.noise is None or best.noise is None else np.where(good, reading.noise, best.noise)
            best = Reading(np.where(good, values, best.values), reading.at, noise)
        else:
            best = Reading(values.copy(), reading.at, reading.noise)
        self._best = best
        if missing := (np.flatnonzero(~np.isfinite(best.values)) + 1).tolist():
            self.failed += 1
            raise MissingValues(reading, missing, self._instrument)
        return best
