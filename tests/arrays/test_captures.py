"""Modulated emitters, from simultaneous samples of every element."""

import json

import numpy as np
import pytest

from mexpo_daq.bearings.subspace import Subspaces
from mexpo_daq.numerics import bands

from .conftest import CARRIER, FIVE, Air, azimuths, bearings, circle, towards


def test_each_emitters_own_samples_are_its_amplitudes(air):
    waves = air.noise(2, 1024) * [[1], [0.5]]
    result = bearings(air.heard(FIVE, [30, 260], waves, 0.01))
    assert azimuths(result) == pytest.approx([30, 260], abs=0.1)
    turned = waves * np.exp(2j * np.pi * result.frequencies @ FIVE[0])[:, None]
    assert np.std(result.amplitudes - turned, axis=1) == pytest.approx(result.amplitude_errors[:, 0], rel=0.1)
    assert result.noise == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize("degrees", [0, 2])
def test_the_errors_are_honest_with_unequal_ports_and_noises(degrees):
    scores = []
    for air in map(Air, range(10)):
        gains = np.exp(1j * np.radians(degrees) * air.rng.normal(size=(5, 1)))
        samples = air.heard(FIVE, [30, 260], air.noise(2, 2048), 0.3 * air.rng.uniform(0.7, 1.4, (5, 1))) * gains
        result = bearings(samples)
        errors = np.degrees(result.frequency_errors[np.argsort(-result.frequencies[:, 0]), 0])
        scores += list((azimuths(result) - [30, 260]) / errors)
        assert any("calibrate" in remark for remark in result.remarks) == bool(degrees)
    assert 0.4 < np.std(scores) < 1.5


def test_more_emitters_than_elements_in_bands_of_their_own(air):
    truth = [10, 70, 125, 190, 240, 310]
    waves = [air.band(8192, low, low + 0.1) for low in np.linspace(-0.45, 0.3, 6)]
    assert azimuths(bearings(air.heard(FIVE, truth, waves))) == pytest.approx(truth, abs=0.5)


def test_a_source_above_the_horizon_has_shorter_cosines(air):
    result = bearings(air.heard(FIVE * np.cos(np.radians(40)), [100], air.noise(1, 512)))
    assert azimuths(result) == pytest.approx([100], abs=0.5)
    assert np.linalg.norm(result.frequencies) == pytest.approx(np.cos(np.radians(40)), abs=0.01)


def test_two_elements_give_one_emitter_in_each_band_but_not_two(air):
    pair, waves = np.array([[0, 0], [0.45, 0]]), [air.band(4096, -0.25, -0.125), air.band(4096, 0.125, 0.25)]
    assert azimuths(bearings(air.heard(pair, [50, 110], waves), pair)) == pytest.approx([50, 110], abs=1)
    waves[1] = air.band(4096, -0.25, -0.125)
    assert "as many emitters as there are elements" in bearings(air.heard(pair, [50, 80], waves), pair).reason


def test_what_no_few_plane_waves_explain_is_not_verified(air):
    uncalibrated = air.heard(FIVE, [30], air.noise(1, 512)) * np.exp([[0], [2j], [-1j], [0.5j], [3j]])
    assert "calibrate" in bearings(uncalibrated).reason
    assert not bearings(air.heard(FIVE, [0, 70, 150, 200, 290], air.noise(5, 512))).verified
    assert "where terms=2" in bearings(air.heard(FIVE, [30], air.noise(1, 512)), terms=2).reason
    assert "tolerance" in bearings(air.heard(FIVE, [30], air.noise(1, 512)), tolerance=1e-5).reason


def test_three_elements_are_too_few_for_two_paths_of_one_emitter(air):
    """Two directions and their amplitudes fit any three values, so no tolerance makes them a test."""
    three = circle(3, 0.25)
    samples = air.heard(three, [30, 150], air.noise(1, 1024) * [[1], [0.7j]], 0.01)
    assert "3 elements are too few" in bearings(samples, three, terms=2, tolerance=5).reason


def test_four_unequal_elements_are_too_few_for_three_emitters():
    air, four = Air(1), circle(4, 0.3)
    samples = air.heard(four, [30, 150, 260], air.noise(3, 1024), 0.01) * np.exp(0.1j * air.rng.normal(size=(4, 1)))
    assert "4 elements are too few" in bearings(samples, four, tolerance=5).reason


def test_three_unequal_elements_cannot_tell_their_phases_from_a_bearing(air):
    """Unequal sizes show that it is not calibrated. Its phases may err as a turn of the wave would move them."""
    three = circle(3, 0.25)
    samples = air.heard(three, [70], air.noise(1, 2048), 0.1)
    assert bearings(samples, three).verified
    assert "too few to tell their phases" in bearings(samples * np.c_[[1.05, 0.96, 1]], three, tolerance=5).reason


def test_four_unequal_elements_allow_for_phases_that_they_cannot_see(air):
    """The source is at 70 degrees, and the phases err as a turn by 8 would move them."""
    four = circle(4, 0.3)
    result = bearings(air.heard(four, [78], air.noise(1, 2048), 0.1) * np.c_[[1.02, 0.99, 1, 0.98]], four)
    assert abs(azimuths(result)[0] - 70) < 3 * np.degrees(result.frequency_errors[0, 0])


