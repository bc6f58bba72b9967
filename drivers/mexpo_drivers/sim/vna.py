"""Simulated SCPI network analysers. Each make knows only its own commands."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import Setup, convert

from ..several import each, is_several
from .device import Device, ScpiDevice, block, interleaved
from .world import World

SWITCH, WHOLE, NUMBER = "ON|OFF|0|1", r"\d+", r"[\d.eE+]+"

Sweep = dict[str, Array]
"""The values of each S-parameter."""


def look(device: Device, hertz: Array, parameters: Iterable[str]) -> Sweep:
    """What an analyser measures at these frequencies, whether the rig sweeps them, steps them or has none.

    A rig with channels has the scene on the parameters that it lists, and nothing on the rest. Any other has it on all.
    """

    def at(k: int) -> Array:
        for carriage in device.carriages.values():
            carriage.go(float(hertz[k]), 0)
        return device.bench.measure(logged=not k or hertz[k] != hertz[k - 1])

    if device.setup.swept:
        axis = device.setup.swept[0]
        values = device.bench.measure({axis.name: hertz * convert("1 Hz", axis.unit)})
    else:
        values = np.array([at(k) for k in range(len(hertz))])
    if not is_several(wired := device.setup.settings.parameter):
        return dict.fromkeys(parameters, values)
    return {name: values[:, wired.index(name)] if name in wired else 0 * values[:, 0] for name in parameters}


class Analyser(ScpiDevice):
    """Frequencies are rounded to 1 Hz and, like averages, clamped. A trace is stale until its sweep is over.

    It has two `ports`, or is the `four_port` model where the rig needs more. `traces` has each one's parameter, by
    its name. Only those are measured, in one sweep for each port that drives, and only the selected one is read.
    `segments` has a start, a stop and a count of points for each.
    """

    RANGE = (1e5, 67e9)
    POINTS = (1, 100_001)
    SEGMENTS = 100_001
    AVERAGES = 999
    calibrated = RANGE
    """Outside these frequencies, it switches its correction off in silence."""
    bandwidth = "SENS:BAND"
    four_port = ""
    preset = ("1", "S11")

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self._start, self._stop, self._cw, self._points = 1e9, 2e9, 1e9, 201
        self.ports = 4 if re.search("[3-9]", "".join(each(setup.settings.parameter))) else 2
        if self.ports == 4:
            self.identity = self.four_port or self.identity
        self.traces, self._selected = dict([self.preset]), self.preset[0]
        self.segments: list[tuple[float, float, int]] = [(1e9, 2e9, 21)]
        self._last: Sweep = {}
        self._coming: Sweep = {}
        self._averaged: list[Sweep] = []
        self.finish = -math.inf
        self.settings |= {
            "OUTP": [SWITCH, "ON"],
            "SENS:CORR:STAT": [SWITCH, "ON"],
            "FORM:BORD": ["SWAP|NORM", "NORM"],
            "SENS:AVER": [SWITCH, "OFF"],
            "SENS:AVER:COUN": [WHOLE, "1"],
            self.bandwidth: [NUMBER, "10000"],
        }
        self.actions |= {
            "SENS:FREQ:STAR": lambda value: self._span(float(value), max(float(value), self._stop)),
            "SENS:FREQ:STOP": lambda value: self._span(min(float(value), self._start), float(value)),
            "SENS:FREQ:CENT": lambda value: self._about(float(value), self._stop - self._start),
            "SENS:FREQ:SPAN": lambda value: self._about((self._start + self._stop) / 2, float(value)),
            "SENS:FREQ:STAR?": lambda _: f"{self._start:+.11E}",
            "SENS:FREQ:STOP?": lambda _: f"{self._stop:+.11E}",
            "SENS:FREQ:CENT?": lambda _: f"{(self._start + self._stop) / 2:+.11E}",
            "SENS:SWE:POIN": self._set_points,
            "SENS:SWE:POIN?": lambda _: f"{self._points:+d}",
            "SENS:SWE:TIME?": lambda _: f"{self._seconds():+.11E}",
            "SENS:CORR:STAT?": self._corrects,
            "SENS:AVER:CLE": lambda _: self._averaged.clear(),
            "SENS:AVER:COUN": self._set_averages,
            "ABOR": lambda _: None,
        }

    def _reachable(self, frequency: float) -> float:
        return float(min(max(round(frequency), self.RANGE[0]), self.RANGE[1]))

    def _set_segments(self, rows: Iterable[Sequence[float]]) -> None:
        table = [(self._reachable(start), self._reachable(stop), int(points)) for start, stop, points in rows]
        sound = all(start <= stop and points >= self.POINTS[0] for start, stop, points in table)
        if not sound or len(table) > self.SEGMENTS or sum(points for *_, points in table) > self.POINTS[1]:
            raise ValueError(table)
        self.segments = table
        if not table and self.value("SENS:SWE:TYPE") == "SEGM":
            self.settings["SENS:SWE:TYPE"][1] = "LIN"

    def _span(self, start: float, stop: float) -> None:
        if self.value("SENS:SWE:TYPE") == "SEGM":
            return self.errors.append('-221,"Settings conflict"')
        self._start, self._stop = self._reachable(start), self._reachable(stop)
        return self._leave_calibration(self._start, self._stop)

    def _leave_calibration(self, *frequencies: float) -> None:
        if not self.calibrated[0] <= min(frequencies) <= max(frequencies) <= self.calibrated[1]:
            self.settings["SENS:CORR:STAT"][1] = "OFF"

    def _corrects(self, _: str) -> str:
        self._leave_calibration(*self.frequencies()[[0, -1]])
        return str(int(self.value("SENS:CORR:STAT") in ("ON", "1")))

    def _about(self, centre: float, span: float) -> None:
        self._span(centre - span / 2, centre + span / 2)

    def _set_points(self, value: str) -> None:
        self._points = min(max(int(float(value)), self.POINTS[0]), self.POINTS[1])

    def _set_averages(self, value: str) -> None:
        self.settings["SENS:AVER:COUN"][1] = str(min(max(int(value), 1), self.AVERAGES))

    def _set_cw(self, value: str) -> None:
        self._cw = self._reachable(float(value))

    def _define(self, name: str, parameter: str) -> None:
        if not re.fullmatch(f"S[1-{self.ports}]{{2}}", parameter):
            raise ValueError(parameter)
        self.traces[name] = parameter

    def _select(self, name: str) -> None:
        if name not in self.traces:
            raise ValueError(name)
        self._selected = name

    def _seconds(self) -> float:
        return len(self.frequencies()) / float(self.value(self.bandwidth))

    def frequencies(self) -> Array:
        """Those of a sweep."""
        if self.value("SENS:SWE:TYPE") == "LIN":
            return np.linspace(self._start, self._stop, self._points)
        if self.value("SENS:SWE:TYPE") == "SEGM":
            return np.concatenate([np.linspace(*segment) for segment in self.segments or [(*self.RANGE, 21)]])
        return np.full(self._points, self._cw)

    def sweep(self, count: int = 1) -> None:
        """Begin this many sweeps."""
        self._last = self._whole()
        if self.strikes("error"):
            return self.errors.append('-211,"Trigger ignored"')
        parameters, points = set(self.traces.values()), len(self.frequencies())
        sweeps = [look(self, self.frequencies(), parameters) for _ in range(count)]
        if self.strikes("overload"):
            self.errors.append('221,"Receiver overload"')
            sweeps = [{name: values / 2 for name, values in sweep.items()} for sweep in sweeps]
        averages = int(self.value("SENS:AVER:COUN")) if self.value("SENS:AVER") in ("ON", "1") else 1
        alike = [old for old in self._averaged if all(len(old.get(name, ())) == points for name in parameters)]
        self._averaged = (alike + sweeps)[-averages:]
        self._coming = {name: self.average(np.array([sweep[name] for sweep in self._averaged])) for name in parameters}
        self.finish = self.clock.now() + count * len({name[2] for name in parameters}) * self._seconds()
        return None

    def average(self, sweeps: Array) -> Array:
        """One trace, from those of several sweeps."""
        return np.asarray(sweeps.mean(axis=0))

    def _whole(self) -> Sweep:
        return self._coming if self.clock.now() >= self.finish else self._last

    def trace(self) -> Array:
        """The selected trace, from the last whole sweep."""
        return self._whole().get(self.traces[self._selected], np.zeros(len(self.frequencies()), dtype=complex))

    def complete(self) -> None:
        self.hold(self.finish)

    def send(self, numbers: Array, binary: bool) -> str | bytes:
        """Numbers in the chosen format."""
        if binary:
            return block(numbers.astype("<f8" if self.value("FORM:BORD") == "SWAP" else ">f8"))
        return ",".join(f"{number:+.11E}" for number in numbers)


def _quoted(argument: str) -> list[str]:
    """The strings of a command's argument."""
    parts = [re.fullmatch(r"""(['"])(\w+)\1""", part.strip()) for part in argument.split(",")]
    if not all(parts):
        raise ValueError(argument)
    return [part[2] for part in parts if part]


