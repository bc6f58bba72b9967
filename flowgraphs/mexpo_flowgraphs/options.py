"""The sampler's options, checked with no need of GNU Radio."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from mexpo_daq.bearings.calibration import NEAR, Calibration
from mexpo_daq.core.settings import require_count
from mexpo_daq.geometry.axes import SLACK, Axis
from mexpo_daq.geometry.coordinates import LIGHT, Narrowband, Wideband
from mexpo_daq.geometry.places import Place
from mexpo_daq.meaning.physics import Meaning
from mexpo_daq.plans.emitters import MOST_ELEMENTS, Emitters

from .commands import Commands
from .layout import Layout, elements, require_number, upright
from .reference import DC_BINS
from .tuner import SAME

SHORTEST_BURST, LONGEST_BURST = 16, 2**21


class SamplerOptions:
    """`rate` is the stream's, in samples a second, and `dialect` its source's: "uhd" or "soapy".

    `switch` selects an element by "gpio" on `bank`, by "antenna", or only by "message"; `ports` lists each port's GPIO
    value or antenna name. `reference` adds a second input. With no time axis, a value is the amplitude over `burst`
    samples of the transmitter's `tone`, in hertz from the carrier. After each command, `in_flight` samples and `settle`
    seconds are discarded. A stream that is silent for `timeout` seconds has stalled. `calibration` names a table.

    `modulated` finds emitters of any modulation, from bursts of `burst` samples at the radio's `carrier`. So do two
    `inputs` or more, one for each element, which need no switch and no axes. `array` has the elements' positions:
    "line=SPACING", "circle=RADIUS", "turntable=RADIUS", a CSV file, a table or a function. `radio` is the source block,
    or its ID in Companion, to be asked for its range, its frequency and its make. `coherent` vouches for a radio of
    another make: that the phases between its channels are the same after each opening and tuning, and that they are
    zero or in the calibration.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        *,
        rate: float,
        dialect: str = "uhd",
        switch: str = "gpio",
        ports: Sequence[int | str] = (),
        bank: str = "FP0",
        reference: bool = False,
        tone: float = 0.0,
        burst: int | None = None,
        settle: float = 0.01,
        in_flight: int = 4096,
        timeout: float = 5.0,
        calibration: str | os.PathLike[str] | None = None,
        modulated: bool = False,
        inputs: int = 1,
        array: Any = None,
        carrier: float = 0.0,
        radio: Any = None,
        coherent: bool = False,
    ) -> None:
        require_count("inputs", inputs, 1, MOST_ELEMENTS)
        self.layout = layout = Layout(axes or elements(inputs), array)
        self.commands = Commands(dialect, switch, layout.ports if inputs == 1 else 1, ports, bank)
        self.carrier, self.radio = require_number("carrier", carrier, 0), radio
        self.modulated, self.inputs = bool(modulated) or inputs > 1, inputs + bool(reference)
        self.at_once, self.coherent = inputs > 1, bool(coherent)
        burst = (8192 if self.modulated else 1024) if burst is None else burst
        self.rate = require_number("rate", rate, 1)
        self.tone = require_number("tone", tone, -self.rate / 2, self.rate / 2)
        self.settle = require_number("settle", settle, 0, 60)
        self.timeout = require_number("timeout", timeout, 0.1)
        require_count("in_flight", in_flight, 0)
        require_count("burst", burst, SHORTEST_BURST, LONGEST_BURST)
        self.reference, self.in_flight, self.length = bool(reference), int(in_flight), int(burst)
        self.plan = self._plan(inputs) if self.modulated else None
        if layout.timed is not None:
            axis = layout.axes[layout.timed]
            if abs((axis.step or 0.0) * layout.units[layout.timed] * self.rate - 1) > SLACK:
                raise ValueError(f'axis "{axis.name}": its step must be one sample, {1 / self.rate:.9g} s')
            require_count(f'the number of points on axis "{axis.name}"', axis.size, SHORTEST_BURST, LONGEST_BURST)
            self.length, self.tone = axis.size, 0.0
        elif 0 < abs(self.tone) < (nearest := DC_BINS * self.rate / self.length):
            raise ValueError(
                f"tone must be 0, or {nearest:g} Hz or more so that it is clear of the receiver's DC offset"
            )
        self.table = Calibration.load(calibration, layout.ports) if calibration else None
        if self.table is not None and self.tuning[1]:
            low, high = (self.tuning[0] + self.tone, self.tuning[1] + self.tone)
            self.table.require_band(low, high, SAME if self.at_once and coherent else NEAR)
        if self.table is not None:
            self.table.require_positions(layout.positions)

    def _plan(self, inputs: int) -> Emitters:
        for i in {self.layout.timed, self.layout.tuned} - {None}:
            name = self.layout.axes[i or 0].name
            raise ValueError(
                f'modulated emitters need only the array\'s axes: remove "{name}", and give carrier and burst'
            )
        if not self.carrier:
            raise ValueError("modulated emitters need the carrier that the radio is tuned to")
        if inputs == 1:
            if not self.reference:
                raise ValueError("modulated emitters need a reference channel, or as many inputs as there are elements")
            return Emitters.in_turn(self.rate, self.length)
        if inputs != self.layout.ports or self.reference:
            raise ValueError(f"inputs must be 1, or one for each of the {self.layout.ports} elements with no reference")
        if self.layout.place is None and self.layout.axes == tuple(elements(inputs)):
            raise ValueError('an input for each element needs their positions: give array, as in "circle=0.2"')
        return Emitters.at_once(self.rate, inputs, self.length, self.layout.positions / LIGHT)

    def estimation(self, place: Place | None = None) -> dict[str, Any]:
        """The estimator's options that follow from these. `place` is for an antenna that something else moves."""
        layout, place = self.layout, place or self.layout.place
        if self.plan is not None:
            place = place or upright([layout.axes[i] for i in layout.switched])
            plan, table = self.plan, self.table
            if table is not None and self.at_once:
                plan = plan.calibrated(table.matrix(self.carrier), table.accuracy)
            elif table is not None and table.coupling is not None:  # in turn, only the gains can be taken off
                plan = plan.calibrated(table.coupling, table.accuracy)
            return plan.options(Narrowband(self.carrier, place), layout.ports)
        if place is None:
            return {}
        if layout.tuned is not None:
            return {"coordinates": Wideband(layout.axes[layout.tuned].name, passes=1, nearest=None, place=place)}
        if not self.carrier:
            raise ValueError("array needs the carrier that the radio is tuned to")
        return {"coordinates": Narrowband(self.carrier, place)}

    def meaning(self) -> Meaning:
        """What a report makes of the terms."""
        return self.layout.meaning(self.carrier, switched=not (self.plan and self.plan.samples))

    @property
    def tuning(self) -> tuple[float, float]:
        """The lowest and the highest frequency that the radio is tuned to."""
        if self.layout.tuned is None:
            return self.carrier, self.carrier
        axis, unit = self.layout.axes[self.layout.tuned], float(self.layout.units[self.layout.tuned])
        return axis.start * unit - self.tone, float(axis.snap(axis.stop)) * unit - self.tone
