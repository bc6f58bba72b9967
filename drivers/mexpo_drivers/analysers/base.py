"""What all network analysers share: a whole sweep, or one exact frequency."""

from __future__ import annotations

import re
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from mexpo_daq import Axis
from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import Hertz, Setup, convert
from mexpo_daq.support.units import alike

from ..several import channel_options, each, one_or_several
from ..wired import Wired, WiredSettings

MISMATCH = 1e-3
"""How far the ends of a sweep may lie from the axis's, in steps: 0.006 rad at the longest delay that it resolves."""

RESOLUTION = 1.0
"""Hertz. Analysers round to this, or finer."""


def _parameter(text: str) -> str:
    if not re.fullmatch("S[1-9][1-9]", text.upper()):
        raise ValueError(f'it must be an S-parameter such as "S21", not {text!r}')
    return text.upper()


class AnalyserSettings(WiredSettings):
    """Each of a list in `parameter` is a channel. `frequency` is for a rig that has no frequency axis."""

    parameter: Annotated[Any, one_or_several(Annotated[str, AfterValidator(_parameter)])] = "S21"
    frequency: Hertz | None = Field(None, gt=0)


class Analyser(Wired):
    """What all network analysers share: their frequency is a swept axis, a stepped one, or fixed."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        swept = setup.swept if setup.detector else []
        if len(swept) + len(setup.channels) + (self.settings.frequency is not None) != 1:
            raise ValueError(
                "it needs just one of: a swept frequency axis; a stepped one of which it is the actuator; a frequency"
            )
        if swept and not alike(swept[0].unit, "Hz"):
            raise ValueError(f'it sweeps frequency, so axis "{swept[0].name}" needs limits such as "10 GHz"')
        self.sweep: Array | None = swept[0].lattice * convert(f"1 {swept[0].unit}", "Hz") if swept else None
        self.reach = next((channel.reach for channel in setup.channels.values()), (self.settings.frequency,))
        self.parameters: list[str] = each(self.settings.parameter)

    @classmethod
    def unit(cls, axis: Axis, settings: Any) -> str:
        return "Hz"

    def options(self) -> dict[str, Any]:
        return channel_options(self.settings.parameter)

    def report(self) -> dict[str, Any]:
        return {"carrier": self.settings.frequency}

    def require_near(self, wanted: Array, given: Array) -> None:
        """Refuse frequencies that the analyser has changed by more than its rounding."""
        step = 0.0 if self.sweep is None else self.sweep[1] - self.sweep[0]
        worst = int(np.argmax(np.abs(wanted - given)))
        if not abs(wanted[worst] - given[worst]) <= max(MISMATCH * step, RESOLUTION):
            raise ValueError(
                f'instrument "{self.setup.name}" was asked for {wanted[worst]:.12g} Hz and gives {given[worst]:.12g} '
                "Hz: keep the rig's frequencies within its range"
            )