class _WithCw(Analyser):
    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self.settings["FORM"] = self.settings["FORM:DATA"] = ["ASC(,0)?|REAL,64", "ASC"]
        self.settings |= {"SENS:SEGM:POW:CONT": [SWITCH, "ON"], "SENS:SEGM:BWID:CONT": [SWITCH, "ON"]}
        self.actions |= {
            "SENS:SEGM:DEL:ALL": lambda _: self._set_segments([]),
            "SENS:FREQ:CW": self._set_cw,
            "SENS:FREQ:CW?": lambda _: f"{self._cw:+.11E}",
            "CALC:DATA?": self._data,
            "CALC:PAR:SEL": lambda name: self._select(",".join(_quoted(name))),
        }

    def _data(self, kind: str) -> str | bytes:
        if kind.upper() not in ("SDAT", "SDATA"):
            raise ValueError(kind)
        return self._send(interleaved(self.trace()))

    def _send(self, numbers: Array) -> str | bytes:
        return self.send(numbers, self.value("FORM") == "REAL,64")


class Pna(_WithCw):
    """Keysight PNA."""

    identity = "Keysight Technologies,N5227B,SIMULATED,A.17.20"
    AVERAGES = 65_536
    bandwidth = "SENS:BWID"
    preset = ("CH1_S11_1", "S11")

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self._mode = "CONT"
        self.settings |= {
            "TRIG:SOUR": ["IMM|MAN|EXT", "IMM"],
            "SENS:SWE:TYPE": ["LIN|CW|SEGM", "LIN"],
            "SENS:AVER:MODE": ["SWE|POIN", "SWE"],
            "SENS:SWE:GRO:COUN": [WHOLE, "1"],
        }
        self.actions |= {
            "SENS:SEGM:LIST": self._list_segments,
            "CALC:X?": lambda _: self._send(self.frequencies()),
            "SENS:SWE:MODE": self._set_mode,
            "SENS:SWE:MODE?": self._get_mode,
            "CALC:PAR:MNUM": lambda number: self._select(dict(enumerate(self.traces, 1)).get(int(number), "")),
            "CALC:PAR:MOD:EXT": lambda parameter: self._define(self._selected, ",".join(_quoted(parameter))),
            "CALC:PAR:DEF:EXT": self._create,
            "CALC:PAR:CAT:EXT?": lambda _: '"{}"'.format(",".join(map(",".join, self.traces.items()))),
        }

    def _create(self, argument: str) -> None:
        """A name must be new, and its measurement is not selected."""
        name, parameter = _quoted(argument)
        if name in self.traces:
            raise ValueError(name)
        self._define(name, parameter)

    def _list_segments(self, argument: str) -> None:
        """Each is a state, its points, a start and a stop. They come in the format that is set, and do not overlap."""
        form, count, *numbers = argument.split(",")
        rows = np.array(numbers, float).reshape(int(count), 4)
        if form.upper() != "SSTOP" or self.value("FORM") == "REAL,64" or (rows[1:, 2] <= rows[:-1, 3]).any():
            raise ValueError(argument)
        self._set_segments(rows[rows[:, 0] > 0][:, [2, 3, 1]].tolist())

    def _set_mode(self, mode: str) -> None:
        self._mode = ("HOLD", "CONT", "SING", "GRO")["HCSG".index(mode[:1].upper() or "?")]
        if self._mode in ("SING", "GRO"):
            self.sweep(int(self.value("SENS:SWE:GRO:COUN")) if self._mode == "GRO" else 1)

    def _get_mode(self, _: str) -> str:
        return "HOLD" if self._mode != "CONT" and self.clock.now() >= self.finish else self._mode


