"""A reason names the real cause, and following its advice improves the run."""

import re

import numpy as np
import pytest

from mexpo_daq import Axis
from mexpo_daq.exponentials.assessment import diagnose
from mexpo_daq.exponentials.search import tracking

from .conftest import SIZES, THREE


def sweep(size, start=0, **options):
    return [Axis("t", start, size - 1, step=1, swept=True, **options)]


def advised(result, pattern):
    assert not result.verified
    match = re.search(pattern, result.reason)
    assert match, result.reason
    return match[1] if match.groups() else None


def test_the_limit_on_terms(lab, monkeypatch):
    for module in (tracking, diagnose):
        monkeypatch.setattr(module, "MAX_TERMS", 8)
    lines = np.linspace(-0.45, 0.45, 24)[:, None]
    advised(lab.run(lab.signal(lines, np.ones(24)), sweep(256)), "limit of 8 terms: filter the signal")
    lab.expect(lab.run(lab.signal(lines[:6], np.ones(6)), sweep(256)), lines[:6])


def test_energy_outside_the_band(lab):
    measure = lab.signal([[0.3]], [1])
    place = float(advised(lab.run(measure, sweep(128, band=(-0.1, 0.1))), r"outside the band, at (\S+) .* widen"))
    lab.expect(lab.run(measure, sweep(128, band=(-0.1, place + 0.1))), [[0.3]])


def test_a_flat_start(lab):
    def measure(t):
        return (t >= 60) * np.exp((0.7j - 0.02) * (t - 60)) + 0.01 * lab.noise(t.shape)

    start = float(advised(lab.run(measure, sweep(256)), r"flat until .*--range t=([\d.]+):"))
    lab.expect(lab.run(measure, sweep(256, np.ceil(start))), [[0.7 / (2 * np.pi)]])


def test_a_resonance(lab):
    def spectrum(t):
        return 1 / (1 + 1j * (t - 60) / 3) + 0.01 * lab.noise(t.shape)

    centre = float(advised(lab.run(spectrum, sweep(128)), r"model=Resonances.* resonance at ([\d.]+)"))
    assert centre == pytest.approx(60, abs=0.2)


@pytest.mark.slow
def test_unrelated_channels(lab):
    lines, gains = np.array([0.11, -0.27]), lab.noise((2, 8))
    table = np.exp(2j * np.pi * np.outer(np.arange(48), lines)) @ gains + 0.01 * lab.noise((48, 8))
    result = lab.run(lambda t, sensor: table[:, int(sensor)], [*sweep(48), Axis("sensor", 0, 7, step=1)])
    advised(result, "--channels sensor")
    lab.expect(lab.run(lambda t: table, sweep(48), channels=8), lines[:, None])


def test_a_tolerance_out_of_reach(lab):
    measure = lab.signal(THREE, SIZES, sigma=0.1)
    result = lab.run(measure, noise=0.1, tolerance=1e-4)
    assert result.triggers < 80
    tolerance = float(advised(result, r"tolerance=([\d.e-]+\d)"))
    lab.expect(lab.run(measure, noise=0.1, tolerance=tolerance), THREE)


def test_more_triggers_are_not_advised_where_there_are_none(lab):
    trace = np.exp(-np.arange(128) / 40) + 0.05 * lab.rng.normal(size=128)
    result = lab.run(lambda t: trace, sweep(128), real=True, damping_tolerance=0.001)
    assert "triggers" not in result.reason
    tolerance = float(advised(result, r"damping_tolerance=([\d.e-]+\d)"))
    assert lab.run(lambda t: trace, sweep(128), real=True, damping_tolerance=tolerance).verified


def test_a_chirp_verifies_on_a_shorter_axis_and_says_that_it_is_shaped(lab):
    def measure(t):
        return np.exp(1j * t + 20j * np.pi * (t / 256) ** 2) + 0.01 * lab.noise(t.shape)

    advised(lab.run(measure, sweep(256)), "chirp .* shorten the axes")
    result = lab.run(measure, sweep(64))
    lab.expect(result, [[1 / (2 * np.pi) + 20 * 31.5 / 256**2]])
    assert result.departures[0] > 0.01
    assert "departed from a pure exponential" in result.remarks[0]


def test_terms_side_by_side_verify_once_they_are_promised_to_be_exact(lab):
    lines = (20 + np.c_[:6]) / 128
    measure = lab.signal(lines, lab.noise((6,)) + 2, sigma=1e-6)
    advised(lab.run(measure, sweep(128), noise=1e-6), 'shape="exact"')
    lab.expect(lab.run(measure, sweep(128), noise=1e-6, shape="exact"), lines)


def test_real_values_without_the_option(lab):
    measure = lab.signal(THREE[:1], [1], real=True)
    advised(lab.run(measure), "real=True")
    lab.expect(lab.run(measure, real=True), THREE[:1])


@pytest.mark.parametrize("terms", [2, 4])
def test_a_wrong_number_of_terms(lab, terms):
    measure = lab.signal(THREE, SIZES)
    count = int(advised(lab.run(measure, terms=terms, noise=0.01), r"show (\d) terms"))
    lab.expect(lab.run(measure, terms=count, noise=0.01), THREE)


def test_a_resonance_that_fills_a_third_of_the_sweep_is_no_shaped_term(lab):
    def measure(f):
        return 1 - 0.4 / (1 + 1j * (f - 100) / 40) + 0.008 * lab.noise(f.shape)

    assert "resonance" in lab.run(measure, [Axis("f", 0, 200, step=1, swept=True)]).reason
