"""How a command ends: its exit status, and a message in place of a traceback."""

from __future__ import annotations

import functools
from collections.abc import Callable
from enum import IntEnum
from typing import Any

import typer


class Status(IntEnum):
    """The exit statuses."""

    VERIFIED = 0
    UNVERIFIED = 1
    BAD_INPUT = 2
    FAULT = 3
    INTERRUPTED = 130


def reporting_errors(command: Callable[..., Status | None]) -> Callable[..., None]:
    """Exit with the status that `command` returns, or with the one for the error that it raises."""

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        try:
            from ..controller.interrupts import sigterm_raises

            with sigterm_raises():
                status = command(**arguments) or Status.VERIFIED
        except (KeyboardInterrupt, SystemExit):
            status = Status.INTERRUPTED
        except BrokenPipeError:
            raise
        except Exception as error:
            status = _report(error)
        raise typer.Exit(int(status))

    return wrapped


def _report(error: Exception) -> Status:
    from ..core.instrument import InstrumentError
    from ..report.terminal import say
    from ..support.disk import DiskError

    if not isinstance(error, InstrumentError | ValueError | OSError):
        raise error
    say(f"error: {error}", "red", error=True)
    return Status.FAULT if isinstance(error, InstrumentError | DiskError) else Status.BAD_INPUT