class Znb(_WithCw):
    """Rohde & Schwarz ZNB. Its traces show decibels, so unless it is told otherwise it averages magnitude and phase."""

    identity = "Rohde-Schwarz,ZNB40-2Port,SIMULATED,3.45"
    four_port = "Rohde-Schwarz,ZNB40-4Port,SIMULATED,3.45"
    AVERAGES = 1000
    preset = ("Trc1", "S21")

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self.settings |= {
            "INIT:CONT:ALL": [SWITCH, "ON"],
            "TRIG:SEQ:SOUR": ["IMM|MAN|EXT", "IMM"],
            "SENS:SWE:TYPE": ["LIN|CW|POIN|SEGM", "LIN"],
            "SENS:AVER:MODE": ["AUTO|FLAT|RED|MOV", "AUTO"],
        }
        self.actions |= {"INIT:IMM": self._initiate, "CALC:PAR:SDEF": self._create}
        self.actions["CALC:DATA:STIM?"] = lambda _: self._send(self.frequencies())

    def _carry_out(self, header: str, argument: str) -> str | bytes | None:
        """A segment is added after the last, and reaches from there to the end of the range."""
        if not (match := re.fullmatch(r"SENS:SEGM(\d*):(ADD|FREQ:STAR|FREQ:STOP|SWE:POIN)", header)):
            return super()._carry_out(header, argument)
        k, rows = int(match[1] or 1) - 1, [list(row) for row in self.segments]
        if match[2] == "ADD" and k == len(rows):
            rows.append([rows[-1][1] if rows else self.RANGE[0], self.RANGE[1], 51])
        elif match[2] != "ADD" and 0 <= k < len(rows):
            rows[k][("FREQ:STAR", "FREQ:STOP", "SWE:POIN").index(match[2])] = float(argument)
        else:
            raise ValueError(header)
        self._set_segments(rows)
        return None

    def _create(self, argument: str) -> None:
        name, parameter = _quoted(argument)
        self._define(name, parameter)

    def average(self, sweeps: Array) -> Array:
        if len(sweeps) == 1 or self.value("SENS:AVER:MODE") in ("RED", "MOV"):
            return super().average(sweeps)
        return np.asarray(np.abs(sweeps).mean(axis=0) * np.exp(1j * np.unwrap(np.angle(sweeps), axis=0).mean(axis=0)))

    def _initiate(self, _: str) -> None:
        if self.value("INIT:CONT:ALL") in ("ON", "1"):
            return self.errors.append('-213,"Init ignored"')
        return self.sweep()


