"""Steady carriers through the sampler's own arithmetic, and what the bench then makes of the answer."""

import numpy as np
import pytest

from mexpo_daq import Axis, Reading, Wideband, acquire
from mexpo_daq.geometry.coordinates import LIGHT
from mexpo_daq.meaning.review import reviewed
from mexpo_flowgraphs.bursts import Bursts
from mexpo_flowgraphs.cutter import Cut

RADIO = {"notes": {"report": {"kind": "array", "carrier": LIGHT, "radio": True, "switched": True}}}
AXES = [Axis("t", 0, 63, step=1, free_running=True), Axis("x", 0, 3.43, step=0.49, unit="m")]


def carriers(seed, frequencies, sines, degrees=0):
    rng, bursts = np.random.default_rng(seed), Bursts(1, 0)
    gains = np.exp(1j * np.radians(degrees) * rng.normal(size=8))

    def measure(t, x):
        waves = np.exp(2j * np.pi * (np.outer(t, frequencies) + rng.random(len(sines))))
        heard = [gains[round(x / 0.49)] * waves @ np.exp(2j * np.pi * x * np.array(sines)), waves.sum(axis=1)]
        return Reading(bursts.sweep(Cut(heard + rng.normal(0, 0.01, (2, 64, 2)) @ [1, 1j]))[0], (0, x))

    return reviewed(acquire(measure, AXES, seed=seed), RADIO)


@pytest.mark.slow
def test_against_a_reference_a_frequency_has_the_error_of_one_burst():
    results = [carriers(seed, [0.2], [0.3]) for seed in range(10)]
    assert 0.5 < np.std([(each.frequencies[0, 0] - 0.2) / each.frequency_errors[0, 0] for each in results]) < 1.5


def test_ports_that_differ_by_two_degrees_give_no_ghost_but_advice():
    result = carriers(0, [0.2, -0.3], [0.3, -0.6], degrees=2)
    assert result.verified, result.reason
    assert (np.abs(np.sort(result.frequencies[:, 1]) - [-0.6, 0.3]) < 3 * result.frequency_errors[:, 1]).all()
    assert "calibrate" in result.remarks[-1]


def test_a_radar_with_too_narrow_a_band_cannot_tell_a_grating_lobe():
    axes = [Axis("f", LIGHT, LIGHT * 1.001, step=LIGHT / 16e3, swept=True), Axis("x", 0, 5.04, step=0.72)]
    noise = np.random.default_rng(0).normal

    def measure(f, x):
        return np.exp(-2j * np.pi * f * (3000 - 0.766 * x) / LIGHT) + noise(0, 0.1, len(f))

    assert "fits as well" in acquire(measure, axes, coordinates=Wideband(passes=1, nearest=None)).reason
