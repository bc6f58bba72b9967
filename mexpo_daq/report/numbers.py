"""Numbers as a lab writes them: with a unit, and as many digits as the error supports."""

from __future__ import annotations

import math

from ..support.units import prefixed

DIGITS = 7
"""The significant digits of a number that has no error."""

EXACT = 10
"""The most significant digits. An error beyond the last is rounding, and is not shown."""


def hertz(value: float, error: float) -> str:
    """Such as "2,440,040,005.25 ± 0.41 Hz": beside a carrier, an error would be lost in a prefix's zeros."""
    if not 0 < error < min(1e3, 1e-6 * abs(value)):
        return quantity(value, error, "Hz")
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 5)
    return f"{value:,.{decimals}f} ± {error:.{decimals}f} Hz"


def level(amplitude: float, error: float) -> str:
    """Such as "-12.04 ± 0.35 dB", against an amplitude of 1. One within two errors of zero gets an upper bound."""
    if math.isfinite(error) and 0 <= amplitude < 2 * error:
        return f"< {20 * math.log10(amplitude + 2 * error):.1f} dB"
    if not 0 < amplitude < math.inf:
        return "none" if amplitude == 0 else "unknown"
    value, spread = 20 * math.log10(amplitude), 20 / math.log(10) * error / amplitude
    if not math.isfinite(spread):
        return f"{value:.2f} ± ? dB"
    return quantity(value, spread, "dB") if spread >= 1e-4 else f"{round(value, 4) + 0.0:.4f} dB"


def duration(seconds: float) -> str:
    """Such as "44 s", "21 min" or "3.5 h"."""
    for name, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.{int(seconds < 10 * size)}f} {name}"
    return f"{seconds:.{3 if seconds >= 99 else 2}g} s"


def quantity(value: float, error: float | None, unit: str, like: float = 0.0) -> str:
    """Such as "12.346 ± 0.021 kHz". Within a factor of 1000 of `like`, it has the prefix that suits that."""
    if not math.isfinite(value):
        return "unknown"
    known = error is not None and math.isfinite(error)
    spread = error if error is not None and known else 0.0
    size = max(abs(value), spread)
    factor, unit = prefixed(like if like / 1e3 < size < like * 1e3 else size, unit)
    value, spread = value / factor, spread / factor
    size, unit = max(abs(value), spread), unit if unit in ("", "°") else f" {unit}"
    if not known:
        return f"{value:.{DIGITS}g}{'' if error is None else ' ± ?'}{unit}"
    if spread <= 10.0 ** (1 - EXACT) * size:
        return f"{value:.{EXACT}g}{unit}"
    exponent = 0 if 1e-4 <= size < 1e7 else math.floor(math.log10(size))
    value, spread = value / 10.0**exponent, spread / 10.0**exponent
    decimals = max(1 - math.floor(math.log10(spread)), 0)
    text = f"{round(value, decimals) + 0.0:.{decimals}f} ± {spread:.{decimals}f}"
    return f"{f'({text})e{exponent}' if exponent else text}{unit}"
