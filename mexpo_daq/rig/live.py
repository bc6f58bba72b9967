"""A rig at work: one trigger from the move to the value, and a safe exit."""

from __future__ import annotations

import contextlib
import logging
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import entry_points
from typing import Any, Protocol, TypeVar

import numpy as np

from ..controller.gaps import Attempts
from ..controller.interrupts import HeldSignals, Terminated, sigterm_raises
from ..controller.retry import with_retries
from ..controller.timing import Lap
from ..core.instrument import InstrumentError, Reading
from ..core.settings import require_count
from ..geometry.axes import SLACK, Array
from ..geometry.space import Space
from ..meaning.review import RigAxes
from .averaging import Mean, portions
from .background import background_cautions, background_note
from .clock import Clock
from .driver import Driver, Setup
from .spec import Spec, load_spec

log = logging.getLogger("mexpo_daq")

T = TypeVar("T")


class Bench(Protocol):
    """Simulated instruments, served while this context lasts."""

    @property
    def clock(self) -> Clock: ...

    def driver(self, setup: Setup) -> Driver:
        """The instrument's driver, pointed at its simulator."""

    def describe(self) -> dict[str, Any]:
        """What a resumed run must find unchanged."""

    def __enter__(self) -> Any: ...

    def __exit__(self, *exception: object) -> None: ...


def open_rig(path_or_name: str | os.PathLike[str], *, simulate: bool = False) -> Rig:
    """A rig file, or a ready rig by its name, as a context manager with `axes`, `measure` and `options`.

    Entering connects, checks the limits and logs any cautions. Nothing moves before the first `measure`. Leaving, for
    any reason, stops all motion and releases the instruments; a stage that has no switches first goes back to its zero,
    except after Ctrl-C or its own fault. With `simulate`, the same drivers talk to simulated instruments.
    """
    return Rig(load_spec(path_or_name), simulate=simulate)


def bench_for(spec: Spec, **options: Any) -> Any:
    """The simulated bench of a rig. It lives with the drivers, which this package does not import."""
    (point, *_) = entry_points(group="mexpo_daq.benches", name="default")
    return point.load()(spec, **options)


