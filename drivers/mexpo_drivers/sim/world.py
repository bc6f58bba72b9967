"""What simulated instruments share: the time, the scene, the axes, and the faults to come."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mexpo_daq.axes import Array
from mexpo_daq.rig.spec import Spec
from mexpo_daq.rig.table import naming, require_known
from mexpo_daq.simulation.scene import make_scene
from mexpo_daq.simulation.tables import Mechanism, Simulation

from .carriage import Carriage
from .clock import BenchClock
from .faults import Faults


@dataclass(frozen=True)
class Trigger:
    """One measurement: where the axes really were (a swept one at its start), and when, in bench seconds."""

    point: tuple[float, ...]
    time: float


class World:
    """The part of a bench that its instruments see. It knows none of them."""

    def __init__(self, spec: Spec, table: Simulation, clock: BenchClock) -> None:
        self._spec, self._space, self.clock = spec, spec.space, clock
        self.scene, self.noise = make_scene(spec, table)
        self.leakage = table.leakage
        self.faults = Faults()
        self.log: list[Trigger] = []
        self.single_shot, self.last_shot = False, -math.inf
        self._random = np.random.default_rng(table.seed)
        channels = {name: channel for setup in spec.setups.values() for name, channel in setup.channels.items()}
        with naming("simulation.axes"):
            for name in table.axes:
                require_known("stepped axis", name, channels)
            self.carriages = {
                axis.name: Carriage(channels[axis.name], table.axes.get(axis.name, Mechanism()), self.clock, spacing)
                for axis, spacing in zip(spec.axes, self._space.spacing.tolist(), strict=True)
                if not axis.swept
            }

    @property
    def real(self) -> bool:
        """Whether the rig takes its values for real."""
        return bool(self._spec.options.get("real"))

    def measure(self, swept: Mapping[str, Array] | None = None, *, real: bool = False, logged: bool = True) -> Array:
        """The noisy values where the carriages now are, with any channels last.

        `swept` gives an axis the instrument's own coordinates.
        """
        axes = self._spec.axes
        point = [axis.start if axis.swept else self.carriages[axis.name].coordinate for axis in axes]
        coordinates = [
            (swept or {}).get(axis.name, x) for axis, x in zip(axes, self._space.arguments(point), strict=True)
        ]
        values = self.scene(coordinates) + self.leakage
        noise = self._random.normal(scale=self.noise, size=(2, *values.shape))
        if logged:
            self.log.append(Trigger(tuple(point), self.clock.now()))
        return np.asarray(values.real + noise[0] if real else values + (noise[0] + 1j * noise[1]) / math.sqrt(2))
