"""A cost in seconds, from quantities with units; or one that a rig's own timing is to give."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..core.cost import Cost
from ..support.naming import naming, require_known
from ..support.units import convert

TIMED = "timed"


@dataclass(frozen=True)
class Untimed(Cost):
    """Stands in until the rig has been timed. It only chooses the first points: their shots are the timing's."""

    upload: float = 1.0
    shot: float = 1e-3


def cost_of(written: Mapping[str, Any]) -> Cost:
    """From its parts, by name."""
    seconds = {}
    for name, value in written.items():
        require_known("part", name, ("upload", "shot", "point"))
        with naming(name):
            seconds[name] = convert(value, "s")
    if not {"upload", "shot"} <= seconds.keys():
        raise ValueError(f'give both upload and shot, in seconds, or "{TIMED}" to have the rig timed')
    return Cost(**seconds)
