"""Which charts show a result, and in what order. The first is the one that its reader already knows."""

from __future__ import annotations

import numpy as np

from ..core.result import Result
from ..meaning.physics import Meaning
from . import maps
from .beams import beam
from .channels import channel_spectra
from .chart import Group
from .checks import checks
from .curves import curve
from .pictures import is_s_parameter, pictures, trace
from .response import response
from .senses import sense_of_axis
from .spectra import spectrum
from .thinning import Comparison, compare

MOST_AXES = 3
"""That get a spectrum or a curve each."""

OSCILLATES = 1.5
"""A term with fewer cycles than this along an axis would merge with zero frequency in a spectrum."""

MOST_CYCLES = 100
"""A curve with more is a blur."""


def groups(result: Result, meaning: Meaning) -> list[Group]:
    """Every group that has something to show."""
    return [group for part in parts(result, meaning) for group in part]


def parts(result: Result, meaning: Meaning) -> tuple[list[Group], list[Group]]:
    """The groups that show the answer, and those by which to check it."""
    with np.errstate(all="ignore"):  # an unverified model may overflow; such marks are left out
        comparison = compare(result)
        if result.model is not None or (result.verified_channels is not None and result._space.d == 1):
            found = pictures(result)
        else:
            found = _exponentials(result, meaning, comparison)
        return [g for g in found if g.charts], [g for g in checks(result, comparison) if g.charts]


def _exponentials(result: Result, meaning: Meaning, comparison: Comparison | None) -> list[Group]:
    plane, signal = maps.plane(result, meaning), _signal(result, meaning, comparison)
    found = [plane, *signal, maps.scene(result, meaning), channel_spectra(result), response(result)]
    if not plane.charts and (len(result._space.model) > 1 or not signal) and result.bands is None:
        found.append(maps.terms(result, meaning))
    return found


def _signal(result: Result, meaning: Meaning, comparison: Comparison | None) -> list[Group]:
    """A spectrum or a curve along each sweep, or else along each axis."""
    space, found = result._space, []
    if comparison is None:
        return []
    axes = (space.swept or space.stepped)[:MOST_AXES]
    if space.tuned is not None:
        axes = [space.tuned]
    elif space.map._OPAQUE:  # the terms are no waves along the hardware's axes
        return [curve(result, 0)] * (space.d == 1)
    elif space.wave is not None:
        found.append(beam(result, meaning, comparison))
    for i in axes:
        if (sense := sense_of_axis(result, meaning, i)) is None:
            continue
        cycles = np.abs(result.frequencies[:, sense.column]).max(initial=0) / space.bins[sense.column]
        decays = bool((result.dampings > 2 * result.damping_errors)[:, sense.column].any())
        waves = sense.kind == "delay" or cycles > OSCILLATES or not (decays or space.d == 1)
        waves |= space.axes[i].swept and not len(result.amplitudes)
        own = [spectrum(result, i, sense)] if waves else []
        if is_s_parameter(result, i) and (space.d == 1 or space.swept == [i]):
            own.insert(0 if space.d == 1 and not result.verified else len(own), trace(result, i))
        elif space.d == 1 or not waves:
            first = not space.swept and sense.kind != "delay" and cycles <= MOST_CYCLES
            own.insert(0 if first else len(own), curve(result, i))
        found += own
    return [group for group in found if group.charts]
