"""GNU Radio's own blocks for a real radio, set up from a rig's table."""

from __future__ import annotations

import re
import time
from typing import Any

from mexpo_flowgraphs.coherence import is_one_chip, is_twinrx

from .settings import SdrSettings

TRANSMITTED = 0.5
"""The tone's amplitude, as a share of full scale: well clear of clipping."""

NAMES_ONE_DEVICE = {
    "uhd": r"\b(addr|resource)\d*=|\btype=(b200|b100|usrp1)\b",
    "soapy": r"\bdriver=",
    "kraken": r"\baddr=",
}
"""Without these, the library would ask every driver, and the network, for a device."""

EXAMPLES = {
    "uhd": '"type=b200,serial=31A0B2C" or "addr=<its address>"',
    "soapy": '"driver=lime" or "driver=uhd,type=b200"',
    "kraken": '"addr=127.0.0.1", where Heimdall runs',
}

COMMAND_PORTS = {"uhd": "command", "soapy": "cmd"}

TWINRX_OSCILLATORS = ("internal", "companion", "external", "external")
"""The first channel's LOs go to its neighbour, and by the sharing cables to the second board."""

LEAD = 0.1
"""Seconds by which a timed command is sent ahead."""


def require_device(settings: SdrSettings) -> None:
    """Refuse to search for a radio."""
    libraries = [settings.source, *(["uhd"] if re.search(r"\bdriver=uhd\b", settings.device) else [])]
    if not all(re.search(NAMES_ONE_DEVICE[library], settings.device) for library in libraries):
        raise ValueError(f"device must name the radio, as in {EXAMPLES[settings.source]}; or add --simulate")


def source_block(settings: SdrSettings, hertz: float) -> Any:
    """The receivers, tuned to `hertz`, with their phases as repeatable as the radio can make them."""
    channels = settings.inputs + settings.reference
    source = _block(settings, hertz, [settings.gain] * channels, sink=False)
    if settings.source == "uhd" and channels > 1:
        if is_twinrx(source, channels):
            for channel, oscillator in zip(range(channels), TWINRX_OSCILLATORS, strict=False):
                source.set_lo_source(oscillator, "all", channel)
                source.set_lo_export_enabled(channel == 0 and channels > 2, "all", channel)
        if settings.inputs > 1 and not is_one_chip(source):
            _tune_together(source, hertz, channels)
    return source


def transmitter_blocks(settings: SdrSettings, hertz: float) -> tuple[Any, list[Any]]:
    """The sink, tuned to `hertz`, and what each of its channels sends.

    UHD's B200 driver refuses two receivers with one transmitter, so there a second one sends silence at least gain.
    """
    from gnuradio import analog, blocks, gr

    signals = [analog.sig_source_c(settings.rate, analog.GR_COS_WAVE, settings.tone, TRANSMITTED)]
    gains: list[float | None] = [settings.transmit_gain]
    if re.search(r"\btype=b200\b", settings.device) and settings.inputs + settings.reference == 2:
        signals.append(blocks.null_source(gr.sizeof_gr_complex))
        gains.append(0)
    return _block(settings, hertz, gains, sink=True), signals


def _block(settings: SdrSettings, hertz: float, gains: list[float | None], *, sink: bool) -> Any:
    """With a channel for each of `gains`."""
    if settings.source == "uhd":
        from gnuradio import uhd

        streams = uhd.stream_args(cpu_format="fc32", args="", channels=list(range(len(gains))))
        block = (uhd.usrp_sink if sink else uhd.usrp_source)(settings.device, streams)
        block.set_samp_rate(settings.rate)
        for channel, gain in enumerate(gains):
            block.set_center_freq(hertz, channel)
            if gain is not None:
                block.set_gain(gain, channel)
        return block
    from gnuradio import soapy

    block = (soapy.sink if sink else soapy.source)(settings.device, "fc32", len(gains), "", "", [""], [""])
    for channel, gain in enumerate(gains):
        block.set_sample_rate(channel, settings.rate)
        block.set_frequency(channel, hertz)
        if gain is not None:
            block.set_gain(channel, gain)
    return block


def _tune_together(source: Any, hertz: float, channels: int) -> None:
    """Tune all channels on one tick, of a clock that was set on a pulse: a UBX or an SBX needs both to repeat."""
    from gnuradio import uhd

    source.set_time_unknown_pps(uhd.time_spec(0.0))
    source.set_command_time(source.get_time_now() + uhd.time_spec(LEAD))
    for channel in range(channels):
        source.set_center_freq(hertz, channel)
    source.clear_command_time()
    time.sleep(LEAD)
