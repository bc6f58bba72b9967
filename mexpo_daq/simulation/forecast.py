"""What a rig would cost and find: its estimator on random scenes, timed on its simulated bench."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..controller.timing import Timing
from ..core.cost import Cost
from ..core.instrument import InstrumentError
from ..core.result import Result
from ..core.settings import Settings
from ..estimator import Estimator
from ..geometry.axes import Array
from ..geometry.space import Space
from ..plans.minimal import Minimal
from ..rig.live import bench_for
from ..rig.spec import Spec
from . import draws
from .scene import Room, reflector_at
from .tables import Simulation

SPREAD = 10.0
"""The strongest term of a scene is at most this many decibels above the weakest, whose amplitude is 1."""

TERMS, SNR = 3, 30.0
"""Where the user does not say."""

TIMED = 6
"""Triggers that are timed on the bench. They differ in little but their moves, which are counted apart."""


@dataclass(frozen=True)
class Trial:
    """One scene. `errors` has a row for each term that was matched to a true one, in the model's coordinates.

    It is `right` if every term was found, no other, and each within the tolerance. It is `cut` if time ran out.
    `batches` are counted under `batch` or a cost, and `shots` under a cost.
    """

    triggers: int
    moves: float
    verified: bool
    right: bool
    cut: bool
    reason: str
    errors: Array
    batches: int = 0
    shots: int = 0


class Forecast:
    """Scenes of `terms` terms, the weakest of which is `snr` decibels above the noise of one value, or one shot.

    A term is as strong in every channel, and has its own phase in each. The weakest has this `size`.
    """

    on_own_device = False
    units: dict[str, str] | None = None
    """Under a stated model, those of the columns of a trial's errors: the parameters that have a tolerance."""

    def __init__(self, spec: Spec, options: dict[str, Any], terms: int, snr: float, size: float = 1.0) -> None:
        if not isinstance(spec.options.get("plan"), Minimal | None):
            raise ValueError(
                f'instrument "{spec.detector}" brings a plan of its own, for signals that a forecast cannot make up: '
                "give the rig a scene, and try it with `mexpo run --simulate`"
            )
        self._spec, self.terms, self.snr, self._noise = spec, terms, snr, size * 10 ** (-snr / 20)
        self._options = {**options, "terms": options.get("terms") and terms}
        if options.get("noise") is not None:
            self._options["noise"] = self._noise
        self._real = bool(options.get("real"))
        self.space = Space(spec.axes, options.get("coordinates"), options.get("channels"))

    def trial(self, number: int, deadline: float, again: bool = False) -> Trial:
        """Acquire one scene until `time.monotonic()` passes the deadline; and then perhaps `again`, from that."""
        space, rng = self.space, np.random.default_rng([self._options.get("seed", 0), number])
        (truth, scene), result = self._scene(rng), None
        for _ in range(1 + again):
            estimator = Estimator(space.axes, **self._options, start_from=result)
            uploads = 0
            while (points := estimator.ask()).size and time.monotonic() < deadline:
                values = np.array([scene(point) for point in points.tolist()])
                shots, uploads = np.array([request.shots or 1 for request in estimator.pending]), uploads + 1
                noise = rng.normal(scale=self._noise, size=(2, *values.shape))
                noise /= np.sqrt(shots).reshape(-1, *[1] * (values.ndim - 1))
                noisy = values.real + noise[0] if self._real else values + (noise[0] + 1j * noise[1]) / math.sqrt(2)
                estimator.tell(points, noisy)
            result = estimator.result()
        assert result is not None
        errors, right = self._judged(result, truth, estimator.settings)
        path = np.array([space.origin, *(sample.asked for sample in result.samples)])
        moves = float(space.travel(path[:-1], path[1:]).sum())
        batches = -(-result.triggers // batch) if (batch := estimator.settings.batch) else 0
        counts = (batches, 0) if self.cost is None else (uploads, sum(sample.shots or 1 for sample in result.samples))
        return Trial(result.triggers, moves, result.verified, right, bool(points.size), result.reason, errors, *counts)

    @property
    def cost(self) -> Cost | None:
        """That under which it plans."""
        cost: Cost | None = self._options.get("cost")
        return cost

    def time_the_bench(self) -> float:
        """Learn the cost on the simulated bench, as a run would. Returns the seconds of a trigger's own overhead."""
        if any(driver.simulates_itself for driver in self._spec.drivers.values()):
            raise ValueError("this rig has no simulated bench to time: give the cost's upload and shot")
        bench, timing = bench_for(self._spec, speed=math.inf), Timing()
        points = Estimator(self.space.axes, **self._options).ask().tolist()
        bench.faults.clear()
        with bench.open_rig() as rig:
            while timing.shots is not None:
                rig.measure(*self.space.arguments(points[len(timing.laps) % len(points)]), shots=timing.shots)
                timing.laps.append(rig._lap)
            together = rig._batch_size(points)
        self._options["cost"] = timing.cost(together > 1)
        return timing.overhead / int(together)

    def dwell(self) -> float | None:
        """The seconds that a trigger takes beyond its move, or None where the simulated bench cannot tell."""
        spec, space = self._spec, self.space
        stated = spec.drivers[spec.detector](spec.setups[spec.detector]).dwell
        if stated is not None or any(driver.simulates_itself for driver in spec.drivers.values()):
            return stated
        path = space.snap([space.start + k * space.spacing for k in range(TIMED + 1)])
        bench, times = bench_for(spec, speed=math.inf), []
        bench.faults.clear()
        try:
            with bench.open_rig() as rig:
                for point in path.tolist():
                    rig.measure(*space.arguments(point))
                    times.append(bench.clock.now())
        except InstrumentError:
            return None
        return max(float(np.median(np.diff(times) - space.travel(path[:-1], path[1:]))), 0.0)

    def raster_moves(self) -> float:
        """The seconds of moving in a raster that snakes, with its axes nested in the quickest order."""
        space = self.space
        steps = space.travel(0.0, np.diag(space.spacing))
        counts = np.floor((space.stop - space.start) / space.spacing + 1e-6) + 1
        seconds, rows = 0.0, 1.0
        for i in sorted(space.stepped, key=lambda i: -steps[i]):
            seconds, rows = seconds + rows * (counts[i] - 1) * steps[i], rows * counts[i]
        return float(seconds)

    def _scene(self, rng: np.random.Generator) -> tuple[Any, Callable[[Sequence[float]], Array]]:
        """The true frequencies, as a result gives them, and the noiseless values of a trigger."""
        space, n, wave = self.space, self.terms, self.space.wave
        inner = space.aperture or space
        amplitudes = draws.amplitudes(rng, n, min(SPREAD, self._options.get("dynamic_range", math.inf) / 4))
        amplitudes[0] /= abs(amplitudes[0])
        if space.channels:
            amplitudes = amplitudes[:, None] * draws.phases(rng, n, len(space.channels))
        bands = draws.possible_bands(space)
        drawn = draws.frequencies(rng, n, bands)
        truth = draws.reported(space, drawn)
        if wave and wave.nearest and bands[inner.tuned].min() >= 0:
            reflectors = [
                reflector_at(space, row, amplitude=np.abs(a).tolist(), phase=np.angle(a, deg=True).tolist())
                for a, row in zip(amplitudes, truth, strict=True)
            ]
            room = Room(self._spec, reflectors, Simulation.parse({}))
            return truth, lambda point: room(space.arguments(point))
        exponents = 2j * np.pi * drawn
        if space.coordinates is None and self._spec.report.get("kind") not in ("radar", "array"):
            exponents -= draws.dampings(rng, n, space.bins)

        def values(point: Sequence[float]) -> Array:
            points = space.expand(point)
            x = inner.to_model(space.aperture.lifted(points) if space.aperture else points)
            terms = zip(amplitudes, exponents, strict=True)
            return np.asarray(sum(np.multiply.outer(np.exp(x @ exponent), a) for a, exponent in terms))

        return truth, values

    def _judged(self, result: Result, truth: Any, settings: Settings) -> tuple[Array, bool]:
        """A trial's `errors`, and whether it is `right`."""
        errors = self._errors(result, truth)
        near = bool((errors <= settings.tolerance * self.space.bins).all())
        return errors, near and len(result.amplitudes) == self.terms

    def _errors(self, result: Result, truth: Array) -> Array:
        """A real term is the same with all its signs turned."""
        gaps = np.abs(result.frequencies[:, None] - truth)
        if self._real:
            mirrored = np.abs(result.frequencies[:, None] + truth)
            nearer = (mirrored / self.space.bins).max(axis=-1) < (gaps / self.space.bins).max(axis=-1)
            gaps[nearer] = mirrored[nearer]
        return np.asarray(gaps[linear_sum_assignment(np.minimum((gaps / self.space.bins).max(axis=-1), 1))])
