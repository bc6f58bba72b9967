"""From bursts of modulated emitters to what the estimator is told: one value for each band of the stream."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mexpo_daq.bearings.calibration import Calibration
from mexpo_daq.core.instrument import InstrumentError
from mexpo_daq.geometry.axes import Array
from mexpo_daq.numerics import bands
from mexpo_daq.plans.emitters import Emitters

SURVEY = 4
"""Bursts over which a switched array first learns how strong each band usually is."""

Take = Callable[[], Array]


class AtOnce:
    """A receiver with a channel for each element. One capture answers for all of them, once each.

    A `table` corrects it to what an ideal array would have heard.
    """

    def __init__(self, plan: Emitters, table: Calibration | None, carrier: float) -> None:
        self._plan, self._rows = plan, dict[int, Array]()
        self._response = None if table is None else table.matrix(carrier)

    def values(self, port: int, take: Take) -> tuple[Array, None]:
        """That element's part of the capture."""
        if port not in self._rows:
            samples = take()
            if not (alive := np.ptp(samples.real, axis=1) > 0).all() and alive.any():
                raise InstrumentError(f"input {alive.argmin()} is silent: check its wiring")
            rows = bands.snapshots(bands.covariances(bands.tapered(samples), self._plan.bands))
            self._rows = dict(enumerate(rows if self._response is None else np.linalg.solve(self._response, rows)))
        return self._rows.pop(port), None


class InTurn:
    """A switched array, beside a reference antenna. A `table` takes each port's gain off its values."""

    def __init__(self, plan: Emitters, table: Calibration | None, carrier: float) -> None:
        self._plan, self._table, self._carrier = plan, table, carrier
        self._referenced: bands.Referenced | None = None

    def values(self, port: int, take: Take) -> tuple[Array, Array]:
        """Of the port that is selected, with their standard deviations."""
        samples = take()
        if self._referenced is None:
            survey = np.mean(
                [bands.covariances(bands.tapered(take()), self._plan.bands) for _ in range(SURVEY)], axis=0
            )
            if not survey[:, 1, 1].real.any():
                raise InstrumentError("the reference channel is silent: check its wiring")
            self._referenced = bands.Referenced(survey, bands.worth(samples.shape[1]) / self._plan.bands)
        values, noise = self._referenced.values(bands.moments(bands.tapered(samples), self._plan.bands))
        gain = 1.0 if self._table is None else self._table.response(port, self._carrier)
        return values / gain, noise / abs(gain)
