"""`mexpo calibrate`, and what its file does."""

import json
from pathlib import Path

import numpy as np
import pytest

from mexpo_daq.bearings.calibration import Calibration
from mexpo_daq.controller import load_run

from .conftest import CARRIER, FIVE, azimuths

STORED = Path(__file__).parents[1] / "stored" / "calibrations"
FLAGS = "--array", "circle=0.4", "--carrier", CARRIER


@pytest.fixture
def array(air, tmp_path):
    """Saves captures by five elements with any phases, which couple at -15 dB."""

    def save(degrees, place=FIVE):
        name, waves = f"at {degrees}.npz", air.noise(len(degrees), 2048)
        values = air.heard(place, degrees, waves, 0.05, save.response)
        np.savez(tmp_path / name, values=values, axis0=np.arange(5), axis1=np.arange(2048) / 1e6, units=["", "s"])
        return name

    save.response = air.built(FIVE, 180, -15)
    save.known = lambda degrees: [f"{save([x])}={x}" for x in degrees]
    return save


def test_eight_captures_give_gains_and_coupling_and_then_three_bearings(mexpo, array, air):
    array.response += 0.03 * air.noise(5, 5)  # no two pairs are alike
    ran = mexpo("calibrate", *array.known(range(0, 360, 45)), *FLAGS, "--out", "a.json")
    assert (ran.status, "It lacks no azimuth" in ran.out, "The captures fit to 0." in ran.out) == (0, True, True)
    matrix = Calibration.load("a.json", 5).matrix(CARRIER)
    assert matrix / matrix[0, 0] == pytest.approx(array.response / array.response[0, 0], abs=0.005)
    three = array([20, 110, 260])
    assert mexpo("replay", three, *FLAGS).status == 1
    assert mexpo("replay", three, *FLAGS, "--calibration", "a.json", "--out", "run").status == 0
    result = load_run("run").result
    assert azimuths(result) == pytest.approx([20, 110, 260], abs=0.2)
    values = np.array([sample.value for sample in result.samples])
    assert np.linalg.norm(values - result.predict([s.reached for s in result.samples])) < 0.05 * np.linalg.norm(values)
    assert mexpo("replay", three, "--out", "run", "--resume").status == 0


def test_one_capture_gives_the_gains_and_the_errors_hold_the_coupling(mexpo, array, air):
    array.response = air.built(FIVE, 180, -25)
    assert "gains only" in mexpo("calibrate", *array.known([30]), *FLAGS, "--out", "a.json").out
    mexpo("replay", array([200]), *FLAGS, "--calibration", "a.json", "--out", "run")
    result = load_run("run").result
    assert abs(azimuths(result)[0] - 200) < 3 * np.degrees(result.frequency_errors[0, 0]) < 6
    assert "beyond their calibration" in result.remarks[0]


def test_a_whole_turn_is_no_further_azimuth(mexpo, array):
    assert "gains only" in mexpo("calibrate", *array.known([0, 360]), *FLAGS, "--out", "a.json").out


def test_it_says_which_azimuths_it_lacks(mexpo, array, air):
    array.response += 0.05 * air.noise(5, 5)
    assert "It lacks azimuths" in mexpo("calibrate", *array.known([0, 10, 20, 30]), *FLAGS, "--out", "a.json").out
    lacking = Calibration.load("a.json", 5).lacking
    assert [any(low <= x <= high for low, high in lacking) for x in (15, 200)] == [False, True]


def test_a_lines_azimuths_count_from_broadside(mexpo, array, air):
    line, flags = np.outer(0.4 * np.arange(5), [1, 0]), ("--array", "line=0.4", "--carrier", CARRIER)
    array.response = air.built(line, 180, -15)
    mexpo("calibrate", *(f"{array([90 - x], line)}={x}" for x in (-50, -15, 20, 55)), *flags, "--out", "a.json")
    mexpo("replay", array([60, 125], line), *flags, "--calibration", "a.json", "--out", "run")
    assert azimuths(load_run("run").result) == pytest.approx([60, 125], abs=0.3)


def test_another_geometry_or_carrier_is_refused(mexpo, array):
    mexpo("calibrate", *array.known([30]), *FLAGS, "--out", "a.json")
    for flags, message in [(("--array", "circle=0.38"), "another geometry"), (("--carrier", 3.1e8), "no nearer to")]:
        ran = mexpo("replay", array([60]), *FLAGS, *flags, "--calibration", "a.json")
        assert (ran.status, message in ran.err) == (2, True), ran.err


def test_captures_that_cannot_calibrate_are_named_and_nothing_is_written(mexpo, array, tmp_path):
    known, backwards = array.known(range(0, 360, 45)), [f"{array([x])}={-x}" for x in range(0, 360, 60)]
    for captures, message in [
        ([array([10])], "the azimuth"),
        ([f"{array([10])}=north"], "the azimuth in"),
        ([f"{array([10])}=nan"], "the azimuth in"),
        (["missing.npz=10"], "missing.npz"),
        ([f"{array([10, 200])}=10"], "one strong emitter alone"),
        ([*known, f"{array([100])}=160"], "least of all that at 160 degrees"),
        (backwards, "which way round"),
    ]:
        ran = mexpo("calibrate", *captures, *FLAGS, "--out", "a.json")
        assert (ran.status, message in ran.err, (tmp_path / "a.json").exists()) == (2, True, False), ran.err
    assert "must be a new file" in mexpo("calibrate", *known, *FLAGS, "--out", array([10])).err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 3}, "upgrade"),
        ({"accuracy": None}, "accuracy is not finite"),
        ({"misfits": [1]}, "misfits"),
        ({"ports": [{"gain": [1, 0], "delay": 0, "coupling": [[1, 0]] * 5}] * 5}, "cannot be undone"),
        ({"ports": [{"gain": [1, 0], "delay": 0}] * 5}, "not a table"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, change, message):
    (tmp_path / "a.json").write_text(json.dumps(json.loads((STORED / "format-2.json").read_text()) | change))
    with pytest.raises(ValueError, match=message):
        Calibration.load(tmp_path / "a.json", 5)


def test_the_stored_formats_open():
    """Both are of one simulated circle, without and with a coupling of 0.18."""
    old, new = (Calibration.load(STORED / f"format-{number}.json", 5) for number in (1, 2))
    assert (old.coupling, old.matrix(433.92e6)[1, 1]) == (None, pytest.approx(-0.9311 + 0.0491j, abs=1e-4))
    assert new.gains == pytest.approx(old.gains * abs(old.gains[0]) / old.gains[0], abs=0.01)
    assert np.abs(new.coupling[0]) == pytest.approx([1, 0.18, 0.111, 0.111, 0.18], abs=0.002)
    assert (len(new.azimuths), new.lacking, new.positions[0].tolist()) == (8, (), [0.25, 0, 0])
