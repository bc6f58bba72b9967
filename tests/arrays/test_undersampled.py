"""A slow converter with a delayed clock."""

from dataclasses import replace

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator, Reading, Undersampled, acquire
from mexpo_daq.controller import load_run

TIME = Axis("t", 0, 6.35, step=0.05, unit="us", swept=True)
DELAY = Axis("delay", 0, 50, step=0.005, band=(-1, 1), unit="ns")
MEGAHERTZ, AMPLITUDES = np.array([433.92, 915.3, 97.1]), np.array([1, 0.6j, -0.3 + 0.2j])


def signal(microseconds):
    return np.exp(2j * np.pi * np.multiply.outer(microseconds, MEGAHERTZ)) @ AMPLITUDES


def found(air, scale=1.0, late=0.0, real=True, delay=DELAY, **options):
    def measure(t, nanoseconds):
        began = late * air.rng.random()
        values = signal(began + t + scale * nanoseconds / 1e3) + 0.03 * air.noise(len(t))
        return Reading(values.real if real else values, [began, nanoseconds])

    return acquire(measure, [TIME, delay], coordinates=Undersampled(), real=real, **options)


@pytest.mark.parametrize(("real", "late"), [(True, 0), (False, 0), (True, 0.002)])
def test_tones_have_their_true_frequencies_and_the_waveform_is_known_between_the_samples(air, real, late):
    result = found(air, late=late, real=real)
    assert (result.verified, result.triggers <= 8) == (True, True), result.reason
    assert result.frequencies[:, 0] == pytest.approx(MEGAHERTZ, abs=0.003)
    assert result.amplitudes == pytest.approx(AMPLITUDES, abs=0.03)
    between = np.linspace(1, 1.01, 40)
    assert result.predict(np.c_[between, 0 * between]).real == pytest.approx(signal(between).real, abs=0.05)


def test_a_run_is_stored_and_may_start_another(air, tmp_path):
    first = found(air, out=tmp_path)
    assert load_run(tmp_path).result.frequencies == pytest.approx(first.frequencies)
    again = found(air, start_from=tmp_path)
    assert (again.verified, again.changes, again.triggers <= first.triggers) == (True, (), True)


@pytest.mark.parametrize("scale", [1.01, -1])
def test_a_delay_of_the_wrong_scale_or_sign_is_not_verified(air, scale):
    result = found(air, scale)
    assert "at no alias" in result.reason
    assert not result.verified_terms.any()


def test_a_delay_too_short_to_pick_the_alias_is_not_verified(air):
    assert "which alias" in found(air, delay=replace(DELAY, stop=0.1), tolerance=1).reason


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ([TIME], 'a delay axis "delay"'),
        ([replace(TIME, swept=False), DELAY], "swept in even steps"),
        ([TIME, replace(DELAY, unit="m")], 'a delay in "m"'),
    ],
)
def test_bad_axes_are_named(axes, message):
    with pytest.raises(ValueError, match=message):
        Estimator(axes, coordinates=Undersampled())
