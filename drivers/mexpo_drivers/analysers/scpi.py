"""SCPI network analysers: a whole sweep, one frequency, or several as segments. Each make is a row of commands."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import Hertz, Setup

from ..several import is_several, joined
from ..wired import with_gaps
from .base import Analyser, AnalyserSettings
from .segments import ENA, PNA, ZNB, Segments

SWEEP_MARGIN = 3
"""A sweep may take this many times as long as the analyser says, which leaves out retrace and a second port."""

CORRECTION = "SENS1:CORR:STAT"

CATALOGUE = 2**16
"""The longest list of an analyser's traces, in bytes."""


@dataclass(frozen=True)
class Dialect:
    """One make's commands.

    `tune` and `tuned` set and read a single frequency; without them the span is zero, over `fewest` points. `trigger`
    is sent once for each average, unless `averaged` is given to take them all. `held` asks whether sweeping is over;
    without it `*OPC?` waits. `idle` lets the display run again.

    `sole` defines and selects the trace of a lone parameter. For a list, `count` makes room for the traces, and each
    has its `define` and its `select`. Where a name cannot be defined twice, `catalogue` lists those that are, and
    `create` adds one.
    """

    setup: tuple[str, ...]
    sole: tuple[str, ...]
    define: tuple[str, ...]
    select: str
    bandwidth: str
    trigger: str
    read: str
    idle: tuple[str, ...]
    binary: tuple[str, ...]
    segments: Segments
    count: str = ""
    catalogue: str = ""
    create: str = ""
    single: str = "LIN"
    fewest: int = 1
    tune: str = ""
    averaging: tuple[str, ...] = ()
    averaged: str = ""
    held: str = ""
    ascii_on_socket: bool = False


class ScpiAnalyserSettings(AnalyserSettings):
    """What is not given stays as the front panel has it, except that averaging is off. Shots replace `averages`."""

    bandwidth: Hertz | None = Field(None, gt=0)
    averages: int = Field(1, ge=1, le=999)


