"""`place`: the antenna anywhere, under the adaptive plan."""

import numpy as np
import pytest

from mexpo_daq import Axis, Estimator, Minimal, Narrowband, Wideband, acquire
from mexpo_daq.controller import load_run
from mexpo_daq.geometry.coordinates import LIGHT
from mexpo_daq.meaning.physics import Meaning, places

from .conftest import CARRIER, azimuths, circle, towards

BAND, ANGLE = Axis("f", 4e9, 6e9, step=40e6, unit="Hz", swept=True), Axis("angle", 0, 359.9, step=0.1, unit="deg")
TIME = Axis("t", 0, 31, step=1, swept=True)


def arm(degrees):
    return 0.15 * towards(degrees)


def carriers(air, place, degrees, gains=1, **options):
    waves = np.exp(2j * np.pi * np.outer([0.1, -0.3][: len(degrees)], TIME.lattice))
    heard = air.heard(place, degrees, waves, 0.01) * gains
    axes = [TIME, Axis("element", 0, len(place) - 1, step=1)]
    return acquire(lambda _, k: heard[int(k)], axes, coordinates=Narrowband(CARRIER, place), **options)


def test_a_turntable_sees_near_sources_from_its_centre_and_is_stored_whole(air, tmp_path):
    sources = np.c_[[2, 5]] * towards([100, 250])

    def measure(f, angle):
        ranges = np.linalg.norm(sources - arm(angle), axis=1)
        return np.exp(-2j * np.pi * np.outer(f, ranges) / LIGHT) @ (1 / ranges) + 0.003 * air.noise(len(f))

    first = acquire(measure, [BAND, ANGLE], coordinates=Wideband(passes=1, place=arm), out=tmp_path, max_triggers=4)
    with pytest.raises(ValueError, match="place"):
        acquire(measure, [BAND, ANGLE], coordinates=Wideband(passes=1, place=towards), out=tmp_path, resume=True)
    result = acquire(measure, [BAND, ANGLE], out=tmp_path, resume=True)
    assert (first.triggers, result.verified, result.triggers < 14) == (4, True, True)
    found = [[place[key][0] for key in ("path", "azimuth")] for place in places(result, Meaning.of(result))]
    assert found == pytest.approx(np.array([[2, 100], [5, 250]]), abs=0.02)
    predicted = load_run(tmp_path).result.predict(np.c_[BAND.lattice, np.full(BAND.size, 77.7)])
    assert predicted == pytest.approx(measure(BAND.lattice, 77.7), abs=0.015)


def test_unequal_ports_are_in_the_errors_and_give_no_ghost(air):
    result = carriers(air, circle(8, 0.6), [40, 200], np.exp(1j * np.radians(2) * air.rng.normal(size=(8, 1))))
    assert azimuths(result) == pytest.approx([40, 200], abs=1)
    assert (
        np.abs(result.frequencies[np.argsort(-result.frequencies[:, 0]), 1:] - towards([40, 200]))
        < 3 * result.frequency_errors[:, 1:]
    ).all()


def test_a_small_square_has_no_alias_that_is_a_direction(air):
    assert azimuths(carriers(air, circle(4, 0.33), [230])) == pytest.approx([230], abs=0.5)


def test_a_slanting_line_gives_one_side_and_says_so(air):
    result = carriers(air, np.outer(0.45 * np.arange(8), towards(30)), [-20])
    assert azimuths(result) == pytest.approx([80], abs=0.5)
    assert "mirror image" in result.remarks[-1]
    assert places(result, Meaning.of(result))[0]["azimuth"][0] == pytest.approx(40, abs=0.5)


def test_elements_too_far_apart_do_not_verify_either_direction(air):
    assert "fits as well" in carriers(air, np.outer(0.72 * np.arange(6), [1, 0]), [40]).reason


@pytest.mark.parametrize(
    ("place", "options", "message"),
    [
        ([1, 2, 3], {}, "a table with x, y"),
        ([[0, 0], [1, np.nan]], {}, "a table with x, y"),
        (circle(4, 1), {}, "4 rows, but needs one for each step"),
        (np.zeros((5, 2)), {}, "give it in metres"),
        (lambda k: k, {}, r"shape \(\.\.\., 2 or 3\)"),
        (lambda: 0, {}, "an array for each"),
        (circle(5, 1), {"plan": Minimal()}, "adaptive plan"),
    ],
)
def test_a_bad_place_is_named(place, options, message):
    with pytest.raises(ValueError, match=message):
        Estimator([Axis("k", 0, 4, step=1)], coordinates=Narrowband(CARRIER, place), **options)
