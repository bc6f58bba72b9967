"""A line now and then, so that long work does not look like a hang in a log or a pipe."""

from __future__ import annotations

import contextlib
import itertools
import sys
import threading
from collections.abc import Callable, Iterator

EVERY = 10.0
"""Seconds between lines."""


@contextlib.contextmanager
def heartbeat(state: Callable[[], str], shown: bool) -> Iterator[None]:
    """While the block runs, write the `state` of the work and its age to standard error."""
    done = threading.Event()

    def beat() -> None:
        for count in itertools.count(1):
            if done.wait(EVERY):
                return
            with contextlib.suppress(OSError, ValueError):  # a closed pipe must not end a measurement
                print(f"{state()} after {count * EVERY:g} s", file=sys.stderr, flush=True)

    thread = threading.Thread(target=beat, daemon=True)
    if shown and sys.stderr is not None:
        thread.start()
    try:
        yield
    finally:
        done.set()
        if thread.is_alive():
            thread.join(1)  # so that no line comes in the middle of the result
