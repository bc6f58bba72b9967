"""The keys of a radio's table in a rig file."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from mexpo_daq.rig import Hertz, Metres, Seconds, Table, Word, convert
from mexpo_flowgraphs.scene import Emitter, Target

Decibels = Annotated[float, BeforeValidator(lambda value: convert(value, "dB"))]
Degrees = Annotated[float, BeforeValidator(lambda value: convert(value, "deg"))]
Lower = BeforeValidator(lambda word: str(word).lower())


class SourceTable(Table):
    """What targets and emitters share."""

    azimuth: Degrees = 0
    elevation: Degrees = 0
    amplitude: float = 0.1


class TargetTable(SourceTable):
    """A `Target`."""

    distance: Metres


class EmitterTable(SourceTable):
    """An `Emitter`."""

    frequency: Hertz
    phase: Degrees = 0
    drift: float = 0
    modulation: Hertz = 0
    waveform: Annotated[str, Lower] = "keyed"
    duty: float = 1


class SimulationTable(Table):
    """The simulated radio's scene and faults. With `calibrate`, a run first calibrates it on a known source."""

    targets: list[TargetTable] = Field(default_factory=list)
    emitters: list[EmitterTable] = Field(default_factory=list)
    calibrate: bool = False
    latency: Seconds = Field(0.002, ge=0)
    in_flight: int = Field(1024, ge=0)
    random_phase: bool = True
    shared_oscillator: bool = True
    mismatch: float = Field(0, ge=0, le=1)
    coupling: float = Field(0, ge=0, le=0.5)
    noise: float = Field(0, ge=0)
    dc: float = 0
    overflows: float = Field(0, ge=0)
    clock: bool = True
    seed: int = Field(0, ge=0)
    reach: tuple[Hertz, Hertz] = (0, 1e15)

    def scene(self) -> list[Target | Emitter]:
        """What the radio hears."""
        return [*(Target(**t.model_dump()) for t in self.targets), *(Emitter(**e.model_dump()) for e in self.emitters)]


class SdrSettings(Table):
    """The radio, and the sampler's options. `transmit` sends `tone` at `transmit_gain` for as long as a run lasts."""

    source: Annotated[Literal["uhd", "soapy", "kraken"], Lower] = "uhd"
    device: str = ""
    rate: Hertz
    carrier: Hertz = Field(0, ge=0)
    gain: Decibels | None = None
    transmit: bool = False
    transmit_gain: Decibels = 0
    switch: Annotated[Literal["gpio", "antenna"], Lower] = "gpio"
    ports: list[int | str] = Field(default_factory=list)
    bank: Word = "FP0"
    reference: bool = False
    tone: Hertz = 0
    burst: int = 1024
    modulated: bool = False
    inputs: int = 1
    array: str | list[list[Metres]] | None = None
    settle: Seconds = 0.01
    in_flight: int = 4096
    timeout: Seconds = 5
    coherent: bool = False
    calibration: str | None = None
    simulation: SimulationTable = Field(default_factory=lambda: SimulationTable.parse({}))
