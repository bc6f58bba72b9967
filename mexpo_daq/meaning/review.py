"""What only the bench knows about an answer: its drivers' doubts, ghosts, aliases, or a switch that may be stuck."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.result import Result
from ..geometry.axes import SLACK, Axis
from .ghosts import ghosts
from .physics import Geometry, Meaning

STUCK = (
    "every port gives the same values, so the switch may not be moving: check its wiring and commands, or the stage. "
    "If the source is at broadside, turn the array a little"
)


class RigAxes(list[Axis]):
    """A rig's axes, with the `notes` of its source. An estimator on them hears of the rig, whoever owns the loop."""

    def __init__(self, axes: Iterable[Axis]) -> None:
        super().__init__(axes)
        self.notes: dict[str, Any] = {}


def reviewed(result: Result, source: Mapping[str, Any]) -> Result:
    """The result of the measurement that a journal's `source` describes, with what that adds or takes away."""
    result, notes = _as_an_array(result, source), source.get("notes", {})
    objections = list(notes.get("objections", ()))
    if notes.get("background"):
        objections += ghosts(result, notes["background"])
    if result.verified and objections:
        result = replace(result, verified=False, reason=objections.pop(0), _sound=None)
    elif objections:
        result = replace(result, _sound=None)
    return replace(result, remarks=(*result.remarks, *objections, *notes.get("cautions", ())))


def _as_an_array(result: Result, source: Mapping[str, Any]) -> Result:
    meaning = Meaning.from_source(result, source)
    if meaning.kind not in ("radar", "array") or not len(result.amplitudes):
        return result
    geometry, remarks = Geometry(result, meaning), list(result.remarks)
    objections = list(_aliases(result, geometry))
    if meaning.radio:
        remarks += _on_the_radio(result, meaning, geometry)
        result = _with_true_frequency_errors(result)
    if meaning.radio and meaning.switched and _all_ports_alike(result, geometry):
        remarks.append(f"{STUCK}.")
        result = replace(result, _sound=None)
        if result.verified or _emitters(result) > 1:
            return replace(result, verified=False, reason=STUCK, remarks=tuple(remarks))
    if result.verified and objections:
        result = replace(result, verified=False, reason=objections[0], _sound=None)
    return replace(result, remarks=tuple(remarks))


def _aliases(result: Result, geometry: Geometry) -> Iterator[str]:
    """On even rows of elements, a frequency repeats. Each alias that no narrower band rules out is a direction."""
    space = result._space
    if space.coordinates is not None:
        return
    steps = np.zeros((0, space.d))
    for i in geometry.across:
        if (pitch := space.axes[i].pitch) and np.ptp(space.bands[i]) * pitch > 1 - SLACK:
            places = (space.axes[i].lattice - space.start[i]) / pitch if space.axes[i].coordinates else np.zeros(1)
            steps = np.vstack([steps, *[np.eye(space.d)[i] / pitch] * bool(np.allclose(places, np.round(places)))])
    for j, row in enumerate(map(geometry.unwrapped, result.frequencies)):
        for turns in itertools.product((0, -1, 1), repeat=len(steps)):
            if any(turns) and 0 < math.hypot(*geometry.cosines(alias := row + turns @ steps)) <= 1:
                ours, theirs = (_angles(geometry.place(each)) for each in (row, alias))
                yield (
                    f"term {j + 1} fits as well at {theirs} as at {ours}, since the elements are over half a "
                    "wavelength apart: move them closer, or give the axis a band that rules one out"
                )


def _angles(place: Mapping[str, float]) -> str:
    return " and ".join(f"{key} {place[key]:.1f}" for key in ("azimuth", "elevation") if key in place) + " degrees"


def _on_the_radio(result: Result, meaning: Meaning, geometry: Geometry) -> Iterator[str]:
    if geometry.across and result._space.aperture is None:
        yield "each direction's mirror image behind the array, at 180 degrees less its azimuth, fits as well."
    if meaning.kind == "array":
        yield "a steady signal at the carrier itself is taken for the receiver's DC offset: tune away from any such."
    if result.bands is None and any("the gain changes" in remark or "clutter" in remark for remark in result.remarks):
        yield "unequal ports may be the cause of that gain or clutter: calibrate the array (mexpo grc calibrate)."


def _with_true_frequency_errors(result: Result) -> Result:
    """Against a reference, all bursts begin at one time and are given the first one's frequencies: only it counts."""
    errors, names = result.frequency_errors.copy(), [coordinate.name for coordinate in result._space.model]
    for i, axis in enumerate(result.axes):
        if axis.free_running and len({(sample.reached or ())[i] for sample in result.samples}) == 1:
            errors[:, names.index(axis.name)] *= math.sqrt(result.triggers)
    return replace(result, frequency_errors=errors)


def _all_ports_alike(result: Result, geometry: Geometry) -> bool:
    space, aperture = result._space, result._space.aperture
    if aperture is None:
        offsets, bins = result.frequencies[:, geometry.across], space.bins[geometry.across]
    else:
        offsets, bins = result.frequencies[:, geometry.across] @ aperture.basis, aperture.bins[aperture.cosines]
    return bool(offsets.size and (np.abs(offsets) < bins / 20).all())


def _emitters(result: Result) -> int:
    """The terms; or, where one direction holds all that is modulated, the separate parts of its spectrum."""
    if result.bands is None or len(result.bands) > 1:
        return len(result.amplitudes)
    sizes = np.abs(result.amplitudes[0])
    occupied = sizes > np.maximum(sizes.max() / 10, 5 * result.amplitude_errors[0])
    return int(np.sum(np.diff(occupied, prepend=False) & occupied))
