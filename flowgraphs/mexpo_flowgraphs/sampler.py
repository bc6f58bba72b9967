"""The sampler block: a request for a point in, commands to the radio, and a measurement out."""

from __future__ import annotations

import contextlib
import math
import queue
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mexpo_daq.core.instrument import InstrumentError, Reading, SignalError
from mexpo_daq.geometry.axes import SLACK, Array, Axis

from . import coherence, tuner
from .block import Block
from .bursts import Bursts
from .cutter import MOST_RETAKES, Cut, Cutter, Mark
from .modulated import AtOnce, InTurn
from .options import SamplerOptions
from .receiver import Receiver
from .runtime import pmt

BUFFER_SECONDS, LARGEST_BUFFER = 0.25, 2**24
"""The stream's buffer holds this long, so that a radio does not overflow while another thread has the interpreter."""

DOZE = 0.002
"""Seconds of samples that gather between calls. Taking them packet by packet would starve the estimator."""

POLL = 0.05

SELECTOR = {"iindex", "oindex"}
"""The message ports of GNU Radio's Selector."""

SAME_PHASE, SIGMAS = 0.3, 5
"""A retune keeps the phase if a value moves by less than this share, plus so many times its noise."""


class Sampler(Block):
    """Steers a radio to each point that is requested, and measures there. See `SamplerOptions` for the options.

    Input 0 is the array, and input 1 the reference channel; or each element has its own. `request` takes {"point",
    "id", "first"}, where "first" begins a new run. `measurement` gives {"id", "point", "values"} and perhaps "noise",
    or {"id", "error"} where the signal cannot be fitted. `command` goes to the source, and `tune` to a transmitter's
    sink. `switch` gives {"port"}, or to GNU Radio's Selector the pair that it takes.
    """

    def __init__(self, flowgraph: Any, axes: Sequence[Axis], **options: Any) -> None:
        self.options = settings = SamplerOptions(axes, **options)
        outlets = ("measurement", "command", "tune", "switch")
        super().__init__(flowgraph, "mexpo sampler", inputs=settings.inputs, inlet="request", outlets=outlets)
        self._requests: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._flowgraph = flowgraph
        self._bursts: Bursts | None
        self._listener: AtOnce | InTurn | None
        self._found: Receiver | None
        self.retakes = 0
        """How many bursts an overflow has made it take again."""
        self._reset()

    def measure(self, point: Sequence[float] | Array, *, first: bool = False) -> Reading:
        """Measure at a point, while the flowgraph runs. Call it from one thread, and not from a block's."""
        settings, layout = self.options, self.options.layout
        at = layout.checked(point)
        if first or self._bursts is None:
            self._found = Receiver(self._flowgraph, self, settings)  # its settings may have changed since the last run
            self._bursts = Bursts(settings.rate, settings.tone)
            if settings.plan is not None:
                self._listener = (AtOnce if settings.at_once else InTurn)(
                    settings.plan, settings.table, settings.carrier
                )
            if layout.tuned is not None and layout.timed is None and self._receiver.phase_may_slip():
                self._require_steady_phase(at, layout.tuned)
        if self._listener is not None:
            values, noise = self._listener.values(layout.port(at), lambda: self._take(at).samples)
            return Reading(values, at.tolist(), noise)
        hertz = layout.hertz(at) or settings.carrier or None
        response = settings.table.response(layout.port(at), hertz) if settings.table else 1.0
        cut = self._take(at)
        at = self._reached(at)
        if layout.timed is None:
            return Reading(self._bursts.value(cut)[0] / response, at.tolist())
        values, began = self._bursts.sweep(cut)
        at[layout.timed] += began / layout.units[layout.timed]
        return Reading(values / response, at.tolist())

    @property
    def identity(self) -> str:
        """The radio as a calibration names it, while the flowgraph runs."""
        return coherence.identity(self._receiver.radio)

    def receive(self, message: dict[str, Any]) -> None:
        """Queue a request."""
        if "point" not in message:
            raise ValueError(f'a request needs a "point", not only {list(message)}')
        self._requests.put(message)

    def serve(self) -> None:
        """Answer requests."""
        while not self.stopping.is_set():
            with contextlib.suppress(queue.Empty, Stopped):
                request = self._requests.get(timeout=POLL)
                self._receiver.require_calibrated()
                answer: dict[str, Any]
                try:
                    reading = self.measure(request["point"], first=bool(request.get("first")))
                    answer = {"point": np.array(reading.at), "values": np.atleast_1d(reading.values).astype(complex)}
                    answer |= {} if reading.noise is None else {"noise": np.asarray(reading.noise, float)}
                except SignalError as error:
                    answer = {"error": str(error)}
                self.publish("measurement", {"id": request.get("id", 0), **answer})

    def stream(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        """Pass every sample through the cutter."""
        count, offset = min(len(samples) for samples in inputs), self.nitems_read(0)
        self._cutter.feed(offset, [samples[:count] for samples in inputs], self._marks(count), time.monotonic())
        self.consume_each(count)
        if count < DOZE * self.options.rate:
            time.sleep(DOZE / 2)
        return 0

    def forecast(self, wanted: int, inputs: int) -> list[int]:
        """Any number of samples will do."""
        return [1] * inputs

    def start(self) -> bool:
        """The scheduler's call, which comes after it has made the buffers."""
        self.set_output_multiple(1)
        return super().start()

    def stop(self) -> bool:
        """The scheduler's call. Where the stream has ended by itself, the rest of the flowgraph ends too."""
        super().stop()
        self._reset()
        self.crew.end()
        return True

    def _reset(self) -> None:
        settings = self.options
        self._cutter = Cutter(settings.rate, settings.in_flight + math.ceil(settings.settle * settings.rate))
        self._bursts = self._listener = self._found = None
        self._tagged: float | None = None
        self._tuned: float | None = None
        self._port: int | None = None
        # The scheduler gives the source a buffer of twice this. There is no other way to ask for one from here.
        self.set_output_multiple(int(min(max(BUFFER_SECONDS * settings.rate, 2**14), LARGEST_BUFFER)) // 2)

    def _marks(self, count: int) -> list[Mark]:
        stamps: dict[int, tuple[int, float] | None] = {}
        frequencies = {}
        for tag in self.get_tags_in_window(0, 0, count):
            key = pmt.write_string(tag.key)
            if key == "rx_time":
                seconds, fraction = pmt.to_python(tag.value)
                stamps[tag.offset] = (int(seconds), float(fraction))
            elif key == "rx_freq":
                frequencies[tag.offset] = float(pmt.to_python(tag.value))
            elif key == "rx_rate":
                stamps.setdefault(tag.offset, None)
                if abs((rate := pmt.to_double(tag.value)) / self.options.rate - 1) > SLACK:
                    raise ValueError(f"the radio takes {rate:.9g} samples a second, not {self.options.rate:.9g}")
        for offset in sorted(frequencies):  # only gr-uhd tags each retune, and always with its time
            if self.options.layout.tuned is None or (self.options.commands.dialect == "uhd" and stamps.get(offset)):
                self._tagged = frequencies[offset]
        return [Mark(offset, stamps[offset]) for offset in sorted(stamps)]

    def _steer(self, at: Array) -> None:
        layout, commands = self.options.layout, self.options.commands
        hertz, port = layout.hertz(at), layout.port(at)
        tune = None if hertz is None or hertz == self._tuned else hertz - self.options.tone
        select = None if port == self._port or not commands.switch else port
        if tune is not None:
            self._tagged = None
            self.publish("tune", {"freq": tune})
        if select is not None and self.listeners("switch") & SELECTOR:
            self.publish_pair("switch", "port", select)
        elif select is not None:
            self.publish("switch", {"port": select})
        for command in (commands.prepare() if self._port is None else []) + commands.steer(tune, select):
            self.publish("command", command)
        self._tuned, self._port = hertz, port

    def _take(self, at: Array) -> Cut:
        settings, cutter, kraken = self.options, self._cutter, self._receiver.kraken
        self._steer(at)
        if kraken is not None:
            cut = kraken.cut(cutter, self._wait)
        else:
            cut = cutter.want(settings.inputs, settings.length)
            self._wait(lambda: cut.done.is_set() or cut.retakes > MOST_RETAKES, lambda: cutter.end, cut.done.wait)
        if not cut.done.is_set():
            raise InstrumentError(
                f"the radio overflowed in {MOST_RETAKES} bursts running: lower the sample rate or the burst"
            )
        self.retakes += cut.retakes
        if not np.isfinite(cut.samples).all():
            raise InstrumentError("the stream holds samples that are not finite")
        if settings.layout.tuned is None:
            tuner.require_carrier(self._receiver.frequency(self._tagged), settings.carrier)
        return cut

    def _wait(
        self, done: Callable[[], bool], progress: Callable[[], int], sleep: Callable[[float], object] = time.sleep
    ) -> None:
        """Until `done`, unless the flowgraph ends or `progress` stands still."""
        last, silent = progress(), 0.0
        while not done():
            if self.stopping.is_set() or self.crew.over:
                raise Stopped(self.crew.failure or "the stream has ended")
            if silent >= self.options.timeout:
                raise InstrumentError(f"the stream has stalled: no sample came for {self.options.timeout:g} s")
            sleep(POLL)
            now = progress()  # counting polls, so that a pause of this process is not the radio's stall
            last, silent = now, silent + POLL if now == last else 0.0

    @property
    def _receiver(self) -> Receiver:
        if self._found is None:
            self._found = Receiver(self._flowgraph, self, self.options)
        return self._found

    def _reached(self, at: Array) -> Array:
        """The point at the frequency that the radio reports, which must be nearer to it than to the next."""
        layout, reached = self.options.layout, at.copy()
        if layout.tuned is None or not (hertz := self._receiver.frequency(self._tagged)):
            return at
        axis, asked = layout.axes[layout.tuned], (layout.hertz(at) or 0) - self.options.tone
        reached[layout.tuned] += (hertz - asked) / layout.units[layout.tuned]
        if np.abs(reached - at).max() > (axis.pitch or (axis.stop - axis.start) / 100) / 2:
            raise InstrumentError(
                f"the radio was asked for {asked:.9g} Hz and reports {hertz:.9g} Hz: it cannot reach that, or command "
                "is not wired to it"
            )
        return reached

    def _require_steady_phase(self, at: Array, tuned: int) -> None:
        """Tune away and back, twice: that must leave the value as it was."""
        axis, away, bursts = self.options.layout.axes[tuned], at.copy(), Bursts(self.options.rate, self.options.tone)
        away[tuned] = axis.snap(axis.stop if at[tuned] < (axis.start + axis.stop) / 2 else axis.start)
        before, noise = bursts.value(self._take(at))
        for _ in range(2):
            self._take(away)
            if abs(bursts.value(self._take(at))[0] - before) > SAME_PHASE * abs(before) + SIGMAS * noise:
                remedy = "wire a reference channel to the sampler"
                if self.options.reference:
                    remedy = "its reference channel must share the first one's oscillator, as on a B210"
                raise SignalError(f"the radio comes back from each retune with another phase: {remedy}")


class Stopped(InstrumentError):
    """The flowgraph ended while a burst was awaited."""
