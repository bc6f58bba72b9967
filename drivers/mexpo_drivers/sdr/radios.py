"""GNU Radio's own blocks for a real radio, set up from a rig's table."""

from __future__ import annotations

import re
from typing import Any

from .settings import SdrSettings

TRANSMITTED = 0.5
"""The tone's amplitude, as a share of full scale: well clear of clipping."""

NAMES_ONE_DEVICE = {"uhd": r"\b(addr|resource)\d*=|\btype=(b200|b100|usrp1)\b", "soapy": r"\bdriver="}
"""Without these, the library would ask every driver, and the network, for a device."""

EXAMPLES = {"uhd": '"type=b200,serial=31A0B2C" or "addr=<its address>"', "soapy": '"driver=lime"'}


def require_device(settings: SdrSettings) -> None:
    """Refuse to search for a radio."""
    if not re.search(NAMES_ONE_DEVICE[settings.source], settings.device):
        raise ValueError(f"device must name the radio, as in {EXAMPLES[settings.source]}; or add --simulate")


def radio_block(settings: SdrSettings, hertz: float, *, sink: bool = False) -> tuple[Any, str]:
    """The source, or the transmitter's sink, tuned to `hertz`; and the name of its command port."""
    channels = 1 if sink else settings.inputs + settings.reference
    gain = settings.transmit_gain if sink else settings.gain
    if settings.source == "uhd":
        from gnuradio import uhd

        streams = uhd.stream_args(cpu_format="fc32", args="", channels=list(range(channels)))
        block = (uhd.usrp_sink if sink else uhd.usrp_source)(settings.device, streams)
        block.set_samp_rate(settings.rate)
        for channel in range(channels):
            block.set_center_freq(hertz, channel)
            if gain is not None:
                block.set_gain(gain, channel)
        return block, "command"
    from gnuradio import soapy

    block = (soapy.sink if sink else soapy.source)(settings.device, "fc32", channels, "", "", [""], [""])
    for channel in range(channels):
        block.set_sample_rate(channel, settings.rate)
        block.set_frequency(channel, hertz)
        if gain is not None:
            block.set_gain(channel, gain)
    return block, "cmd"


def tone_block(settings: SdrSettings) -> Any:
    """What the transmitter sends."""
    from gnuradio import analog

    return analog.sig_source_c(settings.rate, analog.GR_COS_WAVE, settings.tone, TRANSMITTED)
