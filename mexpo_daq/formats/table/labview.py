"""LabVIEW's measurement file, `.lvm`: a header, and segments that may each have one of their own."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation

from ...support.units import spelled
from .cells import MAX_COLUMNS, SEARCHED, Cells, Trace
from .stamps import elapsed, match_stamp
from .traces import distinct, require_one_clock

MAGIC = "LabVIEW Measurement"
X_VALUE = "X_Value"
DIMENSIONS = {"time": "s", "frequency": "Hz"}

RATES = [odd * 2**twos * 5**fives for odd in (1, 3) for twos in range(18) for fives in range(5)]
"""Samples a second, such as 1,024, 3,000 and 51,200."""

ABSOLUTE = 10**9
"""A larger time counts seconds from 1904."""


@dataclass
class _Segment:
    """`tags` has the rows of its header, each channel's entry being in that channel's column."""

    line: int
    tags: dict[str, list[str]]
    names: list[str]
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @property
    def places(self) -> list[int]:
        """The columns of the channels that have samples."""
        named = (k for k, name in enumerate(self.names) if name not in (X_VALUE, "Comment"))
        return [k for k in named if any(row[k] for row in self.rows)]

    def tag(self, key: str, place: int | None = None) -> str:
        """A channel's entry, or the first one's. With a column of x for each channel, it may stand above that."""
        row, place = self.tags.get(key, []), self.places[0] if place is None else place
        own = row[place : place + 1] + row[place - 1 : place] * (place > 1 and self.names[place - 1] == X_VALUE)
        return next(filter(None, own), "")

    def number(self, key: str) -> Decimal:
        """An entry in which all channels must agree."""
        numbers = {_decimal(self.tag(key, place), f"{key}, above line {self.line},") for place in self.places}
        if len(numbers) > 1:
            raise ValueError(f"line {self.line}: its channels differ in {key}: save each by itself")
        return numbers.pop()


def read_labview(lines: list[str]) -> Cells | None:
    """The trace, if the file is one. Segments that follow without a pause make one record."""
    top = next((line.lstrip('"') for line in lines[:SEARCHED] if line.lstrip('"').startswith(MAGIC)), None)
    if top is None:
        return None
    separator = next((c for line in lines[:SEARCHED] if (c := re.match(r'"?Separator"?(.)', line))), [0, "\t"])[1]
    segments = [segment for segment in _segments(lines, str(separator)) if segment.places]
    if not segments:
        raise ValueError(f'it has no samples under a line that begins with "{X_VALUE}"')
    first, notes = segments[0], list[str]()
    for segment in segments:
        if (segment.names, segment.places) != (first.names, first.places):
            raise ValueError(f"line {segment.line}: this segment has other channels than the first: save it by itself")
    records = _records(segments, notes)
    header = [_axis(first), *distinct([_signal(first, place) for place in first.places])]
    trace = Trace(even=True, aliases=dict.fromkeys(("t", "x", "time", X_VALUE.lower()), 0))
    cells, several = Cells(str(separator), header, trace=trace, notes=notes), len(records) > 1
    rows = ((row, line) for segment in segments for row, line in zip(segment.rows, segment.lines, strict=True))
    places = first.places
    for number, record in enumerate(records, 1):
        start = record[0] if several or record[0] > ABSOLUTE else 0
        for x, (row, line) in zip(record, rows, strict=False):
            cells.rows.append(
                [f"{x - start:.14e}", *(row[k].replace(",", ".") for k in places), *[str(number)] * several]
            )
            cells.lines.append(line)
    if several:
        trace.records = len(header)
        header.append("segment")
    others = [f'"{name}"' for k, name in enumerate(first.names) if name not in (X_VALUE, "Comment") and k not in places]
    others += ['"Comment"'] * (first.names[-1] == "Comment" and any(row[-1] for row in first.rows))
    notes += [f"Columns left out: {', '.join(others)}."] * bool(others)
    return cells


def _segments(lines: list[str], separator: str) -> list[_Segment]:
    segments: list[_Segment] = []
    tags: dict[str, list[str]] = {}
    special = False
    for number, line in enumerate(lines, 1):
        row = [cell.strip(' "') for cell in line.split(separator, MAX_COLUMNS)]
        if special or row[0] == "***Start_Special***":
            special = row[0] != "***End_Special***"
        elif row[0] == X_VALUE:
            segments.append(_Segment(number, dict(tags), [name for name in row if name]))
        elif re.match(r"[A-Za-z*]", row[0]):
            tags[row[0]] = row
        elif any(row) and segments:
            names = segments[-1].names
            if any(row[len(names) :]) and names[-1] != "Comment":
                raise ValueError(f"line {number} has {len(row)} cells, but the header has {len(names)}")
            segments[-1].rows.append([*row, *[""] * len(names)][: len(names)])
            segments[-1].lines.append(number)
    return segments


def _decimal(text: str, what: str) -> Decimal:
    """Exact, and with its last digit known. A comma is a decimal mark, as LabVIEW parts no thousands."""
    try:
        number = Decimal(text.replace(",", "."))
    except InvalidOperation:
        number = Decimal("nan")
    if not number.is_finite() or abs(number.adjusted()) > 99:
        raise ValueError(f'{what} is "{text[:40]}", which is not a number')
    return number


def _axis(segment: _Segment) -> str:
    dimension = segment.tag("X_Dimension") or "Time"
    if not segment.rows[0][0] and segment.tag("Samples") == "1" and segment.number("Delta_X") == 1:
        return "row"  # single values have no clock, and LabVIEW writes 1
    unit = spelled(re.sub(r".*\((.*)\)", r"\1", segment.tag("X_Unit_Label")))
    unit = unit if unit and unit.lower() != dimension.lower() else DIMENSIONS.get(dimension.lower(), "")
    return f"{dimension} ({unit})" if unit else dimension


def _signal(segment: _Segment, place: int) -> str:
    name = re.sub(r"\\([0-9A-F]{2})", lambda code: chr(int(code[1], 16)), segment.names[place])
    unit = spelled(segment.tag("Y_Unit_Label", place))
    return f"{name} ({unit})" if unit and not name.endswith(f"({unit})") else name


def _records(segments: list[_Segment], notes: list[str]) -> list[list[Decimal]]:
    """The x of each row, in a list for each stretch that was recorded without a pause."""
    first = segments[0]
    parts = [_written(segment) if first.rows[0][0] else _counted(segment) for segment in segments]
    if not first.rows[0][0]:
        notes += _doubts(first)
    if len(parts) > 1 and not _rising(parts) and (step := _step_between(segments)):
        notes.append(f"By their times, its {len(parts):,} segments follow without a pause, so they are one record.")
        return [[parts[0][0] + k * step for k in range(sum(map(len, parts)))]]
    x = list(itertools.chain(*parts))
    starts = [0, *(k for k in range(1, len(x)) if x[k] < x[k - 1]), len(x)]
    return [x[start:end] for start, end in itertools.pairwise(starts)]


def _rising(parts: list[list[Decimal]]) -> bool:
    return all(earlier[-1] < later[0] for earlier, later in itertools.pairwise(parts))


def _written(segment: _Segment) -> list[Decimal]:
    copies = [k for k, name in enumerate(segment.names) if k and name == X_VALUE]
    for row, line in zip(segment.rows, segment.lines, strict=True):
        require_one_clock(row[0], [row[k] for k in copies], line)
    return [_decimal(row[0], f"line {line}: {X_VALUE}") for row, line in zip(segment.rows, segment.lines, strict=True)]


def _counted(segment: _Segment) -> list[Decimal]:
    start, step = segment.number("X0"), segment.number("Delta_X")
    if step <= 0:
        raise ValueError(f"Delta_X, above line {segment.line}, must be positive")
    step = 1 / Decimal(rate) if (rate := _usual_rate(step)) else step
    return [start + k * step for k in range(len(segment.rows))]


def _rounding(step: Decimal) -> Decimal:
    return Decimal(5).scaleb(int(step.as_tuple().exponent) - 1)


def _is_coarse(step: Decimal) -> bool:
    """Whether it has few digits, and is neither a whole number nor a whole rate, as 0.000977 stands for 1/1024."""
    return step > 0 and _rounding(step) > step / 10**5 and bool(step != step.to_integral() and float(1 / step) % 1)


def _usual_rate(step: Decimal) -> int | None:
    """The one among converters' rates of which a coarse step is the rounded inverse. A last zero shows no rounding."""
    if not _is_coarse(step) or not step.as_tuple().digits[-1]:
        return None
    rates = [rate for rate in RATES if abs(1 / Decimal(rate) - step) <= _rounding(step)]
    return rates[0] if len(rates) == 1 else None


