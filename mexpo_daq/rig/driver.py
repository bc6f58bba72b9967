"""What a rig asks of a driver, and what it gives one."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from ..core.instrument import InstrumentError, Reading
from ..geometry.axes import Axis
from .clock import Clock
from .table import Table, require_known

GROUP = "mexpo_daq.drivers"


@dataclass(frozen=True)
class Channel:
    """A stepped axis on its actuator, which counts in `unit`: position = offset + scale * coordinate.

    `limits` are the axis's in the rig file. They are wider than `axis` by the run-up that a `backlash` needs.
    """

    axis: Axis
    settings: Any
    unit: str
    scale: float
    offset: float
    limits: tuple[float, float]
    backlash: float

    def position(self, coordinate: float) -> float:
        """The actuator's position for a coordinate of the axis."""
        if (self.scale, self.offset) == (1, 0):
            return coordinate
        return float(f"{self.offset + self.scale * coordinate:.15g}")  # 0.07 m is 70 mm, not 70.00000000000001

    def coordinate(self, position: float) -> float:
        """The axis's coordinate for a position of the actuator."""
        return (position - self.offset) / self.scale

    @property
    def reach(self) -> tuple[float, float]:
        """The lowest and the highest position that may be asked for."""
        low, high = sorted(map(self.position, self.limits))
        return low, high

    def require_within(self, low: float, high: float, instrument: str) -> None:
        """Refuse an axis that goes past the positions which the instrument can reach."""
        for key, limit in zip(("start", "stop"), self.limits, strict=True):
            position, slack = self.position(limit), 1e-9 * abs(self.reach[1] - self.reach[0])
            if not low - slack <= position <= high + slack:
                raise ValueError(
                    f'axis "{self.axis.name}": {key} ({limit:g} {self.axis.unit}) is at {position:g} {self.unit}, '
                    f"past the travel of {instrument} ({low:g} to {high:g} {self.unit}): "
                    f"change the limit, or the axis's offset"
                )


@dataclass(frozen=True)
class Setup:
    """One instrument's part in a rig.

    `settings` is its table, as the driver's `Settings`. `channels` are the axes that it steps, by name, and `axes` all
    of the rig's. `detector` says whether it measures. `file` is the rig's. `fire` makes the rig's single-shot
    sources fire, for a detector that `arms`.
    """

    name: str
    settings: Any
    axes: tuple[Axis, ...]
    channels: Mapping[str, Channel]
    detector: bool
    file: Path
    simulated: bool = False
    clock: Clock = field(default_factory=Clock)
    fire: Callable[[], None] = lambda: None

    @property
    def folder(self) -> Path:
        """The rig file's, for relative paths."""
        return self.file.parent

    @property
    def swept(self) -> list[Axis]:
        """The axes that one trigger returns whole."""
        return [axis for axis in self.axes if axis.swept]


