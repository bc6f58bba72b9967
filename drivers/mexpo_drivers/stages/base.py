"""What motion controllers share: how long a move may take, and the note that a stage has left its zero."""

from __future__ import annotations

import contextlib

from pydantic import Field

from mexpo_daq.rig import Seconds

from ..wired import Wired, WiredSettings
from .logbook import Logbook

MARGIN, SLACK = 2.0, 10.0
"""A motion may take so many times as long as its speed says, and so many seconds more, before it counts as stuck."""


class StageSettings(WiredSettings):
    """`wait` replaces the time limit that follows from each motion's distance and speed.

    `zero_restored` is raised by one each time that a stage which lost its zero has been put back there.
    """

    home: bool = True
    zero_restored: int = Field(0, ge=0, strict=False)
    wait: Seconds | None = Field(None, gt=0)


class Stage(Wired):
    """`switched` says whether it can find its zero by itself. If not, it rests on the `logbook`."""

    switched = True

    def open(self) -> None:
        super().open()
        self.logbook = Logbook(self.setup)

    def leave_zero(self) -> None:
        """Call before the first motion. A stage with switches is noted too, for a later rig that does without them."""
        with contextlib.suppress(*[OSError, ValueError] if self.switched else []):
            self.logbook.leave()

    def time_limit(self, seconds: float) -> float:
        """For a motion that should take so long."""
        return float(self.settings.wait or MARGIN * seconds + SLACK)


def travel_time(distance: float, speed: float, acceleration: float) -> float:
    """From rest to rest, or a little more where the move is too short to reach its speed."""
    return abs(distance) / speed + speed / acceleration
