"""What is left beyond the noise is not fitted with ever more terms."""

import numpy as np
import pytest
from scipy import signal

from mexpo_daq import Axis

from .conftest import noisy


def test_a_strong_line_that_wanders_from_sweep_to_sweep_is_one_term(lab):
    lines, rng = [[0.11, 0.02], [-0.23, -0.1], [0.3, 0.2]], np.random.default_rng(1)
    strongest, others = lab.signal(lines[:1], [1], sigma=0), lab.signal(lines[1:], [0.4, 0.3], sigma=0.002)
    forest = lab.signal(rng.uniform([-0.1, -0.5], [0.05, 0.5], (300, 2)), 0.003 * lab.noise((300,)), sigma=0)

    def measure(t, x):
        return strongest(t, x) * (1 + 0.1 * lab.noise()) + others(t, x) + forest(t, x)

    axes = [Axis("t", 0, 1279, step=1, swept=True), Axis("x", 0, 39, step=1)]
    lab.expect(lab.run(measure, axes, dynamic_range=17, max_triggers=16), lines, within=0.2 / 40)


def test_noise_that_channels_share_is_not_followed_as_oscillations(lab):
    rng = np.random.default_rng(0)
    spectrum = np.exp(-(np.linspace(-2, 2, 32) ** 2))

    def measure(t):
        return spectrum * np.exp(-t / 800) * (1 + 0.02 * rng.normal()) + 0.004 * rng.normal(size=32)

    result = lab.run(measure, [Axis("t", 0, 799, step=1)], real=True, channels=32, max_triggers=12)
    assert max(sample.asked[0] for sample in result.samples) > 200


def pink(rng, size):
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=size)) / np.sqrt(np.arange(size // 2 + 1) + 1), size)
    return noise / noise.std()


@pytest.mark.parametrize("seed", [6, 8, 9, 13])
def test_a_ring_down_whose_damping_and_pitch_depend_on_its_size_is_one_term(lab, seed):
    """Two terms in one peak fit it about as well, pure or shaped, and neither has its lifetime."""
    t, rng = np.linspace(0, 1, 500), np.random.default_rng(seed)
    size = np.exp(-3 * t) / (1.5 - 0.5 * np.exp(-3 * t))
    curve = size * np.cos(2 * np.pi * (80 * t - 0.55 * np.cumsum(size) / 500))
    values = curve + 2e-3 * pink(rng, 500) + 6e-4 * rng.normal(size=500)
    result = lab.run(lambda _: values, [Axis("t", 0, 1, step=1 / 499, swept=True)], real=True)
    lab.expect(result, [[79.77]], within=0.02)
    assert result.lifetimes[0, 0] == pytest.approx(0.254, rel=0.02)


@pytest.mark.parametrize("seed", [9, 19])
def test_a_pulse_that_was_measured_is_not_put_down_to_noise_that_grows_with_the_signal(lab, seed):
    def curve(t):
        return np.cos(2 * np.pi * 11 * t) * np.exp(-t) + 0.5 * np.exp(-(((t - 0.376) / 0.014) ** 2))

    measure = noisy(curve, 0.003, np.random.default_rng(seed))
    result = lab.run(measure, [Axis("t", 0, 1, step=1 / 399)], real=True, seed=seed, max_triggers=80)
    assert any(abs(sample.reached[0] - 0.376) < 0.02 for sample in result.samples)
    assert not result.verified


@pytest.mark.parametrize("seed", range(2))
def test_a_mode_that_one_sensor_of_sixteen_sees_is_neither_spikes_nor_that_sensor_s_noise(lab, seed):
    rng, local = np.random.default_rng(seed), 0.3 * np.eye(16)[5]
    shared = np.exp(2j * np.pi * rng.random(16))

    def measure(t):
        modes = shared * np.exp(2j * np.pi * 12 * t) + local * np.exp(2j * np.pi * 41 * t)
        return modes.real * np.exp(-t) + 0.005 * rng.normal(size=16)

    result = lab.run(measure, [Axis("t", 0, 1, step=1 / 300)], real=True, channels=16, seed=seed)
    lab.expect(result, [[12], [41]], within=0.1)


@pytest.mark.parametrize(("channels", "seed"), [(12, 0), (12, 1), (4, 2), (100, 3)])
def test_pickup_that_all_channels_share_is_no_term_and_counts_in_the_errors(lab, channels, seed):
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, 300)
    values = np.outer(np.exp(-2 * t) * np.cos(2 * np.pi * 20 * t), rng.uniform(0.8, 1.2, channels))
    values += 0.03 * rng.normal(size=(300, 1)) + 0.005 * rng.normal(size=values.shape)
    result = lab.run(lambda _: values, [Axis("t", 0, 1, step=1 / 299, swept=True)], real=True, channels=channels)
    lab.expect(result, [[20]], within=0.02)
    assert result.frequency_errors[0, 0] == pytest.approx(0.0037, rel=0.4)  # as for one channel


@pytest.mark.parametrize("seed", [5, 8, 10])
def test_the_peaks_of_red_noise_under_two_decays_are_no_oscillations(lab, seed):
    """The noise of a slow filter lies in the lowest bins, which the baseline and the decays use up."""
    t, rng = np.linspace(0, 1, 500), np.random.default_rng(seed)
    red = signal.lfilter([0.003], [1, -0.95], rng.normal(size=700))[200:] + 5e-4 * rng.normal(size=500)
    values = 0.3 + np.exp(-28 * t) + 0.7 * np.exp(-4 * t) + red
    result = lab.run(lambda _: values, [Axis("t", 0, 1, step=1 / 499, swept=True)], real=True)
    lab.expect(result, [[0], [0], [0]])


@pytest.mark.parametrize("seed", [1, 4, 5])
def test_a_smooth_step_in_more_than_the_stated_noise_is_not_verified_as_another_curve(lab, seed):
    axis = Axis("t", 0, 200, step=1)

    def step(t):
        return (9.6 + 0.012 * t) / (1 + np.exp(-(t - 85) / 8))

    measure = noisy(step, 0.045, np.random.default_rng(seed))
    run = lab.run(measure, [axis], real=True, noise=0.02, seed=seed, max_triggers=50)
    assert not run.verified or np.std(run.predict(axis.lattice) - step(axis.lattice)) < 0.5