class Rig:
    """See `open_rig`. `bench` is the simulated bench, where there is one."""

    def __init__(self, spec: Spec, *, simulate: bool = False, bench: Bench | None = None) -> None:
        spec.require_channels()
        self.axes = RigAxes(spec.axes)
        self.options = dict(spec.options)
        self._spec, self._space = spec, Space(spec.axes, channels=spec.options.get("channels"))
        self._simulated = simulate or bench is not None
        if simulate and not all(driver.simulates_itself for driver in spec.drivers.values()):
            bench = bench or bench_for(spec)
        self.bench: Any = bench
        self._clock = bench.clock if bench else Clock()
        self._channels = {name: channel for setup in spec.setups.values() for name, channel in setup.channels.items()}
        self._drivers: dict[str, Driver] = {}
        self._unprepared: set[str] = set()
        self._sent: dict[str, float] = {}
        self._reached: dict[str, float] = {}
        self._lap = Lap(0, 0.0, 0.0)
        """The time that the last `measure` took, without its faults."""
        self._moving = False
        self._signals: int | None = None
        """How many signals had been acted on when the last trigger began; None if one cut it short."""
        self._exit = contextlib.ExitStack()
        self._source: dict[str, Any] = {}

    def __enter__(self) -> Rig:
        with contextlib.ExitStack() as stack:
            stack.enter_context(sigterm_raises())
            if self.bench is not None:
                stack.enter_context(self.bench)
            stack.callback(self._close)
            # The detector comes first, so that it refuses a sweep that it cannot make before a stage is homed.
            for name in sorted(self._spec.setups, key=lambda name: name != self._spec.detector):
                setup = replace(self._spec.setups[name], simulated=self._simulated, clock=self._clock, fire=self._fire)
                driver = self.bench.driver(setup) if self.bench else self._spec.drivers[name](setup)
                self._drivers[name] = driver
                with self._blaming(name):
                    with_retries(driver.open, self._spec.table.retries)
            self.options.update(self._detector.calibrated_options())
            self._unprepared, self._sent = set(self._drivers), {}
            self._source = self._describe()
            self.axes.notes = self._source["notes"]
            for caution in self.cautions():
                log.warning("warning: %s", caution)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, *_: object) -> None:
        with self._exit:
            if self._signals == HeldSignals.delivered and not isinstance(error, KeyboardInterrupt | Terminated):
                self._park()

    @property
    def _detector(self) -> Driver:
        return self._drivers[self._spec.detector]

    def identities(self) -> dict[str, str]:
        """Each instrument's own name for itself."""
        return {name: driver.identify() for name, driver in self._drivers.items()}

    def cautions(self) -> list[str]:
        """What the user should know before a run, beginning with whatever keeps its answer from being verified."""
        return [*self._objections(), *self._cautions()]

    def _cautions(self) -> list[str]:
        own = [f'instrument "{name}": {text}' for name, driver in self._drivers.items() for text in driver.cautions()]
        return [*own, *background_cautions(self._spec)]

    def _objections(self) -> list[str]:
        own = [f'instrument "{name}": {text}' for name, driver in self._drivers.items() for text in driver.objections()]
        return [*own, *self._spec.correction.objections]

    def measure(self, *coordinates: Any, shots: Any = None) -> Any:
        """One trigger's `Reading`: set, settle, read back, trigger, read. A fault is retried where that is safe.

        It is the mean of so many `shots`. With an array (m,) of them, the coordinates and the answer are of m triggers.
        """
        if np.ndim(shots):
            points = zip(*(np.reshape(x, (len(shots), -1))[:, 0] for x in coordinates), strict=True)
            return [self.measure(*point, shots=count) for point, count in zip(points, shots, strict=True)]
        targets, mean = self._targets(coordinates), Mean()
        for count in self._portions(shots):
            mean.add(self._portion(targets, count, again=bool(mean.shots)), count or 1)
        return mean.reading

    def _portion(self, targets: Mapping[str, float], shots: int | None, again: bool) -> Reading:
        attempts = Attempts(self._spec.detector)
        return self._retried(lambda: attempts.completed(self._attempt(targets, shots, again)))

    def _portions(self, shots: int | None) -> Iterator[int | None]:
        if shots is not None:
            require_count("shots", shots, 1)
        self._lap = Lap(0, 0.0, 0.0)
        return portions(shots and int(shots), self._detector.most_shots)

    def _batch_size(self, points: Sequence[Sequence[float]]) -> int:
        """How many of these points, from the first on, the detector can take in one sweep."""
        own = list(self._detector.setup.channels.values()) if self._drivers else []
        if len(self.axes) > 1 or not own or own[0].backlash or own[0].axis.settle:
            return 1
        return self._detector.batch_size([own[0].position(x) for (x,) in points])

    def _measure_batch(self, points: Sequence[Sequence[float]], shots: int | None = None) -> list[Reading]:
        """So many. A NaN among the values is left to the caller, so that the others are kept."""
        ((name, channel),) = self._channels.items()
        positions = [channel.position(self._targets(point)[name]) for point in points]

        def attempt() -> list[Reading]:
            self._prepare_all()
            with self._blaming(self._spec.detector):
                values, reached = self._detector.trigger_at(positions)
                self._detector.require_in_step()
            rows = zip(np.asarray(values), reached, strict=True)
            return [self._corrected(np.asarray(value), [channel.coordinate(x)], None) for value, x in rows]

        means = [Mean() for _ in points]
        for count in self._portions(shots):
            self._detector.shots = count
            for mean, reading in zip(means, self._retried(attempt), strict=True):
                mean.add(reading, count or 1)
        return [mean.reading for mean in means]

    def _targets(self, coordinates: Sequence[Any]) -> dict[str, float]:
        if not self._drivers:
            raise ValueError("the rig is not open: measure inside `with open_rig(...) as rig:`")
        if len(coordinates) != len(self.axes):
            raise ValueError(f"a point needs {len(self.axes)} coordinates, not {len(coordinates)}")
        targets = {}
        for axis, x in zip(self.axes, coordinates, strict=True):
            if not axis.swept:
                slack = SLACK * (axis.step or SLACK * (axis.stop - axis.start))
                if not axis.start - slack <= x <= axis.stop + slack:
                    raise ValueError(f'axis "{axis.name}": {x:g} is outside {axis.start:g} to {axis.stop:g}')
                targets[axis.name] = min(max(float(x), axis.start), axis.stop)
        return targets

    def _retried(self, attempt: Callable[[], T]) -> T:
        self._signals = HeldSignals.delivered
        try:
            return with_retries(attempt, self._spec.table.retries)
        except (KeyboardInterrupt, Terminated):
            self._signals = None
            raise

    def _attempt(self, targets: Mapping[str, float], shots: int | None, again: bool) -> Reading:
        """To trigger `again` needs no move, unless a fault came between."""
        try:
            self._moving = bool(self._unprepared) or not again
            self._prepare_all()
            began = self._clock.now()
            if self._moving:
                self._reached = self._go(targets)
            self._moving, arrived, self._detector.shots = False, self._clock.now(), shots
            reading = self._read([self._reached.get(axis.name, axis.start) for axis in self.axes])
        except BaseException:
            if self._moving:
                self._halt()
            raise
        lap, seconds = self._lap, self._clock.now() - arrived
        self._lap = Lap(lap.shots + (shots or 1), lap.moving + arrived - began, lap.reading + seconds)
        return reading

    def _prepare_all(self) -> None:
        for name, driver in self._drivers.items():
            if name in self._unprepared:
                with self._blaming(name):
                    self._prepare(driver)
                self._unprepared.remove(name)

    @staticmethod
    def _prepare(driver: Driver) -> None:
        try:
            driver.prepare()
        except ValueError:
            driver.require_in_step()  # a setting that seems to be refused may be a late reply, which is worth a retry
            raise

    def _go(self, targets: Mapping[str, float]) -> dict[str, float]:
        """Move and settle. An axis with backlash always arrives from below."""
        moved = [name for name, x in targets.items() if x != self._sent.get(name)]
        run_ups = {
            name: max(x - channel.backlash, channel.limits[0])
            for name, x in targets.items()
            if (channel := self._channels[name]).backlash and x < self._sent.get(name, math.inf)
        }
        if run_ups:
            self._move({**targets, **run_ups})
        self._move(targets)
        self._sent = dict(targets)
        if settle := max((self._channels[name].axis.settle for name in moved), default=0):
            self._clock.sleep(settle)
        reached: dict[str, float] = {}
        for name, driver in self._actuators():
            with self._blaming(name):
                reached |= {axis: self._channels[axis].coordinate(x) for axis, x in driver.positions().items()}
                if driver is not self._detector:  # which is asked after its trigger
                    driver.require_in_step()
        return reached

    def _move(self, targets: Mapping[str, float]) -> None:
        for name, driver in self._actuators():
            with self._blaming(name):
                driver.begin({axis: channel.position(targets[axis]) for axis, channel in driver.setup.channels.items()})
        for name, driver in self._actuators():
            with self._blaming(name):
                driver.wait()

    def _read(self, point: list[float]) -> Reading:
        detector = self._detector
        with self._blaming(self._spec.detector):
            answer = detector.trigger()
            detector.require_in_step()
            values = np.asarray(answer.values if isinstance(answer, Reading) else answer)
            if values.shape != self._space.value_shape or values.dtype.kind not in "iufc":
                raise detector.error(f"it gave {values.dtype} of shape {values.shape}, not {self._space.value_shape}")
        if isinstance(answer, Reading) and answer.at is not None:
            point = [ours if math.isnan(its) else float(its) for ours, its in zip(point, answer.at, strict=True)]
        return self._corrected(values, point, answer.noise if isinstance(answer, Reading) else None)

    def _corrected(self, values: Array, point: list[float], noise: Any) -> Reading:
        correction, arguments = self._spec.correction, self._space.arguments(point)
        noise = None if noise is None else correction.noise(np.asarray(noise), arguments)
        return Reading(correction.apply(values, arguments)[()], at=tuple(point), noise=noise)

    def _actuators(self) -> list[tuple[str, Driver]]:
        return [(name, driver) for name, driver in self._drivers.items() if driver.setup.channels]

    def _fire(self) -> None:
        for name, driver in self._drivers.items():
            if driver.fires:
                with self._blaming(name):
                    driver.fire()

    @contextlib.contextmanager
    def _blaming(self, name: str) -> Iterator[None]:
        """Make any fault name the instrument, which must then be prepared again."""
        try:
            yield
        except BaseException as error:
            self._unprepared.add(name)
            if isinstance(error, OSError):
                raise InstrumentError(str(error), instrument=name) from error
            if isinstance(error, InstrumentError) and not error.instrument:
                error.instrument, error.args = name, (f"{name}: {error}",)
            raise

    def _park(self) -> None:
        """The run's result stands, whatever goes wrong here. Ctrl-C is heard, and closing then halts the stage."""
        for name, driver in self._actuators():
            if name not in self._unprepared:
                self._moving = True
                try:
                    with self._blaming(name):
                        driver.park()
                except InstrumentError as error:
                    log.warning("%s is not back at its zero: %s", name, error)
                    self._halt()
                self._moving = False

    def _halt(self) -> None:
        """Stop every actuator, the healthy ones first, whatever the others do."""
        with HeldSignals(patient=True):
            for name, driver in sorted(self._actuators(), key=lambda item: item[0] in self._unprepared):
                try:
                    driver.stop()
                except Exception as error:
                    log.warning("%s may not have stopped: %s", name, error)
                self._unprepared.add(name)
            self._sent, self._moving = {}, False

    def _close(self) -> None:
        with HeldSignals(patient=True):
            if self._moving:
                self._halt()
            while self._drivers:
                name, driver = self._drivers.popitem()
                try:
                    driver.close()
                except Exception as error:
                    log.warning("%s was not closed cleanly: %s", name, error)

    def _describe(self) -> dict[str, Any]:
        spec = self._spec
        source = {**spec.describe(), "simulated": self._simulated, "scene": self.bench and self.bench.describe()}
        for name, identity in self.identities().items():
            source[f'instrument "{name}"']["identity"] = identity
        obstacles = [
            f"{name}: {driver.cannot_resume}" for name, driver in self._drivers.items() if driver.cannot_resume
        ]
        notes: dict[str, Any] = {"rig": spec.path.stem, "description": spec.table.description, "report": spec.report}
        notes |= {"cautions": self._cautions(), "objections": self._objections(), "background": background_note(spec)}
        return {**source, "notes": {**notes, "cannot_resume": "; ".join(obstacles)}}