class ScpiAnalyser(Analyser):
    """Uses channel 1. Calibration and power are left alone. Its sweep and averaging are put back on closing."""

    Settings = ScpiAnalyserSettings
    dialect: ClassVar[Dialect]
    most_shots = 999

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._points = self.dialect.fewest if self.sweep is None else len(self.sweep)
        self._binary = not (self.dialect.ascii_on_socket and "hislip" not in self.settings.address.lower())
        self._seconds, self._averages = 0.0, 1
        self._found: list[str] = []
        self._table_is_free = self._segmented = False

    def open(self) -> None:
        super().open()
        if self.setup.channels and self.setup.detector:  # a table that the front panel sweeps is not overwritten
            if not re.fullmatch("[A-Za-z]{2,9}", kind := self.query("SENS1:SWE:TYPE?")):
                raise self.garbled("SENS1:SWE:TYPE?", kind, "a type of sweep")
            self._table_is_free = not kind.upper().startswith("SEGM")

    def prepare(self) -> None:
        dialect, settings = self.dialect, self.settings
        self._found = self._found or self._front_panel()
        self.prepared = True
        self.write("*CLS", *dialect.setup)
        self._define_traces()
        self._set_format()
        if settings.bandwidth:
            self.write(f"{dialect.bandwidth} {settings.bandwidth!r}")
        self._set_averages(settings.averages)
        self._set_sweep()
        if (points := self.number("SENS1:SWE:POIN?")) != self._points:
            raise ValueError(f'instrument "{self.setup.name}" sweeps {points:.0f} points, not {self._points}')
        if self.sweep is None:
            for frequency in self.reach:
                self._tune(frequency)
                self.require_near(np.array([frequency]), np.array([self.position()]))
        else:
            self._span(*self.sweep[[0, -1]].tolist())
            ends = np.array([self.number("SENS1:FREQ:STAR?"), self.number("SENS1:FREQ:STOP?")])
            self.require_near(self.sweep[[0, -1]], ends)
        if f"{CORRECTION} 1" in self._found:
            self._keep_calibration()
        if not self.number("OUTP?"):
            raise self.error("its RF output is off: turn it on")
        sources = len({parameter[2] for parameter in self.parameters})  # each port that drives has its own sweep
        self._seconds = SWEEP_MARGIN * sources * self._sweep_seconds()
        self.check_errors()

    def _set_averages(self, count: int) -> None:
        commands = ["SENS1:AVER:COUN {count}", *self.dialect.averaging]
        if count > 1 and not any(command.startswith("SENS1:AVER:COUN") for command in self._found):
            found = [self._setting(command.split()[0]) for command in commands]
            self.require_in_step()
            self._found += found
        self.write(
            *(c.format(count=count) for c in (["SENS1:AVER ON", *commands] if count > 1 else ["SENS1:AVER OFF"]))
        )
        self._averages = count
        if count > 1 and self.shots and (taken := self.number("SENS1:AVER:COUN?")) != count:
            self.require_in_step()
            raise self.error(f"it was asked for {count} averages, and takes {taken:.0f}")

    def _set_format(self) -> None:
        self.write(*(self.dialect.binary if self._binary else ["FORM:DATA ASC"]))

    def _set_sweep(self) -> None:
        self.write(f"SENS1:SWE:TYPE {self.dialect.single if self.sweep is None else 'LIN'}")
        self.write(f"SENS1:SWE:POIN {self._points}")
        self._segmented = False

    def _keep_calibration(self) -> None:
        """A change of the sweep can switch the correction off in silence."""
        if not self.number(f"{CORRECTION}?"):
            self.write(f"{CORRECTION} 1")
            if not self.number(f"{CORRECTION}?"):
                raise ValueError(
                    f'instrument "{self.setup.name}" drops its calibration on these frequencies, so every range would '
                    "be off by the cables: calibrate on the rig's frequencies, or switch the correction off yourself"
                )

    def _front_panel(self) -> list[str]:
        """The commands that put back each setting of the sweep which this rig changes."""
        dialect, settings = self.dialect, self.settings
        headers = ["SENS1:FREQ:STAR", "SENS1:FREQ:STOP", "SENS1:SWE:POIN", "SENS1:SWE:TYPE", "SENS1:AVER"]
        if settings.bandwidth:
            headers.append(dialect.bandwidth)
        if dialect.tune and self.sweep is None:
            headers.append(dialect.tune)
        if settings.averages > 1:
            headers += ["SENS1:AVER:COUN", *(command.split()[0] for command in dialect.averaging)]
        commands = [self._setting(header) for header in headers]
        if self.number(f"{CORRECTION}?"):
            commands.append(f"{CORRECTION} 1")
        self.require_in_step()
        return commands

    def _setting(self, header: str) -> str:
        if not re.fullmatch(r"[\w.+-]+", reply := self.query(f"{header}?")):
            raise self.garbled(f"{header}?", reply, "a setting")
        return f"{header} {reply}"

    def _define_traces(self) -> None:
        dialect, several = self.dialect, is_several(self.settings.parameter)
        if several and dialect.count:
            self.write(dialect.count.format(count=len(self.parameters)))
        known = self.query(dialect.catalogue, most=CATALOGUE) if several and dialect.catalogue else ""
        self.check_errors()
        for trace, parameter in enumerate(self.parameters, 1):
            commands = dialect.define if several else dialect.sole
            if several and dialect.create and f"mexpo{trace}" not in known.lower().strip('"').split(",")[::2]:
                commands = (dialect.create,)
            self.write(*(command.format(trace=trace, parameter=parameter) for command in commands))
            if refusals := self.errors():
                raise ValueError(
                    f'instrument "{self.setup.name}" refuses to measure {parameter} ({refusals[0]}): '
                    "keep `parameter` within its ports and its traces"
                )

    def _sweep_seconds(self) -> float:
        return self.number("SENS1:SWE:TIME?")

    def _span(self, start: float, stop: float) -> None:
        self.write(f"SENS1:FREQ:STAR {start!r}", f"SENS1:FREQ:STOP {stop!r}")

    def _tune(self, frequency: float) -> None:
        if self.dialect.tune:
            self.write(f"{self.dialect.tune} {frequency!r}")
        else:
            self.write("SENS1:FREQ:SPAN 0", f"SENS1:FREQ:CENT {frequency!r}")

    def move(self, position: float) -> None:
        if self._segmented:
            self._set_sweep()
        self._tune(position)

    def position(self) -> float:
        return self.number(f"{self.dialect.tune or 'SENS1:FREQ:CENT'}?")

    def trigger(self) -> Any:
        values = self._sweep(self._points)
        return values.mean(axis=0) if self.sweep is None else values

    def batch_size(self, positions: Sequence[float]) -> int:
        return self.dialect.segments.room_for(positions) if self._table_is_free else 1

    def trigger_at(self, positions: Sequence[float]) -> tuple[Array, list[float]]:
        """One segmented sweep, in rising order. Each segment has the points of a single frequency, and so its noise."""
        segments, each, order = self.dialect.segments, self._points, np.argsort(positions)
        hertz, self._segmented = np.array(positions)[order], True
        self.write(*segments.commands(hertz.tolist(), each))
        self._set_format()
        self.write("SENS1:SWE:TYPE SEGM")
        if f"{CORRECTION} 1" in self._found:
            self._keep_calibration()
        self.check_errors()
        values = self._sweep(each * len(hertz))
        reached = self._numbers(segments.swept, each * len(hertz))
        self.check_errors()
        self.require_near(hertz.repeat(each), reached)
        values, back = values.reshape(len(hertz), each, *values.shape[1:]).mean(axis=1), np.argsort(order)
        return values[back], reached[::each][back].tolist()

    def _sweep(self, points: int) -> Array:
        """Trigger the sweep that is set, which has so many points, and read it."""
        dialect, averages = self.dialect, self.shots or self.settings.averages
        if averages != self._averages:
            self._set_averages(averages)
        if averages > 1:
            self.write("SENS1:AVER:CLE")  # or the average would hold the last position
        for command in [dialect.averaged] if averages > 1 and dialect.averaged else [dialect.trigger] * averages:
            self.write(command)
            self._await_sweep(self._seconds * averages * points / self._points)
        traces = []
        for trace in range(1, len(self.parameters) + 1):
            if is_several(self.settings.parameter):
                self.write(dialect.select.format(trace=trace))
            pairs = self._numbers(dialect.read, 2 * points)
            traces.append(pairs[0::2] + 1j * pairs[1::2])
        self.check_errors()
        return joined(self.settings.parameter, traces)

    def _numbers(self, query: str, count: int) -> Array:
        return with_gaps(self.block(query, "<f8", count)) if self._binary else self.numbers(query, count, gaps=True)

    def _await_sweep(self, seconds: float) -> None:
        if self.dialect.held:
            self.poll(self._held, "the sweep", seconds=seconds + self.settings.timeout, every=seconds / 60)
        elif (reply := self.query("*OPC?", seconds=seconds)).lstrip("+") != "1":
            raise self.garbled("*OPC?", reply, "1")

    def _held(self) -> bool:
        modes: Mapping[str, bool] = {"HOLD": True, "SING": False, "GRO": False}
        if (reply := self.query(self.dialect.held)) not in modes:
            raise self.garbled(self.dialect.held, reply, "a sweep mode")
        return modes[reply]

    def release(self) -> None:
        if self._segmented:  # its span and its points cannot be set
            self._set_sweep()
        self.write(*self._found, *self.dialect.idle)


