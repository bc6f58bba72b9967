"""One line on the terminal that says how a run is going."""

from __future__ import annotations

import contextlib
import shutil
import sys
import time

from ..core.result import Sample
from ..support.heartbeat import heartbeat
from .acquisition import Acquisition

REDRAW = 0.05
"""Seconds between redraws on a terminal. An eye follows no more, and a slow link would hold up the run."""

REASONS = {
    "line": "along the first line",
    "shift": "to identify the terms on another axis",
    "collision": "to take apart terms that collide",
    "cancellation": "to reveal terms that cancel",
    "refine": "to narrow the errors",
    "repeat": "to measure a point again",
    "check": "to test the prediction",
}


class Progress:
    """Redraws its line on a terminal, and writes one line a trigger elsewhere. With None, that is one now and then."""

    def __init__(self, wanted: bool | None) -> None:
        self._terminal = sys.stderr is not None and sys.stderr.isatty()
        self._shown = self._terminal if wanted is None else bool(wanted)
        self._seldom = wanted is None and not self._terminal
        self._drawn = -REDRAW
        self._width = 0

    def beating(self, run: Acquisition) -> contextlib.AbstractContextManager[None]:
        """The context in which the run goes on. Its lines come also in the middle of a long trigger."""
        return heartbeat(lambda: f"{len(run.samples)} triggers", self._seldom)

    def show(self, run: Acquisition, request: Sample) -> None:
        """Say which trigger is about to be taken, and why."""
        if not self._shown or (self._terminal and time.monotonic() < self._drawn + REDRAW):
            return
        self._drawn = time.monotonic()
        line = (
            f"trigger {len(run.samples) + 1} (raster: {run.space.grid_triggers:,}), {run.terms} terms so far, "
            f"{request.why}: {REASONS.get(request.why, '')} at {run.space.describe(request.asked)}"
        )
        line += f", {request.shots:,} shots" if request.shots else ""
        line = "".join(character if character.isprintable() else "?" for character in line)
        if self._terminal:
            line = line[: shutil.get_terminal_size().columns - 1].ljust(self._width)
            self._width = len(line)
        self._write(f"\r{line}" if self._terminal else f"{line}\n")

    def clear(self) -> None:
        """Leave the terminal's line empty."""
        if self._width:
            self._write(f"\r{' ' * self._width}\r")
            self._width = 0

    def _write(self, text: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # a closed terminal must not end a measurement
            print(text, end="", file=sys.stderr, flush=True)
