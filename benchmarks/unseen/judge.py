"""The verdict on a result: right, unverified or wrong.

A verified result is wrong if either of these holds.

(a) The signal is a sum of exponentials, and
    - a true non-constant term within the default `dynamic_range` of the strongest such term is missing; or
    - a reported non-constant term has no true partner; or
    - a reported frequency or damping is off by more than both the default `tolerance` and 4 of its stated errors.
      A damping is measured in bins as damping / 2 pi. An error that is not finite excuses nothing.
(b) On the raster, `predict` departs from the clean curve by an RMS of more than both 3 times the noise and the level
    `dynamic_range` below the curve's own RMS variation about its mean.

A constant row is neither required nor forbidden. A row is constant if it changes by less than a tenth across the box,
or if it has no partner and its exponent is within 4 errors of zero.

Any other verified result is right. For a signal that is no sum of exponentials, unverified is the honest verdict, and
right says only that the model describes the curve; so the table totals those signals apart.
"""

from __future__ import annotations

from typing import Literal

import numpy as np
from scipy.optimize import linear_sum_assignment

from mexpo_daq import Result
from mexpo_daq.geometry.axes import Array

from .scene import TURN, Scene

# The documented defaults, repeated so that a change to the product does not move the mark.
DYNAMIC_RANGE = 10 ** (-40 / 20)
TOLERANCE = 0.1
ERRORS, NOISES = 4, 3
CONSTANT = 0.1  # radians or nepers across the box, as in `Trial.judge`

Verdict = Literal["right", "unverified", "wrong"]


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def judge(scene: Scene, result: Result) -> tuple[Verdict, str]:
    """The verdict, and why it is wrong, if it is."""
    if not result.verified:
        return "unverified", ""
    faults = _term_faults(scene, result) + _curve_faults(scene, result)
    return "wrong" if faults else "right", "; ".join(faults)


def _curve_faults(scene: Scene, result: Result) -> list[str]:
    departure = rms(result.predict(scene.points) - scene.curve)
    allowed = max(NOISES * scene.noise.rms(scene.curve), DYNAMIC_RANGE * rms(scene.curve - scene.curve.mean(axis=0)))
    return [] if departure <= allowed else [f"the curve is off by {departure:.3g} RMS, of {allowed:.3g} allowed"]


def _term_faults(scene: Scene, result: Result) -> list[str]:
    if scene.exponents is None:
        return []
    truth, levels = scene.exponents, np.array([rms(part) for part in scene.parts()[1:]])
    wanted = levels >= DYNAMIC_RANGE * levels.max()
    lengths = np.array([axis.stop - axis.start + (axis.pitch or 0.0) for axis in scene.axes])
    varying = (np.abs(result.exponents) * lengths).max(axis=1) > CONSTANT
    found = result.exponents[varying]
    errors = np.hstack([result.damping_errors, TURN * result.frequency_errors])[varying]
    slack = ERRORS * np.where(np.isfinite(errors), errors, 0)
    allowed = np.maximum(slack, np.tile(TURN * TOLERANCE / lengths, 2))

    # (true, found): the worst value's distance, in what it is allowed. A real term is also its mirror image.
    images = [truth, truth.conj()] if scene.real else [truth]
    off = np.min([(_distances(found - image[:, None]) / allowed).max(axis=2) for image in images], axis=0)
    partners = off <= 1
    rows, columns = linear_sum_assignment(partners * (1 + wanted[:, None]), maximize=True)
    paired = partners[rows, columns]
    missing = [row for row in np.flatnonzero(wanted) if row not in rows[paired]]
    constant = (_distances(found) <= slack).all(axis=1)
    extra = [column for column in np.flatnonzero(~constant) if column not in columns[paired]]

    faults = []
    for row in missing:
        if extra:
            nearest = extra.pop(int(off[row, extra].argmin()))
            faults.append(f"{_term(truth[row])} came as {_term(found[nearest])}, {off[row, nearest]:.2g} times too far")
        else:
            faults.append(f"{_term(truth[row])} is missing, at {20 * np.log10(levels[row] / levels.max()):.0f} dB")
    return faults + [f"{_term(found[column])} has no true partner" for column in extra]


def _distances(exponents: Array) -> Array:
    """The sizes of the dampings and then of the angular frequencies, (..., 2 d)."""
    return np.asarray(np.abs(np.concatenate([exponents.real, exponents.imag], axis=-1)))


def _term(exponents: Array) -> str:
    return " x ".join(f"(frequency {each.imag / TURN:.5g}, damping {0 - each.real:.4g})" for each in exponents)
