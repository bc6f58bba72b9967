"""Ctrl-C and SIGTERM: heard at once while hardware works, and held back while a value is being kept."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

Handler = Callable[[int, FrameType | None], Any]


class Terminated(SystemExit):
    """SIGTERM, as an exception, so that every `finally` runs before the process ends."""


@contextlib.contextmanager
def sigterm_raises() -> Iterator[None]:
    """Turn SIGTERM into `Terminated`, unless the program has its own handler."""

    def terminate(number: int, _: FrameType | None) -> None:
        raise Terminated(128 + number)

    ours = threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


class HeldSignals:
    """Inside this context a signal waits for the next `heard()` block, or for the context's end.

    A second signal does not wait, unless `patient` is set.
    """

    delivered = 0
    """How many signals this process has acted on. A loop may swallow one, and a rig must still know of it."""

    def __init__(self, *, patient: bool = False) -> None:
        self._handlers: dict[int, Handler] = {}
        self._waiting: int | None = None
        self._open = False
        self._patient = patient

    def __enter__(self) -> HeldSignals:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if callable(handler := signal.getsignal(number)):
                    self._handlers[number] = handler
                    signal.signal(number, self._receive)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if kind is None:
            self.deliver()

    def _receive(self, number: int, _: FrameType | None) -> None:
        insisting = self._waiting is not None and not self._patient
        self._waiting = number
        if self._open or insisting:
            self.deliver()

    def deliver(self) -> None:
        """Act on a signal that has been waiting."""
        number, self._waiting = self._waiting, None
        if number is not None:
            HeldSignals.delivered += 1
            self._handlers[number](number, None)

    @contextlib.contextmanager
    def heard(self) -> Iterator[None]:
        """A block that a signal may cut short."""
        self._open = True
        try:
            self.deliver()
            yield
        finally:
            self._open = False
