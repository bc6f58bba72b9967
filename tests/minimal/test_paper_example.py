"""Section 6 of the paper, and its traps."""

from collections import Counter

import numpy as np
import pytest

from mexpo_daq import Estimator, Minimal
from mexpo_daq.core.result import Collision

METHODS = ["prony", "pencil", "esprit", "music"]
A = ((0.01, 0.01), [(-0.01, 0.01)])
B = ((0.03, 0), [(0, 0.01)])


def six_digits(values):
    return np.array([complex(float(f"{v.real:.6g}"), float(f"{v.imag:.6g}")) for v in values])


@pytest.mark.parametrize("method", METHODS)
def test_case_a_takes_12_samples(kit, method):
    result = kit.paper().run(Minimal(*A, method=method), terms=4, noise=0)
    kit.paper().assert_found(result)
    line = [s * np.array(A[0]) for s in range(8)]
    np.testing.assert_allclose([s.asked for s in result.samples], line + [x + A[1][0] for x in line[:4]], atol=1e-15)
    assert not result.verified
    assert "checks" in result.reason
    assert result.collisions == ()


@pytest.mark.parametrize("noise", [0, None])
@pytest.mark.parametrize("method", METHODS)
def test_case_b_takes_19_samples(kit, method, noise):
    scene = kit.paper()
    result = scene.run(Minimal(*B, method=method), noise=noise)
    scene.assert_found(result)
    assert [s.why for s in result.samples] == ["line"] * 7 + ["shift"] * 6 + ["collision"] * 6
    assert [(s.level, s.s) for s in result.samples[:7]] == [(0, s) for s in range(7)]
    assert [(s.level, s.s, s.kappa) for s in result.samples[7:]] == [(1, s, k) for s in (1, 2, 3, 4) for k in (0, 1, 2)]
    for sample in result.samples[7:]:
        assert sample.asked == pytest.approx((0.03 * sample.kappa, 0.01 * sample.s))
    assert result.collisions == (Collision(0, tuple(sorted(scene.rows(result)[1:3]))),)


def test_a_collision_is_taken_apart_when_n_is_known(kit):
    result = kit.paper().run(Minimal(*B), terms=4, noise=0)
    kit.paper().assert_found(result)
    assert Counter(s.why for s in result.samples) == {"line": 8, "shift": 6, "collision": 3}


@pytest.mark.parametrize("noise", [0, None])
@pytest.mark.parametrize(("vectors", "terms", "cost"), [(A, 4, 12), (B, None, 19)])
def test_checks_verify(kit, vectors, terms, cost, noise):
    result = kit.paper().run(Minimal(*vectors, checks=3), terms=terms, noise=noise)
    kit.paper().assert_found(result)
    assert (result.verified, result.reason, result.triggers) == (True, "", cost + 3)


@pytest.mark.parametrize("noise", [0, None])
@pytest.mark.parametrize("spoil", [lambda values: values.astype(np.complex64), six_digits])
def test_case_a_in_few_digits_has_honest_errors(kit, spoil, noise):
    scene = kit.paper()
    result = scene.run(Minimal(*A), terms=4, noise=noise, spoil=spoil)
    rows = scene.rows(result)
    misses = np.abs(result.frequencies[rows] - scene.frequencies)
    assert result.triggers == 12
    assert np.all(misses < 4 * result.frequency_errors[rows])
    assert result.frequency_errors.max() < 30 * misses.max()
    assert "ill-condition" in result.reason


def test_two_aliases_in_band_are_named(kit):
    result = kit.paper(bands=((-15, 30), (-1, 90))).run(Minimal(*B, checks=3), noise=0)
    assert not result.verified
    assert "alias" in result.reason
    assert "23.2" in result.reason and "-10.1333" in result.reason


def test_a_term_outside_the_bands_is_named(kit):
    result = kit.paper(bands=((-1, 10), (-1, 90))).run(Minimal(*B, checks=3), noise=0)
    assert not result.verified
    assert "lies in the bands" in result.reason


def test_pending_and_results_on_the_way_change_nothing(kit):
    scene = kit.paper()
    estimator = Estimator(scene.axes, plan=Minimal(*B, checks=2), noise=0)
    while not estimator.done:
        assert not estimator.result().verified
        point = estimator.pending[-1].asked
        estimator.tell([point], [scene(point)])
    straight = scene.run(Minimal(*B, checks=2), noise=0)
    assert estimator.result().verified
    np.testing.assert_allclose(*(sorted(s.asked for s in r.samples) for r in (estimator.result(), straight)))
