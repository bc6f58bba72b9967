"""Cutting a burst out of a stream by offset: after all that was in flight, and never across a gap."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mexpo_daq.geometry.axes import Array

CALLS_TO_OBEY = 4
"""No radio acknowledges a command, but its block reads its messages between buffers. The first delivery after a command
may have been counted before it, the second holds all that was written by then, and the third ends any buffer that was
being filled. So the fourth was begun after the command had been carried out."""

MEMORY = 0.5
"""Seconds for which the most timely delivery is remembered, to tell how far behind the later ones are."""

MOST_RETAKES = 20
"""A stream that overflows in this many bursts running will not give a whole one."""

Stamp = tuple[int, float]


@dataclass(frozen=True)
class Mark:
    """A source's tags at one offset: it has begun, or begun again. `stamp` is its `rx_time`, where it has a clock."""

    offset: int
    stamp: Stamp | None


@dataclass(eq=False)
class Cut:
    """One burst: `samples` (channels, length) from `offset` on, once `done` is set.

    `tick` is the time of its first sample, in samples. It compares with that of any burst of the same `era`.
    `earliest` is the first offset that may be used, where the source itself can tell.
    """

    samples: Array
    earliest: int | None = None
    calls: int = 0
    offset: int | None = None
    tick: int = 0
    era: int = 0
    retakes: int = 0
    done: threading.Event = field(default_factory=threading.Event)


class Cutter:
    """`feed` runs on the stream's thread. It keeps no samples but those of the one `cut` that is wanted."""

    def __init__(self, rate: float, discard: int) -> None:
        self.rate, self.discard = rate, discard
        self.cut: Cut | None = None
        self.end = 0
        self.gaps = 0
        self._lost, self._era = 0, 0
        self._zero: tuple[Stamp, int] | None = None
        self._leads = [-math.inf, -math.inf]
        self._lead_since = -math.inf

    def feed(self, offset: int, channels: Sequence[Array], marks: Sequence[Mark], now: float) -> None:
        """Take the samples from `offset` on, with their marks in order, delivered at `now` on the host's clock."""
        cut, self.end = self.cut, offset + len(channels[0])
        due = self._due(now)
        if cut is not None and cut.offset is None:
            cut.calls += 1
            if cut.earliest is not None:
                cut.offset = max(cut.earliest, offset) + self.discard
            elif cut.calls >= CALLS_TO_OBEY:
                cut.offset = due + self.discard
        for mark in marks:
            self._copy(cut, offset, mark.offset, channels)
            if self._is_gap(mark):
                self.gaps += 1
                if cut is not None and cut.offset is not None and cut.offset < mark.offset and not cut.done.is_set():
                    cut.offset, cut.retakes = mark.offset, cut.retakes + 1
        self._copy(cut, offset, self.end, channels)

    def _due(self, now: float) -> int:
        """The offset of the sample that the radio is taking now. It is past `end` while the host has a backlog."""
        if now - self._lead_since > MEMORY:
            self._leads, self._lead_since = [self._leads[1], -math.inf], now
        self._leads[1] = max(self._leads[1], self.end - self.rate * now)
        return max(self.end, round(max(self._leads) + self.rate * now))

    def _is_gap(self, mark: Mark) -> bool:
        """Whether samples are missing before a mark. The time base follows its stamp, or a new era begins."""
        if mark.stamp is None or self._zero is None:
            self._zero = mark.stamp and (mark.stamp, mark.offset + self._lost)
            self._era += mark.offset > 0
            return mark.offset > 0
        (seconds, fraction), tick = self._zero
        lost = (
            tick + round((mark.stamp[0] - seconds) * self.rate + (mark.stamp[1] - fraction) * self.rate) - mark.offset
        )
        self._lost, before = lost, self._lost
        return lost != before

    def _copy(self, cut: Cut | None, offset: int, until: int, channels: Sequence[Array]) -> None:
        if cut is None or cut.offset is None or cut.done.is_set():
            return
        length = cut.samples.shape[1]
        first, last = max(cut.offset, offset), min(cut.offset + length, until)
        if first < last:
            for row, channel in zip(cut.samples, channels, strict=True):
                row[first - cut.offset : last - cut.offset] = channel[first - offset : last - offset]
            if last == cut.offset + length:
                cut.tick, cut.era = cut.offset + self._lost, self._era
                cut.done.set()

    def want(self, channels: int, length: int, earliest: int | None = None) -> Cut:
        """Begin to wait for a burst. Call it once the commands have been sent."""
        self.cut = cut = Cut(np.zeros((channels, length), dtype=complex), earliest)
        return cut
