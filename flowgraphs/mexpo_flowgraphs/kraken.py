"""Which samples of gr-krakensdr's source can be trusted.

The block tags nothing, and has no getters. It passes on every data frame of its server, Heimdall: also those from
before a retune, and those from before the channels were calibrated. It queues up to ten. Only the header of the latest
frame tells, so a burst is cut from frames that come after a good header, while all headers stay good.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from mexpo_daq.core.instrument import InstrumentError, SignalError
from mexpo_daq.geometry.axes import SLACK

from .cutter import Cut, Cutter
from .options import SamplerOptions
from .tuner import SAME, require_carrier

DATA_FRAME = 0

PATIENCE = 60.0
"""Seconds for Heimdall to tune and calibrate, which takes it a few."""

Wait = Callable[[Callable[[], bool], Callable[[], int]], None]
"""Waits until its first argument is true, for as long as the second keeps changing."""


def is_kraken(radio: Any) -> bool:
    """Whether a block is gr-krakensdr's source."""
    return hasattr(radio, "iq_header")


class Kraken:
    """Cuts bursts from the stream of a `source`, which is wired `directly` to the sampler or through a decimator."""

    def __init__(self, source: Any, options: SamplerOptions, *, directly: bool) -> None:
        if options.layout.tuned is not None:
            raise ValueError("a KrakenSDR takes no commands, so no axis can tune it")
        self._source, self._options, self._directly = source, options, directly
        self._overdriven = 0

    def cut(self, cutter: Cutter, wait: Wait) -> Cut:
        """The next burst that is at the carrier, with its channels calibrated."""
        options, deadline = self._options, time.monotonic() + PATIENCE
        require_carrier(self._source.freq, options.carrier)

        def ready() -> bool:
            if time.monotonic() > deadline:
                require_carrier(self._source.iq_header.rf_center_freq, options.carrier)
                raise InstrumentError(f"Heimdall has not calibrated the channels within {PATIENCE:g} s: see its log")
            return self._header_is_good()

        while True:
            wait(ready, lambda: self._source.iq_header.daq_block_index)
            if (cut := self._while_good(cutter, wait)) is not None:
                break
        if self._overdriven:
            channels = [k for k in range(self._overdriven.bit_length()) if self._overdriven >> k & 1]
            raise SignalError(f"channels {channels} are overdriven, which makes false emitters: lower the gain")
        return cut

    def _while_good(self, cutter: Cutter, wait: Wait) -> Cut | None:
        cut = cutter.want(self._options.inputs, self._options.length, self._past_the_queue())
        good, self._overdriven = True, 0

        def over() -> bool:
            nonlocal good
            done = cut.done.is_set()  # read first: a frame's header comes before its samples
            good = self._header_is_good()
            return done or not good

        wait(over, lambda: cutter.end)
        return cut if good else None

    def _header_is_good(self) -> bool:
        header, carrier = self._source.iq_header, self._options.carrier or self._source.freq
        tuned = abs(header.rf_center_freq / carrier - 1) <= SAME
        self._overdriven |= header.adc_overdrive_flags
        return bool(tuned and header.frame_type == DATA_FRAME and header.delay_sync_flag and header.iq_sync_flag)

    def _past_the_queue(self) -> int:
        """The sampler's offset of a frame that the source has not queued yet."""
        source, rate = self._source, self._options.rate
        share = rate / source.iq_header.sampling_freq
        if share > 1 + SLACK or (self._directly and share < 1 - SLACK):
            raise ValueError(f"the radio takes {source.iq_header.sampling_freq:.9g} samples a second, not {rate:.9g}")
        queued = source.iq_sample_queue.qsize()
        frames = queued + source.nitems_written(0) // source.cpi_len + 1
        return int(frames * source.cpi_len * share)
