"""Four tones up to 1 GHz, from 256 real samples at 20 MS/s and a delayed clock.

python -m benchmarks.undersampling
"""

from __future__ import annotations

import argparse

import numpy as np

from mexpo_daq import Axis, Result, Undersampled, acquire
from mexpo_daq.geometry.axes import Array

AXES = [
    Axis("t", 0, 12.75e-6, step=50e-9, unit="s", swept=True),
    Axis("delay", 0, 50e-9, step=5e-12, band=(-1e9, 1e9), unit="s"),
]

NOISE = 10 ** (-30 / 20) / 2**0.5
"""30 dB below the strongest tone. The others are up to 10 dB weaker."""

RIGHT, FEW = 8e3, 8
"""A tenth of a bin, in hertz; and triggers."""


def scene(rng: np.random.Generator) -> tuple[Array, Result]:
    """The true frequencies, in rising order, and what was found."""
    hertz, phases = np.sort(rng.uniform(1e7, 1e9, 4)), rng.uniform(0, 2 * np.pi, 4)
    sizes = rng.permutation(10 ** np.append(0, rng.uniform(-0.5, 0, 3)))

    def record(t: Array, delay: float) -> Array:
        return np.cos(2 * np.pi * np.outer(t + delay, hertz) + phases) @ sizes + rng.normal(0, NOISE, len(t))

    return hertz, acquire(record, AXES, coordinates=Undersampled(), real=True, progress=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=100)
    triggers, right, wrong = [], 0, 0
    for index in range(parser.parse_args().scenes):
        hertz, result = scene(np.random.default_rng([1000, index]))
        found = np.sort(result.frequencies[:, 0])
        agrees = len(found) == len(hertz) and np.abs(found - hertz).max() < RIGHT
        triggers.append(result.triggers)
        right, wrong = (
            right + (result.verified and agrees and result.triggers <= FEW),
            wrong + (result.verified and not agrees),
        )
    print(
        f"{right} verified and right within {FEW} triggers, {wrong} wrong; a median of {np.median(triggers):g} triggers"
    )


if __name__ == "__main__":
    main()
