"""A rig's `Cost`, from the time that its first triggers take."""

from __future__ import annotations

import statistics
from dataclasses import dataclass

from ..core.cost import Cost

GROWTH = 4
"""Each timed trigger has so many times the shots of the one before."""

MOST_SHOTS = GROWTH**9

UNSEEN = 0.01
"""The seconds counted for a shot where the clock did not move at all, as a simulated one may not."""


@dataclass(frozen=True)
class Lap:
    """One call of a rig's detector: the seconds spent `moving` to its point, and `reading` so many `shots` there."""

    shots: int
    moving: float
    reading: float


class Timing:
    """reading = overhead + shots * shot, through two laps: one of a single shot, and the first to take twice as long.

    The shots then account for half of a lap or more, so jitter in the overhead moves their cost little.
    """

    def __init__(self) -> None:
        self.laps: list[Lap] = []

    @property
    def shots(self) -> int | None:
        """For the next lap, or None once the cost is known."""
        laps = self.laps
        if len(laps) > 1 and (laps[-1].reading >= 2 * laps[0].reading or laps[-1].shots >= MOST_SHOTS):
            return None
        return GROWTH * laps[-1].shots if laps else 1

    @property
    def shot(self) -> float:
        """The seconds of each shot."""
        first, last = self.laps[0], self.laps[-1]
        seconds = (last.reading - first.reading) / (last.shots - first.shots)
        return (seconds if seconds > 0 else last.reading / last.shots) or UNSEEN

    @property
    def overhead(self) -> float:
        """The seconds of a reading, beyond its shots."""
        return max(self.laps[0].reading - self.shot, 0.0)

    def cost(self, together: bool) -> Cost:
        """All but the shots is paid once for a batch that is swept `together`, or else for each point."""
        moving = statistics.mean(lap.moving for lap in self.laps[1:])  # the first move is no usual one
        rest, shot = (float(f"{seconds:.3g}") for seconds in (round(self.overhead + moving, 9), self.shot))
        return Cost(rest, shot) if together else Cost(0, shot, rest)
