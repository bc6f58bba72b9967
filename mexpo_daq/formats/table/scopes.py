"""The layouts in which oscilloscopes save text. Each function knows one by the head of the file."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from ...support.units import KNOWN, spelled
from .numbers import is_number
from .traces import Head, Layout, stated

BESIDE = 3
"""Columns of settings that stand to the left of the numbers, where they stand side by side."""


def _heading(name: str, unit: str = "") -> str:
    """A signal's heading, from "1" and "Volt", or from "CH1V"."""
    if match := re.fullmatch(r"(CH\d+|MATH\d*)([VAW])", name, re.I):
        name, unit = match[1], match[2].upper()
    name, unit = f"CH{name}" if name.isdecimal() else name or "Signal", spelled(unit)
    return f"{name} ({unit})" if unit in KNOWN and not name.endswith(")") else name


def _cell(row: Sequence[str], place: int) -> str:
    return row[place] if place < len(row) else ""


def _setting(head: Head, *keys: str, place: int = 0) -> list[str]:
    """The row from the cell, in column `place`, that has one of these keys. Nothing, where there is none."""
    return next((row[place:] for _, row in head if _cell(row, place).lower().rstrip(": ") in keys), [])


def _is_data(row: Sequence[str]) -> bool:
    return is_number(row[0]) and any(map(is_number, row[1:]))


def _preamble(head: Head) -> Head:
    """The rows above the first one of numbers, or none if there is no such row."""
    return next((head[:k] for k, (_, row) in enumerate(head) if _is_data(row)), [])


def _start_and_increment(head: Head) -> Layout | None:
    """Rigol: "X,CH1,Start,Increment" over "Sequence,Volt,-1e-3,2e-7". Some models leave out the count."""
    for (_, names), (line, units) in itertools.pairwise(head):
        keys = [name.lower() for name in names]
        if "start" in keys and _cell(keys, end := keys.index("start") + 1) == "increment":
            if end < 2 or is_number(units[0]) or not is_number(_cell(units, end)):
                return None
            counted = keys[0] == "x" or units[0].lower() == "sequence"
            signals = {place: _heading(names[place], units[place]) for place in range(counted, end - 1)}
            clock = stated(units[end - 1], line), stated(units[end], line)
            return Layout(line + 1, end - 1, 0 if counted else None, signals, clock=clock, aliases=["x"])
    return None


def _stated_clock(head: Head) -> Layout | None:
    """Rigol's memory: "CH1V,t0 = -2e-3,tInc = 4e-7", with or without a column of times."""
    for (line, names), (_, below) in itertools.pairwise(head):
        found = [re.fullmatch(r"(t0|tinc) *= *(\S+?) *s?", name.lower()) for name in names]
        if (numbers := {match[1]: match[2] for match in found if match}).keys() == {"t0", "tinc"}:
            timed = names[0].lower().startswith("time")
            signals = {k: _heading(name) for k, name in enumerate(names) if k >= timed and name and not found[k]}
            if timed and below[0]:
                return Layout(line + 1, len(names), 0, signals)
            clock = stated(numbers["t0"], line), stated(numbers["tinc"], line)
            return Layout(line + 1, len(names), None, signals, clock=clock)
    return None


def _side_by_side(head: Head) -> Layout | None:
    """Tektronix TDS and TBS, and older Siglents: settings in three columns, and the numbers beside them."""
    top = next((row for _, row in head if row[0].lower() == "record length"), [])
    data = next(((line, row) for line, row in head if len(row) > BESIDE and _is_data(row[BESIDE:])), None)
    if data is None or not _cell(top, BESIDE) or is_number(data[1][0]):
        return None
    (first, row), signals = data, {}
    blocks = [place for place, cell in enumerate(top) if cell.lower() == "record length"]
    for block, end in zip(blocks, [*blocks[1:], len(row)], strict=True):
        names = _setting(head, "source", place=block + BESIDE) or _setting(head, "source", place=block)
        units = _setting(head, "second", place=block + BESIDE) or _setting(head, "vertical units", place=block)
        for k, place in enumerate(range(block + BESIDE + 1, end), 1):
            if _cell(row, place):
                signals[place] = _heading(_cell(names, k), _cell(units, k))
    hertz = spelled(_cell(_setting(head, "horizontal units"), 1)) == "Hz"
    width, copies = max(len(row) for _, row in head), [block + BESIDE for block in blocks[1:]]
    heading = "Frequency (Hz)" if hertz else "Time (s)"
    return Layout(first, width, BESIDE, signals, heading, copies=copies, aliases=["second"])


