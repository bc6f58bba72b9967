"""What stands in for a driver that has no simulator, so that a simulation never reaches real hardware."""

from __future__ import annotations

from collections.abc import Mapping

from mexpo_daq.geometry.axes import Array
from mexpo_daq.rig import Driver, Setup

from .world import World


class Ideal(Driver):
    """Moves the bench's carriages and reads its scene, with no wire between."""

    def __init__(self, setup: Setup, bench: World) -> None:
        super().__init__(setup)
        self._bench = bench
        self._carriages = {axis: bench.carriages[axis] for axis in setup.channels}

    def identify(self) -> str:
        return "an ideal stand-in, as its driver has no simulator"

    def begin(self, targets: Mapping[str, float]) -> None:
        for axis, position in targets.items():
            self._carriages[axis].go(position)

    def wait(self) -> None:
        while (left := max(c.arrival for c in self._carriages.values()) - self.setup.clock.now()) > 0:
            self.setup.clock.sleep(left)

    def positions(self) -> Mapping[str, float]:
        return {axis: carriage.position for axis, carriage in self._carriages.items()}

    def stop(self) -> None:
        for carriage in self._carriages.values():
            carriage.halt()

    def trigger(self) -> Array:
        return self._bench.measure(real=self._bench.real)
