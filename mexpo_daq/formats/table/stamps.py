"""Dates and times of day as loggers and spreadsheets write them, and the seconds between them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from ...geometry.axes import Array

DAY, HOUR = 86400, 3600

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_DATE = (
    r"\d{1,4}-\d\d?-\d{1,4}|\d{1,4}/\d\d?/\d{1,4}|\d\d?\. ?\d\d?\. ?\d\d(?:\d\d)?|\d{4}[._]\d\d?[._]\d\d?"
    rf"|\d{{4}}年\d\d?月\d\d?日|\d{{1,4}}\.?[-/ ]?{_MONTH}[-/ ,]*\d{{1,4}}|{_DAY} {_MONTH},? \d{{4}}"
    rf"|{_MONTH}[-/ ]{_DAY}[-/ ,]+\d{{2,4}}|\d{{4}}[-/][01]\d$|{_MONTH}[- ]\d{{4}}$|\d{{8}}(?=[t_ -]\d\d)"
)
_CLOCK = r"\d{1,6}:\d\d?(?::\d\d?)?(?:[.,]\d{1,30}|:\d{3})?"
_COMPACT = r"\d\d[-._]?\d\d[-._]?\d\d(?:[.,]\d{1,30})?"
"""After a date, a time may do without colons, as it must in a file's name."""

_STAMP = re.compile(
    r"['\[]?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?"
    rf"(?:(?P<date>{_DATE})[t_ ,:-]*|(?P<days>\d{{1,5}}) days?,? *)?"
    rf"(?:(?<!\d)(?P<clock>{_CLOCK}|(?(date){_COMPACT}|(?!))) ?(?P<half>[ap]\.?m\.?)?"
    r" ?(?P<zone>z|[a-z]{2,4}t|utc)? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)?)?\]?"
)
_CTIME = re.compile(rf"({_MONTH} +\d\d?) ({_CLOCK}(?: [a-z]+)?) (\d{{4}})$")
"""C's way, with the year last."""

_ORDERS = {
    "ymd": ("%Y %m %d", "%y %m %d", "%Y %b %d", "%Y%m%d", "%Y %m"),
    "dmy": ("%d %m %Y", "%d %m %y", "%d %b %Y", "%d %b %y"),
    "mdy": ("%m %d %Y", "%m %d %y", "%b %d %Y", "%b %d %y", "%b %Y"),
}


def match_stamp(cell: str) -> re.Match[str] | None:
    """The parts of a date, a time of day, both, or a duration."""
    if not 4 <= len(cell) <= 80:
        return None
    match = _STAMP.fullmatch(_CTIME.sub(r"\1 \3 \2", " ".join(cell.lower().split())))
    return match if match and (match["date"] or match["clock"]) else None


def elapsed(cells: Sequence[str], lines: Sequence[int], headings: str) -> Array:
    """Seconds from the earliest of these stamps. The `headings` may say how they are written, as "dd/mm/yyyy" does."""
    stamps: list[re.Match[str]] = []
    for cell, line in zip(cells, lines, strict=True):
        stamp = match_stamp(cell)
        if stamp is None or (stamps and _form(stamp) != _form(stamps[0])):
            raise ValueError(f'line {line} has "{cell[:80]}", which is no date or time like the first, "{cells[0]}"')
        stamps.append(stamp)
    headings, first = headings.lower(), stamps[0]
    short = _short_unit(stamps, headings)
    clock = np.array([_seconds(stamp, short, line) for stamp, line in zip(stamps, lines, strict=True)])
    days = _days([stamp["date"] for stamp in stamps], lines, headings) if first["date"] else np.zeros(len(stamps), int)
    if not first["date"] and clock.max() < DAY:
        clock = np.unwrap(clock, period=HOUR if short < HOUR and clock.max() < HOUR else DAY)
    seconds = (days - days.min()) * DAY + clock
    if first["date"] and first["clock"] and not (first["offset"] or first["zone"] in ("z", "utc", "gmt")):
        _require_one_zone(seconds, days, clock, lines)
    return np.asarray(np.round(seconds - seconds.min(), 9))


def _form(stamp: re.Match[str]) -> tuple[bool, bool]:
    """A spreadsheet leaves out a time of midnight, so only the date and the offset must be in all cells or none."""
    return bool(stamp["date"]), bool(stamp["offset"] or stamp["zone"])


