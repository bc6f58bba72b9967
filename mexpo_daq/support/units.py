"""Units and their prefixes, and quantities as people type them: "10 GHz", "5 mm", "20 mm/s"."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from typing import Any


@dataclass(frozen=True)
class Unit:
    """`size` in base units, and the power of each base. Sizes are exact, so "0.1 mm" is the float nearest 1e-4."""

    size: Fraction = Fraction(1)
    powers: frozenset[tuple[str, int]] = frozenset()

    def __truediv__(self, other: Unit) -> Unit:
        powers = dict(self.powers)
        for base, power in other.powers:
            powers[base] = powers.get(base, 0) - power
        return Unit(self.size / other.size, frozenset(item for item in powers.items() if item[1]))


def _unit(base: str, size: Fraction | int = 1) -> Unit:
    return Unit(Fraction(size), frozenset({("s", -1) if base == "Hz" else (base, 1)}))


PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
BASES = ("Hz", "s", "m", "V", "A", "W", "T", "K", "rad")

KNOWN: dict[str, tuple[str, Unit]] = {
    **{prefix + base: (base, _unit(base, Fraction(10) ** n)) for base in BASES for prefix, n in PREFIXES.items()},
    "cm": ("m", _unit("m", Fraction(1, 100))),
    "in": ("m", _unit("m", Fraction(254, 10_000))),
    "min": ("s", _unit("s", 60)),
    "deg": ("deg", _unit("rad", Fraction(math.pi) / 180)),
    "dB": ("dB", _unit("dB")),
    "dBm": ("dBm", _unit("dBm")),
}
"""Each symbol's unit, and the one that an axis takes when its limits are written in it."""

SYNONYMS = {"°": "deg", "degree": "deg", "degrees": "deg", "inch": "in", "sec": "s", "msec": "ms"}
NAMES = {"second": "s", "sec": "s", "hertz": "Hz", "hz": "Hz", "meter": "m", "metre": "m"}
NAMES |= {"volt": "V", "ampere": "A", "watt": "W"}
PREFIX_NAMES = {"pico": "p", "nano": "n", "micro": "u", "milli": "m", "kilo": "k", "mega": "M", "giga": "G"}
PLAIN = ("", "1", "cycle", "cycles")


def _sizes(*symbols: str) -> dict[str, float]:
    return {symbol: float(KNOWN[symbol][1].size) if symbol else 1.0 for symbol in symbols}


HERTZ = _sizes("", "Hz", "kHz", "MHz", "GHz")
METRES = _sizes("", "m", "cm", "mm", "um")
SECONDS = _sizes("s", "ms", "us", "ns", "ps", "fs")
"""The units by which an axis is known as a frequency, a length or a time, and their sizes."""

RECIPROCALS = {"": "", "s": "Hz", "ms": "kHz", "us": "MHz", "ns": "GHz", "ps": "THz"}
RECIPROCALS |= {hertz: seconds for seconds, hertz in RECIPROCALS.items()}

LARGEST = 1e60
"""Beyond any bench, and small enough that products of quantities stay finite."""

QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\d\s.,].*|1\s*/.*|)")


def _symbol(text: str) -> str:
    """The known spelling of a symbol, or the text itself, which is then a unit of its own, such as "element"."""
    text = re.sub("\N{GREEK SMALL LETTER MU}", "u", unicodedata.normalize("NFKC", text).strip(), flags=re.I)
    text = SYNONYMS.get(text.lower(), text)
    if text in KNOWN:
        return text
    alike = [symbol for symbol in KNOWN if symbol.lower() == text.lower()]
    if len(alike) > 1:
        raise ValueError(f'"{text}" could be {" or ".join(alike)}: write the one that you mean')
    return alike[0] if alike else text


def parse_unit(text: str) -> Unit:
    """A symbol, or symbols divided by each other."""
    units = []
    for symbol in map(_symbol, text.split("/")):
        units.append(Unit() if symbol in PLAIN else KNOWN[symbol][1] if symbol in KNOWN else _unit(symbol))
    for divisor in units[1:]:
        units[0] /= divisor
    return units[0]


def canonical(text: str) -> str:
    """A unit as results spell it."""
    return "/".join(map(_symbol, text.split("/")))


def spelled(text: str) -> str:
    """The symbol of a unit that a file spells out, as in "Volt" or "milliseconds". Any other text is left as it is."""
    match = re.fullmatch(rf"({'|'.join(PREFIX_NAMES)}|)({'|'.join(NAMES)})s?", text.strip().lower())
    return PREFIX_NAMES.get(match[1], "") + NAMES[match[2]] if match else text


def split(quantity: Any) -> tuple[Fraction, str]:
    """The number and the unit, which is "" for a bare number."""
    if isinstance(quantity, int | float) and not isinstance(quantity, bool) and abs(quantity) < math.inf:
        return Fraction(str(quantity)), ""
    text = quantity.strip().replace("\N{MINUS SIGN}", "-") if isinstance(quantity, str) else ""
    match = QUANTITY.fullmatch(text) if len(text) < 100 else None
    if match is None:
        raise ValueError(f'{quantity!r} is not a number, or a number with a unit such as "5 mm"')
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", match[1]):
        raise ValueError(f'in "{text}" the comma could mark decimals or thousands: use a point, or leave it out')
    return Fraction(match[1].replace(",", ".")), match[2]


def base_of(quantity: Any) -> str:
    """The plain unit of a quantity's kind: "m" for "5 mm"."""
    symbol = _symbol(split(quantity)[1])
    if symbol and symbol not in KNOWN:
        raise ValueError(f'"{symbol}" is not a unit that mexpo knows: to use it, give the axis unit = "{symbol}"')
    return KNOWN[symbol][0] if symbol else ""


def convert(quantity: Any, unit: str, per: str = "") -> float:
    """A quantity in `unit` (divided by `per`). A bare number is taken to be in it already."""
    number, written = split(quantity)
    if written:
        ratio = parse_unit(written) / (parse_unit(unit) / parse_unit(per))
        if ratio.powers:
            wanted = f"{unit or 1}/{per}" if per else unit
            raise ValueError(f'"{quantity}" cannot be given in {wanted}' if wanted else f'"{quantity}" takes no unit')
        number *= ratio.size
    if number and not 1 / LARGEST <= abs(number) <= LARGEST:
        raise ValueError(f'"{quantity}" is too {"large" if abs(number) > 1 else "small"}')
    return float(number)


def alike(first: str, second: str) -> bool:
    """Whether two units measure the same kind of thing."""
    return parse_unit(first).powers == parse_unit(second).powers


def frequency_unit(unit: str) -> str:
    """The unit of cycles per `unit`."""
    return RECIPROCALS.get(unit, f"/{unit}")


def damping_unit(unit: str) -> str:
    """The unit of decay per `unit`."""
    return f"/{unit}" if unit else ""


def prefixed(size: float, unit: str) -> tuple[float, str]:
    """The unit that suits numbers of this size, after its own size. Hertz and seconds take a prefix."""
    if not 0 < size < math.inf or unit not in ("Hz", "s", "/s"):
        return 1.0, unit
    power, prefix = math.floor(math.log10(size) / 3), {n // 3: letter for letter, n in PREFIXES.items()}
    if unit == "s":
        power = min(max(power, -5), 0)
        return 1e3**power, f"{prefix[power]}s"
    power = min(max(power, 0), 4)
    return 1e3**power, f"{prefix[power]}Hz" if unit == "Hz" else f"/{prefix[-power]}s"