class Ena(Analyser):
    """Keysight ENA."""

    identity = "Keysight Technologies,E5071C,SIMULATED,B.14.01"
    POINTS = (2, 20_001)
    SEGMENTS = 201
    read = "CALC:DATA:SDAT?"
    binary = True
    most_traces = 16

    def __init__(self, bench: World, setup: Setup) -> None:
        super().__init__(bench, setup)
        self.settings |= {
            "TRIG:SOUR": ["INT|BUS|MAN|EXT", "INT"],
            "TRIG:AVER": [SWITCH, "OFF"],
            "INIT:CONT": [SWITCH, "ON"],
            "SENS:SWE:TYPE": ["LIN|SEGM", "LIN"],
            "FORM:DATA": ["ASC|REAL", "ASC"],
        }
        self.actions |= {
            "CALC:PAR:COUN": self._set_count,
            "CALC:PAR:COUN?": lambda _: f"{len(self.traces):+d}",
            "SENS:SEGM:DATA": self._list_segments,
            "TRIG:SING": self._trigger,
            self.read: lambda _: self._send(interleaved(self.trace())),
            "SENS:FREQ:DATA?": lambda _: self._send(self.frequencies()),
        }
        for name in map(str, range(1, self.most_traces + 1)):
            header = "CALC:PAR" + name * (name != "1")
            self.actions[f"{header}:DEF"] = functools.partial(self._redefine, name)
            self.actions[f"{header}:SEL"] = functools.partial(self._activate, name)

    def _list_segments(self, argument: str) -> None:
        """A 5, five flags and the count; then each one's start, stop and points. All are in the format that is set."""
        numbers = np.array(argument.split(","), float)
        if numbers[:6].tolist() != [5, 0, 0, 0, 0, 0] or (self.binary and self.value("FORM:DATA") == "REAL"):
            raise ValueError(argument)
        self._set_segments(numbers[7:].reshape(int(numbers[6:7].sum()), 3).tolist())

    def _set_count(self, value: str) -> None:
        names = map(str, range(1, min(max(int(value), 1), self.most_traces) + 1))
        self.traces = {name: self.traces.get(name, "S11") for name in names}
        self._selected = self._selected if self._selected in self.traces else "1"

    def _redefine(self, name: str, parameter: str) -> None:
        if name not in self.traces:
            raise ValueError(name)
        self._define(name, parameter.upper())

    def _activate(self, name: str, _: str) -> None:
        self._select(name)

    def _send(self, numbers: Array) -> str | bytes:
        return self.send(numbers, self.binary and self.value("FORM:DATA") == "REAL")

    def _trigger(self, _: str) -> None:
        if self.value("TRIG:SOUR") != "BUS" or self.value("INIT:CONT") in ("OFF", "0"):
            return self.errors.append('-211,"Trigger ignored"')
        whole = self.value("TRIG:AVER") in ("ON", "1") and self.value("SENS:AVER") in ("ON", "1")
        return self.sweep(int(self.value("SENS:AVER:COUN")) if whole else 1)


class CopperMountain(Ena):
    """Copper Mountain, whose raw socket sends only text."""

    identity = "CMT,C1220,SIMULATED,24.1"
    four_port = "CMT,C1420,SIMULATED,24.1"
    POINTS = (2, 500_001)
    SEGMENTS = 250_000
    bandwidth = "SENS:BWID"
    read = "CALC:SEL:DATA:SDAT?"
    binary = False
