"""What hardware offers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Reading:
    """What `measure` returns where it reached another point, `at`, than the one asked, or knows its `noise`.

    `at` has one coordinate an axis; on a swept axis it is where the sweep began. `noise` is each value's own standard
    deviation: a number, or an array that broadcasts to the values.
    """

    values: ArrayLike
    at: Sequence[float] | None = None
    noise: ArrayLike | None = None


class InstrumentError(Exception):
    """An instrument failed. `retry` says whether the same trigger may safely be tried again."""

    def __init__(self, message: str, *, instrument: str = "", retry: bool = False) -> None:
        super().__init__(f"{instrument}: {message}" if instrument else message)
        self.instrument = instrument
        self.retry = retry


class SignalError(InstrumentError):
    """The instrument is sound, but sees that its signal is no steady sum of exponentials. The run ends unverified."""


@runtime_checkable
class Actuator(Protocol):
    """Sets one stepped axis."""

    def move(self, position: float) -> None:
        """Go there, and return once settled."""

    def position(self) -> float:
        """The coordinate reached, as the instrument reports it."""

    def stop(self) -> None:
        """Halt any motion. Safe to call at any time."""

    def identify(self) -> str:
        """The instrument's own name for itself. Moves nothing."""

    def close(self) -> None:
        """Leave the instrument safe, and release it."""


@runtime_checkable
class Detector(Protocol):
    """Takes the measurement."""

    def trigger(self) -> ArrayLike | Reading:
        """Take a fresh value, or a whole sweep, and return it once complete."""

    def identify(self) -> str:
        """The instrument's own name for itself. Triggers nothing."""

    def close(self) -> None:
        """Leave the instrument safe, and release it."""
