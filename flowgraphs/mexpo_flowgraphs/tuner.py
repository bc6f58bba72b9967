"""What a radio's own block says of its frequency. A radio that is asked for one it cannot reach takes the nearest."""

from __future__ import annotations

from typing import Any

SAME = 1e-6
"""Two carriers that differ by less than this share are one: no crystal is better."""


def reported(radio: Any) -> float | None:
    """The frequency that a UHD or Soapy block is tuned to, where its driver says."""
    getter = getattr(radio, "get_center_freq", None) or getattr(radio, "get_frequency", None)
    hertz = getter(0) if getter else None
    return hertz if isinstance(hertz, float) and hertz > 0 else None


def require_reach(radio: Any, low: float, high: float) -> None:
    """Refuse frequencies that the block says it cannot tune to."""
    if hasattr(radio, "get_freq_range"):
        whole = radio.get_freq_range(0)
        ranges = [(whole.start(), whole.stop())]
    elif hasattr(radio, "get_frequency_range"):
        ranges = [(each.minimum(), each.maximum()) for each in radio.get_frequency_range(0)]
    else:
        return
    ranges = [(start, stop) for start, stop in ranges if isinstance(stop, float) and start < stop]
    if ranges and not any(start <= low and high <= stop for start, stop in ranges):
        wanted = f"{low:.9g}" + f" to {high:.9g}" * (high > low)
        reach = " and ".join(f"{start:.9g} to {stop:.9g}" for start, stop in ranges)
        raise ValueError(f"the radio tunes from {reach} Hz, and cannot reach {wanted} Hz")


def require_carrier(hertz: float | None, carrier: float) -> None:
    """Refuse a radio that reports another frequency than the `carrier` on which the angles rest."""
    if hertz and carrier and abs(hertz / carrier - 1) > SAME:
        raise ValueError(
            f"the radio reports {hertz:.9g} Hz, not the carrier of {carrier:.9g} Hz: it may not reach that. "
            "Tune it to the carrier, or set the carrier to what it reports"
        )
