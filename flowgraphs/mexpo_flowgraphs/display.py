"""The latest bearings as slow streams, for GNU Radio's Qt sinks."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from .block import DONE, Block
from .estimator import Estimator

DEGREES = 360
FLOOR = -60.0
"""Decibels where there is no emitter."""

PAGES = 64
"""The scheduler makes a buffer of twice so many vectors, which fill whole pages of memory. Otherwise it warns."""

PERIOD, PAIR = 0.1, 2
"""Items go out in pairs, so many seconds apart. GNU Radio's vector sink draws the second item of those that it is
given: of a single one, it would draw what its buffer held six seconds before."""


class Display(Block):
    """Output 0 is the strongest term's azimuth. Output 1 has each term's decibels below that, at each whole degree.

    They repeat the `estimator`'s latest answer, if it was verified. Otherwise the first is NaN and the second flat.
    GNU Radio's number sink shows NaN as 0, so a window takes its bearing from `Compass`.
    """

    def __init__(self, flowgraph: Any, estimator: Estimator) -> None:
        self._estimator = estimator
        super().__init__(flowgraph, "mexpo display", outputs=[np.float32, (np.float32, DEGREES)])
        self.set_output_multiple(PAGES)

    def start(self) -> bool:
        """The scheduler's call, which comes after it has made the buffers."""
        self.set_output_multiple(PAIR)
        return super().start()

    def stop(self) -> bool:
        """The scheduler's call."""
        self.set_output_multiple(PAGES)
        return super().stop()

    def stream(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        """A pair of items of each."""
        time.sleep(PERIOD)
        if self.crew.over:
            return DONE
        bearings, levels = self._estimator.bearings, np.full(DEGREES, FLOOR)
        for azimuth, error, decibels in bearings:
            apart = np.maximum(np.abs((np.arange(DEGREES) - azimuth + 180) % 360 - 180) - 0.5, 0)
            levels = np.maximum(levels, decibels - 10 * np.log10(np.e) * (apart / max(error, 0.5)) ** 2 / 2)
        outputs[0][:PAIR], outputs[1][:PAIR] = bearings[0][0] if bearings else np.nan, levels
        return PAIR
