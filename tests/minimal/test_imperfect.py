"""Noise, real values, scale, stray points and bad input."""

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator, Minimal, Wideband

THREE = [(0.1, 0.2), (0.31, -0.1), (-0.2, -0.35)], [1, 2j, -1.5]


@pytest.mark.parametrize(("noise", "terms"), [(1e-3, 3), (1e-3, None), (None, 3), (None, None)])
@pytest.mark.slow
def test_errors_match_the_scatter(kit, noise, terms):
    scene, scores, verified = kit.Scene(kit.lattice(2, 128), *THREE), [], 0
    for luck in range(12):
        result = scene.run(Minimal(oversample=3, checks=3), sigma=1e-3, luck=luck, noise=noise, terms=terms)
        rows = scene.rows(result)
        scores.append((result.frequencies[rows] - scene.frequencies) / result.frequency_errors[rows])
        verified += result.verified and len(result.amplitudes) == 3
        assert 0.6e-3 < result.noise < 1.6e-3
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.4
    assert verified >= 11


def test_errors_are_unknown_where_no_sample_is_spare_to_learn_the_noise(kit):
    result = kit.Scene(kit.lattice(2), *THREE).run(Minimal(), sigma=1e-2, terms=3)
    assert np.isinf(result.frequency_errors).all()
    assert "give noise" in result.reason


def test_no_wrong_answer_is_verified(kit):
    random, verified = np.random.default_rng(1), 0
    for luck in range(24):
        sigma = 10 ** random.uniform(-6, -1)
        scene = kit.Scene(kit.lattice(2), random.uniform(-0.45, 0.45, (4, 2)), np.exp(6j * random.random(4)))
        result = scene.run(Minimal(checks=3, oversample=1 + luck % 2), sigma=sigma, noise=sigma, luck=luck)
        if result.verified:
            verified += 1
            assert np.abs(result.frequencies[scene.rows(result)] - scene.frequencies).max() < 0.1 / 64
    assert verified >= 9


@pytest.mark.parametrize("noise", [None, 0, 1e-3])
def test_a_chirp_is_not_verified(noise):
    estimator = Estimator([Axis("t", 0, 255, step=1)], plan=Minimal(checks=3), noise=noise)
    while not estimator.done:
        t = estimator.ask()
        estimator.tell(t, np.exp(2j * np.pi * (0.1 * t + 2e-5 * t**2))[:, 0])
    assert not estimator.result().verified


def test_a_term_at_the_detection_limit_is_noticed(kit):
    plan, random = Minimal(oversample=2, checks=3), np.random.default_rng(0)
    limit = kit.Scene(kit.lattice(2), *THREE).run(plan, sigma=1e-3, noise=1e-3, terms=3).detection_limit
    assert 1e-3 < limit < 1e-2

    def missed(amplitude, luck):
        scene = kit.Scene(kit.lattice(2), [*THREE[0], random.uniform(-0.5, 0.5, 2)], [*THREE[1], amplitude])
        return scene.run(plan, sigma=1e-3, noise=1e-3, terms=3, luck=luck).verified

    assert sum(missed(limit, luck) for luck in range(20)) <= 2
    assert sum(missed(limit / 10, luck) for luck in range(10)) >= 8


@pytest.mark.parametrize("terms", [None, 3])
@pytest.mark.parametrize("band", [None, (0, 0.45)])
def test_real_values_give_each_pair_once(kit, band, terms):
    axes = [Axis("t", 0, 63, step=1, band=band), Axis("x", 0, 63, step=1)]
    scene = kit.Scene(axes, [(0.1, -0.2), (0.35, 0.1), (0, 0)], [1j, 2, -0.5], [(0.01, 0), (0, 0.02), (0, 0)], True)
    result = scene.run(Minimal(checks=2), noise=0, terms=terms)
    scene.assert_found(result)
    assert result.verified


def test_a_real_tone_in_a_band_far_from_zero(kit):
    scene = kit.Scene([Axis("t", 0, 1, step=0.01, band=(110, 140))], [123.4], [2j], real=True)
    scene.assert_found(scene.run(Minimal(), noise=0))


def test_real_values_without_real_are_named(kit):
    scene = kit.Scene(kit.lattice(1), [0.1, -0.1], [1, 1])
    result = scene.run(Minimal(checks=1), noise=0, spoil=np.real)
    assert "real=True" in result.reason


@pytest.mark.parametrize("noise", [0, None])
@pytest.mark.parametrize("size", [1e-15, 1, 1e12])
def test_scale_does_not_matter(kit, size, noise):
    axes = [Axis("f", 10e9, 10.63e9, step=1e7, band=(-1e-7, 0)), Axis("x", 3, 3.5, band=(-70, 70))]
    scene = kit.Scene(axes, [(-2e-8, 10), (-2e-8, -40), (-7e-8, 55)], size * np.array([1, 2j, -1.5]))
    result = scene.run(Minimal(checks=2), noise=noise)
    scene.assert_found(result)
    assert result.verified


