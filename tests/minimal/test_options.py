"""The estimator's options that the paper does not have: each works, or is refused before any trigger."""

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator, Minimal

TWO = [(0.1, 0.2), (-0.3, -0.1)], [1, 2j]


@pytest.mark.parametrize(
    ("axis", "options", "message"),
    [
        (Axis("t", 0, 63, step=1), {"channels": 2}, "no channels"),
        (Axis("t", 0, 63, step=1), {"shape": "gaussian"}, 'shape="gaussian" needs the adaptive plan'),
        (Axis.listed("t", [0, 1, 2, 4, 8, 16]), {}, 'axis "t".*not listed'),
        (Axis.listed("t", [0, 1, 2, 4, 8, 16], swept=True), {}, 'axis "t".*not listed'),
    ],
)
def test_what_pencils_cannot_read_is_refused(axis, options, message):
    with pytest.raises(ValueError, match=message):
        Estimator([axis], plan=Minimal(), **options)


@pytest.mark.parametrize(("wanted", "verified"), [(0.1, True), (1e-5, False)])
def test_damping_tolerance_is_a_condition(kit, wanted, verified):
    scene = kit.Scene(kit.lattice(2), *TWO, dampings=0.02)
    result = scene.run(Minimal(oversample=2, checks=3), sigma=1e-4, noise=1e-4, damping_tolerance=wanted, shape="exact")
    assert result.verified == verified
    assert ("damping_tolerance" in result.reason) != verified
    assert np.all(np.abs(result.lifetimes - 50) < 4 * result.lifetime_errors)


def run_with_own_noise(scene, told, luck):
    """A third of the values are a hundred times noisier than the rest. Their deviations are `told` times the truth."""
    random, estimator = np.random.default_rng(luck), Estimator(scene.axes, plan=Minimal(oversample=3, checks=3))
    while not estimator.done:
        points = estimator.ask()
        values = np.array([scene(point) for point in points])
        noise = random.choice([1e-5, 1e-5, 1e-3], values.shape)
        estimator.tell(
            points, values + noise * (random.normal(size=(*values.shape, 2)) @ [1, 1j]) / 2**0.5, told * noise
        )
    return estimator.result()


@pytest.mark.parametrize("swept", [(), (0,), (0, 1)])
def test_each_value_is_weighed_by_its_own_noise(kit, swept):
    scene = kit.Scene([Axis(f"x{i}", 0, 39, step=1, swept=i in swept) for i in range(2)], *TWO)
    results = [run_with_own_noise(scene, 1, luck) for luck in range(3)]
    scores = [(r.frequencies[scene.rows(r)] - scene.frequencies) / r.frequency_errors[scene.rows(r)] for r in results]
    assert all(result.verified and result.frequency_errors.max() < 3e-6 for result in results)
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.7


def test_own_noise_that_is_too_small_is_not_verified(kit):
    assert not run_with_own_noise(kit.Scene(kit.lattice(2, 40), *TWO), 0.2, 0).verified


def test_amplitudes_have_errors_and_set_the_order(kit):
    scene = kit.Scene(kit.lattice(2), TWO[0], [2, 1j], dampings=[(0.05, 0.05), (0, 0)])
    results = [scene.run(Minimal(oversample=2), sigma=1e-3, noise=1e-3, terms=2, luck=luck) for luck in range(8)]
    scores = [(result.amplitudes - scene.amplitudes) / result.amplitude_errors for result in results]
    assert 0.6 < np.sqrt(np.mean(np.abs(scores) ** 2)) < 1.4


def test_a_residual_above_the_stated_noise_is_not_verified_though_the_checks_pass(kit):
    result = kit.Scene(kit.lattice(2), *TWO).run(Minimal(oversample=6, checks=2), sigma=2e-4, noise=1e-4, terms=2)
    assert "do not explain the samples" in result.reason
    assert "predict" not in result.reason


def test_complex_values_may_be_a_conjugate_pair(kit):
    scene = kit.Scene(kit.lattice(1), [0.1, -0.1], [1, 1])
    assert scene.run(Minimal(checks=1), noise=0, spoil=lambda values: values.real + 0j).verified


def test_exact_terms_too_close_for_normal_equations_have_honest_errors(kit):
    scene = kit.Scene(kit.lattice(1), [0.1, 0.102, 0.105, 0.109], [1, 2j, -1.5, 0.7])
    result = scene.run(Minimal(), noise=0, terms=4)
    rows = scene.rows(result)
    assert np.all(np.abs(result.frequencies[rows] - scene.frequencies) < 3 * result.frequency_errors[rows])
    assert "ill-conditioning" in result.reason
