"""Stand-ins for gr-uhd's blocks, with the rules of UHD's drivers. Nothing here looks for a device."""

import threading
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from gnuradio import gr, uhd

from mexpo_flowgraphs import SimulatedRadio
from mexpo_flowgraphs.block import Block

PATHS = np.exp(1j * np.radians([0, 50, -110, 160, 20]))
"""Even on one oscillator, each channel has a phase of its own."""


class Usrp:
    """A motherboard with one kind of daughterboard. `sources` and `sinks` are the blocks that were opened on it."""

    def __init__(self, mocker, mboard, board, axes, scene, **radio):
        self.mboard, self.board, self.scene, self.serial = mboard, board, scene, "31A0B2C"
        self.sources, self.sinks, self.streams, self._lock = [], [], [], threading.Lock()
        tops, top_block = [], gr.top_block.__init__
        mocker.patch.object(gr.top_block, "__init__", lambda top, *name: tops.append(top) or top_block(top, *name))
        mocker.patch.object(uhd, "usrp_source", lambda _, streams: Source(self, streams, tops[-1], axes, **radio))
        mocker.patch.object(uhd, "usrp_sink", lambda _, streams: Sink(self, streams, tops[-1]))

    def stream(self, channels):
        """Each block asks for its streamer as it starts."""
        with self._lock:
            self.streams.append(channels)
            if self.mboard == "B210" and sum(self.streams) == 3:
                raise RuntimeError("b200: two receivers with one transmitter, or the reverse, cannot stream")


class Source(SimulatedRadio):
    """Its oscillators take new phases at each tune, unless they are one chip's, shared, or tuned on one tick."""

    def __init__(self, usrp, streams, flowgraph, axes, **radio):
        self.usrp, self.channels, self.gain = usrp, len(streams.channels), 0.0
        self.oscillators, self.exported = ["internal"] * self.channels, False
        self.on_pulse, self.due, self.tuned_at = False, None, [None] * self.channels
        super().__init__(flowgraph, axes, usrp.scene, **radio)
        usrp.sources.append(self)

    def _turns(self, common):
        shared = self.usrp.mboard == "B210"
        if self.usrp.board.startswith("TwinRX"):
            wanted = ["internal", "companion", "external", "external"][: self.channels]
            shared = self.oscillators == wanted and self.exported == (self.channels > 2)
        elif self.usrp.board.startswith("UBX"):
            shared = self.on_pulse and None not in self.tuned_at and len(set(self.tuned_at)) == 1
        self.shared_oscillator = shared
        return tuple(turn * path for turn, path in zip(super()._turns(common), PATHS, strict=False))

    def serve(self):
        self.usrp.stream(self.channels)

    def get_usrp_info(self, channel):
        return {"mboard_id": self.usrp.mboard, "mboard_serial": self.usrp.serial, "rx_subdev_name": self.usrp.board}

    def set_samp_rate(self, rate):
        assert rate == self.rate

    def set_center_freq(self, hertz, channel):
        self.tuned_at[channel] = self.due
        self._states[0] = replace(self._states[0], tuned=hertz, turns=self._turns(1))

    def set_gain(self, gain, channel):
        self.gain = gain

    def get_gain(self, channel):
        return self.gain

    def set_lo_source(self, source, name, channel):
        if not self.usrp.board.startswith("TwinRX"):
            raise RuntimeError("this board has only its internal oscillator")
        self.oscillators[channel] = source

    def get_lo_source(self, name, channel):
        return self.oscillators[channel]

    def set_lo_export_enabled(self, enabled, name, channel):
        self.exported = enabled if channel == 0 else self.exported

    def set_time_unknown_pps(self, when):
        self.on_pulse = True

    def get_time_now(self):
        return uhd.time_spec(1.0)

    def set_command_time(self, when):
        self.due = when.get_real_secs()

    def clear_command_time(self):
        self.due = None


class Sink(Block):
    """`peaks` holds the largest sample that each channel has sent."""

    def __init__(self, usrp, streams, flowgraph):
        self.usrp, self.gains, self.peaks = usrp, {}, np.zeros(len(streams.channels))
        super().__init__(flowgraph, "usrp_sink", inputs=len(self.peaks), inlet="command")
        usrp.sinks.append(self)

    def serve(self):
        self.usrp.stream(len(self.peaks))

    def stream(self, inputs, outputs):
        self.peaks = np.maximum(self.peaks, [np.abs(samples).max(initial=0) for samples in inputs])
        self.consume_each(min(map(len, inputs)))
        time.sleep(0.02)
        return 0

    def set_samp_rate(self, rate):
        self.rate = rate

    def set_center_freq(self, hertz, channel):
        self.hertz = hertz

    def set_gain(self, gain, channel):
        self.gains[channel] = gain

    def get_freq_range(self, channel):
        return SimpleNamespace(start=lambda: 70e6, stop=lambda: 6e9)