def _doubts(segment: _Segment) -> list[str]:
    """What a file with no column of x cannot tell."""
    step, samples, notes = segment.number("Delta_X"), segment.tag("Samples"), []
    if rate := _usual_rate(step):
        notes.append(f"Delta_X is rounded to {step}, and is taken for 1/{rate}.")
    elif _is_coarse(step):
        notes.append(f"Delta_X is rounded to {step}, so each frequency may be off by {_rounding(step) / step:.2%}.")
    if samples.isdecimal() and 1 < int(samples) < len(segment.rows):
        notes.append(f"Its segments of {samples} rows have no times, and are taken to follow without a pause.")
    return notes


def _step_between(segments: list[_Segment]) -> Decimal | None:
    """The step that the segments' dates and times give, if each begins where the one before ends."""
    stamps = [f"{segment.tag('Date')} {segment.tag('Time')}" for segment in segments]
    if not all(map(match_stamp, stamps)) or len({segment.number("Delta_X") for segment in segments}) > 1:
        return None
    times, stated = elapsed(stamps, [segment.line for segment in segments], ""), segments[0].number("Delta_X")
    counts = [0, *itertools.accumulate(len(segment.rows) for segment in segments[:-1])]
    step = float(times[-1]) / counts[-1]
    candidates = [step] if _is_coarse(stated) else [float(stated), step]
    for candidate in candidates if abs(step - float(stated)) <= _rounding(stated) else ():
        if all(abs(time - count * candidate) < candidate / 4 for time, count in zip(times, counts, strict=True)):
            return Decimal(candidate)
    return None
