"""Draws report.png, beside this file: the first chart for four reflectors among many weak ones."""

from pathlib import Path

import numpy as np

from mexpo_daq import Axis, Wideband, acquire

rng = np.random.default_rng(0)
delays = np.r_[20, 20, 31, 44, 14 + rng.exponential(14, 400)] * 1e-9
cosines = np.r_[-0.35, 0.4, 0.1, -0.2, rng.uniform(-0.9, 0.9, 400)]
amplitudes = np.r_[0.02, 0.012, 0.01, 0.005, 5e-5 * rng.normal(size=400)]


def measure(f: np.ndarray, x: float) -> np.ndarray:
    """Plane waves, there and back, and the receiver's noise."""
    echoes = np.exp(-2j * np.pi * np.outer(f, delays - 2 * x * cosines / 299_792_458)) @ amplitudes
    return np.asarray(echoes + 2e-4 * rng.normal(size=(len(f), 2)) @ [1, 1j])


axes = [Axis("f", 4e9, 6e9, step=10e6, unit="Hz", swept=True), Axis("x", 0, 0.5, step=0.005, unit="m")]
result = acquire(measure, axes, coordinates=Wideband(nearest=None))
assert result.verified, result.reason
result.plot()[0].savefig(Path(__file__).with_suffix(".png"), dpi=90)