def _second_and_volt(head: Head) -> Layout | None:
    """Keysight InfiniiVision, Siglent and older Rigols: a row of names, over "Second,Volt" or "Second,Value"."""
    above = _preamble(head)
    if len(above) < 2 or above[-1][1][0].lower() != "second":
        return None
    line, units = above[-1]
    names = _setting(above, "source", "x-axis", "x", "")
    if not names and not _setting(above, "record length"):
        return None
    signals = {}
    for place, unit in enumerate(units):
        if place and (unit or _cell(names, place)):
            own = _cell(_setting(above, "vertical units"), place).rpartition(":")[2]
            signals[place] = _heading(_cell(names, place), unit if spelled(unit) in KNOWN else own)
    return Layout(line + 1, max(len(units), len(names)), 0, signals, aliases=["second", _cell(names, 0)])


def _infiniium(head: Head) -> Layout | None:
    """Keysight Infiniium: rows of "Key:,value", over values alone or over a time and a value for each channel."""
    rows = [(line, re.split(": *", row[0], maxsplit=1) if len(row) == 1 else row) for line, row in head]
    steps, starts = _setting(rows, "xinc"), _setting(rows, "xorg")
    data = next(((line, row) for line, row in rows if is_number(row[0])), None)
    if len(steps) < 2 or len(starts) < 2 or data is None:
        return None
    first, width, count = data[0], sum(map(bool, data[1])), sum(map(bool, steps[1:]))
    names = _setting(rows[:1], "")
    units = [row for _, row in rows if row[0].lower().rstrip(": ") in ("xunits", "yunits", "units")] or [[]]
    places = {count: range(count), count + 1: range(1, width), 2 * count: range(1, width, 2)}.get(width, ())
    signals = {place: _heading(_cell(names, k), _cell(units[-1], k)) for k, place in enumerate(places, 1)}
    if len({*steps[1 : count + 1]}) > 1:
        raise ValueError("its channels have different sample rates: save each by itself")
    heading = "Frequency (Hz)" if spelled(_cell(units[0], 1)) == "Hz" else "Time (s)"
    if width > count:
        return Layout(first, width, 0, signals, heading)
    return Layout(first, width, None, signals, heading, clock=(stated(starts[1], first), stated(steps[1], first)))


def _lecroy(head: Head) -> Layout | None:
    """LeCroy: "Segments,1,SegmentSize,502" in a preamble, over "Time,Ampl"."""
    keys = [cell.lower() for cell in _setting(head, "segments")]
    line, names = next(((line, row) for line, row in head if row[0].lower() == "time"), (0, []))
    if not names or (_cell(keys, 2) != "segmentsize" and [name.lower() for name in names] != ["time", "ampl"]):
        return None
    signals = {place: name for place, name in enumerate(names) if place and name}
    several = _cell(keys, 1) != "1" and _cell(keys, 3).isdecimal()
    return Layout(line + 1, len(names), 0, signals, segment=int(keys[3]) if several else 0)


def _tektronix(head: Head) -> Layout | None:
    """Tektronix DPO, MSO and MDO: "TIME,CH1" under settings, which stand in their channels' columns."""
    above = _preamble(head)
    if not _setting(above, "horizontal units", "sample interval") or above[-1][1][0].lower() != "time":
        return None
    (line, names), units = above[-1], _setting(above, "vertical units")
    keys = [name.lower() for name in names]
    end = next((k for k, key in enumerate(keys) if key.startswith("freq")), len(keys))
    kept = [k for k, key in enumerate(keys[:end]) if key not in ("", "time") and not key.endswith("peak detect")]
    others = [f'"{name}"' for k, name in enumerate(names) if k not in kept and keys[k] not in ("", "time")]
    return Layout(
        line + 1,
        len(names),
        0,
        {place: _heading(names[place], _cell(units, place)) for place in kept},
        f"{names[0]} (s)",
        copies=[k for k, key in enumerate(keys) if k and key == "time"],
        notes=[f"Columns left out: {', '.join(others)}."] * bool(others),
    )


def _timed(head: Head) -> Layout | None:
    """Scopy's "Sample,Time(S),CH1(V)", and Rigol's "Time(s),CH1V", "Time(s),CH1(V)" and "X,CH 1 (V)"."""
    line, names = (_preamble(head) or [(0, [""])])[-1]
    text = ",".join(names).rstrip(",")
    if re.fullmatch(
        r"(sample,time\(s\)(,(ch|m)\d+\(v\))+|time ?\(s\)(,(ch|math)\d* ?\(?m?[vaw]\)?)+|x(,ch \d \(v\))+)", text, re.I
    ):
        axis = int(names[0].lower() == "sample")
        signals = {place: _heading(name) for place, name in enumerate(names) if place > axis and name}
        return Layout(line + 1, len(names), axis, signals, aliases=[names[axis]])
    return None


LAYOUTS = (
    _start_and_increment,
    _stated_clock,
    _side_by_side,
    _second_and_volt,
    _infiniium,
    _lecroy,
    _tektronix,
    _timed,
)