def _short_unit(stamps: Sequence[re.Match[str]], headings: str) -> int:
    """The seconds in the first of two fields, as in "14:07"."""
    short = [stamp for stamp in stamps if stamp["clock"] and stamp["clock"].count(":") == 1]
    if not short or short[0]["date"] or short[0]["half"] or re.search(r"h+:m+(?!m*:)", headings):
        return HOUR
    if re.search(r"m(?:in)?:s", headings) or any(re.search("[.,]", stamp["clock"]) for stamp in short):
        return 60
    raise ValueError(
        f'"{short[0].string}" could be hours and minutes, or minutes and seconds: ' + _say("hh:mm", "mm:ss")
    )


def _say(*forms: str) -> str:
    return "add " + " or ".join(f'"({form})"' for form in forms) + " to the heading"


def _seconds(stamp: re.Match[str], short: int, line: int) -> float:
    """Since midnight, in universal time where the stamp has an offset."""
    text = (stamp["clock"] or "0:0").replace(",", ".")
    if ":" not in text:
        text = re.sub(r"^(..)[-._]?(..)[-._]?", r"\1:\2:", text)
    fields = [float(field) for field in re.sub(r":(\d{3})$", r".\1", text).split(":")]
    if max(fields[1:]) >= 61 or ((stamp["date"] or stamp["half"]) and fields[0] > 24):
        raise ValueError(f'line {line} has "{stamp.string}", which is no time of day')
    if stamp["half"]:
        fields[0] = fields[0] % 12 + 12 * stamp["half"].startswith("p")
    unit = short if len(fields) == 2 else HOUR
    seconds = sum(field * unit / 60**k for k, field in enumerate(fields)) + int(stamp["days"] or 0) * DAY
    if offset := re.fullmatch(r"([-+])(\d\d?):?(\d\d)?", stamp["offset"] or ""):
        seconds -= int(f"{offset[1]}1") * (int(offset[2]) * HOUR + int(offset[3] or 0) * 60)
    return float(seconds)


def _day(date: str, order: str) -> int | None:
    words = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)", "", date))
    text = " ".join(word if word.isdigit() else word[:3] for word in words)
    for form in _ORDERS[order]:
        try:
            return datetime.strptime(text, form).toordinal()
        except ValueError:
            continue
    return None


def _days(dates: Sequence[str], lines: Sequence[int], headings: str) -> Array:
    """Each date's number. An order of day and month must fit them all, and all that fit must agree on their spacing."""
    stated = [order for order in _ORDERS if re.search(r"+[-/. ]".join(order) + "+", headings)]
    if not stated and re.match(r"\d\d?\.", dates[0]):  # no country puts the month first with points
        stated = ["dmy"]
    readings, faults = {}, []
    for order in stated or _ORDERS:
        known = {date: _day(date, order) for date in set(dates)}
        if None in known.values():
            faults.append(next(k for k, date in enumerate(dates) if known[date] is None))
        else:
            readings[order] = np.array([known[date] for date in dates])
    if not readings:
        raise ValueError(f'line {lines[max(faults)]} has "{dates[max(faults)]}", which is no date like the others')
    days, *others = readings.values()
    for other in others:
        if (differs := other - other[0] != days - days[0]).any():
            k, forms = int(np.argmax(differs)), ("/".join(letter * 2 for letter in order) for order in readings)
            raise ValueError(
                f'from "{dates[0]}" to "{dates[k]}" on line {lines[k]}, the order of day, month and year is ambiguous: '
                + _say(*forms)
            )
    return days


def _require_one_zone(seconds: Array, days: Array, clock: Array, lines: Sequence[int]) -> None:
    """Refuse a jump of one hour in the night to a Sunday of spring or autumn, when the clocks change."""
    steps = np.diff(seconds)
    usual = np.median(steps) if len(steps) else 0
    jumps = np.abs(np.abs(steps - usual) - HOUR) <= min(abs(usual) / 2, 60)
    for k in (np.flatnonzero(jumps) + 1).tolist():
        date = datetime.fromordinal(days[k])
        if date.weekday() == 6 and date.month in (3, 4, 9, 10, 11) and clock[k] <= 4 * HOUR:
            raise ValueError(
                f"at line {lines[k]} the time jumps by an hour, as when summer time begins or ends: write the times "
                "in UTC with a Z, or with their offsets"
            )
