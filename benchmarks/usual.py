"""Signals as benches give them, beside what their users pick today: lmfit, or a windowed FFT of the raster.

The scenes and their judge are those of `field.py`, which lies beside the checkout and is not part of the project.
"""

from __future__ import annotations

import math
import runpy
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, ndimage, signal
from scipy.optimize import linear_sum_assignment

from mexpo_daq.geometry.axes import Array
from mexpo_daq.geometry.coordinates import LIGHT

from .cells import within

FIELD = Path(__file__).parents[2] / "shared" / "bench" / "field.py"

FITTED = {
    "t1": "a qubit's T1 above a readout floor",
    "ramsey": "a Ramsey fringe with a Gaussian envelope",
    "detuning": "both quadratures of a fringe of less than a turn",
    "spectra": "three lifetimes that 100 wavelengths share",
}
TRANSFORMED = {
    "voigt": "a 2-D spectrum of 12 partly Gaussian lines",
    "peaks": "a 2-D spectrum of 200 lines",
    "antenna": "four reflectors, through antennas that are not calibrated",
    "room": "the same among 600 diffuse scatterers, with a cable that flexes",
}


@cache
def _field() -> dict[str, Any]:
    return runpy.run_path(str(FIELD))


def _case(name: str, seed: int, index: int) -> Any:
    return _field()["KINDS"][name][0](np.random.default_rng([seed, index]))


def ours(name: str, scenes: int, seed: int) -> dict[str, float]:
    """The plan, told only what `field.py` tells it."""
    verdicts, triggers = [], []
    for index in range(scenes):
        case = _case(name, seed, index)
        result, count = _field()["run"](case, index)
        verdicts, triggers = [*verdicts, _field()["judge"](case, result)[:2]], [*triggers, count]
    right, wrong = np.array(verdicts).T
    figures = {"median": np.median(triggers), "within": within(triggers, right), "wrong": wrong.sum()}
    return {key: float(value) for key, value in (figures | {"raster": result.grid_triggers}).items()}


def _curve(name: str, t: Array, frequency: float, lifetimes: Array) -> Array:
    """The columns of a kind's true model, whose amplitudes are linear."""
    decays, turns = np.exp(-((t[:, None] / lifetimes) ** (2 if name == "ramsey" else 1))), 2 * np.pi * frequency * t
    if name == "ramsey":
        decays = decays * np.c_[np.cos(turns), np.sin(turns)]
    decays = decays * np.exp(1j * turns)[:, None] if name == "detuning" else decays
    return decays if name == "spectra" else np.c_[decays, np.ones(len(t))]


def _fitted(name: str, case: Any, count: int) -> bool:
    """lmfit on evenly spaced points, from the best of a grid of starts. The span shrinks until no fringe aliases."""
    import lmfit

    axis, truth = case.axes[0], case.lifetimes
    stop = min(axis.stop, (count - 1) * (0.3 if name == "ramsey" else math.inf))
    t = axis.snap(np.linspace(axis.start, stop, count))
    values = np.array([case.measure(x) for x in t])

    def left(frequency: float, lifetimes: Array) -> Array:
        columns = _curve(name, t, frequency, lifetimes)
        return (values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]).ravel().view(float)

    frequencies = {"ramsey": np.arange(0.2, 1.6, 0.2 / stop), "detuning": np.linspace(-0.01, 0.01, 11)}.get(name, [0])
    guesses = np.geomspace(3, 100, 3) if name == "spectra" else np.array([axis.stop / 3])
    parameters = lmfit.Parameters()
    parameters.add("f", min(frequencies, key=lambda f: np.linalg.norm(left(f, guesses))), vary=len(frequencies) > 1)
    for j, guess in enumerate(guesses):
        parameters.add(f"t{j}", guess, min=axis.step / 10)

    def lifetimes(found: Any) -> Array:
        return np.sort([found[f"t{j}"].value for j in range(len(truth))])

    found = lmfit.minimize(lambda each: left(each["f"].value, lifetimes(each)), parameters).params
    share = case.options.get("damping_tolerance", 0.5)
    near = abs(found["f"].value - case.frequencies[0, 0]) <= 0.1 * case.resolution[0, 0]
    return bool(near and (np.abs(truth / lifetimes(found) - 1) <= share).all())


