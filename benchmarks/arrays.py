"""Arrays as they are built and calibrated, the emitters that they hear, and the judge of their bearings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mexpo_daq import Estimator, Result
from mexpo_daq.bearings.calibration import Calibration
from mexpo_daq.formats import Recording
from mexpo_daq.geometry.axes import Array
from mexpo_daq.geometry.coordinates import LIGHT
from mexpo_daq.meaning.physics import Meaning, places
from mexpo_drivers.array_replay import ArrayReplay
from mexpo_flowgraphs.waveforms import envelope

from .scenes import hiss

RATE = 250e3
"""The carrier is `LIGHT` hertz, so that a metre is a wavelength."""

KINDS = {
    "one": "one emitter",
    "two": "two emitters",
    "white": "two that fill the band",
    "locked": "one and its echo",
    "three": "three emitters",
}


@dataclass(frozen=True)
class Build:
    """Phases that are so many `degrees` off, gains 4%, and neighbours that couple by so many `decibels`.

    It is calibrated on so many `captures` at 20 dB, and its phases then `drift` by so many degrees.
    """

    degrees: float = 0
    decibels: float = -np.inf
    captures: int = 0
    drift: float = 0


BUILDS = {
    "ideal": Build(),
    "coupled": Build(5, -20),
    "calibrated": Build(180, -15, 8),
    "drifted": Build(180, -15, 8, 2),
    "gains": Build(180, -20, 1),
}

LAWS = "wave", "neighbours", "square", "uneven", "random"
"""Coupling falls as a wave does; is between neighbours only; falls as the square; differs by 30%; or has any phases."""


def geometry(name: str, rng: np.random.Generator) -> Array:
    """Such as circle5, line6, grid4 or irregular7, with neighbours about 0.42 wavelengths apart."""
    count = int(name[-1])
    if name.startswith("line"):
        return 0.42 * np.c_[np.arange(count), np.zeros(count)]
    if name.startswith("grid"):
        return np.c_[0.42 * (np.arange(count) // 2), 0.38 * (np.arange(count) % 2)]
    points = 0.2116 / np.sin(np.pi / count) * np.exp(2j * np.pi * np.arange(count) / count)
    if name.startswith("irregular"):
        points += 0.07 * rng.normal(size=(count, 2)) @ [1, 1j]
    return np.c_[points.real, points.imag]


class Bench:
    """One array as it was built, and what it hears."""

    def __init__(self, shape: str, build: Build, law: str, rng: np.random.Generator) -> None:
        self.rng, self.place, self.line = rng, geometry(shape, rng), shape.startswith("line")
        size = len(self.place)
        apart = np.linalg.norm(self.place[:, None] - self.place, axis=2) + 1e9 * np.eye(size)
        fall, turn = np.median(apart.min(axis=1)) / apart, np.exp(2j * np.pi * rng.random())
        uneven = hiss(rng, 0.3 / 2**0.5, fall + 0j)
        coupling = {
            "wave": fall * np.exp(-2j * np.pi * apart),
            "neighbours": (fall > 0.75) * turn,
            "square": fall**2 * turn * np.exp(2j * np.pi * apart),
            "uneven": fall * np.exp(-2j * np.pi * apart) * turn * (1 + uneven + uneven.T),
            "random": fall * np.exp(1j * np.angle(uneven)),
        }[law]
        gains = np.exp(rng.normal(size=(size, 2)) @ [0.04 * bool(build.degrees), 1j * np.radians(build.degrees)])
        self.mixing = gains[:, None] * (np.eye(size) + 10 ** (build.decibels / 20) * coupling)
        self.table = None
        if build.captures:
            known = (np.arange(build.captures) + 0.5) / build.captures * (140 if self.line else 360) - 70
            captures = [self.replay(self.hear("one", np.array([x]), 20, 4096)) for x in known]
            sightings = [capture.sighting(x, 0) for capture, x in zip(captures, known, strict=True)]
            self.table = Calibration.learn(captures[0].aperture, known.tolist(), 0, sightings, "")
        self.mixing *= np.exp(1j * np.radians(build.drift) * rng.normal(size=(size, 1)))

    def azimuths(self, kind: str) -> Array:
        """At least 25 degrees apart, and within 60 of a line's broadside."""
        while True:
            drawn = self.rng.uniform(*(-60, 60) if self.line else (0, 360), {"one": 1, "three": 3}.get(kind, 2))
            if (np.abs((drawn[:, None] - drawn + 180) % 360 - 180) + 25 * np.eye(len(drawn)) >= 25).all():
                return drawn

    def waves(self, azimuths: Array) -> Array:
        """Ideal ones, (elements, n)."""
        turn = np.radians(90 - azimuths if self.line else azimuths)
        return np.exp(2j * np.pi * self.place @ [np.cos(turn), np.sin(turn)])

    def hear(self, kind: str, azimuths: Array, snr: float, length: int) -> Array:
        """Samples (elements, length). `snr` is each source's on one ideal element."""
        rng, t = self.rng, np.arange(length) + self.rng.integers(10**6)
        sent = np.array(
            [
                envelope(rng.choice(["fm", "qpsk", "ofdm"]), t * rng.uniform(0.05, 0.3), int(rng.integers(10**5)))
                * np.exp(2j * np.pi * rng.uniform(-0.3, 0.3) * t)
                for _ in azimuths
            ]
        )
        sent = hiss(rng, 1, sent) if kind == "white" else sent
        sent[1:] = sent[1:] if kind != "locked" else sent[0] * np.exp(2j * np.pi * rng.random())
        clean = self.mixing @ self.waves(azimuths) @ sent * 10 ** (snr / 20)
        return (clean + hiss(rng, 1, clean)).astype(np.complex64)

    def replay(self, samples: Array) -> ArrayReplay:
        """As `mexpo replay --array` has them."""
        coordinates = [np.arange(len(samples)), np.arange(samples.shape[1]) / RATE]
        recording = Recording.checked(samples, coordinates, ["channel", "t"], ["", "s"])
        return ArrayReplay(recording, self.place, (), LIGHT, LIGHT)

    def ours(self, samples: Array) -> Result:
        capture = self.replay(samples)
        if self.table is not None:
            capture.correct(self.table)
        estimator, elements = Estimator(capture.axes, **capture.options), np.arange(len(samples))
        estimator.tell(elements[:, None], [capture.measure(k) for k in elements])
        return estimator.result()


def misses(truth: Array, found: Array) -> Array:
    """From each true azimuth to each that was found, in degrees."""
    return np.abs((truth[:, None] - found + 180) % 360 - 180)


def judged(truth: Array, result: Result) -> tuple[Array, bool, list[bool]]:
    """The azimuths found; whether the answer is wrong; and whether each term that holds is within two deviations.

    A term that holds is wrong if it is off by 10°, or by five deviations; and so is a verified count that is another.
    """
    found, errors = np.reshape([each["azimuth"] for each in places(result, Meaning.of(result))], (-1, 2)).T
    off, held = misses(truth, found).min(axis=0), result.verified_terms
    wrong = (result.verified and len(found) != len(truth)) or (off > np.minimum(10, 5 * errors))[held].any()
    return found, bool(wrong), (off <= 2 * errors)[held].tolist()
