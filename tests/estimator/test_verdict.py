"""What a verified answer rests on, and what it says of itself."""

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator, Reading, Wideband

from .conftest import TWO, noisy

SWEEP = [Axis("t", 0, 255, step=1, swept=True)]


def test_a_term_that_lives_in_a_far_corner_alone_is_found(lab):
    everywhere, cornered = lab.signal(TWO[:1], [1]), lab.signal(TWO[1:], [1], sigma=0, damping=[-0.3, 0.3])
    result = lab.run(lambda x, y: everywhere(x, y) + cornered(x - 63, y), noise=0.01, tolerance=5)
    lab.expect(result, TWO, within=0.01)


def test_nothing_is_verified_while_a_corner_is_out_of_reach(lab):
    signal = lab.signal(TWO, [1, 0.5])

    def measure(x, y):
        at = (x, y) if x + y < 112 else (x - 20, y - 30)
        return Reading(signal(*at), at=at)

    result = lab.run(measure, noise=0.01, max_triggers=30)
    assert not result.verified
    assert "the corner" in result.reason


@pytest.mark.parametrize("noise", [0.02, None])
def test_the_errors_of_a_plain_term_are_its_cramer_rao_bounds(lab, noise):
    t, damping = SWEEP[0].lattice, 0.01
    result = lab.run(lab.signal([[0.2]], [1], sigma=0.02, damping=damping), SWEEP, noise=noise)
    slopes = np.exp(-damping * t) * [np.ones_like(t), t]
    amplitude, exponent = 0.02 * np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T)))
    part = exponent / np.sqrt(2)
    lab.expect(result, [[0.2]])
    assert result.amplitude_errors[0] == pytest.approx(amplitude, rel=0.2)
    assert result.frequency_errors[0, 0] == pytest.approx(part / (2 * np.pi), rel=0.2)
    assert result.damping_errors[0, 0] == pytest.approx(part, rel=0.2)
    assert result.lifetime_errors[0, 0] == pytest.approx(part / damping**2, rel=0.2)


@pytest.mark.parametrize(
    ("curve", "remarked"),
    [(lambda t: (1 + t / 10) ** -1.5, True), (lambda t: np.exp(-t / 3) + np.exp(-t / 80), False)],
    ids=["power law", "two decays"],
)
def test_it_is_said_where_a_power_law_fits_as_well(lab, curve, remarked):
    result = lab.run(noisy(curve, 0.003, lab.rng), SWEEP, real=True)
    assert any("a power law fits as well" in remark for remark in result.remarks) == remarked


@pytest.mark.parametrize(
    ("flank", "exponent", "dynamic_range"), [(0.2, 1.008j - 0.012, 12), (0.008, 1.01j - 0.005, 40)]
)
def test_a_term_and_its_weak_flank_are_reported_as_one(lab, flank, exponent, dynamic_range):
    """The flank is below the dynamic range, and yet leaving it out would move the term by many of its errors."""
    t = np.arange(512.0)
    curve = np.exp((1j - 0.005) * t) + flank * np.exp(exponent * t)
    axes = lab.axes(1, 512, swept=[0])
    result = lab.run(lambda t: curve + 1e-4 * lab.noise(t.shape), axes, dynamic_range=dynamic_range)
    lab.expect(result, [[1 / (2 * np.pi)]])
    assert np.abs(result.predict(t) - curve).max() < flank / 10


@pytest.mark.parametrize(("bow", "twist"), [(1, 0.5), (0.3, -0.6), (0, 0)])
def test_a_learnt_response_has_a_common_error_that_covers_the_truth(lab, bow, twist):
    frequencies = np.c_[[0.1, -0.2, 0.33]]
    signal = lab.signal(frequencies, [1, 0.8, 0.6j], sigma=0, damping=0)

    def measure(t):
        u = t / 63.5 - 1
        return signal(t) * np.exp(1j * (bow * u**2 + twist * u**3)) + 0.003 * lab.noise(t.shape)

    result = lab.run(measure, lab.axes(1, 128, swept=[0]))
    lab.expect(result, frequencies)
    off = result.frequencies - frequencies
    assert (np.abs(off - off.mean()) < 4 * result.frequency_errors).all()
    if bow:
        assert 100 * result.frequency_errors.max() < abs(off.mean()) < 2 * result.common_errors[0] < 1 / 128
        assert result.to_dict()["common_error"] == result.common_errors.tolist()
    else:
        assert result.common_errors is None


