"""An array's calibration, and its file."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry.aperture import Aperture
from ..geometry.axes import Array
from ..support.disk import write_whole
from .known_sources import SCATTER, Learnt, Sighting

FORMAT = 2
"""Format 1 has only gains and delays, and is written where that is all. Its readers would pass over a coupling."""

NEAR = 1e-3
"""A table holds to this share outside its band. There, a cable that is a wavelength longer has turned by 0.36°."""

SAME_PLACE = 0.005
"""The share of an array's extent by which an element may be from where it was calibrated, as rounding puts it."""

LACKING = 0.02
"""An azimuth is lacking where the response is in doubt by this much, and by twice as much as at the captures."""

STEP = 5
"""Degrees between the azimuths at which that is tried."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """Port p multiplies a signal at f by `gains[p]` exp(-2 pi i (f - `frequency`) `delays[p]`).

    It was measured from `frequency` to `highest`, on `radio`. A table from an early release has neither of those. One
    for modulated emitters has the elements' `positions` (ports, 3), in metres, and the `coupling` (ports, ports) that
    comes before the gains. The response is known to the relative RMS `accuracy`, and least well in the ranges of
    azimuth that are `lacking`. The captures were at these `azimuths`, and left these `misfits`.
    """

    frequency: float
    gains: Array
    delays: Array
    highest: float | None = None
    radio: str = ""
    positions: Array | None = None
    coupling: Array | None = None
    accuracy: float = 0.0
    azimuths: tuple[float, ...] = ()
    misfits: tuple[float, ...] = ()
    lacking: tuple[tuple[float, float], ...] = ()

    @classmethod
    def learn(
        cls, aperture: Aperture, azimuths: Sequence[float], elevation: float, sightings: Sequence[Sighting], radio: str
    ) -> Calibration:
        """From one sighting at each azimuth, in degrees."""
        metres, directions = metres_of(aperture), aperture.towards(np.array(azimuths), elevation)
        if len(metres) != len(aperture.positions):
            raise ValueError("two elements are in one place, so they cannot be calibrated")
        learnt = Learnt(aperture.positions, directions, sightings)
        if learnt.scatter >= SCATTER[-1] or np.abs(learnt.coupling - np.eye(len(metres))).max() >= 1:
            raise ValueError(
                "no gains and coupling fit the captures, and least of all that at "
                f"{azimuths[int(learnt.misfits.argmax())]:g} degrees. Check each azimuth, which way round the elements "
                "are numbered, and their positions; and that the phases between the channels repeat"
            )
        stretch = float(np.mean([each.stretch for each in sightings]))
        view = np.arange(0, 360, STEP) if aperture.all_round else np.arange(-90, 91, STEP)
        there, around = (learnt.errors(each, stretch) for each in (directions, aperture.towards(view, elevation)))
        # What one azimuth leaves open is the coupling, which each fit allows for by itself.
        accuracy = float(np.sqrt(np.mean((there if _one_direction(azimuths) else around) ** 2)))
        doubtful = around > max(LACKING, 2 * there.mean())
        edges = np.flatnonzero(np.diff(doubtful, prepend=False, append=False)).reshape(-1, 2)
        lacking = tuple((float(view[first]), float(view[after - 1])) for first, after in edges)
        found = metres, learnt.coupling, accuracy, tuple(map(float, azimuths)), tuple(learnt.misfits.tolist()), lacking
        return cls(aperture.carrier, learnt.gains, np.zeros(len(metres)), aperture.carrier, radio, *found)

    def response(self, port: int, hertz: float | None) -> complex:
        """What a port does to a signal. None is the table's own frequency."""
        offset = 0.0 if hertz is None else hertz - self.frequency
        return complex(self.gains[port] * np.exp(-2j * np.pi * offset * self.delays[port]))

    def matrix(self, hertz: float) -> Array:
        """From the ideal wave at each element to what its port gives."""
        gains = np.array([self.response(port, hertz) for port in range(len(self.gains))])
        return np.diag(gains) if self.coupling is None else gains[:, None] * self.coupling

    def require_band(self, low: float, high: float, slack: float = NEAR) -> None:
        """Refuse frequencies that lie outside the table's by more than the share `slack`."""
        highest = self.highest or (math.inf if self.delays.any() else self.frequency)
        for hertz in (low, high):
            if not self.frequency * (1 - slack) <= hertz <= highest * (1 + slack):
                nearest = min(max(hertz, self.frequency), highest)
                raise ValueError(
                    f"the calibration was made no nearer to {hertz:.9g} Hz than {nearest:.9g} Hz, and the ports' "
                    "phases change with frequency: calibrate again"
                )

    def require_positions(self, metres: Array) -> None:
        """Refuse another geometry, (ports, 3). It may have been moved as a whole."""
        if self.positions is None:
            return
        moves = metres - self.positions
        moves = np.linalg.norm(moves - moves.mean(axis=0), axis=1)
        if moves.max() > SAME_PLACE * np.linalg.norm(np.ptp(self.positions, axis=0)):
            raise ValueError(
                f"the calibration is for another geometry, in which element {moves.argmax()} is {moves.max():.2g} m "
                "from its place in this one: give the same array, or calibrate again"
            )

    def summary(self) -> Iterator[str]:
        """What was learnt, how well it fits, and what it lacks."""
        if self.coupling is None:
            return
        decibels = np.round(20 * np.log10(np.abs(self.gains)), 1) + 0.0  # never a negative zero
        degrees = np.round(np.angle(self.gains, deg=True)) + 0.0
        yield f"Gains: {', '.join(f'{x:+.1f} dB at {y:.0f}°' for x, y in zip(decibels, degrees, strict=True))}."
        if _one_direction(self.azimuths):
            yield "One azimuth gives the gains only. For the coupling, add captures at others, about eight in all."
            return
        strongest, worst = np.abs(self.coupling - np.eye(len(self.gains))).max(), int(np.argmax(self.misfits))
        yield f"Coupling: up to {20 * math.log10(max(strongest, 1e-6)):.0f} dB."
        yield (
            f"The captures fit to {np.sqrt(np.mean(np.square(self.misfits))):.2%}, and the worst, at "
            f"{self.azimuths[worst]:g}°, to {self.misfits[worst]:.2%}. The response is known to {self.accuracy:.2%}."
        )
        ranges = ", ".join(f"{low:g}°" if low == high else f"{low:g}° to {high:g}°" for low, high in self.lacking)
        yield f"It lacks azimuths {ranges}: add captures there." if ranges else "It lacks no azimuth."

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as JSON, into a file that does not exist yet."""
        facts: dict[str, Any] = {"format": 1, "frequency": self.frequency, "highest": self.highest, "radio": self.radio}
        ports: list[dict[str, Any]] = [
            {"gain": [gain.real, gain.imag], "delay": delay}
            for gain, delay in zip(self.gains.tolist(), self.delays.tolist(), strict=True)
        ]
        if self.positions is not None and self.coupling is not None:
            facts |= {"format": FORMAT, "accuracy": self.accuracy, "azimuths": self.azimuths}
            facts |= {"misfits": self.misfits, "lacking": self.lacking}
            for port, position, row in zip(ports, self.positions.tolist(), self.coupling.tolist(), strict=True):
                port |= {"position": position, "coupling": [[x.real, x.imag] for x in row]}
        rows = ",\n".join(f"  {json.dumps(port)}" for port in ports)
        text = f'{json.dumps(facts)[:-1]}, "ports": [\n{rows}\n]}}\n'
        if (file := Path(path).expanduser()).exists():
            raise FileExistsError(f"{file} exists: choose another name")
        write_whole(file, lambda draft: draft.write_text(text, encoding="utf-8"))

    @classmethod
    def load(cls, path: str | os.PathLike[str], ports: int) -> Calibration:
        """Read a table for an array of so many ports."""
        try:
            return cls._parse(json.loads(Path(path).expanduser().read_bytes()), ports)
        except (KeyError, TypeError, json.JSONDecodeError, UnicodeError, RecursionError, OverflowError):
            raise ValueError(
                f"calibration {path}: it is not a table from `mexpo calibrate` or `mexpo grc calibrate`"
            ) from None
        except OSError as error:
            raise ValueError(f"calibration {path}: {error.strerror}") from None
        except ValueError as error:
            raise ValueError(f"calibration {path}: {error}") from None

    @classmethod
    def _parse(cls, document: Any, ports: int) -> Calibration:
        if document["format"] > FORMAT:
            raise ValueError(f"it has format {document['format']}, and this release reads {FORMAT}: upgrade")
        if len(rows := document["ports"]) != ports:
            raise ValueError(f"it has {len(rows)} ports, and the array {ports}")

        def column(key: str, *shape: int) -> Array:
            return _numbers(key, [port[key] for port in rows], ports, *shape)

        gains, frequency = column("gain", 2) @ [1, 1j], float(_numbers("frequency", document["frequency"]))
        highest = None if document.get("highest") is None else float(_numbers("highest", document["highest"]))
        if not gains.all():
            raise ValueError("a gain is zero")
        if highest is not None and highest < frequency:
            raise ValueError(f"highest must be a finite number from {frequency:g}, not {highest!r}")
        plain = frequency, gains, column("delay"), highest, str(document.get("radio", ""))
        if document["format"] < FORMAT:
            return cls(*plain)
        coupling, count = column("coupling", ports, 2) @ [1, 1j], len(document["azimuths"])
        if np.linalg.cond(gains[:, None] * coupling) > 1e8:
            raise ValueError("its gains and coupling cannot be undone")
        azimuths, misfits = (tuple(_numbers(key, document[key], count).tolist()) for key in ("azimuths", "misfits"))
        lacking = tuple((float(low), float(high)) for low, high in document["lacking"])
        accuracy = abs(float(_numbers("accuracy", document["accuracy"])))
        return cls(*plain, column("position", 3), coupling, accuracy, azimuths, misfits, lacking)


def metres_of(aperture: Aperture) -> Array:
    """Where its elements are, (ports, 3)."""
    metres = aperture.places.metres.reshape(-1, aperture.places.metres.shape[-1])
    return np.pad(metres, ((0, 0), (0, 3 - metres.shape[1])))


def _one_direction(azimuths: Sequence[float]) -> bool:
    return len({each % 360 for each in azimuths}) == 1


def _numbers(name: str, given: Any, *shape: int) -> Array:
    numbers = np.array(given, dtype=float)
    if numbers.shape != shape or not np.isfinite(numbers).all():
        raise ValueError(f"{name} is not finite, or has not the shape {shape}")
    return numbers
