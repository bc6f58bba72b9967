"""A multi-channel recording, played as though it were a radio behind a switch."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from mexpo_daq.core.settings import require_count

from .block import DONE
from .capture import Capture
from .commands import selected_port
from .paced import PacedSource


class Player(PacedSource):
    """Output 0 is the channel of the SigMF recording at `path` that the last switch command selected.

    Output 1 is channel `reference`, unless that is -1. `channels` lists the channel of each port; by default, all in
    order. With `repeat` the recording begins again at its end, and its rx_time tags say so. With two `outputs` or
    more there is no switch, and each port has its own.
    """

    def __init__(
        self,
        flowgraph: Any,
        path: str | os.PathLike[str],
        *,
        reference: int = -1,
        channels: Sequence[int] = (),
        repeat: bool = True,
        outputs: int = 1,
    ) -> None:
        self._capture = capture = Capture(path)
        self._wiring = list(channels or range(capture.channels))
        require_count("reference", reference, -1, capture.channels - 1)
        for channel in self._wiring:
            require_count("each of channels", channel, 0, capture.channels - 1)
        require_count("outputs", outputs, 1, len(self._wiring))
        self._at_once = outputs > 1
        self._reference, self._repeat = reference, repeat
        self._port, self._position = 0, 0
        super().__init__(flowgraph, "mexpo player", capture.rate, outputs if outputs > 1 else 1 + (reference >= 0))

    def receive(self, message: dict[str, Any]) -> None:
        """Switch."""
        if "freq" in message:
            raise ValueError("a recording cannot be tuned")
        self._port = selected_port(message, range(len(self._wiring)), self._port)

    def stream(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        """Give the samples that are due, up to the end of their stretch."""
        capture = self._capture
        if self._position == capture.length and not self._repeat:
            return DONE
        start = self._position % capture.length
        end = min((first for first in capture.segments if first > start), default=capture.length)
        count = min(self.ready(0), len(outputs[0]), end - start)
        if count and (self.fresh or start in capture.segments):
            first = max(first for first in capture.segments if first <= start)
            self.tag(capture.segments[first] + start - first, capture.frequency)
        channels = self._wiring if self._at_once else (self._wiring[self._port], self._reference)
        for output, channel in zip(outputs, channels, strict=False):
            output[:count] = capture.read(channel, start, count)
        self._position, self.sent = start + count, self.sent + count
        return count
