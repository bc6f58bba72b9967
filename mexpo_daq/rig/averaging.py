"""Shots beyond what a detector averages by itself: several triggers, and their mean."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.instrument import Reading


def portions(shots: int | None, most: int) -> Iterator[int | None]:
    """The shots of each trigger, for a detector that averages at `most` so many."""
    if shots is None:
        yield None
    else:
        yield from (min(most or 1, left) for left in range(shots, 0, -(most or 1)))


class Mean:
    """Of readings at one point, weighted by their shots. Their noise is taken to be independent."""

    def __init__(self) -> None:
        self.shots = 0
        self.reading = Reading(0.0)

    def add(self, new: Reading, shots: int) -> None:
        """A lone reading stays as it is."""
        old, self.shots = self.reading, self.shots + shots
        if (share := shots / self.shots) == 1:
            self.reading = new
            return
        values = (1 - share) * np.asarray(old.values) + share * np.asarray(new.values)
        at = tuple(x + share * (y - x) for x, y in zip(old.at or (), new.at or (), strict=True))
        noise = None
        if old.noise is not None and new.noise is not None:
            noise = np.hypot((1 - share) * np.asarray(old.noise), share * np.asarray(new.noise))
        self.reading = Reading(values, at, noise)
