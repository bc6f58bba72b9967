"""Stanford Research DG645 delay generator."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from mexpo_daq import Axis
from mexpo_daq.rig import Setup, Table

from ..link import Port
from ..wired import Wired, WiredSettings, require_distinct

OUTPUTS = {"T0": 0, **{letter: number for number, letter in enumerate("ABCDEFGH", 2)}}

LONGEST = 2000.0
"""Seconds."""

Upper = BeforeValidator(lambda name: str(name).upper())


class DelaySettings(WiredSettings):
    """With `single_shot` it gives one set of pulses for each trigger, once the detector is armed."""

    single_shot: bool = False


class DelayChannel(Table):
    """The delay of `channel` counts from `reference`. Any channel that counts from this one moves with it."""

    channel: Annotated[Literal["A", "B", "C", "D", "E", "F", "G", "H"], Upper]
    reference: Annotated[Literal["T0", "A", "B", "C", "D", "E", "F", "G", "H"], Upper] = "T0"


class DG645(Wired):
    """Each axis is one channel's delay, in steps of 5 ps."""

    Settings = DelaySettings
    ChannelSettings = DelayChannel
    simulator = "mexpo_drivers.sim.dg645:DG645"
    model = "DG645"
    port = Port(9600, "rtscts")
    error_query = "LERR?"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.fires = self.settings.single_shot
        require_distinct(setup)
        for channel in setup.channels.values():
            channel.require_within(0 if channel.settings.reference == "T0" else -LONGEST, LONGEST, setup.name)
        self._outputs = {
            axis: (OUTPUTS[channel.settings.channel], OUTPUTS[channel.settings.reference])
            for axis, channel in setup.channels.items()
        }

    @classmethod
    def unit(cls, axis: Axis, settings: Any) -> str:
        return "s"

    def prepare(self) -> None:
        self.write("*CLS", *(["TSRC 5"] if self.fires else []))
        self.check_errors()

    def begin(self, targets: Mapping[str, float]) -> None:
        for axis, (output, reference) in self._outputs.items():
            self.write(f"DLAY {output},{reference},{targets[axis]:.12f}")

    def wait(self) -> None:
        self.check_errors()

    def positions(self) -> Mapping[str, float]:
        delays = {}
        for axis, (output, reference) in self._outputs.items():
            linked, delays[axis] = self.numbers(f"DLAY?{output}", 2).tolist()
            if linked != reference:
                raise self.error(f'the delay of axis "{axis}" counts from another channel than was set', retry=True)
        return delays

    def fire(self) -> None:
        self.write("*TRG")
        self.check_errors()