class KeysightPna(ScpiAnalyser):
    """Keysight PNA. A lone parameter redefines its first measurement, and a list adds "mexpo1", "mexpo2" and so on."""

    simulator = "mexpo_drivers.sim.vna:Pna"
    most_shots = 65_536
    dialect = Dialect(
        setup=("SENS1:SWE:MODE HOLD", "TRIG:SOUR IMM"),
        sole=("CALC1:PAR:MNUM 1", 'CALC1:PAR:MOD:EXT "{parameter}"'),
        catalogue="CALC1:PAR:CAT:EXT?",
        create="CALC1:PAR:DEF:EXT 'mexpo{trace}','{parameter}'",
        define=("CALC1:PAR:SEL 'mexpo{trace}'", 'CALC1:PAR:MOD:EXT "{parameter}"'),
        select="CALC1:PAR:SEL 'mexpo{trace}'",
        bandwidth="SENS1:BWID",
        single="CW",
        tune="SENS1:FREQ:CW",
        trigger="SENS1:SWE:MODE SING",
        averaging=("SENS1:AVER:MODE SWEEP", "SENS1:SWE:GRO:COUN {count}"),
        averaged="SENS1:SWE:MODE GRO",
        held="SENS1:SWE:MODE?",
        binary=("FORM REAL,64", "FORM:BORD SWAP"),
        read="CALC1:DATA? SDATA",
        segments=PNA,
        idle=("SENS1:SWE:MODE CONT",),
    )


