"""A radio with a switched array and all the faults that the sampler must survive."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from mexpo_daq.core.settings import require_count
from mexpo_daq.geometry.axes import Axis

from .commands import selected_port
from .layout import Layout, elements, require_number
from .paced import PacedSource
from .scene import Air, Emitter, Target

BACKLOG = 0.2
"""Seconds of samples that the radio keeps for a slow host. Beyond that it overflows."""

LONGEST_GAP = 0.002
"""The most seconds that a chance overflow loses."""

LOG_LENGTH = 100_000


@dataclass(frozen=True)
class State:
    """How the radio stands from sample `since` on."""

    since: int
    tuned: float
    port: int
    turns: tuple[complex, ...]


class SimulatedRadio(PacedSource):
    """Hears a `scene` of `Target` and `Emitter` on the array that `axes` describe, and obeys gr-uhd's and gr-soapy's
    `freq`, `gpio`, `antenna` and `tag` commands. Output 1, with `reference`, is the reference channel.
    With two `outputs` or more there is no switch, and each element has its own. `array` is as the sampler's.

    It starts tuned to `carrier`, and transmits `tone` hertz above it where there are targets. `ports` lists the GPIO
    values or antenna names. A command acts `latency` seconds after it comes, and samples come `in_flight` late. With
    `random_phase`, each retune turns all channels alike. Without a `shared_oscillator`, each channel takes a phase of
    its own at each opening and retune, whatever the `seed`. `mismatch` makes the ports unequal, and `coupling` is the
    share of its amplitude that an element gives its nearest neighbours. `noise` and `dc` are added to each sample.
    `overflows` come so many times a second, and `clock` gives rx_time tags. Asked for a frequency outside its `reach`,
    (low, high), it takes the nearest.

    `log` holds the frequency and the port after each command, with the sample at which it acted.
    """

    def __init__(
        self,
        flowgraph: Any,
        axes: Sequence[Axis],
        scene: Sequence[Target | Emitter],
        *,
        rate: float,
        carrier: float = 0.0,
        tone: float = 0.0,
        reference: bool = False,
        ports: Sequence[int | str] = (),
        latency: float = 0.002,
        in_flight: int = 1024,
        random_phase: bool = True,
        mismatch: float = 0.0,
        noise: float = 0.0,
        dc: complex = 0.0,
        overflows: float = 0.0,
        clock: bool = True,
        seed: int = 0,
        array: Any = None,
        outputs: int = 1,
        reach: tuple[float, float] = (0.0, 1e15),
        shared_oscillator: bool = True,
        coupling: float = 0.0,
    ) -> None:
        require_count("outputs", outputs, 1)
        layout, rate = Layout(axes or elements(outputs), array), require_number("rate", rate, 1)
        if outputs > 1 and (outputs != layout.ports or reference):
            raise ValueError(f"outputs must be 1, or one for each of the {layout.ports} elements with no reference")
        if np.shape(reach) != (2,) or not 0 <= reach[0] < reach[1]:
            raise ValueError(f"reach must be a pair (low, high) of hertz, not {reach!r}")
        self._reach, self._outputs = (float(reach[0]), float(reach[1])), outputs
        for name, value in (("carrier", carrier), ("latency", latency), ("noise", noise), ("overflows", overflows)):
            require_number(name, value, 0)
        require_number("tone", tone, -rate / 2, rate / 2)
        require_number("mismatch", mismatch, 0, 1)
        require_number("coupling", coupling, 0, 0.5)
        require_number("dc", abs(dc))
        require_count("in_flight", in_flight, 0)
        require_count("seed", seed, 0)
        self._ports = list(ports or range(layout.ports))
        if len(self._ports) != layout.ports:
            raise ValueError(f"ports must hold {layout.ports} entries, one for each element, not {len(self._ports)}")
        self.set_scene(scene)
        self._air, self._random = Air(layout, rate, tone, mismatch, coupling, seed), np.random.default_rng([seed, 1])
        self._latency, self._in_flight, self._random_phase = round(latency * rate), in_flight, random_phase
        self._noise, self._dc, self._overflows, self._clock = noise, dc, overflows, clock
        self.shared_oscillator = shared_oscillator
        self._states = deque([State(0, self._reached(carrier), 0, self._turns(1))])
        self._gap_at = self._next_gap(0, rate)
        self.log: deque[State] = deque(maxlen=LOG_LENGTH)
        super().__init__(flowgraph, "mexpo simulated radio", rate, outputs + reference)

    def get_center_freq(self, channel: int = 0) -> float:
        """As gr-uhd's: the frequency of the last command, even before that has acted."""
        return self._states[-1].tuned

    def get_freq_range(self, channel: int = 0) -> Any:
        """As gr-uhd's."""
        return SimpleNamespace(start=lambda: self._reach[0], stop=lambda: self._reach[1])

    def _reached(self, hertz: float) -> float:
        return float(np.clip(hertz, *self._reach))

    def _turns(self, common: complex) -> tuple[complex, ...]:
        """Of each output's oscillator, and the reference channel's."""
        own = np.random.default_rng().random(self._outputs + 1) * (not self.shared_oscillator)
        return tuple(common * np.exp(2j * np.pi * own))

    def set_scene(self, scene: Sequence[Target | Emitter]) -> None:
        """Change what the radio hears, even while it runs."""
        if not isinstance(scene, Sequence) or not all(isinstance(source, Target | Emitter) for source in scene):
            raise ValueError(f"scene must be a list of Target and Emitter, not {scene!r}")
        self._scene = tuple(scene)

    def receive(self, message: dict[str, Any]) -> None:
        """Obey a command, late."""
        before = self._states[-1]
        state = replace(before, port=selected_port(message, self._ports, before.port))
        if "freq" in message:
            turn = np.exp(2j * np.pi * self._random.random()) if self._random_phase else 1
            tuned = self._reached(require_number("freq", message["freq"], 0))
            state = replace(state, tuned=tuned, turns=self._turns(turn))
        if state != before:
            self._states.append(replace(state, since=self.taken() + self._latency))
            self.log.append(self._states[-1])
        self.fresh |= "tag" in message and self._clock

    def stream(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        """Give the samples that are due, up to the next change."""
        count = self.ready(self._in_flight)
        lost = count - 1 if count > BACKLOG * self.rate + 1 else 0
        if self.sent >= self._gap_at:
            lost = max(lost, 1 + int(self._random.random() * LONGEST_GAP * self.rate))
            self._gap_at = self._next_gap(self.sent + lost, self.rate)
        if lost:
            self.sent, self.fresh = self.sent + lost, True
            count = self.ready(self._in_flight)
        while len(self._states) > 1 and self._states[1].since <= self.sent:
            self._states.popleft()
        state, ends = self._states[0], [self._gap_at, *(later.since for later in self._states)][:3]
        count = int(min(count, len(outputs[0]), *(end - self.sent for end in ends if end > self.sent)))
        if self.fresh and count:
            self.tag(self.sent if self._clock else None, self.get_center_freq())
        ports = list(range(self._outputs)) if self._outputs > 1 else [state.port]
        heard = self._air.hear(self._scene, (self.sent + np.arange(count)) / self.rate, state.tuned, ports)
        for output, channel, turn in zip(outputs, heard, state.turns, strict=False):
            noise = self._random.standard_normal(2 * count, dtype=np.float32).view(np.complex64)
            output[:count] = channel * turn + self._dc + self._noise / np.sqrt(2) * noise
        self.sent += count
        return count

    def _next_gap(self, after: int, rate: float) -> float:
        return after + 1 + int(self._random.exponential(rate / self._overflows)) if self._overflows else np.inf