class Driver:
    """The base of every driver. Making one only checks its setup; it touches no hardware until `open`.

    A detector defines `trigger`. An actuator of one axis defines `move`, `position` and `stop`; one that moves several
    together defines `begin`, `wait` and `positions` in place of the first two.
    """

    Settings: ClassVar[type[Table]] = Table
    """The keys of its `[instruments.NAME]` table."""

    ChannelSettings: ClassVar[type[Table]] = Table
    """The keys that it adds to the `[axes.NAME]` table of each axis that it steps."""

    simulator: ClassVar[str] = ""
    """"module:Class" of the device that speaks its protocol on the simulated bench. Without one, an ideal instrument
    stands in for the whole driver."""

    simulates_itself: ClassVar[bool] = False
    """Whether it looks at `setup.simulated` and needs no bench."""

    real = False
    """Whether its values are real."""

    arms = False
    """Whether its `trigger` calls `setup.fire` once it is ready for the signal."""

    fires = False
    """Whether it is a source that gives one shot for each call of `fire`."""

    cannot_resume = ""
    """Why its coordinates do not carry over from one opening to the next, if they do not."""

    dwell: float | None = None
    """The seconds that a trigger takes, for `mexpo plan`. Without it, they are timed on the simulated bench."""

    most_shots = 0
    """The most `shots` that one `trigger` averages by itself. The rig averages several triggers for any more."""

    shots: int | None = None
    """Set before each trigger, where there are `most_shots`: how many to average. None in a run that has no cost."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.settings = setup.settings

    @classmethod
    def unit(cls, axis: Axis, settings: Any) -> str:
        """The unit in which it wants the positions of an axis that has these `ChannelSettings`."""
        return axis.unit

    @classmethod
    def detects(cls, settings: Any) -> bool:
        """Whether it can be the detector."""
        return cls.trigger is not Driver.trigger

    def open(self) -> None:
        """Connect, and check the rig's limits against the instrument's. Move nothing, and change no setting."""

    def identify(self) -> str:
        """The instrument's own name for itself, once open. A run is resumed only on the same one."""
        return type(self).__name__

    def prepare(self) -> None:
        """Configure, and home. Called before the first trigger, and again after each fault of this instrument."""

    def park(self) -> None:
        """Go to where the next opening must find it. Not called after Ctrl-C, or after a fault of this instrument."""

    def close(self) -> None:
        """Leave the instrument safe, and release it. Called even where `open` failed."""

    def trigger(self) -> ArrayLike | Reading:
        """Take a fresh value or sweep. `reading` adds coordinates that only the detector knows."""
        raise NotImplementedError

    def batch_size(self, positions: Sequence[float]) -> int:
        """For a detector that steps its own axis: how many of these, from the first on, `trigger_at` can take."""
        return 1

    def trigger_at(self, positions: Sequence[float]) -> tuple[ArrayLike, Sequence[float]]:
        """A fresh value for each of several positions, in their order, and the positions that were reached."""
        raise NotImplementedError

    def options(self) -> dict[str, Any]:
        """Defaults for the estimator's options, where the detector knows them: its `channels`, above all."""
        return {}

    def calibrated_options(self) -> dict[str, Any]:
        """Options that replace the rig's once it is open, because they hold a calibration that `open` has read."""
        return {}

    def report(self) -> dict[str, Any]:
        """Defaults for the rig's `[report]`, where the detector knows what its terms mean."""
        return {}

    def cautions(self) -> list[str]:
        """Sentences that the user should read, once it is open. The result keeps them as remarks."""
        return []

    def objections(self) -> list[str]:
        """Reasons why no answer from these values can be verified, each with its way out. Touch no hardware."""
        return []

    def require_in_step(self) -> None:
        """Raise a fault if a reply may have been another query's. Called before a value or a position is believed."""

    def fire(self) -> None:
        """Give one shot."""

    def move(self, position: float) -> None:
        """Go there, and return on arrival."""
        raise NotImplementedError

    def position(self) -> float:
        """The position reached, as the instrument reports it."""
        raise NotImplementedError

    def stop(self) -> None:
        """Halt any motion. It may be called at any time, even in the middle of an exchange that Ctrl-C cut short."""

    def begin(self, targets: Mapping[str, float]) -> None:
        """Set off for a position on each of its axes."""
        (position,) = targets.values()
        self.move(position)

    def wait(self) -> None:
        """Return once every axis has arrived."""

    def positions(self) -> Mapping[str, float]:
        """The position reached on each of its axes."""
        return dict.fromkeys(self.setup.channels, self.position())

    def error(self, message: str, *, retry: bool = False) -> InstrumentError:
        """A fault of this instrument, to raise. With `retry`, the rig may take the whole trigger again."""
        return InstrumentError(message, instrument=self.setup.name, retry=retry)

    def reading(self, values: ArrayLike, at: Mapping[str, float]) -> Reading:
        """Values, and the coordinates that were really reached on the axes named."""
        return Reading(values, [at.get(axis.name, math.nan) for axis in self.setup.axes])

    def poll(self, done: Callable[[], bool], what: str, *, seconds: float, every: float, retry: bool = True) -> None:
        """Ask `done` until it is true, for at most `seconds`. Ctrl-C is heard throughout."""
        clock = self.setup.clock
        deadline = clock.now() + seconds
        while True:
            late = clock.now() > deadline  # read first, so that a pause of this process is not the instrument's fault
            if done():
                return
            if late:
                raise self.error(f"{what} did not end within {seconds:.3g} s", retry=retry)
            clock.sleep(every)


def find_driver(name: str) -> type[Driver]:
    """The installed driver with this name."""
    installed = {point.name.lower(): point for point in entry_points(group=GROUP)}
    require_known("driver", name.lower(), sorted(installed))
    try:
        driver = installed[name.lower()].load()
    except (ImportError, AttributeError) as error:
        raise ValueError(f'driver "{name}" is installed, but cannot be loaded: {error}') from None
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise ValueError(f'driver "{name}" must be a subclass of mexpo_daq.rig.Driver, not {driver!r}')
    return driver
