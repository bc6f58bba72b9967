"""A rig's radio: a flowgraph of a source and a sampler, which the rig's own loop asks for each point."""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from mexpo_daq.bearings.calibration import Calibration
from mexpo_daq.core.instrument import InstrumentError, Reading, SignalError
from mexpo_daq.rig import Driver, Setup
from mexpo_daq.rig.table import naming
from mexpo_flowgraphs import coherence
from mexpo_flowgraphs.calibration import calibrate
from mexpo_flowgraphs.kraken import is_kraken
from mexpo_flowgraphs.layout import place_of, upright
from mexpo_flowgraphs.options import SamplerOptions
from mexpo_flowgraphs.scene import Emitter, Target
from mexpo_flowgraphs.tuner import require_reach

from .kraken import kraken_block
from .radios import COMMAND_PORTS, require_device, source_block, transmitter_blocks
from .settings import SdrSettings

SAMPLING = {"rate", "switch", "ports", "bank", "reference", "tone", "burst", "settle", "in_flight", "timeout"}
SAMPLING |= {"modulated", "inputs", "carrier", "coherent"}

BEACON, BEACON_AZIMUTH = 0.5, 20.0
"""Of the one source that a simulated radio is calibrated on. At broadside, equal ports look like a stuck switch."""

BEACON_STEP = 45
"""Degrees by which that source is moved on, where the elements couple."""


