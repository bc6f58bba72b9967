"""What GRBL 1.1's settings, build options and alarm codes mean."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

LETTERS = "XYZ"

NEEDED = {13, 22, 23, 24, 25, 27, *(base + i for base in (100, 110, 120, 130) for i in range(len(LETTERS)))}
"""The settings that the driver reads."""

SEARCH, LOCATE = 1.5, 5.0
"""Homing seeks a switch over so many travels, and then locates it over so many pull-offs."""

HOMING_ADVICE = (
    "GRBL as it comes homes Z, then X and Y, and needs a switch on each. On a stage with fewer axes, build it with "
    "HOMING_SINGLE_AXIS_COMMANDS in config.h and set home_all = false. Or do without homing: send it $22=0, set "
    "home = false, remove each axis's offset, and put the stage at zero by hand"
)

LOCKED = (
    "it is locked by an alarm, as it is after every start while homing is on ($22=1). Set home = true; or, to do "
    "without homing, send it $22=0 and switch it off and on"
)

ALARMS = {
    1: "a limit switch has tripped, so the stage has stopped and its position is lost",
    2: "a move would have passed the travel ($130 to $132)",
    3: "it was reset during a move, so its position is lost",
    6: "homing was cut short by a reset",
    7: "the safety door was opened during homing",
    8: "a switch stayed closed when homing pulled off it: raise the pull-off ($27), or check the wiring and $5",
    9: "homing found no switch. Check the wiring, the direction ($23) and the travel ($130 to $132)",
}

SWITCH_NOT_FOUND = 9


def explained(line: str, *, all_axes: bool) -> str:
    """A line that holds an alarm, in words. `all_axes` says that a plain `$H` is under way."""
    code = int(found[1]) if (found := re.search(r"ALARM:(\d+)", line)) else 0
    meaning = ALARMS.get(code, "the stage has stopped, and its position is lost")
    return f"{line}: {meaning}" + f". {HOMING_ADVICE}" * (all_axes and code == SWITCH_NOT_FOUND)


def travel(machine: Mapping[int, float], options: str, index: int) -> tuple[float, float]:
    """The machine coordinates that an axis may take once homed, in millimetres.

    They are negative, and the switch trips at zero or, by `$23`, at minus the travel. Homing ends a pull-off (`$27`)
    away from it, and so does the range. A build with option Z puts zero where homing ends.
    """
    length, at_low_end = machine[130 + index], int(machine[23]) >> index & 1
    if "Z" in options:
        return (0, length) if at_low_end else (-length, 0)
    return (machine[27] - length, 0) if at_low_end else (-length, -machine[27])


def ramp_time(machine: Mapping[int, float]) -> float:
    """The most seconds that an axis takes to reach its top speed (`$110`, a minute) at its acceleration (`$120`)."""
    return max(
        (machine[110 + i] / 60 / machine[120 + i] for i in range(len(LETTERS)) if machine.get(120 + i)), default=0
    )


def homing_time(machine: Mapping[int, float], letters: str) -> float:
    """The most seconds that homing these axes takes, one after another. It seeks at `$25`, and locates at `$24`."""
    seconds = 0.0
    for i in map(LETTERS.index, letters):
        seek, locate = (min(machine[key], machine[110 + i]) / 60 or math.inf for key in (25, 24))
        seconds += (SEARCH * machine[130 + i] + 2 * machine[27]) / seek + LOCATE * machine[27] / locate
    return seconds + 4 * len(letters) * ramp_time(machine)