@pytest.mark.parametrize("terms", [None, 2])
@pytest.mark.parametrize(("sigma", "noise"), [(0, 0), (0, None), (0.1, 0.1), (0.1, None)])
def test_no_signal_gives_no_terms(kit, sigma, noise, terms):
    result = kit.Scene(kit.lattice(2), [(0, 0)], [0]).run(Minimal(checks=2), sigma=sigma, noise=noise, terms=terms)
    assert result.verified == (noise is not None and terms is None)
    assert len(result.amplitudes) == (2 if (sigma, noise, terms) == (0.1, None, 2) else 0)


@pytest.mark.parametrize("terms", [None, 3])
@pytest.mark.parametrize("jitter", [1e-6, 3e-3])
def test_points_reached_slightly_off_are_fitted_where_they_fell(kit, jitter, terms):
    scene, random = kit.Scene(kit.lattice(2), *THREE), np.random.default_rng(0)
    result = scene.run(
        Minimal(checks=2), noise=0, terms=terms, move=lambda x: (x + random.normal(0, jitter, x.shape))[::-1]
    )
    scene.assert_found(result)
    assert result.verified


def test_samples_told_beforehand_are_not_asked_for_again(kit):
    scene = kit.Scene(kit.lattice(2), *THREE)
    taken = [(40, 7), *(sample.asked for sample in scene.run(Minimal(), terms=3, noise=0).samples[::-1])]
    estimator = Estimator(scene.axes, plan=Minimal(), terms=3, noise=0)
    estimator.tell(taken[:-1], [scene(point) for point in taken[:-1]])
    assert estimator.ask().tolist() == [[0, 0]]
    estimator.tell([(0, 0)], [scene((0, 0))])
    assert estimator.done
    scene.assert_found(estimator.result())


def test_base_moves_the_pattern_but_not_the_origin(kit):
    scene = kit.Scene(kit.lattice(2), *THREE, dampings=0.01)
    result = scene.run(Minimal(base=(60, 5)), noise=0)
    scene.assert_found(result)
    assert result.samples[0].asked == (60, 5)


def test_linear_coordinates(kit):
    turn = np.array([[1, 0.5], [0, 1]])
    axes = [Axis(name, 0, 40, band=(-0.4, 0.4)) for name in "xy"]
    result = kit.Scene(axes, THREE[0] @ turn.T, THREE[1]).run(
        Minimal(checks=1), noise=0, coordinates=lambda x: x @ turn
    )
    assert result.verified
    np.testing.assert_allclose(result.frequencies, np.array(THREE[0])[[1, 2, 0]], atol=1e-9)


def test_running_out_of_room_ends_unverified(kit):
    axes = [Axis("x", 0, 63, step=1), Axis("y", 0, 2, step=1)]
    result = kit.Scene(axes, [(0.1, 0.2), (0.1, -0.3)], [1, 2]).run(Minimal(checks=1), noise=0)
    assert not result.verified
    assert "no room" in result.reason


def test_a_spent_budget_gives_the_piles_so_far(kit):
    result = kit.Scene(kit.lattice(2), *THREE).run(Minimal((1, 0)), noise=0, max_triggers=8)
    assert "budget" in result.reason
    np.testing.assert_allclose(result.frequencies[:, 0], [0.31, -0.2, 0.1])
    assert np.isinf(result.frequency_errors[:, 1]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delta": (1, 1), "shifts": [(2, 2)]}, "parallel"),
        ({"delta": (0, 0)}, "zero"),
        ({"delta": (1.5, 0)}, 'axis "x0".*lattice'),
        ({"shifts": [(0, 0.4)]}, 'axis "x1".*lattice'),
        ({"base": (0.5, 0)}, 'axis "x0".*lattice'),
        ({"kappa": (0, 0.5)}, "kappa 0.5.*lattice"),
        ({"delta": (20, 0)}, 'axis "x0".*outside'),
        ({"delta": (1, 0), "shifts": [(0, -1)]}, 'axis "x1".*outside'),
        ({"base": (0, 70)}, 'axis "x1".*outside'),
        ({"delta": (1, 0, 0)}, "2 entries"),
        ({"shifts": [(0, 1), (1, 1)]}, "1 vectors"),
        ({"delta": (1, np.nan)}, "finite"),
        ({"delta": "10"}, "finite"),
        ({"shifts": [(0, 1), (1,)]}, "vectors"),
        ({"kappa": (1, 1)}, "distinct"),
        ({"method": "fft"}, "prony, pencil, esprit, music"),
        ({"oversample": 0}, "oversample"),
        ({"checks": -1}, "checks"),
        ({"parallel_lines": 1.5}, "parallel_lines"),
    ],
)
def test_refused_before_any_trigger(kit, options, message):
    with pytest.raises(ValueError, match=message):
        Estimator(kit.lattice(2), plan=Minimal(**options), terms=3)


@pytest.mark.parametrize("coordinates", [Wideband(), np.square])
def test_bent_coordinates_are_refused(coordinates):
    axes = [Axis("f", 1e9, 2e9, step=1e7), Axis("x", 0, 1, step=0.01)]
    with pytest.raises(ValueError, match="linear"):
        Estimator(axes, plan=Minimal(), coordinates=coordinates)
