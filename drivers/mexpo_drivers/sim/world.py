"""What simulated instruments share: the time, the scene, the axes, and the faults to come."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import convert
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
    """The part of a bench that its instruments see. It knows none of them.

    `sweeps` has the range to which a template's instrument clamps a swept axis, where the rig gives it one.
    """

    def __init__(self, spec: Spec, table: Simulation, clock: BenchClock) -> None:
        self._spec, self._space, self.clock = spec, spec.space, clock
        self.scene, self.noise = make_scene(spec, table)
        self.leakage = table.leakage
        self._last_noise: Array = np.zeros(())
        self.faults = Faults()
        self.log: list[Trigger] = []
        self.single_shot, self.last_shot = False, -math.inf
        self._random = np.random.default_rng(table.seed)
        channels = {name: channel for setup in spec.setups.values() for name, channel in setup.channels.items()}
        with naming("simulation.axes"):
            self.sweeps: dict[str, tuple[float, float]] = {}
            templated = hasattr(spec.setups[spec.detector].settings, "read_back")
            swept = {axis.name: axis for axis in spec.axes if axis.swept and templated}
            for name, mechanism in table.axes.items():
                if name not in swept:
                    require_known("stepped axis", name, channels)
                elif mechanism.travel is None or mechanism.model_fields_set != {"travel"}:
                    raise ValueError(f'axis "{name}" is swept, so it takes a travel and nothing else')
                else:
                    low, high = (convert(end, swept[name].unit) for end in mechanism.travel)
                    self.sweeps[name] = (low, high)
            self.carriages = {
                axis.name: Carriage(channels[axis.name], table.axes.get(axis.name, Mechanism()), self.clock, spacing)
                for axis, spacing in zip(spec.axes, self._space.spacing.tolist(), strict=True)
                if not axis.swept
            }

    @property
    def real(self) -> bool:
        """Whether the rig takes its values for real."""
        return bool(self._spec.options.get("real"))

    def measure(
        self,
        swept: Mapping[str, Array] | None = None,
        *,
        real: bool = False,
        logged: bool = True,
        averages: int = 1,
        correlation: float = 0.0,
    ) -> Array:
        """The noisy values where the carriages now are, with any channels last.

        `swept` gives an axis the instrument's own coordinates. The noise is that of so many `averages`, and has this
        `correlation` with the last.
        """
        axes = self._spec.axes
        point = [axis.start if axis.swept else self.carriages[axis.name].coordinate for axis in axes]
        coordinates = [
            (swept or {}).get(axis.name, x) for axis, x in zip(axes, self._space.arguments(point), strict=True)
        ]
        values = self.scene(coordinates) + self.leakage
        noise = self._random.normal(scale=self.noise / math.sqrt(averages), size=(2, *values.shape))
        if correlation:
            noise = correlation * self._last_noise + math.sqrt(max(1 - correlation**2, 0)) * noise
        self._last_noise = noise
        if logged:
            self.log.append(Trigger(tuple(point), self.clock.now()))
        return np.asarray(values.real + noise[0] if real else values + (noise[0] + 1j * noise[1]) / math.sqrt(2))
