"""Arrays as they are built, with no calibration; and terms that hold where others do not."""

import numpy as np
import pytest

from mexpo_daq.bearings.manifold import coupling_modes
from mexpo_daq.controller import load_run
from mexpo_daq.meaning.review import reviewed

from .conftest import FIVE, Air, azimuths, bearings, circle, towards

LINE = np.outer(0.42 * np.arange(6), [1, 0])


def test_a_circles_coupling_is_circulant_and_a_lines_toeplitz():
    for mode in coupling_modes(circle(6, 0.4)):
        assert mode == pytest.approx(np.roll(mode, (1, 1), (0, 1)))
    modes = coupling_modes(LINE)
    assert modes[:, 1:, 1:] == pytest.approx(modes[:, :-1, :-1])
    assert np.linalg.norm(modes[:, 0], axis=0) == pytest.approx([0, *(1 / np.arange(1, 6))], abs=0.03)


@pytest.mark.parametrize(("place", "truth"), [(FIVE, [20, 130, 250]), (circle(7, 0.5), [100, 310]), (LINE, [50, 110])])
def test_coupled_elements_give_bearings_with_honest_errors(place, truth):
    scores = []
    for air in map(Air, range(5)):
        waves = [air.band(4096, low, low + 0.2) for low in (-0.4, -0.1, 0.2)[: len(truth)]]
        result = bearings(air.heard(place, truth, waves, 0.1, air.built(place, 4, -20)), place)
        assert azimuths(result) == pytest.approx(truth, abs=5)
        assert "calibrate" in result.remarks[0]
        found = np.argsort(np.arctan2(*result.frequencies.T[::-1]) % (2 * np.pi))
        scores += list((result.frequencies[found, 0] - np.cos(np.radians(truth))) / result.frequency_errors[found, 0])
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_pairs_that_couple_unlike_each_other_do_not_pass_for_further_sources():
    place, truth = circle(8, 0.55), [20, 130, 250]
    for air in map(Air, range(4)):
        response = air.built(place, 4, -20)
        response = response * np.exp(2j * np.pi * air.rng.random((8, 8)) * (1 - np.eye(8)))
        waves = [air.band(4096, low, low + 0.3) for low in (-0.4, -0.2, 0.05)]
        result = bearings(air.heard(place, truth, waves, 0.1, response), place)
        found = np.argsort(np.arctan2(*result.frequencies.T[::-1]) % (2 * np.pi))
        assert len(found) == 3
        assert (np.abs(result.frequencies[found] - towards(truth)) < 4 * result.frequency_errors[found]).all()


def test_the_coupling_is_named(air):
    samples = air.heard(FIVE, [20, 130, 250], air.noise(3, 4096), 0.03, air.built(FIVE, 1, -18))
    assert any(f"couple at about {decibels} dB" in bearings(samples).remarks[0] for decibels in (-17, -18, -19))


def test_a_reflection_that_the_elements_errors_could_make_does_not_hold():
    air = Air(38)
    samples = air.heard(FIVE, [30, 200], air.noise(1, 2048) * [[1], [0.17]], 0.1, air.built(FIVE, 3, -30))
    result = bearings(samples, tolerance=5)
    assert "may be only the elements' errors" in result.reason
    assert not result.verified_terms.any()


def test_two_close_paths_that_pass_for_one_on_such_elements_are_not_verified():
    air = Air(5)
    result = bearings(air.heard(FIVE, [30, 58], air.noise(1, 2048) * [[1], [1]], 0.1, air.built(FIVE, 4, -20)))
    assert "term 1 may be two paths" in result.reason


def test_a_strong_emitter_holds_where_a_faint_one_is_imprecise(air, tmp_path, mexpo):
    samples = air.heard(FIVE, [30, 200], air.noise(2, 2048) * [[1], [0.05]])
    result = bearings(samples, tolerance=0.003, out=tmp_path / "run")
    assert (result.verified, result.verified_terms.tolist()) == (False, [True, False])
    assert load_run(tmp_path / "run").result.verified_terms.tolist() == [True, False]
    shown = mexpo("show", tmp_path / "run").out
    assert "holds" in shown.split("Term 1 holds on its own.")[0]
    assert "Term 1 holds on its own" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert not reviewed(result, {"notes": {"objections": ["the bench has a doubt"]}}).verified_terms.any()


def test_a_crowded_band_says_nothing_against_an_emitter_in_another(air):
    three = circle(3, 0.25)
    waves = [3 * air.band(8192, -0.375, -0.25), *(air.band(8192, 0.125, 0.25) for _ in range(3))]
    result = bearings(air.heard(three, [40, 100, 200, 300], waves), three)
    assert "as many emitters as there are elements" in result.reason
    assert result.verified_terms.tolist() == [True]


def test_a_strong_reflection_is_found_on_coupled_elements_with_errors_that_cover():
    scores = []
    for air in map(Air, range(12)):
        truth = air.rng.uniform(0, 360) + np.array([0, air.rng.uniform(70, 180)])
        waves = air.noise(1, 2048) * np.array([[1], [0.8 * np.exp(2j * np.pi * air.rng.random())]])
        result = bearings(air.heard(FIVE, truth, waves, 0.1, air.built(FIVE, 5, -20)))
        if len(result.frequencies) != 2:
            assert not result.verified
            continue
        off = np.linalg.norm(result.frequencies[:, None] - towards(truth), axis=2).min(axis=1)
        scores += list(off / np.linalg.norm(result.frequency_errors, axis=1))
    assert len(scores) >= 2 * 10
    assert max(scores) < 2


@pytest.mark.parametrize("seed", range(8))
def test_raised_emitters_are_not_shifted_by_errors_that_the_elements_lack(seed):
    air = Air(seed)
    truth = towards(air.rng.uniform(0, 360) + np.array([0, 110])) * np.cos(np.radians([[22], [16]]))
    result = bearings(np.exp(2j * np.pi * FIVE @ truth.T) @ air.noise(2, 4096) + air.noise(5, 4096))
    off = np.abs(result.frequencies[:, None] - truth).max(axis=2).min(axis=1)
    assert (off < 4 * result.frequency_errors.max(axis=1)).all()
