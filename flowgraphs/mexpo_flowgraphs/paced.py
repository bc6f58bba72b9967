"""What the simulated radio and the player share: samples at the pace of a clock, and a radio's tags."""

from __future__ import annotations

import time
from typing import Any

from .block import Block
from .runtime import pmt

TICK = 0.002
"""Seconds of samples that go out together."""


class PacedSource(Block):
    """A source of so many `channels`, with a `command` input."""

    def __init__(self, flowgraph: Any, name: str, rate: float, channels: int) -> None:
        super().__init__(flowgraph, name, outputs=channels, inlet="command")
        self.rate = rate
        self.sent = 0
        """How many samples the clock has passed that are given or lost."""
        self.fresh = True
        """Whether the next sample needs tags."""
        self._channels = channels
        self._began: float | None = None

    def taken(self) -> int:
        """How many samples the clock has passed."""
        self._began = self._began or time.monotonic() - self.sent / self.rate
        return int((time.monotonic() - self._began) * self.rate)

    def ready(self, behind: int) -> int:
        """How many samples can be given, `behind` the clock. It waits until there are some."""
        wanted = max(1, int(TICK * self.rate))
        while (count := self.taken() - behind - self.sent) < wanted and not self.crew.over:
            time.sleep(min((wanted - count) / self.rate, 0.05))
        return max(count, 0)

    def tag(self, tick: int | None, frequency: float) -> None:
        """Mark the next sample as a radio marks its first, and the first after a gap. `tick` is its time in samples."""
        self.fresh = False
        values = {"rx_rate": pmt.from_double(self.rate), "rx_freq": pmt.from_double(frequency)}
        if tick is not None:
            seconds, rest = divmod(tick, self.rate)
            values["rx_time"] = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(rest / self.rate))
        for channel in range(self._channels):
            for key, value in values.items():
                self.add_item_tag(channel, self.nitems_written(channel), pmt.intern(key), value)

    def stop(self) -> bool:
        """The scheduler's call."""
        self._began, self.fresh = None, True
        return super().stop()