def test_identical_repeats_say_nothing_of_the_noise(lab):
    """A recording gives the same value again. Its noise is then neither zero, nor clutter."""
    recording = lab.signal([[0.11], [-0.27]], [1, 0.5], sigma=0.03)(np.arange(200.0))
    result = lab.run(lambda t: recording[int(t)], lab.axes(1, 200))
    lab.expect(result, [[0.11], [-0.27]])
    assert any(sample.why == "repeat" for sample in result.samples)
    assert result.noise == pytest.approx(0.03, rel=0.25)
    assert result.remarks == ()


@pytest.mark.parametrize("shape", ["auto", "gaussian"])
def test_a_decay_blunter_than_a_gaussian_has_no_frequency(lab, shape):
    for seed in range(3):
        measure = noisy(lambda t: 0.5 + 0.45 * np.exp(-((t / 32) ** 2.3)), 0.01, np.random.default_rng(seed))
        result = lab.run(measure, lab.axes(1, 151), real=True, damping_tolerance=0.1, shape=shape, seed=seed)
        assert (result.verified, result.frequencies.any()) == (True, False)
        assert result.lifetimes.min() == pytest.approx(32, rel=0.05)


def test_two_decays_a_factor_of_two_apart_are_not_one_with_a_shape(lab):
    measure = noisy(lambda t: np.exp(-t / 52) + np.exp(-t / 105), 0.004, lab.rng)
    result = lab.run(measure, [Axis("t", 0, 500, step=4, swept=True)], real=True)
    assert np.sort(result.lifetimes[:, 0])[:2] == pytest.approx([52, 105], rel=0.2)


def test_three_aliases_do_not_stand_for_the_tone_that_they_add_up_to(lab):
    """Two clocks, at 1/100 and 1/101."""
    times, tones = np.union1d(100 * np.arange(128), 101 * np.arange(128)), [0.162625, 0.347062, 0.430385, 0.434966]
    measure = lab.signal(np.c_[tones], [0.2, 0.75, 0.55j, 0.8], sigma=0.03, damping=0)
    lab.expect(lab.run(measure, [Axis.listed("t", times, band=(-0.5, 0.5), swept=True)]), np.c_[tones], within=1e-5)


def test_a_run_in_batches_spends_no_uploads_on_repeats(lab):
    def upload(t):
        lines = np.cos(2 * np.pi * np.outer(t, [3.9, 6.06, 8.22])).sum(axis=1)
        return 0.5 + 0.1 * np.exp(-t / 2) * lines + lab.rng.normal(0, 0.005, len(t))

    result = lab.run(upload, [Axis("t", 0, 4, step=0.02)], real=True, batch=16, vectorized=True)
    assert (result.verified, result.triggers <= 5 * 16) == (True, True)


def test_bursts_told_together_are_fitted_from_the_first_outward(lab):
    """The later ones begin thousands of turns after the first, which alone can count those."""
    axes = [Axis("t", 0, 127, step=1, free_running=True), Axis("x", 0, 15, step=1)]
    tones, estimator = [(0.12, -0.25), (-0.32, 0.32)], Estimator(axes)
    measure, points = lab.signal(tones, [1, 0.5], sigma=1e-4, damping=0), [(0, 0), (5217, 1), (9531, 3), (12001, 9)]
    estimator.tell(points, [measure(t + np.arange(128), x) for t, x in points])
    assert estimator.result().frequencies == pytest.approx(np.array(tones), abs=1e-4)


def test_two_reflectors_at_one_range_are_parted_under_a_strong_leak(lab):
    axes = [Axis("f", 4e9, 6e9, step=1e7, unit="Hz", swept=True), Axis("x", 0, 0.5, step=0.005, unit="m")]
    ranges, cosines = np.array([3.9, 3.9, 2.4]), np.array([-0.4, 0.3, 0.1])

    def measure(f, x):
        u, paths = f / 1e9 - 5, np.sqrt(ranges**2 - 2 * ranges * cosines * x + x**2)
        echoes = np.exp(-4j * np.pi * np.outer(f, paths) / 299792458) @ [1, 0.7j, 0.5]
        leak = 20 * np.exp(-2j * np.pi * f * 1.1e-9 + 2j * u**2) * (1 + 0.05 * np.cos(4 * u))
        return leak + echoes * np.exp(-1.5j * u**2) / (1 + u / 5) + 0.01 * lab.noise(f.shape)

    result = lab.run(measure, axes, coordinates=Wideband(delays=(8e-9, 6e-8)), max_triggers=14)
    assert result.verified, result.reason
    assert np.sort(result.frequencies[:, 1]) == pytest.approx(np.sort(cosines), abs=0.003)
