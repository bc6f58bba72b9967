"""One simulated axis: where its motor is, and where the thing that it carries really is."""

from __future__ import annotations

import math

from mexpo_daq.rig import Channel, Clock, convert
from mexpo_daq.simulation.tables import Mechanism

RINGING = 0.25
"""How far off a carriage is on arrival, in raster spacings. That dies away over the axis's `settle`."""


class Carriage:
    """Positions are in the actuator's unit. `visited` is the lowest and the highest that it was ever sent to."""

    def __init__(self, channel: Channel, table: Mechanism, clock: Clock, spacing: float) -> None:
        def size(value: object, default: float) -> float:
            return default if value is None else convert(value, channel.unit)

        self.channel, self._clock = channel, clock
        self.travel = table.travel and (size(table.travel[0], 0), size(table.travel[1], 0))
        self.resolution = size(table.resolution, 0)
        self.speed = abs(channel.scale) * (channel.axis.speed or math.inf)
        self.play = size(table.backlash, channel.backlash * abs(channel.scale)) / abs(channel.scale)
        self.visited = (math.inf, -math.inf)
        self._ringing = RINGING * spacing
        self._from = self.goal = sum(channel.reach) / 2
        self._left = self.arrival = -math.inf
        self._load = channel.coordinate(self.goal)

    @property
    def moving(self) -> bool:
        """Whether the motor has yet to arrive."""
        return self._clock.now() < self.arrival

    @property
    def started(self) -> bool:
        """Whether the last move has begun."""
        return self._clock.now() >= self._left

    @property
    def position(self) -> float:
        """The motor's."""
        now = self._clock.now()
        if now >= self.arrival:
            return self.goal
        share = max(now - self._left, 0) / (self.arrival - self._left or 1)
        return self._rounded(self._from + share * (self.goal - self._from))

    @property
    def coordinate(self) -> float:
        """The load's, on the rig's axis."""
        settle = self.channel.axis.settle
        unsettled = max(1 - (self._clock.now() - self.arrival) / settle, 0) if settle and not self.moving else 0
        return self._dragged() + self._ringing * unsettled

    def go(self, position: float, seconds: float | None = None, delay: float = 0) -> float:
        """Set off after `delay`, and return how long the move takes."""
        goal = self._rounded(position)
        self.visited = (min(self.visited[0], goal), max(self.visited[1], goal))
        return self._aim(goal, seconds, delay)

    def home(self, position: float) -> float:
        """Go to a switch, which need not lie within the rig's limits."""
        return self._aim(position, None, 0)

    def halt(self) -> None:
        """Stop where it is."""
        self._aim(self.position, 0, 0)

    def _aim(self, goal: float, seconds: float | None, delay: float) -> float:
        if goal == self.goal and not self.moving:
            return 0
        self._load, self._from, self.goal = self._dragged(), self.position, goal
        seconds = abs(goal - self._from) / self.speed if seconds is None else seconds
        self._left = self._clock.now() + delay
        self.arrival = self._left + seconds
        return seconds

    def _dragged(self) -> float:
        """The load follows the motor exactly on the way up, and lags by the play on the way down."""
        motor = self.channel.coordinate(self.position)
        return min(max(self._load, motor), motor + self.play)

    def _rounded(self, position: float) -> float:
        return round(position / self.resolution) * self.resolution if self.resolution else position
