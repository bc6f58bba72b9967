"""Each port's gain and delay, measured on one known source."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mexpo_daq.core.instrument import Reading, SignalError
from mexpo_daq.geometry.axes import Array, Axis
from mexpo_daq.geometry.coordinates import LIGHT
from mexpo_daq.numerics.reference import PLAIN, find_tones
from mexpo_daq.support.disk import write_whole

from .layout import Layout, require_number

FORMAT = 1

RUNG = 4
"""Each frequency lies this many times further from the first, so that the delay so far predicts its phase."""

RIPPLE = 0.15
"""A port that departs from one gain and one delay by more than this share has seen more than one source."""

NEAR = 1e-3
"""A table holds to this share outside its band. There, a cable that is a wavelength longer has turned by 0.36°."""

ALIKE = math.radians(2)
"""Ports whose phases all lie this close to their mean may be one port, behind a switch that does not move."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """Port p multiplies a signal at f by `gains[p]` exp(-2 pi i (f - `frequency`) `delays[p]`).

    It was measured from `frequency` to `highest`, on `radio`. A table from an early release has neither of those.
    """

    frequency: float
    gains: Array
    delays: Array
    highest: float | None = None
    radio: str = ""

    def response(self, port: int, hertz: float | None) -> complex:
        """What a port does to a signal. None is the table's own frequency."""
        offset = 0.0 if hertz is None else hertz - self.frequency
        return complex(self.gains[port] * np.exp(-2j * np.pi * offset * self.delays[port]))

    def require_band(self, low: float, high: float, slack: float) -> None:
        """Refuse frequencies that lie outside the table's by more than the share `slack`."""
        highest = self.highest or (math.inf if self.delays.any() else self.frequency)
        for hertz in (low, high):
            if not self.frequency * (1 - slack) <= hertz <= highest * (1 + slack):
                nearest = min(max(hertz, self.frequency), highest)
                raise ValueError(
                    f"the calibration was made no nearer to {hertz:.9g} Hz than {nearest:.9g} Hz, and the ports' "
                    "phases change with frequency: calibrate again"
                )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as JSON, into a file that does not exist yet."""
        ports = [
            {"gain": [gain.real, gain.imag], "delay": delay}
            for gain, delay in zip(self.gains.tolist(), self.delays.tolist(), strict=True)
        ]
        rows = ",\n".join(f"  {json.dumps(port)}" for port in ports)
        facts = json.dumps(
            {"format": FORMAT, "frequency": self.frequency, "highest": self.highest, "radio": self.radio}
        )
        text = f'{facts[:-1]}, "ports": [\n{rows}\n]}}\n'
        if (file := Path(path).expanduser()).exists():
            raise FileExistsError(f"{file} exists: choose another name")
        write_whole(file, lambda draft: draft.write_text(text, encoding="utf-8"))

    @classmethod
    def load(cls, path: str | os.PathLike[str], ports: int) -> Calibration:
        """Read a table for an array of so many ports."""
        try:
            document = json.loads(Path(path).expanduser().read_bytes())
            if document["format"] > FORMAT:
                raise ValueError(f"it has format {document['format']}, and this release reads {FORMAT}: upgrade")
            rows = np.array([[*port["gain"], port["delay"]] for port in document["ports"]], dtype=float)
            if rows.shape != (ports, 3):
                raise ValueError(f"it has {len(rows)} ports, and the array {ports}")
            if not np.isfinite(rows).all() or not rows[:, :2].any(axis=1).all():
                raise ValueError("a gain is zero, or a number is not finite")
            frequency, highest = require_number("frequency", document["frequency"]), document.get("highest")
            if highest is not None:
                require_number("highest", highest, frequency)
            return cls(frequency, rows[:, 0] + 1j * rows[:, 1], rows[:, 2], highest, str(document.get("radio", "")))
        except (KeyError, TypeError, json.JSONDecodeError, UnicodeError):
            raise ValueError(f"calibration {path}: it is not a table from `mexpo grc calibrate`") from None
        except (OSError, ValueError) as error:
            raise ValueError(f"calibration {path}: {error}") from None


def calibrate(
    measure: Callable[[Array], Reading],
    axes: Sequence[Axis],
    *,
    distance: float | None = None,
    azimuth: float = 0.0,
    elevation: float = 0.0,
    carrier: float = 0.0,
    array: Any = None,
    radio: str = "",
) -> Calibration:
    """Measure every port on the only source in view: a target `distance` metres away, or an emitter near `carrier`.

    `measure` is an uncalibrated sampler's, and so are `array` and `radio`, its `identity`. The angles are in degrees.
    """
    layout = Layout(axes, array)
    if distance is None and layout.tuned is not None:
        raise ValueError("a radar's calibration needs the target's distance, from which all its ranges then count")
    distance = require_number("distance", distance or 0, 0)
    require_number("azimuth", azimuth, -360, 360)
    require_number("elevation", elevation, -90, 90)
    if layout.tuned is None:
        require_number("carrier", carrier, 1)
    responses, hertz = [], []
    for coordinate in _frequencies(layout):
        points = [layout.point(port) for port in range(layout.ports)]
        if layout.tuned is not None:
            for point in points:
                point[layout.tuned] = coordinate
        hertz.append(layout.hertz(points[0]) or carrier)
        delays, readings = 2 * distance / LIGHT - layout.advance(azimuth, elevation), list(map(measure, points))
        modulated = layout.timed is None and np.ndim(readings[0].values)
        values = _principal(readings) if modulated else np.array([_amplitude(each, layout) for each in readings])
        if len(values) > 1 and np.abs(np.angle(values * values.mean().conj())).max() < ALIKE:
            raise SignalError(
                "every port gives the same phase, so the switch may not be moving: check its wiring, or put the "
                "source away from broadside"
            )
        responses.append(values * np.exp(2j * np.pi * hertz[-1] * delays))
    return _fit(np.array(hertz), np.array(responses), radio)


def _frequencies(layout: Layout) -> list[float]:
    if layout.tuned is None:
        return [0.0]
    axis = layout.axes[layout.tuned]
    step = axis.pitch or (axis.stop - axis.start) / RUNG**4
    rungs = step * float(RUNG) ** np.arange(math.ceil(math.log((axis.stop - axis.start) / step, RUNG)) + 1)
    return [axis.start, *np.unique(axis.snap(axis.start + rungs)).tolist()]


def _principal(readings: Sequence[Reading]) -> Array:
    """What the ports make of the one modulated emitter in all their bands."""
    vectors, sizes, _ = np.linalg.svd(np.array([reading.values for reading in readings]), full_matrices=False)
    powers = sizes**2 - sizes[-1] ** 2
    if len(sizes) > 1 and (powers[1] > PLAIN**2 * powers[0] or sizes[0] < 1.5 * sizes[-1]):
        raise SignalError("calibration needs one strong emitter alone, but the ports hear none, or several")
    return np.asarray(vectors[:, 0])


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
