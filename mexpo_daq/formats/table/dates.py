"""A date and a time of day that stand in several columns, brought into one."""

from __future__ import annotations

import re

from .cells import Cells
from .stamps import match_stamp

FIELDS = ("year|yyyy|yr", "month|mon|mo", "day|dd|dy", "hours?|hh|hr", "minutes?|min|mn", "seconds?|sec|ss")
MILLISECONDS = r"ms|msecs?|millis|milli ?seconds?|millitm"
DIGITS = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(\d{6}|)")


def join_stamps(cells: Cells) -> None:
    """Put the whole stamp in the last of its columns, or in the time of day's, and empty the others."""
    if not cells.rows:
        return
    _part_digits(cells)
    places = [_headed(cells, field) for field in FIELDS]
    if None not in places[:3]:
        _join_fields(cells, [place for place in places[: [*places, None].index(None)] if place is not None])
    stamps = {place: stamp for place, cell in enumerate(cells.rows[0]) if (stamp := match_stamp(cell))}
    date = next((place for place, stamp in stamps.items() if not stamp["clock"]), None)
    clock = next((place for place, stamp in stamps.items() if not stamp["date"]), None)
    if date is not None and clock is not None:
        _merge(cells, [date, clock], clock, [f"{row[date]} {row[clock]}".strip() for row in cells.rows])
    milli = _headed(cells, MILLISECONDS)
    if not milli or milli - 1 not in stamps or not re.search(r":\d\d:\d\d$", cells.rows[0][milli - 1]):
        return
    if all(re.fullmatch(r"\d{1,3}", row[milli]) for row in cells.rows):
        _merge(cells, [milli - 1, milli], milli - 1, [f"{row[milli - 1]}.{row[milli]:0>3}" for row in cells.rows])


def _part_digits(cells: Cells) -> None:
    """Under a heading that says so, 20240305 is a date, and 20240305140750 has a time too."""
    for place, name in enumerate(cells.header):
        if re.search("date|stamp", name, re.I) and all(DIGITS.fullmatch(row[place]) for row in cells.rows):
            for row in cells.rows:
                row[place] = DIGITS.sub(r"\1-\2-\3 \4", row[place]).strip()


def _headed(cells: Cells, pattern: str) -> int | None:
    return next((place for place, name in enumerate(cells.header) if re.fullmatch(pattern, name, re.I)), None)


def _join_fields(cells: Cells, places: list[int]) -> None:
    form = "{}-{}-{} {}:{}:{}" if len(places) > 3 else "{}-{}-{}"
    stamps = [form.format(*(row[place] for place in places), 0, 0) for row in cells.rows]
    _merge(cells, places, places[-1], stamps)
    cells.header[places[-1]] = "time"


def _merge(cells: Cells, places: list[int], into: int, stamps: list[str]) -> None:
    cells.notes.append(" and ".join(f'"{cells.header[place]}"' for place in places) + " are read as one time.")
    for row, stamp in zip(cells.rows, stamps, strict=True):
        for place in places:
            row[place] = stamp if place == into else ""
    cells.merged += [place for place in places if place != into]