class KeysightEna(ScpiAnalyser):
    """Keysight ENA (E5061, E5062, E5071). Its first trace is redefined, or for a list all of them."""

    simulator = "mexpo_drivers.sim.vna:Ena"
    dialect = Dialect(
        setup=("TRIG:SOUR BUS", "INIT1:CONT ON", "ABOR"),
        sole=("CALC1:PAR1:DEF {parameter}", "CALC1:PAR1:SEL"),
        count="CALC1:PAR:COUN {count}",
        define=("CALC1:PAR{trace}:DEF {parameter}",),
        select="CALC1:PAR{trace}:SEL",
        bandwidth="SENS1:BAND",
        fewest=2,
        trigger="TRIG:SING",
        binary=("FORM:DATA REAL", "FORM:BORD SWAP"),
        read="CALC1:DATA:SDAT?",
        segments=ENA,
        idle=("TRIG:SOUR INT",),
    )


class RohdeSchwarzZnb(ScpiAnalyser):
    """Rohde & Schwarz ZNB. It gains a trace named "mexpo", or for a list "mexpo1", "mexpo2" and so on."""

    simulator = "mexpo_drivers.sim.vna:Znb"
    most_shots = 1000
    dialect = Dialect(
        setup=("INIT:CONT:ALL OFF", "TRIG1:SEQ:SOUR IMM"),
        sole=("CALC1:PAR:SDEF 'mexpo','{parameter}'", "CALC1:PAR:SEL 'mexpo'"),
        define=("CALC1:PAR:SDEF 'mexpo{trace}','{parameter}'",),
        select="CALC1:PAR:SEL 'mexpo{trace}'",
        bandwidth="SENS1:BAND",
        single="POIN",
        tune="SENS1:FREQ:CW",
        trigger="INIT1:IMM",
        averaging=("SENS1:AVER:MODE RED",),  # of real and imaginary parts: it may be set to magnitude and phase
        binary=("FORM REAL,64", "FORM:BORD SWAP"),
        read="CALC1:DATA? SDAT",
        segments=ZNB,
        idle=("INIT:CONT:ALL ON",),
    )


class CopperMountain(ScpiAnalyser):
    """Copper Mountain, through its S2VNA or S4VNA program. Its traces are redefined as the ENA's are."""

    simulator = "mexpo_drivers.sim.vna:CopperMountain"
    dialect = Dialect(
        setup=("TRIG:SOUR BUS", "INIT1:CONT ON", "ABOR"),
        sole=("CALC1:PAR1:DEF {parameter}", "CALC1:PAR1:SEL"),
        count="CALC1:PAR:COUN {count}",
        define=("CALC1:PAR{trace}:DEF {parameter}",),
        select="CALC1:PAR{trace}:SEL",
        bandwidth="SENS1:BWID",
        fewest=2,
        trigger="TRIG:SING",
        averaging=("TRIG:AVER ON",),
        averaged="TRIG:SING",
        binary=("FORM:DATA REAL", "FORM:BORD SWAP"),
        read="CALC1:SEL:DATA:SDAT?",
        segments=ENA,
        idle=("TRIG:SOUR INT",),
        ascii_on_socket=True,
    )

    def _sweep_seconds(self) -> float:
        """Public drivers never ask this make for its sweep time. A point takes about one over the bandwidth."""
        return self._points / self.number("SENS1:BWID?")
