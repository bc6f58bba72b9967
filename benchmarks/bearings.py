"""Bearings of modulated emitters, beside pyargus's MUSIC, which is told how many there are.

make bench-radio
"""

from __future__ import annotations

import argparse
import time

import numpy as np
from pyargus import directionEstimation as argus

from mexpo_daq import Axis, Estimator, Narrowband
from mexpo_daq.geometry.axes import Array
from mexpo_daq.geometry.coordinates import LIGHT
from mexpo_flowgraphs.waveforms import envelope

from .scenes import hiss

ELEMENTS, RADIUS = 5, 0.36
"""A circle, in wavelengths: 25 cm at 434 MHz."""

ANGLES = 2 * np.pi * np.arange(ELEMENTS) / ELEMENTS
PLACE = RADIUS * np.c_[np.cos(ANGLES), np.sin(ANGLES)]

KINDS = {"one": "one emitter", "two": "two emitters", "white": "two that fill the band", "locked": "one and its echo"}


def capture(kind: str, snr: float, length: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Azimuths at least 25 degrees apart, and samples (ELEMENTS, length). `snr` is each source's on one element."""
    azimuths = (rng.uniform(0, 360) + np.array([0, rng.uniform(25, 335)]))[: 1 + (kind != "one")] % 360
    t = np.arange(length) + rng.integers(10**6)
    waves = np.array(
        [
            envelope(rng.choice(["fm", "qpsk", "ofdm"]), t * rng.uniform(0.05, 0.3), int(rng.integers(10**5)))
            * np.exp(2j * np.pi * rng.uniform(-0.3, 0.3) * t)
            for _ in azimuths
        ]
    )
    waves = hiss(rng, 1, waves) if kind == "white" else waves
    waves[1:] = waves[1:] if kind != "locked" else waves[0] * np.exp(2j * np.pi * rng.random())
    turns = RADIUS * np.cos(ANGLES[:, None] - np.radians(azimuths))
    clean = np.exp(2j * np.pi * turns) @ waves * 10 ** (snr / 20)
    return azimuths, (clean + hiss(rng, 1, clean)).astype(np.complex64)


def ours(samples: Array) -> tuple[Array, bool]:
    """The azimuths, strongest first, and whether they are verified."""
    axes = [Axis("element", 0, ELEMENTS - 1, step=1)]
    estimator = Estimator(axes, coordinates=Narrowband(LIGHT, PLACE), channels=samples.shape[1])
    estimator.tell(np.c_[:ELEMENTS], samples)
    result = estimator.result()
    return np.degrees(np.arctan2(*result.frequencies.T[::-1])), result.verified


def music(samples: Array, count: int) -> Array:
    """Its highest peaks on a grid of a degree, each then found to a thousandth of one."""
    covariance = argus.corr_matrix_estimate(samples.T.astype(complex), imp="fast")

    def spectrum(degrees: Array) -> Array:
        return np.abs(argus.DOA_MUSIC(covariance, argus.gen_scanning_vectors(ELEMENTS, *PLACE.T, degrees), count))

    heights = spectrum(np.arange(360.0))
    peaks = np.flatnonzero((heights > np.roll(heights, 1)) & (heights >= np.roll(heights, -1)))
    found = peaks[np.argsort(-heights[peaks])][:count].astype(float)
    for step in (0.1, 0.01, 0.001):
        found = np.array([(near := x + step * np.arange(-10, 11))[spectrum(near).argmax()] for x in found])
    return found


def errors(truth: Array, found: Array) -> Array:
    """From each true azimuth to the nearest of the first as many found, in degrees."""
    return np.abs((truth[:, None] - found[: len(truth)] + 180) % 360 - 180).min(axis=1, initial=180)


def row(kind: str, snr: float, length: int, scenes: int, seed: int) -> str:
    """Every scene counts in the errors, verified or not."""
    ours_off, theirs_off, counted, verified, wrong, seconds = [], [], 0, 0, 0, []
    for index in range(scenes):
        truth, samples = capture(kind, snr, length, np.random.default_rng([seed, index]))
        began = time.process_time()
        found, sure = ours(samples)
        seconds.append(time.process_time() - began)
        ours_off.append(errors(truth, found))
        theirs_off.append(errors(truth, music(samples, len(truth))))
        counted, verified = counted + (len(found) == len(truth)), verified + sure
        wrong += sure and (len(found) != len(truth) or ours_off[-1].max() > 10)
    rms = " | ".join(f"{np.sqrt(np.mean(np.square(off))):.3g}" for off in (ours_off, theirs_off))
    return f"| {KINDS[kind]} | {snr:g} | {rms} | {counted} | {verified} | {wrong} | {1e3 * np.median(seconds):.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", default=list(KINDS), choices=list(KINDS))
    parser.add_argument("--snrs", nargs="+", type=float, default=[-5, 0, 10, 20])
    parser.add_argument("--samples", type=int, default=4096)
    parser.add_argument("--scenes", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1000)
    options = parser.parse_args()
    print("| scene | dB | our RMS error | MUSIC's | count right | verified | wrong | ms |\n" + "|---" * 8 + "|")
    for kind in options.kinds:
        for snr in options.snrs:
            print(row(kind, snr, options.samples, options.scenes, options.seed), flush=True)


if __name__ == "__main__":
    main()
