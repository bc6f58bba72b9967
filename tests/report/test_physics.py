"""Range, angle, line width and Q, against values worked out from their definitions."""

import math

import numpy as np
import pytest

from mexpo_daq import Axis, Wideband
from mexpo_daq.geometry.coordinates import LIGHT
from mexpo_daq.meaning.physics import Meaning, line, places
from mexpo_daq.report.numbers import duration, hertz, level, quantity
from mexpo_daq.report.tables import meaning_tables

F = Axis("f", 9, 11, step=0.01, unit="GHz", swept=True)
X, Y = (Axis(name, 0, 300, step=5, unit="mm") for name in "xy")


def test_a_radar_gives_range_and_angles_with_the_scatter_that_its_errors_imply(result_of):
    truth = [20e-9, math.sin(math.radians(50)) * math.cos(math.radians(30)), 0.5]
    errors = np.array([[1e-12, 2e-3, 3e-3]])
    result = result_of([F, X, Y], coordinates=Wideband(), frequencies=[truth], frequency_errors=errors)
    (place,) = places(result, Meaning.of(result))
    delay, u, v = np.random.default_rng(0).normal(truth, errors[0], (20_000, 3)).T
    drawn = {
        "range": delay * LIGHT / 2,
        "azimuth": np.degrees(np.arctan2(u, np.sqrt(1 - u**2 - v**2))),
        "elevation": np.degrees(np.arcsin(v)),
    }
    assert [value for value, _ in place.values()] == pytest.approx([10e-9 * LIGHT, 50, 30])
    assert {key: error for key, (_, error) in place.items()} == pytest.approx(
        {key: values.std() for key, values in drawn.items()}, rel=0.03
    )


def test_a_one_way_link_gives_the_whole_path_at_its_own_velocity(result_of):
    result = result_of([F, X], coordinates=Wideband(passes=1, velocity=2e8), frequencies=[[20e-9, -0.5]])
    (place,) = places(result, Meaning.of(result))
    assert (place["path"][0], place["azimuth"][0]) == pytest.approx((4, -30))


def test_a_radar_without_wideband_unwraps_its_delay(result_of):
    cycles_a_millimetre = 2 * 10e9 * 0.5 / LIGHT / 1000
    result = result_of([F, X], frequencies=[[100 - 80, cycles_a_millimetre]])  # 80 ns, aliased into the band
    (place,) = places(result, Meaning.of(result, {"kind": "radar"}))
    assert (place["range"][0], place["azimuth"][0]) == pytest.approx((40e-9 * LIGHT, 30))
    assert not places(result, Meaning.of(result))


def test_an_array_needs_its_carrier_for_an_angle(result_of):
    result = result_of([X], frequencies=[[0.005], [0.02]])
    assert not meaning_tables(result, Meaning.of(result, {"kind": "array"}))
    seen, impossible = places(result, Meaning.of(result, {"kind": "array", "carrier": LIGHT / 0.1}))
    assert seen["azimuth"][0] == pytest.approx(30)
    assert impossible["azimuth"][1] == math.inf


def test_a_line_width_is_that_of_the_spectrum_at_half_power(result_of):
    axis = Axis("t", 0, 2000, step=0.1, unit="us")
    result = result_of([axis], frequencies=[[2.0], [1.0], [3.0]], dampings=[[0.2], [0], [-0.01]], triggers=0)
    power = np.abs(np.fft.fft(np.exp(result.exponents[0, 0] * axis.lattice))) ** 2
    (width, _), (q, error) = line(result, Meaning(), 0, 0)
    assert width == pytest.approx(np.sum(power > power.max() / 2) / 2000, rel=0.01)
    assert (q, error) == pytest.approx((2 / width, q * result.damping_errors[0, 0] / 0.2), rel=1e-3)
    assert line(result, Meaning(carrier=98e6), 0, 0)[1][0] == pytest.approx(100 / width)
    (table,) = meaning_tables(result, Meaning("spectroscopy"))
    assert [row[2] for row in table.rows] == ["31.4159 ± 0.0049", "> 5e+04", "unknown"]


def test_numbers_read_as_a_lab_writes_them():
    assert quantity(795863, 10398, "/s") == "796 ± 10 /ms"
    assert quantity(-20.9243, 0.044, "°") == "-20.924 ± 0.044°"
    assert quantity(959.72, 0.05, "Hz", like=2e3) == "0.959720 ± 0.000050 kHz"
    levels = [level(0.1, 0.001), level(0.01, 0.045), level(2, math.inf), level(0, 0)]
    assert levels == ["-20.000 ± 0.087 dB", "< -20.0 dB", "6.02 ± ? dB", "none"]
    assert hertz(2440040005.25, 0.41) == "2,440,040,005.25 ± 0.41 Hz"
    assert list(map(duration, [0.394, 99.7, 1237, 1e6])) == ["0.39 s", "99.7 s", "21 min", "12 days"]
