"""Faults on demand."""

from __future__ import annotations

import random
from collections import Counter
from dataclasses import dataclass, field

from mexpo_daq.simulation.tables import Fault

WIRE = ("timeout", "late", "overtaken", "drop", "garble", "short")
"""These have a chance at every reply. The others have one at each trigger or move, where they can occur."""


@dataclass
class _Planned:
    fault: Fault
    chances: int = 0


@dataclass
class Faults:
    """Those that are planned, and a chance of each kind at random.

    `struck` lists each that struck as (instrument, kind), and `chances` counts how often each kind could have.
    """

    rates: dict[str, float] = field(default_factory=dict)
    dice: random.Random = field(default_factory=random.Random)
    struck: list[tuple[str, str]] = field(default_factory=list)
    chances: Counter[str] = field(default_factory=Counter)
    _planned: list[_Planned] = field(default_factory=list)

    def plan(self, fault: Fault) -> None:
        """Add one."""
        self._planned.append(_Planned(fault))

    def clear(self) -> None:
        """Mend the bench: no more faults strike."""
        self._planned, self.rates = [], {}

    def strikes(self, instrument: str, kind: str, triggers: int) -> bool:
        """Whether this chance is taken."""
        self.chances[kind] += 1
        struck = kind in self.rates and self.dice.random() < self.rates[kind]
        for planned in self._planned:
            fault = planned.fault
            if (fault.instrument, fault.kind) == (instrument, kind) and triggers >= fault.after:
                planned.chances += 1
                struck |= fault.skip < planned.chances <= fault.skip + fault.times
        if struck:
            self.struck.append((instrument, kind))
        return struck