class Sdr(Driver):
    """Tunes the axis in hertz, switches the array's axes, and takes bursts along a free-running one."""

    Settings = SdrSettings
    simulates_itself = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        settings: SdrSettings = self.settings
        self._axes = [axis for axis in setup.axes if axis.swept or axis.name in setup.channels]
        self._sampling = settings.model_dump(include=SAMPLING, exclude_unset=True)
        if settings.source != "kraken":
            self._sampling["dialect"] = settings.source
        elif settings.inputs < 2 or settings.transmit or settings.gain is None:
            raise ValueError("a KrakenSDR needs inputs, one for each antenna, and a gain; and it cannot transmit")
        moving = [axis for axis in setup.axes if not axis.swept and not axis.unit.endswith("Hz")]
        self._place = place_of(settings.array, moving, setup.folder) if settings.array else None
        if all(axis.name in setup.channels for axis in moving):
            self._sampling["array"] = self._place
        elif settings.modulated:  # a stage moves the antenna
            self._place = self._place or upright(moving)
        self._options = SamplerOptions(self._axes, **self._sampling)
        self._layout = layout = self._options.layout
        self._scene = settings.simulation.scene()
        if not setup.detector:
            raise ValueError("a radio must be its rig's detector")
        for name, channel in setup.channels.items():
            if (channel.scale, channel.offset, channel.backlash) != (1, 0, 0):
                raise ValueError(f'axis "{name}": a radio takes no scale, offset or backlash')
        if layout.tuned is None and not settings.carrier:
            raise ValueError("no axis tunes it, so it needs a carrier")
        if not settings.reference:
            self.cannot_resume = "its time base ends with its stream"
        if self._options.modulated:
            self.cannot_resume = "its emitters have gone on since"
        self.dwell = (settings.settle + (settings.in_flight + self._options.length) / settings.rate) / settings.inputs
        self._point = layout.point(0)
        self._flowgraph: Any = None
        self._source: Any = None
        self._running, self._first = False, True

    def open(self) -> None:
        """Build the flowgraph. Nothing is transmitted until it starts."""
        try:
            from mexpo_flowgraphs.runtime import gr
            from mexpo_flowgraphs.sampler import Sampler
        except ImportError as error:
            raise ValueError(f"{self.setup.name}: {error}") from None
        settings = self.settings
        self._flowgraph = flowgraph = gr.top_block("mexpo")
        self._sampler = Sampler(flowgraph, self._axes, calibration=self._table_path(), **self._sampling)
        self._sampler.crew.quiet = True
        options = self._sampler.options
        self._source = options.radio = self._simulated_source() if self.setup.simulated else self._real_source()
        with naming(self.setup.name):
            require_reach(self._source, *options.tuning)
            coherence.require_coherent(self._source, options)
        if settings.reference and not (settings.coherent or coherence.phases_repeat(self._source, 2)):
            self.cannot_resume = "its reference channel may have taken another phase since"
        for channel in range(options.inputs):
            flowgraph.connect((self._source, channel), (self._sampler, channel))
        if port := "command" if self.setup.simulated else COMMAND_PORTS.get(settings.source):
            flowgraph.msg_connect(self._sampler, "command", self._source, port)
        if self.setup.simulated and settings.simulation.calibrate and not settings.calibration:
            step = BEACON_STEP if settings.simulation.coupling and options.modulated else 360
            options.table = self.calibrate(0.0, [(BEACON_AZIMUTH + turn) % 360 for turn in range(0, 360, step)])

    def calibrated_options(self) -> dict[str, Any]:
        """The plan for modulated emitters, with the calibration."""
        options = self._sampler.options
        return {"plan": options.estimation(self._place)["plan"]} if options.modulated else {}

    def cautions(self) -> list[str]:
        """What the answer rests on, where nothing has measured it."""
        settings = self.settings
        if self.setup.simulated or settings.calibration or settings.source == "kraken":
            return []
        remedy = "calibrate it (mexpo grc calibrate)"
        if self._layout.tuned is not None:
            return [f"it has no calibration, so each range includes its cables: {remedy}."]
        return [f"it has no calibration, so unequal cables or channels pass for a direction: {remedy}."]

    def identify(self) -> str:
        """The radio, and the calibration that its values pass through."""
        name = "simulated radio" if self.setup.simulated else f"{self.settings.source} {self.settings.device}"
        path = self._table_path()
        return name if path is None else f"{name}, calibration {hashlib.sha256(path.read_bytes()).hexdigest()[:12]}"

    def prepare(self) -> None:
        """Start the stream."""
        if not self._running:
            with naming(self.setup.name):
                coherence.require_calibrated(self._source, self._sampler.options)
            self._start()

    def calibrate(
        self,
        distance: float | None = None,
        azimuths: Sequence[float] = (0.0,),
        elevation: float = 0.0,
        before: Callable[[float], object] = float,
    ) -> Calibration:
        """Measure each port on the one source in view, which `before` puts at each azimuth unless it is simulated."""
        self._start()
        settings, listens = self.settings, self._layout.timed is not None or self._options.modulated

        def simulate(azimuth: float) -> None:
            emitter = Emitter(settings.carrier + settings.rate / 8, azimuth, elevation, amplitude=BEACON)
            self._source.set_scene(
                [emitter if listens else Target(distance or 0.0, azimuth, elevation, amplitude=BEACON)]
            )

        with self._naming():
            made = calibrate(
                self._sampler.measure,
                self._axes,
                distance=distance,
                azimuth=azimuths,
                elevation=elevation,
                carrier=settings.carrier,
                array=self._sampling.get("array"),
                radio=self._sampler.identity,
                rate=settings.rate,
                before=simulate if self.setup.simulated else before,
            )
        if self.setup.simulated:
            self._source.set_scene(self._scene)
        self._first = True
        return made

    def begin(self, targets: Mapping[str, float]) -> None:
        """Note the point. The sampler sends its commands with the trigger, since it must count samples from them."""
        self._point = np.array([targets.get(axis.name, axis.start) for axis in self._axes])

    def positions(self) -> Mapping[str, float]:
        """A radio reports none, so these are the ones asked for."""
        return {axis.name: float(x) for axis, x in zip(self._axes, self._point, strict=True) if not axis.swept}

    def trigger(self) -> Reading:
        """Steer, let the radio settle, and take a burst."""
        with self._naming():
            reading = self._sampler.measure(self._point, first=self._first)
        self._first = False
        at = dict(zip((axis.name for axis in self._axes), reading.at or (), strict=True))
        return replace(self.reading(reading.values, at), noise=reading.noise)

    def options(self) -> dict[str, Any]:
        """What the array and the kind of emitter imply."""
        return self._options.estimation(self._place)

    def report(self) -> dict[str, Any]:
        """A radio that is tuned is a radar, and any other an array."""
        return asdict(self._options.meaning())

    def close(self) -> None:
        """Stop the stream and the transmitter."""
        if self._running:
            self._running = False
            self._flowgraph.stop()
            self._flowgraph.wait()
        elif is_kraken(self._source):
            self._source.stop()
        if self._flowgraph is not None:
            self._flowgraph.disconnect_all()
        self._flowgraph = self._source = None

    def _start(self) -> None:
        if not self._running:
            self._running = self._first = True
            self._flowgraph.start()

    def _table_path(self) -> Path | None:
        name = self.settings.calibration
        return self.setup.folder / Path(name).expanduser() if name else None

    def _real_source(self) -> Any:
        """And the transmitter, where there is one."""
        settings = self.settings
        try:
            require_device(settings)
            if settings.source == "kraken":
                return kraken_block(settings)
            hertz = (self._layout.hertz(self._point) or settings.carrier + settings.tone) - settings.tone
            source = source_block(settings, hertz)
            if settings.transmit:
                sink, signals = transmitter_blocks(settings, hertz)
                require_reach(sink, *self._options.tuning)
                for channel, signal in enumerate(signals):
                    self._flowgraph.connect(signal, (sink, channel))
                self._flowgraph.msg_connect(self._sampler, "tune", sink, COMMAND_PORTS[settings.source])
        except (ValueError, ImportError) as error:
            raise ValueError(f"{self.setup.name}: {error}") from None
        except (RuntimeError, LookupError, OSError) as error:
            raise self.error(f'cannot open "{settings.device}": {error}') from None
        return source

    def _simulated_source(self) -> Any:
        from mexpo_flowgraphs.simulated_radio import SimulatedRadio

        faults = self.settings.simulation.model_dump(exclude={"targets", "emitters", "calibrate"})
        radio = self.settings.model_dump(include={"rate", "carrier", "tone", "reference", "ports"})
        radio |= {"array": self._sampling.get("array"), "outputs": self.settings.inputs}
        return SimulatedRadio(self._flowgraph, self._axes, self._scene, **radio, **faults)

    @contextlib.contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except InstrumentError as error:
            kind = SignalError if isinstance(error, SignalError) else InstrumentError
            raise kind(str(error), instrument=self.setup.name) from None
