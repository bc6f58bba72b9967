"""The adaptive plan finds the right terms, from few triggers, in each kind of scene."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mexpo_daq import Axis, Reading, Wideband, acquire

FOUR = [(0.11, -0.3), (0.11, 0.2), (-0.27, 0.05), (0.4, 0.33)]
SIZES = [2, 1.5j, -1.2, 1 + 0.5j]


@pytest.mark.parametrize(("noise", "most"), [(0.01, 24), (None, 28)])
def test_four_terms_with_a_collision(lab, noise, most):
    result = lab.run(lab.signal(FOUR, SIZES), noise=noise)
    lab.expect(result, FOUR)
    assert result.triggers <= most
    assert result.samples[-1].why == "check"
    assert [(pile.level, pile.terms) for pile in result.collisions] == [(0, (0, 1))]
    np.testing.assert_allclose(result.amplitudes, SIZES, atol=0.05)
    assert (np.abs(result.dampings - 0.002) < 4 * result.damping_errors).all()
    assert result.damping_errors.max() < 0.005
    assert 0.004 < result.noise < 0.02


def test_exact_values_give_exact_terms(lab):
    lab.expect(lab.run(lab.signal(FOUR, SIZES, sigma=0), noise=0), FOUR, within=1e-10)


def test_a_cancelling_pair_is_found(lab):
    lab.expect(lab.run(lab.signal(FOUR, [1, -1, 2, 1j]), noise=0.01), FOUR)


def test_terms_a_third_of_a_bin_apart_are_separated(lab):
    pair = [(0.1, 0.2), (0.1, 0.2 + 0.3 / 64)]
    lab.expect(lab.run(lab.signal(pair, [1, 1.5]), noise=0.01), pair)


def test_strong_decay_costs_no_more_than_twice_the_minimum_and_the_corners(lab):
    result = lab.run(lab.signal(FOUR, SIZES, damping=0.06), noise=0.01)
    lab.expect(result, FOUR)
    assert result.triggers <= 2 * 12 + 3


def test_further_axes_are_added_by_shifts(lab):
    frequencies = lab.rng.uniform(-0.45, 0.45, (3, 6))
    result = lab.run(lab.signal(frequencies, SIZES[:3]), lab.axes(6), noise=0.01)
    lab.expect(result, frequencies)
    assert result.triggers <= 2 * 7 * 3
    assert sum(sample.why == "shift" for sample in result.samples) == 3 * 3


def test_a_long_axis_costs_little_more(lab):
    result = lab.run(lab.signal(FOUR, SIZES, damping=0), lab.axes(size=4096), noise=0.01)
    lab.expect(result, FOUR, within=0.1 / 4096)
    assert result.triggers <= 30


@pytest.mark.parametrize("swept", [(), (0,)])
def test_real_values_give_each_pair_once_and_a_constant_once(lab, swept):
    frequencies = [(0, 0), (0.11, -0.3), (0.27, 0.05)]
    pairs = lab.signal(frequencies[1:], [2j, 1], real=True)
    result = lab.run(lambda *point: 5 + pairs(*point), lab.axes(swept=swept), real=True, noise=0.01)
    lab.expect(result, frequencies)
    np.testing.assert_allclose(result.amplitudes, [5, 2j, 1], atol=0.05)
    assert result.predict([[3, 4]]).dtype == float


def test_two_plain_decays(lab):
    def measure(t):
        return np.exp(-0.01 * t) + 2 * np.exp(-0.08 * t) + 1e-3 * lab.rng.normal()

    result = lab.run(measure, lab.axes(1, 200), real=True, noise=1e-3)
    assert result.verified and not result.frequencies.any()
    constant = ~result.exponents.any(axis=1)  # the slow decay leans on a baseline, so that may have a row
    np.testing.assert_allclose(result.dampings[~constant, 0], [0.01, 0.08], rtol=0.02)
    assert (np.abs(result.amplitudes) < 3 * result.amplitude_errors)[constant].all()


@pytest.mark.parametrize(("swept", "most"), [((0,), 10), ((0, 1), 1)])
def test_sweeps(lab, swept, most):
    result = lab.run(lab.signal(FOUR, SIZES, sigma=0.1), lab.axes(swept=swept))
    lab.expect(result, FOUR)
    assert result.triggers <= most
    assert result.noise == pytest.approx(0.1, rel=0.1)


@pytest.mark.slow
def test_errors_shrink_with_the_whole_sweep(lab):
    axes = [Axis("t", 0, 16_383, step=1, swept=True), Axis("x", 0, 63, step=1)]
    result = lab.run(lab.signal(FOUR, SIZES, sigma=1, damping=0), axes)
    lab.expect(result, FOUR, within=[2e-7, 1e-3])
    assert result.frequency_errors[:, 0].max() < 1e-7


@pytest.mark.slow
def test_bursts_are_fitted_where_they_fell(lab):
    frequencies, now = np.array([(11e3, 0.1), (11e3, -0.3), (-230e3, 0.2)]), [1234.5]
    signal = lab.signal(frequencies, SIZES[:3], sigma=0.03, damping=0)

    def measure(t, x):
        now[0] += lab.rng.uniform(0.01, 0.05)
        return Reading(signal(now[0] + t, x), at=(now[0], x))

    axes = [Axis("t", 0, 1023e-6, step=1e-6, free_running=True), Axis("x", 0, 15, step=1)]
    lab.expect(lab.run(measure, axes), frequencies, within=[0.1, 0.005])


def test_the_coordinates_reached_are_used(lab):
    signal = lab.signal(FOUR, SIZES)

    def measure(*asked):
        at = asked + 0.03 * lab.rng.normal(size=2)
        return Reading(signal(*at), at=at)

    lab.expect(lab.run(measure, noise=0.01), FOUR)


def test_a_function_can_straighten_the_coordinates(lab):
    signal = lab.signal(FOUR, SIZES)
    axes = [Axis("r", 1, 8, band=(-0.5, 0.5)), Axis("x", 0, 63, step=1)]
    result = lab.run(lambda r, x: signal(r * r, x), axes, coordinates=lambda p: p ** [2, 1], noise=0.01)
    lab.expect(result, FOUR)


def _room(lab, ranges, directions, length, step=2e7, **options):
    places = np.array(ranges)[:, None] * np.c_[directions, np.sqrt(1 - np.square(directions))]

    def measure(f, x):
        paths = np.hypot(places[:, 0] - x, places[:, 1])
        return np.exp(-4j * np.pi * np.outer(f, paths) / 299792458) @ (ranges / paths) ** 2 + 0.01 * lab.noise(f.shape)

    axes = [Axis("f", 8e9, 12e9, step=step, unit="Hz", swept=True), Axis("x", 0, length, step=1e-4, unit="m")]
    return lab.run(measure, axes, coordinates=Wideband("f", **options))


@pytest.mark.parametrize(("ranges", "length"), [([2, 2, 6], 0.3), ([3, 3, 5], 1)])
@pytest.mark.slow
def test_near_reflectors_give_one_term_each(lab, ranges, length):
    directions = [0.4, -0.2, 0.1]
    truth = np.c_[2 * np.array(ranges) / 299792458, directions]
    lab.expect(_room(lab, ranges, directions, length), truth, within=[2e-11, 1e-3])


@pytest.mark.slow
def test_curvature_is_named_where_it_is_not_fitted(lab):
    result = _room(lab, [1], [0.3], 0.4, step=8e7, nearest=None)
    assert not result.verified
    assert "curvature" in result.reason


@pytest.mark.slow
def test_terms_below_the_dynamic_range_are_not_reported(lab):
    weak = lab.rng.uniform(-0.45, 0.45, (30, 2))
    signal = lab.signal([*FOUR, *weak], [*SIZES, *[2e-3] * 30], sigma=1e-4)
    lab.expect(lab.run(signal, noise=1e-4), FOUR)


def test_error_bars_are_honest(lab):
    scores = []
    for seed in range(8):
        result = lab.run(lab.signal(FOUR, [4, 3j, -2, 1], sigma=0.1), noise=0.1, seed=seed)
        scores.append((result.frequencies - FOUR) / result.frequency_errors)
    assert 0.75 < np.std(scores) < 1.3


@pytest.mark.slow
def test_known_move_costs_save_bench_time(lab):
    def travel(axes):
        runs = [lab.run(lab.signal([(0.1, -0.3, 0.2)], [1]), axes, noise=0.01, seed=seed) for seed in range(6)]
        assert all(result.verified for result in runs)
        return sum(np.abs(np.diff([s.reached for s in r.samples], axis=0)).max(axis=1).sum() for r in runs)

    assert travel(lab.axes(3, speed=10, settle=0.1)) < 0.9 * travel(lab.axes(3))


@settings(max_examples=5, deadline=None, derandomize=True, database=None)
@given(
    size=st.sampled_from([1e-15, 1, 1e12]),
    start=st.sampled_from([-20.0, 0.0, 1e4]),
    unit=st.sampled_from([1e-9, 1e6]),
    step=st.sampled_from([None, 1, 0.3]),
    centre=st.sampled_from([0, 7]),
)
def test_scale_and_lattice_do_not_matter_and_limits_hold(size, start, unit, step, centre):
    rng, frequencies = np.random.default_rng(0), (np.array(FOUR[:3]) + np.array([centre, 0])) / [unit, 0.01]
    band = ((centre - 0.5) / unit, (centre + 0.5) / unit)
    first = Axis("f", start * unit, (start + 63) * unit, step=step and step * unit, band=band)

    def measure(f, x):
        assert first.start <= f <= first.stop
        assert first.snap(f) == f
        phases = frequencies @ [f - first.start, x - 3]
        return size * (np.exp(2j * np.pi * phases) @ SIZES[:3] + 0.01 * rng.normal())

    result = acquire(measure, [first, Axis("x", 3, 3.63, step=0.01)], progress=False)
    assert result.verified
    np.testing.assert_allclose((result.frequencies - frequencies) * [unit, 0.01], 0, atol=0.1 / 64)
    np.testing.assert_allclose(np.abs(result.amplitudes) / size, np.abs(SIZES[:3]), atol=0.05)


@pytest.mark.parametrize(("shape", "remarked"), [("auto", True), ("gaussian", False)])
def test_a_gaussian_line_is_one_term_and_is_remarked_on_unless_it_was_expected(lab, shape, remarked):
    def measure(t):
        return np.exp(1j * t - (t / 50) ** 2) + 0.01 * lab.noise(t.shape)

    result = lab.run(measure, lab.axes(1, 128, swept=[0]), shape=shape)
    lab.expect(result, [[1 / (2 * np.pi)]])
    assert abs(result.lifetimes[0, 0] - 50) < 3 * result.lifetime_errors[0, 0] < 2
    assert any("multiplet" in remark for remark in result.remarks) == remarked


@pytest.mark.parametrize("seed", range(3))
def test_a_brief_term_is_confirmed_though_every_point_where_it_lives_was_taken_to_find_it(lab, seed):
    rng = np.random.default_rng(seed)

    def measure(t):
        return np.exp(-4 * t) + 0.5 * np.exp(-50 * t) * np.cos(2 * np.pi * 60 * t + seed) + 0.003 * rng.normal()

    result = lab.run(measure, [Axis("t", 0, 1, step=1 / 399)], real=True, seed=seed, max_triggers=150)
    assert result.verified, result.reason
    assert result.frequencies.max() == pytest.approx(60, abs=0.1)