@pytest.mark.parametrize("scale", [0, 1e-150, 1e150])
def test_noise_alone_has_no_emitter(air, scale):
    result = bearings(scale * air.noise(5, 1024))
    assert (len(result.frequencies), result.verified) == (0, False)
    assert "no emitter" in result.reason


def test_an_emitter_at_the_detection_limit_is_found(air):
    samples = air.heard(FIVE, [30], air.noise(1, 4096), 1)
    weak = air.heard(FIVE, [200], 1.1 * bearings(samples).detection_limit * air.noise(1, 4096), 0)
    assert len(bearings(samples + weak).frequencies) == 2


def test_the_bands_keep_the_covariance(air):
    samples = air.heard(FIVE, [30], air.noise(1, 1000))
    made = bands.snapshots(bands.covariances(samples, 16))
    assert made @ made.conj().T / made.shape[1] == pytest.approx(samples @ samples.conj().T / 1000)


@pytest.fixture
def capture(air, tmp_path):
    """Saves a KrakenSDR's bytes: two emitters, an offset, and 1 MS/s. A metre is a wavelength."""

    def save(place=FIVE, **first):
        samples = air.heard(place, [30, 120], [air.band(8192, 0.125, 0.25), 0.5 * air.band(8192, -0.25, 0.1875)]) + 0.3
        (np.ascontiguousarray(samples.T).view(float) * 25 + 128).round().astype("u1").tofile(tmp_path / "a.sigmf-data")
        top = {
            "core:datatype": "cu8",
            "core:sample_rate": 1e6,
            "core:num_channels": len(place),
            "core:version": "1.0.0",
        }
        captures = [{"core:sample_start": 0, "core:frequency": CARRIER} | first]
        (tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": top, "captures": captures}))
        return "replay", "a.sigmf-meta"

    return save


def replayed(ran):
    assert ran.status == 0, ran.err + ran.out
    return [np.degrees(np.arctan2(*term["frequency"][::-1])) for term in ran.json["terms"]]


def test_a_capture_gives_directions_and_bands_and_is_shown_again(mexpo, capture):
    ran = mexpo(*capture(), "--array", "Circle = 40 cm", "--json", "--out", "run")
    assert replayed(ran) == pytest.approx([30, 120], abs=0.3)
    found = np.array([term["band"] for term in ran.json["terms"]]) - CARRIER
    assert found == pytest.approx(np.array([[125e3, 250e3], [-250e3, 187.5e3]]), abs=32e3)
    assert all(text in mexpo("show", "run").out for text in ("azimuth", "MHz", "DC offset"))


@pytest.mark.parametrize(
    "text", ["x,y\n{},{}", "{} {}", "Antennas\n\nName;X (mm);Y (mm)\nA;{};{}"], ids=["clean", "bare", "spreadsheet"]
)
def test_positions_from_a_table(mexpo, capture, tmp_path, text):
    *top, row = text.split("\n")
    rows = [row.format(*(f"{1e3 * x:.2f}".replace(".", ",") if ";" in row else f"{x:.5f}" for x in p)) for p in FIVE]
    (tmp_path / "p.csv").write_text("\n".join(top + rows))
    assert replayed(mexpo(*capture(), "--array", "p.csv", "--json")) == pytest.approx([30, 120], abs=0.3)


def test_a_line_with_its_carrier_given(mexpo, capture):
    command = capture(np.outer(0.45 * np.arange(4), [1, 0]), **{"core:frequency": None})
    assert "--carrier" in mexpo(*command, "--array", "line=0.45").err
    ran = mexpo(*command, "--array", "line=0.45", "--carrier", "299.792458 MHz", "--json")
    assert replayed(ran) == pytest.approx([30, 120], abs=0.3)
    assert "mirror image" in ran.json["remarks"][0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--array", "ring=1"], "neither a CSV file of positions nor one of line="),
        (["--array", "circle=-1"], "must be positive"),
        (["--array", "circle=1 s"], "cannot be given in m"),
        (["--array", "turntable=1"], "needs an angle"),
        (["--array", "circle=1", "--carrier", "-5"], "carrier must be a positive"),
        (["--array", "circle=1", "--swept", "t"], "neither --swept"),
        (["--array", "circle=1", "--range", "t=0:3e-6"], "at least 16 samples"),
        (["--carrier", "1e9"], "--carrier goes with --array"),
        (["--calibration", "a.json"], "--calibration goes with --array"),
    ],
)
def test_bad_flags_are_named(mexpo, capture, flags, message):
    ran = mexpo(*capture(), *flags)
    assert (ran.status, message in ran.err) == (2, True), ran.err


def test_bands_with_no_signal_add_no_noise_to_a_vector():
    wave, pooled, plain = np.exp(2j * np.pi * FIVE @ towards(40)), [], []
    for air in map(Air, range(60)):
        samples = np.outer(wave, air.band(4096, 0, 0.125)) + air.noise(5, 4096)
        each = bands.covariances(samples, 16)
        vectors = Subspaces(each, 256, 1e-6, 0).array_data(np.ones(16)).values
        for misses, vector in (pooled, vectors[0]), (plain, np.linalg.eigh(each.mean(axis=0))[1][:, -1]):
            misses.append(1 - abs(np.vdot(wave, vector)) ** 2 / 5 / np.vdot(vector, vector).real)
    assert np.mean(pooled) < 0.92 * np.mean(plain)
