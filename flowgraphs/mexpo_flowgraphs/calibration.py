"""Each port's gain and delay, and the elements' coupling, measured on one known source by a live radio."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mexpo_daq.bearings.calibration import Calibration
from mexpo_daq.bearings.known_sources import Sighting, require_few
from mexpo_daq.core.instrument import Reading, SignalError
from mexpo_daq.geometry.axes import Array, Axis
from mexpo_daq.geometry.coordinates import LIGHT, Narrowband
from mexpo_daq.geometry.space import Space
from mexpo_daq.plans.emitters import MOST_ELEMENTS

from .layout import Layout, elements, require_number
from .reference import PLAIN, find_tones

RUNG = 4
"""Each frequency lies this many times further from the first, so that the delay so far predicts its phase."""

RIPPLE = 0.15
"""A port that departs from one gain and one delay by more than this share has seen more than one source."""

ALIKE = math.radians(2)
"""Ports whose phases all lie this close to their mean may be one port, behind a switch that does not move."""


def calibrate(
    measure: Callable[[Array], Reading],
    axes: Sequence[Axis],
    *,
    distance: float | None = None,
    azimuth: float | Sequence[float] = 0.0,
    elevation: float = 0.0,
    carrier: float = 0.0,
    array: Any = None,
    radio: str = "",
    rate: float = 0.0,
    before: Callable[[float], object] = float,
) -> Calibration:
    """Measure every port on the only source in view: a target `distance` metres away, or an emitter near `carrier`.

    `measure` is an uncalibrated sampler's, and so are `array`, `rate` and `radio`, its `identity`. The angles are in
    degrees. For modulated emitters, a list of azimuths gives the coupling too: `before` is called with each, and
    returns once the source is there.
    """
    layout = Layout(axes, array)
    if distance is None and layout.tuned is not None:
        raise ValueError("a radar's calibration needs the target's distance, from which all its ranges then count")
    distance = require_number("distance", distance or 0, 0)
    azimuths = [require_number("azimuth", each, -360, 360) for each in np.ravel(azimuth).tolist()]
    require_number("elevation", elevation, -90, 90)
    if layout.tuned is None:
        require_number("carrier", carrier, 1)
    coupled = layout.tuned is None and layout.timed is None and 1 < layout.ports <= MOST_ELEMENTS
    if len(azimuths) != 1 and not (coupled and azimuths):
        raise ValueError(
            f"give one azimuth: coupling is learnt for modulated emitters, on 2 to {MOST_ELEMENTS} elements"
        )
    if coupled:
        require_few(len(azimuths), layout.ports)
    responses, hertz, sightings = [], [], []
    for degrees in azimuths:
        before(degrees)
        ahead = layout.advance(degrees, elevation)
        for coordinate in _frequencies(layout):
            points = [layout.point(port) for port in range(layout.ports)]
            if layout.tuned is not None:
                for point in points:
                    point[layout.tuned] = coordinate
            hertz.append(layout.hertz(points[0]) or carrier)
            readings = list(map(measure, points))
            if layout.timed is None and np.ndim(readings[0].values):
                sightings.append(_sighting(readings, rate / carrier, ahead * carrier))
                values = sightings[-1].vector
            else:
                values = np.array([_amplitude(each, layout) for each in readings])
            if len(azimuths) == 1 < len(values) and np.abs(np.angle(values * values.mean().conj())).max() < ALIKE:
                raise SignalError(
                    "every port gives the same phase, so the switch may not be moving: check its wiring, or put the "
                    "source away from broadside"
                )
            responses.append(values * np.exp(2j * np.pi * hertz[-1] * (2 * distance / LIGHT - ahead)))
    if not (coupled and sightings):
        return _fit(np.array(hertz), np.array(responses), radio)
    aperture = Space(elements(layout.ports), Narrowband(carrier, layout.positions)).aperture
    assert aperture is not None
    return Calibration.learn(aperture, azimuths, elevation, sightings, radio)


def _frequencies(layout: Layout) -> list[float]:
    if layout.tuned is None:
        return [0.0]
    axis = layout.axes[layout.tuned]
    step = axis.pitch or (axis.stop - axis.start) / RUNG**4
    rungs = step * float(RUNG) ** np.arange(math.ceil(math.log((axis.stop - axis.start) / step, RUNG)) + 1)
    return [axis.start, *np.unique(axis.snap(axis.start + rungs)).tolist()]


def _sighting(readings: Sequence[Reading], width: float, turns: Array) -> Sighting:
    """What the ports make of the one modulated emitter, in bands that span this share of the carrier."""
    values = np.array([reading.values for reading in readings]).T
    if len(readings) == 1:
        return Sighting(np.ones(1), 1.0, 0.0)
    stretch = 1 + width * ((np.arange(len(values)) + 0.5) / len(values) - 0.5)
    noise = 0.0 if readings[0].noise is None else float(np.median(np.asarray(readings[0].noise)))
    try:
        return Sighting.of(values, stretch, turns, noise)
    except ValueError as error:
        raise SignalError(str(error)) from None


def _amplitude(reading: Reading, layout: Layout) -> complex:
    values = np.asarray(reading.values)
    if layout.timed is None:
        return complex(values)
    if reading.at is not None and reading.at[layout.timed] != layout.axes[layout.timed].start:
        raise ValueError("an emitter calibrates an array only against a reference channel")
    amplitudes = find_tones(values).amplitudes
    if np.sum(np.abs(amplitudes) > PLAIN * np.abs(amplitudes).max(initial=0)) != 1:
        raise SignalError(f"calibration needs one emitter alone, but a port hears {len(amplitudes)}")
    return complex(amplitudes[np.argmax(np.abs(amplitudes))])


def _fit(hertz: Array, responses: Array, radio: str) -> Calibration:
    """`responses` is (frequencies, ports)."""
    offsets, delays = (hertz - hertz[0])[:, None], np.zeros(responses.shape[1])
    gains = responses[0]
    for count in range(2, len(hertz) + 1):
        model = gains * np.exp(-2j * np.pi * offsets[:count] * delays)
        slope, level = np.polyfit(offsets[:count, 0], np.angle(responses[:count] * model.conj()), 1)
        gains = np.abs(responses[:count]).mean(axis=0) * np.exp(1j * (np.angle(gains) + level))
        delays = delays - slope / (2 * np.pi)
    misses = np.sqrt(np.mean(np.abs(responses - gains * np.exp(-2j * np.pi * offsets * delays)) ** 2, axis=0))
    if (bad := np.flatnonzero(misses >= RIPPLE * np.abs(gains))).size:
        raise SignalError(f"port {bad[0]} does not show one clear source: clear the scene, or check that port's cable")
    return Calibration(float(hertz[0]), gains / np.abs(gains).mean(), delays, float(hertz[-1]), radio)
