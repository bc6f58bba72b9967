"""A baseline is a row of the result, and no signal."""

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator

from .conftest import noisy


@pytest.mark.parametrize("noise", [0.01, None])
@pytest.mark.parametrize("swept", [(), (0,)], ids=["single", "swept"])
def test_a_fringe_is_found_on_an_offset_a_thousand_times_larger(lab, swept, noise):
    measure = noisy(lambda t: 1000 + np.cos(2 * np.pi * 0.11 * t + 1), 0.01, lab.rng)
    result = lab.run(measure, lab.axes(1, swept=swept), real=True, noise=noise)
    lab.expect(result, [[0], [0.11]])
    assert result.amplitudes == pytest.approx([1000, np.exp(1j)], abs=0.03)
    assert result.predict([0])[0] == pytest.approx(1000 + np.cos(1), abs=0.03)
    assert result.detection_limit < 0.1


@pytest.mark.parametrize(("offset", "row"), [(3, 0), (0.5, 1), (0.05, 2)])
def test_a_constant_is_sorted_by_its_size(lab, offset, row):
    terms = lab.signal([[0.11], [-0.27]], [1, 0.2])
    result = lab.run(lambda t: offset + terms(t), lab.axes(1, swept=[0]))
    lab.expect(result, [[0], [0.11], [-0.27]])
    assert np.flatnonzero(result.exponents == 0).tolist() == [row]
    assert abs(result.amplitudes[row] - offset) < 3 * result.amplitude_errors[row] < 0.01


@pytest.mark.parametrize("noise", [0.01, None, 0.002], ids=["stated", "unknown", "understated"])
@pytest.mark.parametrize("swept", [(), (0,)], ids=["single", "swept"])
def test_a_constant_alone_verifies_only_where_the_stated_noise_is_what_is_left(lab, swept, noise):
    measure = noisy(lambda t: 5.0, 0.01, lab.rng)
    result = lab.run(measure, lab.axes(1, swept=swept), real=True, noise=noise, max_triggers=32)
    assert result.verified == (noise == 0.01)
    assert result.exponents.tolist() == [[0]]
    assert result.amplitudes == pytest.approx([5], abs=0.01)


@pytest.mark.parametrize("swept", [False, True], ids=["single", "swept"])
def test_two_decays_that_1024_channels_share_verify_as_two(lab, swept):
    delays, pixels = np.geomspace(0.1, 300, 30), np.linspace(-1, 1, 1024)
    spectra = np.exp(-((pixels - np.c_[[-0.2, 0.3]]) ** 2) / 0.1) * np.c_[[1, -0.6]]
    values = np.exp(-np.outer(delays, [1 / 3, 1 / 40])) @ spectra + 0.01 * lab.rng.normal(size=(30, 1024))
    estimator = Estimator([Axis.listed("t", delays, swept=swept)], real=True, channels=1024)
    estimator.tell(delays[: 1 if swept else None, None], values[None] if swept else values)
    result = estimator.result()
    lab.expect(result, [[0], [0]])
    assert np.sort(result.lifetimes[:, 0]) == pytest.approx([3, 40], rel=0.01)


@pytest.mark.parametrize(("size", "swept"), [(500, (0,)), (2000, (0,)), (500, ())], ids=["swept", "long", "single"])
def test_a_straight_drift_does_not_push_a_fringe_out_of_the_dynamic_range(lab, size, swept):
    """The drift is fitted as a term a hundred times its size, which the baseline cancels."""

    def curve(t):
        return 3 + t / size + 0.02 * np.cos(2 * np.pi * 23.3 * t / size)

    (axis,) = lab.axes(1, size, swept)
    result = lab.run(noisy(curve, 1e-3, lab.rng), [axis], real=True, max_triggers=100)
    assert result.verified, result.reason
    assert result.frequencies.max() * size == pytest.approx(23.3, abs=0.1)
    assert result.predict(axis.lattice) == pytest.approx(curve(axis.lattice), abs=0.01)
    assert result.detection_limit < 0.01


def test_a_wave_of_under_a_turn_brings_no_constant_that_is_only_noise(lab):
    axes, rows = lab.axes(1, 16), []
    for seed in range(12):
        estimator = Estimator(axes, noise=0.01, tolerance=1, dynamic_range=80, seed=seed)
        estimator.tell(axes[0].lattice[:, None], lab.signal([[0.03]], [1], damping=0)(axes[0].lattice))
        rows.append(len(estimator.result().exponents))
    assert rows == [1] * 12
