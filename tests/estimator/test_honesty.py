"""An imperfect rig gives the right answer or a reason, and never a wrong answer verified."""

import itertools

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator, Reading, acquire

from .conftest import SIZES, THREE, two_decays


def spoiled(measure, change):
    count = itertools.count()
    return lambda *point: change(measure(*point), next(count))


def test_gain_and_phase_jitter_count_as_noise(lab):
    measure = spoiled(lab.signal(THREE, SIZES), lambda y, _: y * np.exp(lab.rng.normal(size=2) @ [0.01, 0.017j]))
    lab.expect(lab.run(measure), THREE)


@pytest.mark.parametrize(("swept", "trigger"), [((), 2), ((), 15), ((0,), 2)])
def test_a_glitch_is_measured_again_and_flagged(lab, swept, trigger):
    measure = spoiled(lab.signal(THREE, SIZES), lambda y, k: y + (k == trigger) * 20 * lab.noise(np.shape(y)))
    result = lab.run(measure, lab.axes(swept=swept))
    lab.expect(result, THREE)
    assert result.flagged == (trigger,)
    assert any(sample.why == "repeat" and sample.repeats == trigger for sample in result.samples)


def test_a_glitch_at_a_corner_is_measured_again_before_a_term_can_fit_it(lab):
    clean, spoilt = lab.signal(THREE, SIZES), []

    def measure(x, y):
        spoilt.append((x, y) == (63, 63) and True not in spoilt)
        return clean(x, y) + 20 * spoilt[-1]

    result = lab.run(measure)
    lab.expect(result, THREE)
    glitch = spoilt.index(True)
    assert result.flagged == (glitch,) and result.samples[glitch + 1].repeats == glitch and result.triggers < 26


@pytest.mark.parametrize(
    "change",
    [pytest.param(lambda y, k: y * np.exp(0.02j * k), marks=pytest.mark.slow), lambda y, k: y * (1 + 0.004 * k)],
)
def test_a_drift_is_named(lab, change):
    result = lab.run(spoiled(lab.signal(THREE, SIZES), change))
    assert not result.verified
    assert "drift" in result.reason


def test_a_phase_that_does_not_repeat_is_named(lab):
    result = lab.run(spoiled(lab.signal(THREE, SIZES), lambda y, _: y * np.exp(7j * lab.rng.random())))
    assert not result.verified
    assert "phase does not repeat" in result.reason


@pytest.mark.parametrize(("rate", "swept"), [(0.4, ()), (0.2, (0, 1))])
def test_a_chirp_is_named(lab, rate, swept):
    signal = lab.signal(THREE, SIZES)

    def measure(x, y):
        return signal(x, y) * np.exp(1j * np.pi * rate * (x * x + y * y) / 64)

    result = lab.run(measure, lab.axes(swept=swept), noise=0.01)
    assert not result.verified
    assert "chirp" in result.reason


def test_a_flat_band_is_not_taken_for_a_few_lines_under_a_narrow_response(lab):
    def measure(t):
        return np.sinc((t - 64) / 7) * np.exp(0.5j * t) + 0.002 * lab.noise(t.shape)

    assert "side by side" in lab.run(measure, lab.axes(1, 128, swept=[0]), tolerance=10).reason


@pytest.mark.parametrize("sigma", [0, 1])
@pytest.mark.parametrize("swept", [(), (0,)])
def test_an_empty_scene_is_verified_only_where_the_noise_is_known(lab, sigma, swept):
    for noise in (sigma, None):
        result = lab.run(lab.signal([(0, 0)], [0], sigma=sigma), lab.axes(swept=swept), noise=noise)
        assert result.frequencies.shape == (0, 2)
        assert result.verified == (noise is not None)
        assert result.triggers < result.grid_triggers / 5


def test_a_coarse_detector_has_the_noise_of_its_steps(lab):
    signal = lab.signal(THREE, SIZES, sigma=0)
    result = lab.run(lambda x, y: np.round(4 * signal(x, y)) / 4)
    lab.expect(result, THREE)
    assert result.noise >= 0.999 * 0.25 / np.sqrt(6)


def test_a_spent_budget_gives_the_best_so_far(lab):
    result = lab.run(lab.signal(THREE, SIZES), noise=0.01, max_triggers=11)
    assert (result.triggers, result.verified, len(result.amplitudes)) == (11, False, 3)
    assert "max_triggers" in result.reason


def test_points_on_a_coarser_lattice_do_not_verify_an_alias(lab):
    points = lab.rng.permutation([(x, y) for x in range(64) for y in range(64) if (x + y) % 3 == 0])[:60]
    estimator = Estimator(lab.axes(), noise=0.01)
    measure = lab.signal(THREE, SIZES)
    estimator.tell(points, measure(*points.T))
    assert not estimator.result().verified
    assert "coarser lattice" in estimator.result().reason


@pytest.mark.parametrize("swept", [(), (0,)])
def test_an_overload_code_is_a_glitch_like_any_other(lab, swept):
    result = lab.run(spoiled(lab.signal(THREE, SIZES), lambda y, k: y + (k == 1) * 9.9e37), lab.axes(swept=swept))
    lab.expect(result, THREE)
    assert result.flagged == (1,)


@pytest.mark.parametrize("seed", [0, 2])
def test_a_second_decay_is_not_taken_for_a_ramp(seed):
    result = two_decays(0.03, seed)
    fastest = result.lifetimes[:, 0].argmin()
    assert not result.verified or abs(result.lifetimes[fastest, 0] - 15) < 4 * result.lifetime_errors[fastest, 0]


@pytest.mark.parametrize("seed", range(4))
def test_error_bars_from_the_counts_do_not_pull_the_background_down(seed):
    rng = np.random.default_rng(seed)

    def measure(t):
        counts = rng.poisson(20 + 1e4 * np.exp(-t / 40)).astype(float)
        return Reading(counts, noise=np.sqrt(counts))

    result = acquire(measure, [Axis("t", 0, 999, step=1, swept=True)], real=True, progress=False)
    assert result.verified and result.amplitudes[-1].real == pytest.approx(20, abs=0.5)
