"""Whether the phases between a radio's channels can be trusted, and whether a calibration is that radio's.

A receiver with a local oscillator (LO) of its own takes a new phase each time it is opened or tuned. Between two
elements, that phase passes for a direction, and no earlier calibration can remove it.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from .kraken import is_kraken
from .options import SamplerOptions

ONE_CHIP = re.compile(r"b210|e3[12]0", re.I)
"""The USRPs whose two receivers are one AD9361, with one LO."""

SIMULATED = "simulated radio"


def usrp_info(radio: Any, channel: int) -> Mapping[str, str]:
    """What gr-uhd says of a channel. It is empty for any other radio: gr-soapy does not tell its radio's make."""
    return radio.get_usrp_info(channel) if hasattr(radio, "get_usrp_info") else {}


def is_one_chip(radio: Any) -> bool:
    """Whether it is a USRP that cannot help sharing its LO."""
    return bool(ONE_CHIP.search(str(usrp_info(radio, 0).get("mboard_id"))))


def is_twinrx(radio: Any, channels: int) -> bool:
    """Whether all the channels are on the TwinRX boards of one USRP."""
    boards = [str(usrp_info(radio, channel).get("rx_subdev_name")) for channel in range(channels)]
    return all("TwinRX" in board for board in boards) and _on_one_usrp(radio, channels)


def _on_one_usrp(radio: Any, channels: int) -> bool:
    return len({usrp_info(radio, channel).get("mboard_serial") for channel in range(channels)}) == 1


def _is_simulated(radio: Any) -> bool:
    return hasattr(radio, "shared_oscillator") and not usrp_info(radio, 0)


def phases_repeat(radio: Any, channels: int) -> bool:
    """Whether the phases between the channels are known to be the same after each opening and tuning."""
    if is_kraken(radio):  # Heimdall calibrates them on its noise source
        return True
    if _is_simulated(radio):
        return bool(radio.shared_oscillator)
    if is_twinrx(radio, channels):
        return [radio.get_lo_source("all", channel) for channel in range(channels)].count("internal") <= 1
    return is_one_chip(radio) and _on_one_usrp(radio, channels)


def identity(radio: Any) -> str:
    """What a calibration keeps of its radio: all that the phases between the channels depend on, where it is known."""
    if info := usrp_info(radio, 0):
        board = f"{info.get('mboard_id')} {info.get('mboard_serial')}, {info.get('rx_subdev_name')}"
        return f"{board}, at a gain of {radio.get_gain(0)} dB"
    return "KrakenSDR" if is_kraken(radio) else SIMULATED if _is_simulated(radio) else ""


def require_coherent(radio: Any, options: SamplerOptions) -> None:
    """Refuse a channel for each element on a radio whose phases may not repeat, and another radio's calibration."""
    if options.at_once and not options.coherent and not phases_repeat(radio, options.inputs):
        raise ValueError(
            f"the receivers of this radio ({identity(radio) or 'of unknown make'}) may each take a new phase when it "
            "is opened or tuned, so no calibration would hold. Use a switch and a reference channel, a KrakenSDR, "
            "or UHD's source on a shared oscillator (B210, E310, E320, TwinRX). If you have measured that its "
            "phases repeat, set coherent"
        )
    if options.table is None:
        return
    made_on, ours = options.table.radio, identity(radio)
    if made_on == SIMULATED != ours:
        raise ValueError("the calibration is a simulated radio's: make your own, with mexpo grc calibrate")
    if not options.at_once or ours in (made_on, "", SIMULATED):
        return
    if made_on:
        raise ValueError(f'the calibration was made on "{made_on}", and this is "{ours}": calibrate again')
    if usrp_info(radio, 0) and not is_one_chip(radio):
        raise ValueError(
            "the calibration does not name its radio, so it may be of oscillators that were not shared: calibrate again"
        )


def require_calibrated(radio: Any, options: SamplerOptions) -> None:
    """Refuse to take bearings from channels that differ by phases which nothing has measured."""
    matched = is_kraken(radio) or _is_simulated(radio)
    if options.at_once and options.table is None and not (matched or options.coherent):
        raise ValueError(
            "the radio's channels differ in phase, which would pass for a direction: give it a calibration, from "
            "mexpo grc calibrate. If a block before the sampler has made them equal, set coherent"
        )
