"""A bounded number of further attempts at a trigger."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeVar

from ..core.instrument import InstrumentError

T = TypeVar("T")

RETRIES = 3
"""If one trigger in ten fails by chance, four failures in a row end one run in a hundred, of 100 triggers each."""

_listener: ContextVar[Callable[[InstrumentError], None] | None] = ContextVar("listener", default=None)


@contextlib.contextmanager
def reporting_faults(listener: Callable[[InstrumentError], None]) -> Iterator[None]:
    """Tell `listener` of each fault that is retried in this context, by the loop or inside a rig's `measure`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def with_retries(attempt: Callable[[], T], retries: int = RETRIES) -> T:
    """Call `attempt` again after each fault that is safe to retry. The error that ends it is never safe to retry."""
    left = retries
    while True:
        try:
            return attempt()
        except InstrumentError as error:
            if not error.retry:
                raise
            if not left:
                error.retry = False
                error.args = (f"{error} (tried {retries + 1} times)" if retries else str(error),)
                raise
            left -= 1
            logging.getLogger("mexpo_daq").warning("%s; trying again", error)
            if (listener := _listener.get()) is not None:
                listener(error)
