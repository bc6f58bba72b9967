"""Oscilloscopes: one record a trigger, cut to the rig's time axis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from mexpo_daq import Reading
from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import Seconds, Setup, convert
from mexpo_daq.support.units import alike

from ..several import channel_options, each, is_several, joined, one_or_several
from ..wired import Wired, WiredSettings
from .decimation import decimated

POLL = 0.01

DRIFT = 0.01
"""How far the last sample may lie from the axis's lattice, in steps: 0.03 rad at the edge of the band."""


class ScopeSettings(WiredSettings):
    """A list in `channel` reads several inputs from one acquisition. `wait` is how long a trigger may take to come."""

    channel: Annotated[Any, one_or_several(Annotated[int, Field(ge=1, le=8)])] = 1
    wait: Seconds = Field(10.0, gt=0)


@dataclass(frozen=True)
class Preamble:
    """The last eight fields of `:WAV:PRE?`."""

    points: float
    count: float
    x_increment: float
    x_origin: float
    x_reference: float
    y_increment: float
    y_origin: float
    y_reference: float


class Scope(Wired):
    """Gives volts. The time base, the scale and the trigger are left as the front panel has them.

    The axis's step is the sample interval, or a multiple of it, and its limits count from the trigger. What lies above
    the axis's band is filtered out.
    """

    Settings = ScopeSettings
    real = True
    arms = True
    error_query = ":SYST:ERR?"

    unclipped: ClassVar[tuple[int, int]]
    """The lowest and the highest code that stand for a voltage."""

    transfer: ClassVar[tuple[str, ...]]
    """The commands that choose the form in which a record is sent."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if len(setup.swept) != 1 or not alike(setup.swept[0].unit, "s"):
            raise ValueError('it needs one swept axis of time, with limits such as "10 us"')
        self._axis = setup.swept[0]
        self._second = convert("1 s", self._axis.unit)

    def options(self) -> dict[str, Any]:
        return channel_options(self.settings.channel, "CH")

    def prepare(self) -> None:
        """An input that is off is not switched on, since that can halve the sample rate."""
        self.prepared = True
        self.write("*CLS", ":STOP")
        for channel in each(self.settings.channel):
            self.write(f":WAV:SOUR CHAN{channel}")
            if refusals := self.errors():
                raise ValueError(f'instrument "{self.setup.name}" refuses to read channel {channel} ({refusals[0]})')
            if not self.number(f":CHAN{channel}:DISP?"):
                raise self.error(f"its channel {channel} is off: turn it on")
        self.write(*self.transfer)
        self.check_errors()

    def trigger(self) -> Reading:
        self._arm()
        self.setup.fire()
        self.poll(self._stopped, "the wait for a trigger", seconds=self.settings.wait, every=POLL)
        volts, starts = zip(*map(self._record, each(self.settings.channel)), strict=True)
        # A skew between inputs changes only their amplitudes, so the first one's times stand for all.
        return self.reading(joined(self.settings.channel, volts), {self._axis.name: starts[0] * self._second})

    def _record(self, channel: int) -> tuple[Array, float]:
        """One input's volts, each by its own scale, and the time of the first."""
        if is_several(self.settings.channel):
            self.write(f":WAV:SOUR CHAN{channel}")
        preamble = Preamble(*self.numbers(":WAV:PRE?", 10)[2:].tolist())
        wanted, began = self._window(preamble)
        codes = self._codes(preamble, range(wanted.start, wanted.stop))
        self.check_errors()
        if clipped := np.count_nonzero((codes < self.unclipped[0]) | (codes > self.unclipped[1])):
            advice = f"use more volts a division on channel {channel}"
            raise self.error(f"{clipped} samples are clipped or missing: {advice}", retry=True)
        return decimated(self._volts(codes.astype(float), preamble), wanted.step), began

    def _window(self, preamble: Preamble) -> tuple[range, float]:
        """The record's samples that lie on the axis, and the time of the first."""
        axis, interval = self._axis, preamble.x_increment
        if interval <= 0 or preamble.points < 1:
            raise self.error("its record is empty", retry=True)
        step = (axis.step or 0) / self._second
        stride, zero = max(round(step / interval), 1), preamble.x_origin - preamble.x_reference * interval
        if abs(stride * interval / step - 1) * axis.size > DRIFT:
            raise self.error(
                f'it samples every {interval:g} s, and the step of axis "{axis.name}" ({step:g} s) is no multiple of '
                "that: change the step, or the time base"
            )
        first = round((axis.start / self._second - zero) / interval)
        wanted = range(first, first + (axis.size - 1) * stride + 1, stride)
        if first < 0 or wanted[-1] >= preamble.points:
            raise self.error(
                f"its record is from {zero:g} to {zero + (preamble.points - 1) * interval:g} s, which does not cover "
                f'axis "{axis.name}": change the limits, or the time base'
            )
        return wanted, zero + first * interval

    def release(self) -> None:
        self.write(":RUN")

    def _arm(self) -> None:
        raise NotImplementedError

    def _stopped(self) -> bool:
        raise NotImplementedError

    def _codes(self, preamble: Preamble, wanted: range) -> Array:
        raise NotImplementedError

    def _volts(self, codes: Array, preamble: Preamble) -> Array:
        raise NotImplementedError
