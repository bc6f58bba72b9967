"""The demo's answer beside the truth, and its cost beside the raster's."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.result import Result
from ..geometry.axes import Array
from ..meaning.physics import Meaning
from ..report.numbers import level, quantity
from ..report.senses import decibels, senses
from ..report.tables import meaning_tables
from ..report.terminal import print_summary, print_table, say
from ..rig import Rig

RASTER_STEPS = 8
"""How many of the raster's triggers are timed. All are alike: one step, a settle and a sweep."""


def print_against_truth(rig: Rig, result: Result, meaning: Meaning) -> None:
    """Print the result of a run on a simulated rig that is still open."""
    scene = rig.bench.scene
    print_table(["term", "quantity", "found", "truth"], _rows(result, meaning, scene.frequencies, scene.amplitudes))
    for table in meaning_tables(result, meaning):
        print_table(table.headings, table.rows)
    for pile in result.collisions:
        if pile.level == 0:
            delay, rows = result.frequencies[pile.terms[0], 0], result.frequencies[list(pile.terms), 1:]
            directions = " and ".join(f"({x:+.2f}, {y:+.2f})" for x, y in rows)
            say(
                f"A sweep shows one echo at {delay * 1e9:.2f} ns. Moving the stage split it in direction: {directions}."
            )
    if len(result.frequencies) == len(scene.frequencies):
        late = np.mean(result.frequencies[:, 0] - scene.frequencies[:, 0])
        say(f"All delays are {late * 1e9:+.3f} ns from the truth alike. That is the antennas' own delay.")
    print_summary(result)
    if result.verified and len(rig.bench.log) >= result.triggers:  # a resumed run's earlier time is not known
        seconds = rig.bench.clock.now()
        raster = _raster_seconds(result, rig)
        say(f"Bench time, moves included: {seconds:.0f} s, {seconds / raster:.1%} of the raster's {raster:,.0f} s.")


def _rows(result: Result, meaning: Meaning, frequencies: Array, amplitudes: Array) -> Iterator[list[str]]:
    space, every = result._space, senses(result, meaning)
    for j, found in enumerate(result.frequencies):
        nearest = np.abs((frequencies - found) / space.bins).max(axis=1).argmin()
        size = level(abs(result.amplitudes[j]), result.amplitude_errors[j])
        yield [str(j + 1), "level", size, f"{decibels(amplitudes[nearest]):.2f} dB"]
        for sense, truth in zip(every, frequencies[nearest], strict=True):
            value = quantity(sense.values[j], sense.errors[j], sense.unit)
            yield ["", sense.name, value, quantity(sense.sign * truth, None, sense.unit)]


def _raster_seconds(result: Result, rig: Rig) -> float:
    """Time a stretch of the raster's first row on the same bench."""
    space, times = result._space, []
    for k in range(RASTER_STEPS + 1):
        point = space.start.copy()
        point[space.stepped[0]] += k * space.spacing[space.stepped[0]]
        rig.measure(*space.arguments(space.snap(point).tolist()))
        times.append(rig.bench.clock.now())
    return float(times[-1] - times[0]) / RASTER_STEPS * result.grid_triggers