def _transformed(case: Any, count: int, window: str) -> bool:
    """The n highest peaks of a padded FFT, interpolated. A rail is sampled evenly, and a spectrum from its start."""
    (sweep, steps), wide = case.axes, "coordinates" in case.options
    x = np.linspace(steps.start, steps.stop, count) if wide else steps.lattice[:count]
    values = np.array([case.measure(sweep.lattice, each) for each in x]).T
    tapers = [
        signal.get_window(window, size) if wide else signal.get_window(window, 2 * size)[size:] for size in values.shape
    ]
    values = values * np.outer(*tapers)
    second = np.linspace(-1, 1, 200, endpoint=False) if wide else fft.fftfreq(4 * steps.size)
    if wide:  # each frequency is steered with its own wavelength, about the middle of the rail
        phases = 4j * np.pi / LIGHT * sweep.lattice[:, None, None] * np.outer(x - x.mean(), second)
        steered = np.einsum("fx,fxu->fu", values, np.exp(-phases)).conj()
    else:
        steered = fft.fft(values, len(second), axis=1)
    heights = np.log(np.abs(fft.fft(steered, 4 * sweep.size, axis=0)) + 1e-300)
    peaks = np.argwhere(heights == ndimage.maximum_filter(heights, 5, mode="wrap"))
    peaks = peaks[np.argsort(-heights[tuple(peaks.T)])[: len(case.frequencies)]]
    found = peaks.astype(float)
    for axis, unit in enumerate(np.eye(2, dtype=int)):
        before, at, after = (heights[tuple(((peaks + k * unit) % heights.shape).T)] for k in (-1, 0, 1))
        found[:, axis] += (before - after) / (before - 2 * at + after) / 2
    found = found / heights.shape
    if wide:  # from the middle of the rail to its start
        metres, cosines = found[:, 0] / sweep.step * LIGHT / 2, 2 * found[:, 1] - 1
        ranges = np.sqrt(metres**2 + 2 * metres * cosines * x.mean() + x.mean() ** 2)
        found = np.c_[2 * ranges / LIGHT, (metres * cosines + x.mean()) / ranges]
    else:
        found = (found + 0.5) % 1 - 0.5
    off = (found - case.frequencies[:, None]) / (case.options.get("tolerance", 0.1) * case.resolution)
    off = off[linear_sum_assignment(np.minimum(np.abs(off).max(axis=2), 30))]
    off[:, 0] -= np.median(off[:, 0]) * case.common_delay
    return bool(np.abs(off).max() <= 1)


def theirs(name: str, scenes: int, seed: int) -> dict[str, float]:
    """The fewest triggers that get 95% right, and the share right with those or else with the whole raster."""
    size = _case(name, seed, 0).axes[-1].size
    counts = np.geomspace(4, size, 24) if name in FITTED else size * np.array([0.25, 0.375, 0.5, 0.75, 1])
    best = 0.0
    for count in np.unique(np.round(counts).astype(int)).tolist():
        for window in ("hann", "hamming", "boxcar") if name in TRANSFORMED else ("",):
            right = []
            while len(right) < scenes and (count == size or right.count(False) <= 0.05 * scenes):
                case = _case(name, seed, len(right))
                right.append(_transformed(case, count, window) if window else _fitted(name, case, count))
            if right.count(False) <= 0.05 * scenes:
                return {"within": count, "right": float(np.mean(right))}
            best = max(best, float(np.mean(right)) * (count == size))
    return {"within": math.inf, "right": best}
